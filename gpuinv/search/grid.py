"""Every model of the lattice."""

import numpy as np

from gpuinv.search import differential_evolution
from gpuinv.search.protocol import Batch, Context, Proposals, Sweep

DEFAULTS = differential_evolution.DEFAULTS | {"generations": 100}
# Up to this size the grid is one batch, which stations can share.
ONE_BATCH = 2**16


def search(context: Context) -> Proposals:
    size = context.lattice.size
    notes = {"coverage": "grid", "evaluations": size}
    if size <= ONE_BATCH:
        yield Batch(context.lattice.points(np.arange(size)))
        return notes
    # A good model found first sets the level that abandons and sieves the rest.
    yield from differential_evolution.evolve(context)
    stretch = int(
        np.clip(size // 64, 2**20 * min(context.effort, 4), 2**23 * min(context.effort, 4))
    )
    for start in range(0, size, stretch):
        yield Sweep(start, min(stretch, size - start))
    return notes
