"""Iteratively reweighted least squares, and the correction of times for sphericity."""

from dataclasses import dataclass, replace

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.compute.device import Device
from gpuinv.data.picks.hypocentres import Location, Network
from gpuinv.data.picks.layers import tops_and_velocities
from gpuinv.data.picks.observations import P, Picks, S
from gpuinv.data.picks.options import PickSettings
from gpuinv.data.picks.outliers import DEVIATION_PER_MEDIAN
from gpuinv.data.picks.reference.relocation import DEPTH, EPICENTRE
from gpuinv.data.picks.reference.sphere import first_arrival_times

# A pick keeps its weight up to the first of these deviations, and has none from the second.
TRUSTED, REJECTED = 3.0, 5.0
# Weights of 1/|r| beyond this many deviations make least squares a median, which outliers cannot
# drag. It takes so many turns, and the final weights so many more.
MEDIAN_BEYOND = 0.5
MEDIAN_TURNS, FINAL_TURNS = 8, 2
# A rejected pick keeps this share of its weight until the end, so that it may come back.
LEAST_SHARE = 1e-4
# In s: no pick is judged more finely.
LEAST_SCATTER = 0.01


@dataclass(frozen=True)
class Reweighting:
    robust: bool = False
    spherical: bool = False
    least_picks: int = 4

    @classmethod
    def of(cls, settings: PickSettings) -> "Reweighting":
        return cls(settings.misfit == "robust", settings.spherical, settings.min_picks)

    @property
    def wanted(self) -> bool:
        return self.robust or self.spherical

    def updated(self, location: Location, device: Device | None, given_weights: Array) -> Location:
        """In the same Earth."""

        def relocated(picks: Picks) -> Location:
            network = Network.of(picks)
            return network.locate(device, location.earth, location.as_starts[:, None])

        if self.spherical:
            location = relocated(replace(location.picks, pick_curvature=_curvature(location)))
        for turn in range(MEDIAN_TURNS + FINAL_TURNS if self.robust else 0):
            miss = _misses(location, given_weights)
            share = MEDIAN_BEYOND / np.maximum(miss, MEDIAN_BEYOND)
            if turn >= MEDIAN_TURNS:
                share = np.interp(miss, [TRUSTED, REJECTED], [1, LEAST_SHARE])
            location = relocated(replace(location.picks, pick_weight=given_weights * share))
        network = location.network
        return network.locate(device, location.earth, network.depth_starts(location.as_starts))

    def finished(self, picks: Picks, given_weights: Array) -> Picks:
        """Sets aside the picks that were rejected."""
        if not self.robust:
            return picks
        rejected = picks.pick_weight < 2 * LEAST_SHARE * given_weights
        reason = f"off by over {REJECTED:g} deviations, under robust weights"
        return picks.set_aside(rejected, reason).without_sparse_events(self.least_picks)


def _misses(location: Location, given_weights: Array) -> Array:
    """Each residual over the scatter of its phase; 0 for a pick that is not used."""
    picks = location.picks
    weight = given_weights / given_weights[picks.used].mean()
    miss = np.nan_to_num(np.abs(location.predictions.residual)) * np.sqrt(weight.clip(0))
    # A median fit passes through as many picks as it has unknowns. Those show no scatter.
    passed_through = 1 - max(picks.freedom, 1) / picks.used.sum()
    for of_phase in (picks.used_of(P), picks.used & (picks.pick_phase != P)):
        if of_phase.any():
            typical = np.quantile(miss[of_phase], (1 + passed_through) / 2)
            miss[of_phase] /= max(DEVIATION_PER_MEDIAN * typical, LEAST_SCATTER)
    return miss


def _curvature(location: Location) -> Array:
    """For each pick, its time in the sphere less that in flat layers."""
    rays = location.network.geometry.rays
    tops, *speeds = tops_and_velocities(location.earth)[0]
    distance = np.hypot(*(location.sources[:, EPICENTRE] - rays[:, EPICENTRE]).T)
    ends = location.sources[:, DEPTH], rays[:, DEPTH]
    p, s = (
        first_arrival_times(tops, speeds[wave], distance, *ends) - location.paths.times[wave]
        for wave in (P, S)
    )
    pick, _, ray = location.network.readings
    curvature = np.zeros(len(location.picks.pick_time))
    curvature[pick] = np.array([p, s, s - p])[location.picks.pick_phase[pick], ray]
    return curvature
