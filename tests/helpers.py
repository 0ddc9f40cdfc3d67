"""What several test files need."""

import sys

import numpy as np

from gpuinv import forward
from gpuinv.demo_networks import TABLE_1
from gpuinv.study import build_problem, read_study

GPUINV = [sys.executable, "-m", "gpuinv"]
TABLE_1_OPTIONS = [f"--range={name}={text}" for name, text in TABLE_1.items()]
CRUST = ([35, 0], [6.3, 8.1], [3.6, 4.5], [2.8, 3.3])
TIMES = np.arange(-10, 50.01, 0.05)
SLOWNESS = np.linspace(0.045, 0.078, 12)
# 100,800 models round the Minas demo's truth.
SMALL_GRID = {
    "vp1": "6.15:6.35:0.05",
    "vp2": "6.55:7.3:0.15",
    "vp3": "7.9:8.5:0.04",
    "thickness1": "16:25:1.5",
    "moho": "36:48.6:1.4",
    "vpvs": "1.7:1.72:0.01",
}


def options(ranges):
    return [f"--range={name}={text}" for name, text in ranges.items()]


def crust_traces(slowness=SLOWNESS, times=TIMES, crust=CRUST, gauss=2.5):
    return np.vstack(
        [
            forward.receiver_function(*crust, times, slowness=p, gauss=gauss, backend="cpu")
            for p in slowness
        ]
    )


def problem_of(study, backend="cpu", like=None, **overrides):
    """`like` lends its prepared observations."""
    return build_problem(
        read_study(study, {"backend": backend} | overrides), like and like.observations.arrays()
    )


def random_models(problem, count, seed=0):
    return problem.lattice.values(problem.lattice.random(np.random.default_rng(seed), count))


def warned(result, words):
    return any(words in warning for warning in result["warnings"])


def model_set(run, index=0):
    ensemble = run.ensemble(index)
    return dict(
        zip(zip(*(ensemble[name].round(6) for name in run.problem.names)), ensemble["misfit"])
    )


def venezuela(data):
    clean = data / "picks/venezuela/clean"
    return clean / "picks.csv", "--stations", clean / "stations.csv", "--ignore-elevation"
