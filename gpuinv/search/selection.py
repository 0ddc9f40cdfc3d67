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
    runs = len(fitness)
    wheel = np.cumsum(fitness + 1e-30, axis=1, dtype=float)
    wheel /= wheel[:, -1:]
    # Sorted pointers keep the lookup in the cache; they are shuffled afterwards.
    pointers = np.sort(random.random((runs, count), np.float32), axis=1) + np.arange(runs)[:, None]
    drawn = np.searchsorted((wheel + np.arange(runs)[:, None]).ravel(), pointers, side="right")
    return drawn.take(random.permutation(count), axis=1)


def draw(misfits: Array, count: int, method: str, random: np.random.Generator) -> Array:
    """Indices into the flattened population."""
    runs, population = misfits.shape
    if method == "tournament":
        rivals = (
            random.integers(0, population, (2, runs, count)) + population * np.arange(runs)[:, None]
        )
        return np.where(misfits.take(rivals[0]) <= misfits.take(rivals[1]), *rivals)
    # "scaled" is fitness from 100 down to 1 (Lopes & Assumpção 2011).
    return spin(standing(misfits) + (1 / 99 if method == "scaled" else 0), count, random)


def take(population: Array, drawn: Array) -> Array:
    return population.reshape(-1, population.shape[-1]).take(drawn, axis=0)
