"""Fitness proportionate niching (Dugda 2014, eq. 2.29 and 2.30).

A model's shared fitness is F_i / Σ F_j over its niche, so a low peak keeps its population beside
a high one. F must be positive: it grows with the margin by which a model beats three quarters of
its run's first, random generation. The best model of each niche, its master, always survives.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from gpuinv.arrays import Array
from gpuinv.search.genetic import scored
from gpuinv.search.genome import Genome
from gpuinv.search.jumping import jump_chromosomes
from gpuinv.search.protocol import Asking, Context, Leaders, Proposals
from gpuinv.search.selection import spin, take
from gpuinv.search.teams import in_teams

DEFAULTS = {"population": 200, "generations": 100, "runs": 10, "cuts": 2, "mutation": 0.03}
# In a larger population the sum over a niche is estimated from this many members.
WITNESSES = 256
MOST_NICHES = 8


@dataclass(frozen=True)
class Niche:
    master: Array
    misfit: float
    runs: int


def search(context: Context) -> Proposals:
    leaders, niches = yield from find_niches(context)
    return leaders.notes(context.lattice) | describe(context, niches)


def describe(context: Context, niches: list[Niche]) -> dict[str, Any]:
    lattice = context.lattice
    return {
        "niches": [
            {
                "misfit": n.misfit,
                "runs": n.runs,
                "parameters": dict(zip(lattice.names, lattice.values(n.master).tolist())),
            }
            for n in niches
        ]
    }


def find_niches(
    context: Context, fixed: Mapping[int, int] = {}
) -> Asking[tuple[Leaders, list[Niche]]]:
    """The niches of all runs, best first. `fixed` holds some axes at an index."""
    teams = yield from in_teams(partial(_evolve, fixed=fixed), context)
    masters = np.concatenate([team[1] for team in teams])
    misfits: Array = np.concatenate([team[2] for team in teams]).ravel()
    points, runs = (
        masters.reshape(len(misfits), -1),
        np.arange(len(masters)).repeat(masters.shape[1]),
    )
    niches: list[Niche] = []
    while len(niches) < 2 * MOST_NICHES and np.isfinite(misfits).any():
        best = misfits.argmin()
        near = np.isfinite(misfits) & (
            np.linalg.norm((points - points[best]) / context.lattice.sizes, axis=1)
            < _radius(context)
        )
        niches.append(Niche(points[best], float(misfits[best]), len(set(runs[near]))))
        misfits = np.where(near, np.inf, misfits)
    return Leaders.join([team[0] for team in teams]), niches


def _radius(context: Context) -> float:
    """Distances between random models grow as the root of the number of parameters."""
    return context.settings.niche_radius * max(len(context.lattice.free) / 2, 1) ** 0.5


def _evolve(context: Context, fixed: Mapping[int, int]) -> Asking[tuple[Leaders, Array, Array]]:
    from gpuinv.search.niche_loops import niche_fitness, niche_masters

    settings, random, genome = context.settings, context.random, Genome(context)
    size, radius, free = settings.population, _radius(context), context.lattice.free
    for axis, index in fixed.items():
        genome.low[:, axis], genome.span[:, axis] = index, 1
    leaders = Leaders(context.runs, len(context.lattice.axes))
    chromosomes = genome.random(random, size)
    misfits = yield from scored(genome, chromosomes, leaders)
    ordinary = np.sort(misfits, axis=1)[:, [size // 4]].clip(max=1e30)
    runs, most = np.arange(context.runs)[:, None], min(MOST_NICHES, size // 4)
    for generation in range(1, settings.generations + 1):
        points = genome.points(chromosomes)
        positions = points.transpose(0, 2, 1)[:, free].astype(np.float32, order="C")
        positions /= context.lattice.sizes[free, None].astype(np.float32)
        margin = np.maximum(ordinary - misfits, 0) + 1e-30 * (misfits <= ordinary)
        margin = (margin / margin.max(axis=1, keepdims=True).clip(1e-30)).astype(np.float32)
        masters = niche_masters(positions, margin, radius, most)
        masters = np.where(masters < 0, masters[:, :1], masters)
        elders, standing = chromosomes[runs, masters], misfits[runs, masters]
        if generation == settings.generations:
            return leaders, points[runs, masters], standing
        fitness = np.square(np.square(margin))
        shared = fitness / (niche_fitness(positions, fitness, radius, min(size, WITNESSES)) + 1e-6)
        chromosomes = take(chromosomes, spin(shared, size, random))
        genome.cross(chromosomes, settings, random)
        genome.mutate(chromosomes, settings, random)
        # Flipping bits rarely moves a gene by one step, so some offspring are nudged masters.
        near = points[runs, masters[:, np.arange(size // 4) % most]]
        reach = context.lattice.sizes ** random.random((*near.shape[:2], 1), np.float32) / 16
        moves = (
            (0.7 + reach)
            * random.standard_normal(near.shape, np.float32)
            * (random.random(near.shape, np.float32) < 0.6)
        )
        chromosomes[:, : size // 4] = genome.encode(context.lattice.clip(near + moves))
        chromosomes = chromosomes.take(random.permutation(size), axis=1)
        misfits = yield from scored(genome, chromosomes, leaders)
        if settings.jump:
            yield from jump_chromosomes(context, genome, chromosomes, misfits, leaders)
        chromosomes[:, -most:], misfits[:, -most:] = elders, standing
    raise AssertionError("the last generation returns")
