"""A reference model, bounds with depth, a drilled depth to rock, a density, and a borehole."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
from helpers import random_models

import gpuinv
from gpuinv import forward
from gpuinv.earth import profiles
from gpuinv.earth.density import density_from
from gpuinv.formats.depth_tables import read_depth_table
from gpuinv.posterior.sampling import Sampling
from gpuinv.problems.target import Trial

SOIL = ([0.002, 0.01, 0], [0.28, 1.55, 1.55], [0.15, 0.19, 0.42], [1.8, 1.9, 2.0])
MODEL = "thickness (m),vs (m/s),vp (m/s)\n2,150,280\n10,190,1550\n0,420,1550\n"
BOUNDS = (
    "depth (m),vs_low (m/s),vs_high (m/s),vpvs_low,vpvs_high\n0,100,250,1.6,9\n12,350,600,3,5\n"
)


@pytest.fixture
def curve(run):
    frequencies = np.geomspace(5, 40, 14)
    (velocities,) = forward.dispersion(*SOIL, 1 / frequencies)
    header = "frequency (Hz),rayleigh phase velocity (km/s),error (km/s)"
    rows = np.column_stack([frequencies, velocities, 0.03 * velocities])
    np.savetxt("curve.csv", rows, delimiter=",", header=header, comments="")
    return "curve.csv"


def written(text, name="known.csv"):
    Path(name).write_text(text)
    return Path(name)


def prior_earths(curve, **options):
    sampling = Sampling(gpuinv.problem("dispersion", files=curve, **options))
    assert sampling.model.variable
    return sampling.earths(sampling.prior_states)


def vs_at(earths, metres):
    return profiles.at_depths(earths.interfaces, earths.vs, np.array(metres) / 1000)


@pytest.mark.parametrize(
    "text",
    [
        MODEL,
        "Depth (m);Vs (m/s);Vp (m/s)\n0;150;280\n2;190;1550\n12;420;1550\n",
        "depth,vs,vp\n0,150,280\n2,150,280\n2,190,1550\n12,190,1550\n12,420,1550\n20,420,1550\n",
        "top (km) vp vs\n0 0.28 0.15\n0.002 1.55 0.19\n0.012 1.55 0.42\n",
        "bottom (m),Vs (m/s),Vp (m/s),soil\n2,150,280,fill\n12,190,1550,clay\n20,420,1550,gravel\n",
    ],
)
def test_a_model_is_read_however_it_is_laid_out(run, text):
    table = read_depth_table(written(text))
    assert table.tops == pytest.approx([0, 0.002, 0.012])
    assert table.columns["vs"] == pytest.approx(SOIL[2])
    assert table.columns["vp"] == pytest.approx(SOIL[1])


@pytest.mark.parametrize("text", [MODEL, BOUNDS])
def test_check_knows_a_log_and_a_table_of_bounds(run, text):
    (found,) = run("check", written(text))["files"]
    assert found["holds"] == "velocities with depth" and "0 to 12 m" in found["notes"][0]


@pytest.mark.parametrize(
    ("option", "text", "words"),
    [
        ("--prior", "depth (m),vs (m/s)\n0,150\n9,200\n4,300\n", "line 4"),
        ("--prior", "depth (m),vs_low,vs_high\n0,300,100\n", "Swap"),
        ("--prior", "depth (m),vs (m/s)\n0,0\n5,200\n", "--water"),
        ("--borehole", "depth (m),vs (m/s),vp (m/s)\n0,300,200\n5,400,900\n", "line 2"),
        ("--borehole", "depth (m),blows\n0,4\n5,12\n", "vs (m/s)"),
        ("--borehole", "depth (ft),vs\n0,500\n10,700\n", "vs (ft/s)"),
        ("--borehole", "depth (m),vs (m/s)\n0,150\n-3,200\n", "minus"),
        ("--borehole", BOUNDS, "--prior"),
        ("--model", BOUNDS, "a Vs for every layer"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(run, curve, option, text, words):
    assert words in run.refuses("dispersion", curve, option, written(text))


def test_the_prior_is_centred_on_a_reference_with_its_spread(curve):
    found = np.log(vs_at(prior_earths(curve, prior=written(MODEL), prior_spread=0.15), [1, 5, 25]))
    assert found.mean(axis=0) == pytest.approx(np.log(SOIL[2]), abs=0.015)
    assert found.std(axis=0) == pytest.approx([0.15] * 3, rel=0.05)


def test_a_fine_reference_is_averaged_but_keeps_its_contrast(curve):
    depths = np.arange(0, 60, 0.1)
    vs = np.where(depths < 12, 150 + 4 * depths, 400 + depths)
    table = "depth (m),vs (m/s)\n" + "".join(f"{z:.1f},{v}\n" for z, v in zip(depths, vs))
    earths = prior_earths(curve, prior=written(table), prior_spread=0.001)
    assert earths.max_layers < 40
    assert 1000 * np.median(vs_at(earths, depths + 0.05), axis=0) == pytest.approx(vs, rel=0.03)


def test_a_table_bounds_every_depth_and_is_filled(curve):
    earths = prior_earths(curve, prior=written(BOUNDS))
    vs = vs_at(earths, [0, 11.9, 12.1, 80])
    assert vs.min(axis=0) == pytest.approx([0.1, 0.1, 0.35, 0.35], rel=0.01)
    assert vs.max(axis=0) == pytest.approx([0.25, 0.25, 0.6, 0.6], rel=0.01)
    deep = (earths.vp / earths.vs)[earths.tops > 0.0121]
    assert (deep.min(), deep.max()) == pytest.approx((3, 5), rel=0.01)


@pytest.mark.parametrize(("given", "low", "high"), [("20m:25m", 20, 25), ("118m", 115, 121)])
def test_a_drilled_depth_to_rock_holds_in_every_earth(curve, given, low, high):
    earths = prior_earths(curve, ranges={"z760": given})
    depths = 1000 * profiles.depth_to(earths, 0.76)
    assert low <= depths.min() and depths.max() <= high and len(np.unique(earths.count)) > 5


def test_a_range_of_vs_bounds_the_default_prior_unless_interfaces_are_given_too(curve):
    bounded = prior_earths(curve, ranges={"vs": "100m/s:900m/s"})
    independent = prior_earths(curve, ranges={"vs": "100m/s:900m/s"}, interfaces="1m:40m")
    assert bounded.vs.min() >= 0.1 and bounded.vs.max() <= 0.9
    rising = [(each.vs[:, -1] > each.vs[:, 0]).mean() for each in (bounded, independent)]
    assert rising[0] > 0.85 and rising[1] == pytest.approx(0.5, abs=0.05)


def test_soil_has_the_density_that_engineers_take(curve, kernels):
    vp, vs = np.array([[0.35, 1.55, 1.7, 2.2, 6], [0.2, 0.2, 0.35, 1.0, 3.5]])
    assert density_from(vp, "soil", vs) == pytest.approx([1.8, 1.9, 2.0, 2.2, 2.7], abs=0.03)
    assert (prior_earths(curve, density=1.95).density == 1.95).all()
    for density in ("soil", 1.95):
        problem = gpuinv.problem("dispersion", files=curve, density=density, backend=kernels)
        values = random_models(problem, 8)
        assert problem.evaluate(values) == pytest.approx(problem.on("numpy").evaluate(values), 1e-3)


def test_a_named_search_keeps_the_papers_density(run, curve):
    for search, law in (("ga", "nafe-drake"), ("auto", "soil")):
        brief = ("--generations", 2, "--layers", 2, "--no-posterior")
        run("dispersion", curve, "--search", search, *brief, "-o", f"{search}.h5")
        assert tomllib.loads(gpuinv.open(f"{search}.h5").study)["data"]["density"] == law


def test_every_build_scores_a_log_by_its_travel_times(curve, kernels):
    log = "depth (m),vs (m/s),vp (m/s)\n" + "".join(
        f"{z / 2},{150 + 5 * z},\n" for z in range(6, 40)
    )
    problem = gpuinv.problem("dispersion", files=curve, borehole=written(log), backend=kernels)
    target, values = problem.targets[1], random_models(problem, 16)
    assert (target.top[0], target.bottom[-1]) == pytest.approx((0.003, 0.02))
    time = sum(0.5 / (150 + 5 * z) for z in range(6, 40))
    assert ((target.bottom - target.top) / target.velocity).sum() == pytest.approx(time)
    expected = target.misfit(Trial(problem.parameterisation, values), 0)
    assert problem.engine.score(values)[:, 2] == pytest.approx(expected, rel=1e-3)


def test_the_study_repeats_a_run_that_knows_all_this(run, curve, brief):
    known = ("--prior", written(MODEL), "--borehole", "known.csv", "--band", "6Hz:35Hz")
    first = run("dispersion", curve, *known, "--density", 1.9, "--no-search", "-o", "run.h5")
    Path("study.toml").write_text(run.text("show", "run.h5", "--study"))
    assert run("run", "study.toml") == first
    assert "is an input" in run.refuses("report", "run.h5", "-o", "known.csv", "--force")
    assert "posterior-borehole" in gpuinv.open("run.h5").figures()


def width_of(result):
    vs30 = result["posterior"]["parameters"]["vs30"]
    return vs30["q95"] - vs30["q05"]


@pytest.mark.slow
def test_a_log_narrows_vs30_and_one_that_contradicts_the_curve_is_named(run, curve):
    command = ("dispersion", curve, "--no-search", "--seed", 1)
    rows = [(z, 150 if z < 2 else 190 if z < 12 else 420) for z in range(21)]
    logs = [
        written("depth (m),vs (m/s)\n" + "".join(f"{z},{f * vs}\n" for z, vs in rows), f"{f}.csv")
        for f in (1, 2)
    ]
    agreeing, contradicting = (run.result(*command, "--borehole", log) for log in logs)
    assert width_of(agreeing) < 0.9 * width_of(run.result(*command))
    conflicts = ("poor-fit", "data-conflict")
    assert not [each for each in agreeing["diagnostics"] if each["code"] in conflicts]
    found = next(each for each in contradicting["diagnostics"] if each["code"] in conflicts)
    assert "borehole" in found["message"] and "dispersion" in found["message"]


@pytest.mark.slow
def test_a_curve_interpolated_to_four_times_its_points_keeps_its_width(run, curve):
    rows = np.log(np.loadtxt(curve, delimiter=",", skiprows=1))
    dense = np.linspace(rows[0, 0], rows[-1, 0], 4 * len(rows))
    columns = np.exp([np.interp(dense, rows[:, 0], column) for column in rows.T])
    header = Path(curve).read_text().splitlines()[0]
    np.savetxt("dense.csv", columns.T, delimiter=",", header=header, comments="")
    sparse, dense = (
        width_of(run.result("dispersion", file, "--no-search", "--seed", 1, "--samples", 800))
        for file in (curve, "dense.csv")
    )
    assert dense > 0.85 * sparse


def test_check_and_the_inversion_agree_on_a_log(run, curve):
    blank = written("depth (m),vs (m/s),vp (m/s)\n0,150,300\n3,200,\n9,400,0\n")
    assert "150 to 400 m/s" in run("check", blank)["files"][0]["notes"][0]
    faulty = written("depth (m),vs (m/s),vp (m/s)\n0,300,200\n5,400,900\n")
    assert run.refuses("dispersion", curve, "--borehole", faulty) in run.raw("check", faulty).stderr


def test_a_log_may_be_a_data_frame(curve):
    import pandas

    logs = (written(MODEL), pandas.read_csv("known.csv"))
    one, other = (
        gpuinv.problem("dispersion", files=curve, borehole=log).targets[1] for log in logs
    )
    np.testing.assert_equal(vars(one), vars(other))


def test_soil_under_water_is_wet_from_its_top(run, curve):
    earths = prior_earths(curve, water=0.005)
    assert earths.vp[:, 1:].min() >= 1.5
    assert "wet" in run.refuses("dispersion", curve, "--water", "5m", "--water-table", "2m")


@pytest.mark.slow
def test_a_reference_that_contradicts_the_curve_is_named(run, curve):
    command = ("dispersion", curve, "--no-search", "--samples", 50, "--seed", 1, "--prior")
    wrong = run.text(*command, written("depth (m),vs (m/s)\n0,350\n12,700\n"))
    assert "the data disagree with the prior" in wrong
    assert "disagree" not in run.text(*command, written(MODEL))


@pytest.mark.slow
def test_a_reference_does_not_decide_the_moho(run, faults):
    """The truth is 35 km."""
    command = (
        "dispersion",
        faults / "curves/crust35.csv",
        "--no-search",
        "--samples",
        100,
        "--seed",
        1,
    )
    reference = written("depth (km),vs (km/s)\n0,3.3\n15,3.7\n42,4.5\n")
    moho = run.result(*command, "--prior", reference)["posterior"]["parameters"]["moho"]
    assert moho["q05"] < 35 < moho["q95"]
    bounds = written("depth (km),vs_low,vs_high\n0,2.5,4.0\n40,4.3,4.8\n")
    assert "is set by the prior's bounds" in run.text(*command, "--prior", bounds)
