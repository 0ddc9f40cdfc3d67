"""Searches of a lattice. They know no seismology.

A search is a generator: it yields what it wants scored (ask) and is sent the misfits (tell).
"""

from collections.abc import Callable, Mapping
from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING, Any

from gpuinv.common.limits import check_limit
from gpuinv.errors import InputError, suggestion
from gpuinv.search.settings import SearchSettings

if TYPE_CHECKING:
    from gpuinv.search.protocol import Context, Proposals

# In place of a search's name: the posterior is sampled alone.
NO_SEARCH = "none"
# Each module has `search(context)` and the `DEFAULTS` of its settings.
SEARCHES = {
    "auto": "automatic",
    "de": "differential_evolution",
    "ga": "genetic",
    "hga": "hybrid_genetic",
    "boa": "bayesian_optimisation",
    "fpn": "niching",
    "gps": "pattern",
    "gps-fpn": "pattern_niching",
    "grid": "grid",
}


def _module(method: str) -> ModuleType:
    if method not in SEARCHES:
        raise InputError(f"there is no search '{method}'. {suggestion(method, SEARCHES)}")
    return import_module(f"gpuinv.search.{SEARCHES[method]}")


def find_search(method: str) -> "Callable[[Context], Proposals]":
    return _module(method).search


def resolved(
    given: SearchSettings, preferred: Mapping[str, Any] = {}, weightings: int = 1
) -> SearchSettings:
    """The user's settings, over those that the problem prefers, over the search's own."""
    if given.method == NO_SEARCH:
        return given
    settings = SearchSettings(**(_module(given.method).DEFAULTS | dict(preferred) | given.given))
    check_limit("models in a generation", settings.population * settings.runs * weightings)
    return settings
