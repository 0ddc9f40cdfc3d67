"""A mixture of Gaussians that approximates a posterior."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpuinv.common.arrays import Array

# A component is fitted for so many points in each dimension, up to so many components.
POINTS_PER_DIMENSION, MOST_COMPONENTS = 12, 8
FITTING_TURNS = 12
# Each component also holds so many made-up points, with this share of the whole covariance.
MADE_UP_POINTS, MADE_UP_SHARE = 2.0, 0.1
# Fitted components are widened by this factor, as is a last one of this weight that covers them.
WIDENING, BROAD_WEIGHT = 1.1, 0.1
# This share of each variance keeps the covariance of too few points invertible.
RIDGE = 1e-6


@dataclass(frozen=True)
class GaussianMixture:
    weights: Array
    # (components, dimensions)
    means: Array
    # (components, dimensions, dimensions): the Cholesky factors of the covariances.
    roots: Array

    @classmethod
    def fitted(cls, points: Array, scales: Array, random: np.random.Generator) -> "GaussianMixture":
        """By expectation-maximisation. `scales` are the widths over which the points could lie."""
        count, dimensions = points.shape
        whole = np.cov(points.T).reshape(dimensions, -1)
        whole = whole + RIDGE * np.diag(whole.diagonal() + RIDGE * scales**2)
        components = int(np.clip(count // (POINTS_PER_DIMENSION * dimensions), 1, MOST_COMPONENTS))
        broad = np.linalg.cholesky(whole)[None]
        seeds = random.choice(points, components)
        found = cls(np.ones(components), seeds, broad.repeat(components, axis=0))
        for _ in range(FITTING_TURNS if components > 1 else 1):
            shares = found.responsibilities(points).T + np.finfo(float).tiny
            sizes = shares.sum(axis=1)
            means = shares @ points / sizes[:, None]
            offsets = points - means[:, None]
            sums = (shares[:, :, None] * offsets).swapaxes(1, 2) @ offsets
            sums += MADE_UP_POINTS * MADE_UP_SHARE * whole
            roots = np.linalg.cholesky(sums / (sizes + MADE_UP_POINTS)[:, None, None])
            found = cls(sizes / count, means, roots)
        return cls(found.weights, found.means, WIDENING * found.roots).with_broad_component()

    def with_broad_component(self) -> "GaussianMixture":
        """One more covers all the others, and the gaps between them."""
        mean = self.weights @ self.means
        offsets = self.means - mean
        squares = self.roots @ self.roots.swapaxes(1, 2) + offsets[:, :, None] * offsets[:, None]
        root = WIDENING * np.linalg.cholesky(np.tensordot(self.weights, squares, 1))
        return self.joined(GaussianMixture(np.ones(1), mean[None], root[None]), BROAD_WEIGHT)

    def joined(self, other: "GaussianMixture", share: float) -> "GaussianMixture":
        """With the components of another, which get this share of the weight."""
        return GaussianMixture(
            np.append((1 - share) * self.weights, share * other.weights),
            np.vstack([self.means, other.means]),
            np.vstack([self.roots, other.roots]),
        )

    @cached_property
    def _whitening(self) -> Array:
        return np.linalg.inv(self.roots).swapaxes(1, 2)

    def _log_terms(self, points: Array) -> Array:
        squares = (((points - self.means[:, None]) @ self._whitening) ** 2).sum(axis=2)
        volumes = np.log(self.roots.diagonal(axis1=1, axis2=2)).sum(axis=1)
        return np.log(self.weights) - volumes - squares.T / 2

    def log_density(self, points: Array) -> Array:
        """Up to a constant."""
        return np.logaddexp.reduce(self._log_terms(points), axis=1)

    def responsibilities(self, points: Array) -> Array:
        """(points, components): the probability that each component made each point."""
        terms = self._log_terms(points)
        shares = np.exp(terms - terms.max(axis=1, keepdims=True))
        return shares / shares.sum(axis=1, keepdims=True)
