"""The profiles and the parameters of all a run's sites, as one xarray Dataset."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray

from gpuinv.common.arrays import Array
from gpuinv.common.position import POSITION_UNITS
from gpuinv.earth.layer_ranges import step_for
from gpuinv.earth.profiles import at_depths, depth_shown
from gpuinv.output.many_sites import has_converged, misfit_of, parameters_of, value_of
from gpuinv.output.summary import Json, quantity_of
from gpuinv.output.view import PosteriorView, views
from gpuinv.problems.series import QUANTILES
from gpuinv.runs.posing import stored_survey
from gpuinv.runs.run_file import PROFILE_ROWS, RunFile
from gpuinv.version import __version__

# What the ending of a variable's name says of it.
ENDINGS = {
    "": "mean",
    "_std": "standard deviation",
    "_q05": "5th percentile",
    "_q50": "median",
    "_q95": "95th percentile",
}
# A common axis of depth has so many times the values of a search's range.
FINER = 2
# A search's profile comes from so many of its models, at so many depths.
MODELS, DEPTHS = 2000, 100


def site_model(file: RunFile) -> xarray.Dataset:
    """Returns profiles over (site, depth) and parameters over site, in km and km/s.

    A site with no result has NaN. A parameter's own name holds its median, or for a search its
    best value, whose bounds are then the extremes of the ensemble.
    """
    with file.trusting():
        summary = file.summary
        results = summary["results"]
        model = xarray.Dataset(
            coords={"site": np.array([result["name"] for result in results], str)},
            attrs={"title": summary["name"], "history": f"Made by gpuinv {__version__}"},
        )
        for name, unit in POSITION_UNITS.items():
            if any(result.get(name) is not None for result in results):
                values = np.array([result.get(name) for result in results], float)
                model.coords[name] = "site", values, {"units": unit}
        model.update(_profiles(file))
        for name in dict.fromkeys(name for result in results for name in parameters_of(result)):
            model.update(_parameter(summary, name))
        model["misfit"] = "site", np.array([_misfit(result) for result in results], float)
        model["converged"] = "site", np.array([*map(has_converged, results)], np.int8)
        return model


def _misfit(result: Json) -> float | None:
    """A run of one site has no overall χ² of its posterior."""
    return None if "posterior" in result and "chi2" not in result else misfit_of(result)


def _parameter(summary: Json, name: str) -> dict[str, Any]:
    values = [value_of(result, name) for result in summary["results"]]
    table = np.array([value or [np.nan] * 6 for value in values], float)
    columns = dict(zip(("_q05", "", "_q95", "_std", "_resolved"), table.T))
    unit = quantity_of(summary, name).unit or "1"
    # A layer's own `vs` must not take the name of the profile.
    name += "_layer" * (name in ("vs", "vp"))
    return {
        name + ending: ("site", column, {"units": "1" if ending == "_resolved" else unit})
        for ending, column in sorted(columns.items())
    }


def _profiles(file: RunFile) -> xarray.Dataset:
    if file.has_many_problems:
        velocity, profiles = "vs", [arrays.get("profile") for arrays in file.site_arrays()]
    else:
        velocity, profiles = _of_views(file)
    known = [profile for profile in profiles if profile is not None]
    if not known:
        return xarray.Dataset()
    shared = stored_survey(file).depths
    depths = _common_depths(known) if shared is None else shared
    table = np.full((len(PROFILE_ROWS) - 1, len(profiles), len(depths)), np.nan, np.float32)
    for site, profile in enumerate(profiles):
        if profile is not None:
            table[:, site] = (
                profile[1:] if len(known) == 1 or shared is not None else _at(depths, profile)
            )
    variables = {
        velocity + ending: (("site", "depth"), rows, {"units": "km/s", "long_name": meaning})
        for (ending, meaning), rows in zip(ENDINGS.items(), table)
    }
    variables["resolved"] = (("site", "depth"), table[-1].round(), {"units": "1"})
    return xarray.Dataset(
        variables, {"depth": ("depth", depths, {"units": "km", "positive": "down"})}
    )


def _at(depths: Array, profile: Array) -> list[Array]:
    return [np.interp(depths, profile[0], row, np.nan, np.nan) for row in profile[1:]]


def _common_depths(profiles: list[Array]) -> Array:
    """Evenly spaced, as GMT needs them, unless there is one profile."""
    if len(profiles) == 1:
        return profiles[0][0].astype(float)
    deepest = max(float(profile[0, -1]) for profile in profiles)
    step = step_for((0, deepest)) / FINER
    return (step * np.arange(math.floor(deepest / step) + 1)).round(9)


def _of_views(file: RunFile) -> tuple[str, list[Array | None]]:
    sites = views(file)
    layers = sites[0].problem.parameterisation
    if layers.nominal or not file.kind.methods:
        return "", []
    return layers.main_velocity.lower(), [np.array([*_rows(view)]) for view in sites]


def _rows(view: Any) -> Iterator[Array]:
    """The rows of `PROFILE_ROWS`."""
    if isinstance(view, PosteriorView):
        own, span = view.samples.profile, view.samples.posterior.resolved_km
        yield from map(np.array, (own.depth, own.mean, own.std, own.q05, own.q50, own.q95))
        top, bottom = (-np.inf, np.inf) if span is None else span or (np.inf, np.inf)
        yield (np.array(own.depth) >= top) & (np.array(own.depth) <= bottom)
        return
    earths = view.some_earths(MODELS)
    deepest = depth_shown(earths.interfaces) if earths.interfaces.size else 1.0
    depths = np.linspace(earths.surface, deepest, DEPTHS)
    speeds = getattr(earths, view.problem.parameterisation.main_velocity.lower())
    found = at_depths(earths.interfaces, speeds, depths)
    yield from (depths, found.mean(axis=0), found.std(axis=0), *np.quantile(found, QUANTILES, 0))
    yield np.ones(DEPTHS)
