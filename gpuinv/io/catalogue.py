"""What a file of picks, stations, events or layers holds, whatever its format."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gpuinv.arrays import Array
from gpuinv.errors import InputError
from gpuinv.io.text import Line
from gpuinv.limits import check_limit

LAG = "S-P"


class Pick(NamedTuple):
    event: str
    station: str
    phase: str
    time: float  # since 1970; for S−P, the lag
    weight: float = 1.0
    # HYPO71's quality 9: the clock is wrong, so only S−P counts.
    untimed: bool = False


class Station(NamedTuple):
    name: str
    latitude: float
    longitude: float
    elevation_m: float = math.nan
    p_delay: float = 0.0
    s_delay: float = 0.0


class Origin(NamedTuple):
    time: float = math.nan
    latitude: float = math.nan
    longitude: float = math.nan
    depth_km: float = math.nan
    fixed_depth: bool = False


@dataclass
class Catalogue:
    format: str
    picks: list[Pick] = field(default_factory=list)
    stations: list[Station] = field(default_factory=list)
    events: dict[str, Origin] = field(default_factory=dict)
    # Rows of top, Vp and Vs. Vs is NaN where the file has none.
    layers: Array | None = None
    notes: list[str] = field(default_factory=list)

    def add_event(self, origin: Origin, name: str = "") -> str:
        """Events with no name, or a name already taken, are told apart by their number."""
        number = len(self.events) + 1
        name = f"{name} ({number})" if name in self.events else name or str(number)
        self.events[name] = origin
        return name


def quality_pick(
    line: Line, event: str, station: str, phase: str, time: float, quality: float
) -> Pick:
    """Quality q weighs (4 − q)/4."""
    if quality not in range(10):
        line.fail(f"the quality is {quality:g}. Give 0 (best) to 4 (unused), or 9 for S−P only.")
    return Pick(
        event, station, phase, time, 1.0 if quality == 9 else max(4 - quality, 0) / 4, quality == 9
    )


def position(line: Line, latitude: float, longitude: float) -> tuple[float, float]:
    if abs(latitude) > 90 or not -360 <= longitude <= 360:
        line.fail(
            f"latitude {latitude:g}, longitude {longitude:g} is not on Earth. Give "
            "degrees, and check their order."
        )
    return latitude, longitude if -180 <= longitude <= 180 else round(
        (longitude + 180) % 360 - 180, 10
    )


def checked_layers(
    path: Path, lines: list[int], rows: list[tuple[float, float, float]] | Array
) -> Array:
    layers = np.array(rows, float).reshape(-1, 3)
    if not len(layers):
        raise InputError(f"{path} holds no layers. Give a model with depth_km, vp and vs.")
    check_limit("traveltime layers", len(layers), path)
    faults = {
        "the layer tops must rise down the file. Sort them, and remove repeats": np.diff(
            layers[:, 0], prepend=-np.inf
        )
        <= 0,
        "Vp must be from 0.05 to 15 km/s. Correct it, or its unit": ~(
            (layers[:, 1] >= 0.05) & (layers[:, 1] <= 15)
        ),
        "Vs must be positive and below Vp. Correct it": (layers[:, 2] <= 0)
        | (layers[:, 2] >= layers[:, 1]),
    }
    for message, wrong in faults.items():
        if wrong.any():
            raise InputError(f"{path}, line {lines[wrong.argmax()]}: {message}.")
    return layers
