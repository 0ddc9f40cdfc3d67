"""The kernels on an NVIDIA GPU, compiled by NVRTC through CuPy."""

import time
from functools import cache
from typing import Any

import numpy as np

from gpuinv.arrays import Array
from gpuinv.backends.device import DTYPES, Buffer, single_precision
from gpuinv.errors import InputError
from gpuinv.kernels import build, signatures

BLOCK = 128
# A GPU that drives a display kills a launch after about 2 s.
LAUNCH_SECONDS = 0.25
FIRST_LAUNCH = 2**14
# These keep per-layer arrays, so they are compiled for each number of layers.
LAYERED = {
    "first_arrivals",
    "traveltime_misfit",
    "relocate",
    "dispersion_curves",
    "dispersion_misfit",
}
SCALARS = {"int": np.int32, "float": np.float32}


def compiler_options(layers: int) -> tuple[str, ...]:
    return ("-std=c++17", "-default-device", f"-DLAYERS={layers}")


def device_count() -> int:
    """Raises InputError, with the remedy, where there is no usable device."""
    try:
        import cupy
    except ImportError:
        raise InputError("CuPy is not installed. Install the extra cuda12 or cuda13.") from None
    try:
        count = int(cupy.cuda.runtime.getDeviceCount())
    except cupy.cuda.runtime.CUDARuntimeError as error:
        raise InputError(f"CUDA finds no device ({error}). Check `nvidia-smi`.") from None
    if not count:
        raise InputError("CUDA finds no device. Check `nvidia-smi` and CUDA_VISIBLE_DEVICES.")
    return count


@cache
def compiled(cupy: Any, index: int, layers: int) -> Any:
    return cupy.RawModule(code=build.source(), options=compiler_options(layers))


class Cuda:
    frequencies_per_part = 2

    def __init__(self, index: int = 0) -> None:
        device_count()
        import cupy

        self.cupy, self.index = cupy, index
        self.device = cupy.cuda.Device(index)
        self.working_bytes = min(2**30, self.device.mem_info[0] // 4)
        self.filled_by = 2048 * self.device.attributes["MultiProcessorCount"]
        self.items_per_launch: dict[tuple[str, int, int], int] = {}

    def upload(self, array: Array) -> Buffer:
        with self.device:
            return self.cupy.asarray(single_precision(array))

    def empty(self, size: int, dtype: type = np.float32) -> Buffer:
        with self.device:
            return self.cupy.empty(size, dtype)

    def download(self, buffer: Buffer) -> Array:
        with self.device:
            return self.cupy.asnumpy(buffer)

    def launch(self, kernel: str, models: int, parts: int = 1, /, **arguments: Any) -> None:
        # RawKernel checks nothing, and would pass a Python number in 64 bits.
        values = []
        for kind, name in signatures()[kernel]:
            value = arguments[name]
            if kind in DTYPES and (value.dtype != DTYPES[kind] or not value.flags.c_contiguous):
                raise TypeError(f"{kernel}: {name} must be a contiguous {kind}")
            values.append(value if kind in DTYPES else SCALARS[kind](value))
        layers = arguments["layers"] if kernel in LAYERED else 3
        key, first, items = (kernel, layers, parts), 0, models * parts
        with self.device:
            function = compiled(self.cupy, self.index, layers).get_function(kernel)
            while first < items:
                allowed = self.items_per_launch.get(key, FIRST_LAUNCH)
                last = min(first + allowed, items)
                launch = (np.int64(first), np.int64(last), np.int32(models))
                timed = 2 * (last - first) > allowed
                if timed:
                    self.device.synchronize()
                began = time.perf_counter()
                function((-(-(last - first) // BLOCK),), (BLOCK,), (*launch, *values))
                if timed:
                    self.device.synchronize()
                    rate = (last - first) / (time.perf_counter() - began)
                    self.items_per_launch[key] = int(
                        np.clip(rate * LAUNCH_SECONDS, BLOCK, 8 * allowed)
                    )
                first = last
