"""VELEST's .cnv picks, .sta stations and .mod layers."""

import math
import re
from pathlib import Path

import numpy as np

from gpuinv.arrays import Array
from gpuinv.errors import InputError
from gpuinv.io.catalogue import LAG, Catalogue, Origin, Pick, Station, checked_layers, position
from gpuinv.io.text import Line, numbered
from gpuinv.io.times import minute_on

HEADER = re.compile(
    r"([ \d]\d)([ \d]\d)([ \d]\d) ([ \d]\d)([ \d]\d) +(\d*\.\d+) +(\d*\.\d+)([NS]) "
    r"*(\d*\.\d+)([EW]) *(-?\d*\.\d+)"
)
FORMAT = re.compile(r"\s*\(\s*a\d", re.I)
PHASES = {"P": "P", "S": "S", "-": LAG, "M": "PmP"}


def recognises_picks(text: str) -> bool:
    return bool(HEADER.match(text.lstrip("\n")))


def read_picks(path: Path, text: str) -> Catalogue:
    catalogue, event = Catalogue("VELEST picks", notes=["quality q weighs 1/4^q"]), ""
    for line in numbered(path, text):
        if not line.text.strip() or line.text.strip() == "9999":
            event = ""
        elif header := HEADER.match(line.text):
            year, month, day, hour, minute, seconds, north, east, depth = (
                float(header[i]) for i in (1, 2, 3, 4, 5, 6, 7, 9, 11)
            )
            place = position(
                line, -north if header[8] == "S" else north, -east if header[10] == "W" else east
            )
            event = catalogue.add_event(
                Origin(minute_on(line, year, month, day, hour, minute) + seconds, *place, depth)
            )
        elif not event:
            line.fail("an event's header is expected here. Check its date, latitude and longitude.")
        else:
            catalogue.picks += _picks(line, event, catalogue.events[event].time)
    return catalogue


def _picks(line: Line, event: str, origin: float) -> list[Pick]:
    text = line.text.rstrip()
    # Names have four characters, or five or six in some forks.
    for name in (4, 6, 5):
        pattern = re.compile(rf"(.{{{name}}})([PpSsMm-])(\d)([ \d-]{{3}}\.\d\d)")
        found = [pattern.fullmatch(text, i, i + name + 8) for i in range(0, len(text), name + 8)]
        if all(found):
            break
    else:
        line.fail(
            "a pick must be a station, a phase, a quality and a time, in 12 "
            "columns. Is the line cut short?"
        )
    picks = []
    for match in filter(None, found):
        phase, quality = PHASES[match[2].upper()], int(match[3])
        time = line.value(match[4].strip(), "travel time") + (0 if phase == LAG else origin)
        picks.append(
            Pick(event, match[1].strip(), phase, time, 0.25**quality if quality < 4 else 0.0)
        )
    return picks


def recognises_stations(text: str) -> bool:
    return bool(FORMAT.match(text))


def read_stations(path: Path, text: str) -> Catalogue:
    first, *lines = numbered(path, text.lstrip("\n"))
    spans, column = [], 1
    for repeat, letter, width, decimals in re.findall(
        r"(\d{0,2})([afix])(\d{0,3})\.?(\d?)", first.text.lower()
    ):
        if letter == "x":
            column += int(repeat or 1)
        for _ in range(int(repeat or 1) if letter != "x" else 0):
            spans.append((column, column + int(width or 1) - 1, int(decimals or 0)))
            column += int(width or 1)
    if len(spans) < 6:
        first.fail(
            "the format must cover a name, latitude, N or S, longitude, E or W, "
            "and elevation. Complete it."
        )
    catalogue = Catalogue("VELEST stations")
    for line in (line for line in lines if line.text.strip()):
        north, east = line.columns(*spans[2][:2]), line.columns(*spans[4][:2])
        if north not in ("N", "S") or east not in ("E", "W"):
            line.fail("the columns do not match the format on line 1. Correct either.")
        latitude, longitude = (
            line.field(*spans[i][:2], "coordinate", None, spans[i][2]) for i in (1, 3)
        )
        place = position(
            line, -latitude if north == "S" else latitude, -longitude if east == "W" else longitude
        )
        delays = (
            line.field(first, last, "delay", 0, decimals) for first, last, decimals in spans[8:10]
        )
        catalogue.stations.append(
            Station(
                line.columns(*spans[0][:2]),
                *place,
                line.field(*spans[5][:2], "elevation", math.nan),
                *delays,
            )
        )
    return catalogue


def recognises_layers(text: str) -> bool:
    return bool(re.match(r".*\n *\d+( +[A-Za-z(].*| *)\n *\d+\.\d* +-?\d+\.\d* +\d+\.", text))


def read_layers(path: Path, text: str) -> Catalogue:
    lines = [line for line in list(numbered(path, text))[1:] if line.text.strip()]
    blocks: list[Array] = []
    while lines and len(blocks) < 2:
        count = int(lines[0].value(lines[0].text.split()[0], "number of layers"))
        own, lines = lines[1 : max(count, 0) + 1], lines[max(count, 0) + 1 :]
        if len(own) != count:
            raise InputError(
                f"{path}: {count} layers are announced and {len(own)} follow. "
                "Is the file cut short?"
            )
        rows = [
            [line.value(word, "velocity or depth") for word in line.words(2, "velocity, depth")[:2]]
            for line in own
        ]
        blocks.append(
            checked_layers(
                path, [line.number for line in own], [(top, speed, math.nan) for speed, top in rows]
            )
        )
    # P and S may have their own interfaces.
    tops = np.unique(np.concatenate([block[:, 0] for block in blocks]))
    speeds = [
        block[(np.searchsorted(block[:, 0], tops, side="right") - 1).clip(0), 1] for block in blocks
    ]
    layers = np.column_stack([tops, speeds[0], speeds[1] if len(speeds) > 1 else np.nan * tops])
    return Catalogue("VELEST layers", layers=checked_layers(path, [2] * len(tops), layers))
