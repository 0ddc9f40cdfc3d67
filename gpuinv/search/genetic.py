"""The binary genetic algorithm. Its defaults are the simple GA of An & Assumpção (2006)."""

import numpy as np

from gpuinv.arrays import Array
from gpuinv.search.genome import Genome
from gpuinv.search.jumping import jump_chromosomes
from gpuinv.search.protocol import Asking, Context, Leaders, Proposals, score_runs
from gpuinv.search.selection import draw, take
from gpuinv.search.teams import in_teams

DEFAULTS = {"population": 40, "generations": 500, "runs": 15, "selection": "tournament"}


def search(context: Context) -> Proposals:
    return Leaders.join((yield from in_teams(evolve, context))).notes(context.lattice)


def evolve(context: Context) -> Asking[Leaders]:
    settings, random, genome = context.settings, context.random, Genome(context)
    leaders = Leaders(context.runs, len(context.lattice.axes))
    chromosomes = genome.random(random, settings.population)
    misfits = yield from scored(genome, chromosomes, leaders)
    for generation in range(1, settings.generations):
        if generation == settings.narrow_after:
            chromosomes = narrow_ranges(genome, chromosomes, misfits)
            misfits = yield from scored(genome, chromosomes, leaders)
            continue
        offspring = take(
            chromosomes, draw(misfits, settings.population, settings.selection, random)
        )
        genome.cross(offspring, settings, random)
        genome.mutate(offspring, settings, random)
        fresh = yield from scored(genome, offspring, leaders)
        if settings.jump:
            yield from jump_chromosomes(context, genome, offspring, fresh, leaders)
        chromosomes, misfits = survivors(context, chromosomes, misfits, offspring, fresh)
    return leaders


def scored(genome: Genome, chromosomes: Array, leaders: Leaders) -> Asking[Array]:
    points = genome.points(chromosomes)
    misfits = yield from score_runs(points)
    leaders.update(points, misfits)
    return misfits


def survivors(
    context: Context, parents: Array, misfits: Array, offspring: Array, fresh: Array
) -> tuple[Array, Array]:
    settings, runs = context.settings, np.arange(len(parents))
    if settings.survivors == "both":
        parents, misfits = np.hstack([parents, offspring]), np.hstack([misfits, fresh])
        drawn = draw(misfits, settings.population, settings.selection, context.random)
        offspring, fresh = take(parents, drawn), misfits.take(drawn)
    if settings.elitism:
        best, worst = misfits.argmin(axis=1), fresh.argmax(axis=1)
        offspring[runs, worst], fresh[runs, worst] = parents[runs, best], misfits[runs, best]
    return offspring, fresh


def narrow_ranges(genome: Genome, chromosomes: Array, misfits: Array) -> Array:
    """Each run keeps the span of its better half and a quarter of the old range on each side."""
    points = genome.points(chromosomes)
    better = (misfits <= np.sort(misfits, axis=1)[:, [misfits.shape[1] // 2]])[..., None]
    margin = genome.span // 4 + 1
    low = np.maximum(np.where(better, points, 2**30).min(axis=1) - margin, genome.low)
    high = np.minimum(
        np.where(better, points, 0).max(axis=1) + margin, genome.low + genome.span - 1
    )
    genome.low, genome.span = low, high - low + 1
    return genome.encode(points)
