"""The paths that a pick may have taken, as `first_arrival.h` numbers them."""

from typing import NamedTuple

import numpy as np

from gpuinv.common.arrays import Array

# Pg as the upper crust's wave, and as the earliest crustal wave; Pb; Pn; PmP.
FIRST_ARRIVAL, UPPER_CRUSTAL, CRUSTAL, LOWER_CRUSTAL, MANTLE, REFLECTED = range(6)
PATHS = 6
# In km/s: the mantle and the lower crust each start with the first layer that is faster.
FASTEST_CRUST, FASTEST_UPPER_CRUST = 7.5001, 6.5001


class Window(NamedTuple):
    """The depths between which each ray has its deepest point. The lower one is excluded."""

    upper: Array
    lower: Array


def window_of(path: Array, tops: Array, vp: Array) -> Window | None:
    """None if all are first arrivals. `tops` and `vp` are (layers, rays), or (layers, 1)."""
    if not path.any():
        return None
    conrad, moho = _boundaries(tops, vp)
    under_conrad = np.where(conrad < moho, conrad, -np.inf)
    upper = np.select([path == LOWER_CRUSTAL, path >= MANTLE], [under_conrad, moho], -np.inf)
    is_open = (path == FIRST_ARRIVAL) | (path == MANTLE)
    return Window(upper, np.select([is_open, path == UPPER_CRUSTAL], [np.inf, conrad], moho))


def _boundaries(tops: Array, vp: Array) -> tuple[Array, Array]:
    """The Conrad and the Moho. Where no layer is fast enough, the last that is left stands in."""
    upward = range(len(tops) - 2, 0, -1)
    moho = tops[-1]
    for layer in upward:
        moho = np.where(vp[layer] > FASTEST_CRUST, tops[layer], moho)
    conrad = moho
    for layer in upward:
        lower = (conrad == moho) | (vp[layer] > FASTEST_UPPER_CRUST)
        conrad = np.where(lower & (tops[layer] < moho), tops[layer], conrad)
    return conrad, moho
