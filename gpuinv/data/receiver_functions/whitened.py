"""Makes the noise of receiver functions independent, for a likelihood.

The noise has passed through the trace's Gaussian, so samples τ apart correlate as exp(−a²τ²/2).
Residuals are projected on the eigenvectors of that matrix, and divided by their deviations.
"""

import numpy as np

from gpuinv.common.arrays import Array

# Components with less than this share of the largest variance are dropped. There the Gaussian
# has left little but the errors of deconvolution and of flat layers.
LEAST_VARIANCE = 0.1


def whitening(times: Array, gauss: float, sigma: float) -> Array:
    """(times, components). Its columns turn the stack's noise into unit normal numbers."""
    lags = times[:, None] - times
    variances, vectors = np.linalg.eigh(np.exp(-0.5 * (gauss * lags) ** 2))
    kept = variances > LEAST_VARIANCE * variances[-1]
    return vectors[:, kept] / (sigma * np.sqrt(variances[kept]))
