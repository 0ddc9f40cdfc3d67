"""Completing the ensemble: neighbours of acceptable models are scored until none is new."""

import math

import numpy as np

from gpuinv.common.arrays import Array, contains, distinct
from gpuinv.common.lattice import Lattice
from gpuinv.search.neighbours import neighbour_keys, neighbour_steps
from gpuinv.search.protocol import Asking, Batch, Context

# Models scored to estimate the cost, at an effort of 1 or more; and the least share of them.
PROBES = 4096
LEAST_SHARE_OF_PROBES = 0.125
# The probes' Gaussian must cover the basin's rim, so its covariance is the sample's times the
# first, plus the second (steps²) for the parameters in which the sample does not vary.
WIDENING = 1.5
PROBE_VARIANCE = 0.5
# A basin one step wide still has about this variance, in steps².
CELL_VARIANCE = 0.1
# Neighbours are listed this many at a time, which bounds the memory.
NEIGHBOURS_AT_ONCE = 2**22


def expected_cost(context: Context, sample: Array) -> Asking[float]:
    """The evaluations that completion would take, from an even sample of the acceptable models.

    It is the number of those and their neighbours, and the first is found by importance sampling
    from a wide Gaussian.
    """
    lattice = context.lattice
    free = lattice.free
    count = int(PROBES * min(max(context.effort, LEAST_SHARE_OF_PROBES), 1))
    covariance = np.atleast_2d(np.cov(sample[:, free].T, bias=True))
    root = np.linalg.cholesky(WIDENING * covariance + PROBE_VARIANCE * np.eye(len(free)))
    normal = context.random.standard_normal((count, len(free)))
    probes = np.tile(sample[0], (count, 1))
    probes[:, free] = np.rint(sample[:, free].mean(axis=0) + normal @ root.T)
    inside = lattice.inside(probes)
    if not inside.any():
        return np.inf
    misfits = yield Batch(probes[inside], judged=True)
    acceptable = np.isfinite(misfits)
    # If the probes miss a region whose sample seldom repeats itself, it is thin but not small.
    if not acceptable.any() and len(distinct(lattice.keys(sample))) > len(sample) // 2:
        return np.inf

    # Each acceptable probe stands for the inverse of the Gaussian's density at it.
    log_normalisation = np.log(np.diag(root) * np.sqrt(2 * np.pi)).sum()
    squared_distances = (normal[inside][acceptable] ** 2).sum(axis=1)
    volume = np.exp(log_normalisation + 0.5 * squared_distances).sum() / count
    # The neighbours thicken the region by a step or so along each principal axis. The semi-axes
    # are those of an evenly filled ellipsoid with this covariance.
    semi_axes = np.sqrt((len(free) + 2) * (np.linalg.eigvalsh(covariance) + CELL_VARIANCE))
    return float(volume * np.prod(1 + 1 / semi_axes))


def complete(context: Context, seeds: Array, budget: int) -> Asking[bool]:
    """Whether the basins of the seeds were filled within the budget."""
    lattice = context.lattice
    steps = neighbour_steps(lattice)
    seen = distinct(lattice.keys(seeds))
    frontier = seen
    while len(frontier):
        fresh = _unseen_neighbours(lattice, frontier, steps, seen, budget)
        if len(fresh) > budget:
            return False
        if not len(fresh):
            break
        budget -= len(fresh)
        # The stable sort merges two sorted runs in one pass.
        seen = np.sort(np.concatenate([seen, fresh]), kind="stable")
        misfits = yield Batch(lattice.points(fresh), judged=True)
        frontier = fresh[np.isfinite(misfits)]
    return True


def _unseen_neighbours(
    lattice: Lattice, frontier: Array, steps: Array, seen: Array, most: int
) -> Array:
    """Their sorted keys. The list is cut short once it has more than `most`."""
    fresh: Array = np.empty(0, np.int64)
    pieces = math.ceil(len(frontier) * len(steps) / NEIGHBOURS_AT_ONCE)
    for keys in np.array_split(frontier, pieces):
        points = np.asfortranarray(lattice.points(keys))
        at_each_step = [neighbour_keys(lattice, points, keys, step)[1] for step in steps]
        neighbours = distinct(np.concatenate(at_each_step))
        fresh = distinct(np.concatenate([fresh, neighbours[~contains(seen, neighbours)]]))
        if len(fresh) > most:
            break
    return fresh
