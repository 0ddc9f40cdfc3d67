"""What the host does in a run on the cuda backend, with the kernels' own time taken out.

The stand-in for CuPy holds the arrays, and the CPU kernels answer its launches.
"""

import ctypes
import statistics
import sys
import time
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.pages import table
from benchmarks.timing import FOLDER, demo_study
from gpuinv.compute import cuda, gpus
from gpuinv.compute.cpu import Cpu
from gpuinv.compute.device import groups_of
from gpuinv.kernels import signatures
from gpuinv.runs.running import start
from gpuinv.runs.study import read_study

# Each demo's data settings. The map is cut to four nodes.
RUNS: dict[str, dict[str, Any]] = {
    "minas": {},
    "hk": {},
    "dispersion": {"posterior": True},
    "joint": {"posterior": False},
    "map": {"every": 3, "samples": 400},
}
# Assumed, in s: what CuPy and the driver add for a launch, and for a copy or a wait.
LAUNCH_COST, COPY_COST = 1e-5, 2e-5


class OnLanes:
    """In the place of `cupy.RawModule`."""

    def __init__(self, **_: object) -> None:
        self.cpu = Cpu(threads=1)

    def get_function(self, entry: str) -> Any:
        import standin

        standin.state.compiled.add((entry, id(self)))
        kernel = entry.removesuffix("_together")

        def launch(grid: object, block: object, arguments: tuple[Any, ...]) -> None:
            began = time.perf_counter()
            _, threads, models, *values = arguments
            if kernel == entry:
                plain = [v.item() if isinstance(v, np.generic) else v.data.ptr for v in values]
                self._run(kernel, int(threads), int(models), plain)
            else:
                self._run_jobs(kernel, values[0]._view, step=int(values[-1]))
            standin.state.threads.append((entry, int(threads)))
            standin.state.kernel_seconds += time.perf_counter() - began

        return launch

    def _run_jobs(self, kernel: str, jobs: np.ndarray, step: int) -> None:
        for threads, models, *slots in jobs.view(np.int64).tolist():
            values = [
                step if name == "step" else _value_in(slot, kind)
                for slot, (kind, name) in zip(slots, signatures()[kernel])
            ]
            self._run(kernel, threads, models, values)

    def _run(self, kernel: str, threads: int, models: int, values: list[Any]) -> None:
        parts = threads // models
        if kernel == "receiver_spectrum":
            frequencies = values[signatures()[kernel].index(("int", "frequencies"))]
            parts = groups_of(self.cpu.frequencies_per_part, frequencies)
        blocks = models // self.cpu.lanes
        items = blocks * parts
        cursor = ctypes.c_longlong(0)
        getattr(self.cpu.library, kernel)(ctypes.addressof(cursor), items, blocks, items, *values)


def _value_in(slot: int, kind: str) -> float:
    return float(np.int32(slot).view(np.float32)) if kind == "float" else slot


def _seconds(name: str, backend: str) -> float:
    overrides = {"backend": backend, "threads": 1, "data": RUNS[name]}
    study = read_study(demo_study(name), overrides)
    began = time.perf_counter()
    start(study, FOLDER / "host.h5", force=True)
    return time.perf_counter() - began


def host_table() -> str:
    import standin

    rows = []
    for name in RUNS:
        whole = _seconds(name, "cpu")
        cupy = sys.modules["cupy"] = standin.module()
        cupy.RawModule = OnLanes
        # The CPU kernels take a launch whole.
        with patch.object(cuda, "FIRST_LAUNCH", 2**40):
            host = _seconds(name, "cuda") - standin.state.kernel_seconds
        del sys.modules["cupy"]
        gpus.reset()
        state = standin.state
        copies = state.uploads + state.downloads + state.waits
        rows.append(
            [
                name,
                len(state.compiled),
                f"{len(state.threads):,}",
                f"{statistics.median(threads for _, threads in state.threads):,.0f}",
                f"{state.downloads:,}",
                f"{host:.2f} s",
                f"{LAUNCH_COST * len(state.threads) + COPY_COST * copies:.2f} s",
                f"{whole:.1f} s",
            ]
        )
    header = ["demo", "compilations", "launches", "median threads", "downloads", "host on `cuda`"]
    return table([*header, "CuPy would add (estimate)", "whole on one core"], rows)
