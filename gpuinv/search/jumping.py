"""The jumping iteration (An & Assumpção 2006), for any population search.

Each model that is better than its run's average moves in a random direction, or the opposite one
if that is worse, and doubles its jump for as long as it improves. All move in step.
"""

from collections.abc import Callable

import numpy as np

from gpuinv.arrays import Array
from gpuinv.search.genome import Genome
from gpuinv.search.protocol import Asking, Batch, Context, Leaders


def better_than_average(misfits: Array) -> tuple[Array, ...]:
    scored = np.isfinite(misfits)
    average = np.where(scored, misfits, 0).sum(axis=1, dtype=float) / scored.sum(axis=1).clip(1)
    return np.nonzero(misfits < average[:, None])


def jump(
    context: Context,
    places: Array,
    misfits: Array,
    runs: Array,
    highest: Array,
    to_points: Callable[[Array, Array], Array],
) -> Asking[None]:
    """Improves `places` (integers from 0 to `highest`) and `misfits` in place."""
    reach = context.settings.jump
    steps = context.random.integers(-reach, reach + 1, places.shape, np.int32)
    moving, reversible = np.arange(len(places)), True
    while len(moving):
        trial = np.clip(places[moving] + steps, 0, highest)
        found = yield Batch(to_points(trial, runs[moving]), runs[moving])
        better = found < misfits[moving]
        places[moving[better]], misfits[moving[better]] = trial[better], found[better]
        if reversible:
            steps *= np.where(better, 2, -1)[:, None]
        else:
            moving, steps = moving[better], np.clip(2 * steps[better], -(2**20), 2**20)
        reversible = False


def jump_chromosomes(
    context: Context, genome: Genome, chromosomes: Array, misfits: Array, leaders: Leaders
) -> Asking[None]:
    """Jumps in the genes' own steps, and writes the gains back."""
    chosen = better_than_average(misfits)
    codes, improved = genome.codes(chromosomes[chosen]), misfits[chosen]
    yield from jump(
        context, codes, improved, chosen[0], (1 << genome.bits) - 1, genome.points_of_codes
    )
    chromosomes[chosen], misfits[chosen] = genome.pack(codes), improved
    runs, best = np.arange(len(misfits))[:, None], misfits.argmin(axis=1)[:, None]
    leaders.update(genome.points(chromosomes[runs, best]), misfits[runs, best])
