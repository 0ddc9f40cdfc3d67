"""hypoDD's phase and station files."""

import math
import re
from pathlib import Path

from gpuinv.formats.catalogues.catalogue import Catalogue, Origin, Pick, Station, position
from gpuinv.formats.catalogues.station_tables import HIGHEST_PEAK_KM
from gpuinv.formats.text import Line, filled_lines
from gpuinv.formats.times import minute_on

# "#", the year, month, day, hour and minute, then seconds, latitude, longitude and depth.
EVENT_LINE = re.compile(r"\s*#\s*\d{2,4}(\s+\d\d?){4}(\s+-?[\d.]+){4}")
ORIGIN_WORDS = 9
# The event's name comes after its magnitude and three errors.
NAME_WORD = 13
PICK_LAYOUT = "station, travel time, weight, phase"
PICK_WORDS = 4
STATION_WORDS = 4
CHARACTERS_SEARCHED = 10**5
DECIMAL = re.compile(r"[+-]?\d*\.\d*")
# A second column below the first, in km/s, or above the second, in m/s, may be a curve's velocity.
FASTEST_SURFACE_WAVE = 6
LARGEST_LATITUDE = 90
# A name, latitude, longitude, and perhaps an elevation.
STATION_LINE = re.compile(r"\s*[^\s,;#]+([ \t]+-?\d+\.\d+){2}([ \t]+-?[\d.]+)?[ \t]*(\n|$)")


def recognises_picks(text: str) -> bool:
    return bool(EVENT_LINE.match(text))


def read_picks(path: Path, text: str) -> Catalogue:
    catalogue = Catalogue("hypoDD phases", notes=["magnitudes and location errors are not used"])
    event = ""
    origin_time = math.nan
    for line in filled_lines(path, text):
        words = line.text.split()
        if words[0].startswith("#"):
            origin, name = _event(line)
            event = catalogue.add_event(origin, name)
            origin_time = origin.time
            continue
        if len(words) != PICK_WORDS:
            words = line.words(PICK_WORDS, PICK_LAYOUT)[:PICK_WORDS]
            catalogue.tally("pick", "in which what follows the phase is not used")
        station, traveltime, weight_word, phase = words
        time = origin_time + line.value(traveltime, "travel time")
        weight = line.value(weight_word, "weight")
        if weight < 0:
            catalogue.tally("pick", "with a negative weight, a flag whose size is used")
        catalogue.picks.append(Pick(event, station, phase, time, abs(weight)))
    return catalogue


def _event(line: Line) -> tuple[Origin, str]:
    words = line.text.replace("#", " ").split()
    if len(words) < ORIGIN_WORDS:
        line.fail("an event needs its date, time, latitude, longitude and depth. Complete it.")
    *minute, seconds, latitude, longitude, depth = line.values(words[:ORIGIN_WORDS], "origin")
    time = minute_on(line, *minute) + seconds
    name = words[NAME_WORD] if len(words) > NAME_WORD else ""
    return Origin(time, *position(line, latitude, longitude), depth), name


def recognises_stations(text: str) -> bool:
    """Stations may be numbered, but three bare numbers are more often layers or a curve."""
    start = STATION_LINE.match(text)
    if not start:
        return False
    name, latitude, longitude, *elevation = start[0].split()
    if DECIMAL.fullmatch(name):
        return False
    if name.isdigit():
        # A map may start at a whole longitude, but then repeats it or goes on to fractions.
        names = re.findall(r"^[ \t]*([\d.]+)[ \t]", text[:CHARACTERS_SEARCHED], re.M)
        if 2 * len(set(names)) <= len(names) or "." in "".join(names):
            return False
    if elevation or not name.isdigit():
        return True
    velocity = float(latitude)
    error = float(longitude)
    is_velocity = 0 < velocity < FASTEST_SURFACE_WAVE or velocity > LARGEST_LATITUDE
    return not (is_velocity and 0 <= error < velocity / 2)


def read_stations(path: Path, text: str) -> Catalogue:
    filled = filled_lines(path, text)
    lines = [line for line in filled if not line.text.startswith(("#", "*"))]
    catalogue = Catalogue("hypoDD stations", stations=[_station(line) for line in lines])
    catalogue.drop("a comment", len(filled) - len(lines))
    catalogue.notes.append("the columns are station, latitude, longitude and elevation in m")
    if any(len(line.text.split()) > STATION_WORDS for line in lines):
        catalogue.notes.append("what follows the elevation is not used")
    heights = [station.elevation_m for station in catalogue.stations]
    heights = [height for height in heights if not math.isnan(height)]
    if any(height % 1 for height in heights) and max(map(abs, heights)) < HIGHEST_PEAK_KM:
        catalogue.warn(
            "unit-in-doubt",
            "the elevations are read as metres, but look like km. If they are, put this line "
            "first: station latitude longitude elevation_km",
        )
    return catalogue


def _station(line: Line) -> Station:
    name, *words = line.words(3, "station, latitude, longitude, and optionally elevation in m")
    latitude, longitude = line.values(words[:2], "coordinate")
    elevation = line.value(words[2], "coordinate") if len(words) > 2 else math.nan
    return Station(name, *position(line, latitude, longitude), elevation)
