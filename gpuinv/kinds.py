"""The kinds of study. Generic code reaches a kind of data through this table alone."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from importlib import import_module
from typing import Any

from gpuinv.common.settings import Settings
from gpuinv.errors import InputError, suggestion

Json = dict[str, Any]
# Rows of text, of which the first is the header.
Table = list[list[str]]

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
    # The module with `pose(settings, ranges, device) -> Survey`. It imports all the stored classes.
    # It may have its own `compose_data`, which makes the problem of one site's data.
    module: str
    # The setting whose file gives the run its name. With none, a run is named after its kind.
    named_after: str = ""
    # What `gpuinv init` writes.
    example: Mapping[str, Any] = field(default_factory=dict)
    example_range: str = ""
    # Those that may run on it. With none, it has no ranges and one given model.
    methods: tuple[str, ...] = ("search", "posterior")
    site_noun: str = "site"
    # For many sites with a problem each: the module with `exports(file)` and `page(file)`, and how
    # a user gets the run of one site.
    site_outputs: str = "gpuinv.output.site_files"
    one_site: str = "Name one with --site."
    # The setting that takes the names of the sites that are to be run, if there is one.
    site_option: str = ""
    # Whether a run of many sites keeps each one's problem and samples.
    keeps_samples: bool = True
    # The formats that its targets export, beside those of every run.
    exports: tuple[str, ...] = ()
    # From a run's JSON: a row for each site, shown in place of many results.
    site_table: Callable[[Json], Table] | None = None
    # From a result's JSON: a list, such as of events, that is shown in place of its parameters.
    listing: Callable[[Json], Table] | None = None
    listing_title: str = ""
    # From a run's JSON and some of its results: their answer in a sentence, or "" for the usual.
    own_answer: Callable[[Json, list[Json]], str] | None = None
    # What the report opens with: the first of these figures that the run has.
    main_figures: tuple[str, ...] = ("posterior-profile", "profiles")

    @property
    def searches(self) -> bool:
        return "search" in self.methods

    def many_sites_error(self) -> InputError:
        return InputError(
            f"this needs the run of one place, and here are many {self.site_noun}s. {self.one_site}"
        )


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
