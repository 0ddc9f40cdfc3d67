"""Bulletins in the IASPEI Seismic Format (IMS1.0, short), as the ISC and others publish them."""

import math
import re
from pathlib import Path

from gpuinv.formats.catalogues.catalogue import Catalogue, Origin, Pick, position
from gpuinv.formats.text import Line, filled_lines
from gpuinv.formats.times import DAY, HOUR, MINUTE, minute_on

START = re.compile(r"^DATA_TYPE +BULLETIN +(IMS1\.0|ISF)(?!.*LONG)", re.M | re.I)
# Characters from the start. A page that is saved from the ISC has its own text first.
START_WITHIN = 10**4
EVENT = re.compile(r"Event +(\S+)", re.I)
# The heading of each block of an event. Other blocks hold magnitudes, papers and effects.
ORIGINS, PHASES = ("Date", "Time"), ("Sta", "Dist")
OTHER_BLOCKS = ("Magnitude", "Year", "Effects", "Net")
CLOCK = re.compile(r"(\d\d):(\d\d):(\d\d(?:\.\d*)?)")


def recognises(text: str) -> bool:
    return bool(START.search(text, 0, START_WITHIN))


def read(path: Path, text: str) -> Catalogue:
    catalogue = Catalogue("ISF", notes=["magnitudes, residuals and defining flags are not used"])
    event = ""
    block: tuple[str, ...] = ()
    origins: list[Origin] = []
    prime = None
    for line in filled_lines(path, text):
        words = line.text.split()
        if words[0] == "STOP" and len(words) == 1:
            event, block = "", ()
        elif named := EVENT.match(line.text):
            event, block, origins, prime = catalogue.add_event(Origin(), named[1]), (), [], None
        elif words[0].startswith("("):
            prime = origins[-1] if origins and words[0].startswith("(#PRIME") else prime
        elif event and (tuple(words[:2]) in (ORIGINS, PHASES) or words[0] in OTHER_BLOCKS):
            block = tuple(words[:2])
        elif block == ORIGINS and words[0][0].isdigit():
            origins.append(_origin(line))
        elif block == PHASES and origins:
            catalogue.picks.append(_pick(line, event, origins[-1].time))
        elif block == PHASES:
            catalogue.drop("a pick of an event with no origin, and so with no date")
        # The format puts the preferred origin last, if it does not mark one.
        if event and origins:
            chosen = prime or origins[-1]
            catalogue.events[event] = Origin() if math.isnan(chosen.latitude) else chosen
    return catalogue


def _origin(line: Line) -> Origin:
    date = line.field(1, 4, "year"), line.field(6, 7, "month"), line.field(9, 10, "day")
    time = minute_on(line, *date) + _time_of_day(line, line.columns(12, 22))
    if not (line.columns(37, 44) and line.columns(46, 54)):
        return Origin(time)
    place = position(line, line.field(37, 44, "latitude"), line.field(46, 54, "longitude"))
    depth = line.field(72, 76, "depth", blank=math.nan)
    return Origin(time, *place, depth, line.columns(77) == "f" and math.isfinite(depth))


def _pick(line: Line, event: str, origin_time: float) -> Pick:
    """A phase has only the time of day, and may arrive after midnight."""
    clock = line.columns(29, 40)
    time = origin_time // DAY * DAY + _time_of_day(line, clock) if clock else math.nan
    time += DAY * ((time < origin_time - DAY / 2) - (time > origin_time + DAY / 2))
    return Pick(event, line.columns(1, 5), line.columns(20, 27) or "(blank)", time)


def _time_of_day(line: Line, clock: str) -> float:
    parts = CLOCK.fullmatch(clock)
    if not parts:
        line.fail(f"its time is '{clock}', and not hh:mm:ss. Check the line's columns.")
    return HOUR * int(parts[1]) + MINUTE * int(parts[2]) + float(parts[3])
