"""Completing the ensemble: neighbours of acceptable models are scored until none is new."""

import numpy as np

from gpuinv.arrays import Array, contains, distinct
from gpuinv.search.neighbours import neighbour_keys, neighbour_steps
from gpuinv.search.protocol import Asking, Batch, Context


def expected_cost(context: Context, sample: Array) -> Asking[float]:
    """The evaluations that completion would take, from an even sample of the acceptable models.

    It is the number of those and their neighbours, and the first is found by importance sampling
    from a wide Gaussian.
    """
    lattice, random, free = context.lattice, context.random, context.lattice.free
    count = int(4096 * min(max(context.effort, 0.125), 1))
    spread = np.atleast_2d(np.cov(sample[:, free].T, bias=True))
    root = np.linalg.cholesky(1.5 * spread + 0.5 * np.eye(len(free)))
    normal = random.standard_normal((count, len(free)))
    points = np.tile(sample[0], (count, 1))
    points[:, free] = np.rint(sample[:, free].mean(axis=0) + normal @ root.T)
    inside = lattice.inside(points)
    if not inside.any():
        return np.inf
    acceptable = np.isfinite((yield Batch(points[inside], judged=True)))
    if not acceptable.any() and len(distinct(lattice.keys(sample))) > len(sample) // 2:
        return np.inf
    log_cell = np.log(np.diag(root) * np.sqrt(2 * np.pi)).sum()
    volume = np.exp(log_cell + 0.5 * (normal[inside][acceptable] ** 2).sum(axis=1)).sum() / count
    # The neighbours thicken the region by a step or so along each principal axis.
    widths = np.sqrt((len(free) + 2) * (np.linalg.eigvalsh(spread) + 0.1))
    return float(volume * np.prod(1 + 1 / widths))


def complete(context: Context, seeds: Array, budget: int) -> Asking[bool]:
    """Whether the basins of the seeds were filled within the budget."""
    lattice, steps = context.lattice, neighbour_steps(context.lattice)
    seen = frontier = distinct(lattice.keys(seeds))
    while len(frontier):
        fresh: Array = np.empty(0, np.int64)
        for keys in np.array_split(frontier, -(-len(frontier) * len(steps) // 2**22)):
            points = np.asfortranarray(lattice.points(keys))
            around = distinct(
                np.concatenate([neighbour_keys(lattice, points, keys, step)[1] for step in steps])
            )
            fresh = distinct(np.concatenate([fresh, around[~contains(seen, around)]]))
            if len(fresh) > budget:
                return False
        budget -= len(fresh)
        if not len(fresh):
            break
        seen = np.sort(np.concatenate([seen, fresh]), kind="stable")
        frontier = fresh[np.isfinite((yield Batch(lattice.points(fresh), judged=True)))]
    return True
