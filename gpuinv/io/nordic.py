"""SEISAN's Nordic files, in the old layout and the new."""

import math
import re
from pathlib import Path

from gpuinv.io.catalogue import Catalogue, Origin, Pick, position, quality_pick
from gpuinv.io.text import Line, numbered
from gpuinv.io.times import minute_on

HEADER = re.compile(r" \d{4} [ \d]\d[ \d]\d.[ \d]{4} [ \d.]{4}.[LRD]")
NEW_LAYOUT = re.compile(r".{26}[ \d]\d[ \d]\d [ \d]\d\.\d{3}")


def recognises(text: str) -> bool:
    return bool(HEADER.match(text.lstrip("\n")))


def read(path: Path, text: str) -> Catalogue:
    catalogue, event, day, start = Catalogue("Nordic"), "", 0.0, 0.0
    for line in numbered(path, text):
        # An accent can shift the line's type out of column 80.
        kind = line.columns(80) if line.text.isascii() else line.text.rstrip()[-1:]
        if not line.text.strip():
            event = ""
        elif not event:
            if not HEADER.match(line.text):
                line.fail(
                    "an event must start with a line of type 1. Check the blank line above it."
                )
            day = minute_on(
                line,
                line.field(2, 5, "year"),
                line.field(7, 8, "month"),
                line.field(9, 10, "day"),
                0,
                0,
            )
            start = (
                day + 3600 * line.field(12, 13, "hour", 0) + 60 * line.field(14, 15, "minute", 0)
            )
            event = catalogue.add_event(_origin(line, start))
        elif (
            kind in ("", "4") and not HEADER.match(line.text) and not line.text.startswith(" STAT ")
        ):
            pick = _pick(line, event, day)
            # A pick after midnight may restart its hours.
            catalogue.picks.append(
                pick._replace(time=pick.time + 86400) if pick.time < start - 43200 else pick
            )
    return catalogue


def _origin(line: Line, start: float) -> Origin:
    if not line.columns(24, 30) or not line.columns(31, 38):
        return Origin()
    place = position(
        line, line.field(24, 30, "latitude", None, 3), line.field(31, 38, "longitude", None, 3)
    )
    depth = line.field(39, 43, "depth", math.nan, 1)
    return Origin(
        start + line.field(17, 20, "seconds", 0),
        *place,
        depth,
        line.columns(44) == "F" and depth >= -10,
    )


def _pick(line: Line, event: str, day: float) -> Pick:
    if NEW_LAYOUT.match(line.text):
        phase, quality, clock, seconds = line.columns(17, 24), 25, 27, (32, 37)
    elif line.columns(9).isdigit() or line.columns(15).isalpha() or line.columns(15) == "_":
        phase, quality, clock, seconds = line.columns(11, 18), 9, 19, (23, 29)
    else:
        phase, quality, clock, seconds = line.columns(11, 14), 15, 19, (23, 29)
    station = line.columns(2, 6)
    if phase[:1] not in ("P", "S", "p", "s"):
        return Pick(event, station, phase or "(blank)", math.nan)
    time = (
        day
        + 3600 * line.field(clock, clock + 1, "hour", 0)
        + 60 * line.field(clock + 2, clock + 3, "minute", 0)
    )
    return quality_pick(
        line,
        event,
        station,
        phase,
        time + line.field(*seconds, "seconds"),
        line.field(quality, quality, "weight", 0),
    )
