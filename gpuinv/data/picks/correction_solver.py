"""Least squares for the station corrections, at a cost that follows the picks.

Corrections are counted as (stations, 2) flattened. With the hypocentres projected out, their
curvature is A = Cᵀ·C + Λ − W·Wᵀ, whose factors are sparse. M is its inverse within the datum.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.data.picks.corrections import in_datum, pulls_of
from gpuinv.data.picks.linearised import Linearised

# Up to so many corrections A is inverted whole. Beyond, conjugate gradients solve with it.
MOST_INVERTED = 256
TOLERANCE, MOST_ITERATIONS = 1e-4, 300
# Beyond, so many random draws stand for their covariance, and so many for the patterns that the
# hypocentres nearly absorb.
DRAWS, WEAK_PATTERNS = 48, 24
# A pattern this much weaker than the strongest is within the error of the conjugate gradients.
NEGLIGIBLE_SHARE = 1e-3
SEED = 0


@dataclass(frozen=True)
class Solver:
    """M as every trial model uses it: diag(`diagonal`) + `vectors`ᵀ·diag(`factors`)·`vectors`."""

    # Λ, as (stations, 2, 2).
    prior: Array
    diagonal: Array
    # (rank, corrections), and (rank,).
    vectors: Array
    factors: Array

    def __post_init__(self) -> None:
        count, rank = len(self.diagonal), len(self.factors)
        if self.vectors.shape != (rank, count) or self.prior.shape != (count / 2, 2, 2) or not rank:
            raise ValueError("the corrections' matrix has the wrong shape")

    def change(self, gradients: Array, delays: Array) -> Array:
        """From Σw·r of each correction, for one model or a row for each."""
        net = gradients - pulls_of(self.prior, delays.ravel())
        return self.diagonal * net + (net @ self.vectors.T * self.factors) @ self.vectors

    def penalty(self, delays: Array) -> Array:
        """cᵀ·Λ·c of each row of corrections."""
        return (delays * pulls_of(self.prior, delays)).sum(axis=-1)


@dataclass(frozen=True)
class CorrectionSystem:
    """The corrections' normal equations about one location."""

    linearised: Linearised
    prior: Array

    def solve(self, gradients: Array) -> Array:
        """M times each column."""
        solved = self._unconstrained(gradients)
        along = self._along_datum
        return solved - np.outer(along, along @ gradients)

    def noise_gradients(self, random: np.random.Generator, noise: Array) -> Array:
        """The gradients that columns of unit `noise` in the picks and chance in the prior give."""
        linearised = self.linearised
        unfitted = ~self._fitted.reshape(-1, 1, 2) * np.eye(2)
        chance = random.standard_normal((len(self.prior), 2, noise.shape[1]))
        of_prior = (np.linalg.cholesky(self.prior + unfitted) @ chance).reshape(-1, noise.shape[1])
        return linearised.by_corrections.T @ linearised.after_relocation(noise) + of_prior

    @cached_property
    def root(self) -> Array:
        """R, such that R·Rᵀ is M: exactly for a few stations, and within a fifth for many."""
        if self._is_small:
            values, vectors = np.linalg.eigh(self.solve(np.eye(len(self._fitted))))
            return vectors * np.sqrt(values.clip(0)) * self._fitted[:, None]
        random = np.random.default_rng(SEED)
        noise = random.standard_normal((len(self.linearised.residual), DRAWS))
        return self.solve(self.noise_gradients(random, noise)) / np.sqrt(DRAWS)

    def solver(self, gradients: Array) -> Solver:
        """M itself for a few stations, and for many its Nyström approximation.

        That is exact for the columns of `gradients` and nearly so for the weakest patterns. It
        never oversteps, so what it leaves undone raises a misfit only in the second order.
        """
        if self._is_small:
            vectors = self.root.T[self.root.any(axis=0)]
            return Solver(self.prior, np.zeros(len(self._fitted)), vectors, np.ones(len(vectors)))
        # The rows' sums bound A from above, so the rest of its inverse is positive.
        bound = np.abs(self._own).sum(axis=1)[:, None]
        chance = np.random.default_rng(SEED).standard_normal((len(bound), WEAK_PATTERNS))
        weak = bound * self._unconstrained(np.sqrt(bound) * chance)
        probes = np.column_stack([gradients, self._datum, weak]) * self._fitted[:, None]
        probes = np.sqrt(bound) * np.linalg.qr(probes / np.sqrt(bound))[0] * self._fitted[:, None]
        rest = self._unconstrained(probes) - probes / bound
        values, turn = np.linalg.eigh((probes.T @ rest + rest.T @ probes) / 2)
        kept = values > NEGLIGIBLE_SHARE * min(values[-1], 1)
        diagonal, vectors = (
            self._fitted / bound[:, 0],
            (rest @ turn[:, kept] / values[kept] ** 0.5).T,
        )
        along = diagonal * self._datum + vectors @ self._datum @ vectors
        factors = np.append(np.ones(len(vectors)), -1 / (self._datum @ along or np.inf))
        return Solver(self.prior, diagonal, np.vstack([vectors, along]), factors)

    @cached_property
    def _fitted(self) -> Array:
        return self.prior.diagonal(axis1=1, axis2=2).ravel() > 0

    @property
    def _is_small(self) -> bool:
        return len(self._fitted) <= MOST_INVERTED

    @cached_property
    def _datum(self) -> Array:
        return in_datum(self.linearised.location.picks).ravel().astype(float)

    @cached_property
    def _along_datum(self) -> Array:
        """Its outer product is what the datum takes from the inverse of A."""
        along = self._unconstrained(self._datum[:, None])[:, 0]
        return along / np.sqrt(self._datum @ along or 1)

    @cached_property
    def _columns(self) -> Any:
        return self.linearised.by_corrections.multiply(self._fitted).tocsr()

    @cached_property
    def _own(self) -> Any:
        """Cᵀ·C + Λ, with ones for the corrections that are not fitted."""
        from scipy.sparse import bsr_array

        blocks = self.prior + ~self._fitted.reshape(-1, 1, 2) * np.eye(2)
        stations = np.arange(len(blocks) + 1)
        return (
            self._columns.T @ self._columns + bsr_array((blocks, stations[:-1], stations)).tocsr()
        )

    @cached_property
    def _shared(self) -> Any:
        """W."""
        return (self._columns.T @ self.linearised.hypocentre_basis).tocsr()

    @cached_property
    def _inverse(self) -> Array:
        return np.linalg.inv((self._own - self._shared @ self._shared.T).toarray())

    def _unconstrained(self, gradients: Array) -> Array:
        """The inverse of A times each column."""
        left = gradients * self._fitted[:, None]
        if self._is_small:
            return self._inverse @ left
        own, shared, transposed = self._own, self._shared, self._shared.T
        scale = 1 / (own.diagonal() - shared.multiply(shared).sum(axis=1))[:, None]
        solved, direction = np.zeros(left.shape), scale * left
        size = np.einsum("ij,ij->j", left, direction)
        enough, tiny = TOLERANCE**2 * size, np.finfo(float).tiny
        for _ in range(MOST_ITERATIONS):
            if (size <= enough).all():
                break
            image = own @ direction - shared @ (transposed @ direction)
            step = size / (np.einsum("ij,ij->j", direction, image) + tiny)
            solved += step * direction
            left -= step * image
            scaled = scale * left
            size, before = np.einsum("ij,ij->j", left, scaled), size
            direction = scaled + size / (before + tiny) * direction
        return solved
