"""The minimum 1-D model: ten layers with station corrections."""

from collections.abc import Iterator

import numpy as np
from trials.networks import NOISE, invent

from benchmarks.commands import RUN, at_most
from benchmarks.timing import FOLDER, Row, agree, command
from gpuinv.runs.run_file import RunFile


def seconds_for(events: int) -> float:
    random = np.random.default_rng(0)
    files = invent(random, 10, events, stations=40, heard_by=25).write(FOLDER, random)
    seconds, _ = command(
        *("traveltime", files["picks"], "--stations", files["stations"], "--model", files["model"]),
        *("--vpvs", "free", "--flat", "--no-posterior", "--seed", 1, *RUN),
    )
    agree("the fit", RunFile(FOLDER / "run.h5").summary["results"][0]["rms"], NOISE)
    return seconds


def minimum_model() -> Iterator[Row]:
    small, large = seconds_for(100), seconds_for(1000)
    yield at_most("ten layers with corrections, from 5,000 picks", small, " s", 60, 10)
    yield at_most("time of ten times the events", large / small, "×", 12, ours=f"{large:.0f} s")
