"""What the CUDA compiler made of the kernels, and the threads that a default run launches."""

from collections import Counter
from typing import Any

import numpy as np

from benchmarks import nvrtc
from benchmarks.pages import table
from benchmarks.timing import demo_problem
from gpuinv.backends.engine import Engine
from gpuinv.loop import search_settings
from gpuinv.search.settings import SearchSettings


class Counting:
    """A GPU that runs nothing, and notes the threads of each launch."""

    working_bytes, filled_by, frequencies_per_part = 2**30, 2048 * 128, 2

    def __init__(self) -> None:
        self.threads: Counter[str] = Counter()

    def upload(self, array: np.ndarray) -> np.ndarray:
        return array

    download = upload

    def empty(self, size: int, dtype: type = np.float32) -> np.ndarray:
        return np.zeros(size, dtype)

    def launch(self, kernel: str, models: int, parts: int = 1, /, **_: Any) -> None:
        self.threads[kernel] = max(self.threads[kernel], models * parts)


def cuda_table() -> str:
    if nvrtc.library() is None:
        return ""
    device = Counting()
    for name in ("minas", "hk", "joint"):
        problem = demo_problem(name)
        problem.backend = "cuda"
        settings, members = search_settings(problem, SearchSettings()), len(problem.members)
        problem.backend = "cpu"
        count = (
            problem.lattice.size * members
            if name == "hk"
            else settings.population * settings.runs * len(problem.weightings)
        )
        Engine(problem.engine.scorer, device, problem.lattice).score_points(
            problem.lattice.random(np.random.default_rng(0), count)
        )
    crust, profile = (nvrtc.compile_kernels(89, layers)[1] for layers in (3, 5))
    rows = [
        [
            f"`{name}`",
            used.registers,
            used.spilled_bytes,
            used.local_bytes,
            f"{used.occupancy():.0%}",
            f"{device.threads[name]:,}" if device.threads[name] else "",
        ]
        for name, used in sorted(
            (crust | {name: profile[name] for name in profile if "dispersion" in name}).items()
        )
    ]
    return table(
        ["kernel", "registers", "spilled bytes", "local bytes", "occupancy", "threads a launch"],
        rows,
    )
