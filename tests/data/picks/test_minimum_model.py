"""Fixed layers, corrections of each model's own, and what real networks need."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import PAPERS, options, venezuela, warned
from hypothesis import given
from hypothesis import strategies as st
from trials.networks import first_arrivals, invent, run_case

import gpuinv
from gpuinv.data.picks.reference.first_arrival import first_arrival
from gpuinv.data.picks.reference.ray_paths import ray_paths
from gpuinv.data.picks.reference.sphere import first_arrival_times
from gpuinv.formats.times import iso

QUICK = ("--seed", 1, "--threads", 1)
FIVE_LAYERS = {
    "thickness1": "1",
    "thickness2": "1",
    "thickness3": "2",
    "moho": "7",
    "vp1": "2.5:5:0.05",
    "vp2": "3.5:6:0.05",
    "vp3": "4.5:6.5:0.02",
    "vp4": "5.5:7:0.02",
    "vp5": "6:7.5:0.02",
}


def small_network(seed=1, **sizes):
    return invent(
        np.random.default_rng(seed),
        **{"layers": 3, "events": 15, "stations": 10, "heard_by": 9} | sizes,
    )


def command(network, noise=0.02, name="traveltime"):
    files = network.write(".", np.random.default_rng(2), noise)
    return (
        name,
        files["picks"],
        "--stations",
        files["stations"],
        "--model",
        files["model"],
        "--threads",
        1,
        "--flat",
        *["--no-posterior"] * (name == "traveltime"),
    )


def case(cases, name, problem=PAPERS):
    folder = cases / "networks" / name
    files = folder / "picks.csv", "--stations", folder / "stations.csv"
    return "traveltime", *files, *QUICK, "--no-posterior", *problem


def misses(result, truth):
    ensemble = result["ensemble"]
    return np.array(
        [abs(ensemble["mean"][key] - truth[key]) / ensemble["std"][key] for key in truth]
    )


@given(st.integers(0, 10**6))
def test_the_derivatives_of_a_first_arrival_are_its_differences(seed):
    random = np.random.default_rng(seed)
    tops = np.append(0, np.cumsum(random.uniform(1, 8, 4)))
    speed = random.uniform(0, 1, 5) + np.linspace(4, 7, 5)
    rays = random.uniform([1, 0, -2], [150, 30, 3], (30, 3)).T
    found = first_arrival(*(np.tile(a[:, None], 30) for a in (tops, 1 / speed)), *rays)
    assert found.time == pytest.approx(first_arrivals(tops, speed, *rays), abs=2e-4)
    paths = ray_paths(tops, 1 / speed, *rays[1:], found.time, found.by_distance, found.refractor)
    step = 1e-6 * random.normal(size=(2, 5))
    moved = first_arrival(
        *(np.tile(a[:, None], 30) for a in (tops + step[0], 1 / speed + step[1] / 50)), *rays
    )
    expected = step[0] @ paths.by_top + step[1] / 50 @ paths.lengths
    assert moved.time - found.time == pytest.approx(expected, abs=2e-9)


@pytest.mark.parametrize("depth", [0.5, 12, 27, 50])
def test_the_sphere_agrees_with_taup(tmp_path, depth):
    from obspy.taup import TauPyModel
    from obspy.taup.taup_create import build_taup_model

    shells = "0 5.8 3.4 2.7\n20 5.8 3.4 2.7\n20 6.6 3.8 2.9\n35 6.6 3.8 2.9\nmantle\n35 8 4.5 3.3\n"
    core = "2891 8 4.5 3.3\nouter-core\n2891 8 0 10\n5150 8 0 10\n"
    core += "inner-core\n5150 11 3.5 13\n6371 11 3.5 13\n"
    (tmp_path / "shells.nd").write_text(shells + core)
    build_taup_model(str(tmp_path / "shells.nd"), str(tmp_path), verbose=False)
    model = TauPyModel(str(tmp_path / "shells.npz"))
    distance = np.array([0, 5, 60, 140, 170, 400, 950.0])
    expected = [model.get_travel_times(depth, x / 111.19493, ["p", "P"])[0].time for x in distance]
    found = first_arrival_times(
        np.array([0, 20, 35.0]),
        np.array([5.8, 6.6, 8]),
        distance,
        depth + 0 * distance,
        0 * distance,
    )
    assert found == pytest.approx(expected, abs=0.003)


@pytest.mark.parametrize("vpvs", ["shared", "free"])
def test_every_build_refits_the_corrections_as_the_reference_does(tmp_path, kernels, vpvs):
    files = small_network(events=8).write(tmp_path, np.random.default_rng(2))
    problem = gpuinv.problem("traveltime", **files, vpvs=vpvs, posterior=False, backend=kernels)
    values = problem.laplace.acceptable[:37].copy()
    values[3, 0] = -1
    found = problem.evaluate(values)
    assert found == pytest.approx(problem.on("numpy").evaluate(values), rel=2e-3)
    assert np.isinf(found[3]) and (found[5:9] == problem.evaluate(values[5:9])).all()


def test_a_models_corrections_are_those_of_the_whole_joint_problem(tmp_path):
    """Beside SciPy's least squares in all hypocentres and corrections, with other traveltimes."""
    from scipy.optimize import least_squares

    network = small_network(events=6, stations=7, heard_by=7)
    files = network.write(tmp_path, np.random.default_rng(2), noise=0.02)
    plain = {"misfit": "rms", "flat": True, "prior_spread": "none", "posterior": False}
    problem = gpuinv.problem("traveltime", **files, vpvs="free", **plain)
    (target,) = problem.targets
    observed = np.random.default_rng(2).normal(
        network.times() + network.delays[network.station].T, 0.02
    )
    speeds = network.speeds
    order = [list(target.picks.station_name).index(f"S{n}") for n in range(7)]
    prior = np.linalg.cholesky(target.solver.prior[order])

    def residuals(unknowns):
        sources, delays = unknowns[:24].reshape(6, 4), unknowns[24:].reshape(7, 2)
        times = network.times(speeds, sources[:, :3]) + sources[network.event, 3]
        datum = 100 * delays[:, 0].mean()
        return np.r_[
            (observed - times - delays[network.station].T).ravel(),
            (delays[:, None] @ prior).ravel(),
            datum,
        ]

    start = np.r_[np.c_[network.sources, np.zeros(6)].ravel(), network.delays.ravel()]
    least = least_squares(residuals, start, x_scale="jac", max_nfev=8).cost
    frozen = replace(problem, targets=(replace(target, solver=None),)).evaluate(speeds.ravel())[0]
    assert problem.evaluate(speeds.ravel())[0] == pytest.approx((2 * least / 84) ** 0.5, rel=0.005)
    penalty = target.solver.penalty(target.picks.station_delay.ravel())
    assert 84 * frozen**2 + penalty > 1.1 * 2 * least


def test_the_corrections_and_their_errors_hold_and_read_back(run):
    network = small_network(events=30)
    arguments = (*command(network), "--vpvs", "free", "--station-corrections", "-o", "run.h5")
    result = run.result(*arguments, "--seed", 1)
    found = [result["station_corrections"]["stations"][f"S{n}"] for n in range(10)]
    true = network.delays - network.delays[:, 0].mean()
    for column, phase in enumerate("ps"):
        delay, error = np.transpose([(own[phase], own[f"{phase}_error"]) for own in found])
        assert (np.abs(delay - true[:, column]) < 3.5 * error).all() and np.median(error) < 0.06
    run.text("export", "run.h5", "-o", "out")
    files = "out/picks.csv", "--stations", "out/stations.csv", "--model", "out/model.csv"
    back = run.result("locate", *files, "--flat")
    assert back["best"]["misfit"] == pytest.approx(result["rms"], rel=0.005)
    assert {"layers", "corrections"} <= gpuinv.open("run.h5").figures().keys()
    Path("study.toml").write_text(run.text("show", "run.h5", "--study"))
    assert run.result("run", "study.toml")["best"] == result["best"]


def test_a_station_with_one_pick_does_not_absorb_it(run):
    network = small_network()
    lone = (network.station != 0) | (
        np.arange(len(network.station)) == (network.station == 0).argmax()
    )
    delays = np.zeros_like(network.delays)
    delays[0] = 0.5
    network = replace(
        network, event=network.event[lone], station=network.station[lone], delays=delays
    )
    result = run.result(*command(network), "--vpvs", "free", "--misfit", "rms", "--seed", 1)
    assert 0 < result["station_corrections"]["stations"]["S0"]["p"] < 0.3
    assert warned(result, "one or two picks")


def test_layers_out_of_reach_are_called_so_and_falls_are_bounded(run):
    network = replace(small_network(), delays=np.zeros((10, 2)))
    tops = ",".join(map(str, [*network.tops, 150]))
    arguments = (
        *command(network)[:4],
        "--tops",
        tops,
        "--vpvs",
        "free",
        "--max-decrease",
        0,
        *QUICK,
        *PAPERS,
    )
    result = run.result(*arguments, "-o", "run.h5")
    assert result["unconstrained"] == ["vp4", "vs4", "vpvs4"] and result["layers"][3]["p_rays"] == 0
    ensemble = gpuinv.open("run.h5").ensemble()
    for wave in ("vp", "vs"):
        assert np.diff([ensemble[f"{wave}{n}"] for n in range(1, 5)], axis=0).min() > -1e-9


@pytest.mark.parametrize("timed", [False, True])
def test_a_shot_stays_at_its_place_and_time(run, backend, timed):
    network = replace(small_network(events=3), delays=np.zeros((10, 2)))
    network.sources[0, 2] = -0.2
    longitude, latitude, _ = network.sources[0]
    time = iso(1.6e9 - 0.5) if timed else ""
    Path("shots.csv").write_text(
        f"event,latitude,longitude,depth_km,time\ne0,{latitude},{longitude},-0.2,{time}\n"
    )
    arguments = command(network, 0, "locate")
    np.savetxt(
        "model.csv",
        np.c_[network.tops, network.speeds.T],
        delimiter=",",
        header="depth_km,vp,vs",
        comments="",
    )
    result = run.result(*arguments, "--shots", "shots.csv", "--misfit", "rms", "--backend", backend)
    shot = result["events"][0]
    assert [shot["longitude"], shot["latitude"], shot["depth_km"]] == pytest.approx(
        network.sources[0], abs=1e-6
    )
    assert shot["rms"] == pytest.approx(0.5 * timed, abs=0.002)
    assert result["degrees_of_freedom"] == 54 - 8 - (not timed)


def test_timed_shots_fix_the_datum_of_the_corrections(run):
    network = small_network(events=25)
    network.sources[:4, 2] = 0
    network.delays[:] += 0.3
    lines = [
        f"e{n},{y},{x},0,{iso(1.6e9 + 600 * n)}" for n, (x, y, _) in enumerate(network.sources[:4])
    ]
    Path("shots.csv").write_text("\n".join(["event,latitude,longitude,depth_km,time", *lines]))
    arguments = (
        *command(network),
        "--vpvs",
        "free",
        "--station-corrections",
        "--shots",
        "shots.csv",
    )
    corrections = run.result(*arguments, "--seed", 1)["station_corrections"]
    assert "shots" in corrections["reference"]
    found = [corrections["stations"][f"S{n}"]["p"] for n in range(10)]
    assert found == pytest.approx(network.delays[:, 0], abs=0.06)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("--vpvs", "free"), "--model"),
        (("--tops", "0,5", "--model", "model.csv"), "Leave one out"),
        (("--tops", "0,5,3"), "deeper than the last"),
        (("--tops", ",".join(map(str, range(31)))), "at most 30"),
        (("--tops", "0,5", "--layers", 4), "--layers"),
        (
            ("--tops", "0,5", "--max-decrease", 0, "--range", "vp1=6:7", "--range", "vp2=4:5"),
            "Widen",
        ),
        (("--shots", "shots.csv"), "depth_km"),
    ],
)
def test_requests_that_make_no_sense_are_refused(run, arguments, words):
    Path("shots.csv").write_text("event,latitude,longitude\ne0,40,20\n")
    assert words in run.refuses(*command(small_network())[:4], *arguments)


@pytest.mark.parametrize(
    "name", ["corrections0", pytest.param("corrections1", marks=pytest.mark.slow)]
)
def test_corrections_do_not_lock_in_the_first_model(run, cases, name):
    result = run.result(*case(cases, name, ["--flat"]), "--layers", 5, *options(FIVE_LAYERS))
    assert misses(result, {"vp1": 3.5, "vp2": 4.8, "vp3": 5.7, "vp4": 6.3, "vp5": 6.8}).max() < 2


def test_events_rise_into_a_volcano(run, cases):
    arguments = (
        *case(cases, "volcano"),
        "--layers",
        2,
        *options({"vp1": "3:6", "moho": "3", "vp2": "6"}),
    )
    assert run.result(*arguments)["best"]["parameters"]["vp1"] == pytest.approx(4.5, abs=0.051)
    assert run.result(*arguments, "--min-depth", 0)["best"]["parameters"]["vp1"] < 4.3


def test_a_crust_that_does_not_suit_gives_the_command_that_does(run, cases):
    arguments = case(cases, "vpvs_depth")
    (advice,) = [text for text in run.result(*arguments)["warnings"] if "do not suit" in text]
    assert run.result(*arguments, *advice.split("`")[1].split())["rms"] < 0.02
    result = run.result(
        *arguments, "--model", cases / "networks/vpvs_depth/true_model.csv", "--vpvs", "free"
    )
    assert misses(result, {"vp1": 4.0, "vpvs1": 2.1, "vp2": 5.8, "vpvs2": 1.72}).max() < 2


def test_robust_weights_pass_over_outliers(run, cases):
    result = run.result(*case(cases, "outliers", ["--flat", "--no-station-corrections"]))
    assert misses(result, {"vp1": 5.9, "vp2": 6.6, "vp3": 8.0, "moho": 30}).max() < 2
    assert result["best"]["misfit"] < 0.06 and not warned(result, "do not suit")


def test_robust_weights_leave_good_picks_alone(run):
    network = replace(small_network(events=30), delays=np.zeros((10, 2)))
    result = run.result(*command(network), "--vpvs", "free", "--misfit", "robust", "--seed", 1)
    assert result["picks"]["used"] == result["picks"]["read"]


def test_a_round_earth_and_no_error_of_zero(run, cases):
    """These picks are of a sphere, whose distances there are 0.2 % longer than the ellipsoid's."""
    fine = ("--range", "vp3=7.9:8.1:0.005")
    flat = run.result(*case(cases, "regional"))
    assert flat["ensemble"]["std"]["vp3"] >= 0.02 / 12**0.5 - 1e-9
    found = run.result(*case(cases, "regional", ["--no-station-corrections"]), *fine)
    assert found["best"]["parameters"]["vp3"] == pytest.approx(8.0 * 0.998, abs=0.011)


@pytest.mark.parametrize(
    ("more", "velest"),
    [
        (("--no-station-corrections",), 0.428),
        pytest.param(("--station-corrections",), 0.343, marks=pytest.mark.slow),
    ],
)
def test_venezuela_fits_as_well_as_in_velest(run, data, more, velest):
    model = data / "picks/venezuela/clean/model.csv"
    result = run.result(
        "traveltime",
        *venezuela(data),
        "--model",
        model,
        "--vpvs",
        "free",
        *more,
        *QUICK,
        "--no-posterior",
    )
    assert result["rms"] <= velest


@pytest.mark.slow
def test_the_bounds_hold_in_an_invented_network():
    found = run_case(1, posterior=True)
    assert found["converged"].all() and max(found["ensemble"].max(), found["posterior"].max()) < 3
    assert np.abs(np.log(found["ratio"])).max() < np.log(1.5)


def test_a_top_above_sea_level_keeps_its_depth_in_every_export(run):
    network = replace(small_network(), delays=np.zeros((10, 2)))
    tops = [-3, -0.5, *network.tops[1:], 150]
    arguments = (*command(network)[:4], f"--tops={','.join(map(str, tops))}", *QUICK, *PAPERS)
    result = run.result(
        *arguments, "--vpvs", "free", "--posterior", "--samples", 50, "-o", "run.h5"
    )
    assert "do not constrain vp5" in run.raw("export", "run.h5", "-o", "out").stderr
    for name in ("model.csv", "velest.mod", "nonlinloc.layers"):
        back = run.result("locate", *arguments[1:4], "--model", f"out/{name}", "--flat")
        assert back["best"]["misfit"] == pytest.approx(result["rms"], rel=0.02)
    assert np.loadtxt("out/model.model96", skiprows=12)[0, 0] == pytest.approx(tops[2])
    assert np.loadtxt("out/samples.csv", delimiter=",", skiprows=1, max_rows=5)[
        :, 1
    ] == pytest.approx(tops)
    assert result["posterior"]["profile"]["depth"][0] == -3
    # The prior draws a layer that no ray reaches from its start towards the layer above.
    assert result["best"]["parameters"]["vp4"] < result["best"]["parameters"]["vp5"] < 8.14


def test_a_slow_layer_is_found_from_afar_and_a_bound_on_it_is_named(run):
    network = replace(small_network(layers=4, events=30), delays=np.zeros((10, 2)))
    network.speeds[:] = np.outer([1, 1 / 1.73], [5.0, 6.1, 5.3, 6.7])
    arguments = (*command(network), "--seed", 1, "--no-station-corrections")
    found = run.result(*arguments)
    assert misses(found, {"vp2": 6.1, "vp3": 5.3}).max() < 2
    assert found["best"]["parameters"]["vp3"] == pytest.approx(5.3, abs=0.1)
    np.savetxt(
        "model.csv",
        np.c_[network.tops, [3, 3.4, 3.8, 4.2]],
        delimiter=",",
        header="depth_km,vp",
        comments="",
    )
    assert warned(run.result(*arguments), "raise --prior-spread")
    arguments += ("--prior-spread", "none")
    assert misses(run.result(*arguments), {"vp2": 6.1, "vp3": 5.3}).max() < 2
    assert warned(run.result(*arguments, "--max-decrease", 0), "press against")
