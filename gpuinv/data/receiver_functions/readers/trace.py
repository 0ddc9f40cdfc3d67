"""One receiver function as read."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.geodesy import EARTH_RADIUS_KM
from gpuinv.common.remarks import Reason, Unusable
from gpuinv.data.receiver_functions.options import TraceSettings

KM_PER_DEGREE = 111.19493
# What turns a ray parameter in each unit into s/km.
PER_KM = {"s/km": 1.0, "s/deg": 1 / KM_PER_DEGREE, "s/rad": 1 / EARTH_RADIUS_KM}
# No earthquake is deeper, so a larger depth is in metres, as older SAC files have it.
DEEPEST_EVENT_KM = 800
P_PHASES = ("P", "Pdiff", "PKIKP")
# s: a longer sampling interval is a fault in the headers.
LONGEST_INTERVAL = 10

# Reasons to set aside that any folder gives, and so need no warning.
TRANSVERSE = Reason("transverse", "transverse")
NOT_DATA = Reason("not-data", "not data")
NOT_RADIAL = Reason("not-radial", "not a radial or Q component")
SEISMOGRAM = Reason("seismogram", "not deconvolved (seismograms)")
BY_PRODUCT = Reason("by-product", "left over from deconvolution (spikes, predictions)")
SEISPY_LIST = Reason("not-data", "seispy's finallist.dat (it selects nothing here)")
NOT_SELECTED = Reason("not-selected", "not selected")
ORDINARY_CODES = {
    "transverse",
    "not-data",
    "not-radial",
    "seismogram",
    "by-product",
    "not-selected",
}
# A receiver function is a ratio, and peaks between these. Metres and counts do not.
LEAST_PEAK = 1e-3
LARGEST_PEAK = 100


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
        raise Unusable(*TRANSVERSE)
    if component not in ("R", "Q"):
        raise Unusable(*NOT_RADIAL)
    # The last leg of a phase such as ScS or PKS is the one that meets the Moho.
    if incident_phase.upper().endswith("S") or incident_phase.upper() == "SDIFF":
        raise Unusable("wrong-component", "an S receiver function")


def require_time_series(kind: str) -> None:
    """`kind` is what rf and PyGLImER call the type of a trace."""
    if kind in ("depth", "stastack"):
        raise Unusable(
            "not-in-time", "migrated to depth by PyGLImER (give its receiver functions in time)"
        )
    if kind == "profile":
        raise Unusable("several-stations", "a stack of several stations along a profile")


def has_size_of_ratio(samples: Array) -> bool:
    return bool(LEAST_PEAK < np.abs(samples).max(initial=0) < LARGEST_PEAK)


def sources_in_words(settings: TraceSettings, slowness: str, onset: str) -> str:
    """`slowness` and `onset` say where the file has them, which options may override."""
    if settings.slowness is not None:
        slowness = f"--slowness in {settings.slowness_unit or 's/km'}"
    if settings.onset == "middle":
        onset = "the middle sample (--onset)"
    elif isinstance(settings.onset, float):
        onset = f"{settings.onset:g} s (--onset)"
    return f"ray parameter from {slowness}; direct P at {onset}"


def depth_in_km(depth: float) -> float:
    return depth / 1000 if depth > DEEPEST_EVENT_KM else depth


def first_p(
    distance: float, depth: float, phases: tuple[str, ...] = P_PHASES
) -> tuple[float, float]:
    """The travel time and the ray parameter in s/km, in iasp91. The distance is in degrees."""
    depth = max(depth_in_km(depth), 0)
    if not (0 < distance <= 180 and depth <= DEEPEST_EVENT_KM):
        raise Unusable(
            "missing-header",
            "no ray parameter, nor a distance and depth to compute it from (give --slowness)",
        )
    arrivals = _iasp91().get_travel_times(depth, distance, phases)
    if not arrivals:
        raise Unusable("bad-distance", "no teleseismic P at its distance")
    return float(arrivals[0].time), float(arrivals[0].ray_param) * PER_KM["s/rad"]


@cache
def _iasp91() -> Any:
    from obspy.taup import TauPyModel

    return TauPyModel("iasp91")
