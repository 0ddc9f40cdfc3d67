"""A point's neighbours on the lattice."""

from itertools import combinations, product

import numpy as np

from gpuinv.arrays import Array
from gpuinv.lattice import Lattice


def neighbour_steps(lattice: Lattice, reach: int = 1) -> Array:
    """All moves of up to `reach` steps in one or two parameters."""
    unit = np.eye(len(lattice.axes), dtype=np.int32)[lattice.free]
    lengths = [n for n in range(-reach, reach + 1) if n]
    single = [n * a for a in unit for n in lengths]
    double = [m * a + n * b for a, b in combinations(unit, 2) for m, n in product(lengths, lengths)]
    return np.array(single + double, np.int32).reshape(-1, len(lattice.axes))


def ridge_steps(lattice: Lattice) -> Array:
    """Enough moves to follow a ridge that lies across the axes, where that is affordable."""
    if len(lattice.free) > 32:
        unit = np.eye(len(lattice.axes), dtype=np.int32)[lattice.free]
        return np.vstack([unit, -unit])
    return neighbour_steps(lattice, 4 if len(lattice.free) <= 4 else 1)


def neighbour_keys(
    lattice: Lattice, points: Array, keys: Array, step: Array
) -> tuple[Array, Array]:
    """Which points have a neighbour at `step`, and its key."""
    inside = np.ones(len(points), bool)
    for axis in np.flatnonzero(step):
        inside &= points[:, axis] != (0 if step[axis] < 0 else lattice.sizes[axis] - 1)
    return inside, keys[inside] + int(step @ lattice.strides)
