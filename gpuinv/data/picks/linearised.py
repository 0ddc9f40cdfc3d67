"""The joint problem of layers, corrections and hypocentres, linearised about a location.

Hypocentres are projected out event by event (Pavlis & Booker 1980), so the work grows only as the
number of picks.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.data.picks.hypocentres import Location
from gpuinv.data.picks.layers import tops_and_velocities
from gpuinv.data.picks.observations import LAG, P, S
from gpuinv.data.picks.reference.ray_paths import RayPaths, ray_paths
from gpuinv.data.picks.reference.relocation import (
    DEPTH,
    EPICENTRE,
    HELD_IN_PLACE_AND_TIME,
    ORIGIN_TIME,
    POSITION,
    START_COLUMNS,
    WEIGHTS,
)

# Past about this many km an event's rays are other ones, so it is taken to be known that well.
LOOSEST_POSITION = 20.0
# In s. It keeps exact picks from giving a singular problem.
LEAST_DEVIATION = 1e-3
# A depth within this many km of its limit is held there.
AT_LIMIT = 1e-3


class Normal(NamedTuple):
    """A step x lowers the sum of squares by 2·gradient·x − x·curvature·x."""

    curvature: Array
    gradient: Array


@dataclass(frozen=True)
class Linearised:
    """Its rows are the network's readings, times the roots of their weights."""

    location: Location

    @cached_property
    def phase(self) -> Array:
        return self.location.picks.pick_phase[self.location.network.readings.pick]

    @cached_property
    def root_weight(self) -> Array:
        network = self.location.network
        return np.sqrt(network.geometry.rays[:, WEIGHTS][network.readings.ray, self.phase])

    @cached_property
    def residual(self) -> Array:
        pick = self.location.network.readings.pick
        return self.root_weight * self.location.predictions.residual[pick]

    @cached_property
    def paths(self) -> list[RayPaths]:
        """Of P and of S."""
        location = self.location
        tops, *speeds = tops_and_velocities(location.earth)[0]
        ends = location.sources[:, DEPTH], location.network.geometry.rays[:, DEPTH]
        times, gradients, refractors = location.paths
        p = np.linalg.norm(gradients[:, EPICENTRE], axis=1)
        return [
            ray_paths(tops, 1 / speeds[wave], *ends, times[wave], p[wave], refractors[wave])
            for wave in (P, S)
        ]

    def by_parameters(self, slopes: Array) -> Array:
        """(readings, parameters). `slopes` are as `RayLayers.slopes` gives them."""
        of_tops, *of_slowness = slopes
        p, s = (
            path.by_top.T @ of_tops + path.lengths.T @ of_wave
            for path, of_wave in zip(self.paths, of_slowness)
        )
        ray = self.location.network.readings.ray
        return self.root_weight[:, None] * np.array([p, s, s - p])[self.phase, ray]

    @cached_property
    def by_corrections(self) -> Any:
        """Sparse, with a column for P and one for S of each station."""
        from scipy.sparse import csr_array

        picks = self.location.picks
        station = picks.pick_station[self.location.network.readings.pick]
        signs = np.array([[1, 0], [0, 1], [-1, 1]])[self.phase]
        columns = 2 * station[:, None] + [P, S]
        entries = (self.root_weight[:, None] * signs).ravel()
        shape = len(station), picks.station_delay.size
        return csr_array((entries, columns.ravel(), 2 * np.arange(len(station) + 1)), shape)

    def after_relocation(self, columns: Array) -> Array:
        """What the hypocentres cannot take of each."""
        return columns - self.hypocentre_basis @ (self.hypocentre_basis.T @ columns)

    def curvature(self, one: Any, other: Array) -> Array:
        """Between two sets of columns, once the hypocentres have taken what they can."""
        basis = self.hypocentre_basis
        return one.T @ other - (basis.T @ one).T @ (basis.T @ other)

    def hypocentre_shifts(self, changes: Array) -> Array:
        """(events, 4, columns): how far each column of changes in the corrections moves them."""
        whitened = (self.hypocentre_basis.T @ self.by_corrections) @ changes
        by_event = whitened.reshape(len(self._whitening), START_COLUMNS, -1)
        return -self._whitening.swapaxes(1, 2) @ by_event

    @property
    def leverage(self) -> Array:
        """The share of each reading's error that its hypocentre takes up."""
        return (self.hypocentre_basis.data.reshape(-1, START_COLUMNS) ** 2).sum(axis=1)

    @cached_property
    def _by_hypocentre(self) -> Array:
        """(readings, 4)."""
        gradient = self.location.paths.gradients[self.phase, :, self.location.network.readings.ray]
        return self.root_weight[:, None] * np.column_stack([gradient, self.phase != LAG])

    @cached_property
    def event_normals(self) -> Array:
        """(events, 4, 4): each hypocentre's own normal equations, with nothing held."""
        network, rows = self.location.network, self._by_hypocentre
        normal = np.empty((len(network.events), START_COLUMNS, START_COLUMNS))
        for one, other in zip(*np.triu_indices(START_COLUMNS)):
            sums = np.bincount(network.readings.rank, rows[:, one] * rows[:, other])
            normal[:, one, other] = normal[:, other, one] = sums
        return normal

    @cached_property
    def _whitening(self) -> Array:
        movable = self._movable
        normal = self.event_normals * movable[:, :, None] * movable[:, None]
        ridge = (max(self.location.rms, LEAST_DEVIATION) / LOOSEST_POSITION) ** 2
        root = np.linalg.cholesky(normal + ridge * np.eye(START_COLUMNS))
        return np.linalg.inv(root) * movable[:, None]

    @cached_property
    def hypocentre_basis(self) -> Any:
        """Sparse: four orthonormal columns an event, which span what its hypocentre can explain."""
        from scipy.sparse import csr_array

        rank = self.location.network.readings.rank
        entries = np.einsum("nij,nj->ni", self._whitening[rank], self._by_hypocentre)
        columns = START_COLUMNS * rank[:, None] + np.arange(START_COLUMNS)
        offsets = START_COLUMNS * np.arange(len(rank) + 1)
        shape = len(rank), START_COLUMNS * len(self._whitening)
        return csr_array((entries.ravel(), columns.ravel(), offsets), shape)

    @cached_property
    def _movable(self) -> Array:
        """(events, 4): which of each hypocentre's numbers are free."""
        geometry = self.location.network.geometry
        movable = np.empty((geometry.events, START_COLUMNS), bool)
        movable[:, POSITION] = (geometry.held == 0)[:, None]
        movable[:, ORIGIN_TIME] = geometry.held != HELD_IN_PLACE_AND_TIME
        from_limits = np.abs(geometry.depth_range - self.location.hypocentres[:, DEPTH, None])
        movable[:, DEPTH] &= from_limits.min(axis=1) > AT_LIMIT
        return movable
