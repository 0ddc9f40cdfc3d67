"""Every compilation of the misfits against the reference, and the CUDA path without a GPU."""

import logging
import re
from functools import cache

import numpy as np
import pytest
import standin
from benchmarks import nvrtc
from gpuinv.kernels import signatures
from helpers import SMALL_GRID, options, problem_of, random_models

from gpuinv import InputError
from gpuinv.backends import choose_backend, cuda

WIDE = {"vp1": "5:7:0.05", "vp2": "5.5:7.5", "thickness1": "2:25", "moho": "10:50"}
CASES = {
    "traveltime": ("minas", 3000, {}),
    "slow layers, deep sources": ("minas", 2000, {"ranges": WIDE, "data": {"min_depth": 12}}),
    "hk": ("hk", 3000, {"data": {"weights": "free"}}),
    "phase-weighted hk": ("hk", 1000, {"data": {"phase_weighted": True, "sediment": [1, 3, 1.5]}}),
    "dispersion": (
        "dispersion",
        300,
        {"data": {"max_decrease": 0.5, "max_depth": 130, "density": "gardner"}},
    ),
    "Q_v and Ps-P": (
        "dispersion",
        300,
        {"data": {"misfit": "qv", "ps_p": [5.1, 0.1], "density": "berteussen"}},
    ),
    "joint": ("joint", 300, {"data": {"amplitude": "fit"}}),
}


@cache
def case(demo, name):
    which, count, overrides = CASES[name]
    problem = problem_of(demo(which), **overrides)
    values = random_models(problem, count)
    return (
        problem,
        values,
        problem_of(demo(which), "numpy", problem, **overrides).engine.score(values),
    )


@pytest.mark.parametrize("name", CASES)
def test_misfits_match_the_reference(demo, kernels, name):
    prepared, values, expected = case(demo, name)
    found = problem_of(demo(CASES[name][0]), kernels, prepared, **CASES[name][2]).engine.score(
        values
    )
    scored = np.isfinite(expected[:, 0])
    assert scored.sum() > 20 and (np.isfinite(found[:, 0]) == scored).all()
    error = np.abs(found[scored] - expected[scored]) / np.maximum(np.abs(expected[scored]), 0.01)
    # A hypocentre on a ridge between two minima may fall to either side.
    assert np.median(error) < 1e-4 and np.quantile(error, 0.99) < 2e-3 and error.max() < 0.1


@pytest.mark.parametrize(
    "name", ["traveltime", "slow layers, deep sources", "hk", "Q_v and Ps-P", "joint"]
)
def test_a_misfit_does_not_depend_on_its_batch_or_the_threads(demo, kernels, name):
    prepared, values, _ = case(demo, name)
    one, three = (
        problem_of(demo(CASES[name][0]), kernels, prepared, threads=n, **CASES[name][2]).engine
        for n in (1, 3)
    )
    values = values[:1000]
    whole, order = one.score(values), np.random.default_rng(0).permutation(len(values))
    assert np.array_equal(three.score(values[order]), whole[order])
    assert np.array_equal(
        np.vstack([three.score(part) for part in np.split(values, [1, 8, 45])]), whole
    )


@pytest.mark.parametrize("settings", [{"layers": 1}, {"layers": 2}, {"layers": 4}, {"layers": 9}])
def test_any_number_of_layers(demo, settings):
    import gpuinv

    files = {name: demo("minas").parent / f"{name}.csv" for name in ("picks", "stations")}
    problem = gpuinv.problem("traveltime", backend="cpu", **files, **settings)
    values = random_models(problem, 100)
    found, expected = problem.evaluate(values), problem.engine.scorer.reference(values, 0)[:, 0]
    assert np.array_equal(np.isinf(found), np.isinf(expected))
    assert np.median(np.abs(found[np.isfinite(found)] / expected[np.isfinite(found)] - 1)) < 1e-4


@pytest.mark.parametrize("name", ["traveltime", "hk", "Q_v and Ps-P", "joint"])
def test_a_sweep_keeps_exactly_the_models_within_its_limits(demo, kernels, name):
    problem = problem_of(demo(CASES[name][0]), kernels, case(demo, name)[0], **CASES[name][2])
    count, lattice = 1500, problem.lattice
    points = lattice.random(np.random.default_rng(0), 500)
    start = int(lattice.keys(points)[problem.engine.score_points(points)[:, 0].argmin()])
    scores = problem.engine.score_points(lattice.points(start + np.arange(count)))
    limits = np.quantile(scores[np.isfinite(scores[:, 0])], 0.1, axis=0).astype(np.float32)
    kept = np.flatnonzero((scores <= limits).any(axis=1) & np.isfinite(scores[:, 0]))
    if name == "Q_v and Ps-P":
        limits[2], kept = -np.inf, np.flatnonzero((scores[:, :2] <= limits[:2]).any(axis=1))
    for abandon in (True, False):
        found = problem.engine.sweep(start, count, limits, 0, abandon)
        assert np.array_equal(found.numbers, start + kept) and np.array_equal(
            found.scores, scores[kept]
        )


def test_a_whole_command_on_the_stand_in_with_one_and_three_devices(run, demo, cupy):
    command = ("run", demo("minas"), "--search", "grid", *options(SMALL_GRID))
    one = run(*command)
    assert one["backend"] == "cuda" and set(cupy.launches) == {0}
    cupy.devices = 3
    assert run(*command) == one and set(cupy.launches) == {0, 1, 2}
    ours, theirs = one["results"][0], run.result(*command, "--backend", "cpu")
    assert ours["best"]["parameters"] == theirs["best"]["parameters"]
    assert ours["ensemble"]["count"] == pytest.approx(theirs["ensemble"]["count"], abs=2)


def test_a_network_with_its_bootstrap_on_the_stand_in(run, demo, cupy):
    found, expected = (
        run("run", demo("hk"), "--backend", name)["results"] for name in ("cuda", "cpu")
    )
    assert [r["best"]["parameters"] for r in found] == [r["best"]["parameters"] for r in expected]
    assert found[0]["bootstrap"]["std"] == pytest.approx(expected[0]["bootstrap"]["std"], rel=0.02)


def test_a_batch_that_does_not_fit_is_halved(demo, cupy):
    prepared, values, _ = case(demo, "traveltime")
    problem = problem_of(demo("minas"), "cuda", prepared)
    whole, cupy.largest = problem.evaluate(values), 30000
    assert np.array_equal(problem.evaluate(values), whole)


def test_launches_are_cut_to_a_safe_length(demo, cupy, monkeypatch):
    prepared, values, _ = case(demo, "traveltime")
    problem = problem_of(demo("minas"), "cuda", prepared)
    whole = problem.evaluate(values)
    monkeypatch.setattr(cuda, "LAUNCH_SECONDS", 0.001)
    problem.device.items_per_launch.clear()
    cupy.threads.clear()
    assert np.array_equal(problem.evaluate(values), whole) and len(cupy.threads) > 30


@pytest.mark.parametrize(
    ("fault", "words"),
    [({"faulty": True}, "differ from the reference"), ({"devices": 0}, "no device")],
)
def test_auto_moves_on_from_a_gpu_that_fails_the_probe(cupy, caplog, fault, words):
    vars(cupy).update(fault)
    with caplog.at_level(logging.WARNING, "gpuinv"):
        assert choose_backend("auto") == choose_backend("auto") == "cpu"
    assert len(caplog.messages) == 1 and words in caplog.messages[0]
    with pytest.raises(InputError, match=words):
        choose_backend("cuda")


def test_the_stand_in_refuses_what_cupy_would_misread(cupy):
    from gpuinv.kernels.build import source

    kernel = standin.RawModule(code=source(), options=cuda.compiler_options(3)).get_function(
        "weigh_objectives"
    )
    launch, scores = (np.int64(0), np.int64(1), np.int32(1)), standin.empty(96, np.float32)
    kernel((1,), (32,), (*launch, np.float32(1), scores))
    for wrong in (
        (1.0, scores),
        (np.float32(1), np.zeros(96, np.float32)),
        (np.float32(1), scores[::2]),
        (np.float32(1), standin.empty(96, np.int32)),
    ):
        with pytest.raises(AssertionError):
            kernel((1,), (32,), (*launch, *wrong))


def test_all_that_the_stand_in_offers_is_in_cupy():
    real = pytest.importorskip("cupy")

    def check(offered, genuine):
        for name in (name for name in vars(offered) if not name.startswith("_")):
            assert hasattr(genuine, name), name
            if isinstance(getattr(offered, name), type | standin.SimpleNamespace):
                check(getattr(offered, name), getattr(genuine, name))

    check(standin.module(), real)
    assert issubclass(real.cuda.memory.OutOfMemoryError, MemoryError)


@pytest.mark.parametrize(
    ("architecture", "layers"),
    [
        (75, 3),
        (120, 7),
        *(
            pytest.param(a, n, marks=pytest.mark.slow)
            for a in (75, 80, 86, 89, 90, 100, 120)
            for n in (3, 5, 7)
        ),
    ],
)
def test_nvrtc_needs_no_float64_and_no_spills(architecture, layers):
    if nvrtc.library() is None:
        pytest.skip("NVRTC is not installed")
    ptx, resources = nvrtc.compile_kernels(architecture, layers)
    assert set(resources) == set(signatures())
    assert ".f32" in ptx and not re.search(r"\.f64\b", ptx)
    assert {
        name: used.spilled_bytes for name, used in resources.items() if used.spilled_bytes
    } == {}
