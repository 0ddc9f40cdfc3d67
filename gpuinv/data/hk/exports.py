"""The table of stations."""

from typing import Any

from gpuinv.data.hk.details import HkDetails, MohoAndVpvs
from gpuinv.data.hk.target import HkTarget
from gpuinv.formats.spreadsheet import csv_text
from gpuinv.output.exported import Export, exports
from gpuinv.output.view import SearchView


@exports.register
def station_table(target: HkTarget, views: list[SearchView]) -> dict[str, Export]:
    blocks = ({heading: [value] for heading, value in _station_row(view).items()} for view in views)
    return {"stations": Export("stations.csv", lambda: csv_text(blocks))}


def _station_row(view: SearchView) -> dict[str, Any]:
    details, search = view.details(HkDetails), view.search
    station = details.station
    if details.bootstrap:
        errors = details.bootstrap.std
    else:
        errors = MohoAndVpvs(search.ensemble.std["moho"], search.ensemble.std["vpvs"])
    row = {
        "station": view.result.name,
        "latitude": station.latitude,
        "longitude": station.longitude,
        "elevation": station.elevation,
        "traces": station.traces,
        "gauss": station.gauss,
        **search.best.parameters,
        "moho_std": errors.moho,
        "vpvs_std": errors.vpvs,
        "stack": -search.best.misfit,
        "ps_p": details.ps_p.delay,
        "ps_p_std": details.ps_p.error,
        "warnings": " ".join(map(str, search.findings.diagnostics)),
    }
    if details.errors:
        row["moho_error"] = details.errors.total.moho
        row["vpvs_error"] = details.errors.total.vpvs
        row["causes"] = " ".join(details.causes or ())
    return row
