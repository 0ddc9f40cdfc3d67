"""Three-component records, with their events and the orientation of their sensors."""

import io
import math
import warnings
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gpuinv.errors import InputError
from gpuinv.io import fdsn, sac
from gpuinv.io.catalogue import Origin
from gpuinv.io.catalogues import xml_files
from gpuinv.io.receiver_functions import files_in
from gpuinv.io.receiver_trace import Unusable
from gpuinv.io.text import read_bytes

MARKED = {"Z": (0.0, -90.0), "N": (0.0, 0.0), "E": (90.0, 0.0)}


@dataclass
class Sensor:
    """The channels of one instrument. Samples are read only when an event needs them."""

    code: str
    # Each file, with the headers of one trace in it.
    pieces: list[tuple[Path, Any]] = field(default_factory=list)

    def events(self) -> list[Origin]:
        """Those in its SAC headers. The time is NaN where only the place is given."""
        found: dict[tuple[Any, ...], Origin] = {}
        for _, stats in self.pieces:
            header = stats.get("sac", {})
            if "evla" in header and "evlo" in header:
                start, depth = stats.starttime.timestamp, float(header.get("evdp", math.nan))
                time = start - header.get("b", 0) + header.get("o", math.nan)
                origin = Origin(
                    float(time),
                    float(header.evla),
                    float(header.evlo),
                    depth / 1000 if depth > 800 else depth,
                )
                found.setdefault((*origin[1:3], round(time) if math.isfinite(time) else 0), origin)
        return list(found.values())

    def within(self, first: float, last: float) -> list[tuple[Path, Any]]:
        return [
            (path, s)
            for path, s in self.pieces
            if s.starttime.timestamp < last and s.endtime.timestamp > first
        ]

    def cut(self, first: float, last: float) -> Any:
        """A stream with one unbroken trace for each of three channels."""
        from obspy import Stream, UTCDateTime

        stream = Stream()
        for path in dict.fromkeys(path for path, _ in self.within(first, last)):
            stream += _read(path, starttime=UTCDateTime(first - 1), endtime=UTCDateTime(last + 1))
        stream = Stream([trace for trace in stream if trace.id[:-1] == self.code and len(trace)])
        if len({round(trace.stats.sampling_rate, 3) for trace in stream}) > 1:
            raise Unusable("mixed sampling rates")
        for trace in stream:
            trace.data, trace.stats.calib = trace.data.astype(float), 1.0
            trace.stats.sampling_rate = stream[0].stats.sampling_rate
        stream.merge(-1).sort()
        channels = sorted({trace.stats.channel for trace in stream})
        if len(channels) != 3:
            raise Unusable(
                f"a component is missing: it needs three, and has {', '.join(channels) or 'none'}"
            )
        if len(stream) > 3:
            raise Unusable("a gap or an overlap in the window")
        if any(
            t.stats.starttime.timestamp > first + t.stats.delta
            or t.stats.endtime.timestamp < last - t.stats.delta
            for t in stream
        ):
            raise Unusable("the record does not cover the window (see --window)")
        return stream


def _read(path: Path, **options: Any) -> Any:
    import obspy

    # From bytes, and only as these formats: ObsPy takes a name as a pattern, and can unpickle.
    raw = path.read_bytes()
    with warnings.catch_warnings(action="ignore"):
        try:
            return obspy.read(
                io.BytesIO(raw),
                "SAC"
                if sac.recognises(raw[:632])
                and raw[6:7] not in b"DRQM"
                or path.suffix.lower() == ".sac"
                else "MSEED",
                **options,
            )
        except Exception:  # ObsPy raises bare exceptions.
            raise Unusable("not miniSEED or SAC, or damaged") from None


def index_records(sources: Sequence[Path]) -> tuple[list[Sensor], dict[str, str]]:
    """The sensors, and the named files that could not be read."""
    pieces, unread = defaultdict(list), {}
    for path, named in files_in(sources):
        start = read_bytes(path, 632)
        try:
            for trace in _read(path, headonly=True):
                pieces[trace.id[:-1]].append((path, trace.stats))
        except Unusable as reason:
            if named or sac.recognises(start):
                unread[str(path)] = str(reason)
    if not pieces:
        raise InputError(
            f"{sources[0]}: no miniSEED or SAC records. Give three-component waveforms."
        )
    return [Sensor(code, own) for code, own in sorted(pieces.items())], unread


def read_inventory(source: Path) -> Any:
    inventories = [fdsn.load(file) for file in (xml_files(source) if source.is_dir() else [source])]
    if not inventories or not all(hasattr(inventory, "networks") for inventory in inventories):
        raise InputError(
            f"{source} holds no StationXML. Give a StationXML file or a folder of them."
        )
    return sum(inventories[1:], inventories[0])


def _epoch(inventory: Any, stats: Any, time: float) -> tuple[Any, Any]:
    """The station and the channel (or None) that were in place at that time."""
    from obspy import UTCDateTime

    moment = UTCDateTime(time)
    stations = [
        s
        for network in inventory
        if network.code == stats.network
        for s in network
        if s.code == stats.station and s.is_active(moment)
    ]
    if not stations:
        raise Unusable("the station is not in the StationXML on that date")
    channels = [
        c
        for s in stations
        for c in s
        if (c.code, c.location_code) == (stats.channel, stats.location) and c.is_active(moment)
    ]
    if not channels and any(s.channels for s in stations):
        raise Unusable(f"channel {stats.channel} is not in the StationXML on that date")
    return stations[0], channels[0] if channels else None


def place_of(inventory: Any, stats: Any, time: float) -> tuple[float, float, float]:
    if inventory is not None:
        station, _ = _epoch(inventory, stats, time)
        return float(station.latitude), float(station.longitude), float(station.elevation)
    header = stats.get("sac", {})
    if "stla" not in header or "stlo" not in header:
        raise Unusable("no station coordinates (give --stations)")
    return float(header.stla), float(header.stlo), float(header.get("stel", 0))


def orientation_of(inventory: Any, stats: Any, time: float) -> tuple[float, float, float]:
    """Azimuth, dip, and the gain (NaN if it is not known)."""
    channel, header = (
        _epoch(inventory, stats, time)[1] if inventory is not None else None,
        stats.get("sac", {}),
    )
    sensitivity = getattr(getattr(channel, "response", None), "instrument_sensitivity", None)
    gain = float(sensitivity.value) if sensitivity is not None and sensitivity.value else math.nan
    if channel is not None and channel.azimuth is not None and channel.dip is not None:
        return float(channel.azimuth), float(channel.dip), gain
    if "cmpinc" in header and ("cmpaz" in header or header.cmpinc in (0, 180)):
        return float(header.get("cmpaz", 0)), float(header.cmpinc) - 90, gain
    if stats.channel[-1:] not in MARKED:
        raise Unusable(f"the orientation of {stats.channel} is not known (give --stations)")
    return *MARKED[stats.channel[-1]], gain
