"""The cells of the maps, and the share of each path that lies in each cell."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage, sparse

from gpuinv.common.arrays import Array, expand_ranges
from gpuinv.common.geodesy import EARTH_RADIUS_KM, unit_vectors

# A path is sampled so many times across each cell.
SAMPLES_PER_CELL = 12
# So many samples are held at once.
SAMPLES_AT_ONCE = 2**20
# Near a pole a cell spans up to so many times more longitude than latitude.
MOST_WIDENING = 10


@dataclass(frozen=True)
class Cells:
    """Some cells of a grid of latitude and longitude, whose edges are multiples of its steps."""

    # In degrees: of latitude, and of longitude.
    steps: tuple[float, float]
    # Longitudes run for a turn from here, so that an array across the date line stays whole.
    west: float
    # (cells, 2): the row and the column of each, in rising order.
    indices: Array

    def __len__(self) -> int:
        return len(self.indices)

    @cached_property
    def latitude(self) -> Array:
        return ((self.indices[:, 0] + 0.5) * self.steps[0]).clip(-90, 90).round(8)

    @cached_property
    def longitude(self) -> Array:
        return ((self.indices[:, 1] + 0.5) * self.steps[1]).round(8)

    @cached_property
    def areas(self) -> Array:
        """In km²."""
        edges = np.radians(((self.indices[:, :1] + [0, 1]) * self.steps[0]).clip(-90, 90))
        return EARTH_RADIUS_KM**2 * np.radians(self.steps[1]) * np.diff(np.sin(edges))[:, 0]

    @cached_property
    def distances(self) -> Array:
        """(cells, cells): the chords between their centres, in km."""
        from scipy.spatial.distance import cdist

        centres = EARTH_RADIUS_KM * unit_vectors(self.longitude, self.latitude)
        return cdist(centres, centres)

    def as_grid(self, values: Array, fill: float = np.nan) -> Array:
        """(rows, columns) over the rectangle that holds the cells."""
        places = self.indices - self.indices.min(axis=0)
        grid = np.full(places.max(axis=0) + 1, fill)
        grid[*places.T] = values
        return grid

    def edges(self) -> tuple[Array, Array]:
        """The latitudes and the longitudes of that rectangle's lines."""
        low, high = self.indices.min(axis=0), self.indices.max(axis=0)
        north, east = (np.arange(a, b + 2) * step for a, b, step in zip(low, high, self.steps))
        return north.clip(-90, 90), east

    def near(self, chosen: Array) -> Array:
        """Which cells are chosen, or share a side with one that is."""
        grown = ndimage.binary_dilation(self.as_grid(chosen, 0) > 0)
        return grown[*(self.indices - self.indices.min(axis=0)).T]


def western_edge(ends: Array) -> float:
    """The middle of the widest gap between the paths' ends, unless −180° lies in a gap as good."""
    longitudes = np.sort((ends[:, 1::2].ravel() + 180) % 360 - 180)
    gaps = np.diff(longitudes, append=longitudes[0] + 360)
    widest = gaps.argmax()
    return (
        -180.0
        if gaps[-1] >= gaps[widest] / 2
        else float(np.ceil(longitudes[widest] + gaps[widest] / 2))
    )


def steps_for(size: float, ends: Array) -> tuple[float, float]:
    """Steps that keep the cells about square at the paths' usual latitude."""
    widening = int(min(1 / np.cos(np.radians(np.median(np.abs(ends[:, ::2])))), MOST_WIDENING))
    return size, round(size * widening, 8)


def trace(
    ends: Array, steps: tuple[float, float], most: int
) -> tuple[Cells, sparse.csr_array] | None:
    """Follows the great circles, and returns the cells and (paths, cells) shares of each length.

    The cells are those that a path crosses, and the small holes among them. Returns None if there
    are more than `most`.
    """
    west = float(np.floor(western_edge(ends) / steps[1]) * steps[1])
    columns = int(np.ceil(360 / steps[1])) + 1
    shift = np.floor([-90 / steps[0], west / steps[1] + 1e-9]).astype(int)
    crossed: Array = np.empty(0, int)
    parts = []
    for path, places, shares in _samples(ends, steps[0]):
        places[:, 1] = (places[:, 1] - west) % 360 + west
        rows, own = (np.floor(places / steps).astype(int) - shift).clip(0).T
        # Neighbouring samples of one path in one cell are added up at once.
        numbers = rows * columns + own
        starts = np.flatnonzero(np.diff(numbers, prepend=-1) | np.diff(path, prepend=-1))
        parts.append((path[starts], numbers[starts], np.add.reduceat(shares, starts)))
        if len(crossed := np.union1d(crossed, numbers[starts])) > most:
            return None
    indices = np.column_stack(np.divmod(crossed, columns))
    numbers = np.union1d(crossed, _holes(indices) @ [columns, 1])
    path, number, shares = map(np.concatenate, zip(*parts))
    matrix = sparse.csr_array(
        (shares, (path, numbers.searchsorted(number))), (len(ends), len(numbers))
    )
    return Cells(steps, west, np.column_stack(np.divmod(numbers, columns)) + shift), matrix


def _holes(indices: Array) -> Array:
    """The cells that have a crossed one on two opposite sides."""
    taken = set(map(tuple, indices.tolist()))
    between = [
        (row + down, column + across)
        for row, column in taken
        for down, across in ((0, 1), (1, 0))
        if (row + 2 * down, column + 2 * across) in taken
    ]
    return np.array(between, int).reshape(-1, 2)


def _samples(ends: Array, size: float) -> Iterator[tuple[Array, Array, Array]]:
    """Yields blocks of evenly spaced points: their paths, their places and their shares."""
    first, last = (unit_vectors(ends[:, own + 1], ends[:, own]) for own in (0, 2))
    angles = 2 * np.arcsin((np.linalg.norm(last - first, axis=1) / 2).clip(max=1))
    counts = (
        np.ceil(SAMPLES_PER_CELL * np.degrees(angles) / size).astype(int).clip(SAMPLES_PER_CELL)
    )
    blocks = counts.cumsum() // SAMPLES_AT_ONCE
    for paths in np.split(np.arange(len(ends)), np.flatnonzero(np.diff(blocks)) + 1):
        path = paths.repeat(counts[paths])
        along = (expand_ranges(0 * paths, counts[paths]) + 0.5) / counts[path] * angles[path]
        x, y, z = (
            np.sin(angles[path] - along)[:, None] * first[path]
            + np.sin(along)[:, None] * last[path]
        ).T
        places = np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)]).T
        yield path, places, 1 / counts[path]
