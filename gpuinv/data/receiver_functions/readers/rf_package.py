"""The HDF5 and Q files of the rf package, and its streams in memory."""

import json
import math
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.hdf5 import (
    DAMAGE_ERRORS,
    largest_unpacked_bytes,
    open_for_reading,
    why_not_plain,
)
from gpuinv.common.limits import check_limit
from gpuinv.common.remarks import Reason, Unusable
from gpuinv.data.receiver_functions.options import TraceSettings
from gpuinv.data.receiver_functions.readers.sac_dialects import PYGLIMER
from gpuinv.data.receiver_functions.readers.trace import (
    NOT_DATA,
    PER_KM,
    ReceiverTrace,
    require_radial_p,
    require_time_series,
    sources_in_words,
)
from gpuinv.errors import InputError
from gpuinv.formats.catalogues.catalogue import station_name

HDF5_SIGNATURE = b"\x89HDF"
Q_SIGNATURE = b"43981 "
DAMAGED_HDF5 = Reason("damaged-file", "an HDF5 file that is cut short or damaged")
# rf's attribute for each header of a Q file. It keeps the others as JSON in the COMMENT.
Q_HEADERS = {
    "SLOWNESS": "slowness",
    "P-ONSET": "onset",
    "AZIMUTH": "back_azimuth",
    "DISTANCE": "distance",
    "INCI": "inclination",
    "LAT": "event_latitude",
    "LON": "event_longitude",
    "ORIGIN": "event_time",
}


class Entry(NamedTuple):
    """One trace of a file or a stream."""

    name: str
    attributes: Mapping[str, Any]
    samples: Array


def hdf5_entries(path: Path) -> list[Entry]:
    entries: list[Entry] = []

    def visit(_: str, item: h5py.HLObject) -> None:
        if not isinstance(item, h5py.Dataset) or "starttime" not in item.attrs:
            return
        # First, since even the shape of virtual storage may come from another file.
        reason = why_not_plain(item)
        if reason:
            raise Unusable("damaged-file", f"an HDF5 file with {reason}")
        if item.ndim == 1:
            entries.append(_hdf5_entry(path, item, number=len(entries) + 1))

    try:
        with open_for_reading(path) as file:
            file.visititems(visit)
    except InputError:
        raise
    except DAMAGE_ERRORS:
        raise Unusable(*DAMAGED_HDF5) from None
    if not entries:
        raise Unusable(*NOT_DATA)
    return entries


def _hdf5_entry(path: Path, dataset: h5py.Dataset, number: int) -> Entry:
    check_limit("samples in a trace", dataset.size, path)
    if dataset.nbytes > largest_unpacked_bytes(dataset, path.stat().st_size):
        raise Unusable(*DAMAGED_HDF5)
    attributes = {
        key: value.decode() if isinstance(value, bytes) else value
        for key, value in dataset.attrs.items()
    }
    return Entry(f"{path.name}#{number}", attributes, dataset[()])


def q_entries(path: Path) -> list[Entry]:
    from obspy.io.sh.core import _read_q as read_q

    try:
        with warnings.catch_warnings(action="ignore"):
            stream = read_q(str(path))
        for trace in stream:
            _restore_attributes(trace)
    except Exception:  # ObsPy raises bare exceptions.
        raise Unusable("damaged-file", "a Q file that is damaged, or lacks its .QBN") from None
    return stream_entries(stream, path.name)


def _restore_attributes(trace: Any) -> None:
    header = trace.stats.sh
    trace.stats.update({name: header[key] for key, name in Q_HEADERS.items() if key in header})
    trace.stats.update(json.loads(header.get("COMMENT", "{}")))
    # Q has no network, so rf writes NET.STA.LOC.CHA as the station.
    if trace.stats.station.count(".") == 3:
        trace.id = trace.stats.station


def stream_entries(stream: Any, name: str = "trace") -> list[Entry]:
    """From a stream, or from one trace."""
    traces = [stream] if hasattr(stream, "stats") else stream
    return [
        Entry(f"{name}#{number}", trace.stats, trace.data) for number, trace in enumerate(traces, 1)
    ]


def component_of(entry: Entry) -> str:
    if _is_pyglimer(entry):
        return "T" if str(entry.attributes.get("pol")) == "h" else "R"
    return str(entry.attributes.get("channel") or "R")[-1].upper()


def _is_pyglimer(entry: Entry) -> bool:
    """Its channel is the incident phase, then RF."""
    return str(entry.attributes.get("channel")).endswith("RF")


def _read_as(entry: Entry, settings: TraceSettings) -> str:
    unit = settings.slowness_unit or "s/deg"
    parts = [sources_in_words(settings, f"'slowness' in {unit}", "'onset'")]
    if "gaussian" in entry.attributes:
        parts.append("Gaussian from 'gaussian' in Hz")
    if _is_pyglimer(entry):
        parts.append(PYGLIMER.remark)
    if settings.slowness_header:
        parts.append("--slowness-header is for SAC, and is not used")
    return "; ".join(parts)


def receiver_function(entry: Entry, settings: TraceSettings) -> ReceiverTrace:
    from obspy import UTCDateTime

    attributes = entry.attributes
    component = component_of(entry)
    require_time_series(str(attributes.get("type")))
    require_radial_p(component, str(attributes.get("phase", "P")))

    def number(key: str) -> float:
        return float(attributes.get(key, math.nan))

    try:
        interval = number("delta") if "delta" in attributes else 1 / number("sampling_rate")
        event_time = math.nan
        if "event_time" in attributes:
            event_time = UTCDateTime(attributes["event_time"]).timestamp
        return ReceiverTrace(
            name=entry.name,
            dialect="PyGLImER" if _is_pyglimer(entry) else "rf package",
            station=station_name(attributes.get("network"), attributes.get("station")) or "station",
            component=component,
            samples=np.ma.filled(entry.samples.astype(np.float32), np.nan),
            start=_start(entry, interval, settings),
            interval=interval,
            slowness=number("slowness") * PER_KM[settings.slowness_unit or "s/deg"],
            # rf gives the Gaussian's standard deviation in Hz.
            gauss=number("gaussian") * math.pi * math.sqrt(2),
            amplitude=PYGLIMER.amplitude if _is_pyglimer(entry) else "peak",
            moved_out=bool(attributes.get("moveout")),
            back_azimuth=number("back_azimuth"),
            distance=number("distance"),
            incidence=math.nan if _is_pyglimer(entry) else number("inclination"),
            place=(
                number("station_latitude"),
                number("station_longitude"),
                number("station_elevation"),
            ),
            event=(number("event_latitude"), number("event_longitude"), event_time),
            read_as=_read_as(entry, settings),
        )
    except (KeyError, ValueError, TypeError, ZeroDivisionError):
        raise Unusable(
            "missing-header", "no onset or sampling in its headers (see --onset)"
        ) from None


def _start(entry: Entry, interval: float, settings: TraceSettings) -> float:
    """The time of the first sample after the direct P."""
    from obspy import UTCDateTime

    if isinstance(settings.onset, float):
        return -settings.onset
    if settings.onset == "middle":
        return -interval * (len(entry.samples) // 2)
    return UTCDateTime(entry.attributes["starttime"]) - UTCDateTime(entry.attributes["onset"])
