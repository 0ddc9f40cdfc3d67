"""The table of stations."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from gpuinv.data.hk.details import HkDetails, MohoAndVpvs
from gpuinv.formats.spreadsheet import csv_text
from gpuinv.problems.result import Result

if TYPE_CHECKING:
    from gpuinv.output.view import View


def stations_csv(views: "list[View]") -> Iterable[str]:
    rows = (_station_row(view.result) for view in views)
    return csv_text({heading: [value] for heading, value in row.items()} for row in rows)


def _station_row(result: Result) -> dict[str, Any]:
    details = result.details(HkDetails)
    station = details.station
    if details.bootstrap:
        errors = details.bootstrap.std
    else:
        errors = MohoAndVpvs(result.ensemble.std["moho"], result.ensemble.std["vpvs"])
    row = {
        "station": result.name,
        "latitude": station.latitude,
        "longitude": station.longitude,
        "elevation": station.elevation,
        "traces": station.traces,
        "gauss": station.gauss,
        **result.best.parameters,
        "moho_std": errors.moho,
        "vpvs_std": errors.vpvs,
        "stack": -result.best.misfit,
        "ps_p": details.ps_p.delay,
        "ps_p_std": details.ps_p.error,
        "warnings": " ".join(result.warnings),
    }
    if details.errors:
        row["moho_error"] = details.errors.total.moho
        row["vpvs_error"] = details.errors.total.vpvs
        row["causes"] = " ".join(details.causes or ())
    return row
