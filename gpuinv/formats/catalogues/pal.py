"""Picks in blocks under an event's line, and bare rows of stations, as PAL and MESS write them."""

import re
from functools import partial
from pathlib import Path

from gpuinv.common.arrays import Array
from gpuinv.formats.catalogues import hypodd
from gpuinv.formats.catalogues.catalogue import Catalogue, Origin, Pick, position
from gpuinv.formats.text import Line, filled_lines
from gpuinv.formats.times import parse_times

TIME = r"(?:\d{4}-\d\d-\d\d[T ]\d\d:\d\d:|\d{8}T?\d{4})\d\d(?:\.\d*)?Z?"
# Perhaps a name; then the origin time, latitude, longitude and depth.
EVENT = re.compile(rf"(?:([^,\n]*),)??({TIME}), *(-?[\d.]+), *(-?[\d.]+), *(-?[\d.]+)(?:,.*)?")
# A station, and the times of its P and its S. Either may be −1 or empty.
PICKS = re.compile(rf"([^,\n]+), *(?:({TIME})|-1|), *(?:({TIME})|-1|)(?:,.*)?")
STATION = re.compile(r"\w*\.[A-Za-z0-9]*[A-Za-z]\w*(, *-?\d+\.\d+){2}, *-?[\d.]+[,\s]")


def recognises_picks(text: str) -> bool:
    first, _, rest = text[:2000].lstrip().partition("\n")
    has_picks = (PICKS.fullmatch(line.strip()) for line in rest.split("\n"))
    return bool(EVENT.fullmatch(first.strip())) and any(has_picks)


def read_picks(path: Path, text: str) -> Catalogue:
    catalogue = Catalogue("picks in blocks", notes=["magnitudes and amplitudes are not used"])
    event = ""
    found: list[tuple[str, str, str]] = []
    times: list[tuple[Line, str]] = []
    for line in filled_lines(path, text):
        if picks := PICKS.fullmatch(line.text.strip()):
            for phase, time in zip("PS", picks.groups()[1:]):
                if time:
                    found.append((event, picks[1].strip(), phase))
                    times.append((line, time))
        elif origin := EVENT.fullmatch(line.text.strip()):
            latitude, longitude, depth = line.values(list(origin.groups()[2:]), "hypocentre")
            (seconds,) = _seconds([(line, origin[2])]).tolist()
            place = position(line, latitude, longitude)
            event = catalogue.add_event(Origin(seconds, *place, depth), origin[1] or "")
        else:
            line.fail(
                "it is neither an event (time, latitude, longitude, depth) nor a station's picks "
                "(station, P time, S time). Correct it."
            )
    catalogue.picks = [Pick(*each, time) for each, time in zip(found, _seconds(times).tolist())]
    return catalogue


def _seconds(times: list[tuple[Line, str]]) -> Array:
    as_iso = partial(re.compile(r"^(\d{4})(\d\d)(\d\d)T?(\d\d)(\d\d)").sub, r"\1-\2-\3T\4:\5:")
    cells = [time if "-" in time else as_iso(time) for _, time in times]
    return parse_times(cells, None, lambda row, message: times[row][0].fail(message))


def recognises_stations(text: str) -> bool:
    return bool(STATION.match(text))


def read_stations(path: Path, text: str) -> Catalogue:
    catalogue = hypodd.read_stations(path, re.sub(",(?= *,)", ",?", text).replace(",", " "))
    catalogue.format = "stations with no header"
    return catalogue
