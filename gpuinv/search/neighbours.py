"""A point's neighbours on the lattice."""

from itertools import combinations, product

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.lattice import Lattice

# Moves in two parameters grow as the square of both their number and the reach. So only a few
# parameters get the long reach, and very many get no such moves.
LONG_REACH = 4
MOST_FOR_LONG_REACH = 4
MOST_FOR_PAIRS = 32


def _unit_steps(lattice: Lattice) -> Array:
    """One step up each free axis."""
    return np.eye(len(lattice.axes), dtype=np.int32)[lattice.free]


def neighbour_steps(lattice: Lattice, reach: int = 1) -> Array:
    """All moves of up to `reach` steps in one or two parameters."""
    units = _unit_steps(lattice)
    lengths = [length for length in range(-reach, reach + 1) if length]
    in_one = [length * unit for unit in units for length in lengths]
    in_two = [
        first_length * first + second_length * second
        for first, second in combinations(units, 2)
        for first_length, second_length in product(lengths, lengths)
    ]
    return np.array(in_one + in_two, np.int32).reshape(-1, len(lattice.axes))


def ridge_steps(lattice: Lattice) -> Array:
    """Enough moves to follow a ridge that lies across the axes, where that is affordable."""
    if len(lattice.free) <= MOST_FOR_LONG_REACH:
        return neighbour_steps(lattice, LONG_REACH)
    if len(lattice.free) <= MOST_FOR_PAIRS:
        return neighbour_steps(lattice)
    units = _unit_steps(lattice)
    return np.vstack([units, -units])


def neighbour_keys(
    lattice: Lattice, points: Array, keys: Array, step: Array
) -> tuple[Array, Array]:
    """Which points have a neighbour at `step`, of at most 1 along each axis, and its key."""
    inside = np.ones(len(points), bool)
    for axis in np.flatnonzero(step):
        edge = 0 if step[axis] < 0 else lattice.sizes[axis] - 1
        inside &= points[:, axis] != edge
    return inside, keys[inside] + int(step @ lattice.strides)
