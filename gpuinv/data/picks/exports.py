"""Stations, events and picks in the exported model, for other programs."""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.quantities import METRES_PER_KM
from gpuinv.data.picks.bulletin import Bulletin
from gpuinv.data.picks.joint_target import JointPicks
from gpuinv.data.picks.labels import phase_names
from gpuinv.data.picks.observations import P, Picks, S
from gpuinv.data.picks.target import PickTarget
from gpuinv.data.picks.writers import hypodd, hypoinverse, nonlinloc, quakeml, velest
from gpuinv.data.picks.writers.handover import Handover, gather
from gpuinv.formats.catalogues.fdsn import BLANK
from gpuinv.formats.spreadsheet import csv_text
from gpuinv.formats.times import iso
from gpuinv.output.exported import Export, FolderExport, TableExport, exports
from gpuinv.output.view import View

Columns = dict[str, Any]
UNITS = {
    **dict.fromkeys(("latitude", "longitude", "gap", "ellipse_azimuth"), "degrees"),
    **dict.fromkeys(("alternative_latitude", "alternative_longitude"), "degrees"),
    **dict.fromkeys(("rms", "residual", "time_error_s", "alternative_delay_s"), "s"),
    **dict.fromkeys(("depth_km", "horizontal_error_km", "depth_error_km", "distance_km"), "km"),
    **dict.fromkeys(("ellipse_major_km", "ellipse_minor_km", "alternative_depth_km"), "km"),
}


@exports.register
def pick_exports(target: PickTarget | JointPicks, views: list[View]) -> dict[str, Export]:
    arrays = views[0].arrays
    model = arrays.get("pick_model", arrays["model"])
    delays = arrays.get("station_delay", target.picks.station_delay)
    picks = replace(target.picks, station_delay=delays)

    @cache
    def handover() -> Handover:
        return gather(picks, arrays, model)

    return {
        **table_exports(picks, arrays),
        "velest": FolderExport("velest", lambda: velest.files(handover())),
        "hypoinverse": FolderExport("hypoinverse", lambda: hypoinverse.files(handover())),
        "nonlinloc": FolderExport("nonlinloc", lambda: nonlinloc.files(handover())),
        "hypodd": FolderExport("hypodd", lambda: hypodd.files(handover())),
    }


def table_exports(picks: Picks, arrays: dict[str, Array]) -> dict[str, Export]:
    bulletin = Bulletin.from_arrays(arrays)
    residual, distance = arrays["pick_residual"], arrays["pick_distance"]
    return {
        "stations": Export("stations.csv", lambda: csv_text([_stations(picks, residual)])),
        "events": TableExport.of("events.csv", lambda: _events(picks, bulletin), UNITS),
        "picks": TableExport.of("picks.csv", lambda: _picks(picks, distance, residual), UNITS),
        "quakeml": Export("events.xml", lambda: quakeml.document(picks, bulletin, residual)),
    }


def _stations(picks: Picks, residual: Array) -> Columns:
    stations = len(picks.station_name)
    station = picks.pick_station[picks.used]
    counts = np.bincount(station, minlength=stations)
    residual_sums = np.bincount(station, residual[picks.used], stations)
    columns = {
        "station": picks.station_name,
        "latitude": picks.station_latitude,
        "longitude": picks.station_longitude,
        "elevation_m": METRES_PER_KM * picks.station_elevation,
        "p_correction": picks.station_delay[:, P],
        "s_correction": picks.station_delay[:, S],
        "picks": counts,
        "mean_residual": residual_sums / np.where(counts, counts, np.nan),
    }
    listed = np.isfinite(picks.station_latitude)
    return {name: column[listed] for name, column in columns.items()}


def _events(picks: Picks, bulletin: Bulletin) -> Columns:
    columns = bulletin.columns | {
        "event": picks.event_name[bulletin.event],
        "time": [iso(time) or "" for time in bulletin.time],
    }
    fixed = picks.event_fixed[bulletin.event]
    if fixed.any():
        columns["fixed_depth"] = fixed.astype(int)
    return columns


def _picks(picks: Picks, distance: Array, residual: Array) -> Columns:
    times = picks.pick_time + np.where(picks.timed, picks.event_time[picks.pick_event], 0)
    labels = np.where(picks.pick_label == "", BLANK, picks.pick_label)
    columns = {
        "event": picks.event_name[picks.pick_event],
        "station": picks.station_name[picks.pick_station],
        "phase": np.where(picks.timed, labels, "S-P"),
        "time": [_time_text(time, timed) for time, timed in zip(times, picks.timed)],
        "weight": picks.pick_weight * picks.used,
        "distance_km": distance,
        "residual": residual,
        "set_aside": picks.reasons[picks.pick_reason],
    }
    if picks.pick_path is not None:
        columns["fitted_as"] = np.where(picks.used & picks.timed, phase_names(picks), "")
    return columns


def _time_text(time: float, timed: bool) -> str:
    """A date, or the seconds of an S−P reading."""
    if timed:
        return iso(time) or ""
    return f"{time:.4f}"
