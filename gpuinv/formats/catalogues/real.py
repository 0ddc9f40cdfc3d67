"""The files of the associator REAL: phase_sel.txt, catalog_sel.txt and station.dat."""

import re
from pathlib import Path

from gpuinv.formats.catalogues.catalogue import Catalogue, Format, Origin, Pick, Station, position
from gpuinv.formats.catalogues.station_tables import HIGHEST_PEAK_KM, LARGEST_ELEVATION_KM
from gpuinv.formats.text import Line, numbered
from gpuinv.formats.times import minute_on

DECIMAL = r"[+-]?\d+(?:\.\d*)?"
# An origin before midnight has negative seconds.
EVENT_LINE = re.compile(
    rf"\s*\d+\s+\d{{4}}\s+\d\d?\s+\d\d?\s+-?\d+:-?\d+:{DECIMAL}(?:[ \t]+{DECIMAL}){{5}}\s"
)
STATION_LINE = re.compile(
    rf"\s*(?:{DECIMAL}[ \t]+){{2}}\S+[ \t]+\S+[ \t]+[A-Za-z]\S{{0,3}}[ \t]+{DECIMAL}[ \t]*(?:\n|$)"
)
EVENT_LAYOUT = "number, year, month, day, hh:mm:ss, seconds, rms, latitude, longitude, depth"
PICK_LAYOUT = "network, station, phase, seconds of the day, travel time, amplitude, residual"
STATION_LAYOUT = "longitude, latitude, network, station, component, elevation in km"
# In s. The times of a pick and its origin are rounded to a millisecond.
LARGEST_MISMATCH = 0.02


def read_events(path: Path, text: str) -> Catalogue:
    """catalog_sel.txt is phase_sel.txt without the picks."""
    catalogue = Catalogue("REAL events")
    event = ""
    origin_time = 0.0
    clock_zero = 0.0
    for line in numbered(path, text):
        if ":" in line.text:
            number, origin, clock_zero = _event(line)
            event = catalogue.add_event(origin, number)
            origin_time = origin.time
        elif line.text.strip():
            catalogue.picks.append(_pick(line, event, origin_time, clock_zero))
    if catalogue.picks:
        catalogue.format = "REAL phases"
        # The weight is the picker's own score: a probability, or an STA/LTA ratio.
        catalogue.notes.append("its weights, amplitudes, residuals and magnitudes are not used")
    return catalogue


def _event(line: Line) -> tuple[str, Origin, float]:
    """Its number, its origin, and the moment from which its picks' seconds are counted."""
    words = line.words(10, EVENT_LAYOUT)
    clock = line.values(words[4].split(":"), "origin time")
    if len(clock) != 3:
        line.fail(f"'{words[4]}' is not a time. Write: {EVENT_LAYOUT}.")
    year, month, day = line.values(words[1:4], "date")
    time = minute_on(line, year, month, day, clock[0], clock[1]) + clock[2]
    seconds, _, latitude, longitude, depth = line.values(words[5:10], "origin")
    origin = Origin(time, *position(line, latitude, longitude), depth)
    return words[0], origin, round(time - seconds)


def _pick(line: Line, event: str, origin_time: float, clock_zero: float) -> Pick:
    network, station, phase, *numbers = line.words(7, PICK_LAYOUT)
    seconds, traveltime = line.values(numbers[:2], "time")
    time = clock_zero + seconds
    if abs(time - origin_time - traveltime) > LARGEST_MISMATCH:
        line.fail(
            "the pick's time and travel time do not agree with the origin above it. Restore its "
            "event's line, or correct the times."
        )
    return Pick(event, f"{network}.{station}", phase, time)


def read_stations(path: Path, text: str) -> Catalogue:
    catalogue = Catalogue("REAL stations", notes=["longitude is first, and elevations are in km"])
    for line in numbered(path, text):
        if line.text.lstrip().startswith("#"):
            catalogue.drop("commented out with #")
        elif line.text.strip():
            catalogue.stations.append(_station(line))
    return catalogue


def _station(line: Line) -> Station:
    words = line.words(6, STATION_LAYOUT)
    if len(words) > 6:
        line.fail(f"it has too many fields. Write: {STATION_LAYOUT}.")
    longitude, latitude = line.values(words[:2], "coordinate")
    elevation_km = line.value(words[5], "elevation")
    if not -LARGEST_ELEVATION_KM <= elevation_km <= HIGHEST_PEAK_KM:
        line.fail(f"the elevation is {elevation_km:g}, and REAL's are in km. Convert them to km.")
    place = position(line, latitude, longitude)
    return Station(f"{words[2]}.{words[3]}", *place, 1000 * elevation_km)


FORMATS = (
    Format(lambda text: bool(EVENT_LINE.match(text)), read_events, ("picks", "events")),
    Format(lambda text: bool(STATION_LINE.match(text)), read_stations, ("stations",)),
)
