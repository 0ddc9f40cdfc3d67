"""How large a search is and, for a grid, how long it will take."""

import logging
import math
import time

import numpy as np

from gpuinv.errors import InputError
from gpuinv.problems.problem import Problem
from gpuinv.search.grid import ONE_BATCH
from gpuinv.search.settings import SearchSettings

log = logging.getLogger("gpuinv")

HOUR = 3600
UNITS = {"years": 3.156e7, "days": 24 * HOUR, "hours": HOUR, "minutes": 60}
# A grid is timed on this many random stretches, which grow until they take this long together.
STRETCHES_TIMED = 8
SECONDS_TIMED = 0.1
# Random models that set a first level for abandoning: on a device, and in the reference.
PILOT_MODELS, PILOT_MODELS_ON_HOST = 2048, 64
# A cluster is presumed up to this many times faster than the machine that times its grid.
CLUSTER_ALLOWANCE = 1000
SMALLER_GRID = "Use coarser steps or narrower ranges (--range), or another search"


def duration(seconds: float) -> str:
    for unit, length in UNITS.items():
        if seconds > 1e4 * length:
            return f"{seconds / length:.2g} {unit}"
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{math.ceil(seconds)} s"


def expected_evaluations(problem: Problem, settings: SearchSettings) -> int | None:
    """Where that is known beforehand."""
    small = problem.lattice.size <= problem.advice.whole_up_to
    if settings.method == "grid" or (settings.method == "auto" and small):
        return problem.lattice.size * problem.site_count
    if settings.method in ("ga", "fpn") and not settings.jump:
        runs = settings.runs * len(problem.weightings) * problem.site_count
        return runs * settings.population * settings.generations
    return None


def announce_grid(
    problem: Problem, settings: SearchSettings, on_cluster: bool, remedy: str = SMALLER_GRID
) -> None:
    """States the size and time of a grid, and refuses a hopeless one."""
    if settings.method != "grid":
        return
    models = problem.lattice.size * problem.site_count
    size = f"{models:,} models"
    if models >= 10**15:
        size = f"about 10^{round(math.log10(models))} models"
    if not problem.lattice.numbered:
        raise InputError(f"the grid has {size}, which no machine could score. {remedy}.")
    if problem.lattice.size <= ONE_BATCH:
        log.info("The grid has %s.", size)
        return
    seconds = models * _seconds_per_model(problem, settings.abandon)
    if seconds > HOUR * settings.max_hours * (CLUSTER_ALLOWANCE if on_cluster else 1):
        raise InputError(
            f"the grid has {size} and would take about {duration(seconds)} here, over the "
            f"{settings.max_hours:g} hours allowed. {remedy}, or raise --max-hours."
        )
    log.info(
        "The grid has %s; expect up to about %s on this machine's %s backend.",
        size,
        duration(seconds),
        problem.home or problem.backend,
    )


def _seconds_per_model(problem: Problem, abandon: bool) -> float:
    lattice, engine = problem.lattice, problem.engine
    random = np.random.default_rng(0)
    pilots = lattice.random(random, PILOT_MODELS if engine.device else PILOT_MODELS_ON_HOST)
    limits = problem.limits(engine.score_points(pilots).min(axis=0).astype(float), 0)
    count = 32
    # The first sweep may compile.
    engine.sweep(0, count, limits, 0, abandon)
    while True:
        began = time.perf_counter()
        for start in random.integers(0, lattice.size - count, STRETCHES_TIMED):
            engine.sweep(int(start), count, limits, 0, abandon)
        taken = time.perf_counter() - began
        timed = STRETCHES_TIMED * count
        if taken > SECONDS_TIMED or 4 * timed > lattice.size:
            return taken / timed
        count *= 4
