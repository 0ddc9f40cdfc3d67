"""The Pareto front of two objectives, in n·log n."""

import numpy as np

from gpuinv.common.arrays import Array


def front(objectives: Array) -> Array:
    """The rows that no other is at least as good as in both, by rising first objective."""
    order = np.lexsort((objectives[:, 1], objectives[:, 0]))
    second = objectives[order, 1]
    least_before = np.append(np.inf, np.minimum.accumulate(second))[:-1]
    return order[second < least_before]


def undominated(objectives: Array, known_front: Array) -> Array:
    """Which rows would join a front, given as its objectives by rising first objective."""
    # Of the front's rows that are no worse in the first objective, the last is best in the second.
    no_worse = np.searchsorted(known_front[:, 0], objectives[:, 0], side="right")
    to_beat = np.append(np.inf, known_front[:, 1])[no_worse]
    return objectives[:, 1] < to_beat
