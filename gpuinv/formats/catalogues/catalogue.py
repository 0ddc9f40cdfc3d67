"""What a file of picks, stations, events or layers holds, whatever its format."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.limits import check_limit
from gpuinv.common.remarks import Remarks
from gpuinv.errors import InputError, counted
from gpuinv.formats.table import Table
from gpuinv.formats.text import Line

Content = Literal["picks", "stations", "events", "layers"]
LAG = "S-P"
# HYPO71's qualities: from 0, the best, to this one, which has no weight.
UNUSED_QUALITY = 4
# The clock is wrong, so only S−P counts.
UNTIMED_QUALITY = 9
# km/s: below any soil's and above any in the mantle.
SLOWEST_VP = 0.05
FASTEST_VP = 15
# km/s. A top layer with no Vs is water if its Vp is below this.
FASTEST_WATER = 2


class Pick(NamedTuple):
    event: str
    station: str
    phase: str
    time: float  # since 1970; for S−P, the lag
    weight: float = 1.0
    untimed: bool = False  # see UNTIMED_QUALITY
    sensor: str = ""  # as in Station
    error: float = math.nan  # in s, where the file states one


class Station(NamedTuple):
    name: str
    latitude: float
    longitude: float
    elevation_m: float = math.nan
    p_delay: float = 0.0
    s_delay: float = 0.0
    # Of the sensor, below `elevation_m`.
    sensor_depth_m: float = 0.0
    # When it stood there, in seconds since 1970.
    start: float = -math.inf
    end: float = math.inf
    # The location code and the band, such as 00.HH. Empty if the file names neither.
    sensor: str = ""


class Origin(NamedTuple):
    time: float = math.nan
    latitude: float = math.nan
    longitude: float = math.nan
    depth_km: float = math.nan
    fixed_depth: bool = False


@dataclass
class Catalogue(Remarks):
    """Its notes and warnings are clauses with no full stop, to follow the name of its file."""

    format: str
    picks: list[Pick] = field(default_factory=list)
    stations: list[Station] = field(default_factory=list)
    events: dict[str, Origin] = field(default_factory=dict)
    # Rows of top, Vp and Vs. Vs is NaN where the file has none, and 0 in water on top.
    layers: Array | None = None
    # The reasons of the picks that the file itself sets aside, by their index in `picks`.
    set_aside: dict[int, str] = field(default_factory=dict)
    # How many rows were left out, by reason.
    dropped: Counter[str] = field(default_factory=Counter)
    # By noun, clause and the code of a warning, which is empty for a note.
    tallies: Counter[tuple[str, str, str]] = field(default_factory=Counter)
    # The last part of its file's name.
    source: str = ""

    def drop(self, reason: str, rows: int = 1) -> None:
        """The user sees "3 rows left out: `reason`"."""
        if rows:
            self.dropped[reason] += rows

    def tally(self, noun: str, clause: str, number: int = 1, code: str = "") -> None:
        """The user sees "3 `noun`s `clause`": as a warning if there is a code, else as a note."""
        if number:
            self.tallies[noun, clause, code] += number

    def remarks(self, amount: str = "") -> Remarks:
        """All that its reader has to say, in sentences. `amount` is how much was taken from it."""
        clauses = Remarks(notes=list(self.notes), warnings=list(self.warnings))
        left_out = {
            ("row", f"left out: {why}", "rows-left-out"): n for why, n in self.dropped.items()
        }
        for (noun, clause, code), count in {**self.tallies, **left_out}.items():
            if code:
                clauses.warn(code, counted(count, noun) + " {clause}", clause=clause, count=count)
            else:
                clauses.notes.append(f"{counted(count, noun)} {clause}")
        recognised = ", ".join(filter(None, [f"{self.source}: read as {self.format}", amount]))
        remarks = Remarks(notes=["; ".join([recognised, *clauses.notes])])
        for each in clauses.warnings:
            values = {"file": self.source} | each.values
            remarks.warn(each.code, f"{{file}}: {each.template}.", (), **values)
        return remarks

    def holds(self, content: Content) -> bool:
        content = getattr(self, content)
        return content is not None and len(content) > 0

    def add_event(self, origin: Origin, name: str = "") -> str:
        """Events with no name, or a name already taken, are told apart by their number."""
        number = len(self.events) + 1
        if name in self.events:
            name = f"{name} ({number})"
        elif not name:
            name = str(number)
        self.events[name] = origin
        return name


class Format(NamedTuple):
    recognises: Callable[[str], bool]
    read: Callable[[Path, str], Catalogue]
    # What such a file may hold.
    contents: tuple[Content, ...]


def quality_pick(
    line: Line, event: str, station: str, phase: str, time: float, quality: float
) -> Pick:
    if quality not in range(10):
        line.fail(f"the quality is {quality:g}. Give 0 (best) to 4 (unused), or 9 for S−P only.")
    if quality == UNTIMED_QUALITY:
        return Pick(event, station, phase, time, untimed=True)
    return Pick(event, station, phase, time, quality_weight(quality))


def quality_weight(quality: float) -> float:
    """Quality q weighs (4 − q)/4."""
    return max(UNUSED_QUALITY - quality, 0) / UNUSED_QUALITY


def station_name(network: str | None, station: str | None) -> str:
    """NET.STA, or as much of it as is known."""
    return ".".join(filter(None, (network, station)))


def listings_named(code: str, listed: list[Station]) -> list[Station]:
    """The exact name if it is listed. Else case is ignored, and networks count if both give one."""

    def one_ends_other(name: str) -> bool:
        shorter, longer = sorted((f".{name.upper()}", f".{code.upper()}"), key=len)
        return longer.endswith(shorter)

    exact = [station for station in listed if station.name == code]
    return exact or [station for station in listed if one_ends_other(station.name)]


def signed(degrees: float, hemisphere: str) -> float:
    return -degrees if hemisphere in ("S", "W") else degrees


def position(line: Line, latitude: float, longitude: float) -> tuple[float, float]:
    """Checked, and with the longitude from -180 to 180."""
    if abs(latitude) > 90 or not -360 <= longitude <= 360:
        line.fail(
            f"latitude {latitude:g}, longitude {longitude:g} is not on Earth. Give "
            "degrees, and check their order."
        )
    if abs(longitude) > 180:
        # Rounded, so that 292.3 gives the same float as -67.7.
        longitude = round((longitude + 180) % 360 - 180, 10)
    return latitude, longitude


def checked_layers(
    path: Path, lines: list[int], rows: list[tuple[float, float, float]] | Array
) -> Array:
    """Rows of top, Vp and Vs, given with the line that each comes from."""
    layers = np.array(rows, float).reshape(-1, 3)
    if not len(layers):
        raise InputError(f"{path} holds no layers. Give a model with depth_km, vp and vs.")
    check_limit("traveltime layers", len(layers), path)

    require = Table(path, {}, [], lines=lines).require
    tops, vp, vs = layers.T
    require(
        np.diff(tops, prepend=-np.inf) > 0,
        "the layer tops must rise down the file. Sort them, and remove repeats.",
    )
    require(
        (vp >= SLOWEST_VP) & (vp <= FASTEST_VP),
        f"Vp must be from {SLOWEST_VP} to {FASTEST_VP} km/s. Correct it, or its unit.",
    )
    is_water = (tops == tops[0]) & (tops < tops[-1]) & (vs == 0) & (vp < FASTEST_WATER)
    require(
        is_water | ~((vs <= 0) | (vs >= vp)),
        "Vs must be positive and below Vp, or 0 for water on top. Correct it.",
    )
    return layers
