"""Random walks that stay among the acceptable models, and so sample them evenly.

A walker moves by a multiple of the difference between two others (ter Braak 2006).
"""

import numpy as np

from gpuinv.arrays import Array
from gpuinv.search.protocol import Asking, Batch, Context


def walk(context: Context, walkers: Array, steps: int) -> Asking[None]:
    """Moves the walkers in place."""
    lattice, random = context.lattice, context.random
    count, free = len(walkers), lattice.sizes > 1
    for _ in range(steps):
        one, other = walkers[random.integers(0, count, (2, count))]
        # Half of the moves change only a few parameters, which suits those that meet their bounds.
        share = np.where(random.random((count, 1)) < 0.5, 1.0, 2 / free.sum())
        moved = (random.random(walkers.shape) < share) & free
        length = (
            1.7
            * 4 ** -random.random((count, 1))
            / np.sqrt(moved.sum(axis=1, keepdims=True).clip(1))
        )
        step = np.rint(
            moved * (length * (one - other) + 0.5 * random.standard_normal(walkers.shape))
        )
        trial = walkers + step.astype(np.int32)
        tried = np.flatnonzero(lattice.inside(trial) & step.any(axis=1))
        if len(tried):
            taken = tried[np.isfinite((yield Batch(trial[tried], judged=True)))]
            walkers[taken] = trial[taken]
