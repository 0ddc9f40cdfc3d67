"""Errors that are correlated along a curve (Dettmer et al. 2012).

In units of the stated errors the covariance is (1 − a)·I + a·exp(−|Δ ln f|/ℓ).
"""

from dataclasses import dataclass

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.data.dispersion.curves import Curves

# Points are averaged in bins of ln f that are this many relative errors wide, and at most this
# wide. The curve's bend within a bin then costs a small share of an error.
BIN_OVER_ERROR, WIDEST_BIN = 4.0, 0.1


@dataclass(frozen=True)
class Correlation:
    """The share a of the variance that is correlated, and the length ℓ in ln f."""

    share: float
    length: float

    def whitening(self, periods: Array) -> Array:
        """Returns the matrix that makes the residuals of one curve independent."""
        apart = np.abs(np.log(periods / periods[:, None]))
        covariance = self.share * np.exp(-apart / self.length)
        covariance += (1 - self.share) * np.eye(len(periods))
        return np.linalg.inv(np.linalg.cholesky(covariance))

    def filter(self, periods: Array) -> Array:
        """Returns the same as a Kalman filter over rising periods: three columns of a Datum."""
        correlations = np.append(0, np.exp(-np.diff(np.log(periods)) / self.length))
        rows, variance = [], 0.0
        for correlation in correlations:
            variance = self.share + correlation**2 * (variance - self.share)
            innovation = variance + 1 - self.share
            rows.append([correlation, variance / innovation, innovation**-0.5])
            variance *= 1 - variance / innovation
        return np.array(rows)


# The scatter of 14 teams' curves of one site, Mirandola (Garofalo et al. 2016), fits these.
OF_REAL_CURVES = Correlation(share=0.8, length=0.7)
REAL_ERROR = 0.06


def binned(data: Curves) -> Curves:
    """Averages the points that lie close together, and sorts each curve by period.

    A bin keeps the mean error of its points, since a dense curve is usually an interpolated one.
    """
    rows = []
    for branch, own in data.branches.items():
        logs = np.log([data.period[own], data.velocity[own], data.sigma[own], data.factors[own]])
        width = min(BIN_OVER_ERROR * np.median(np.exp(logs[2] - logs[1])), WIDEST_BIN)
        _, bins = np.unique(((logs[0] - logs[0].min()) / width).round(), return_inverse=True)
        means = [np.exp(np.bincount(bins, column) / np.bincount(bins)) for column in logs]
        rows += [(branch.love, branch.group, branch.mode, *point) for point in zip(*means)]
    names = ("love", "group", "mode", "period", "velocity", "sigma", "factor")
    return Curves(**dict(zip(names, map(np.array, zip(*rows)))))
