"""The Earth's curvature and attenuation, as factors of a flat and elastic Earth's velocities.

Both factors are nearly the same for all likely Earths, so they are found once, in a standard one.
"""

from functools import cache

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.compute.cpu import on_host
from gpuinv.compute.device import Device
from gpuinv.data.dispersion.curves import Curves
from gpuinv.data.dispersion.launches import Physics, curves
from gpuinv.earth.batch import Earths
from gpuinv.earth.sphere import DEEPEST, QP_OVER_QS, standard_qs

# Depth, Vp, Vs and density at the corners of ak135 (Kennett et al. 1995).
CORNERS = np.array(
    [
        *([depth, 5.8, 3.46, 2.72] for depth in (0, 20)),
        *([depth, 6.5, 3.85, 2.92] for depth in (20, 35)),
        [35, 8.04, 4.48, 3.32],
        [120, 8.05, 4.5, 3.37],
        [210, 8.3, 4.52, 3.37],
        [410, 9.03, 4.87, 3.51],
        [410, 9.36, 5.08, 3.93],
        [660, 10.2, 5.61, 3.92],
        [660, 10.79, 5.96, 4.24],
        [760, 11.06, 6.21, 4.36],
        [2000, 12.8, 6.92, 5.1],
        [DEEPEST, 13.66, 7.27, 5.55],
    ]
)
TOPS = np.r_[0, 10, 20, 35, 55, 80, 120, 170, 220, 260:810:50, 860:2800:160]


@cache
def _standard_earth() -> Earths:
    thickness = np.diff(TOPS, append=TOPS[-1])
    columns = [np.interp(TOPS + thickness / 2, CORNERS[:, 0], own) for own in CORNERS.T[1:]]
    return Earths.of(np.column_stack([thickness, *columns])[None])


def standard_factors(data: Curves, device: Device | None, attenuating: bool) -> Array:
    """Returns each datum's velocity in the round standard Earth, over that in the flat one."""
    earth, device = _standard_earth(), on_host(device)
    loss = np.outer(1 / (np.pi * standard_qs(earth.thickness[0])), [1 / QP_OVER_QS, 1])
    factors = np.ones(len(data.period))
    for branch, rows in data.branches.items():
        real, flat = (
            curves(device, earth, data.period[rows], branch, physics)[0]
            for physics in (Physics(True, loss if attenuating else None), Physics())
        )
        factors[rows] = real / flat
    # The standard Earth may not guide a high overtone.
    return np.nan_to_num(factors, nan=1)
