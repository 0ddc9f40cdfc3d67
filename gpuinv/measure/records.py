"""Three-component records, sorted by sensor, with the events in their headers.

`stats` is ObsPy's header of one trace.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpuinv.common.diagnostic import Diagnostic
from gpuinv.common.remarks import NamesByReason, Reason, Remarks, Unusable
from gpuinv.data.receiver_functions.readers.trace import DEEPEST_EVENT_KM, NOT_DATA, depth_in_km
from gpuinv.errors import InputError, counted, examples
from gpuinv.formats.catalogues.catalogue import Origin
from gpuinv.formats.catalogues.recognition import read_catalogue
from gpuinv.formats.folders import files_in
from gpuinv.measure import record_files
from gpuinv.measure.record_files import TIME_REACH, split_channel
from gpuinv.measure.stations import (
    AMBIGUOUS_VERTICAL,
    DOWN,
    has_dip_for_cmpinc,
    is_vertical,
)

# Seconds read beyond each end of a window, so that samples lie on both sides of it.
MARGIN = 1
# Seconds by which the components' headers may differ on the time of one event.
SAME_EVENT_WITHIN = 30
# The value of SAC's iztype that makes the reference time the origin time.
REFERENCE_IS_ORIGIN = 11
# Two channels hold one signal if they differ by less than this share of it.
SAME_SIGNAL = 0.01
SET_ASIDE = "{names} is set aside: {reason}."
FORMAT_NAMES = {"SAC": "SAC", "MSEED": "miniSEED", "KNET": "K-NET", "H5": "HDF5"}
# Any folder may hold such files, so they are only counted.
ORDINARY_REASONS = (record_files.NOT_RECORDS, record_files.DECONVOLVED, NOT_DATA)
# Rotated copies often lie beside the records. Of more than three components, the first of these
# sets that is whole is used.
COMPONENT_SETS = ("ZNE", "Z12", "123", "ZRT")


class Piece(NamedTuple):
    """One trace in one file."""

    path: Path
    stats: Any


class Event(NamedTuple):
    origin: Origin
    # The picked direct P, which stands in for an origin time that is not known.
    pick: float = math.nan

    @property
    def time(self) -> float:
        return self.origin.time if math.isfinite(self.origin.time) else self.pick


@dataclass
class Sensor:
    """The channels of one instrument. Samples are read only when an event needs them."""

    code: str
    pieces: list[Piece] = field(default_factory=list)

    def events(self) -> list[Event]:
        """Those in its SAC headers, each once. The time is NaN where only the place is given."""
        found = filter(None, (_event_in(piece.stats) for piece in self.pieces))
        by_place: dict[tuple[float, float], list[Event]] = defaultdict(list)
        # Often only the vertical is picked, so the best-timed headers come first.
        for event in sorted(found, key=lambda e: (math.isnan(e.origin.time), math.isnan(e.pick))):
            known = by_place[event.origin.latitude, event.origin.longitude]
            if not any(_same_time(event, other) for other in known):
                known.append(event)
        return [event for events in by_place.values() for event in events]

    def within(self, first: float, last: float) -> list[Piece]:
        """The pieces with any samples between two times."""
        return [
            piece
            for piece in self.pieces
            if piece.stats.starttime.timestamp < last and piece.stats.endtime.timestamp > first
        ]

    def cut(self, first: float, last: float) -> Any:
        """A stream with one unbroken trace for each of three channels."""
        stream = self.between(first, last)
        used = _channels_used(trace.stats.channel for trace in stream)
        stream.traces = [trace for trace in stream if trace.stats.channel in used]
        _check_whole(stream, first, last)
        check_distinct(stream)
        return stream

    def between(self, first: float, last: float) -> Any:
        """A stream of whatever it has, with the pieces that meet joined."""
        from obspy import Stream

        paths = dict.fromkeys(piece.path for piece in self.within(first, last))
        traces = [
            trace
            for path in paths
            for trace in record_files.read_between(path, first - MARGIN, last + MARGIN)
        ]
        stream = Stream(
            [trace for trace in traces if _code(trace.stats) == self.code and len(trace)]
        )
        _join_pieces(stream)
        return stream

    def any_header(self, test: Callable[[Any], Any]) -> bool:
        return any(test(piece.stats.sac) for piece in self.pieces if "sac" in piece.stats)


@dataclass
class Records:
    sensors: list[Sensor]
    # The files that were named or are damaged, and were not read.
    unread: NamesByReason
    # The other files of the folders.
    passed_over: NamesByReason

    def notes(self) -> list[str]:
        pieces = [piece for sensor in self.sensors for piece in sensor.pieces]
        formats = Counter(FORMAT_NAMES[piece.stats._format] for piece in pieces)
        traces = ", ".join(f"{count:,} {name}" for name, count in formats.items())
        codes = examples(sensor.code for sensor in self.sensors)
        channels = examples(sorted(piece.stats.channel for piece in pieces), most=9)
        notes = [
            f"raw records: {traces} traces of {counted(len(self.sensors), 'sensor')} ({codes}); "
            f"channels {channels}"
        ]
        if self.passed_over:
            notes.append(f"files set aside: {self.passed_over.summary()}")
        return notes + self._notes(_header_notes)

    def warnings(self, *checks: Callable[[Sensor], Iterable[Reason]]) -> list[Diagnostic]:
        """Of the headers, and from any further checks of each sensor."""
        return NamesByReason(
            (reason, sensor.code)
            for check in (_header_warnings, *checks)
            for sensor in self.sensors
            for reason in check(sensor)
        ).warnings()

    def event_notes(self) -> list[str]:
        """For when the events are taken from the headers."""
        events = {event for sensor in self.sensors for event in sensor.events()}
        distinct = {(event.origin.latitude, event.origin.longitude) for event in events}
        notes = [f"{counted(len(distinct), 'epicentre')} in the headers"] if events else []
        return notes + self._notes(_event_notes)

    def _notes(self, findings: Callable[[Sensor], Iterable[str]]) -> list[str]:
        codes = defaultdict(list)
        for sensor in self.sensors:
            for finding in findings(sensor):
                codes[finding].append(sensor.code)
        return [f"{examples(names, most=3)}: {finding}" for finding, names in codes.items()]


def index_records(sources: Sequence[Path]) -> Records:
    records = _index(sources)
    if not records.sensors:
        reasons = examples([*records.unread, *records.passed_over]) or "no files"
        raise InputError(
            f"{sources[0]}: no miniSEED or SAC records ({reasons}). Give files of waveforms."
        )
    return records


def describe_records(paths: Sequence[Path]) -> Remarks:
    """From the headers alone. There are no remarks if there are no records."""
    records = _index(paths)
    # The caller has its own account of files of other kinds.
    records.passed_over.clear()
    if not records.sensors:
        return Remarks()
    unread = records.unread.only(lambda reason: reason not in ORDINARY_REASONS)
    warnings = unread.warnings(SET_ASIDE) + records.warnings(_needs)
    return Remarks(notes=records.notes() + records.event_notes(), warnings=warnings)


def _index(sources: Sequence[Path]) -> Records:
    pieces = defaultdict(list)
    unread, passed_over = NamesByReason(), NamesByReason()
    for path, named in files_in(sources):
        try:
            for stats in record_files.read_headers(path):
                pieces[_code(stats)].append(Piece(path, stats))
        except Unusable as error:
            is_ordinary = error.reason in ORDINARY_REASONS and not named
            (passed_over if is_ordinary else unread)[error.reason].append(path.name)
    return Records([Sensor(code, pieces[code]) for code in sorted(pieces)], unread, passed_over)


def _code(stats: Any) -> str:
    """Of its sensor: its own, less the component."""
    instrument = split_channel(stats.channel).instrument
    return f"{stats.network}.{stats.station}.{stats.location}.{instrument}"


def _event_in(stats: Any) -> Event | None:
    header = stats.get("sac", {})
    if "evla" not in header or "evlo" not in header or abs(header.evla) > 90:
        return None
    origin_time = _time_in(header, "o")
    if "o" not in header and header.get("iztype") == REFERENCE_IS_ORIGIN:
        origin_time = header.reference
    depth = depth_in_km(header.get("evdp", math.nan))
    origin = Origin(origin_time, header.evla, header.evlo, depth)
    return Event(origin, _p_pick(header))


def _time_in(header: Any, name: str) -> float:
    """Seconds since 1970, or NaN."""
    time = header.reference + header.get(name, math.nan)
    return time if abs(time) < TIME_REACH else math.nan


def _p_pick(header: Any) -> float:
    """`a` is the first arrival unless labelled otherwise. `t0` must be labelled P."""
    if "a" in header and "S" not in header.get("ka", "").upper():
        return _time_in(header, "a")
    return _time_in(header, "t0") if header.get("kt0") == "P" else math.nan


def _same_time(event: Event, known: Event) -> bool:
    gaps = (event.origin.time - known.origin.time, event.pick - known.pick)
    return math.isnan(event.time) or any(abs(gap) < SAME_EVENT_WITHIN for gap in gaps)


def _channels_used(channels: Iterable[str]) -> list[str]:
    """In order. All of them, if no three make a set."""
    distinct = sorted(set(channels))
    for components in COMPONENT_SETS:
        chosen = [code for code in distinct if split_channel(code).component in set(components)]
        if len(chosen) == len(components):
            return chosen
    return distinct


def _header_notes(sensor: Sensor) -> Iterator[str]:
    channels = {piece.stats.channel for piece in sensor.pieces}
    used = _channels_used(channels)
    if len(used) < len(channels):
        yield f"of {len(channels)} channels, {', '.join(used)} are used where they exist"
    if sensor.any_header(lambda header: "npts" in header and "kcmpnm" not in header):
        yield "no kcmpnm, so the component is taken from the file's name"
    if sensor.any_header(lambda header: "npts" in header and "kstnm" not in header):
        yield "no kstnm, so the station is taken from the file's name"
    all_stats = [piece.stats for piece in sensor.pieces if piece.stats.channel in used]
    if any(map(has_dip_for_cmpinc, all_stats)):
        yield "cmpinc is 0 on the horizontals, so it is read as a dip"
    if sensor.any_header(lambda header: header.get("stdp", 0) > 0):
        yield "the sensor's depth in stdp is not used"


def _header_warnings(sensor: Sensor) -> Iterator[Reason]:
    scales = defaultdict(set)
    for piece in sensor.pieces:
        scales[piece.stats.channel].add(piece.stats.get("sac", {}).get("scale", 1))
    if len({frozenset(values) for values in scales.values()}) > 1:
        yield Reason(
            "gains-differ",
            "the components differ in SAC's scale, which is not applied. If their gains differ, "
            "give --stations with StationXML",
        )
    if sensor.any_header(lambda header: "npts" in header and "nzyear" not in header):
        yield Reason("no-reference-time", "SAC files with no reference time are dated from 1970")


def _event_notes(sensor: Sensor) -> Iterator[str]:
    if any(math.isnan(e.origin.time) and math.isfinite(e.pick) for e in sensor.events()):
        yield "no origin time in o, so the direct P is the pick in a or t0"
    if sensor.any_header(lambda header: header.get("evdp", 0) > DEEPEST_EVENT_KM):
        yield f"evdp over {DEEPEST_EVENT_KM} is read as metres"


def _needs(sensor: Sensor) -> Iterator[Reason]:
    """What `deconvolve` will lack unless it is given."""
    channels = _channels_used(piece.stats.channel for piece in sensor.pieces)
    all_stats = [piece.stats for piece in sensor.pieces if piece.stats.channel in channels]
    if len(channels) != 3:
        yield Reason(
            "missing-component", f"three components are needed, and there are {', '.join(channels)}"
        )
    if not any(math.isfinite(event.time) for event in sensor.events()):
        yield Reason("missing-header", "no event with a time in the headers. Give --events")
    if not sensor.any_header(lambda header: "stla" in header and "stlo" in header):
        yield Reason("missing-header", "no coordinates in the headers. Give --stations")
    for stats in all_stats:
        header = stats.get("sac", {})
        if split_channel(stats.channel).component not in "ZNERT" and "cmpaz" not in header:
            yield Reason(
                "missing-header", "no orientation in the headers. Give --stations with StationXML"
            )
            break
    verticals = [stats.get("sac", {}).get("cmpinc") for stats in all_stats if is_vertical(stats)]
    if DOWN in verticals and any(map(has_dip_for_cmpinc, all_stats)):
        yield AMBIGUOUS_VERTICAL


def _join_pieces(stream: Any) -> None:
    if len({round(trace.stats.sampling_rate, 3) for trace in stream}) > 1:
        raise Unusable("bad-sampling", "mixed sampling rates")
    # ObsPy joins only traces that agree exactly in these.
    for trace in stream:
        trace.data = trace.data.astype(float)
        trace.stats.calib = 1.0
        trace.stats.sampling_rate = stream[0].stats.sampling_rate
    stream.merge(method=-1)  # It fills no gap.
    stream.sort()


def check_distinct(traces: Iterable[Any], any_gain: bool = False) -> None:
    """A faulty sensor or digitiser may put one signal on a vertical and a horizontal channel."""
    for one, other in combinations(traces, 2):
        if is_vertical(one.stats) == is_vertical(other.stats) or len(one) != len(other):
            continue
        first, second = (trace.data - trace.data.mean() for trace in (one, other))
        gain = first @ second / max(second @ second, np.finfo(float).tiny) if any_gain else 1
        if np.linalg.norm(first - gain * second) < SAME_SIGNAL * np.linalg.norm(first):
            raise Unusable(
                "same-signal",
                "its vertical and a horizontal hold one signal, so the sensor is faulty",
            )


def _check_whole(stream: Any, first: float, last: float) -> None:
    if not len(stream):
        raise Unusable("short-record", "the record has no samples at the time of the P wave")
    channels = sorted({trace.stats.channel for trace in stream})
    if len(channels) > 3:
        raise Unusable(
            "wrong-component", f"too many components: keep three of {', '.join(channels)}"
        )
    if len(channels) < 3:
        raise Unusable(
            "missing-component",
            f"a component is missing: it needs three, and has {', '.join(channels) or 'none'}",
        )
    if len(stream) > len(channels):
        raise Unusable("gap", "a gap or an overlap in the window")
    for trace in stream:
        starts_late = trace.stats.starttime.timestamp > first + trace.stats.delta
        ends_early = trace.stats.endtime.timestamp < last - trace.stats.delta
        if starts_late or ends_early:
            raise Unusable("short-record", "the record does not cover the window (see --window)")


def listed_origins(source: Path, remarks: Remarks) -> list[Origin]:
    """The events of a file. What its reader has to say is added to `remarks`."""
    catalogue = read_catalogue(source, "events")
    remarks.include(catalogue.remarks(counted(len(catalogue.events), "event")))
    return list(catalogue.events.values())
