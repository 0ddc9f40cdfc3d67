"""hypoDD's phase and station files."""

import math
import re
from pathlib import Path

from gpuinv.io.catalogue import Catalogue, Origin, Pick, Station, position
from gpuinv.io.text import numbered
from gpuinv.io.times import minute_on


def recognises_picks(text: str) -> bool:
    return bool(re.match(r"\s*#\s*\d{2,4}(\s+\d\d?){4}(\s+-?[\d.]+){4}", text))


def read_picks(path: Path, text: str) -> Catalogue:
    catalogue, event = (
        Catalogue("hypoDD phases", notes=["a negative weight is a flag, so its size is used"]),
        "",
    )
    for line in numbered(path, text):
        if line.text.lstrip().startswith("#"):
            words = line.text.replace("#", " ").split()
            if len(words) < 9:
                line.fail(
                    "an event needs its date, time, latitude, longitude and depth. Complete it."
                )
            year, month, day, hour, minute, seconds, north, east, depth = (
                line.value(word, "origin") for word in words[:9]
            )
            origin = Origin(
                minute_on(line, year, month, day, hour, minute) + seconds,
                *position(line, north, east),
                depth,
            )
            event = catalogue.add_event(origin, words[13] if len(words) > 13 else "")
        elif line.text.strip():
            station, time, weight, phase = line.words(4, "station, travel time, weight, phase")[:4]
            arrival = catalogue.events[event].time + line.value(time, "travel time")
            catalogue.picks.append(
                Pick(event, station, phase, arrival, abs(line.value(weight, "weight")))
            )
    return catalogue


def recognises_stations(text: str) -> bool:
    return bool(re.match(r"\s*[^\s,;#]+([ \t]+-?\d+\.\d+){2}([ \t]+-?[\d.]+)?[ \t]*(\n|$)", text))


def read_stations(path: Path, text: str) -> Catalogue:
    catalogue = Catalogue("hypoDD stations")
    for line in numbered(path, text):
        if line.text.strip() and not line.text.startswith(("#", "*")):
            name, *words = line.words(
                3, "station, latitude, longitude, and optionally elevation in m"
            )
            north, east, elevation = [
                *(line.value(word, "coordinate") for word in words[:3]),
                math.nan,
            ][:3]
            catalogue.stations.append(Station(name, *position(line, north, east), elevation))
    return catalogue
