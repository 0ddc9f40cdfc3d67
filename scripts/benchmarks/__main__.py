"""Measures the named groups of rows, or all of them, and then rewrites docs/performance.md."""

import os
import platform
import sys
import warnings
from pathlib import Path

for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ[variable] = "1"

from benchmarks import commands, kernels, searches  # noqa: E402
from benchmarks.pages import rewrite, table  # noqa: E402
from gpuinv.backends.cpu import Cpu, core_count  # noqa: E402

GROUPS = {
    group.__name__: group
    for group in (
        *(
            kernels.dispersion,
            searches.inversion,
            kernels.receiver_functions,
            kernels.hk,
            commands.network,
            kernels.relocation,
        ),
        *(
            commands.grid,
            commands.cluster,
            commands.scaling,
            searches.efficiency,
            searches.host,
            commands.waiting,
            kernels.gpu,
        ),
    )
}


def hardware() -> str:
    info = Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").exists() else ""
    name = next(
        (line.split(":")[1].strip() for line in info.splitlines() if "model name" in line),
        platform.processor(),
    )
    return (
        f"Measured on {name}, {core_count()} cores, with the {Cpu().instruction_set} kernels and "
        f"Python {platform.python_version()}."
    )


def main(names: list[str]) -> int:
    from benchmarks import inspection, peak

    warnings.simplefilter("ignore")

    tables = {"cuda": inspection.cuda_table, "peak": peak.peak_table}
    if unknown := set(names) - {*GROUPS, *tables}:
        raise SystemExit(
            f"No group {', '.join(unknown)}. Choose from: {', '.join([*GROUPS, *tables])}"
        )
    rows, page = [], Path(__file__).parents[2] / "docs" / "performance.md"
    for name in [name for name in names or GROUPS if name in GROUPS]:
        for row in GROUPS[name]():
            print(" | ".join(row.cells()), flush=True)
            rows.append(row)
    if not names:
        rewrite(
            page,
            "benchmark",
            hardware()
            + "\n\n"
            + table(
                ["work", "gpuinv", "beside", "result", "must", "aim"], [row.cells() for row in rows]
            ),
        )
    for name in [name for name in names or tables if name in tables]:
        if text := tables[name]():
            print(text)
            rewrite(page, name, text)
    return any(row.missed for row in rows)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
