"""A small batch that checks a device's run of the receiver-function kernels."""

from collections.abc import Callable

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.compute.device import Device
from gpuinv.data.receiver_functions.launches import traces
from gpuinv.earth.examples import ordinary_crusts


def cases() -> dict[str, Callable[[Device | None], Array]]:
    times = np.arange(-2, 25, 0.25)
    earths = ordinary_crusts()
    return {"receiver function": lambda device: traces(device, earths, times, 0.06, 2.0)}
