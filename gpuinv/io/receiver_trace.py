"""One receiver function as read, and the options that override its headers."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal

from gpuinv.arrays import Array

KM_PER_DEGREE = 111.19493
PER_KM = {"s/km": 1.0, "s/deg": 1 / KM_PER_DEGREE, "s/rad": 1 / 6371.0}
Unit = Literal["s/km", "s/deg", "s/rad"]


class Unusable(Exception):
    """Why a file or a trace is set aside."""


@dataclass(frozen=True)
class Overrides:
    slowness: float | None = None
    slowness_header: str | None = None
    slowness_unit: Unit | None = None
    onset: float | str | None = None


@dataclass(slots=True)
class ReceiverTrace:
    name: str
    dialect: str
    station: str
    component: str
    samples: Array
    # The time of the first sample after the direct P.
    start: float
    interval: float
    slowness: float
    gauss: float = math.nan
    # "area" or "peak", for the Gaussian pulse of unit size; empty if it is not known.
    amplitude: str = ""
    moved_out: bool = False
    back_azimuth: float = math.nan
    distance: float = math.nan
    place: tuple[float, float, float] = (math.nan,) * 3
    # The event's latitude and longitude, and a time within half an hour of it.
    event: tuple[float, float, float] = (math.nan,) * 3
    sigma: float = math.nan


@cache
def _earth() -> Any:
    from obspy.taup import TauPyModel

    return TauPyModel("iasp91")


def first_p(distance: float, depth: float) -> tuple[float, float]:
    """The travel time and the ray parameter in s/km, in iasp91. A depth over 800 is in metres."""
    depth = depth / 1000 if depth > 800 else max(depth, 0)
    if not (0 < distance <= 180 and depth <= 800):
        raise Unusable(
            "no ray parameter, nor a distance and depth to compute it from (give --slowness)"
        )
    arrivals = _earth().get_travel_times(depth, distance, ["P", "Pdiff", "PKIKP"])
    if not arrivals:
        raise Unusable("no teleseismic P at its distance")
    return float(arrivals[0].time), float(arrivals[0].ray_param) * PER_KM["s/rad"]
