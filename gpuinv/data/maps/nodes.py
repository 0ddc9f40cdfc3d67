"""The nodes of a map with their data, and what was found at them."""

from dataclasses import dataclass, field

import numpy as np

from gpuinv.common.arrays import Array, check_offsets, expand_ranges, offsets_of
from gpuinv.common.diagnostic import Diagnostic

# The columns of a node's points, as in the readers' `Curves.rows`. An error that is not given is 0.
LOVE, GROUP, MODE, PERIOD, VELOCITY, ERROR = range(6)


@dataclass(frozen=True)
class Nodes:
    """In degrees, s and km/s.

    Longitudes run from −180 to 180, or on past 180 if the map crosses the date line.
    """

    longitude: Array
    latitude: Array
    # Where each node's points begin, and where the last one's end.
    first_point: Array
    # (points, 6)
    points: Array

    def __post_init__(self) -> None:
        check_offsets(self.first_point, len(self.longitude), len(self.points))

    def __len__(self) -> int:
        return len(self.longitude)

    def __getitem__(self, chosen: Array) -> "Nodes":
        counts = np.diff(self.first_point)[chosen]
        rows = expand_ranges(self.first_point[:-1][chosen], counts)
        places = self.longitude[chosen], self.latitude[chosen]
        return Nodes(*places, offsets_of(counts), self.points[rows])

    def rows_of(self, node: int) -> slice:
        return slice(*self.first_point[node : node + 2])

    def name_of(self, node: int) -> str:
        """As `--node` takes it."""
        return f"{self.latitude[node]:.8g},{self.longitude[node]:.8g}"


@dataclass(frozen=True)
class MapReading:
    nodes: Nodes
    notes: list[str] = field(default_factory=list)
    warnings: list[Diagnostic] = field(default_factory=list)


@dataclass(frozen=True)
class MapModel:
    """A node that has no result, or none yet, has NaN everywhere."""

    name: str
    nodes: Nodes
    # In km below the surface, evenly spaced from 0.
    depth: Array
    # (nodes, depths), by the keys of PROFILES.
    profiles: dict[str, Array]
    # (nodes,), by the keys of VALUES.
    values: dict[str, Array]
    # For each point: the posterior's median prediction, and the error that was used.
    predicted: Array
    sigma: Array
    # Of each node.
    warnings: list[list[str]]
    # The notes and warnings of the whole map.
    remarks: list[str]


# `resolved` is 0 where the bounds keep most of the prior's width, and else 1.
PROFILES = ("vs", "vs_std", "vs_q05", "vs_q50", "vs_q95", "resolved")
# A crust has a Moho and near-surface ground has Vs30; the other is NaN. `chi2` is the median over
# the samples of the mean χ², and the last two are 0 or 1.
VALUES = (
    *("moho", "moho_std", "moho_q05", "moho_q95"),
    *("vs30", "vs30_std", "vs30_q05", "vs30_q95"),
    *("chi2", "r_hat", "effective_samples", "evaluations", "converged", "moho_resolved"),
)
