"""The round Earth: its standard attenuation, and the thin layers that flattening needs."""

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.earth.batch import Earths

EARTH_RADIUS = 6371.0
# In km. Across such a layer the radius changes by under 1 %.
THICKEST = 50.0
# The top of the core, which the half-space does not pass.
DEEPEST = 2890.0
# The half-space is cut into layers that start this thick and grow by a fifth; 18 reach the core.
HALF_SPACE_LAYERS = 20.0 * 1.2 ** np.arange(18)
# In km/s. A mantle wave has faded one wavelength down.
MANTLE_PHASE_VELOCITY = 4.5
# Of a Poisson solid that loses nothing in compression.
QP_OVER_QS = 2.25
# PREM's shear Q (Dziewonski & Anderson 1981) changes at these depths in km.
QS_CHANGES, STANDARD_QS = (80, 220, 670), (600, 80, 143, 312)


def standard_qs(thickness: Array) -> Array:
    """The shear Q at the middle of each layer."""
    return np.take(STANDARD_QS, np.searchsorted(QS_CHANGES, np.cumsum(thickness) - thickness / 2))


def half_space_layers(longest_period: float) -> Array:
    """Thicknesses that reach as deep as the longest wave."""
    tops = np.cumsum(HALF_SPACE_LAYERS) - HALF_SPACE_LAYERS
    return HALF_SPACE_LAYERS[tops < MANTLE_PHASE_VELOCITY * longest_period]


def cut_up(earths: Earths, longest_period: float) -> tuple[Earths, Array]:
    """The Earths in thin layers, and the row that each thin layer came from.

    Each model is cut by its own thicknesses, and padded with layers of no thickness.
    """
    thickness = earths.thickness[:, :-1]
    solid = earths.vs[:, :-1] > 0
    parts = np.where(solid, np.ceil(thickness / THICKEST), 1).clip(1)
    rows_each = parts.max(axis=0).astype(int)
    rows_above = rows_each.sum()
    below = half_space_layers(longest_period)
    parent = np.repeat(np.arange(earths.max_layers), [*rows_each, len(below) + 1])
    layers = earths.layers[:, parent]

    place_in_parent = np.arange(rows_above) - np.repeat(np.cumsum(rows_each) - rows_each, rows_each)
    upper_parent = parent[:rows_above]
    in_use = place_in_parent < parts[:, upper_parent]
    layers[:, :rows_above, 0] = np.where(in_use, (thickness / parts)[:, upper_parent], 0)

    room_left = (DEEPEST - thickness.sum(axis=1, keepdims=True)).clip(0)
    bottoms = np.minimum(np.cumsum(below), room_left)
    layers[:, rows_above:-1, 0] = np.diff(bottoms, prepend=0)
    return Earths.of(layers), parent
