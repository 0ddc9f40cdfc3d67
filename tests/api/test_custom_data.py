"""A user's own data and function, beside ours."""

import h5py
import numpy as np
import pandas as pd
import pytest

import gpuinv
from gpuinv import forward

PERIODS = np.geomspace(8, 50, 8)
CRUST = [35, 0], [6.3, 8.1], [3.6, 4.5], [2.8, 3.3]
PLAIN = {"flat": True, "noise": "scaled", "seed": 1}


def curve(wave):
    (velocity,) = forward.dispersion(*CRUST, PERIODS, wave=wave)
    return pd.DataFrame({"period": PERIODS, f"{wave} phase (km/s)": velocity, "error": 0.06})


def love_waves(*layers):
    velocities = forward.dispersion(*layers, PERIODS, wave="love", threads=1)
    return np.nan_to_num(velocities, nan=np.inf)


def mean_vs(thickness, vp, vs, density):
    return (thickness * vs).sum(axis=1) / thickness.sum(axis=1)


def invert(predict=mean_vs, **options):
    own = gpuinv.CustomData("mean_vs", 3.7, 0.1, predict)
    return gpuinv.invert("dispersion", files=curve("rayleigh"), custom=[own], **PLAIN | options)


@pytest.mark.slow
def test_our_own_forward_model_as_custom_data_gives_our_own_posterior():
    own = gpuinv.CustomData("sh_waves", curve("love").iloc[:, 1], 0.06, love_waves)
    # Both priors then reach the same depths, whatever the wavelengths.
    options = PLAIN | {"search": False, "interfaces": "0.2:140", "error_floor": "0.001"}
    runs = (
        gpuinv.invert("dispersion", files=[curve("rayleigh"), curve("love")], **options),
        gpuinv.invert("dispersion", files=curve("rayleigh"), custom=[own], **options),
    )
    ours, theirs = (each.posterior().vs.interp(depth=[5, 15, 30, 50, 80]) for each in runs)
    pooled = ("chain", "draw")
    # With 400 effective samples each, a mean differs by 0.07 deviations, and a deviation by 5 %.
    assert (abs(ours.mean(pooled) - theirs.mean(pooled)) < 0.25 * ours.std(pooled)).all()
    assert theirs.std(pooled).values == pytest.approx(ours.std(pooled).values, rel=0.2)
    assert runs[1].results[0]["posterior"]["noise"].keys() == {"dispersion", "sh_waves"}


def test_the_run_file_holds_the_data_and_predictions_and_no_code(run, brief):
    made = invert(output="run.h5", search="de", generations=3, runs=1, posterior=True)
    reopened = gpuinv.open("run.h5")
    fit = reopened.predicted()["mean_vs"]
    assert fit.identical(made.predicted()["mean_vs"]) and fit.observed == 3.7
    assert "mean_vs_chi2" in reopened.results[0] and "mean_vs" in run.text("show", "run.h5")
    assert "posterior-mean_vs" in reopened.figures()
    run.text("report", "run.h5", "--ensemble")
    run.text("export", "run.h5")
    with h5py.File("run.h5") as file:
        assert b"function" not in file["problem/definition"][()]
    assert "holds no code" in run.refuses("resume", "run.h5", "--samples", 800)
    own = gpuinv.CustomData("mean_vs", 3.7, 0.1, mean_vs)
    assert "posterior" in gpuinv.resume("run.h5", samples=800, custom=[own]).results[0]


def test_the_result_does_not_depend_on_the_threads(brief):
    one, two = (invert(search=False, threads=threads).results for threads in (1, 2))
    assert one == two


def test_the_function_gets_whole_earths_with_spare_rows_as_the_half_space(brief):
    def checking(thickness, vp, vs, density):
        spare = np.cumsum(thickness[:, ::-1], axis=1)[:, ::-1] == 0
        assert np.isfinite([thickness, vp, vs, density]).all() and spare[:, -1].all()
        assert (np.where(spare, vs, vs[:, -1:]) == vs[:, -1:]).all()
        return mean_vs(thickness, vp, vs, density)

    assert "posterior" in invert(checking, search=False).results[0]


@pytest.mark.parametrize(
    ("predict", "cause"),
    [
        (lambda *layers: layers[2], "returned the shape"),
        (lambda *layers: np.nan * layers[2][:, 0], "returned NaN"),
        (lambda *layers: 1 / 0, "failed: ZeroDivisionError"),
    ],
)
def test_a_fault_in_the_function_is_named(predict, cause):
    with pytest.raises(gpuinv.InputError, match=f"custom data 'mean_vs' {cause}"):
        invert(predict)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("a/b", 1, 1, mean_vs), "word"),
        (("dispersion", 1, 1, mean_vs), "one of gpuinv's"),
        (("g", [1, 2], [1, 1, 1], mean_vs), "one error"),
        (("g", np.nan, 1, mean_vs), "finite"),
        (("g", 1, 0, mean_vs), "positive"),
        (("g", 1, 1, None), "function"),
    ],
)
def test_bad_custom_data_are_refused(arguments, cause):
    with pytest.raises(gpuinv.InputError, match=cause):
        gpuinv.CustomData(*arguments)
