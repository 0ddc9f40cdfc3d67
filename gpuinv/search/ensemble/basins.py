"""Separate basins among acceptable models."""

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.lattice import Lattice
from gpuinv.search.neighbours import neighbour_keys, neighbour_steps

# A smaller share of the models, or a lone one, is a fragment at a basin's rim, not a basin.
LEAST_SHARE = 0.01
FEWEST_MODELS = 2
# Linking more models than this would take longer than finding them.
MOST_CONNECTED = 2**20
# A smaller sample has gaps by chance.
FEWEST_TO_PART = 100
# A gap parts a sample if it is wider than both: steps, and a share of the sample's span.
GAP_STEPS = 3
GAP_SHARE = 0.2


def connected(lattice: Lattice, records: Array) -> Array:
    """Labels models that are linked by steps in up to two parameters. Keys must be rising."""
    keys = np.ascontiguousarray(records["key"])
    points = np.asfortranarray(records["point"])
    labels = np.arange(len(keys))
    groups = len(keys)
    for step in neighbour_steps(lattice):
        if groups == 1:
            break
        # A step and its opposite make the same links.
        if step @ lattice.strides < 0:
            continue
        # A link matters only if one of its ends is outside the largest group. Where few models
        # are, it is quicker to look both ways from them than one way from all.
        outside = np.flatnonzero(labels != np.bincount(labels).argmax())
        if 2 * len(outside) < len(keys):
            sources = outside
            moves = [step, -step]
        else:
            sources = np.arange(len(keys))
            moves = [step]
        for move in moves:
            starts, ends = _links(lattice, points, keys, sources, move)
            groups, merged = _merge(groups, labels[starts], labels[ends])
            labels = merged[labels]
    return labels


def _links(
    lattice: Lattice, points: Array, keys: Array, sources: Array, move: Array
) -> tuple[Array, Array]:
    """The sources from which a move leads to another of the models, and those models."""
    inside, wanted = neighbour_keys(lattice, points[sources], keys[sources], move)
    found = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
    linked = keys[found] == wanted
    return sources[inside][linked], found[linked]


def _merge(groups: int, starts: Array, ends: Array) -> tuple[int, Array]:
    """How many groups are left once the linked ones are joined, and the new label of each."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(starts), bool), (starts, ends)), (groups, groups))
    return connected_components(graph, directed=False)


def parted(lattice: Lattice, records: Array) -> Array:
    """Labels a sample of the models by the wide, empty gaps along any parameter."""
    labels = np.zeros(len(records), np.int64)
    if len(records) < FEWEST_TO_PART:
        return labels
    for axis in lattice.free:
        indices = records["point"][:, axis]
        occupied = np.unique(indices)
        wide = np.diff(occupied) > max(GAP_STEPS, GAP_SHARE * np.ptp(occupied))
        after_gaps = occupied[1:][wide]
        parts = np.searchsorted(after_gaps, indices, side="right")
        _, labels = np.unique(labels * (len(after_gaps) + 1) + parts, return_inverse=True)
    return labels


def split(records: Array, labels: Array) -> list[Array]:
    """The basins that hold the best model or a fair share of all, best first."""
    major = np.bincount(labels) >= max(LEAST_SHARE * len(labels), FEWEST_MODELS)
    best = records["scores"][:, 0].argmin()
    major[labels[best]] = True
    basins = [records[labels == label] for label in np.flatnonzero(major)]
    return sorted(basins, key=lambda basin: basin["scores"][:, 0].min())
