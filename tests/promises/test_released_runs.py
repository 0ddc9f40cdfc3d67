"""The second promise: what a release wrote still opens, and means what it meant."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from promises import released_runs
from promises.released_runs import FINISHED, RELEASED, REPEATABLE

import gpuinv
from gpuinv.runs.study import read_study

KINDS = ("dispersion", "hk", "joint", "locate", "traveltime")
# A report takes seconds, so the quick tests make only these.
QUICK_REPORTS = ("checked-1", "joint-vpvs3-1", "soil-1")


@pytest.mark.parametrize("name", FINISHED)
def test_show_prints_the_same(run, name):
    released_runs.check_show(run, name)


@pytest.mark.parametrize("name", FINISHED)
def test_exports_are_the_same(run, name):
    released_runs.check_exports(run, name)


@pytest.mark.parametrize("name", FINISHED)
def test_models_score_as_before(run, name):
    released_runs.check_scores(run, name)


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=() if name in QUICK_REPORTS else pytest.mark.slow)
        for name in FINISHED
    ],
)
def test_a_report_has_all_its_figures(run, name):
    released_runs.check_report(run, name)


@pytest.mark.parametrize("name", sorted(set(REPEATABLE) - {"corrections-1"}))
def test_a_runs_study_repeats_it(run, name):
    released_runs.check_study(run, name)


def test_a_study_with_corrections_still_accepts_its_best_model_and_gains_their_trade_off(run):
    """The release froze the corrections, which hid every other Vp of the top layer."""
    (then,) = released_runs.recorded("corrections-1")["show"]["json"]["results"]
    (now,) = released_runs.run_again(run, "corrections-1")["results"]
    problem = gpuinv.open(next(Path().glob("*.h5"))).problem
    misfit = problem.evaluate([then["best"]["parameters"][name] for name in problem.names])
    assert misfit == pytest.approx(now["best"]["misfit"], rel=0.01)
    assert then["ensemble"]["std"]["vp1"] < 1e-6 and now["ensemble"]["std"]["vp1"] > 0.04


def test_an_unfinished_run_ends_as_it_would_have(run):
    released_runs.check_unfinished(run)


@pytest.mark.parametrize(
    "path", [RELEASED / f"{kind}-1.run" for kind in KINDS], ids=lambda path: path.name
)
def test_files_of_released_formats_still_open_whole(run, path):
    shutil.copy(path, "run.h5")
    with h5py.File("run.h5") as file:
        summary = json.loads(file["summary"][()])
    released_runs.check_holds(run("show", "run.h5"), summary)
    opened, result = gpuinv.open("run.h5"), summary["results"][0]
    ensemble = opened.ensemble()
    assert len(ensemble["misfit"]) == result["ensemble"]["count"]
    models = np.column_stack([ensemble[name] for name in opened.problem.names])
    np.testing.assert_allclose(opened.problem.evaluate(models), ensemble["misfit"], rtol=0.01)
    assert opened.figures() and opened.export("export")
    Path("study.toml").write_text(opened.study)
    assert read_study(Path("study.toml")).kind == summary["kind"]
