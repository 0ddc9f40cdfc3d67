"""Rank-normalised split R̂ and effective sample size (Vehtari et al. 2021)."""

from dataclasses import dataclass

import numpy as np

from gpuinv.common.arrays import Array

# With 32 half-chains and 400 effective samples, chance alone gives 1.04.
MAX_R_HAT = 1.05
TAILS = (0.05, 0.95)


@dataclass(frozen=True)
class Mixing:
    """The largest R̂ and the smallest effective sample size among some quantities."""

    r_hat: float
    effective_samples: float
    # The same for the 5 and 95 % quantiles, which are the bounds.
    tail_effective_samples: float

    def suffices(self, samples: int) -> bool:
        """Tells whether the chains agree, with an effective sample size of `samples`."""
        least = min(self.effective_samples, self.tail_effective_samples)
        return self.r_hat <= MAX_R_HAT and least >= samples


def mixing_of(traces: Array) -> Mixing:
    """Returns the mixing of (times, independent chains, quantities). NaN ranks highest."""
    half = len(traces) // 2
    halves = np.concatenate([traces[:half], traces[-half:]], axis=1)
    halves = np.where(np.isnan(halves), np.finfo(np.float32).max, halves)
    size = half * halves.shape[1]
    varied = halves[:, :, np.ptp(halves, axis=(0, 1)) > 0]
    if not varied.size:
        return Mixing(1.0, size, size)
    scores = _normal_scores(varied)
    # Folding shows chains that differ in their spread alone.
    folded = _normal_scores(np.abs(varied - np.median(varied, axis=(0, 1))))
    r_hat = max(_r_hat(scores).max(), _r_hat(folded).max())
    tails = np.concatenate([varied <= np.quantile(varied, tail, axis=(0, 1)) for tail in TAILS], 2)
    tails = tails[:, :, tails.any(axis=(0, 1)) & ~tails.all(axis=(0, 1))].astype(np.float32)
    bulk_time, tail_time = (_autocorrelation_time(each).max(initial=1) for each in (scores, tails))
    return Mixing(float(r_hat), float(size / bulk_time), float(size / tail_time))


def _normal_scores(chains: Array) -> Array:
    """Returns normal scores of the ranks over all times and chains; ties get their mean rank."""
    from scipy.special import ndtri

    pooled = chains.reshape(-1, chains.shape[2])
    scores = np.empty(pooled.shape)
    for column, values in enumerate(pooled.T):
        _, which, ties = np.unique(values, return_inverse=True, return_counts=True)
        ranks = ties.cumsum() - (ties - 1) / 2
        scores[:, column] = ndtri((ranks - 3 / 8) / (len(values) + 1 / 4))[which]
    return scores.reshape(chains.shape)


def _variances(chains: Array) -> tuple[Array, Array]:
    """Returns the within-chain and the total variance. Their floor lets a constant be mixed."""
    within = chains.var(axis=0, ddof=1).mean(axis=0)
    total = within * (1 - 1 / len(chains)) + chains.mean(axis=0).var(axis=0, ddof=1)
    return within + 1e-12, total + 1e-12


def _r_hat(chains: Array) -> Array:
    within, total = _variances(chains)
    return np.sqrt(total / within)


def _autocorrelation_time(chains: Array) -> Array:
    """Estimates the time by Geyer's initial monotone sequence, as at least 1."""
    times = len(chains)
    spectrum = np.fft.rfft(chains - chains.mean(axis=0), 2 * times, axis=0)
    covariance = np.fft.irfft((np.abs(spectrum) ** 2).mean(axis=1), axis=0)[:times] / times
    within, total = _variances(chains)
    correlation = 1 - (within - covariance) / total
    correlation[0] = 1
    pairs = correlation[: times - 1 : 2] + correlation[1::2]
    falling = np.minimum.accumulate(pairs, axis=0).clip(0)
    return np.maximum(2 * falling.sum(axis=0) - 1, 1)
