"""What the blind trials of the posterior share."""

from typing import Any

import numpy as np

import gpuinv

HEADER = "period (s),rayleigh phase velocity (km/s),error (km/s)"
# The share of the truths that 90 % bounds leave out.
ALPHA = 0.1
# As the teams at Mirandola differ: the correlated share of the variance, and its length in ln f.
CORRELATED_SHARE, CORRELATION_LENGTH = 0.85, 0.6


def interval_score(low: float, high: float, truth: float) -> float:
    """Gneiting & Raftery (2007): the width, plus a penalty for a miss."""
    return high - low + 2 / ALPHA * max(low - truth, truth - high, 0)


def correlated_noise(periods: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Returns errors of unit variance along a curve."""
    apart = np.abs(np.log(periods / periods[:, None]))
    covariance = CORRELATED_SHARE * np.exp(-apart / CORRELATION_LENGTH)
    covariance += (1 - CORRELATED_SHARE) * np.eye(len(periods))
    return np.linalg.cholesky(covariance) @ random.normal(size=len(periods))


def posterior_alone() -> dict[str, Any]:
    """Returns the options that skip the search. The first release can only shorten it."""
    if gpuinv.__version__ < "0.2":
        return {"search": {"method": "de", "generations": 1, "runs": 1}, "posterior": True}
    return {"search": False}
