"""Exhaustive grids, validation, clusters and recovery tests."""

import os
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest
from helpers import SMALL_GRID, model_set, options, problem_of
from hypothesis import given
from hypothesis import strategies as st

import gpuinv
from gpuinv import basins, cluster
from gpuinv.lattice import Axis, Lattice
from gpuinv.run import start
from gpuinv.study import read_study

BRUTE_FORCE = SMALL_GRID | {
    "vp1": "6.2:6.3:0.05",
    "vp2": "6.55:7.3:0.15",
    "vp3": "7.9:8.5:0.04",
    "vpvs": "1.7:1.73:0.01",
}


@pytest.mark.slow
def test_grid_abandonment_and_completion_equal_brute_force(run, demo):
    command = ("run", demo("minas"), *options(BRUTE_FORCE), "--backend", "cpu")
    run(*command, "--search", "grid", "-o", "early.h5")
    problem = problem_of(
        demo("minas"), "numpy", gpuinv.open("early.h5").problem, ranges=BRUTE_FORCE
    )
    values = problem.lattice.values(problem.lattice.points(np.arange(problem.lattice.size)))
    misfits = dict(zip(map(tuple, values.round(6)), problem.evaluate(values)))
    threshold = problem.limits(np.array([min(misfits.values())]), 0)[0]
    exact, found = (
        {model for model, misfit in misfits.items() if misfit <= threshold},
        set(model_set(gpuinv.open("early.h5"))),
    )
    assert len(exact) > 300 and all(
        abs(misfits[model] / threshold - 1) < 1e-3 for model in exact ^ found
    )


def test_abandonment_and_completion_give_the_grids_ensemble(run, demo):
    command = ("run", demo("minas"), *options(SMALL_GRID), "--backend", "cpu")
    assert run.result(*command, "--search", "grid", "-o", "early.h5")["evaluations"] == 100800
    run(*command, "--search", "grid", "--set", "abandon=false", "-o", "full.h5")
    completed = run.result(*command, "-o", "completed.h5")
    early, full, filled = (
        model_set(gpuinv.open(f"{name}.h5")) for name in ("early", "full", "completed")
    )
    assert early == full and completed["ensemble"]["complete"] and filled.items() <= full.items()
    check = run.result("validate", "completed.h5")["validation"]
    assert (check["models"], check["acceptable"], check["found"]) == (
        100800,
        len(full),
        len(filled),
    )
    assert check["optimum_found"] and check["missed_islands"]["models"] == len(full) - len(
        filled
    ) < 0.02 * len(full)
    assert run.result("show", "completed.h5")["validation"] == check and "Validation" in run.text(
        "show", "completed.h5"
    )


def test_validation_shows_a_missed_optimum_and_basin(run, data):
    start_low = (
        "--search",
        "gps",
        "--runs",
        1,
        "--start",
        "moho=46",
        "--start",
        "vpvs=1.8",
        "--set",
        "mesh=0.01",
    )
    run("hk", data / "rf/pb01/rf_sac", *start_low, "-o", "run.h5")
    check = run.result("validate", "run.h5")["validation"]
    assert (
        not check["optimum_found"]
        and check["best"]["parameters"]["moho"] == 23.1
        and check["share"] < 0.2
    )
    assert [round(basin["best"]["parameters"]["moho"]) for basin in check["missed_basins"][:2]] == [
        23,
        56,
    ] and check["mean_bias"]["moho"] > 5


def test_a_hopeless_grid_is_refused_and_a_coarser_one_serves(run, demo, finished, caplog):
    assert "would take about" in run.refuses(
        "run", demo("dispersion"), "--search", "grid", "--range", "vs1=2.6", "-o", "run.h5"
    )
    assert "no machine" in run.refuses(
        "run", demo("dispersion"), "--search", "grid", "--range", "vs1=1:4:1e-4"
    )
    shutil.copy(finished("minas"), "run.h5")
    assert "--coarsen" in run.refuses("validate", "run.h5", "--max-hours", 1e-4)
    with caplog.at_level("INFO", "gpuinv"):
        check = run.result("validate", "run.h5", "--coarsen", 2)["validation"]
    assert (
        check["models"] == 2**22
        and check["share"] > 0.8
        and "4,194,304 models; expect" in caplog.text
    )


def test_the_last_models_of_a_vast_grid_are_made_from_their_index(demo, kernels):
    problem = problem_of(demo("dispersion"), kernels, ranges={"vs4": "4.5:4.8", "vs5": "4.5:4.8"})
    first = problem.lattice.size - 1000
    found = problem.engine.sweep(first, 1000, np.array([1e30], np.float32))
    assert first > 2**50 and np.array_equal(
        found.scores, problem.engine.score_points(problem.lattice.points(first + np.arange(1000)))
    )


@given(st.sets(st.integers(0, 5 * 6 * 4 - 1), min_size=1, max_size=40))
def test_basins_are_the_connected_sets(numbers):
    from scipy import ndimage

    lattice, keys = (
        Lattice(tuple(Axis(str(n), 0, n - 1, 1) for n in (5, 6, 4))),
        np.array(sorted(numbers)),
    )
    records, volume = np.zeros(len(keys), [("key", "i8"), ("point", "u2", 3)]), np.zeros((5, 6, 4))
    records["key"], records["point"] = keys, lattice.points(keys)
    volume[*records["point"].T] = 1
    expected, labels = (
        ndimage.label(volume, ndimage.generate_binary_structure(3, 2))[0][*records["point"].T],
        basins.connected(lattice, records),
    )
    assert np.array_equal(expected[:, None] == expected, labels[:, None] == labels)


@pytest.mark.parametrize(
    "workers", [2, pytest.param(1, marks=pytest.mark.slow), pytest.param(3, marks=pytest.mark.slow)]
)
def test_a_cluster_gives_the_same_result(run, demo, monkeypatch, workers):
    monkeypatch.setitem(cluster.WORTH_SENDING, "cluster", 0)
    grid = ("run", demo("minas"), "--search", "grid", *options(SMALL_GRID), "--generations", 5)
    assert run(*grid, "--cluster", f"local:{workers}") == run(*grid)


@pytest.mark.slow
def test_stations_and_runs_on_a_cluster_that_loses_a_worker(run, demo, monkeypatch):
    from distributed import Client, LocalCluster

    monkeypatch.setitem(cluster.WORTH_SENDING, "cluster", 0)
    with (
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as local,
        Client(local) as client,
    ):
        network = ("run", demo("hk"), "--search", "ga", "--generations", 4)
        assert run(*network, "--cluster", local.scheduler_address) == run(*network)
        study, killed = (
            read_study(
                demo("minas"),
                {
                    "search": {"method": "grid", "generations": 3},
                    "ranges": {"vpvs": "1.71", "vp1": "6.1:6.4"},
                },
            ),
            [],
        )

        def kill_once(done, *_):
            if done > 2**21 and not killed:
                killed.append(next(iter(client.run(os.getpid).values())))
                # Timed to fall inside the next stretch of the grid.
                signal.signal(signal.SIGALRM, lambda *_: os.kill(killed[0], signal.SIGKILL))
                signal.setitimer(signal.ITIMER_REAL, 0.2)

        survived = start(
            study, Path("survived.h5"), cluster=local.scheduler_address, progress=kill_once
        )
        assert killed and killed[0] not in client.run(os.getpid).values()
    assert survived.summary == start(study, Path("alone.h5")).summary


def test_a_bad_cluster(run, demo):
    assert "local:N" in run.refuses("run", demo("minas"), "--cluster", "local:many")
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("name", "truth"), [("minas", 39.5), ("hk", 41), ("dispersion", None), ("joint", None)]
)
def test_recovery_for_every_problem(run, finished, name, truth):
    shutil.copy(finished(name), "run.h5")
    for result in run(
        "recover", "run.h5", "--draws", 2, *["--truth", f"moho={truth}"] * bool(truth)
    )["results"]:
        test = result["recovery"]
        assert test["truth"]["moho"] == pytest.approx(truth or result["best"]["parameters"]["moho"])
        assert (
            abs(test["bias"]["moho"]) < 3 * test["stated_std"]["moho"]
            and test["best_misfits"][0] != test["best_misfits"][1]
        )
    assert "recovery" in gpuinv.open("run.h5").figures()


def test_two_blocks_cannot_be_fitted_by_one_crust(run, demo):
    run("run", demo("goias"), "--search", "de", "-o", "run.h5")
    one, two = (
        run.result("recover", "run.h5", "--draws", 1, "--noise", 0, *blocks)["recovery"]
        for blocks in ((), ("--two-block", "-14,-49,45"))
    )
    assert (
        one["best_misfits"][0] < 0.01
        and two["best_misfits"][0] > 0.08
        and two["truth"]["moho"] == 38
    )
    assert "LAT,LON,STRIKE" in run.refuses("recover", "run.h5", "--two-block", "1,2")


def test_a_composite_path_has_the_mean_slowness(finished):
    from gpuinv.problems.base import Experiment

    problem = gpuinv.open(finished("dispersion")).problem
    west, east = np.array(
        [
            [3, 2.6, 1.8, 20, vs, 1.73, h, 3.8, 1.73, 70, 4.65, 1.78, 4.5, 1.78]
            for vs, h in ((3.4, 22), (3.5, 27))
        ]
    )
    a, b, both = (
        problem.synthetic(
            Experiment(0, west, truth, 0, None, other), np.random.default_rng(0)
        ).velocity
        for truth, other in ((west, None), (east, None), (west, east))
    )
    np.testing.assert_allclose(1 / both, (1 / a + 1 / b) / 2)
