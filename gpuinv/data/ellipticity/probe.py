"""A small batch that checks a device's run of the ellipticity kernel."""

from collections.abc import Callable

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.compute.device import Device
from gpuinv.data.ellipticity.launches import ratios
from gpuinv.earth.examples import ordinary_crusts


def cases() -> dict[str, Callable[[Device | None], Array]]:
    periods = np.geomspace(3, 60, 6)
    earths = ordinary_crusts()
    return {"ellipticity": lambda device: ratios(device, earths, periods)}
