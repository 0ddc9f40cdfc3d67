"""What the compilers made of the kernels: GPU resources, and the CPU's share of its peak."""

import os
import re
import shutil
import subprocess
import sys
from collections import Counter, defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from gpuinv.kernels import build

from benchmarks import nvrtc
from benchmarks.families import ordinary_crusts
from benchmarks.pages import table
from benchmarks.timing import FOLDER, demo_problem, medians
from gpuinv import forward
from gpuinv.backends import cpu
from gpuinv.backends.engine import Engine
from gpuinv.loop import search_settings
from gpuinv.search.settings import SearchSettings

PEAK = """
#include <chrono>
#include <cstdio>
using Real = float __attribute__((vector_size(32)));
int main(int count, char**) {
  Real sums[12], factor = Real{} + 0.5f / count, total = {};
  for (int i = 0; i < 12; i++) sums[i] = Real{} + float(i);
  auto began = std::chrono::steady_clock::now();
  for (int n = 0; n < 10000000; n++)
#pragma GCC unroll 12
    for (int i = 0; i < 12; i++) sums[i] = sums[i] * factor + factor;
  double seconds = std::chrono::duration<double>(std::chrono::steady_clock::now() - began).count();
  for (Real sum : sums) total += sum;
  printf("%g %g", 1.2e8 / seconds, total[0]);
}
"""
KINDS = {
    "arithmetic": r"v(f(n)?m(add|sub)\d+|mul|add|sub|div|r?sqrt|rcp)ps",
    "choice": r"v(cmp|blend|min|max|p?and|p?or|p?xor|pcmp|pblend|movmsk|ptest)",
    "movement": r"v(mov|broadcast|pbroadcast|perm|shuf|pshuf|insert|extract|pextr|pinsr|punpck)",
}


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


def workloads() -> dict[str, Callable[[], object]]:
    layers, periods = ordinary_crusts(4000)
    settings = {"backend": "cpu", "threads": 1}
    traces, times = np.random.default_rng(0).normal(size=(100, 1400)), np.arange(1400) * 0.05 - 10
    minas = demo_problem("minas", "cpu", 1)
    waveforms = partial(
        forward.receiver_function,
        *layers,
        np.arange(-5, 20, 0.2),
        slowness=0.06,
        gauss=2.5,
        **settings,
    )
    return {
        "traveltime_misfit": partial(
            minas.engine.score_points, minas.lattice.random(np.random.default_rng(0), 2000)
        ),
        "hk_misfit": partial(
            forward.hk_stack,
            traces,
            times,
            0.06,
            np.linspace(20, 60, 401),
            np.linspace(1.6, 2, 81),
            **settings,
        ),
        "dispersion_curves": partial(forward.dispersion, *layers, periods, **settings),
        "receiver_spectrum": waveforms,
        "receiver_traces": waveforms,
    }


def _executed(library: str) -> dict[str, Counter[str]]:
    """How often each kernel runs each kind of instruction, counted by Valgrind."""
    script = (
        "from benchmarks.inspection import cpu, os, workloads; import ctypes\n"
        "print(ctypes.cast(cpu.Cpu().library.sieve, ctypes.c_void_p).value)\n"
        "jobs = set(workloads().values()); os.getppid()\n"
        "for job in jobs: job()"
    )
    flags = [
        "--tool=callgrind",
        "--dump-instr=yes",
        "--compress-pos=no",
        "--compress-strings=no",
        "--zero-before=getppid",
        "--skip-plt=no",
    ]
    counted = subprocess.run(
        ["valgrind", *flags, f"--callgrind-out-file={FOLDER}/counts", sys.executable, "-c", script],
        check=True,
        capture_output=True,
    )
    listing = subprocess.run(
        ["objdump", "-d", "--no-show-raw-insn", library], capture_output=True, text=True, check=True
    ).stdout
    places: dict[int, tuple[str, str]] = {}
    for kernel, body in re.findall(r"^[0-9a-f]+ <(\w+)>:\n(.*?)\n\n", listing, re.M | re.S):
        for address, opcode in re.findall(r"^ +([0-9a-f]+):\t(\S+)", body, re.M):
            kind = next((k for k, pattern in KINDS.items() if re.match(pattern, opcode)), "other")
            places[int(address, 16)] = kernel, kind
    counts: dict[str, Counter[str]] = defaultdict(Counter)
    # Valgrind gives addresses within the library where it recognises it, and else absolute ones.
    base = int(counted.stdout) - min(at for at, (kernel, _) in places.items() if kernel == "sieve")
    offset, previous = None, ""
    for line in (FOLDER / "counts").read_text().splitlines():
        if line.startswith("ob="):
            offset = 0 if line.endswith(Path(library).name) else base if "???" in line else None
        elif offset is not None and line.startswith("0x") and not previous.startswith("calls="):
            address, _, count = line.split()
            kernel, kind = places.get(int(address, 16) - offset, ("", ""))
            counts[kernel][kind] += int(count)
        previous = line
    return counts


def peak_table() -> str:
    """With the AVX2 kernels, which Valgrind can run."""
    if not shutil.which("valgrind") or "avx2" not in cpu.instruction_sets():
        return ""
    os.environ["GPUINV_INSTRUCTION_SET"] = "avx2"
    demo_problem.cache_clear()
    compiler = [*(build.find_compiler() or []), *build.FLAGS, *build.INSTRUCTION_SETS["avx2"]]
    subprocess.run(
        [*compiler, "-x", "c++", "-", "-o", FOLDER / "peak"], input=PEAK, text=True, check=True
    )
    counts, launch, rows = _executed(str(cpu.library_path("avx2"))), cpu.Cpu.launch, []
    for kernel, job in workloads().items():
        seconds, shares = [], []

        def timed(
            *arguments: Any, wanted: str = kernel, seconds: list[float] = seconds, **named: Any
        ) -> None:
            (taken,) = medians(partial(launch, *arguments, **named), repeats=1, warm=False)
            seconds.append(taken * (arguments[1] == wanted))

        cpu.Cpu.launch = timed  # type: ignore[method-assign]
        for _ in range(9):
            seconds.clear()
            job()
            peak = float(
                subprocess.run([FOLDER / "peak"], capture_output=True, text=True).stdout.split()[0]
            )
            shares.append(counts[kernel]["arithmetic"] / sum(seconds) / peak)
        cpu.Cpu.launch = launch  # type: ignore[method-assign]
        mix = (f"{counts[kernel][kind] / counts[kernel].total():.0%}" for kind in (*KINDS, "other"))
        rows.append([f"`{kernel}`", f"**{np.median(shares):.0%}**", *mix])
    return table(
        [
            "kernel",
            "share of peak",
            "arithmetic",
            "compare and select",
            "load, store, shuffle",
            "other",
        ],
        rows,
    )
