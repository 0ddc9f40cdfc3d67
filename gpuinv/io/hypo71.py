"""HYPO71 decks, and SEISAN's STATION0.HYP, which is a deck with no phase cards."""

import math
import re
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path

from gpuinv.errors import InputError
from gpuinv.io.catalogue import Catalogue, Origin, Station, checked_layers, position, quality_pick
from gpuinv.io.text import Line, numbered
from gpuinv.io.times import minute_on

STATION_CARD = re.compile(
    r"^[ *-].{5}[ \d]\d[ \d][ \d][.\d][ \d]{2}[NS ][ \d]{2}\d[ \d][ \d][.\d][ \d]{2}([EW ]|$)", re.M
)
PHASE_CARD = re.compile(r"^\S.{3}.[Pp ].[\d ].[\d ]\d[\d ]\d[\d ]\d[\d ]{3}\d[\d .]{4}\d", re.M)
LAYER_CARD = re.compile(r" *\d+\.\d* +-?\d+\.?\d*( +\d+\.\d*)?( +[\d.]+)*( +[BN])? *")


def recognises(text: str) -> bool:
    first = next(
        (
            line
            for line in text.split("\n", 200)[:200]
            if line.strip() and not line.startswith(("HEAD", "RESET"))
        ),
        "",
    )
    cards = STATION_CARD.match(first) or PHASE_CARD.match(first)
    return bool(
        cards
        or text.startswith(("HEAD", "RESET TEST"))
        or (LAYER_CARD.fullmatch(first) and "." in first[:7])
    )


def read(path: Path, text: str) -> Catalogue:
    catalogue = Catalogue("HYPO71 cards")
    lines = [line for line in numbered(path, text) if not line.text.startswith(("HEAD", "RESET"))]
    first_phase = next(
        (i for i, line in enumerate(lines) if PHASE_CARD.match(line.text)), len(lines)
    )
    blocks = [
        list(block)
        for filled, block in groupby(lines[:first_phase], lambda line: bool(line.text.strip()))
        if filled
    ]
    stations = blocks.pop(0) if blocks and not LAYER_CARD.fullmatch(blocks[0][0].text) else []
    layers = blocks.pop(0) if blocks else []
    ratio, trial_depth = math.nan, math.nan
    if blocks:
        control = blocks[0][0]
        trial_depth, ratio = (
            control.field(1, 5, "trial depth", 0),
            control.field(16, 20, "Vp/Vs", math.nan, 2),
        )
        if ratio <= 1:
            control.fail(f"Vp/Vs in columns 16-20 is {ratio:g}. Give a ratio above 1.")
        if len(blocks[0]) > 1 and first_phase < len(lines):
            blocks[0][1].fail("this is not a phase card. Check its date and time in columns 10-24.")
    catalogue.stations = [_station(line, 1.73 if math.isnan(ratio) else ratio) for line in stations]
    if layers:
        catalogue.layers = checked_layers(
            path, [line.number for line in layers], [_layer(line, ratio) for line in layers]
        )
    _read_phases(catalogue, lines[first_phase:], trial_depth)
    if catalogue.picks:
        catalogue.notes.append(
            "its distance weighting is not applied unless you give --taper NEAR:FAR"
        )
    return catalogue


def _station(line: Line, ratio: float) -> Station:
    # SEISAN writes minutes with no point to three decimals, where HYPO71 means two.
    def minutes(first: int, what: str) -> float:
        word = line.columns(first, first + 4)
        value = line.field(first, first + 4, what, decimals=3 if len(word) == 5 else 2)
        if not 0 <= value <= 60:
            line.fail(f"the {what} are {value:g}. Check the columns of this station card.")
        return value / 60

    latitude = line.field(7, 8, "latitude") + minutes(9, "minutes of latitude")
    longitude = line.field(15, 17, "longitude") + minutes(18, "minutes of longitude")
    if line.columns(14) not in ("", "N", "S") or line.columns(23) not in ("", "E", "W"):
        line.fail(
            "columns 14 and 23 must hold N or S, and E or W. Check the "
            "columns of this station card."
        )
    place = position(
        line,
        -latitude if line.columns(14) == "S" else latitude,
        longitude if line.columns(23) == "E" else -longitude,
    )
    elevation = line.field(24, 27, "elevation", math.nan) * (-1 if line.columns(1) == "-" else 1)
    delay = line.field(28, 33, "delay", 0, 2)
    return Station(line.columns(2, 6).lstrip("* "), *place, elevation, delay, delay * ratio)


def _layer(line: Line, ratio: float) -> tuple[float, float, float]:
    words = [
        word for word in line.words(2, "Vp, then the depth of the layer's top") if word not in "BN"
    ]
    if len(words) < 2:
        line.fail("a layer card needs Vp and a depth. Complete it.")
    vp, top = line.value(words[0], "velocity"), line.value(words[1], "depth")
    vs = line.value(words[2], "Vs") if len(words) > 2 and line.columns(15, 21) else 0
    return top, vp, vs or vp / ratio


def _read_phases(catalogue: Catalogue, lines: Sequence[Line], trial_depth: float) -> None:
    event = ""
    for line in lines:
        if not line.columns(1, 4):
            if event and line.columns(19) == "1":
                catalogue.events[event] = Origin(
                    depth_km=line.field(20, 24, "depth", trial_depth, 2), fixed_depth=True
                )
            event = ""
        elif line.columns(1, 4) not in ("$$$", "***"):
            event = event or catalogue.add_event(Origin())
            _read_phase(catalogue, line, event)
    if event and lines[-1].text.strip() and len(lines[-1].text) < 40:
        raise InputError(
            f"{lines[-1].path}, line {lines[-1].number}: the last event is not closed. Is the "
            "file cut short? End it with a blank card."
        )


def _read_phase(catalogue: Catalogue, line: Line, event: str) -> None:
    year, month, day, hour, minute = (
        line.field(c, c + 1, "date and time") for c in range(10, 20, 2)
    )
    base = minute_on(line, year, month, day, hour, minute) + line.field(
        66, 70, "clock correction", 0, 2
    )
    station, quality = line.columns(1, 4), line.field(8, 8, "P quality", 0)
    p_seconds, s_seconds = (
        line.field(20, 24, "P time", math.nan, 2),
        line.field(31, 36, "S time", math.nan, 2),
    )
    has_s = not math.isnan(s_seconds) and (s_seconds != 0 or line.columns(38) == "S")
    # A P of quality 4 beside an S only holds its place.
    if not math.isnan(p_seconds) and not (quality == 4 and has_s and s_seconds <= p_seconds):
        catalogue.picks.append(quality_pick(line, event, station, "P", base + p_seconds, quality))
    if has_s:
        catalogue.picks.append(
            quality_pick(
                line, event, station, "S", base + s_seconds, line.field(40, 40, "S quality", 0)
            )
        )
