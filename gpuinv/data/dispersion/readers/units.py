"""The units of a dispersion curve's columns, and what the numbers show when none is stated."""

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.units import SLOWNESSES, SPEEDS

# A column with no heading is in s/m or km/s if all of it is below these, and in m/s if above.
LARGEST_S_M = 0.03
LARGEST_KM_S = 8
LEAST_M_S = 25
# A column headed as a slowness is in s/m if its median is below this: 20 m/s, or 20 km/s.
LARGEST_MEDIAN_S_M = 0.05
# Velocity rises with period. To rely on that takes this many points and this rank correlation.
LEAST_POINTS = 5
LEAST_TREND = 0.8
# It also takes wavelengths that suit the velocities: periods of seconds in rock, or frequencies
# of hertz in soil. These bound the medians, in s or Hz and in km/s.
LEAST_ABSCISSA = 2
SLOWEST_ROCK = 2
FASTEST_SOIL = 1.5


def in_km_s(values: Array, unit: str) -> Array:
    if unit in SPEEDS:
        return values * SPEEDS[unit]
    return 1 / SLOWNESSES[unit] / values


def relative_errors(errors: Array, unit: str, velocities: Array) -> Array:
    """As a share of the velocities, which are in km/s. An error that is not given is 0."""
    if unit in SPEEDS:
        return errors * SPEEDS[unit] / velocities
    if unit in SLOWNESSES:
        return errors * SLOWNESSES[unit] * velocities
    if unit == "factor":
        # Half the distance from the value over the factor to the value times it.
        factors = np.maximum(errors, 1)
        return (factors - 1 / factors) / 2
    return errors / 100 if unit == "%" else errors


def are_factors(errors: Array) -> bool:
    """Dinver 3's deviations are at least 1, which in s/m would be a velocity of 1 m/s."""
    return bool((errors >= 1).any())


def slowness_unit(slowness: Array) -> str:
    return "s/m" if np.median(slowness) < LARGEST_MEDIAN_S_M else "s/km"


def ordinate_by_size(ordinates: Array) -> str:
    """Empty if the numbers leave a doubt."""
    if ordinates.max() < LARGEST_S_M:
        return "s/m"
    if ordinates.min() > LEAST_M_S:
        return "m/s"
    return "km/s" if ordinates.max() < LARGEST_KM_S else ""


def abscissa_by_trend(abscissae: Array, velocities: Array) -> str:
    """Empty if the numbers leave a doubt."""
    if len(abscissae) < LEAST_POINTS or np.median(abscissae) <= LEAST_ABSCISSA:
        return ""
    trend = np.corrcoef(_ranks(abscissae), _ranks(velocities))[0, 1]
    if trend > LEAST_TREND and np.median(velocities) > SLOWEST_ROCK:
        return "s"
    if trend < -LEAST_TREND and np.median(velocities) < FASTEST_SOIL:
        return "hz"
    return ""


def _ranks(values: Array) -> Array:
    return values.argsort().argsort()
