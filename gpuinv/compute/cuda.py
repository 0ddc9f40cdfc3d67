"""Runs the kernels on an NVIDIA GPU, compiled by NVRTC through CuPy."""

import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.compute import jobs, launch_check
from gpuinv.compute.cpu import instruction_sets
from gpuinv.compute.device import (
    DTYPES,
    Buffer,
    Call,
    check_buffer,
    groups_of,
    padded,
    single_precision,
)
from gpuinv.errors import DeviceFault, DeviceFull, InputError
from gpuinv.kernels import build, signatures

# Threads in a block.
BLOCK = 128
# A GPU that drives a display kills a launch after about 2 s.
LAUNCH_SECONDS = 0.25
# The items of a kernel's first launch, whose speed is not known yet. One timing may mislead, so
# a launch is at most so many times the one before.
FIRST_LAUNCH = 2**14
MAX_GROWTH = 8
# A batch's arrays take at most this, and this share of the free memory: others may use the GPU.
MAX_WORKING_BYTES = 2**30
SHARE_OF_MEMORY = 1 / 4
# The most threads that a multiprocessor keeps in flight.
THREADS_PER_MULTIPROCESSOR = 2048
# These kernels keep per-layer arrays, so they are compiled for each number of layers.
LAYERED = {
    "first_arrivals",
    "traveltime_misfit",
    "relocate",
    "refit_events",
    "dispersion_curves",
    "dispersion_misfit",
    "dispersion_sensitivity",
    "ellipticity_curves",
    "ellipticity_misfit",
}
# The other kernels work for any number of layers, and are compiled with this one.
USUAL_LAYERS = 3
SCALARS = {"int": np.int32, "float": np.float32}
# The status of both the runtime and the driver for "out of memory".
OUT_OF_MEMORY = 2
# A launch with no finite result cannot be compared, so up to this many launches are checked.
MAX_CHECKS = 4


def compiler_options(layers: int) -> tuple[str, ...]:
    """Return NVRTC's options for models of up to `layers` layers."""
    return ("-std=c++17", f"-DLAYERS={layers}")


def device_count() -> int:
    """Return the number of GPUs. Raises InputError, with the remedy, if there is none."""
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


class Cuda:
    """The GPU `index` as a `Device`. Each kernel's first launch is checked against the CPU."""

    threads = 1
    frequencies_per_part = 2

    def __init__(self, index: int = 0) -> None:
        device_count()
        import cupy

        self.cupy = cupy
        self.index = index
        self.name = f"GPU {index}"
        self.device = cupy.cuda.Device(index)
        with self._in_use():
            model = cupy.cuda.runtime.getDeviceProperties(index)["name"].decode()
            self.name = f"GPU {index} ({model})"
            free_bytes = self.device.mem_info[0]
            multiprocessors = self.device.attributes["MultiProcessorCount"]
        self.working_bytes = min(MAX_WORKING_BYTES, int(SHARE_OF_MEMORY * free_bytes))
        self.saturating_models = THREADS_PER_MULTIPROCESSOR * multiprocessors
        self.checks_launches = bool(instruction_sets())
        # By entry point and layers.
        self.compiled: dict[tuple[str, int], Any] = {}
        self.checks: Counter[tuple[str, int]] = Counter()
        # By kernel, layers and parts.
        self.items_per_launch: dict[tuple[str, int, int], int] = {}

    def upload(self, array: Array) -> Buffer:
        with self._in_use():
            return self.cupy.asarray(single_precision(array))

    def empty(self, size: int, dtype: type = np.float32) -> Buffer:
        with self._in_use():
            return self.cupy.empty(size, dtype)

    def download(self, buffer: Buffer) -> Array:
        with self._in_use():
            return self.cupy.asnumpy(buffer)

    def launch(self, kernel: str, models: int, parts: int = 1, /, **arguments: Any) -> None:
        call = Call(kernel, models, parts, arguments)
        if models * parts:
            with self._in_use():
                self._check(kernel, call, self._launch)
                self._launch(call)

    def repeat(self, programs: Sequence[Sequence[Call]], steps: range) -> None:
        """Run programs with the same kernels in shared launches, without synchronising."""
        alike = defaultdict(list)
        for program in programs:
            alike[tuple((call.kernel, _layers_of(call)) for call in program)].append(program)
        with self._in_use():
            for group in alike.values():
                stages = list(zip(*group))
                starts = [self.batched_launcher(calls) for calls in stages]
                for step in steps[:MAX_CHECKS]:
                    for calls, start in zip(stages, starts):
                        self._check_batched(calls[0], step)
                        start(step)
                for step in steps[MAX_CHECKS:]:
                    for start in starts:
                        start(step)

    def batched_launcher(self, calls: Sequence[Call]) -> Callable[[int], None]:
        """Return a function of the step that starts these calls of one kernel as one launch."""
        kernel = calls[0].kernel
        function = self._function(jobs.entry_name(kernel), calls[0], jobs.entry_source)
        table = self.upload(jobs.table_of(calls))
        blocks_per_job = groups_of(BLOCK, max(map(jobs.threads_of, calls)))
        grid = (blocks_per_job * len(calls),)
        bounds = (np.int64(0), np.int64(sum(map(jobs.threads_of, calls))), np.int32(0))
        fixed = (*bounds, table, np.int32(blocks_per_job))
        return lambda step: function(grid, (BLOCK,), (*fixed, np.int32(step)))

    def seconds_of(self, start: Callable[[], None]) -> float:
        """Return the time in s that the launches made by `start` take to finish."""
        with self._in_use():
            self.device.synchronize()
            began = time.perf_counter()
            start()
            self.device.synchronize()
            return time.perf_counter() - began

    def _launch(self, call: Call) -> None:
        """Run a call in as many launches as keep each to about LAUNCH_SECONDS."""
        function = self._function(call.kernel, call, build.source_of)
        values = _c_values(call.kernel, call.arguments)
        workload = (call.kernel, _layers_of(call), call.parts)
        # Tiles run whole, as on the CPU: a warp takes no longer for its spare threads.
        models = padded(call.models)
        items = models * call.parts
        first = 0
        while first < items:
            allowed = self.items_per_launch.get(workload, FIRST_LAUNCH)
            count = min(allowed, items - first)
            bounds = (np.int64(first), np.int64(first + count), np.int32(models))
            start = partial(function, (groups_of(BLOCK, count),), (BLOCK,), (*bounds, *values))
            # A small launch says little about the speed, and is not worth waiting for.
            if 2 * count > allowed:
                rate = count / self.seconds_of(start)
                affordable = np.clip(rate * LAUNCH_SECONDS, BLOCK, MAX_GROWTH * allowed)
                self.items_per_launch[workload] = int(affordable)
            else:
                start()
            first += count

    def _function(self, entry: str, call: Call, source_of: Callable[[str], str]) -> Any:
        key = (entry, _layers_of(call))
        if key not in self.compiled:
            options = compiler_options(_layers_of(call))
            try:
                module = self.cupy.RawModule(code=source_of(call.kernel), options=options)
                self.compiled[key] = module.get_function(entry)
            except Exception as error:  # A missing NVRTC raises whatever its loader does.
                raise self._fault(error, f"cannot compile {call.kernel}") from error
        return self.compiled[key]

    def _check_batched(self, call: Call, step: int) -> None:
        at_step = call._replace(arguments=call.arguments | {"step": step})
        self._check(
            jobs.entry_name(call.kernel), at_step, lambda one: self.batched_launcher([one])(step)
        )

    def _check(self, entry: str, call: Call, run: Callable[[Call], None]) -> None:
        key = (entry, _layers_of(call))
        if not self.checks_launches or self.checks[key] >= MAX_CHECKS:
            return
        agrees = launch_check.matches_cpu(self, call, run)
        if agrees is False:
            raise DeviceFault(f"{self.name} differs from the CPU in the kernel {call.kernel}.")
        self.checks[key] += MAX_CHECKS if agrees else 1

    @contextmanager
    def _in_use(self) -> Iterator[None]:
        """Select this GPU and leave it selected: going back to GPU 0 would take memory there."""
        cuda = self.cupy.cuda
        try:
            self.device.use()
            yield
        except (
            cuda.memory.OutOfMemoryError,
            cuda.runtime.CUDARuntimeError,
            cuda.driver.CUDADriverError,
        ) as error:
            raise self._fault(error, "failed") from error

    def _fault(self, error: Exception, doing: str) -> DeviceFault:
        if isinstance(error, MemoryError) or getattr(error, "status", 0) == OUT_OF_MEMORY:
            return DeviceFull(f"{self.name} is out of memory.")
        cause = (str(error).strip() or type(error).__name__).splitlines()[0]
        return DeviceFault(f"{self.name} {doing}: {cause.rstrip('.')}.")


def _layers_of(call: Call) -> int:
    return call.arguments["layers"] if call.kernel in LAYERED else USUAL_LAYERS


def _c_values(kernel: str, arguments: dict[str, Any]) -> list[Any]:
    """Order and type the arguments: RawKernel would pass a Python number in 64 bits."""
    values = []
    for kind, name in signatures()[kernel]:
        value = arguments[name]
        if kind in DTYPES:
            check_buffer(value, kind, kernel, name)
            values.append(value)
        else:
            values.append(SCALARS[kind](value))
    return values
