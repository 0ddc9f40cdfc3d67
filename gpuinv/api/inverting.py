"""Running a study, continuing one, and posing its problem."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gpuinv.api import notebook
from gpuinv.api.keywords import Search, settings_table, study_of
from gpuinv.api.run import PathLike, Run
from gpuinv.common.files import file_path, temporary_folder
from gpuinv.common.lattice import Range
from gpuinv.common.validation import validated
from gpuinv.data.custom.data import CustomData, checked
from gpuinv.data.custom.target import resumed_functions
from gpuinv.errors import InputError
from gpuinv.problems.problem import Problem
from gpuinv.runs import running
from gpuinv.runs.methods import Progress
from gpuinv.runs.posing import build_problem

# The temporary folders of runs that were interrupted, which must last until they are resumed.
_interrupted: dict[Path, object] = {}


def invert(
    kind: str,
    *,
    output: PathLike | None = None,
    force: bool = False,
    ranges: Mapping[str, Range] | None = None,
    search: Search = "auto",
    seed: int | None = None,
    backend: str = "auto",
    threads: int | None = None,
    cluster: str = "",
    **data: Any,
) -> Run:
    """Runs a study.

    Parameters
    ----------
    kind : the name of its command, such as "dispersion".
    output : the run file. With none, the file lasts as long as the returned object.
    force : whether to replace an existing file.
    ranges : for each parameter, (low, high), (low, high, step) or one value, in km and km/s.
    search : a search's name, its settings, or False to sample the posterior alone.
    seed : it makes the run repeatable.
    backend, threads, cluster : where models are scored.
    data : the command's other flags, with underscores, or the keys of a study's [data] table. A
        bare length is in km, and a velocity in km/s. A DataFrame, an xarray object or an ObsPy
        object may stand for a file, and `custom` takes a list of `CustomData`.

    Returns
    -------
    The finished run.
    """
    study = study_of(kind, data, search, ranges=ranges, seed=seed, backend=backend, threads=threads)
    scratch = temporary_folder() if output is None else None
    path = Path(scratch.name, "run.h5") if scratch else file_path(output or "")
    with _resumable(scratch) as progress:
        return Run(running.start(study, path, force, cluster, progress), scratch)


def resume(
    path: PathLike,
    *,
    samples: int | None = None,
    custom: Sequence[CustomData] = (),
    backend: str | None = None,
    threads: int | None = None,
    cluster: str = "",
) -> Run:
    """Continues a run that was stopped, or samples a finished one's posterior further.

    Parameters
    ----------
    path : the run file, as the interrupt named it.
    samples : the effective sample size to reach, if not the run's own.
    custom : the run's custom data again, since its file holds no code.
    backend, threads, cluster : where models are scored, if not as before.

    Returns
    -------
    The finished run.
    """
    given: dict[str, Any] = {"backend": backend, "threads": threads}
    changes = {name: value for name, value in given.items() if value is not None}
    scratch = _interrupted.get(Path(path))
    token = resumed_functions.set({each.name: each.predict for each in checked(custom)})
    try:
        with _resumable(scratch) as progress:
            file = running.resume(Path(path), cluster, progress, samples, **changes)
    finally:
        resumed_functions.reset(token)
    _interrupted.pop(Path(path), None)
    return Run(file, scratch)


@contextmanager
def _resumable(scratch: object) -> Iterator[Progress | None]:
    try:
        with notebook.progress_bar() as progress:
            yield progress
    except running.Interrupted as stop:
        (path,) = stop.args
        _interrupted[path] = scratch
        stop.add_note(f"Nothing is lost: gpuinv.resume({str(path)!r}) continues the run.")
        raise


def problem(
    kind: str,
    *,
    ranges: Mapping[str, Range] | None = None,
    backend: str = "auto",
    threads: int | None = None,
    **data: Any,
) -> Problem:
    """Poses a misfit for your own optimiser or sampler. The parameters are those of `invert`.

    Returns
    -------
    An object with `names`, `bounds` in km and km/s, and `evaluate(population)`.
    """
    study = study_of(kind, data, ranges=ranges, backend=backend, threads=threads)
    return build_problem(study, large=True)


def check(*paths: PathLike, **options: Any) -> list[dict[str, Any]]:
    """Says what the readers make of files and folders, and inverts nothing.

    Parameters
    ----------
    paths : the files and folders.
    options : those of `gpuinv check`, with underscores.

    Returns
    -------
    An entry for each, as the `files` of `gpuinv check --json`. One that an inversion would refuse
    has an `error`.
    """
    from gpuinv.checks.inputs import check_inputs
    from gpuinv.checks.options import CheckSettings

    if not paths or not all(isinstance(path, str | os.PathLike) for path in paths):
        raise InputError("check takes the names of one or more files or folders.")
    settings = validated(
        CheckSettings, settings_table(CheckSettings, {**options, "paths": list(paths)})
    )
    return [inspection.as_json() for inspection in check_inputs(settings)]
