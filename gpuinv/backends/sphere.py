"""Earth flattening holds for thin layers only, so thick ones and the half-space are cut up."""

import numpy as np

from gpuinv.arrays import Array

THICKEST = 50.0
DEEPEST = 2890.0


def half_space_layers(longest_period: float) -> Array:
    """Thicknesses, growing downward, that reach as deep as the longest wave in the mantle."""
    thickness = 20.0 * 1.2 ** np.arange(18)
    return thickness[np.cumsum(thickness) - thickness < 4.5 * longest_period]


def cut_up(models: Array, longest_period: float) -> tuple[Array, Array]:
    """The models in thin layers, and the layer that each came from.

    Each model is cut by its own thicknesses, and padded with layers of no thickness.
    """
    thickness = models[:, :-1, 0]
    parts = np.where(models[:, :-1, 2] > 0, np.ceil(thickness / THICKEST), 1).clip(1)
    most = parts.max(axis=0).astype(int)
    below = half_space_layers(longest_period)
    parent = np.repeat(np.arange(models.shape[1]), [*most, len(below) + 1])
    cut = models[:, parent]
    rank = np.arange(most.sum()) - np.repeat(np.cumsum(most) - most, most)
    own = parent[: most.sum()]
    cut[:, : most.sum(), 0] = np.where(rank < parts[:, own], (thickness / parts)[:, own], 0)
    bottoms = np.minimum(np.cumsum(below), (DEEPEST - thickness.sum(axis=1, keepdims=True)).clip(0))
    cut[:, most.sum() : -1, 0] = np.diff(bottoms, prepend=0)
    return cut, parent
