"""One receiver function as read, and the options that override its headers."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.remarks import Unusable

EARTH_RADIUS_KM = 6371.0
KM_PER_DEGREE = 111.19493
# What turns a ray parameter in each unit into s/km.
PER_KM = {"s/km": 1.0, "s/deg": 1 / KM_PER_DEGREE, "s/rad": 1 / EARTH_RADIUS_KM}
Unit = Literal["s/km", "s/deg", "s/rad"]
# No earthquake is deeper, so a larger depth is in metres, as older SAC files have it.
DEEPEST_EVENT_KM = 800
# s: a longer sampling interval is a fault in the headers.
LONGEST_INTERVAL = 10

# Reasons to set aside that any folder gives, and so need no warning.
TRANSVERSE = "transverse"
NOT_DATA = "not data"
NOT_RADIAL = "not a radial or Q component"
SEISMOGRAM = "not deconvolved (seismograms)"
BY_PRODUCT = "left over from deconvolution (spikes, predictions)"
SEISPY_LIST = "seispy's finallist.dat (it selects nothing here)"
NOT_SELECTED = "not selected"
ORDINARY_REASONS = (
    TRANSVERSE,
    NOT_DATA,
    NOT_RADIAL,
    SEISMOGRAM,
    BY_PRODUCT,
    SEISPY_LIST,
    NOT_SELECTED,
)
# A receiver function is a ratio, and peaks between these. Metres and counts do not.
LEAST_PEAK = 1e-3
LARGEST_PEAK = 100


@dataclass(frozen=True)
class Overrides:
    slowness: float | None = None
    slowness_header: str | None = None
    slowness_unit: Unit | None = None
    # The time of the direct P, the name of a SAC header that holds it, or "middle".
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
    # The station's latitude, longitude and elevation.
    place: tuple[float, float, float] = (math.nan,) * 3
    # The event's latitude and longitude, and a time within half an hour of it.
    event: tuple[float, float, float] = (math.nan,) * 3
    sigma: float = math.nan
    # For a Q component: the angle of L from the vertical in degrees, or whether it is SV.
    incidence: float = math.nan
    is_sv: bool = False
    # For the user: where its ray parameter and its direct P were found, and what was not used.
    read_as: str = ""

    @property
    def system(self) -> Literal["zrt", "lqt", "psh"]:
        """The rotation that its label stands for."""
        if self.component == "R":
            return "zrt"
        return "psh" if self.is_sv else "lqt"


def require_radial_p(component: str, incident_phase: str) -> None:
    """Only the radial or Q component of a P receiver function is used."""
    if component == "T":
        raise Unusable(TRANSVERSE)
    if component not in ("R", "Q"):
        raise Unusable(NOT_RADIAL)
    # The last leg of a phase such as ScS or PKS is the one that meets the Moho.
    if incident_phase.upper().endswith("S") or incident_phase.upper() == "SDIFF":
        raise Unusable("an S receiver function")


def require_time_series(kind: str) -> None:
    """`kind` is what rf and PyGLImER call the type of a trace."""
    if kind in ("depth", "stastack"):
        raise Unusable("migrated to depth by PyGLImER (give its receiver functions in time)")
    if kind == "profile":
        raise Unusable("a stack of several stations along a profile")


def has_size_of_ratio(samples: Array) -> bool:
    return bool(LEAST_PEAK < np.abs(samples).max(initial=0) < LARGEST_PEAK)


def sources_in_words(overrides: Overrides, slowness: str, onset: str) -> str:
    """`slowness` and `onset` say where the file has them, which options may override."""
    if overrides.slowness is not None:
        slowness = f"--slowness in {overrides.slowness_unit or 's/km'}"
    if overrides.onset == "middle":
        onset = "the middle sample (--onset)"
    elif isinstance(overrides.onset, float):
        onset = f"{overrides.onset:g} s (--onset)"
    return f"ray parameter from {slowness}; direct P at {onset}"


def station_name(network: str | None, station: str | None) -> str:
    """NET.STA, or as much of it as is known."""
    return ".".join(filter(None, (network, station)))


def depth_in_km(depth: float) -> float:
    return depth / 1000 if depth > DEEPEST_EVENT_KM else depth


def first_p(distance: float, depth: float) -> tuple[float, float]:
    """The travel time and the ray parameter in s/km, in iasp91. The distance is in degrees."""
    depth = max(depth_in_km(depth), 0)
    if not (0 < distance <= 180 and depth <= DEEPEST_EVENT_KM):
        raise Unusable(
            "no ray parameter, nor a distance and depth to compute it from (give --slowness)"
        )
    arrivals = _iasp91().get_travel_times(depth, distance, ["P", "Pdiff", "PKIKP"])
    if not arrivals:
        raise Unusable("no teleseismic P at its distance")
    return float(arrivals[0].time), float(arrivals[0].ray_param) * PER_KM["s/rad"]


@cache
def _iasp91() -> Any:
    from obspy.taup import TauPyModel

    return TauPyModel("iasp91")
