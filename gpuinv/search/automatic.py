"""The default search: find the optimum, then the whole of its basin or an even sample of it."""

from typing import Any

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.problems.laplace import LaplaceApproximation
from gpuinv.search import differential_evolution, grid
from gpuinv.search.completion import complete, expected_cost
from gpuinv.search.neighbours import ridge_steps
from gpuinv.search.protocol import Asking, Batch, Context, Proposals
from gpuinv.search.walkers import walk

DEFAULTS = differential_evolution.DEFAULTS
# Moves of the best model at an effort of 1, and at the least effort.
POLISHING_MOVES = 30
FEWEST_POLISHING_MOVES = 2
# Walkers start from this many acceptable models at most, which bounds the memory.
MOST_SEEDS = 2**16
# Walkers at an effort of 1. They move by their differences, so there must also be enough of them
# to span the free parameters.
WALKERS = 256
FEWEST_WALKERS = 32
FEWEST_WALKERS_PER_PARAMETER = 2
MOST_WALKERS = 2**15
# A walker takes longer to forget its start in more dimensions.
WALK_STEPS = 30
WALK_STEPS_PER_PARAMETER = 20
# Walkers that start all over a valley have little to forget. They try these shares of the way.
LINEARISED_STEPS_PER_PARAMETER = 4
TOWARDS_DRAW = (1.0, 0.85, 0.7, 0.5, 0.3)
# With more parameters, a point has too many neighbours to try.
MOST_TO_POLISH = 10
# A slow backend cuts the number of walkers first, and their steps only by this power of its effort.
WALK_EFFORT_POWER = 0.3


def search(context: Context) -> Proposals:
    if context.lattice.size <= max(context.small, 1):
        return (yield from grid.search(context))
    optimum_notes = yield from find_optimum(context)
    ensemble_notes = yield from fill_ensemble(context)
    return optimum_notes | ensemble_notes


def find_optimum(context: Context) -> Proposals:
    if context.shortlist is not None:
        yield Batch(context.shortlist())
        return {}
    if context.laplace is not None:
        return (yield from _search_near_optima(context, context.laplace))
    notes = yield from differential_evolution.search(context)
    yield from polish(context)
    return notes


def _search_near_optima(context: Context, laplace: LaplaceApproximation) -> Proposals:
    lattice = context.lattice
    misfits = yield Batch(lattice.nearest(laplace.optima))
    # The optimum lies between the lattice's points, and the nearest need not be the best.
    if len(lattice.free) <= MOST_TO_POLISH:
        yield from polish(context)
    return {"run_misfits": misfits.tolist()}


def _start_from_draws(
    context: Context, laplace: LaplaceApproximation, walkers: Array
) -> Asking[None]:
    """Moves each walker to a draw, or as far towards it as is acceptable."""
    aims = context.lattice.nearest(
        laplace.acceptable[np.arange(len(walkers)) % len(laplace.acceptable)]
    )
    waiting = np.arange(len(walkers))
    for share in TOWARDS_DRAW:
        trials = context.lattice.clip(walkers[waiting] + share * (aims - walkers)[waiting])
        arrived = np.isfinite((yield Batch(trials, judged=True)))
        walkers[waiting[arrived]] = trials[arrived]
        waiting = waiting[~arrived]
        if not len(waiting):
            return


def polish(context: Context) -> Asking[None]:
    """Moves the best model to its best neighbour until it has no better one."""
    assert context.ledger is not None
    steps = ridge_steps(context.lattice)
    moves = max(FEWEST_POLISHING_MOVES, int(POLISHING_MOVES * min(context.effort, 1)))
    previous = None
    for _ in range(moves):
        best = context.ledger.best()
        if best is None or (previous is not None and np.array_equal(best, previous)):
            return
        previous = best
        neighbours = best + steps
        inside = context.lattice.inside(neighbours)
        if inside.any():
            yield Batch(neighbours[inside])


def fill_ensemble(context: Context) -> Proposals:
    """Scores every acceptable model if that is affordable, and else an even sample of them."""
    ledger = context.ledger
    assert ledger is not None
    seeds = ledger.acceptable(MOST_SEEDS)
    if not len(seeds):
        return {}
    walkers = _place_walkers(context, seeds)
    if context.laplace is not None:
        yield from _start_from_draws(context, context.laplace, walkers)
    steps = _walk_length(context)
    yield from walk(context, walkers, steps)

    notes: dict[str, Any] = {}
    budget = int(context.settings.completion * min(context.effort, 1))
    if budget and context.lattice.numbered:
        cost = yield from expected_cost(context, walkers)
        notes["completion_cost"] = cost
        if cost <= budget:
            filled = yield from complete(context, ledger.acceptable(budget), budget)
            if filled:
                return notes | {"coverage": "basins"}
    # The optimiser's models crowd round the best one, and would make the bounds too narrow.
    ledger.thin()
    yield from walk(context, walkers, steps)
    return notes | {"coverage": "sample"}


def _place_walkers(context: Context, seeds: Array) -> Array:
    fewest = max(FEWEST_WALKERS, FEWEST_WALKERS_PER_PARAMETER * len(context.lattice.free))
    count = int(np.clip(WALKERS * context.effort, fewest, MOST_WALKERS))
    return seeds[context.random.integers(0, len(seeds), count)]


def _walk_length(context: Context) -> int:
    each = WALK_STEPS_PER_PARAMETER if context.laplace is None else LINEARISED_STEPS_PER_PARAMETER
    steps = WALK_STEPS + each * len(context.lattice.free)
    return int(steps * min(1, context.effort**WALK_EFFORT_POWER))
