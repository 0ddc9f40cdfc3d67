"""A copy of the package gains one folder and one line, and with them every command."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT

LINE = '    "downhole": "gpuinv.data.downhole.options:DOWNHOLE",\n'
STOP_EARLY = """
from pathlib import Path
from gpuinv.runs.running import Interrupted, start
from gpuinv.runs.study import read_study

def stop(done, total, best):
    if done > 3000:
        raise KeyboardInterrupt

try:
    start(read_study(Path("downhole.toml")), Path("stopped.h5"), progress=stop)
except Interrupted:
    print("stopped")
"""


@pytest.fixture
def python(tmp_path, monkeypatch):
    package = tmp_path / "site" / "gpuinv"
    skipped = shutil.ignore_patterns("cli", "kernels")
    shutil.copytree(ROOT / "gpuinv", package, ignore=skipped)
    for mapped in ("cli", "kernels"):
        shutil.copytree(ROOT / mapped, package / mapped)
    shutil.copytree(ROOT / "tests/toy/downhole", package / "data/downhole")
    kinds = package / "kinds.py"
    kinds.write_text(kinds.read_text().replace("KINDS = {\n", "KINDS = {\n" + LINE))
    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        environment = os.environ | {"PYTHONPATH": str(package.parent)}
        done = subprocess.run(
            [sys.executable, *arguments], env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    return call


def test_one_folder_and_one_line_give_every_command(python):
    def gpuinv(*arguments):
        return python("-m", "gpuinv", *arguments)

    depth = np.linspace(0.002, 0.03, 15)
    time = np.minimum(depth, 0.01) / 0.2 + (depth - 0.01).clip(0) / 0.3
    np.savetxt("times.txt", np.column_stack([depth, time]))
    assert "--error S" in gpuinv("downhole", "--help")
    gpuinv("init", "downhole")
    study = Path("downhole.toml")
    edited = study.read_text().replace("# layers = ...", 'layers = 2\nvpvs = "fixed" #')
    study.write_text(edited.replace("# seed = ...", "seed = 3 #"))

    (result,) = json.loads(gpuinv("run", "downhole.toml", "-o", "run.h5", "--json"))["results"]
    assert result["best"]["parameters"]["vs30"] == pytest.approx(0.03 / time[-1], rel=0.01)
    assert result["largest_residual"] < 0.001
    vs30 = result["posterior"]["parameters"]["vs30"]
    assert result["posterior"]["converged"] and vs30["q05"] < 0.03 / time[-1] < vs30["q95"]

    assert python("-c", STOP_EARLY) == "stopped\n"
    Path("times.txt").unlink()
    assert json.loads(gpuinv("resume", "stopped.h5", "--json"))["results"] == [result]
    assert "largest residual" in gpuinv("show", "run.h5")
    gpuinv("report", "run.h5")
    assert "times down the hole" in Path("run.html").read_text()
    gpuinv("export", "run.h5", "-o", "out")
    exported = np.loadtxt("out/times.csv", delimiter=",", skiprows=1, encoding="utf-8-sig")
    assert exported[:, 1] == pytest.approx(time, abs=0.001)
    assert Path("out/model.model96").exists() and Path("out/ensemble.csv").exists()


def test_it_gets_many_sites_with_no_more_code(python):
    depth, truths = np.linspace(0.005, 0.03, 6), {"north": 0.2, "south": 0.4}
    for name, vs in truths.items():
        np.savetxt(f"{name}.txt", np.column_stack([depth, depth / vs]))
    options = ("--layers", "1", "--vpvs", "fixed", "--seed", "1", "-o", "run.h5", "--json")
    summary = json.loads(python("-m", "gpuinv", "downhole", "north.txt", "south.txt", *options))
    assert [result["name"] for result in summary["results"]] == list(truths)
    for result in summary["results"]:
        vs30 = result["posterior"]["parameters"]["vs30"]
        assert vs30["q05"] < truths[result["name"]] < vs30["q95"] < 1.05 * vs30["q05"]
    python("-m", "gpuinv", "report", "run.h5")
    assert "Vs30 is 200 to 400 m/s from place to place" in Path("run.html").read_text()
    python("-m", "gpuinv", "export", "run.h5", "-o", "out")
    assert len(Path("out/sites.csv").read_text().splitlines()) == 3
    assert "\nsouth," in Path("out/profiles.csv").read_text()


def test_a_kind_need_not_be_named_after_a_file(python):
    options = Path("site/gpuinv/data/downhole/options.py")
    options.write_text(options.read_text().replace('named_after="times",', ""))
    np.savetxt("times.txt", [[0.01, 0.05], [0.02, 0.09], [0.03, 0.12]])
    printed = python(
        "-m", "gpuinv", "downhole", "times.txt", "--layers", "1", "--no-posterior", "--json"
    )
    assert json.loads(printed)["name"] == "downhole"
