"""A station on the sea floor: its depth, and how fast the sea's echoes fade in its traces."""

from collections.abc import Sequence

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.data.receiver_functions.readers.trace import ReceiverTrace
from gpuinv.earth.density import SEA_WATER
from gpuinv.earth.options import DEEPEST_SEA

# In m. The shore of the Dead Sea is a little higher.
LOWEST_LAND = -450
# The share of an echo that is left after a round trip in the sea is one of these.
REFLECTIONS = np.linspace(0.3, 0.99, 70)
# In s. Earlier, the direct P and its Ps are larger than the echoes.
FIRST_LATE_TIME = 5.0


def sea_depth(traces: Sequence[ReceiverTrace]) -> float:
    """Returns the depth in km at which the headers put the station, or 0 if land can be as low."""
    elevation = np.median(np.nan_to_num([trace.place[2] for trace in traces]))
    return -float(elevation) / 1000 if -1000 * DEEPEST_SEA <= elevation < LOWEST_LAND else 0.0


def echo_damping(times: Array, trace: Array, depth: float, slowness: float) -> float:
    """Returns the rate in 1/s at which the echoes fade.

    Under flat, lossless layers they never do. Deconvolution fills the notches that they cut in the
    vertical's spectrum, and so they fade by an amount that is fitted to the autocorrelation.
    """
    round_trip = 2 * depth * np.sqrt(SEA_WATER[0] ** -2 - slowness**2)
    late, trips = times >= FIRST_LATE_TIME, (times[-1] - FIRST_LATE_TIME) / round_trip
    # The crust's own phases spoil the shortest lags.
    lags = np.arange(2, int(trips))
    if len(lags) < 2:
        return float(-np.log(REFLECTIONS.mean()) / round_trip)
    later = np.interp(times[late] + round_trip * lags[:, None], times, trace, right=0)
    # Each echo repeats the last with the other sign, up to the end of the trace.
    shapes = (-REFLECTIONS[:, None]) ** lags * (1 - REFLECTIONS[:, None] ** (2 * (trips - lags)))
    agreement = shapes @ later @ trace[late] / np.linalg.norm(shapes, axis=1)
    return float(-np.log(REFLECTIONS[agreement.argmax()]) / round_trip)
