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
from gpuinv import forward, pareto
from gpuinv.demos import BASIN, layers_of
from gpuinv.journal import Journal
from gpuinv.loop import Loop, search_settings
from gpuinv.problems.base import Problem
from gpuinv.scoring import Scoring
from gpuinv.search.settings import SearchSettings

LARGE = {"population": 20000, "generations": 12, "runs": 4}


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

    def time_to(rms: float, seed: int) -> float:
        loop, began = (
            Loop(
                problem,
                search_settings(problem, SearchSettings(method="de", runs=1, population=64)),
                seed,
                "",
                FOLDER,
            ),
            time.perf_counter(),
        )

        def stop_there() -> None:
            if 0.01 * loop.best_misfit**0.5 <= rms:
                raise TimeoutError

        try:
            loop.run(Scoring(problem.engine), stop_there)
        except TimeoutError:
            return time.perf_counter() - began
        return np.inf

    peer(0, 2)
    theirs, ours = [], []
    for seed in range(7):
        theirs.append(peer(seed, 200))
        ours.append(time_to(theirs[-1][1], seed))
    (seconds, rms), own = np.median(theirs, axis=0), float(np.median(ours))
    yield Row(
        f"dispersion inversion to evodcinv's misfit (rms {1000 * rms:.1f} m/s)",
        f"{own:.3f} s",
        f"evodcinv {seconds:.1f} s",
        seconds / own,
        must=100,
        aim=300,
    )
    runs = []
    (whole,) = medians(
        lambda: runs.append(gpuinv.invert("dispersion", backend="cpu", threads=1, seed=1, **data)),
        repeats=3,
    )
    speed = runs[0].results[0]["evaluations"] / whole
    yield Row(
        "models scored in a whole default inversion",
        rate(speed),
        f"evodcinv {rate(10000 / seconds)}",
        speed * seconds / 10000,
        must=100,
    )


class Recording:
    def __init__(self, problem: Problem) -> None:
        self.engine, self.batches = problem.engine, list[np.ndarray]()

    def score_points(self, points: np.ndarray, members: Any = 0) -> np.ndarray:
        self.batches.append(points)
        return self.engine.score_points(points)


class Costless:
    """Looks its scores up. One model in a thousand is acceptable."""

    def __init__(self) -> None:
        self.table = (1 + 120 * np.random.default_rng(0).random((2**21, 1))).astype(np.float32)

    def score_points(self, points: np.ndarray, members: Any = 0) -> np.ndarray:
        return self.table[: len(points)]


def search(problem: Problem, workers: Any, **settings: Any) -> int:
    """With the journal and the ensemble. Returns the evaluations."""
    (FOLDER / "journal").unlink(missing_ok=True)
    loop = Loop(problem, search_settings(problem, SearchSettings(**settings)), 1, "", FOLDER)
    # The last models' statistics and figures are a fixed cost, and no part of the search's rate.
    with contextlib.closing(Journal(FOLDER / "journal")) as journal, _without_conclusion():
        loop.run(Scoring(workers, journal))
    return loop.evaluations


@contextlib.contextmanager
def _without_conclusion() -> Iterator[None]:
    from unittest.mock import patch

    with patch("gpuinv.loop.conclude", lambda ledger, *_: ledger.models.in_memory()):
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
