"""The kernels on this machine's vector lanes and cores."""

import ctypes
import os
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from gpuinv.arrays import Array
from gpuinv.backends.device import DTYPES, Buffer, single_precision
from gpuinv.errors import InputError
from gpuinv.kernels import build, signatures

LANES = {"avx512": 16, "avx2": 8, "baseline": 4}
SCALARS = {"int": ctypes.c_int, "float": ctypes.c_float}
# So quick that waking another thread pays only for many models.
LIGHT = {"lattice_points", "lattice_models", "sum_parts", "weigh_objectives", "sieve"}


def core_count() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@cache
def load(path: Path) -> ctypes.CDLL:
    library = ctypes.CDLL(str(path))
    for name, arguments in signatures().items():
        launch = [ctypes.c_void_p, ctypes.c_longlong, ctypes.c_int, ctypes.c_int]
        function = getattr(library, name)
        function.argtypes = launch + [SCALARS.get(kind, ctypes.c_void_p) for kind, _ in arguments]
        function.restype = None
    return library


def library_path(instruction_set: str) -> Path:
    folder = Path(os.environ.get("GPUINV_KERNELS", build.FOLDER))
    return folder / build.library_name(instruction_set)


def instruction_sets() -> list[str]:
    """Those that are built and that this processor runs, fastest first."""
    try:
        widest = load(library_path("baseline")).widest_instruction_set()
    except OSError:
        return []
    return [name for name in list(LANES)[2 - widest :] if library_path(name).exists()]


@cache
def thread_pool(threads: int, process: int) -> ThreadPoolExecutor:
    """One for each process, since threads do not survive a fork."""
    return ThreadPoolExecutor(threads, "gpuinv-kernel")


class Cpu:
    frequencies_per_part = 32

    def __init__(self, threads: int | None = None) -> None:
        available = instruction_sets()
        if not available:
            raise InputError(
                "the CPU kernels are not built. Install GCC or Clang, then run "
                "`python -m gpuinv.kernels.build`."
            )
        self.instruction_set = os.environ.get("GPUINV_INSTRUCTION_SET", available[0])
        if self.instruction_set not in available:
            raise InputError(f"GPUINV_INSTRUCTION_SET must be one of {', '.join(available)} here.")
        self.library = load(library_path(self.instruction_set))
        self.lanes = LANES[self.instruction_set]
        self.threads = threads or core_count()
        self.working_bytes = 2**22 * self.threads
        self.filled_by = 16 * self.lanes * self.threads if self.threads > 1 else 0

    def upload(self, array: Array) -> Buffer:
        return single_precision(array)

    def empty(self, size: int, dtype: type = np.float32) -> Buffer:
        # Aligned, so that no vector straddles two cache lines.
        block: Array = np.empty(size + 16, dtype)
        skip = -block.ctypes.data % 64 // 4
        return block[skip : skip + size]

    def download(self, buffer: Buffer) -> Array:
        return buffer

    def launch(self, kernel: str, models: int, parts: int = 1, /, **arguments: Any) -> None:
        blocks = -(-models // self.lanes)
        items = blocks * parts
        if not items:
            return
        threads = 1 if kernel in LIGHT and models < 2**14 else min(self.threads, items)
        cursor = ctypes.c_longlong(0)
        values = [ctypes.addressof(cursor), items, blocks, min(1 + items // (64 * threads), 64)]
        for kind, name in signatures()[kernel]:
            value = arguments[name]
            if kind in DTYPES:
                if value.dtype != DTYPES[kind] or not value.flags.c_contiguous:
                    raise TypeError(f"{kernel}: {name} must be a contiguous {kind}")
                values.append(value.ctypes.data)
            else:
                values.append(float(value) if kind == "float" else int(value))  # type: ignore[arg-type]
        function = getattr(self.library, kernel)
        if threads == 1:
            function(*values)
            return
        pool = thread_pool(self.threads - 1, os.getpid())

        def assist(_alive: object = (cursor, arguments)) -> None:
            # The default keeps the buffers alive if Ctrl-C unwinds the caller first.
            function(*values)

        helpers = [pool.submit(assist) for _ in range(threads - 1)]
        function(*values)
        for helper in helpers:
            if not helper.cancel():
                helper.result()
