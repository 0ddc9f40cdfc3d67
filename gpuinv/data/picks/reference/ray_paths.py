"""How a first arrival's time changes with the layers. By Fermat's principle the ray stays put."""

from typing import NamedTuple

import numpy as np

from gpuinv.common.arrays import Array

# Keeps the length of a grazing ray finite, in s/km.
LEAST_VERTICAL_SLOWNESS = 1e-9
# A head wave has the slowness of its refractor to this share. A reflection has another.
SAME_SLOWNESS = 1e-6


class RayPaths(NamedTuple):
    """Each is (layers, rays)."""

    # The km in each layer, which is ∂T/∂slowness.
    lengths: Array
    by_top: Array


def ray_paths(
    tops: Array,
    slowness: Array,
    depth: Array,
    receiver: Array,
    time: Array,
    p: Array,
    refractor: Array,
) -> RayPaths:
    """`tops` and `slowness` are of one model. The rest are of each ray, as in `first_arrival`."""
    layer = np.arange(len(tops))[:, None]
    ceilings = np.append(-np.inf, tops[1:])[:, None]
    bottoms = np.append(tops[1:], np.inf)[:, None]
    slowness = slowness[:, None]
    source = np.clip(depth, ceilings, bottoms)
    station = np.clip(receiver, ceilings, bottoms)
    goes_down = refractor > 0
    is_head = goes_down & (np.abs(p / slowness[refractor, 0] - 1) < SAME_SLOWNESS)
    down_and_up = np.where(layer < refractor, 2 * bottoms - source - station, 0)
    crossed = np.where(goes_down, down_and_up, np.abs(source - station))
    vertical = np.sqrt(np.maximum(slowness**2 - p**2, LEAST_VERTICAL_SLOWNESS**2))

    # The ray may be level in its fastest layer, which therefore takes the time that is left.
    touched = (crossed > 0) | (layer == np.searchsorted(tops[1:], depth))
    fastest = np.where(is_head, refractor, np.where(touched, slowness, np.inf).argmin(axis=0))
    lengths = np.where(layer == fastest, 0, crossed * slowness / vertical)
    time_left = np.maximum(time - (lengths * slowness).sum(axis=0), 0)
    lengths += (layer == fastest) * time_left / slowness

    ends_above = (depth <= ceilings).astype(int) + (receiver <= ceilings)
    crossings = np.where(goes_down, ends_above * (layer <= refractor), ends_above == 1)
    below = np.where(goes_down & (layer == refractor), 0, vertical)
    return RayPaths(lengths, crossings * (np.roll(vertical, 1, axis=0) - below))
