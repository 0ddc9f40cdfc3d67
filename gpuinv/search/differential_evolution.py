"""Differential evolution: current-to-pbest/1, with self-adapting rates (Zhang & Sanderson 2009)."""

import numpy as np

from gpuinv.arrays import Array
from gpuinv.search.jumping import better_than_average, jump
from gpuinv.search.protocol import Asking, Batch, Context, Leaders, Proposals, score_runs

DEFAULTS = {"population": 64, "generations": 300, "runs": 4}
ELITE = 0.15
LEARNING = 0.1


def search(context: Context) -> Proposals:
    return (yield from evolve(context)).notes(context.lattice)


def evolve(context: Context) -> Asking[Leaders]:
    lattice, random, size = context.lattice, context.random, context.settings.population
    leaders = Leaders(context.runs, len(lattice.axes))
    points = lattice.random(random, context.runs * size).reshape(context.runs, size, -1)
    misfits = yield from score_runs(points)
    leaders.update(points, misfits)
    positions = points.astype(np.float32)
    mean_scale, mean_rate = np.full((context.runs, 1), 0.6), np.full((context.runs, 1), 0.85)
    runs = np.arange(context.runs)
    for _ in range(1, context.settings.generations):
        x, old = positions[runs], misfits[runs]
        scale = np.clip(mean_scale[runs] + 0.1 * random.standard_cauchy(old.shape), 0.1, 1)
        rate = np.clip(mean_rate[runs] + 0.1 * random.standard_normal(old.shape), 0, 1)
        trial = _trials(x, old, scale, rate, lattice.sizes, random)
        found = yield Batch(lattice.clip(trial).reshape(old.size, -1), runs.repeat(size))
        found = found.reshape(old.shape)
        gained = found < old
        positions[runs], misfits[runs] = (
            np.where((found <= old)[..., None], trial, x),
            np.minimum(found, old),
        )
        learning = LEARNING * gained.any(axis=1, keepdims=True)
        for mean, used in ((mean_scale, scale), (mean_rate, rate)):
            weights = gained * used
            lehmer = (weights * used).sum(axis=1, keepdims=True) / weights.sum(
                axis=1, keepdims=True
            ).clip(1e-9)
            mean[runs] += learning * (lehmer - mean[runs])
        if context.settings.jump:
            chosen = better_than_average(misfits)
            places, improved = lattice.clip(positions[chosen]), misfits[chosen]
            yield from jump(context, places, improved, chosen[0], lattice.sizes - 1, lambda p, _: p)
            positions[chosen], misfits[chosen] = places, improved
        # A run ends when half of its models are as good as its best.
        ranked = np.sort(misfits[runs], axis=1)
        best = np.nan_to_num(ranked[:, 0], posinf=0)
        runs = runs[ranked[:, size // 2] > best + 2e-4 * np.abs(best)]
        if not len(runs):
            break
    leaders.update(lattice.clip(positions), misfits)
    return leaders


def _trials(
    x: Array, misfits: Array, scale: Array, rate: Array, sizes: Array, random: np.random.Generator
) -> Array:
    runs, size, axes = x.shape
    flat, first = x.reshape(-1, axes), size * np.arange(runs)[:, None]
    rank = random.integers(0, max(2, int(ELITE * size)), misfits.shape)
    elite = flat.take((np.argsort(misfits, axis=1) + first).take(rank + first), axis=0)
    one, other = flat.take(random.integers(0, size, (2, runs, size)) + first, axis=0)
    mutant = x + scale.astype(np.float32)[..., None] * (elite - x + one - other)
    crossed = random.random(x.shape, np.float32) < rate[..., None]
    crossed |= random.integers(0, axes, (runs, size, 1)) == np.arange(axes)
    trial, top = np.where(crossed, mutant, x), sizes.astype(np.float32) - 0.5
    # Past a bound, go half way to it.
    return np.where(trial < -0.5, (x - 0.5) / 2, np.where(trial > top, (x + top) / 2, trial))
