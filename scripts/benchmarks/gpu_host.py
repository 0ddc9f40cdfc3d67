"""What the host does in a run on the cuda backend, with the kernels' own time taken out.

The stand-in for CuPy holds the arrays, and the CPU kernels answer its launches.
"""

import statistics
import sys
import time
from typing import Any
from unittest.mock import patch

from benchmarks.pages import table
from benchmarks.timing import FOLDER, demo_study
from gpuinv.compute import cuda, gpus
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


def _seconds(name: str, backend: str) -> float:
    overrides = {"backend": backend, "threads": 1, "data": RUNS[name]}
    study = read_study(demo_study(name), overrides)
    began = time.perf_counter()
    start(study, FOLDER / "host.h5", force=True)
    return time.perf_counter() - began


def host_table() -> str:
    import standin
    from standin import lanes

    rows = []
    for name in RUNS:
        whole = _seconds(name, "cpu")
        cupy = sys.modules["cupy"] = standin.module()
        cupy.RawModule = lanes.RawModule
        # The CPU kernels take a launch whole.
        with patch.object(cuda, "threads_in_flight", lambda _: 2**40):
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
