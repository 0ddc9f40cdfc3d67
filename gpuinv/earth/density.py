"""Density from the velocities. `layering.h` has the same laws, in this order."""

import numpy as np

from gpuinv.common.arrays import Array

DENSITY_LAWS = ("nafe-drake", "berteussen", "gardner", "soil")
# Brocher's (2005) fit to the Nafe-Drake curve, highest power first. It holds from 1.5 km/s.
NAFE_DRAKE = (0.000106, -0.0043, 0.0671, -0.4721, 1.6612, 0)
NAFE_DRAKE_LEAST_VP = 1.5
# Soil's density at a Vs of 1 km/s, its rise with ln Vs, and its rise from no Vp to that of water.
# They give the 1.8 to 2.0 that engineers take for soil, and about 2.2 for soft rock.
SOIL_AT_1_KM_S, SOIL_PER_LOG_VS, SOIL_SATURATION = 2.1, 0.2, 0.12
# Vp, Vs and density.
SEA_WATER = (1.5, 0.0, 1.03)


def density_from(vp: Array, law: str = "nafe-drake", vs: Array | None = None) -> Array:
    """Returns g/cm³ from km/s. `law` may also be a constant, as text. Only "soil" needs `vs`."""
    if law == "berteussen":
        return 0.77 + 0.32 * vp
    if law == "gardner":
        return 1.741 * vp**0.25
    if law not in DENSITY_LAWS:
        return np.full(np.shape(vp), float(law))
    rock = np.polyval(NAFE_DRAKE, np.maximum(vp, NAFE_DRAKE_LEAST_VP))
    if law == "nafe-drake":
        return rock
    assert vs is not None
    saturation = SOIL_SATURATION * np.minimum(vp / SEA_WATER[0], 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.maximum(SOIL_AT_1_KM_S + SOIL_PER_LOG_VS * np.log(vs) + saturation, rock)


def law_number(law: str) -> float:
    """Returns a law's number in the kernels, or minus the constant. Else raises ValueError."""
    if law in DENSITY_LAWS:
        return float(DENSITY_LAWS.index(law))
    if not float(law) > 0:
        raise ValueError("a density is positive")
    return -float(law)
