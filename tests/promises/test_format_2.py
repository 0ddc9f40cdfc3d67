"""The second promise, for the files that format 2 added: samples, mixed data and maps."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
from promises.released_runs import RELEASED, check_holds, check_scores, copy_run, exported, recorded

import gpuinv
from gpuinv.runs.study import make_study

RUNS = sorted(f"format-2/{path.stem}" for path in RELEASED.glob("format-2/*.run"))


@pytest.mark.parametrize("name", RUNS)
def test_it_opens_whole(run, name):
    path, then = copy_run(name), recorded(name)
    check_holds(run("show", path), then["json"])
    assert exported(run, path, ["--format", then["format"]]) == then["export"]
    assert make_study(tomllib.loads(gpuinv.open(path).study)).kind == then["json"]["kind"]


@pytest.mark.parametrize("name", [name for name in RUNS if "scores" in recorded(name)])
def test_its_models_score_as_before(run, name):
    assert np.isfinite(recorded(name)["scores"][0]["misfits"][0])
    check_scores(run, name)


@pytest.mark.slow
@pytest.mark.parametrize("name", RUNS)
def test_it_makes_its_report_and_every_export(run, name):
    opened = gpuinv.open(copy_run(name))
    opened.report("report.html")
    assert recorded(name)["json"]["name"] in Path("report.html").read_text(encoding="utf-8")
    assert {path.name for path in opened.export("all")} >= set(recorded(name)["exported files"])
