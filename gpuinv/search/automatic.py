"""The default search: find the optimum, then the whole of its basin or an even sample of it."""

import numpy as np

from gpuinv.search import differential_evolution, grid
from gpuinv.search.completion import complete, expected_cost
from gpuinv.search.neighbours import ridge_steps
from gpuinv.search.protocol import Asking, Batch, Context, Proposals
from gpuinv.search.walkers import walk

DEFAULTS = differential_evolution.DEFAULTS


def search(context: Context) -> Proposals:
    lattice, ledger, settings = context.lattice, context.ledger, context.settings
    assert ledger is not None
    if lattice.size <= max(context.small, 1):
        return (yield from grid.search(context))
    if context.shortlist is not None:
        yield Batch(context.shortlist())
        notes = {}
    else:
        notes = yield from differential_evolution.search(context)
        yield from polish(context)
    seeds = ledger.acceptable(2**16)
    if not len(seeds):
        return notes
    count = int(np.clip(256 * context.effort, max(32, 2 * len(lattice.free)), 2**15))
    walkers = seeds[context.random.integers(0, len(seeds), count)]
    steps = int((30 + 20 * len(lattice.free)) * min(1, context.effort**0.3))
    yield from walk(context, walkers, steps)

    budget = int(settings.completion * min(context.effort, 1))
    if budget and lattice.numbered:
        notes["completion_cost"] = cost = yield from expected_cost(context, walkers)
        if cost <= budget and (yield from complete(context, ledger.acceptable(budget), budget)):
            return notes | {"coverage": "basins"}
    # The optimiser's models crowd round the best one, and would make the bounds too narrow.
    ledger.thin()
    yield from walk(context, walkers, steps)
    return notes | {"coverage": "sample"}


def polish(context: Context) -> Asking[None]:
    """Moves the best model to its best neighbour until it has no better one."""
    assert context.ledger is not None
    steps, previous = ridge_steps(context.lattice), None
    for _ in range(max(2, int(30 * min(context.effort, 1)))):
        best = context.ledger.best()
        if best is None or (previous is not None and np.array_equal(best, previous)):
            return
        around, previous = best + steps, best
        if (inside := context.lattice.inside(around)).any():
            yield Batch(around[inside])
