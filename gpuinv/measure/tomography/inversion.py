"""One map from its paths: damped least squares, with a Gaussian prior on the slowness.

The data are d = G·m + noise, where m is each cell's relative departure from the mean slowness and
G holds each path's shares. The prior's covariance is σ²·L·Lᵀ and the noise's is s²/w (Tarantola &
Nercessian 1984). In the eigenvectors of (G·L)ᵀ·w·(G·L), every damping α = s²/σ² costs only a sum,
so generalised cross-validation (Golub, Heath & Wahba 1979) can try them all.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from gpuinv.common.arrays import Array
from gpuinv.measure.tomography.cells import Cells

# From structure a hundred times the noise, to a third of it.
DAMPINGS = np.geomspace(1e-4, 10, 51)
# With few paths, cross-validation often fits the noise. Counting each fitted parameter so many
# times prevents that (Kim & Gu 2004).
PARAMETER_COST = 1.4
# The mean slowness is free too: its variance is so many times a cell's.
MEAN_VARIANCE = 4.0
# In robust deviations: an outlier misses by more than the first, and the second halves a weight.
OUTLYING, HALF_WEIGHT = 4.0, 3.0
ROBUST_PASSES = 2
# No measurement is better than this share of its velocity.
LEAST_NOISE = 2e-4
# A cell is resolved if the paths remove this share of its prior variance, for structure of at
# least twice the noise.
LEAST_REMOVED, MOST_DAMPING_JUDGED = 0.5, 0.25
ROWS_AT_ONCE = 4096


@dataclass(frozen=True)
class Smoothing:
    """A Matérn covariance of order 3/2, which keeps a map smooth but lets it have edges."""

    cells: Cells
    # The correlation falls to about a half over this distance, in km.
    length: float

    @cached_property
    def root(self) -> Array:
        scaled = np.sqrt(3) * self.cells.distances / self.length
        covariance = (1 + scaled) * np.exp(-scaled) + MEAN_VARIANCE
        return linalg.cholesky(covariance + 1e-8 * np.eye(len(covariance)), lower=True)


class Fit:
    """The least-squares problem of some weighted data, for one prior whose root is `root`."""

    def __init__(self, shares: sparse.csr_array, data: Array, weights: Array, root: Array) -> None:
        self.shares, self.data, self.weights, self.root = shares, data, weights, root
        weighted = sparse.diags_array(np.sqrt(weights)) @ shares
        self.normal = weighted.T @ weighted
        # The smaller of the two Gram matrices has the same eigenvalues.
        if len(data) < len(root):
            design = weighted @ root
            values, vectors = linalg.eigh(design @ design.T, driver="evd")
            kept = values > 1e-10 * values[-1]
            values, vectors = values[kept], design.T @ (vectors[:, kept] / np.sqrt(values[kept]))
        else:
            values, vectors = linalg.eigh(root.T @ (self.normal @ root), driver="evd")
            kept = values > 1e-10 * values[-1]
            values, vectors = values[kept], vectors[:, kept]
        self.values, self.basis = values, root @ vectors
        self.projected = self.basis.T @ (shares.T @ (weights * data))
        self.count = np.count_nonzero(weights)
        gains = values / (values + DAMPINGS[:, None])
        explained = (self.projected**2 / values * gains * (2 - gains)).sum(axis=1)
        squares = (weights @ data**2 - explained).clip(self.count * LEAST_NOISE**2)
        fitted = gains.sum(axis=1)
        scores = squares / (self.count - PARAMETER_COST * fitted).clip(1e-9) ** 2
        best = int(scores.argmin())
        self.damping, self.score = float(DAMPINGS[best]), float(self.count * scores[best])
        self.variance = float(squares[best] / max(self.count - fitted[best], 1))

    def model(self, damping: float | None = None) -> Array:
        return self.basis @ (self.projected / (self.values + (damping or self.damping)))

    def misses(self) -> Array:
        """Each datum's residual over its own deviation, as if it had been left out of the fit."""
        spread = self.basis / np.sqrt(self.values + self.damping)
        blocks = (
            self.shares[row : row + ROWS_AT_ONCE] for row in range(0, len(self.data), ROWS_AT_ONCE)
        )
        leverage = self.weights * np.concatenate(
            [((own @ spread) ** 2).sum(axis=1) for own in blocks]
        )
        return (self.data - self.shares @ self.model()) / np.sqrt((1 - leverage).clip(0.01))

    def variance_left(self, dampings: Array | float) -> Array:
        """Returns the posterior variance, in units of σ², as (cells, dampings)."""
        values = self.values[:, None]
        removed = self.basis**2 @ (values / (values + dampings))
        return ((self.root**2).sum(axis=1)[:, None] - removed).clip(0)

    def squared_errors(self, reported: Array) -> tuple[Array, Array]:
        """At each damping: the log of the marginal likelihood, and each cell's expected squared
        distance from a reported model. The noise takes its likeliest size."""
        shifted = self.values[:, None] + DAMPINGS
        squares = self.weights @ self.data**2 - self.projected**2 @ (1 / shifted)
        noise = (squares / self.count).clip(LEAST_NOISE**2)
        evidence = -(np.log(shifted / DAMPINGS).sum(axis=0) + self.count * np.log(noise)) / 2
        left = self.variance_left(DAMPINGS)
        models = self.basis @ (self.projected[:, None] / shifted)
        return evidence, noise / DAMPINGS * left + (models - reported[:, None]) ** 2

    def resolution_matrix(self) -> Array:
        return (self.basis / (self.values + self.damping)) @ (self.normal @ self.basis).T


@dataclass(frozen=True)
class Measurements:
    """One map's paths. Velocities and errors are in km/s, and an error of 0 is not known."""

    shares: sparse.csr_array
    velocity: Array
    error: Array
    # In km.
    length: Array

    @cached_property
    def slowness(self) -> float:
        return float(np.median(1 / self.velocity))

    @cached_property
    def data(self) -> Array:
        return 1 / (self.velocity * self.slowness) - 1

    def weights(self, smoothing: Smoothing) -> Array:
        """Returns each path's inverse variance, which is 0 for an outlier and 1 for a usual path.

        Stated errors count only beside each other, and the residuals show how much better the
        longer paths are.
        """
        shares = self.error / self.velocity
        usual = np.median(shares[shares > 0]) if shares.any() else 1.0
        deviations = stated = np.hypot(np.where(shares > 0, shares / usual, 1), 1) / np.sqrt(2)
        log_length = np.log(self.length) - np.log(self.length).mean()
        # The first fit must not bend to a gross error.
        misses = _in_deviations(self.data) / 2
        for _ in range(ROBUST_PASSES):
            weights = 1 / (1 + (misses / HALF_WEIGHT) ** 2) ** 2 / deviations**2
            residuals = Fit(self.shares, self.data, weights, smoothing.root).misses()
            sizes = np.log(np.abs(_in_deviations(residuals / stated)).clip(0.05, OUTLYING))
            exponent = np.clip(-sizes @ log_length / max(log_length @ log_length, 1e-9), 0, 1)
            deviations = stated * np.exp(-exponent * log_length)
            misses = _in_deviations(residuals / deviations)
        return (np.abs(misses) <= OUTLYING) / deviations**2

    def fits(self, weights: Array, smoothings: Sequence[Smoothing]) -> Iterator[Fit]:
        return (Fit(self.shares, self.data, weights, own.root) for own in smoothings)


def _in_deviations(residuals: Array) -> Array:
    return residuals / max(1.4826 * float(np.median(np.abs(residuals))), LEAST_NOISE)


@dataclass(frozen=True)
class Map:
    """A value for each cell. Where the paths resolve none, the first four are NaN."""

    # In km/s.
    value: Array
    error: Array
    # The diameter of the area that a cell's value is an average of.
    resolution_km: Array
    # What the paths make of a checkerboard of ±1, and the cells in a side of its squares.
    checkerboard: Array
    square: int
    crossings: Array
    # For each path: the predicted velocity, and whether it was left out.
    predicted: Array
    is_outlier: Array
    variance_reduction: float
    smoothing_km: float
    # A usual path's deviation, as a share of its velocity.
    noise: float


def _deviations(fits: Sequence[Fit], model: Array) -> Array:
    """Each cell's error, averaged over the priors by their marginal likelihoods.

    Few paths leave the prior's length and size in doubt, and one choice would hide that.
    """
    evidence, squares = map(np.hstack, zip(*(fit.squared_errors(model) for fit in fits)))
    return np.sqrt(np.average(squares, axis=1, weights=np.exp(evidence - evidence.max())))


def invert_map(given: Measurements, smoothings: Sequence[Smoothing]) -> Map:
    """`smoothings` rise in length."""
    weights = given.weights(smoothings[len(smoothings) // 2 - 1])
    fits = list(given.fits(weights, smoothings))
    fit, smoothing = min(zip(fits, smoothings), key=lambda pair: pair[0].score)
    cells, model, used = smoothing.cells, fit.model(), weights > 0
    value = 1 / (given.slowness * (1 + model).clip(0.1))
    deviation = _deviations(fits, model)
    crossings = np.bincount(given.shares[np.flatnonzero(used)].indices, minlength=len(cells))
    left = fit.variance_left(min(fit.damping, MOST_DAMPING_JUDGED))[:, 0]
    is_resolved = left <= 1 - LEAST_REMOVED
    is_resolved &= cells.near(crossings > 0)
    kernels = fit.resolution_matrix()
    positive = kernels.clip(0)
    areas = np.maximum(
        positive.sum(axis=1) ** 2 / (positive**2 @ (1 / cells.areas) + 1e-300), cells.areas
    )
    resolution = 2 * np.sqrt(areas / np.pi)
    side = np.sqrt(np.median(cells.areas))
    square = int(np.ceil(np.median(resolution[is_resolved]) / side)) if is_resolved.any() else 1
    checkerboard = kernels @ (1 - 2 * ((cells.indices // square).sum(axis=1) % 2))
    residuals = (given.data - given.shares @ model)[used]
    mask = np.where(is_resolved, 1, np.nan)
    return Map(
        value=value * mask,
        error=deviation * given.slowness * value**2 * mask,
        resolution_km=resolution * mask,
        checkerboard=checkerboard * mask,
        square=square,
        crossings=crossings,
        predicted=1 / (given.shares @ (1 / value)),
        is_outlier=~used,
        variance_reduction=float(1 - residuals.var() / max(given.data[used].var(), 1e-300)),
        smoothing_km=smoothing.length,
        noise=float(np.sqrt(fit.variance)),
    )
