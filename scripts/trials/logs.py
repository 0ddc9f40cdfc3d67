"""The SCEC borehole logs (Magistrale et al. 2000): half to fit the prior, and half to judge it."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

DATA = Path(os.environ.get("GPUINV_DATA", Path(__file__).parents[3] / "shared/data"))
# In km. A log that starts deeper than this says nothing of the top.
DEEPEST_START = 0.003
# In km/s. Ground with this Vp and this Vp/Vs is saturated.
SATURATED_VP, SATURATED_VPVS = 1.4, 2.5
# A few logs have a Vp that no solid with their Vs could have.
LEAST_VPVS = 1.45


@dataclass(frozen=True)
class Log:
    """Layers from the surface down, in km and km/s. Vp is NaN where it was not measured."""

    number: int
    tops: np.ndarray
    bottom: float
    vs: np.ndarray
    vp: np.ndarray

    @property
    def has_vp(self) -> bool:
        return bool(np.isfinite(self.vp).all())

    @property
    def water_table(self) -> float:
        """The top of the first saturated layer; infinite if the log ends above it."""
        wet = (self.vp >= SATURATED_VP) & (self.vp >= SATURATED_VPVS * self.vs)
        return float(self.tops[wet].min(initial=np.inf))

    def mean_vs(self, edges: np.ndarray) -> np.ndarray:
        """The time-averaged Vs between each depth and the next."""
        depths = np.append(self.tops, self.bottom)
        times = np.append(0, np.cumsum(np.diff(depths) / self.vs))
        return np.diff(edges) / np.diff(np.interp(edges, depths, times))


def read_logs(held_out: bool, data: Path = DATA) -> list[Log]:
    """The logs of odd number are held out, and those of even number are fitted."""
    rows = np.loadtxt(data / "logs/scec-boreholes.txt")
    logs = []
    for own in np.split(rows, np.flatnonzero(np.diff(rows[:, 6])) + 1):
        number, (vs, vp, depth) = int(own[0, 6]), own[:, 2:5].T / 1000
        # The points are the corners of a staircase.
        starts = np.flatnonzero(np.diff(depth) > 0)
        if number % 2 != held_out or depth[0] > DEEPEST_START or not (vs[starts] > 0).all():
            continue
        vs, vp = vs[starts], np.where(vp > 0, vp, np.nan)[starts]
        tops = np.append(0, depth[starts[1:]])
        logs.append(Log(number, tops, depth[-1], vs, np.maximum(vp, LEAST_VPVS * vs)))
    return logs
