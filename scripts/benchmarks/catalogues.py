"""Default runs on catalogues of picks: real ones, many stations, and a large export."""

import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.commands import RUN, at_most, write_catalogue
from benchmarks.timing import FOLDER, Row, command
from gpuinv.runs.run_file import RunFile

SHARED = Path(__file__).parents[3] / "shared"
DATA = Path(os.environ.get("GPUINV_DATA", SHARED / "data"))
MOST_MEGABYTES = 1000


def to_posterior(*arguments: object) -> tuple[float, float]:
    """The seconds, which are infinite unless it converges, and the peak megabytes."""
    seconds, megabytes = command(*arguments, *RUN)
    converged = RunFile(FOLDER / "run.h5").summary["results"][0]["posterior"]["converged"]
    return seconds if converged else np.inf, megabytes


def catalogues() -> Iterator[Row]:
    puna, venezuela, peaks = DATA / "minimum-model/puna", DATA / "picks/venezuela/clean", []
    layers = ("--model", puna / "inpmd_const.mod", "--vpvs", "free")
    for work, (picks, stations, *more), must, aim in (
        ("Puna's 15 layers of Vp and Vs", (puna / "sub.pha", puna / "spuna.sta", *layers), 60, 10),
        ("Venezuela's crust", (venezuela / "picks.csv", venezuela / "stations.csv"), 15, 3),
    ):
        if not picks.exists():
            print(f"Skipped {work}: there is no {picks}. Set GPUINV_DATA.")
            continue
        seconds, peak = to_posterior(
            "traveltime", picks, "--stations", stations, *more, "--seed", 1
        )
        peaks.append(peak)
        yield at_most(f"{work}, to its posterior on all cores", seconds, " s", must, aim)

    few, many = (to_posterior(*write_catalogue(FOLDER, 400, count)) for count in (100, 1000))
    work = "time of 12,000 picks at 1,000 stations"
    yield at_most(work, many[0] / few[0], "×", 2, None, f"{many[0]:.0f} s", "at 100")

    (FOLDER / "model.csv").write_text("depth_km,vp,vp_vs\n0,6,1.73\n18,6.7,1.73\n37,8.1,1.73\n")
    located = command("locate", *write_catalogue(FOLDER, 3000)[1:4], "--model", "model.csv", *RUN)
    exported = command("export", "run.h5", "--force")
    work, ratio = "time of exporting 3,000 events in every format", exported[0] / located[0]
    yield at_most(work, ratio, "×", 2, None, f"{exported[0]:.1f} s", "locating them")
    peaks += [peak for _, peak in (few, many, located, exported)]
    yield at_most("the peak memory of any of these", max(peaks), " MB", MOST_MEGABYTES)
