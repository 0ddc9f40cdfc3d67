"""VELEST's picks, stations and layers, as it reads them and as it writes them."""

import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.errors import InputError
from gpuinv.formats.catalogues.cards import are_layer_tops, set_layers
from gpuinv.formats.catalogues.catalogue import (
    FASTEST_VP,
    LAG,
    UNUSED_QUALITY,
    Catalogue,
    Origin,
    Pick,
    Station,
    position,
    signed,
)
from gpuinv.formats.text import Line, filled_lines, numbered
from gpuinv.formats.times import minute_on

EVENT_LINE = re.compile(
    r"(?P<year>[ \d]\d)(?P<month>[ \d]\d)(?P<day>[ \d]\d) "
    r"(?P<hour>[ \d]\d)(?P<minute>[ \d]\d) +(?P<seconds>-?\d*\.\d+) +"
    r"(?P<latitude>[+-]?\d*\.\d+)(?P<north_south>[NS]) *"
    r"(?P<longitude>[+-]?\d*\.\d+)(?P<east_west>[EW]) *(?P<depth>[+-]?\d*\.\d+)"
)
END_OF_FILE = "9999"
# What Fortran writes for a time too long for its six columns.
OVERFLOW = "******"
# A pick is a station's name, then a phase, a quality and a time in eight columns.
# Names have four characters, or up to eight in some forks.
PICK_BY_WIDTH = {
    letters + 8: re.compile(
        rf"(.{{{letters}}})([PpSsMm-])(\d)([ \d-]{{3}}\.\d\d|[ \d-]{{2}}\.\d{{3}}|\*{{6}})"
    )
    for letters in (4, 6, 5, 7, 8)
}
# The layout that VELEST reads with ised = 1.
PICK_ALONE = re.compile(r" *(\S+) +([PpSsMm-]) +(\d) +(-?\d*\.\d+|\*{6})")
PHASES = {"P": "P", "S": "S", "-": LAG, "M": "PmP"}
WEIGHT_PER_QUALITY = 0.25

# A station file starts with its Fortran format, such as (a4,f7.4,a1,1x,...).
FORMAT_LINE = re.compile(r"\s*(\(\s*a\d|a\d,\s*f\d)", re.I)
# A part of the format that is repeated, such as 2(f5.2,1x).
GROUP = re.compile(r"(\d)\(([^()]*)\)")
# Repeats, letter, width and decimals.
DESCRIPTOR = re.compile(r"(\d{0,2})([afix])(\d{0,3})\.?(\d?)")
# Name, latitude, N or S, longitude, E or W, elevation; model and number; P and S delays.
REQUIRED_FIELDS = 6
DELAY_FIELDS = slice(8, 10)
MODEL_FIELDS = slice(6, 7)
LABEL = re.compile(r"[A-Za-z]+,[A-Za-z].*")

# Perhaps a title, the number of layers, and the first one's velocity, depth and damping.
MODEL_START = re.compile(
    r"(?P<title>.*\n)? *\d+([ \t]+[A-Za-z(#].*|[ \t]*)\n *\d+\.\d* +-?\d+\.\d* +\d+\."
)
REFLECTOR_COLUMN = 30


class _Field(NamedTuple):
    first: int
    last: int
    decimals: int
    # Whether the format skips the column before it.
    follows_gap: bool

    def text(self, line: Line) -> str:
        return line.columns(self.first, self.last)

    def number(self, line: Line, what: str, blank: float | None = None) -> float:
        if self.follows_gap and line.columns(self.first - 1) in tuple("-0123456789"):
            line.fail(
                f"the {what} starts before column {self.first}, where the format on line 1 has "
                "it. Correct either."
            )
        return line.field(self.first, self.last, what, blank, self.decimals)


def recognises_picks(text: str) -> bool:
    return bool(EVENT_LINE.match(text.lstrip("\n")))


def read_picks(path: Path, text: str) -> Catalogue:
    catalogue = Catalogue(
        "VELEST picks",
        notes=["quality q weighs 1/4^q, for S as for P; what follows an event's depth is not used"],
    )
    event = ""
    has_ended = False
    for line in numbered(path, text):
        header = EVENT_LINE.match(line.text)
        if line.text.strip() in ("", END_OF_FILE):
            event = ""
            has_ended = has_ended or bool(line.text.strip())
        elif header:
            event = catalogue.add_event(_origin(line, header))
            if has_ended:
                catalogue.notes.append(f"it is read on at line {line.number}, though after 9999")
                has_ended = False
        elif not event:
            line.fail("an event's header is expected here. Check its date, latitude and longitude.")
        else:
            _add_picks(catalogue, line, event)
    return catalogue


def _origin(line: Line, header: re.Match[str]) -> Origin:
    latitude = signed(float(header["latitude"]), header["north_south"])
    longitude = signed(float(header["longitude"]), header["east_west"])
    place = position(line, latitude, longitude)
    minute = map(float, header.group("year", "month", "day", "hour", "minute"))
    time = minute_on(line, *minute) + float(header["seconds"])
    return Origin(time, *place, float(header["depth"]))


def _add_picks(catalogue: Catalogue, line: Line, event: str) -> None:
    origin_time = catalogue.events[event].time
    for station, letter, digit, seconds in _split_picks(line):
        if seconds == OVERFLOW:
            catalogue.drop("a travel time that overflowed its columns")
            continue
        phase = PHASES[letter.upper()]
        time = line.value(seconds.strip(), "travel time")
        if phase != LAG:
            time += origin_time
        quality = int(digit)
        weight = WEIGHT_PER_QUALITY**quality if quality < UNUSED_QUALITY else 0.0
        catalogue.picks.append(Pick(event, station.strip(), phase, time, weight))


def _split_picks(line: Line) -> list[tuple[str, ...]]:
    """Each pick's four fields, at the first width that fits the whole line."""
    text = line.text.rstrip()
    for width, pattern in PICK_BY_WIDTH.items():
        picks = pattern.findall(text)
        if len(picks) * width == len(text):
            return picks
    alone = PICK_ALONE.fullmatch(text)
    if not alone:
        line.fail(
            "a pick must be a station, a phase, a quality and a time, in 12 "
            "columns or on a line of its own. Is the line cut short?"
        )
    return [alone.groups()]


def recognises_stations(text: str) -> bool:
    return bool(FORMAT_LINE.match(text))


def read_stations(path: Path, text: str) -> Catalogue:
    format_line, *lines = filled_lines(path, text)
    fields = _fields(format_line)
    if len(fields) < REQUIRED_FIELDS:
        format_line.fail(
            "the format must cover a name, latitude, N or S, longitude, E or W, "
            "and elevation. Complete it."
        )
    catalogue = Catalogue("VELEST stations", stations=[_station(line, fields) for line in lines])
    if len({field.text(line) for field in fields[MODEL_FIELDS] for line in lines}) > 1:
        catalogue.notes.append("the stations' model numbers are not used")
    has_p_delays = any(station.p_delay for station in catalogue.stations)
    if has_p_delays and not any(station.s_delay for station in catalogue.stations):
        catalogue.notes.append(
            "the S delays are all 0, and stay so; with nsp = 3 VELEST takes Vp/Vs times the P delay"
        )
    return catalogue


def _fields(format_line: Line) -> list[_Field]:
    text = format_line.text.lower().replace(" ", "")
    text = GROUP.sub(lambda group: ",".join([group[2]] * int(group[1])), text)
    fields = []
    column = 1
    follows_gap = False
    for word in text.lstrip("(").partition(")")[0].split(","):
        descriptor = DESCRIPTOR.fullmatch(word)
        if not descriptor:
            format_line.fail("the format may hold only a, f, i and x fields. Write it with those.")
        repeats, letter, width, decimals = descriptor.groups()
        if letter == "x":
            column += int(repeats or 1)
            follows_gap = True
            continue
        # In i4.3, the 3 is a least number of digits.
        places = int(decimals or 0) if letter == "f" else 0
        for _ in range(int(repeats or 1)):
            following = column + int(width or 1)
            fields.append(_Field(column, following - 1, places, follows_gap))
            column = following
            follows_gap = False
    return fields


def _station(line: Line, fields: list[_Field]) -> Station:
    name, latitude, north_south, longitude, east_west, elevation = fields[:REQUIRED_FIELDS]
    hemispheres = [field.text(line).upper() for field in (north_south, east_west)]
    if hemispheres[0] not in ("N", "S") or hemispheres[1] not in ("E", "W"):
        line.fail("the columns do not match the format on line 1. Correct either.")
    place = position(
        line,
        signed(latitude.number(line, "latitude"), hemispheres[0]),
        signed(longitude.number(line, "longitude"), hemispheres[1]),
    )
    elevation_m = elevation.number(line, "elevation", blank=math.nan)
    # In the files that it writes, VELEST names the columns at the end of the first station's line.
    numbers = line.text[: elevation.last] + LABEL.sub("", line.text[elevation.last :])
    line = Line(line.path, line.number, numbers)
    delays = [field.number(line, "delay", blank=0) for field in fields[DELAY_FIELDS]]
    # The format may end before either delay.
    p_delay, s_delay, *_ = (*delays, 0.0, 0.0)
    return Station(name.text(line), *place, elevation_m, p_delay, s_delay)


def recognises_layers(text: str) -> bool:
    return bool(MODEL_START.match(text))


def read_layers(path: Path, text: str) -> Catalogue:
    """The P layers, then perhaps the S layers, whose interfaces may be others."""
    catalogue = Catalogue("VELEST layers", notes=["the damping of the layers is not used"])
    start = MODEL_START.match(text)
    title_lines = 1 if start and start["title"] else 0
    lines = [line for line in numbered(path, text) if line.number > title_lines]
    lines = [line for line in lines if line.text.strip()]
    if any(
        line.columns(REFLECTOR_COLUMN - 1, REFLECTOR_COLUMN + 1) in ("m", "M") for line in lines
    ):
        catalogue.notes.append("the mark of the reflector is not used")

    p_layers, rest = _block(catalogue, lines, "P")
    tops = p_layers[:, 0]
    vs: Array = np.full(len(tops), np.nan)
    if rest:
        s_layers, rest = _block(catalogue, rest, "S")
        tops = np.union1d(tops, s_layers[:, 0])
        vs = _velocities_below(tops, s_layers)
    catalogue.drop("after the S layers", len(rest))
    layers = np.column_stack([tops, _velocities_below(tops, p_layers), vs])
    # A fault that is in neither the P nor the S layers alone is laid to the first count.
    set_layers(catalogue, path, [lines[0].number] * len(tops), layers.tolist())
    return catalogue


def _block(catalogue: Catalogue, lines: list[Line], phase: str) -> tuple[Array, list[Line]]:
    """Rows of top and velocity, as many as the first line announces, and the lines after them."""
    count_line, *following = lines
    announced = count_line.value(count_line.text.split()[0], "number of layers")
    if "." in count_line.text.split()[0] or announced < 1:
        count_line.fail("a number of layers is expected here. Check the number above.")
    count = int(announced)
    if len(following) < count:
        raise InputError(
            f"{count_line.path}: {count} layers are announced and {len(following)} follow. "
            "Is the file cut short?"
        )
    rows = []
    for line in following[:count]:
        velocity, top = line.values(line.words(2, "velocity, depth")[:2], "velocity or depth")
        # Vs is checked against the real Vp once the two sets of layers are merged.
        rows.append((top, velocity, math.nan) if phase == "P" else (top, FASTEST_VP, velocity))
    if phase == "P" and not are_layer_tops([row[0] for row in rows]):
        following[0].fail(
            "VELEST has Vp and then depth, but this second column looks like velocities. Give a "
            "table of the layers' tops, with a header such as: depth_km vp vs."
        )
    numbers = [line.number for line in following[:count]]
    layers = set_layers(catalogue, count_line.path, numbers, rows)
    velocity_column = 1 if phase == "P" else 2
    return layers[:, [0, velocity_column]], following[count:]


def _velocities_below(depths: Array, layers: Array) -> Array:
    """The top layer reaches up without end."""
    tops, velocities = layers.T
    layer = np.searchsorted(tops, depths, side="right") - 1
    return velocities[layer.clip(0)]
