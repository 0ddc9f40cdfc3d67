"""What lies on the crust, as far as the traces tell: ice, sediment or the sea."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.data.hk.reference import PS, delays
from gpuinv.data.hk.traces import Traces
from gpuinv.data.receiver_functions import launches as receiver_functions
from gpuinv.earth.batch import Earths
from gpuinv.earth.density import density_from

# The mean trace is compared with one layer's response at these times, in s. They hold the
# multiples of the thickest ice sheet, and little from the Moho.
TIMES = np.arange(-1, 4.5, 0.05)
USUAL_SLOWNESS = 0.06
# Tried where the traces state none.
USUAL_GAUSSIANS = (1.0, 2.5, 5.0)
# Vp, Vs and density. Ice is as fast as hard sediment, but so light that it rings like soft.
ICE = (3.87, 1.95, 0.92)
BEDROCK = (6.0, 3.45, 2.7)
ICE_THICKNESSES = np.arange(0.3, 4.6, 0.05)
SEDIMENT_VS = np.array([0.3, 0.45, 0.6, 0.8, 1.0, 1.25, 1.5, 1.8, 2.1, 2.5])
# Of S in the sediment, in s.
TWO_WAY_TIMES = np.geomspace(0.2, 6, 50)
# The mudrock line of Castagna et al. (1985), highest power first.
VP_FROM_VS = (1.16, 1.36)
# A layer is believed if it leaves less than this share of the mean trace's energy,
MOST_UNEXPLAINED = 0.25
# and less than this share of what the alternative leaves.
CLEARLY_BETTER = 0.4
# Sediment that delays Ps by less, in s, moves the Moho by less than its other errors.
LEAST_DELAY = 0.2

# Water's echo is looked for in this part of the traces, in s, where a basin's has died away,
CODA = np.arange(20, 50, 0.05)
# at two-way times of 0.75 to 7.5 km of water, in samples of it.
WATER_LAGS = np.arange(20, 200)
# The sea's surface loses nothing, so each echo is minus the last. No basin reflects this much.
LEAST_WATER_REFLECTION = 0.88
LEAST_WATER_CORRELATION = 0.85
# The coda's rms must reach this share of the first seconds' peak.
LEAST_CODA = 0.05


@dataclass(frozen=True)
class CoverLayer:
    """The layer whose response is most like the mean trace."""

    thickness: float
    vp: float
    vs: float
    # The share of the mean trace's energy.
    unexplained: float

    @property
    def ps_delay(self) -> float:
        return delays(self.thickness, self.vp / self.vs, self.vp, USUAL_SLOWNESS)[PS]

    @property
    def option(self) -> str:
        return f"--sediment {self.thickness:.2g},{self.vp:.3g},{self.vs:.3g}"

    def beats(self, other: "CoverLayer") -> bool:
        return self.unexplained < min(MOST_UNEXPLAINED, CLEARLY_BETTER * other.unexplained)


@dataclass(frozen=True)
class CoverFit:
    bare: CoverLayer
    ice: CoverLayer
    sediment: CoverLayer

    @property
    def is_ice(self) -> bool:
        return self.ice.beats(self.bare) and self.ice.beats(self.sediment)

    @property
    def is_sediment(self) -> bool:
        return self.sediment.beats(self.bare) and self.sediment.ps_delay > LEAST_DELAY


@dataclass(frozen=True)
class _Candidates:
    # Rows of thickness, Vp, Vs and density.
    layers: Array
    # (layers, TIMES), each of unit length.
    responses: Array

    def closest(self, trace: Array) -> CoverLayer:
        """`trace` has unit length too, so that its scale does not matter."""
        likeness = np.nan_to_num(self.responses @ trace).clip(0)
        thickness, vp, vs, _ = self.layers[likeness.argmax()]
        return CoverLayer(thickness, vp, vs, 1 - likeness.max() ** 2)


def fit_cover(traces: Traces, site: int, gauss: float) -> CoverFit:
    mean = traces.resampled(site, TIMES).mean(axis=0)
    shape = mean / (np.linalg.norm(mean) or 1)
    # Rounded, so that a network shares its responses.
    gaussians = (float(f"{gauss:.2g}"),) if gauss > 0 else USUAL_GAUSSIANS
    return CoverFit(*(family.closest(shape) for family in _families(gaussians)))


@lru_cache(maxsize=8)
def _families(gaussians: tuple[float, ...]) -> list[_Candidates]:
    """In the order of CoverFit's fields."""
    bare = np.array([(1.0, *BEDROCK)])
    ice = np.array([(thickness, *ICE) for thickness in ICE_THICKNESSES])
    vs, two_way_time = (grid.ravel() for grid in np.meshgrid(SEDIMENT_VS, TWO_WAY_TIMES))
    vp = np.polyval(VP_FROM_VS, vs)
    sediment = np.column_stack([two_way_time * vs / 2, vp, vs, density_from(vp, "nafe-drake")])
    return [_on_bedrock(layers, gaussians) for layers in (bare, ice, sediment)]


def _on_bedrock(layers: Array, gaussians: tuple[float, ...]) -> _Candidates:
    earths = Earths.of(np.stack([layers, np.broadcast_to((0, *BEDROCK), layers.shape)], axis=1))
    responses = np.vstack(
        [
            receiver_functions.traces(None, earths, TIMES, USUAL_SLOWNESS, gauss)
            for gauss in gaussians
        ]
    )
    responses /= np.linalg.norm(responses, axis=1, keepdims=True)
    return _Candidates(np.tile(layers, (len(gaussians), 1)), responses)


def rings_like_water(traces: Traces, site: int) -> bool:
    """Whether the coda repeats, reversed and undiminished, at some two-way time."""
    if traces.end_times(site).min() < CODA[-1]:
        return False
    coda = traces.resampled(site, CODA).mean(axis=0)
    peak = np.abs(traces.resampled(site, TIMES).mean(axis=0)).max()
    if coda.std() <= LEAST_CODA * peak:
        return False
    for lag in WATER_LAGS:
        earlier = coda[:-lag]
        later = coda[lag:]
        echo = -earlier @ later
        undiminished = echo > LEAST_WATER_REFLECTION * (earlier @ earlier)
        alike = echo > LEAST_WATER_CORRELATION * np.linalg.norm(earlier) * np.linalg.norm(later)
        if undiminished and alike:
            return True
    return False
