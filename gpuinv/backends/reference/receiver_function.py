"""The radial receiver function of flat layers, by Haskell's (1962) matrices."""

import numpy as np

from gpuinv.arrays import Array


def _eigenvectors(layer: Array, p: float) -> tuple[Array, Array]:
    """Columns: P down, S down, P up, S up. Rows: u, w, τ, σ. Also their vertical slownesses."""
    _, vp, vs, density = layer.T
    a, b = np.sqrt(1 / vp**2 - p**2), np.sqrt(1 / vs**2 - p**2)
    g = 2 * density * vs**2 * p
    n, u = density - g * p, np.full(len(vp), p)
    rows = [[u, b, u, -b], [a, -u, -a, -u], [g * a, n, -g * a, n], [n, -g * b, n, g * b]]
    return np.array(rows).transpose(2, 0, 1), np.column_stack([a, b, -a, -b])


def spectral_ratio(models: Array, slowness: float, omega: Array) -> Array:
    """R/Z as (models, frequencies), with Z up and time as exp(iωt)."""
    # The upgoing S wave of the half-space, as a function of the motion and stress above it.
    row = np.linalg.inv(_eigenvectors(models[:, -1], slowness)[0])[:, 3:, :].astype(complex)
    for i in reversed(range(models.shape[1] - 1)):
        vectors, vertical = _eigenvectors(models[:, i], slowness)
        delay = (models[:, i, :1] * vertical)[:, None, :]
        row = ((row @ vectors) * np.exp(-1j * omega[:, None] * delay)) @ np.linalg.inv(vectors)
        row /= np.abs(row).max(axis=2, keepdims=True)
    # No such wave comes up, and the surface is free: row[0]·u + row[1]·w = 0, with w down.
    return np.broadcast_to(row[:, :, 1] / row[:, :, 0], (len(models), len(omega)))
