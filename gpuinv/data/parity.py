"""A small batch of each forward model, on a device and in the float64 reference."""

from functools import cache
from importlib import import_module
from importlib.util import find_spec

import numpy as np

from gpuinv.compute.cuda import Cuda
from gpuinv.compute.device import Device
from gpuinv.errors import DeviceFault
from gpuinv.kinds import data_folders

# Far above the rounding of float32, and far below any fault.
TOLERANCE = 1e-3


def parity(device: Device) -> dict[str, float]:
    """Run the `cases()` of each kind of data's `probe` module on a device.

    Returns, by forward model, the largest difference from the reference over the largest value.
    """
    errors = {}
    for folder in data_folders():
        if find_spec(f"{folder}.probe") is None:
            continue
        for name, case in import_module(f"{folder}.probe").cases().items():
            expected = case(None)
            errors[name] = float(np.abs(case(device) - expected).max() / np.abs(expected).max())
    return errors


@cache
def require_parity(gpu: Cuda) -> None:
    """Raise DeviceFault unless every forward model on the GPU agrees with the reference."""
    if wrong := [name for name, error in parity(gpu).items() if not error < TOLERANCE]:
        raise DeviceFault(f"{gpu.name} differs from the reference for {', '.join(wrong)}.")
