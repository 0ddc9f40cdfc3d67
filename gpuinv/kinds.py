"""The kinds of study. Generic code reaches a kind of data through this table alone."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from importlib import import_module
from typing import TYPE_CHECKING, Any

from gpuinv.common.settings import Settings
from gpuinv.errors import InputError, suggestion

if TYPE_CHECKING:
    from gpuinv.common.lattice import Range
    from gpuinv.compute.device import Device
    from gpuinv.output.summary import Json, Table
    from gpuinv.problems.problem import Problem

KINDS = {
    "traveltime": "gpuinv.data.picks.options:TRAVELTIME",
    "locate": "gpuinv.data.picks.options:LOCATE",
    "hk": "gpuinv.data.hk.options:HK",
    "dispersion": "gpuinv.data.dispersion.options:DISPERSION",
    "joint": "gpuinv.data.joint.options:JOINT",
    "map": "gpuinv.data.maps.options:MAP",
}


@dataclass(frozen=True, kw_only=True)
class Kind:
    """A command that poses a problem. `--help` imports it, so its module must be light."""

    # The heading of its report, and the line of its help.
    title: str
    purpose: str
    settings: type[Settings]
    # The module with `pose(settings, ranges, device) -> Problem`. It imports the problem's parts.
    module: str
    # The setting whose file gives the run its name. With none, a run is named after its kind.
    named_after: str = ""
    # What `gpuinv init` writes.
    example: Mapping[str, Any] = field(default_factory=dict)
    example_range: str = ""
    # Whether it has ranges and a search, or one given model.
    searches: bool = True
    # If set, its module has `start`, `resume`, `exports`, `page` and `node_run` in place of `pose`.
    runs_itself: bool = False
    # The formats that its targets export, beside those of every run.
    exports: tuple[str, ...] = ()
    # From a run's JSON: a row for each site, shown in place of many results.
    site_table: "Callable[[Json], Table] | None" = None
    # From a result's JSON: a list, such as of events, that is shown in place of its parameters.
    listing: "Callable[[Json], Table] | None" = None
    listing_title: str = ""
    # From a run's JSON and some of its results: their answer in a sentence, or "" for the usual.
    own_answer: "Callable[[Json, list[Json]], str] | None" = None
    # What the report opens with: the first of these figures that the run has.
    main_figures: tuple[str, ...] = ("posterior-profile", "profiles")

    @property
    def runner(self) -> Any:
        """Its module, if it runs itself; else None."""
        return import_module(self.module) if self.runs_itself else None

    def require_one_problem(self) -> None:
        if self.runs_itself:
            raise InputError(
                "this needs the run of one place, and a map has many. `gpuinv export MAP.h5 "
                "--node LAT,LON` writes that of a node."
            )

    def pose(
        self, settings: Settings, ranges: "Mapping[str, Range]", device: "Device | None"
    ) -> "Problem":
        """Reads the user's files, and settles all that must be settled before a search."""
        self.require_one_problem()
        return import_module(self.module).pose(settings, ranges, device)


def find_kind(name: str) -> Kind:
    if name not in KINDS:
        raise InputError(f"there is no kind of study '{name}'. {suggestion(name, KINDS)}")
    module, _, attribute = KINDS[name].partition(":")
    return getattr(import_module(module), attribute)


def data_folders() -> list[str]:
    """The package of each kind of data."""
    from pkgutil import iter_modules

    data = import_module("gpuinv.data")
    return [folder.name for folder in iter_modules(data.__path__, "gpuinv.data.") if folder.ispkg]
