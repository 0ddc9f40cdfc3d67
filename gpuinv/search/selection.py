"""Drawing models by their misfit, for all runs at once. Arrays are (runs, population)."""

import numpy as np

from gpuinv.arrays import Array


def standing(misfits: Array) -> Array:
    """1 for the best model of each run, falling linearly to 0 for its worst."""
    best = misfits.min(axis=1, keepdims=True)
    worst = np.where(np.isfinite(misfits), misfits, best).max(axis=1, keepdims=True)
    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
        return np.fmax((worst - misfits) / (worst - best), misfits == best)


def spin(fitness: Array, count: int, random: np.random.Generator) -> Array:
    """A roulette wheel for each run. Returns indices into the flattened population."""
    runs, chances = len(fitness), fitness / fitness.max(axis=1, keepdims=True).clip(1e-30)
    if chances.mean(axis=1).min() > 0.4:
        return _by_acceptance(chances, count, random)
    wheel = np.cumsum(fitness + 1e-30, axis=1, dtype=float)
    wheel /= wheel[:, -1:]
    # Sorted pointers keep the lookup in the cache; they are shuffled afterwards.
    pointers = np.sort(random.random((runs, count), np.float32), axis=1) + np.arange(runs)[:, None]
    drawn = np.searchsorted((wheel + np.arange(runs)[:, None]).ravel(), pointers, side="right")
    return drawn.take(random.permutation(count), axis=1)


def _by_acceptance(chances: Array, count: int, random: np.random.Generator) -> Array:
    """The same odds without a wheel: draw evenly, and keep a draw with its chance."""
    runs, population = chances.shape
    first = np.repeat(population * np.arange(runs, dtype=np.int32), count)
    drawn = first + random.integers(0, population, len(first), np.int32)
    again = np.flatnonzero(random.random(len(first), np.float32) >= chances.take(drawn))
    while len(again):
        drawn[again] = fresh = first.take(again) + random.integers(
            0, population, len(again), np.int32
        )
        again = again.compress(random.random(len(again), np.float32) >= chances.take(fresh))
    return drawn.reshape(runs, count)


def draw(misfits: Array, count: int, method: str, random: np.random.Generator) -> Array:
    """Indices into the flattened population."""
    runs, population = misfits.shape
    if method == "tournament":
        rivals = (
            random.integers(0, population, (2, runs, count)) + population * np.arange(runs)[:, None]
        )
        return np.where(misfits.take(rivals[0]) <= misfits.take(rivals[1]), rivals[0], rivals[1])
    # "scaled" is fitness from 100 down to 1 (Lopes & Assumpção 2011).
    return spin(standing(misfits) + (1 / 99 if method == "scaled" else 0), count, random)


def take(population: Array, drawn: Array) -> Array:
    return population.reshape(-1, population.shape[-1]).take(drawn, axis=0)
