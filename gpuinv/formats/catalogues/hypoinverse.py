"""HYPOINVERSE's archives, in the Y2000 layout and the one before it.

An event is a summary line, a line for each channel, and a terminator with no station.
A shadow line, which starts with $, may follow each. Klein (2002), USGS Open-File Report 02-171.
"""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median_low

from gpuinv.formats.catalogues.cards import MINUTES_PER_DEGREE, Columns
from gpuinv.formats.catalogues.catalogue import (
    Catalogue,
    Origin,
    Pick,
    position,
    quality_weight,
    signed,
    station_name,
)
from gpuinv.formats.text import Line, numbered
from gpuinv.formats.times import DAY, HOUR, MINUTE, minute_on

SHADOW = "$"
# The month, day, hour and minute.
AFTER_YEAR = r"[ 01]\d[ 0-3]\d[ 0-2][ \d][ 0-6][ \d]"
# What follows the minute on a summary line or a terminator. Each number has two decimals.
HYPOCENTRE = re.compile(
    r"(?P<seconds>[ \d.]{4})"
    r"(?P<latitude>[ \d]{2})(?P<north_south>[NS ])(?P<latitude_minutes>[ \d.]{4})"
    r"(?P<longitude>[ \d]{3})(?P<east_west>[EW ])(?P<longitude_minutes>[ \d.]{4})"
    r"(?P<depth>[ \d.-]{5})"
)
HYPOCENTRE_WIDTH = 24
TERMINATOR_HYPOCENTRE = 11
# In column 35 of a terminator: fix the depth, the hypocentre, or that and the origin time.
FIX_MARKS = ("-", "X", "O")
# HYPOINVERSE skips a line whose minute is farther than this from its event's.
LONGEST_EVENT = 6 * MINUTE
# A time that only holds its place: zero, perhaps counted from a neighbouring minute.
NO_TIME = re.compile(r"[0.]+|-?(60|120)\.?00")
# Characters from the start, enough for a summary line, its shadows and a channel.
FIRST_CHANNEL_WITHIN = 5000


@dataclass(frozen=True)
class _Layout:
    """Columns count from 1. A remark has three of them, and the quality follows it."""

    name: str
    summary: re.Pattern[str]
    channel: re.Pattern[str]
    date_width: int
    event_name: Columns
    held_mark: int
    fifth_letter: int
    network: Columns
    p_remark: int
    date: int
    s_seconds: int
    delays: Columns


Y2000 = _Layout(
    name="HYPOINVERSE archive (Y2000)",
    summary=re.compile(rf"(19|20)\d\d{AFTER_YEAR}"),
    channel=re.compile(rf"[^$].{{15}}[ \d](19|20)\d\d{AFTER_YEAR}"),
    date_width=12,
    event_name=(137, 146),
    held_mark=82,
    fifth_letter=5,
    network=(6, 7),
    p_remark=14,
    date=18,
    s_seconds=42,
    delays=(67, 74),
)
OLD = _Layout(
    name="HYPOINVERSE archive (before Y2000)",
    summary=re.compile(rf"[ \d]\d{AFTER_YEAR}"),
    channel=re.compile(rf"[^$].{{6}}[ \d].[ \d]\d{AFTER_YEAR}"),
    date_width=10,
    event_name=(129, 138),
    held_mark=78,
    fifth_letter=95,
    network=(99, 100),
    p_remark=5,
    date=10,
    s_seconds=32,
    delays=(51, 58),
)


@dataclass
class _Event:
    summary: Line
    channels: list[Line] = field(default_factory=list)
    terminator: Line | None = None


def recognises(text: str) -> bool:
    return _layout(text) is not None


def _layout(text: str) -> _Layout | None:
    lines = text[:FIRST_CHANNEL_WITHIN].split("\n")
    filled = [line for line in lines if line[:4].strip() and not line.startswith(SHADOW)]
    for layout in (Y2000, OLD):
        channels = (line for line in filled if not _is_summary(line, layout))
        if filled and _is_summary(filled[0], layout) and layout.channel.match(next(channels, "")):
            return layout
    return None


def _is_summary(text: str, layout: _Layout) -> bool:
    return bool(layout.summary.match(text))


def read(path: Path, text: str) -> Catalogue:
    layout = _layout(text) or Y2000
    catalogue = Catalogue(layout.name)
    catalogue.notes.append(
        "qualities 0 to 3 weigh 1, 0.75, 0.5 and 0.25, and the rest nothing; the residuals, "
        "final weights, amplitudes and magnitudes of an earlier run are not used"
    )
    has_delays = False
    for event in _events(catalogue, numbered(path, text), layout):
        minutes = _minutes(event.channels, layout)
        usual_minute = median_low(minutes) if minutes else math.nan
        origin = _origin(event, layout, usual_minute, catalogue)
        name = catalogue.add_event(origin, _name(event, layout))
        for channel, minute in zip(event.channels, minutes):
            if abs(minute - usual_minute) > LONGEST_EVENT:
                catalogue.drop("more than 6 minutes from the rest of the event")
            else:
                _add_picks(catalogue, channel, layout, name, minute)
                has_delays = has_delays or bool(channel.columns(*layout.delays).strip("0 ."))
        if event.summary.columns(layout.held_mark) in FIX_MARKS and not origin.fixed_depth:
            catalogue.tally("event", "with a depth that the earlier run held, which is free here")
        if event.terminator is None:
            catalogue.tally("event", "with no terminator, so perhaps cut short", code="cut-short")
    if has_delays:
        catalogue.warn(
            "delays-not-applied",
            "the station delays of the earlier run are not applied. Put them in the station file",
        )
    return catalogue


def _events(catalogue: Catalogue, lines: Iterable[Line], layout: _Layout) -> list[_Event]:
    events: list[_Event] = []
    is_open = False
    for line in lines:
        if line.text.startswith(SHADOW):
            catalogue.tally("line", "not used (shadows)")
        elif not line.columns(1, 4):
            if is_open:
                events[-1].terminator = line
            elif line.text.strip():
                catalogue.drop("a terminator with no event")
            is_open = False
        elif _is_summary(line.text, layout):
            events.append(_Event(line))
            is_open = True
        elif is_open:
            events[-1].channels.append(line)
        else:
            line.fail("an event must start with a summary line. Remove the terminator above.")
    return events


def _name(event: _Event, layout: _Layout) -> str:
    """The terminator's number comes before the summary line's."""
    names = [event.summary.columns(*layout.event_name)]
    if event.terminator:
        names.insert(0, event.terminator.columns(63, 72))
    return next((name for name in names if name.isdigit() and name.strip("0")), "")


def _minute(line: Line, first: int, layout: _Layout) -> float:
    """The date that starts in column `first`, in seconds since 1970."""
    following = first + layout.date_width
    month_column = following - 8
    year = line.field(first, month_column - 1, "year")
    pairs = range(month_column, following, 2)
    return minute_on(line, year, *(line.field(at, at + 1, "date", blank=0) for at in pairs))


def _minutes(channels: list[Line], layout: _Layout) -> list[float]:
    known: dict[str, float] = {}
    minutes = []
    for channel in channels:
        date = channel.text[layout.date - 1 : layout.date - 1 + layout.date_width]
        if date not in known:
            known[date] = _minute(channel, layout.date, layout)
        minutes.append(known[date])
    return minutes


def _origin(event: _Event, layout: _Layout, picked: float, catalogue: Catalogue) -> Origin:
    """The summary line's, with what the terminator fixes. `picked` is the minute of the picks."""
    minute = _minute(event.summary, 1, layout)
    origin = _hypocentre(event.summary, layout.date_width + 1, minute)
    if origin is None:
        catalogue.tally(
            "event",
            "with a hypocentre out of its columns, which is not used",
            code="origin-not-used",
        )
        origin = Origin()
    elif abs(origin.time - picked) > LONGEST_EVENT:
        catalogue.tally(
            "event",
            "with an origin more than 6 minutes from the picks, which is not used",
            code="origin-not-used",
        )
        origin = Origin()
    if event.terminator is None or not event.terminator.columns(1, 35):
        return origin
    return _with_terminator(origin, event.terminator, minute, catalogue)


def _with_terminator(origin: Origin, line: Line, minute: float, catalogue: Catalogue) -> Origin:
    is_hypo71_instruction = not line.columns(1, 17) and not line.columns(25, 35)
    if is_hypo71_instruction:
        return _with_fixed_depth(origin, line, (20, 24)) if line.columns(19) == "1" else origin

    clock = HOUR * line.field(7, 8, "hour", blank=0) + MINUTE * line.field(9, 10, "minute", blank=0)
    trial = _hypocentre(line, TERMINATOR_HYPOCENTRE, minute - minute % DAY + clock)
    if trial is None:
        line.fail("the trial hypocentre is out of its columns, 7-34. Correct it, or blank it.")
    if math.isnan(origin.latitude) and line.columns(7, 14) and not math.isnan(trial.latitude):
        origin = trial
    mark = line.columns(35)
    if mark in ("X", "O"):
        catalogue.tally(
            "event", "with a fixed epicentre, which is free here", code="fixed-epicentre-freed"
        )
    return _with_fixed_depth(origin, line, (30, 34)) if mark in FIX_MARKS else origin


def _with_fixed_depth(origin: Origin, line: Line, columns: Columns) -> Origin:
    depth = line.field(*columns, "depth", blank=origin.depth_km, decimals=2)
    return origin._replace(depth_km=depth, fixed_depth=not math.isnan(depth))


def _hypocentre(line: Line, first: int, minute: float) -> Origin | None:
    """None if it is not in its columns, which HYPOINVERSE minds only if it starts from there."""
    fields = HYPOCENTRE.match(line.text[first - 1 :].ljust(HYPOCENTRE_WIDTH))
    if not fields:
        return None
    try:
        seconds, depth = map(_hundredths, fields.group("seconds", "depth"))
        minutes = list(map(_hundredths, fields.group("latitude_minutes", "longitude_minutes")))
    except ValueError:
        return None
    degrees = [int(word.replace(" ", "") or 0) for word in fields.group("latitude", "longitude")]
    latitude, longitude = (
        whole + part / MINUTES_PER_DEGREE for whole, part in zip(degrees, minutes)
    )
    if max(minutes) > MINUTES_PER_DEGREE or latitude > 90 or longitude > 360:
        return None
    if latitude == longitude == 0:  # It has not been located.
        return Origin()
    east_west = fields["east_west"].strip() or "W"
    place = position(line, signed(latitude, fields["north_south"]), signed(longitude, east_west))
    return Origin(minute + seconds, *place, depth if fields["depth"].strip() else math.nan)


def _hundredths(word: str) -> float:
    return float(word) if "." in word else int(word.strip() or 0) / 100


def _add_picks(
    catalogue: Catalogue, line: Line, layout: _Layout, event: str, minute: float
) -> None:
    """As in HYPOINVERSE, a time counts only if its remark is not blank."""
    network = line.columns(*layout.network).strip("-")
    station = station_name(network, line.columns(1, 4) + line.columns(layout.fifth_letter))
    readings = (
        ("P", layout.date + layout.date_width, layout.p_remark, layout.p_remark + 2),
        ("S", layout.s_seconds, layout.s_seconds + 5, layout.s_seconds + 6),
    )
    is_accounted_for = False
    for phase, column, remark_first, remark_last in readings:
        seconds = line.columns(column, column + 4)
        if seconds and line.columns(remark_first, remark_last):
            time = minute + _seconds(line, column, phase)
            quality = line.field(remark_first + 3, remark_first + 3, "quality", blank=0)
            catalogue.picks.append(Pick(event, station, phase, time, quality_weight(quality)))
            is_accounted_for = True
        elif seconds and not NO_TIME.fullmatch(seconds):
            catalogue.drop(f"the {phase} time has no remark, so HYPOINVERSE does not use it")
            is_accounted_for = True
    if not is_accounted_for:
        catalogue.drop("no P or S time")


def _seconds(line: Line, first: int, phase: str) -> float:
    """As in HYPOINVERSE, blanks that end the field are zeros."""
    last = first + 4
    what = f"{phase} time"
    if len(line.text) < last and "." not in line.columns(first, last):
        line.fail(f"the {what} must end in column {last}. Is the line cut short?")
    word = line.text[first - 1 : last].lstrip()
    seconds = line.value(word.replace(" ", "0"), f"{what} in columns {first}-{last}")
    return seconds if "." in word else seconds / 100
