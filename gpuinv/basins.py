"""Separate basins among acceptable models."""

import numpy as np

from gpuinv.arrays import Array
from gpuinv.lattice import Lattice
from gpuinv.search.neighbours import neighbour_keys, neighbour_steps

# A smaller share of the models is a fragment at a basin's rim, not a basin.
LEAST_SHARE = 0.01
MOST_CONNECTED = 2**20


def connected(lattice: Lattice, records: Array) -> Array:
    """Labels models that are linked by steps in up to two parameters. Keys must be rising."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    keys, points = np.ascontiguousarray(records["key"]), np.asfortranarray(records["point"])
    labels, count = np.arange(len(keys)), len(keys)
    for step in neighbour_steps(lattice):
        if count == 1 or step @ lattice.strides < 0:
            continue
        # A link matters only if one of its ends is outside the largest group.
        outside = np.flatnonzero(labels != np.bincount(labels).argmax())
        for move in (step, -step) if 2 * len(outside) < len(keys) else (step,):
            sources = outside if 2 * len(outside) < len(keys) else np.arange(len(keys))
            inside, wanted = neighbour_keys(lattice, points[sources], keys[sources], move)
            found = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
            linked = keys[found] == wanted
            ends = labels[sources[inside][linked]], labels[found[linked]]
            count, merged = connected_components(
                coo_array((np.ones(len(ends[0]), bool), ends), (count, count)), directed=False
            )
            labels = merged[labels]
    return labels


def parted(lattice: Lattice, records: Array) -> Array:
    """Labels a sample of the models by the wide, empty gaps along any parameter."""
    labels = np.zeros(len(records), np.int64)
    for axis in lattice.free if len(records) >= 100 else ():
        column = records["point"][:, axis]
        taken = np.unique(column)
        gaps = taken[1:][np.diff(taken) > max(3, 0.2 * np.ptp(taken))]
        labels = np.unique(
            labels * (len(gaps) + 1) + np.searchsorted(gaps, column, side="right"),
            return_inverse=True,
        )[1]
    return labels


def split(records: Array, labels: Array) -> list[Array]:
    """The basins that hold the best model or a fair share of all, best first."""
    major = np.bincount(labels) >= max(LEAST_SHARE * len(labels), 2)
    major[labels[records["scores"][:, 0].argmin()]] = True
    groups = [records[labels == label] for label in np.flatnonzero(major)]
    return sorted(groups, key=lambda group: group["scores"][:, 0].min())
