"""A command for each kind of study. It builds the same study that `run` reads."""

from typing import Any

from gpuinv.cli.app import command
from gpuinv.cli.flags import Flags
from gpuinv.cli.runs import carry_out
from gpuinv.cli.shared import (
    COMPUTING,
    INVERTING,
    RANGES_AND_SEED,
    printing,
    sharing,
    study_options,
    writing,
)
from gpuinv.kinds import KINDS, find_kind
from gpuinv.runs.study import make_study


def add_command(name: str) -> None:
    kind = find_kind(name)
    flags = Flags(kind.settings)

    def invert(**options: Any) -> None:
        data = flags.given(options)
        source = data.get(kind.named_after)
        if isinstance(source, list | tuple):
            source = source[0]
        study = {"kind": name, "name": source.absolute().stem if source else name, "data": data}
        if not kind.methods:
            study["seed"] = 0
        carry_out(make_study(study | study_options(options)), name, options)

    invert.__name__ = name
    invert.__doc__ = kind.purpose
    shared: tuple[Any, ...] = (COMPUTING, writing, printing)
    if kind.methods:
        shared = INVERTING if kind.searches else (RANGES_AND_SEED, sharing, *shared)
    command(flags, *shared)(invert)


for name in KINDS:
    add_command(name)
