"""The HDF5 and Q files of the rf package, and its streams in memory."""

import json
import math
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from gpuinv.arrays import Array
from gpuinv.io.receiver_trace import PER_KM, Overrides, ReceiverTrace, Unusable
from gpuinv.limits import check_limit
from gpuinv.store import self_contained

# A trace's name, its rf attributes and its samples.
Entry = tuple[str, Mapping[str, Any], Array]
Q_HEADERS = {
    "SLOWNESS": "slowness",
    "P-ONSET": "onset",
    "AZIMUTH": "back_azimuth",
    "DISTANCE": "distance",
    "LAT": "event_latitude",
    "LON": "event_longitude",
    "ORIGIN": "event_time",
}


def hdf5_entries(path: Path) -> list[Entry]:
    entries: list[Entry] = []

    def visit(name: str, item: Any) -> None:
        if (
            isinstance(item, h5py.Dataset)
            and "starttime" in item.attrs
            and item.ndim == 1
            and (self_contained(item) or item.compression)
        ):
            check_limit("samples in a trace", item.size, path)
            attributes = {
                key: v.decode() if isinstance(v, bytes) else v for key, v in item.attrs.items()
            }
            entries.append((f"{path.name}#{len(entries) + 1}", attributes, item[()]))

    try:
        with h5py.File(path, "r", locking=False) as file:
            file.visititems(visit)
    except (OSError, KeyError, RuntimeError, UnicodeError):
        raise Unusable("an HDF5 file that is cut short or damaged") from None
    if not entries:
        raise Unusable("not data")
    return entries


def q_entries(path: Path) -> list[Entry]:
    from obspy.io.sh.core import _read_q as read_q

    try:
        with warnings.catch_warnings(action="ignore"):
            stream = read_q(str(path))
        for trace in stream:
            header = trace.stats.sh
            trace.stats.update(
                {name: header[key] for key, name in Q_HEADERS.items() if key in header}
            )
            trace.stats.update(json.loads(header.get("COMMENT", "{}")))
            if trace.stats.station.count(".") == 3:
                trace.id = trace.stats.station
    except Exception:  # ObsPy raises bare exceptions.
        raise Unusable("a Q file that is damaged, or lacks its .QBN") from None
    return list(stream_entries(stream, path.name))


def stream_entries(stream: Any, name: str = "trace") -> Iterator[Entry]:
    for number, trace in enumerate([stream] if hasattr(stream, "stats") else stream, 1):
        yield f"{name}#{number}", trace.stats, trace.data


def receiver_function(entry: Entry, overrides: Overrides) -> ReceiverTrace:
    from obspy import UTCDateTime

    name, stats, samples = entry
    component = str(stats.get("channel") or "R")[-1].upper()
    if component not in ("R", "Q"):
        raise Unusable("transverse" if component == "T" else "not a radial or Q component")
    if str(stats.get("phase", "P")).upper().startswith("S"):
        raise Unusable("an S receiver function")

    def number(key: str) -> float:
        return float(stats.get(key, math.nan))

    try:
        interval = number("delta") if "delta" in stats else 1 / number("sampling_rate")
        if isinstance(overrides.onset, float):
            start = -overrides.onset
        elif overrides.onset == "middle":
            start = -interval * (len(samples) // 2)
        else:
            start = UTCDateTime(stats["starttime"]) - UTCDateTime(stats["onset"])
        event_time = (
            UTCDateTime(stats["event_time"]).timestamp if "event_time" in stats else math.nan
        )
        return ReceiverTrace(
            name,
            "rf package",
            ".".join(filter(None, (stats.get("network"), stats.get("station")))) or "station",
            component,
            np.ma.filled(samples.astype(np.float32), np.nan),
            start,
            interval,
            number("slowness") * PER_KM[overrides.slowness_unit or "s/deg"],
            number("gaussian") * math.pi * 2**0.5,
            "peak",
            bool(stats.get("moveout")),
            number("back_azimuth"),
            number("distance"),
            (number("station_latitude"), number("station_longitude"), number("station_elevation")),
            (number("event_latitude"), number("event_longitude"), event_time),
        )
    except (KeyError, ValueError, TypeError, ZeroDivisionError):
        raise Unusable("no onset or sampling in its headers (see --onset)") from None
