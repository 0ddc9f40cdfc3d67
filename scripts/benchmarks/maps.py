"""`map`: the cost of a node, and how it scales."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.commands import RUN, at_most
from benchmarks.timing import FOLDER, Row, command, demo_study
from gpuinv.runs.run_file import RunFile

FEW, MANY = 2, 20


def written(nodes: int) -> Path:
    """The demo's first nodes, over and over, so that every size has the same work for each."""
    source = demo_study("map").with_name("maps.csv")
    rows = np.loadtxt(source, delimiter=",", skiprows=1)
    first = rows[(rows[:, 1] == rows[0, 1]) & (rows[:, 0] < rows[0, 0] + FEW)]
    copies = np.vstack([first + [0, 0.1 * copy, 0, 0, 0] for copy in range(nodes // FEW)])
    path = FOLDER / f"map{nodes}.csv"
    np.savetxt(
        path, copies, delimiter=",", header=source.read_text().partition("\n")[0], comments=""
    )
    return path


def maps() -> Iterator[Row]:
    few, _ = command("map", written(FEW), "--threads", 1, "--seed", 1, *RUN)
    many, megabytes = command("map", written(MANY), "--threads", 1, "--seed", 1, *RUN)
    results = RunFile(FOLDER / "run.h5").summary["results"]
    converged = sum(result["posterior"]["converged"] for result in results)
    yield at_most("a converged node of a map, on one core", many / converged, " s", 3, 0.2)
    yield at_most("time of ten times the nodes", many / few, "×", 11, ours=f"{many:.0f} s")
    yield at_most("their peak memory", megabytes, " MB", None)
