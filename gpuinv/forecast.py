"""How large a search is and, for a grid, how long it will take."""

import logging
import math
import time

import numpy as np

from gpuinv.errors import InputError
from gpuinv.problems.base import Problem
from gpuinv.search.grid import ONE_BATCH
from gpuinv.search.settings import SearchSettings

log = logging.getLogger("gpuinv")


def duration(seconds: float) -> str:
    for unit, length in (("years", 3.156e7), ("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return (
                f"{seconds / length:.2g} {unit}"
                if seconds > 1e4 * length
                else f"{seconds / length:,.0f} {unit}"
            )
    return f"{math.ceil(seconds)} s"


def expected_evaluations(problem: Problem, settings: SearchSettings) -> int | None:
    """Where that is known beforehand."""
    members = len(problem.members)
    if settings.method == "grid" or (
        settings.method == "auto" and problem.lattice.size <= problem.small
    ):
        return problem.lattice.size * members
    if settings.method in ("ga", "fpn") and not settings.jump:
        return (
            settings.population
            * settings.generations
            * settings.runs
            * len(problem.weightings)
            * members
        )
    return None


def announce_grid(problem: Problem, settings: SearchSettings, shared: bool) -> None:
    """States the size and time of a grid, and refuses a hopeless one.

    A grid that is `shared` with a cluster is timed here alone, and so is allowed more.
    """
    lattice, engine = problem.lattice, problem.engine
    if settings.method != "grid":
        return
    models = lattice.size * len(problem.members)
    size = (
        f"{models:,} models" if models < 10**15 else f"about 10^{round(math.log10(models))} models"
    )
    remedy = "Use coarser steps or narrower ranges (--range), or another search"
    if not lattice.numbered:
        raise InputError(f"the grid has {size}, which no machine could score. {remedy}.")
    if lattice.size <= ONE_BATCH:
        log.info("The grid has %s.", size)
        return
    random, count = np.random.default_rng(0), 32
    minima = engine.score_points(lattice.random(random, 2048 if problem.device else 64)).min(axis=0)
    limits = problem.limits(minima.astype(float), 0)
    while True:
        began = time.perf_counter()
        for start in random.integers(0, lattice.size - count, 8):
            engine.sweep(int(start), count, limits, 0, settings.abandon)
        taken = time.perf_counter() - began
        if taken > 0.1 or 32 * count > lattice.size:
            break
        count *= 4
    seconds = taken / (8 * count) * models
    if seconds > 3600 * settings.max_hours * (1000 if shared else 1):
        raise InputError(
            f"the grid has {size} and would take about {duration(seconds)} here, over the "
            f"{settings.max_hours:g} hours allowed. {remedy}, or raise --max-hours."
        )
    log.info(
        "The grid has %s; expect up to about %s on this machine's %s backend.",
        size,
        duration(seconds),
        problem.backend,
    )
