"""The loops of niching that NumPy cannot express. Positions are (runs, axes, population)."""

import numba
import numpy as np

from gpuinv.arrays import Array


@numba.njit(cache=True, nogil=True, fastmath=True)
def _squared_distances(positions: Array, other: int, out: Array) -> None:
    out[:] = 0
    for axis in range(positions.shape[0]):
        row, centre = positions[axis], positions[axis, other]
        for i in range(len(out)):
            out[i] += (row[i] - centre) * (row[i] - centre)


@numba.njit(cache=True, nogil=True, fastmath=True)
def niche_fitness(positions: Array, fitness: Array, radius: float, witnesses: int) -> Array:
    """Σ F_j within the radius of each model, scaled up from the first `witnesses` others."""
    runs, population = fitness.shape
    totals, squares = np.zeros_like(fitness), np.empty(population, np.float32)
    limit = np.float32(radius * radius)
    for run in range(runs):
        total = totals[run]
        for j in range(witnesses):
            share = np.float32(fitness[run, j] * population / witnesses)
            if share > 0:
                _squared_distances(positions[run], j, squares)
                squares[j] = limit
                for i in range(population):
                    total[i] += share if squares[i] < limit else np.float32(0)
    return totals + fitness


@numba.njit(cache=True, nogil=True, fastmath=True)
def niche_masters(positions: Array, fitness: Array, radius: float, most: int) -> Array:
    """The fittest models that lie a radius apart, fittest first; −1 where there are no more."""
    runs, population = fitness.shape
    masters, squares = np.full((runs, most), -1), np.empty(population, np.float32)
    limit = np.float32(radius * radius)
    for run in range(runs):
        free = fitness[run].copy()
        for rank in range(most):
            best = free.argmax()
            if not free[best] > 0:
                break
            masters[run, rank] = best
            _squared_distances(positions[run], best, squares)
            for i in range(population):
                free[i] = free[i] if squares[i] >= limit else np.float32(0)
    return masters
