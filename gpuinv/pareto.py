"""The Pareto front of two objectives, in n·log n."""

import numpy as np

from gpuinv.arrays import Array


def front(objectives: Array) -> Array:
    """The rows that no other is at least as good as in both, by rising first objective."""
    order = np.lexsort((objectives[:, 1], objectives[:, 0]))
    second = objectives[order, 1]
    return order[second < np.append(np.inf, np.minimum.accumulate(second))[:-1]]


def undominated(objectives: Array, known_front: Array) -> Array:
    """Which rows would join a front."""
    before = np.searchsorted(known_front[:, 0], objectives[:, 0], side="right")
    return objectives[:, 1] < np.append(np.inf, known_front[:, 1])[before]
