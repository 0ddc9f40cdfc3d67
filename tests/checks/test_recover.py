"""Recovery tests."""

import shutil

import numpy as np
import pytest

import gpuinv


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
    from gpuinv.problems.target import Experiment

    problem = gpuinv.open(finished("dispersion")).problem
    west, east = np.array(
        [
            [3, 2.6, 1.8, 20, vs, 1.73, h, 3.8, 1.73, 70, 4.65, 1.78, 4.5, 1.78]
            for vs, h in ((3.4, 22), (3.5, 27))
        ]
    )
    a, b, both = (
        problem.synthetic(
            Experiment(problem.parameterisation, problem.device, 0, west, truth, 0, None, other),
            np.random.default_rng(0),
        )
        .targets[0]
        .data.velocity
        for truth, other in ((west, None), (east, None), (west, east))
    )
    np.testing.assert_allclose(1 / both, (1 / a + 1 / b) / 2)
