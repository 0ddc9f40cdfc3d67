"""Joint inversions."""

import shutil

import numpy as np
import pytest
from helpers import QUICK, ROOT, TIMES, crust_traces, problem_of, warned

import gpuinv
from gpuinv.data.receiver_functions.target import WaveformTarget
from gpuinv.runs.run_file import RunFile
from gpuinv.search.ensemble import pareto


def test_the_joint_ensemble_is_tighter_than_either_alone(run, demo, finished):
    run(
        "joint",
        "--rf",
        demo("joint").parent / "receiver-functions",
        "--no-posterior",
        "--preset",
        "an2006",
        "--window",
        "-5:25",
        "--seed",
        1,
        "-o",
        "alone.h5",
    )
    runs = [gpuinv.open(path) for path in (finished("joint"), finished("dispersion"), "alone.h5")]
    assert warned(runs[2].results[0], "alone trade depth")

    def distance(own):
        ensemble, truth = own.ensemble(), runs[0].results[0]["truth"]
        return [
            np.sqrt(np.nanmean((ensemble[name] - truth[name]) ** 2))
            for name in ("moho", "vs2", "vs3", "vs4")
        ]

    joint, dispersion, waveform = map(np.array, map(distance, runs))
    assert (joint < dispersion).all() and (joint < waveform).all()


def test_the_run_file_holds_the_front_and_both_sets_and_the_rule_can_change(run, finished):
    file = RunFile(finished("joint"))
    (block,), front = file.ensemble(0), file.arrays("results/0")["front_scores"]
    ensemble, scores = file.summary["results"][0]["ensemble"], block.scores
    levels = np.float32([ensemble["threshold"], *ensemble["levels"].values()])
    np.testing.assert_allclose(scores[:, 0], scores[:, 1] + scores[:, 2], rtol=1e-6)
    assert (scores <= levels).any(axis=1).all() and np.array_equal(
        block.acceptable, scores[:, 0] <= levels[0]
    )
    assert len(front) > 5 and not pareto.undominated(scores[:, 1:], front[:, 1:]).any()
    changed = run.result("show", finished("joint"), "--rule", "4,5.5")["ensemble"]
    assert changed["count"] == (scores[:, 1] + 4 * scores[:, 2] <= 5.5).sum() != ensemble["count"]


def test_the_amplitude_of_a_text_trace_is_fitted(run, tmp_path):
    np.savetxt("trace.txt", np.column_stack([TIMES, crust_traces([0.06])[0] * np.pi**0.5 / 2.5]))
    assert "--slowness" in run.refuses("joint", "--rf", "trace.txt")
    assert "--gauss" in run.refuses("joint", "--rf", "trace.txt", "--slowness", 0.06)
    command = (
        "joint",
        "--rf",
        "trace.txt",
        "--slowness",
        0.06,
        "--gauss",
        2.5,
        "--layers",
        2,
        "--range",
        "vs1=3.6",
        *QUICK,
    )
    for extra, scale in (((), np.pi**0.5 / 2.5), (("--amplitude", "peak"), 1)):
        result = run.result(*command, *extra)
        assert (
            result["best"]["parameters"]["moho"] == pytest.approx(35, abs=0.5)
            and result["rf_power_explained"] > 0.99
        )
        assert result["receiver_functions"][0]["scale"] == pytest.approx(scale, rel=0.03)


def test_traces_are_stacked_by_gaussian_and_ray_parameter(demo):
    steep, shallow = problem_of(demo("joint")).targets[1].stacks
    assert steep.traces + shallow.traces == 16 and shallow.slowness - steep.slowness > 0.01
    for stack in (steep, shallow):
        assert stack.sigma == pytest.approx(0.06 / np.sqrt(stack.traces), rel=0.25)


def test_a_trace_that_rules_its_stack_is_named(demo, tmp_path):
    from obspy.io.sac import SACTrace

    folder = shutil.copytree(demo("joint").parent / "receiver-functions", tmp_path / "traces")
    assert not gpuinv.problem("joint", rf=folder).diagnostics
    file = sorted(folder.iterdir())[3]
    trace = SACTrace.read(file)
    trace.data *= 35
    trace.write(file)
    (warning,) = gpuinv.problem("joint", rf=folder).diagnostics
    assert "is ruled by 1 trace" in str(warning) and file.name in str(warning)


@pytest.mark.parametrize(
    "seed", [1, *(pytest.param(n, marks=pytest.mark.slow) for n in range(2, 6))]
)
def test_snu(run, data, seed):
    result = run.result(
        "joint",
        "--dispersion",
        data / "dispersion/snu/nnall.dsp",
        "--rf",
        data / "rf/snu-cps",
        "--no-posterior",
        "--seed",
        seed,
    )
    assert (
        28 <= result["best"]["parameters"]["moho"] <= 33
        and 28 <= result["ensemble"]["mean"]["moho"] <= 33
    )
    assert (
        result["dispersion_chi2"] <= 0.8
        and min(s["power_explained"] for s in result["receiver_functions"]) >= 0.96
    )


def test_an_empty_list_of_shared_layers_is_the_default():
    def names(**settings):
        return gpuinv.problem("joint", rf=ROOT / "tests/released/example/station", **settings).names

    assert names(shared_layers=[]) == names()
    assert "vpvs3" not in names(shared_layers=[])
    assert "vpvs2" not in names(shared_layers=[], vpvs="shared")


def test_a_best_model_that_float64_scores_otherwise_is_doubted(run, demo, monkeypatch):
    command = ("run", demo("joint"), "--search", "de", "--generations", 3, "--backend", "cpu")
    assert not warned(run.result(*command), "in float64")
    exact = WaveformTarget.misfit
    monkeypatch.setattr(WaveformTarget, "misfit", lambda *given: 3 * exact(*given))
    assert warned(run.result(*command), "in float64")
