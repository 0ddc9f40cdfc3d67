"""Many sites in one command: a real line, a real network, and how the time grows."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.catalogues import DATA, MOST_MEGABYTES
from benchmarks.commands import at_most
from benchmarks.timing import FOLDER, Row, command
from gpuinv.runs.run_file import RunFile

LINE = DATA / "soundings/garner-valley/fundamental.csv"
NETWORK = DATA / "network/southern-africa"
RUN = ("--backend", "cpu", "--seed", 1, "--force", "-o")
FEW, MANY = 3, 30


def copies(count: int) -> Path:
    """One sounding over and over, so that every site is the same work."""
    rows = np.loadtxt(LINE, delimiter=",", skiprows=1)
    first, path = rows[rows[:, 0] == rows[0, 0]], FOLDER / f"copies{count}.csv"
    table = np.vstack([first + [copy, 0, 0] for copy in range(count)])
    np.savetxt(path, table, delimiter=",", header=LINE.read_text().partition("\n")[0], comments="")
    return path


def sites() -> Iterator[Row]:
    if not LINE.exists():
        print(f"Skipped many sites: there is no {LINE}. Set GPUINV_DATA.")
        return
    joint = ("joint", "--rf", NETWORK / "rf", "--dispersion", NETWORK / "maps")
    peaks = []
    for work, arguments, name, must, aim in (
        ("Garner Valley's 125 soundings", ("dispersion", LINE), "line.h5", 12, 1),
        ("the 45 stations in southern Africa, by `joint`", joint, "network.h5", 20, 4),
    ):
        seconds, megabytes = command(*arguments, *RUN, name)
        peaks.append(megabytes)
        results = RunFile(FOLDER / name).summary["results"]
        converged = sum(result.get("posterior", {}).get("converged", False) for result in results)
        yield at_most(
            f"{work}, on all cores", seconds / 60, " min", must, aim, f"{converged} converged"
        )
    yield at_most("the peak memory of either", max(peaks), " MB", MOST_MEGABYTES)


def site_scaling() -> Iterator[Row]:
    if not LINE.exists():
        return

    def timed(count: int, *options: object) -> tuple[float, float]:
        return command("dispersion", copies(count), "--samples", 100, *options, *RUN, "run.h5")

    few, many = (timed(count, "--threads", 1) for count in (FEW, MANY))
    yield at_most("time of ten times the soundings", many[0] / few[0], "×", 11)
    yield at_most("their peak memory", many[1] / few[1], "×", None, ours=f"{many[1]:.0f} MB")
    # A lone worker would otherwise take every core.
    one, two = (timed(MANY, "--threads", 1, "--cluster", f"local:{n}")[0] for n in (1, 2))
    work = f"{MANY} soundings on two single-thread Dask workers"
    yield Row(work, f"{two:.0f} s", "one worker", one / two, must=1.7)
