"""scripts/gpu-check: its comparisons, its order of work, and the kit in a bare environment."""

import json
import os
import shutil
import subprocess
import sys
from importlib.util import find_spec

import pytest
from gpu_check import jobs, kit, stages
from helpers import ROOT

from gpuinv.compute import gpu_fault
from gpuinv.data.maps import coastlines


def summary(misfit=0.4, count=1000, median=30.0, sites=1):
    quantiles = {"q05": median - 2, "q50": median, "q95": median + 2}
    result = {
        "name": "site",
        "best": {"misfit": misfit},
        "ensemble": {"count": count},
        "posterior": {"parameters": {"moho": quantiles, "vs30": quantiles}},
    }
    return {"results": [result] * sites}


def results_in(folder):
    return [json.loads(line) for line in (folder / "results.jsonl").read_text().splitlines()]


@pytest.mark.parametrize(
    "job", [job for stage in jobs.STAGES.values() for job in stage], ids=lambda job: job.name
)
def test_every_job_allows_for_rounding_and_reports_a_wrong_answer(job):
    assert not jobs.disagreement(job, summary(0.40001, 1001, 30.1, 20), summary(sites=20))
    assert "on the CPU" in jobs.disagreement(job, summary(0.6, 1000, 32, 20), summary(sites=20))


def test_a_grid_must_accept_the_same_models():
    (grid,) = jobs.STAGES["grid"]
    assert "900 models" in jobs.disagreement(grid, summary(count=900), summary())


def test_a_gpu_is_compared_on_a_slice_before_the_full_size_runs(tmp_path, monkeypatch):
    runner, order = stages.Runner("cuda", tmp_path, tmp_path), []

    def invert(job, size, backend):
        order.append((size, backend))
        if size == "full":
            assert results_in(tmp_path)[-1]["agrees"] is False
        return summary(misfit=0.4 if backend == "cpu" else 0.5)

    monkeypatch.setattr(runner, "_invert", invert)
    assert not runner.run_stage("grid")
    assert order == [("small", "cuda"), ("slice", "cuda"), ("slice", "cpu"), ("full", "cuda")]
    assert "the least misfit is 0.5" in results_in(tmp_path)[-1]["text"]


def test_a_stage_on_a_gpu_is_stopped_at_its_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(stages, "STAGE_SECONDS", 0)
    assert not stages.Runner("cuda", tmp_path, tmp_path).run_stage("kernels")
    assert "was stopped" in results_in(tmp_path)[-1]["text"]


def test_with_no_gpu_it_says_so_and_fails(tmp_path, data):
    if not gpu_fault():
        pytest.skip("this machine has a GPU")
    command = [sys.executable, "-m", "gpu_check", "--out", tmp_path]
    done = subprocess.run(command, cwd=ROOT / "scripts", capture_output=True, text=True)
    assert done.returncode == 1 and "FAILED: no GPU" in done.stdout
    assert [row["stage"] for row in results_in(tmp_path)] == ["machine"] * 2


def test_a_map_has_no_coastlines_without_their_package(monkeypatch):
    assert len(coastlines.coastlines(177, 182, -19, -16))
    monkeypatch.setitem(sys.modules, coastlines.PACKAGE, None)
    assert coastlines.coastlines(177, 182, -19, -16).shape == (0, 2, 2)


@pytest.mark.slow
def test_the_kit_rehearses_with_only_the_packages_of_a_gpu_machine(tmp_path, data):
    if not (find_spec("cupy") and shutil.which("g++")):
        pytest.skip("needs CuPy and g++")
    environment = {name: value for name, value in os.environ.items() if "PYTHON" not in name}
    version = "{}.{}".format(*sys.version_info)
    pack = [ROOT / "scripts/gpu-check", "--pack", tmp_path / "kit", "--python", version]
    subprocess.run(pack, check=True)
    assert sum(path.stat().st_size for path in tmp_path.rglob("*")) < 50 * 2**20

    python = tmp_path / "bare/bin/python"
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", tmp_path / "bare"], check=True)
    present = [*kit.PRESENT, "cupy-cuda13x>=14,<15", "cuda-toolkit[nvrtc,cudart]==13.*"]
    install = [sys.executable, "-m", "pip", "--python", python, "install", "-q", "--no-compile"]
    subprocess.run([*install, *present], check=True, env=environment)

    rehearse = [tmp_path / "kit/scripts/gpu-check", "--out", tmp_path / "out", "--rehearse"]
    done = subprocess.run(rehearse, cwd=tmp_path, env=environment | {"PYTHON": str(python)})
    assert done.returncode == 0, (tmp_path / "out/log.txt").read_text()[-3000:]
    rows = results_in(tmp_path / "out")
    assert [row["stage"] for row in rows if row.get("passed")] == list(stages.NAMES)
    assert sum(row.get("agrees", False) for row in rows) == sum(map(len, jobs.STAGES.values()))
    shutil.rmtree(tmp_path / "bare")
