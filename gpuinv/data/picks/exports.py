"""Stations, events and picks in the exported model, for other programs."""

import io
import re
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.quantities import METRES_PER_KM
from gpuinv.data.picks.bulletin import Bulletin, Event
from gpuinv.data.picks.joint_target import JointPicks
from gpuinv.data.picks.observations import P, Picks, S
from gpuinv.data.picks.target import PickTarget
from gpuinv.data.picks.writers import hypodd, hypoinverse, nonlinloc, velest
from gpuinv.data.picks.writers.handover import Handover, gather
from gpuinv.formats.catalogues.fdsn import BLANK, OUR_EVENTS
from gpuinv.formats.spreadsheet import csv_text
from gpuinv.formats.times import iso
from gpuinv.output.exported import Export, FolderExport, exports
from gpuinv.output.view import View

Columns = dict[str, Any]


@exports.register
def pick_exports(target: PickTarget | JointPicks, views: list[View]) -> dict[str, Export]:
    arrays = views[0].arrays
    model = arrays.get("pick_model", arrays["model"])
    delays = arrays.get("station_delay", target.picks.station_delay)
    picks = replace(target.picks, station_delay=delays)

    @cache
    def handover() -> Handover:
        return gather(picks, Bulletin.from_arrays(arrays), model)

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
        "events": Export("events.csv", lambda: csv_text([_events(picks, bulletin)])),
        "picks": Export("picks.csv", lambda: csv_text([_picks(picks, distance, residual)])),
        "quakeml": Export("events.xml", lambda: _quakeml(picks, bulletin, residual)),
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
    columns = vars(bulletin) | {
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
    return {
        "event": picks.event_name[picks.pick_event],
        "station": picks.station_name[picks.pick_station],
        "phase": np.where(picks.timed, labels, "S-P"),
        "time": [_time_text(time, timed) for time, timed in zip(times, picks.timed)],
        "weight": picks.pick_weight * picks.used,
        "distance_km": distance,
        "residual": residual,
        "set_aside": picks.reasons[picks.pick_reason],
    }


def _time_text(time: float, timed: bool) -> str:
    """A date, or the seconds of an S−P reading."""
    if timed:
        return iso(time) or ""
    return f"{time:.4f}"


def _quakeml(picks: Picks, bulletin: Bulletin, residual: Array) -> bytes:
    """An event with only S−P readings has no origin time, which QuakeML needs, and is left out."""
    from obspy.core import event as quake

    used = np.flatnonzero(picks.used & picks.timed)
    used = used[np.argsort(picks.pick_event[used], kind="stable")]
    by_event = np.split(used, np.searchsorted(picks.pick_event[used], bulletin.event[1:]))
    catalog = quake.Catalog()
    for number, entry, event_picks in zip(bulletin.event, bulletin.entries(picks), by_event):
        if entry.time is None:
            continue
        origin = _quakeml_origin(entry, picks.event_fixed[number])
        safe_name = re.sub(r"[^\w.-]", "_", entry.event, flags=re.ASCII)
        event = quake.Event(
            resource_id=f"{OUR_EVENTS}{number + 1}/{safe_name}",
            origins=[origin],
            preferred_origin_id=origin.resource_id,
        )
        if safe_name != entry.event:
            name = quake.EventDescription(_printable(entry.event), "earthquake name")
            event.event_descriptions.append(name)
        for pick in event_picks:
            reading = _quakeml_pick(picks, pick)
            event.picks.append(reading)
            arrival = quake.Arrival(
                pick_id=reading.resource_id,
                phase=reading.phase_hint,
                time_residual=residual[pick],
                time_weight=picks.pick_weight[pick],
            )
            origin.arrivals.append(arrival)
        catalog.append(event)
    stream = io.BytesIO()
    catalog.write(stream, "QUAKEML")
    return stream.getvalue()


def _printable(name: str) -> str:
    """XML cannot hold control characters."""
    return "".join(filter(str.isprintable, name))


def _quakeml_origin(entry: Event, fixed_depth: bool) -> Any:
    from obspy import UTCDateTime
    from obspy.core import event as quake

    origin = quake.Origin(
        time=UTCDateTime(entry.time),
        latitude=entry.latitude,
        longitude=entry.longitude,
        depth=_metres(entry.depth_km),
    )
    origin.depth_type = "operator assigned" if fixed_depth else "from location"
    origin.depth_errors.uncertainty = _metres(entry.depth_error_km)
    origin.origin_uncertainty = quake.OriginUncertainty(
        horizontal_uncertainty=_metres(entry.horizontal_error_km)
    )
    origin.quality = quake.OriginQuality(
        standard_error=entry.rms, azimuthal_gap=entry.gap, used_phase_count=entry.picks
    )
    return origin


def _quakeml_pick(picks: Picks, pick: int) -> Any:
    from obspy import UTCDateTime
    from obspy.core import event as quake

    name = _printable(picks.station_name[picks.pick_station[pick]])
    network, _, station = name.rpartition(".")
    return quake.Pick(
        time=UTCDateTime(picks.event_time[picks.pick_event[pick]] + picks.pick_time[pick]),
        phase_hint="PS"[picks.pick_phase[pick]],
        waveform_id=quake.WaveformStreamID(network, station),
    )


def _metres(km: float) -> float | None:
    return None if np.isnan(km) else METRES_PER_KM * km
