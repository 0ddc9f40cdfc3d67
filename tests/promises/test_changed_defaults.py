"""Files mean what they meant, whatever the defaults become."""

import shutil
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import random_models
from promises import released_runs
from promises.released_runs import FINISHED, RELEASED, UNFINISHED

import gpuinv
from gpuinv.common.lattice import Axis
from gpuinv.data.dispersion import observations
from gpuinv.data.dispersion import problem as dispersion
from gpuinv.data.joint.options import JointSettings
from gpuinv.data.picks import crust
from gpuinv.data.receiver_functions import stacks
from gpuinv.earth import default_layers, layer_ranges, sphere, stacking
from gpuinv.runs.running import Interrupted, start
from gpuinv.runs.study import read_study


@pytest.fixture
def change_defaults(monkeypatch):
    def other_layers(reach, count, thicknesses):
        layer = layer_ranges.LayerRanges((1, 2), (1, 2), vpvs=2.2, free_vpvs=False)
        return [layer] * (count or 9)

    def change():
        monkeypatch.setattr(default_layers, "default_layers", other_layers)
        monkeypatch.setattr(default_layers, "LONGEST_NEAR_SURFACE", 0)
        monkeypatch.setitem(stacking.PRESETS, "an2006", other_layers(None, 3, None))
        monkeypatch.setattr(stacking, "GRADIENT_SUBLAYERS", 2)
        monkeypatch.setattr(sphere, "THICKEST", 7.0)
        monkeypatch.setattr(sphere, "HALF_SPACE_LAYERS", np.array([500.0]))
        monkeypatch.setattr(observations, "QP_OVER_QS", 1)
        monkeypatch.setattr(dispersion, "DELAY_AS_DATA", (9, 10))
        monkeypatch.setattr(stacks, "CORRELATION_BY_GAUSS", 9)
        monkeypatch.setattr(crust, "default_axes", lambda layers: [Axis("vp1", 1, 2, 1)])
        window = replace(JointSettings.options["window"], default=(-2.0, 40.0))
        monkeypatch.setitem(JointSettings.options, "window", window)

    return change


def test_the_changed_defaults_reach_a_new_problem(change_defaults):
    curves = RELEASED / "example/crust.surf96"
    before = gpuinv.problem("dispersion", files=curves).names
    change_defaults()
    assert gpuinv.problem("dispersion", files=curves).names != before


@pytest.mark.parametrize("name", FINISHED)
def test_format_1_keeps_its_meaning(run, change_defaults, name):
    change_defaults()
    released_runs.check_show(run, name)
    released_runs.check_exports(run, name)
    released_runs.check_scores(run, name)


@pytest.mark.parametrize("name", ["ocean-1", "joint-1"])
def test_format_1_still_makes_its_report(run, change_defaults, name):
    change_defaults()
    released_runs.check_report(run, name)


@pytest.mark.parametrize("name", ["minas", "dispersion", "joint"])
def test_format_2_keeps_its_meaning(finished, change_defaults, name):
    before = gpuinv.open(finished(name))
    values = random_models(before.problem, 50)
    scores, ensemble = before.problem.evaluate(values), before.ensemble()
    change_defaults()
    after = gpuinv.open(finished(name))
    np.testing.assert_equal(after.problem.evaluate(values), scores)
    np.testing.assert_equal(after.ensemble(), ensemble)


def test_the_study_of_a_run_shares_vpvs_as_it_did(run, change_defaults):
    """The changed layers alone would share it from the first layer, and into the mantle."""
    change_defaults()
    released_runs.copy_example_data()
    study = (RELEASED / "studies/joint-vpvs3-1.toml").read_text()
    Path("study.toml").write_text(study.replace(released_runs.DATA_FOLDER, ""))
    ensemble = start(read_study(Path("study.toml")), Path("run.h5")).summary["results"][0][
        "ensemble"
    ]
    assert ensemble["mean"]["vpvs4"] == ensemble["mean"]["vpvs2"] != ensemble["mean"]["vpvs1"]


def test_a_study_of_format_1_keeps_its_defaults(change_defaults):
    change_defaults()
    assert read_study(RELEASED / "init/joint-1.toml").data.window == (-5, 20)


def test_an_unfinished_run_of_format_1_starts_again_and_says_so(run, change_defaults, caplog):
    change_defaults()
    released_runs.check_unfinished(run, UNFINISHED)
    assert "starts again" in caplog.text


def test_a_journal_answers_only_the_code_that_wrote_it(run, demo, monkeypatch, caplog):
    def stop(done, total, best):
        if done > 1000:
            raise KeyboardInterrupt

    study = read_study(demo("minas"), {"search": {"method": "de", "generations": 60}})
    expected = start(study, Path("whole.h5")).summary
    with monkeypatch.context() as older, pytest.raises(Interrupted):
        older.setattr("gpuinv.runs.runner.code_checksum", lambda: 1)
        older.setattr("gpuinv.runs.runner.open_workers", lambda *_: nullcontext(NearlyPerfect()))
        start(study, Path("old.h5"), progress=stop)
    shutil.copy("old.h5", "forged.h5")
    shutil.copytree("old.h5.work", "forged.h5.work")
    with h5py.File("forged.h5", "r+") as forged, h5py.File("whole.h5") as whole:
        forged.attrs["code_checksum"] = whole.attrs["code_checksum"]
    for name in ("old.h5", "forged.h5"):
        assert run("resume", name) == expected
    assert caplog.text.count("starts again") == 1


class NearlyPerfect:
    def score_points(self, points, sites=0):
        scores = np.random.default_rng(points[0]).uniform(1e-3, 2e-3, (len(points), 1))
        return scores.astype(np.float32)
