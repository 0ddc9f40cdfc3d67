"""The depths that a posterior's data resolve, judged by its samples."""

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.earth import profiles
from gpuinv.earth.batch import Earths
from gpuinv.posterior.sampling import Sampling

# Bounds that keep this share of the prior's width owe little to the data.
LIKE_THE_PRIOR = 0.8
# The widest ratio of the 90 % bounds at the top and at the bottom of what is resolved. Without
# these, a prior whose layers follow one another would seem resolved at every depth once the data
# had fixed one. The second is wider, since rock of uncertain depth blurs depths that waves do see.
TOP_RATIO, BOTTOM_RATIO = 1.5, 2.0
# A velocity is averaged from its depth over this factor to its depth times it, since waves do not
# see a thin bed or place an interface exactly.
AVERAGING = np.sqrt(2)
MOST_SAMPLES = 2000


def resolved_depths(sampling: Sampling, earths: Earths) -> list[float]:
    """Returns the shallowest and the deepest resolved depth in km, or none if there is none."""
    depths = sampling.depths
    below = depths[1:] - depths[0]
    column = 2 if sampling.problem.parameterisation.main_velocity == "Vs" else 1

    def width(earths: Earths) -> Array:
        some = earths[:: len(earths) // MOST_SAMPLES | 1]
        velocities = profiles.mean_velocity(some, below / AVERAGING, below * AVERAGING, column)
        return np.ptp(np.log(np.quantile(velocities, (0.05, 0.95), axis=0)), axis=0)

    found, prior = width(earths), width(sampling.earths(sampling.prior_states))
    sharp, blurred = (
        np.flatnonzero(found <= np.minimum(LIKE_THE_PRIOR * prior, np.log(ratio)))
        for ratio in (TOP_RATIO, BOTTOM_RATIO)
    )
    if not len(blurred):
        return []
    first = sharp[0] if len(sharp) else blurred[0]
    # The first window stands for the surface too.
    return depths[[first + (first > 0), blurred[-1] + 1]].round(7).tolist()
