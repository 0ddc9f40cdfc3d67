"""What a posterior says of itself, with no search."""

import shlex

import numpy as np
import pytest

import gpuinv
from gpuinv import forward
from gpuinv.posterior.bounds import rests_against
from gpuinv.posterior.description import describe
from gpuinv.posterior.sampling import Sampling

CRUST = ([35, 0], [6.3, 8.1], [3.6, 4.5], [2.79, 3.36])
SOIL = ([0.003, 0], [0.3, 0.5], [0.15, 0.25], [1.7, 1.8])


def curve_of(folder, earth, periods):
    path = folder / "curve.csv"
    rows = np.column_stack([periods, forward.dispersion(*earth, periods)[0]])
    np.savetxt(path, rows, delimiter=",", header="period,rayleigh phase", comments="")
    return path


@pytest.fixture
def crust(tmp_path):
    return curve_of(tmp_path, CRUST, np.geomspace(5, 60, 12))


def described(path, **options):
    sampling = Sampling(gpuinv.problem("dispersion", files=path, threads=1, **options))
    return describe(sampling, sampling.run(50, seed=1), 50)


def with_code(code, found):
    return [each for each in found.diagnostics if each.code == code]


def test_only_samples_that_are_pushed_against_a_bound_rest_against_it():
    random = np.random.default_rng(1)
    prior = random.random(4000)
    assert rests_against(0, np.abs(random.normal(0, 0.05, 2000)), prior)
    assert not rests_against(1, np.abs(random.normal(0, 0.05, 2000)), prior)
    # Unconstrained, limited on one side only, and well resolved close to the bound.
    for samples in (random.random(2000), random.random(2000) / 2, random.normal(0.05, 0.01, 2000)):
        assert not rests_against(0, samples, prior)


@pytest.mark.parametrize(
    ("options", "name", "bound"),
    [
        ({"layers": 2, "ranges": {"vs1": "3.7:4.1"}}, "vs1", {"vs1_lower": 3.7}),
        ({"layers": 2, "max_depth": 28}, "depth", {"depth_upper": 28}),
        ({"layers": "2:4", "ranges": {"vs": "3:4.3"}}, "vs", {"vs_upper": 4.3}),
        ({"layers": "1:2", "max_depth": 22}, "moho", {"moho_upper": 22}),
    ],
)
def test_a_bound_that_excludes_the_truth_is_named_with_options_that_move_it(
    run, crust, options, name, bound
):
    (found,) = (
        each
        for each in with_code("at-bound", described(crust, noise="given", **options))
        if name in each.about
    )
    assert {key: found.values[key] for key in bound} == pytest.approx(bound)
    kept = {key: value for key, value in options.items() if key != "ranges"}
    given = [f"--{key}={value}".replace("_", "-") for key, value in kept.items()]
    quick = ("--posterior", "--samples", 50, "--search", "de", "--generations", 2, "--runs", 1)
    advice = shlex.split(found.values["options"])
    again = run.result("dispersion", crust, *given, *advice, *quick, "--seed", 1, "--threads", 1)
    assert not any(f" {name} at " in warning for warning in again["posterior"]["warnings"])


def test_a_prior_that_holds_the_truth_has_no_diagnostics(crust):
    found = described(crust)
    assert found.diagnostics == [] and "moho" not in found.posterior.unresolved
    assert found.blind_below_km > 60


def test_short_waves_leave_vs30_extrapolated(tmp_path):
    found = described(curve_of(tmp_path, SOIL, np.geomspace(0.015, 0.06, 10)))
    (diagnostic,) = with_code("vs30-extrapolated", found)
    # The longest wave is 13 m long.
    assert 0.004 < diagnostic.values["bottom"] == found.blind_below_km < 0.016
    assert diagnostic.message(near_surface=True) in found.posterior.warnings


def test_a_moho_below_the_waves_is_unresolved(tmp_path):
    found = described(curve_of(tmp_path, CRUST, np.geomspace(1, 4, 6)))
    assert found.blind_below_km < 15 and "moho" in found.posterior.unresolved
