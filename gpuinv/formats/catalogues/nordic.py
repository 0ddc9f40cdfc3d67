"""SEISAN's Nordic files, in the old layout and the new."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

from gpuinv.formats.catalogues.catalogue import Catalogue, Origin, Pick, position, quality_pick
from gpuinv.formats.text import Line, numbered
from gpuinv.formats.times import DAY, HOUR, MINUTE, minute_on

# A line of type 1: the date, the time, and L, R or D for local, regional or distant.
HEADER = re.compile(r" \d{4} [ \d]\d[ \d]\d.[ \d]{4} [ \d.]{4}.[LRD]")
# The hour, minute and seconds where the new layout has them.
NEW_CLOCK = re.compile(r".{26}[ \d]\d[ \d]\d [ \d]\d\.\d{3}")
# km: no depth can be fixed above the highest ground.
SHALLOWEST_DEPTH = -10
PHASE_TYPES = ("", "4")
# By its column and its letter, each flag of a type 1 line that SEISAN obeys and gpuinv does not.
UNUSED_FLAGS = {
    (11, "F"): "with a fixed origin time, which is free here",
    (45, "F"): "with a fixed epicentre, which is free here",
    (45, "*"): "marked as not to be located, and located here",
    (22, "D"): "marked as distant",
    (23, "E"): "marked as an explosion",
}
MODEL_COLUMN = 21
# Degrees: the last decimal of a type 1 line.
SAME_EPICENTRE = 0.001


@dataclass(frozen=True)
class _Layout:
    """The columns of a phase line, counted from 1."""

    phase: tuple[int, int]
    quality: tuple[int, int]
    hour: tuple[int, int] = (19, 20)
    minute: tuple[int, int] = (21, 22)
    seconds: tuple[int, int] = (23, 29)


OLD = _Layout(phase=(11, 14), quality=(15, 15))
# A long name of a phase takes the quality's column, and the quality moves.
OLD_LONG_PHASE = _Layout(phase=(11, 18), quality=(9, 9))
NEW = _Layout(phase=(17, 24), quality=(25, 25), hour=(27, 28), minute=(29, 30), seconds=(32, 37))


def recognises(text: str) -> bool:
    return bool(HEADER.match(text.lstrip("\n")))


def read(path: Path, text: str) -> Catalogue:
    catalogue = Catalogue(
        "Nordic", notes=["the residuals and final weights of an earlier run are not used"]
    )
    # A compact file has only the first line of each event, and no blank lines.
    is_compact = all(HEADER.match(line) for line in text.strip("\n").split("\n"))
    event = ""
    has_picks = False
    for line in numbered(path, text):
        if not line.text or line.text.isspace():
            event = ""
            continue
        line_type = _line_type(line)
        # A second type 1 line comes before the picks. After them it starts another event.
        if not event or (line_type == "1" and (has_picks or is_compact)):
            midnight, origin_minute = _day_and_minute(line)
            event = catalogue.add_event(_origin(line, origin_minute))
            _tally_unused_flags(catalogue, line)
            has_picks = False
            is_first_solution = True
        elif line_type in PHASE_TYPES:
            pick = _pick(line, event, midnight)
            # A pick after midnight may restart its hours.
            if pick.time < origin_minute - DAY / 2:
                pick = pick._replace(time=pick.time + DAY)
            if math.isfinite(pick.time) and not line.columns(*_layout(line).seconds):
                catalogue.tally("pick", "with blank seconds, taken as 0", code="blank-seconds")
            catalogue.picks.append(pick)
            has_picks = True
        elif line_type == "H" and is_first_solution:
            catalogue.events[event] = _refined(catalogue.events[event], line, origin_minute)
            is_first_solution = False
        elif line_type in ("1", "H"):
            catalogue.tally("line", "not used (further solutions or magnitudes)")
        elif line_type != "7":  # The names of the columns.
            catalogue.tally("line", "not used (neither origins nor picks, such as comments)")
    return catalogue


def _tally_unused_flags(catalogue: Catalogue, line: Line) -> None:
    for (column, letter), clause in UNUSED_FLAGS.items():
        catalogue.tally("event", clause, line.columns(column) == letter)
    if line.columns(MODEL_COLUMN) not in ("", "0"):
        catalogue.tally("event", "with a model indicator, which is not used")


def _refined(origin: Origin, line: Line, origin_minute: float) -> Origin:
    """With the further decimals of a line of type H, if that is of the same solution."""
    if math.isnan(origin.latitude) or not (line.columns(24, 32) and line.columns(34, 43)):
        return origin
    place = position(line, line.field(24, 32, "latitude"), line.field(34, 43, "longitude"))
    if math.dist(place, (origin.latitude, origin.longitude)) > SAME_EPICENTRE:
        return origin
    time = origin_minute + line.field(17, 22, "seconds", blank=origin.time - origin_minute)
    depth = line.field(45, 52, "depth", blank=origin.depth_km)
    return Origin(time, *place, depth, origin.fixed_depth)


def _day_and_minute(line: Line) -> tuple[float, float]:
    """When the event's day and its minute start, in seconds since 1970."""
    if not HEADER.match(line.text):
        line.fail("an event must start with a line of type 1. Check the blank line above it.")
    year = line.field(2, 5, "year")
    month = line.field(7, 8, "month")
    day = line.field(9, 10, "day")
    midnight = minute_on(line, year, month, day)
    hour = line.field(12, 13, "hour", blank=0)
    minute = line.field(14, 15, "minute", blank=0)
    return midnight, midnight + HOUR * hour + MINUTE * minute


def _origin(line: Line, origin_minute: float) -> Origin:
    is_located = line.columns(24, 30) and line.columns(31, 38)
    if not is_located:
        return Origin()
    latitude = line.field(24, 30, "latitude", decimals=3)
    longitude = line.field(31, 38, "longitude", decimals=3)
    place = position(line, latitude, longitude)
    depth = line.field(39, 43, "depth", blank=math.nan, decimals=1)
    time = origin_minute + line.field(17, 20, "seconds", blank=0)
    fixed = line.columns(44) == "F" and depth >= SHALLOWEST_DEPTH
    return Origin(time, *place, depth, fixed)


def _line_type(line: Line) -> str:
    # An accent can shift the line's type out of column 80.
    line_type = line.text[79:80].strip() if line.text.isascii() else line.text.rstrip()[-1:]
    if line_type not in PHASE_TYPES:
        return line_type
    if HEADER.match(line.text):
        return "1"
    return "7" if line.text.startswith(" STAT ") else line_type


def _layout(line: Line) -> _Layout:
    if NEW_CLOCK.match(line.text):
        return NEW
    after_phase = line.text[14:15]
    if line.text[8:9].isdigit() or after_phase.isalpha() or after_phase == "_":
        return OLD_LONG_PHASE
    return OLD


def _pick(line: Line, event: str, midnight: float) -> Pick:
    layout = _layout(line)
    station = line.columns(2, 6)
    phase = line.columns(*layout.phase)
    if not phase.startswith(("P", "S", "p", "s")):
        # Such as an amplitude. It is only counted, so its other columns need not be sound.
        return Pick(event, station, phase or "(blank)", math.nan)
    hour = line.field(*layout.hour, "hour", blank=0)
    minute = line.field(*layout.minute, "minute", blank=0)
    # Fortran reads blank seconds as 0. With no hour or minute either, there is no time.
    has_clock = line.columns(layout.hour[0], layout.minute[1])
    seconds = line.field(*layout.seconds, "seconds", blank=0 if has_clock else math.nan)
    quality = line.field(*layout.quality, "weight", blank=0)
    time = midnight + HOUR * hour + MINUTE * minute + seconds
    return quality_pick(line, event, station, phase, time, quality)
