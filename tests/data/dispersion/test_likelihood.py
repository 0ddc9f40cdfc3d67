"""What the posterior adds to a curve's χ²: correlated errors, and the test of trapped modes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import gpuinv
from gpuinv import forward
from gpuinv.data.dispersion.correlated_errors import OF_REAL_CURVES, Correlation, binned
from gpuinv.data.dispersion.launches import Branch, Physics, excitations
from gpuinv.data.dispersion.observations import LEAST_EXCITATION
from gpuinv.earth.batch import Earths
from gpuinv.earth.whole_earths import WholeEarths
from gpuinv.posterior.likelihood import Likelihood
from gpuinv.posterior.sampling import Sampling

SOIL = ([0.004, 0.012, 0], [0.3, 1.55, 1.9], [0.15, 0.24, 0.5], [1.8, 1.9, 2.1])


def problem_of_curves(folder, periods, backend="cpu", kinds=(("rayleigh", "phase"),), **options):
    lines = [
        f"SURF96 {wave[0].upper()} {'U' if velocity == 'group' else 'C'} X 0 {t} {c} {0.03 * c}"
        for wave, velocity in kinds
        for t, c in zip(
            periods, forward.dispersion(*SOIL, periods, wave=wave, velocity=velocity)[0]
        )
    ]
    (folder / "curves.txt").write_text("\n".join(lines))
    return gpuinv.problem("dispersion", files=folder / "curves.txt", backend=backend, **options)


@given(st.integers(0, 10**6), st.floats(0.05, 0.95), st.floats(0.1, 2))
def test_the_filter_and_the_matrix_give_the_multivariate_normal(seed, share, length):
    random = np.random.default_rng(seed)
    periods, residuals = np.sort(random.uniform(0.02, 1, 12)), random.normal(size=12)
    apart = np.abs(np.log(periods)[:, None] - np.log(periods))
    normal = stats.multivariate_normal(
        cov=(1 - share) * np.eye(12) + share * np.exp(-apart / length)
    )
    expected = -2 * (normal.logpdf(residuals) - normal.logpdf(np.zeros(12)))
    correlation, error, filtered = Correlation(share, length), 0, 0
    for residual, (memory, gain, weight) in zip(residuals, correlation.filter(periods)):
        filtered += (weight * (residual - memory * error)) ** 2
        error = memory * error + gain * (residual - memory * error)
    assert filtered == pytest.approx(expected)
    assert ((correlation.whitening(periods) @ residuals) ** 2).sum() == pytest.approx(expected)


def test_every_build_scores_correlated_curves_as_the_reference_does(tmp_path, kernels):
    kinds = [("rayleigh", "phase"), ("rayleigh", "group"), ("love", "phase")]
    problem = problem_of_curves(tmp_path, np.geomspace(0.03, 0.25, 9), kernels, kinds)
    layers = np.transpose(SOIL) * np.random.default_rng(1).lognormal(0, 0.05, (24, 3, 4))
    whole = WholeEarths(lattice=problem.lattice, max_layers=3, water=False)
    found, expected, independent = (
        Likelihood(own, whole, True, as_observed).misfits(layers.reshape(24, -1))
        for own, as_observed in ((problem, False), (problem.on("numpy"), False), (problem, True))
    )
    assert found == pytest.approx(expected, rel=0.01)
    assert np.abs(found / independent - 1).max() > 0.3


def test_a_dense_curve_is_no_more_data_than_its_bins(tmp_path):
    counts = []
    for points in (22, 88, 2000):
        data = problem_of_curves(tmp_path, np.geomspace(0.03, 0.25, points)).targets[0].data
        bins = binned(data)
        (true,) = forward.dispersion(*SOIL, bins.period)
        assert (np.abs(bins.velocity - true) < 0.15 * bins.sigma).all()
        counts.append(len(bins.period))
    assert counts == [22, 22, 22]


def test_the_constants_describe_how_the_teams_at_mirandola_differ(data):
    curves = [np.loadtxt(file) for file in (data / "soundings/mirandola").glob("*_interp*")]
    step = np.log(curves[0][1, 0] / curves[0][0, 0])
    logs = np.ma.log([curve[:, 1] for curve in curves])
    departures = logs - logs.mean(axis=0)
    departures /= departures.std(axis=0)
    for lag in (1, 2, 6, 12, 24):
        modelled = OF_REAL_CURVES.share * np.exp(-lag * step / OF_REAL_CURVES.length)
        assert (departures[:, lag:] * departures[:, :-lag]).mean() == pytest.approx(
            modelled, abs=0.15
        )


def test_a_half_space_is_excited_as_in_lambs_problem():
    """For a Poisson solid, |w| = 0.1835·k·F/μ and |u| = 0.1250·k·F/μ (Lamb 1904) at the pole."""
    earth = Earths.of(np.array([[[1, 3**0.5, 1, 2], [0, 3**0.5, 1, 2]]]))
    (found,) = excitations(earth, np.array([1.0]), Branch(), Physics())[0]
    vertical = 0.9194**2 * 0.1835 / 2
    assert found == pytest.approx(vertical * (1 + (0.1250 / 0.1835) ** 2), rel=2e-3)


@pytest.mark.parametrize("wave", ["rayleigh", "love"])
def test_every_build_rules_out_a_mode_that_is_trapped_under_rock(tmp_path, kernels, wave):
    """A thin soft top does not hide the lid, and a stiff crust of soil is no such lid."""
    problem = problem_of_curves(tmp_path, np.geomspace(0.05, 0.2, 5), kernels, [(wave, "phase")])
    lids = [(h, vs) for vs in (0.3, 0.6, 1.5) for h in np.geomspace(0.0005, 0.04, 10)]
    layers = np.array(
        [
            [[0.0003, 0.3, 0.15, 1.8], [h, 2 * vs, vs, 2], [0.03, 1.6, 0.2, 1.9], [0, 4, 2, 2.3]]
            for h, vs in lids
        ]
    )
    periods = problem.targets[0].data.period
    least = excitations(Earths.of(layers), periods, Branch(wave == "love"), Physics()).min(axis=1)
    whole = WholeEarths(lattice=problem.lattice, max_layers=4, water=False)
    clear = np.abs(np.log(least / LEAST_EXCITATION)) > 0.1
    for own in (problem, problem.on("numpy")):
        ruled_out = np.isinf(Likelihood(own, whole, True).misfits(layers.reshape(30, -1))[:, 0])
        assert (ruled_out == (least < LEAST_EXCITATION))[clear].all()
        assert ruled_out[[9, 19, 29]].all() and not ruled_out[:3].any()


@pytest.mark.parametrize(
    ("options", "share"),
    [({}, 0.06), ({"error_floor": "1.5%"}, 0.015), ({"noise": "scaled"}, 0.015)],
)
def test_a_curve_with_no_errors_gets_those_of_real_curves(tmp_path, options, share):
    file = tmp_path / "curve.csv"
    file.write_text("frequency (Hz),rayleigh phase velocity (m/s)\n5,400\n10,250\n20,180\n")
    problem = gpuinv.problem("dispersion", files=file, **options)
    (sampled,), (searched,) = Sampling(problem).likelihood.targets, problem.targets
    assert sampled.data.sigma == pytest.approx(share * sampled.data.velocity)
    assert searched.data.sigma == pytest.approx(0.015 * searched.data.velocity)


@pytest.mark.parametrize(
    ("band", "kept"),
    [
        ("10Hz:20Hz", [10, 20]),
        ("20:5Hz", [5, 10, 20]),
        ("0.1s:200ms", [5, 10]),
        ("4m:9m", [20, 40]),
    ],
)
def test_a_band_keeps_its_points(tmp_path, band, kept):
    file = tmp_path / "curve.csv"
    file.write_text("frequency (Hz),rayleigh phase velocity (m/s)\n5,400\n10,250\n20,180\n40,160\n")
    data = gpuinv.problem("dispersion", files=file, band=band).targets[0].data
    assert sorted(1 / data.period) == pytest.approx(kept)
    for wrong, words in (("5:30", "with a unit"), ("5Hz:3s", "with a unit"), ("1s:2s", "no point")):
        with pytest.raises(gpuinv.InputError, match=words):
            gpuinv.problem("dispersion", files=file, band=wrong)
