"""What is settled about each pick in a given Earth: its path, its curvature and its weight."""

from dataclasses import dataclass

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.compute.device import Device
from gpuinv.data.picks.habits import Habits, without_repeats
from gpuinv.data.picks.hypocentres import Location
from gpuinv.data.picks.layers import tops_and_velocities
from gpuinv.data.picks.observations import Picks
from gpuinv.data.picks.options import PickSettings
from gpuinv.data.picks.reference.paths import window_of
from gpuinv.data.picks.reference.relocation import DEPTH, EPICENTRE, PATH, SAME_RATIO
from gpuinv.data.picks.reference.sphere import first_arrival_times
from gpuinv.data.picks.scatter import MOST_IMBALANCE, median_fit, misses, wave_balance

# A pick keeps its weight up to the first of these deviations, and has none from the second.
TRUSTED, REJECTED = 3.0, 5.0
# The median takes so many turns from a plain fit, and so many from a robust one. The final weights
# take so many more.
FIRST_MEDIAN_TURNS, MEDIAN_TURNS, FINAL_TURNS = 8, 3, 2
# A rejected pick keeps this share of its weight until the end, so that it may come back.
LEAST_SHARE = 1e-4


@dataclass(frozen=True)
class Reweighting:
    robust: bool = False
    spherical: bool = False
    least_picks: int = 4
    phases: str = "first"
    # Whether P and S are weighed by how much each scatters.
    balances: bool = False

    @classmethod
    def of(cls, settings: PickSettings) -> "Reweighting":
        robust, balances = settings.misfit == "robust", not settings.equal_weights
        return cls(robust, settings.is_round, settings.min_picks, settings.phases, balances)

    @property
    def wanted(self) -> bool:
        return self.robust or self.spherical

    def begun(self, location: Location, device: Device | None) -> Location:
        """With the weights of a median, which reject no pick of a station that is merely late."""
        location = self._on_sphere(location, device)
        if self.robust:
            location = median_fit(location, device, location.picks.pick_weight, FIRST_MEDIAN_TURNS)
        return location.rescanned(device)

    def updated(
        self,
        location: Location,
        device: Device | None,
        given_weights: Array,
        habits: Habits | None = None,
    ) -> Location:
        """In the same Earth."""
        if habits:
            location = habits.relabelled(location, device, given_weights)
        location = self._on_sphere(location, device)
        if self.robust:
            location = median_fit(location, device, given_weights, MEDIAN_TURNS)
        for turn in range(FINAL_TURNS * self.robust):
            share = np.interp(
                misses(location, given_weights), [TRUSTED, REJECTED], [1, LEAST_SHARE]
            )
            # A median's residuals say little of the variances.
            if turn and self.balances:
                share *= wave_balance(location, given_weights, share)
            location = location.refitted(device, pick_weight=given_weights * share)
        return location.rescanned(device)

    def finished(self, location: Location, given_weights: Array) -> Picks:
        """About their hypocentres, and without those that were rejected."""
        picks = without_repeats(location, location.recentred())
        if self.robust:
            rejected = picks.pick_weight < MOST_IMBALANCE * LEAST_SHARE * given_weights
            reason = f"off by over {REJECTED:g} deviations, under robust weights"
            weights = np.where(rejected, given_weights, picks.pick_weight)
            picks = picks.set_aside(rejected, reason).changed(pick_weight=weights)
        return picks.without_sparse_events(self.least_picks)

    def _on_sphere(self, location: Location, device: Device | None) -> Location:
        if not self.spherical:
            return location
        return location.refitted(device, pick_curvature=_curvature(location))


def _curvature(location: Location) -> Array:
    """For each pick, its time in the sphere less that in flat layers."""
    rays = location.network.geometry.rays
    tops, vp, vs = tops_and_velocities(location.earth)[0]
    distance = np.hypot(*(location.sources[:, EPICENTRE] - rays[:, EPICENTRE]).T)
    window = window_of(rays[:, PATH], tops[:, None], vp[:, None])
    ends = location.sources[:, DEPTH], rays[:, DEPTH]
    p = first_arrival_times(tops, vp, distance, *ends, window)
    is_uniform = np.ptp(vp / vs) < SAME_RATIO
    s = p * vp[0] / vs[0] if is_uniform else first_arrival_times(tops, vs, distance, *ends, window)
    pick, _, ray = location.network.readings
    gained = np.array([p, s, s - p]) - location.paths.times
    curvature = np.zeros(len(location.picks.pick_time))
    curvature[pick] = gained[location.picks.pick_phase[pick], ray]
    return curvature
