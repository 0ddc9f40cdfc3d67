"""Whole searches: beside evodcinv, beside their own kernel, and with a free misfit."""

import contextlib
import os
import sys
import time
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import gpuinv
from benchmarks.timing import FOLDER, Row, agree, demo_problem, medians, rate
from gpuinv import forward
from gpuinv.demos.basin import BASIN, layers_of
from gpuinv.problems.problem import Problem
from gpuinv.runs.dispatch import Dispatcher
from gpuinv.runs.effort import search_settings
from gpuinv.runs.journal import Journal
from gpuinv.runs.loop import Loop
from gpuinv.search.ensemble import pareto
from gpuinv.search.settings import SearchSettings

LARGE = {"population": 20000, "generations": 12, "runs": 4}
GENERATIONS = (50, 100, 200, 400, 800, 1600)


@contextlib.contextmanager
def _silenced() -> Iterator[None]:
    """evodcinv draws its progress bar whatever the stream."""
    saved = os.dup(2)
    with open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), 2)
        try:
            yield
        finally:
            sys.stderr.flush()
            os.dup2(saved, 2)


def inversion() -> Iterator[Row]:
    """Both fit 30 exact Rayleigh velocities with five layers, in the ranges of the 2006 Table 3."""
    np.Inf = np.inf  # type: ignore[attr-defined]  # noqa: NPY201  (evodcinv still uses it)
    from evodcinv import Curve, EarthModel, Layer

    periods = np.geomspace(3, 80, 30)
    speeds = forward.dispersion(*layers_of(*BASIN), periods, backend="numpy")[0]
    data = {
        "files": np.column_stack([periods, speeds]),
        "wave": "rayleigh",
        "velocity": "phase",
        "preset": "an2006",
        "error_floor": "0.01",
        "flat": True,
    }
    problem = gpuinv.problem("dispersion", backend="cpu", threads=1, **data)

    def peer(seed: int, iterations: int) -> tuple[float, float]:
        model = EarthModel()
        for n, ratio in enumerate(BASIN[2], 1):
            thickness = problem.lattice[f"thickness{min(n, 4)}"]
            vs, poisson = problem.lattice[f"vs{n}"], (ratio**2 - 2) / (2 * ratio**2 - 2)
            model.add(Layer([thickness.low, thickness.high], [vs.low, vs.high], [poisson, poisson]))
        model.configure(
            dc=0.005, optimizer_args={"popsize": 50, "maxiter": iterations, "seed": seed}
        )
        began = time.perf_counter()
        with _silenced():
            result = model.invert([Curve(periods, speeds)])
        best = result.model
        agree(
            "evodcinv",
            abs(
                np.sqrt(
                    np.mean((forward.dispersion(*best.T, periods, backend="cpu") - speeds) ** 2)
                )
                - result.misfit
            ),
            1e-3,
        )
        return time.perf_counter() - began, result.misfit

    def call(seed: int, **options: Any) -> tuple[float, float]:
        began = time.perf_counter()
        run = gpuinv.invert("dispersion", backend="cpu", threads=1, seed=seed, **data, **options)
        return time.perf_counter() - began, run.results[0]["curves"][0]["rms"]

    def time_to(rms: float, seed: int) -> float:
        """Of the first call that gets there, as the generations double."""
        for generations in GENERATIONS:
            search = {"method": "de", "runs": 1, "population": 64, "generations": generations}
            seconds, reached = call(seed, search=search)
            if reached <= rms:
                return seconds
        return np.inf

    peer(0, 2)
    time_to(np.inf, 0)
    theirs = [peer(seed, 200) for seed in range(5)]
    own = float(np.median([time_to(rms, seed) for seed, (_, rms) in enumerate(theirs)]))
    seconds, rms = np.median(theirs, axis=0)
    beside = f"evodcinv {seconds:.1f} s"
    work = f"`invert` to evodcinv's misfit ({1000 * rms:.1f} m/s rms)"
    yield Row(work, f"{own:.2f} s", beside, seconds / own)
    for work, posterior in (
        ("the default search and ensemble, with no posterior", False),
        ("a whole default `invert`", None),
    ):
        taken, reached = call(1, posterior=posterior)
        yield Row(work, f"{taken:.1f} s, {1000 * reached:.1f} m/s", beside, seconds / taken)


class Recording:
    def __init__(self, problem: Problem) -> None:
        self.engine, self.batches = problem.engine, list[np.ndarray]()

    def score_points(self, points: np.ndarray, sites: Any = 0) -> np.ndarray:
        self.batches.append(points)
        return self.engine.score_points(points)


class Costless:
    """Looks its scores up. One model in a thousand is acceptable."""

    def __init__(self) -> None:
        self.table = (1 + 120 * np.random.default_rng(0).random((2**21, 1))).astype(np.float32)

    def score_points(self, points: np.ndarray, sites: Any = 0) -> np.ndarray:
        return self.table[: len(points)]


def search(problem: Problem, workers: Any, **settings: Any) -> int:
    """With the journal and the ensemble. Returns the evaluations."""
    (FOLDER / "journal").unlink(missing_ok=True)
    loop = Loop(problem, search_settings(problem, SearchSettings(**settings)), 1, FOLDER)
    # The last models' statistics and figures are a fixed cost, and no part of the search's rate.
    with contextlib.closing(Journal(FOLDER / "journal")) as journal, _without_conclusion():
        loop.run(Dispatcher(workers, journal))
    return loop.evaluations


@contextlib.contextmanager
def _without_conclusion() -> Iterator[None]:
    from unittest.mock import patch

    with patch("gpuinv.runs.loop.conclude", lambda ledger, *_: ledger.models.in_memory()):
        yield


def efficiency() -> Iterator[Row]:
    problem = demo_problem("minas")
    for method in ("ga", "hga", "fpn"):
        recording = Recording(problem)
        count = search(problem, recording, method=method, **LARGE)
        points = np.concatenate(recording.batches)
        whole, kernel = medians(
            partial(search, problem, problem.engine, method=method, **LARGE),
            partial(problem.engine.score_points, points),
            repeats=3,
            warm=False,
        )
        yield Row(
            f"a large {method.upper()} on Minas, all cores",
            rate(count / whole),
            f"its kernel {rate(count / kernel)}",
            100 * kernel / whole,
            " %",
            60,
            85,
        )


def host() -> Iterator[Row]:
    problem, free = demo_problem("minas"), Costless()
    for method in ("ga", "hga", "de", "fpn", "boa", "gps"):
        settings = {"runs": 5000, "generations": 20} if method == "gps" else LARGE
        job = partial(search, problem, free, method=method, **settings)
        speed = job() / medians(job, repeats=3, warm=False)[0]
        yield Row(
            f"host alone: {method.upper()}, journal and ensemble",
            "",
            "",
            speed / 1e6,
            " M/s",
            aim=5 if method == "ga" else None,
        )
    large, small = medians(
        *(
            partial(search, problem, free, method="fpn", population=n, generations=4, runs=1)
            for n in (100000, 10000)
        )
    )
    yield Row(
        "time of FPN with 100,000 models",
        f"{large / 4:.3f} s a generation",
        "with 10,000",
        large / small,
        must=20,
        lower_is_better=True,
    )
    scores = np.random.default_rng(0).random((100000, 2))
    large, small = medians(lambda: pareto.front(scores), lambda: pareto.front(scores[:10000]))
    yield Row(
        "time of the Pareto front of 100,000 models",
        f"{large:.3f} s",
        "of 10,000",
        large / small,
        must=20,
        lower_is_better=True,
    )
