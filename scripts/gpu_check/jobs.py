"""The inversions of real data that a GPU is checked on, and what agreeing with the CPU means."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

Json = dict[str, Any]

# The jobs run in the folder of real data, and a kit carries these parts of it.
PICKS = "picks/venezuela/clean/picks.csv"
STATIONS = "picks/venezuela/clean/stations.csv"
RECEIVER_FUNCTIONS = "network/southern-africa/rf"
CURVE = "dispersion/wellington/nz_wghs_rayleigh_0.txt"
MAPS = "maps/china"
DATA = (PICKS, STATIONS, RECEIVER_FUNCTIONS, CURVE, MAPS)

# Table 1 of Lopes & Assumpção: each parameter's lowest value, step and number of values.
GRID = {
    "vp1": (5.75, 0.05, 16),
    "vp2": (6.55, 0.03, 32),
    "vp3": (7.88, 0.02, 32),
    "thickness1": (9.5, 0.5, 32),
    "moho": (28.3, 0.7, 32),
    "vpvs": (1.65, 0.01, 16),
}
# Two samplings of one posterior must have medians within this share of its 90 % interval.
MEDIAN_TOLERANCE = 0.25


@dataclass(frozen=True)
class Job:
    """A gpuinv command, with the options that give it each size."""

    name: str
    command: str
    full: str
    # A rehearsal runs this size. On a GPU it runs first, so that compiling is timed apart.
    small: str
    # Returns how one site's result on the GPU differs from the CPU's, or "" if they agree.
    difference: Callable[[Json, Json], str]
    # The size at which the GPU is compared with the CPU, if the full size would take too long.
    slice: str = ""
    # Rounding can send a random search to another optimum, at up to this share of the sites.
    share_that_may_differ: float = 0.0


def best_difference(found: Json, expected: Json, tolerance: float) -> str:
    """Compare the least misfits of two searches, within a relative tolerance."""
    ours, theirs = found["best"]["misfit"], expected["best"]["misfit"]
    if abs(ours - theirs) <= tolerance * abs(theirs):
        return ""
    return f"the least misfit is {ours:.6g}, and {theirs:.6g} on the CPU"


def grid_difference(found: Json, expected: Json) -> str:
    """Compare two whole grids. Only models at the threshold may be accepted by one alone."""
    ours, theirs = found["ensemble"]["count"], expected["ensemble"]["count"]
    if abs(ours - theirs) > 2 + 0.01 * theirs:
        return f"{ours:,} models are acceptable, and {theirs:,} on the CPU"
    return best_difference(found, expected, tolerance=1e-3)


def posterior_difference(found: Json, expected: Json, parameter: str) -> str:
    """Compare the medians of one parameter in two posteriors."""
    ours, theirs = (each["posterior"]["parameters"][parameter] for each in (found, expected))
    if abs(ours["q50"] - theirs["q50"]) <= MEDIAN_TOLERANCE * (theirs["q95"] - theirs["q05"]):
        return ""
    return f"the median {parameter} is {ours['q50']:.4g}, and {theirs['q50']:.4g} on the CPU"


def disagreement(job: Job, found: Json, expected: Json) -> str:
    """Return how a job's JSON from the GPU differs from the CPU's, or "" if they agree."""
    sites = list(zip(found["results"], expected["results"], strict=True))
    differences = [
        f"{ours['name']}: {difference}"
        for ours, theirs in sites
        if (difference := job.difference(ours, theirs))
    ]
    return (
        "; ".join(differences) if len(differences) > job.share_that_may_differ * len(sites) else ""
    )


def _ranges(every: int = 1) -> str:
    """Return the options for every so many values along each axis of the grid."""
    return " ".join(
        f"--range {name}={low}:{low + step * (count - every):.6g}:{step * every:.6g}"
        for name, (low, step, count) in GRID.items()
    )


PAPERS = "--no-station-corrections --misfit rms --flat --phases first"
VENEZUELA = f"traveltime {PICKS} --stations {STATIONS} --ignore-elevation --equal-weights {PAPERS}"
AFRICA = f"hk {RECEIVER_FUNCTIONS}"
ONE_STATION = "--station SA22 --bootstrap 20"
WELLINGTON = f"dispersion {CURVE} --wave rayleigh --velocity phase"
BRIEF = "--population 32 --generations 3 --runs 1"

STAGES = {
    "grid": [
        Job(
            "Venezuela, grid",
            f"{VENEZUELA} --search grid",
            full=_ranges(),
            slice=_ranges(every=2),
            small=_ranges(every=8),
            difference=grid_difference,
        )
    ],
    "ga": [
        Job(
            "Venezuela, GA",
            f"{VENEZUELA} {_ranges()} --search ga",
            full="--population 100000 --generations 20 --runs 1",
            small=BRIEF,
            difference=partial(best_difference, tolerance=0.005),
        )
    ],
    "hk": [
        Job(
            "Africa, H-κ grid",
            f"{AFRICA} --search grid",
            full="",
            small=ONE_STATION,
            difference=grid_difference,
        ),
        *(
            Job(
                f"Africa, H-κ {search.upper()}",
                f"{AFRICA} --search {search}",
                full="",
                small=f"{ONE_STATION} {size}",
                difference=partial(best_difference, tolerance=0.005),
                share_that_may_differ=0.1,
            )
            for search, size in (("fpn", BRIEF), ("gps", ""))
        ),
    ],
    "curve": [
        Job(
            "Wellington, HGA",
            f"{WELLINGTON} --search hga",
            full="",
            small=BRIEF,
            difference=partial(best_difference, tolerance=0.3),
        ),
        Job(
            "Wellington, posterior",
            WELLINGTON,
            full="",
            small=f"--search de {BRIEF} --posterior --samples 50",
            difference=partial(posterior_difference, parameter="vs30"),
        ),
    ],
    "map": [
        Job(
            "China, map",
            f"map {MAPS}",
            full="--region 100:109.5:29:33.5",
            slice="--region 100:109.5:29:29.5",
            small="--region 104:104.5:30:30.2 --samples 50",
            difference=partial(posterior_difference, parameter="moho"),
            share_that_may_differ=0.05,
        )
    ],
}
