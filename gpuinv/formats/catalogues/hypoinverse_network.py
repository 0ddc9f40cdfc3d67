"""HYPOINVERSE's station files, in formats 1 and 2, and its crust files of constant layers."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

from gpuinv.errors import counted, examples
from gpuinv.formats.catalogues.cards import Angle, Columns, place_on_card, set_layers
from gpuinv.formats.catalogues.catalogue import (
    Catalogue,
    Station,
    station_name,
)
from gpuinv.formats.text import Line, filled_lines, numbered

# An S delay is the P delay times Vp/Vs. This is HYPOINVERSE's, unless a command sets another.
DEFAULT_VPVS = 1.75
# The weight of a station, in tenths. Anything else is full weight.
LOW_WEIGHTS = tuple("*0123456789")
# A title, then the first layer's velocity and its depth of 0 or less, in five columns each.
CRUST_START = re.compile(
    r"(?P<title>(?=[^A-Za-z\n]*+[A-Za-z]).*+)\n"
    r"(?=[ \d]{0,3}\.)[ \d.]{5} *(0?\.0*|-\d*\.\d*) *(\n|$)"
)
# Two words of which one is the depth's name: the header of a plain table.
TABLE_HEADER = re.compile(r"\W*\S+\s+(depth|top|z)\S*\s*", re.I)
S_TITLE = re.compile(r"\bvs\b|\bs[- ](vel|wave|model)", re.I)
P_TITLE = re.compile(r"\bvp\b|\bp[- ](vel|wave|model)", re.I)
# How gpuinv's own export gives the height that its CRE command counts depths from.
DATUM_TITLE = re.compile(r"from (-?\d+\.\d+) km above sea level")
# In format 2. gpuinv's own export names a station's channels P and S, for their delays.
CHANNEL_COLUMNS = (11, 13)


@dataclass(frozen=True)
class _Layout:
    """Columns count from 1. A hemisphere follows its minutes, and the elevation the second."""

    title: str
    start: re.Pattern[str]
    name: Columns
    network: Columns
    weight: int
    latitude: Angle
    longitude: Angle
    decimals: int
    delay: Columns
    second_delay: Columns
    # Four columns leave no room for the sign of a deep sensor.
    elevation_sign: int | None


FORMAT_1 = _Layout(
    title="HYPOINVERSE stations (format 1)",
    start=re.compile(
        r"[^\s#][^,;\n]{4}[ \d]\d [ \d]\d\.\d\d[NSns ][ \d]{2}\d [ \d]\d\.\d\d([EWew ]|\n|$)"
    ),
    name=(1, 4),
    network=(67, 68),
    weight=5,
    latitude=((6, 7), (9, 13)),
    longitude=((15, 17), (19, 23)),
    decimals=2,
    delay=(36, 40),
    second_delay=(42, 46),
    elevation_sign=None,
)
FORMAT_2 = _Layout(
    title="HYPOINVERSE stations (format 2)",
    start=re.compile(
        r"[^\s#].{4} .{2} .{4} .[ \d]\d [ \d]\d\.[ \d]{4}[NSns ]"
        r"[ \d]{2}\d [ \d]\d\.[ \d]{4}([EWew ]|\n|$)"
    ),
    name=(1, 5),
    network=(7, 8),
    weight=15,
    latitude=((16, 17), (19, 25)),
    longitude=((27, 29), (31, 37)),
    decimals=4,
    delay=(50, 54),
    second_delay=(56, 60),
    elevation_sign=86,
)


def recognises_stations(text: str) -> bool:
    return any(layout.start.match(text.lstrip("\n")) for layout in (FORMAT_1, FORMAT_2))


def read_stations(path: Path, text: str) -> Catalogue:
    layout = FORMAT_2 if FORMAT_2.start.match(text.lstrip("\n")) else FORMAT_1
    lines = filled_lines(path, text)
    catalogue = Catalogue(layout.title)
    channels = [_station(catalogue, line, layout) for line in lines]
    paired = _paired_delays(lines, channels) if layout is FORMAT_2 else {}
    for number, channel in enumerate(channels):
        if channel.name in paired:
            p_delay, s_delay = paired[channel.name]
            channels[number] = channel._replace(p_delay=p_delay, s_delay=s_delay)
    catalogue.stations = list(dict.fromkeys(channels))
    catalogue.tally(
        "line", "not used (further channels of a station)", len(channels) - len(catalogue.stations)
    )

    if paired:
        catalogue.notes.append("a channel named S holds its station's S delay")
    if any(station.p_delay for station in channels if station.name not in paired):
        catalogue.notes.append(f"an S delay is {DEFAULT_VPVS} times the P delay")
    if any(line.columns(*layout.second_delay).strip("0.+-") for line in lines):
        catalogue.notes.append("the delays of the second model are not used")
    weighted = {
        station.name: None
        for station, line in zip(channels, lines)
        if line.columns(layout.weight) in LOW_WEIGHTS
    }
    if weighted:
        catalogue.warn(
            "weights-not-applied",
            f"the weight in column {layout.weight} is not applied to "
            f"{counted(len(weighted), 'station')} ({{stations}}). Remove a "
            "station's lines to leave out its picks",
            stations=examples(weighted),
        )
    return catalogue


def _paired_delays(lines: list[Line], channels: list[Station]) -> dict[str, tuple[float, float]]:
    """The P and S delays of the stations that have channels of those names."""
    delays = {
        (channel.name, line.columns(*CHANNEL_COLUMNS)): channel.p_delay
        for line, channel in zip(lines, channels)
    }
    return {
        name: (delay, delays[name, "S"])
        for (name, code), delay in delays.items()
        if code == "P" and (name, "S") in delays
    }


def _station(catalogue: Catalogue, line: Line, layout: _Layout) -> Station:
    place = place_on_card(catalogue, line, layout.latitude, layout.longitude, layout.decimals)
    east_west_column = layout.longitude[1][1] + 1
    elevation = line.field(east_west_column + 1, east_west_column + 4, "elevation", blank=math.nan)
    if layout.elevation_sign and line.columns(layout.elevation_sign) == "-":
        elevation = -abs(elevation)
    name = station_name(line.columns(*layout.network).strip("-"), line.columns(*layout.name))
    delay = line.field(*layout.delay, "delay", blank=0, decimals=2)
    return Station(name, *place, elevation, delay, s_delay=delay * DEFAULT_VPVS)


def recognises_crust(text: str) -> bool:
    start = CRUST_START.match(text)
    return bool(start and not TABLE_HEADER.fullmatch(start["title"]))


def read_crust(path: Path, text: str) -> Catalogue:
    title, *lines = numbered(path, text)
    if S_TITLE.search(title.text) and not P_TITLE.search(title.text):
        title.fail(
            "the title says that these are S velocities. Give the file of P velocities with "
            "--vpvs, or both in a table with depth_km, vp and vs."
        )
    lines = [line for line in lines if line.text.strip()]
    catalogue = Catalogue("HYPOINVERSE crust")
    datum = DATUM_TITLE.search(title.text)
    height = float(datum[1]) if datum else 0.0
    layers = [(top - height, vp, vs) for top, vp, vs in map(_layer, lines)]
    set_layers(catalogue, path, [line.number for line in lines], layers)
    if datum:
        catalogue.notes.append(f"depths are {datum[0]}, as the title says")
        return catalogue
    catalogue.notes.append(
        "depths are taken from sea level; HYPOINVERSE counts them from the stations (CRH, "
        "as --ignore-elevation does) or from a height that its CRE command gives"
    )
    return catalogue


def _layer(line: Line) -> tuple[float, float, float]:
    if re.match(r"0*[1-9.]", line.text[10:]):
        line.fail("the depth runs past column 10, where HYPOINVERSE cuts it. Put it in 6-10.")
    vp = line.field(1, 5, "velocity", decimals=2)
    top = line.field(6, 10, "depth", decimals=2)
    return top, vp, math.nan
