"""The exports and the page of a run of many sites, for a kind of data that has none of its own."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from gpuinv.common.position import POSITION_UNITS
from gpuinv.formats.spreadsheet import csv_text
from gpuinv.output.exported import Export
from gpuinv.output.many_sites import has_converged, misfit_of, parameters_of, value_of
from gpuinv.output.summary import Json, subjects
from gpuinv.runs.run_file import PROFILE_ROWS, RunFile

if TYPE_CHECKING:
    from gpuinv.output.report.style import Plot


def exports(file: RunFile) -> dict[str, Export]:
    return {
        "sites": Export("sites.csv", lambda: csv_text([_site_columns(file.summary)])),
        "profiles": Export("profiles.csv", lambda: csv_text(_profile_rows(file))),
        "netcdf": Export("model.nc", lambda: _netcdf(file)),
    }


def page(file: RunFile) -> str:
    from gpuinv.output.report.sites_page import sites_page

    return sites_page(file)


def figures(file: RunFile) -> "list[Plot]":
    from gpuinv.output.report.site_figures import overview_of

    return [overview.plot for overview in filter(None, [overview_of(file)])]


def _site_columns(summary: Json) -> dict[str, Any]:
    results, missing = summary["results"], float("nan")
    columns: dict[str, Any] = {"name": [result["name"] for result in results]}
    for name, unit in POSITION_UNITS.items():
        if any(name in result for result in results):
            heading = f"{name}_km" if unit == "km" else name
            columns[heading] = [result.get(name, missing) for result in results]
    names = dict.fromkeys(name for result in results for name in parameters_of(result))
    for name in sorted(names, key=lambda name: name not in subjects(summary)):
        values = [value_of(result, name) for result in results]
        for key in ("q05", "q50", "q95", "std", "resolved"):
            columns[f"{name}_{key}"] = [float(getattr(each, key, missing)) for each in values]
    misfits = map(misfit_of, results)
    return columns | {
        "misfit": [missing if misfit is None else misfit for misfit in misfits],
        "converged": [int(has_converged(result)) for result in results],
        "warnings": [" | ".join(result["warnings"]) for result in results],
    }


def _profile_rows(file: RunFile) -> Iterator[dict[str, Any]]:
    for result, arrays in zip(file.summary["results"], file.site_arrays()):
        if arrays:
            names = [result["name"]] * arrays["profile"].shape[1]
            yield {"name": names, **dict(zip(PROFILE_ROWS, arrays["profile"]))}


def _netcdf(file: RunFile) -> bytes:
    """In the classic format, with each profile as a grid over depth and a numeric axis, for GMT."""
    from gpuinv.output.site_model import site_model

    model = site_model(file).rename_dims(site="name").rename_vars(site="name")
    chainage = model.coords.get("chainage")
    if (
        chainage is not None
        and chainage.notnull().all()
        and len({*chainage.values}) == chainage.size
    ):
        model = model.swap_dims(name="chainage").sortby("chainage")
    else:
        model = model.assign_coords(site=("name", range(model.sizes["name"]))).swap_dims(
            name="site"
        )
    model = model.transpose("depth", ..., missing_dims="ignore")
    for variable in model.variables.values():
        # GMT takes a grid's range from here, and tells from it that the values are at the lines.
        if variable.dtype.kind in "fi" and variable.notnull().any():
            variable.attrs["actual_range"] = [float(variable.min()), float(variable.max())]
    encoding = {name: {"_FillValue": None} for name in model.dims}
    return bytes(
        model.assign_attrs(Conventions="CF-1.7").to_netcdf(engine="scipy", encoding=encoding)
    )
