"""Compiles the kernels as CuPy does for a GPU, with no driver, and reads what they would use."""

import ctypes
import multiprocessing
import os
import re
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cache
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any
from unittest.mock import patch

from gpuinv.compute.cuda import compiler_options, threads_in_flight
from gpuinv.kernels.build import source, source_of


@dataclass(frozen=True)
class Resources:
    registers: int
    spilled_bytes: int
    local_bytes: int

    def occupancy(self, resident_threads: int = 1536) -> float:
        """The share of a multiprocessor's threads that its 65,536 registers allow."""
        return min(threads_in_flight(self.registers) / resident_threads, 1)


@dataclass(frozen=True)
class Compilation:
    ptx: str
    log: str
    # All that NVRTC was given, with what CuPy adds.
    options: tuple[str, ...]
    # Of the NVRTC that CuPy used: major and minor.
    version: tuple[int, int]


@cache
def library() -> ctypes.CDLL | None:
    """The first NVRTC on the import path, or None if it or CuPy is missing."""
    if PathFinder.find_spec("cupy") is None:
        return None
    for root in sys.path:
        for path in Path(root).glob("nvidia/*/lib/libnvrtc.so.*"):
            for builtins in path.parent.glob("libnvrtc-builtins.so.*"):
                ctypes.CDLL(str(builtins), ctypes.RTLD_GLOBAL)
            return ctypes.CDLL(str(path))
    return None


def compile_kernels(
    architecture: int, layers: int, kernel: str = ""
) -> tuple[str, dict[str, Resources]]:
    """The PTX, and the resources of the one kernel or of each."""
    code = source_of(kernel) if kernel else source()
    options = (*compiler_options(layers), "--ptxas-options=-v")
    compilation = compile_source(code, options, architecture)
    pattern = (
        r"properties for (\w+).*?(\d+) bytes stack frame, (\d+) bytes spill "
        r"stores.*?Used (\d+) registers"
    )
    found = re.findall(pattern, compilation.log, re.DOTALL)
    return compilation.ptx, {
        name: Resources(int(used), int(spilled), int(stack)) for name, stack, spilled, used in found
    }


def compile_source(
    code: str, options: tuple[str, ...], architecture: int, assemble: bool = True
) -> Compilation:
    """What `cupy.RawModule` compiles. Raises RuntimeError, with NVRTC's messages, if it fails.

    Without `assemble` it stops at the PTX, which is quicker.
    """
    return _worker().submit(_through_cupy, code, options, architecture, assemble).result()


@cache
def _worker() -> ProcessPoolExecutor:
    """A process of its own, since the caller may have a stand-in in CuPy's place."""
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))


def _through_cupy(
    code: str, options: tuple[str, ...], architecture: int, assemble: bool
) -> Compilation:
    # CuPy takes an NVRTC that is already loaded before it looks for another.
    assert library() is not None, "NVRTC or CuPy is not installed"
    # CuPy would otherwise answer from its cache on disk, without compiling.
    os.environ["CUPY_CACHE_IN_MEMORY"] = "1"
    import cupy
    from cupy._core import raw
    from cupy.cuda import compiler, function, nvrtc

    compilations = []

    class RecordedProgram(compiler._NVRTCProgram):
        def compile(self, options: tuple[str, ...] = (), log_stream: Any = None) -> Any:
            compiled = super().compile(options, log_stream)
            ptx = nvrtc.getPTX(self.ptr).decode()
            log = nvrtc.getProgramLog(self.ptr)
            compilations.append(Compilation(ptx, log, options, nvrtc.getVersion()))
            return compiled

    class UnloadedModule(function.Module):
        def load(self, binary: bytes) -> None:
            """Only a driver can."""

    # These two keep their results for each device, so they ask the driver which is in use.
    raw_module = raw._get_raw_module.__wrapped__
    architecture_option = compiler._get_arch_for_options_for_nvrtc.__wrapped__
    with (
        patch.object(raw, "_get_raw_module", raw_module),
        patch.object(compiler, "_get_arch_for_options_for_nvrtc", architecture_option),
        patch.object(compiler, "_get_arch", lambda: str(architecture)),
        patch.object(compiler, "_use_ptx", not assemble),
        patch.object(compiler, "_NVRTCProgram", RecordedProgram),
        patch.object(function, "Module", UnloadedModule),
    ):
        try:
            cupy.RawModule(code=code, options=options).compile()
        except compiler.CompileException as error:
            raise RuntimeError(str(error)) from None
    # CuPy first compiles an empty program, to learn the compiler's version.
    return compilations[-1]
