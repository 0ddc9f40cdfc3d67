"""Labelled phases: their times beside TauP's, and the kernels beside the reference."""

from dataclasses import replace

import numpy as np
import pytest
from trials.regional import Shells

import gpuinv
from gpuinv.data.picks.reference import paths
from gpuinv.data.picks.reference.first_arrival import first_arrival
from gpuinv.data.picks.reference.sphere import first_arrival_times
from gpuinv.formats.times import iso

TOPS, VP = np.array([0, 18, 36.0]), np.array([6.0, 6.8, 8.1])
NAMED = {
    "Pg": paths.UPPER_CRUSTAL,
    "Pb": paths.LOWER_CRUSTAL,
    "Pn": paths.MANTLE,
    "PmP": paths.REFLECTED,
}


def window(label, count, tops=TOPS, vp=VP):
    return paths.window_of(np.full(count, NAMED[label]), tops[:, None], vp[:, None])


def flat_times(label, distance, depth, tops=TOPS, vp=VP):
    layers = (each[:, None].repeat(len(distance), 1) for each in (tops, 1 / vp))
    ends = depth + 0 * distance, 0 * distance
    return first_arrival(*layers, distance, *ends, window(label, len(distance), tops, vp)).time


def test_the_phases_of_one_layer_are_the_textbook_s():
    distance, model = np.array([100, 200, 400.0]), (np.array([0, 30.0]), np.array([6, 8.0]))
    expected = {
        "Pg": np.hypot(distance, 5) / 6,
        "Pn": distance / 8 + 55 * np.sqrt(1 / 36 - 1 / 64),
        "PmP": np.hypot(distance, 55) / 6,
    }
    for label, times in expected.items():
        assert flat_times(label, distance, 5, *model) == pytest.approx(times, rel=1e-6)


def test_each_phase_agrees_with_taup(tmp_path):
    truth = dict(zip(("vp1", "vp2", "vp3"), VP), thickness1=18, moho=36, vpvs=1.73)
    distance, depth = np.array([110, 170, 260.0]), 9.0
    expected = Shells(truth, tmp_path).times(depth, distance)
    for label in NAMED:
        ends = depth + 0 * distance, 0 * distance
        found = first_arrival_times(TOPS, VP, distance, *ends, window(label, len(distance)))
        assert found == pytest.approx([each[label] for each in expected], abs=0.004)


def labelled_network(folder, stations, events=6):
    """Every station of a flat Earth reads all four phases, as P and as S, with a delay."""
    from gpuinv.common.geodesy import geodesic

    random = np.random.default_rng(0)
    places, delays = random.uniform(-1.5, 1.5, (stations, 2)), random.normal(0, 0.1, stations)
    picks = ["event,station,phase,time"]
    for event in range(events):
        heard = random.choice(stations, min(stations, 12), replace=False)
        epicentre = np.tile(random.uniform(-1, 1, 2), (len(heard), 1))
        distance = geodesic().inv(*epicentre.T, *places[heard].T)[2] / 1000
        depth = random.uniform(3, 15)
        for label in NAMED:
            times = flat_times(label, distance, depth) + delays[heard]
            for wave, ratio in (("P", 1), ("S", 1.73)):
                arrivals = random.normal(1.6e9 + 600 * event + ratio * times, 0.03)
                picks += [
                    f"{event},S{station},{label.replace('P', wave)},{iso(time)}"
                    for station, time, km in zip(heard, arrivals, distance)
                    if label == "Pg" or km > 100
                ]
    listed = ["station,longitude,latitude,elevation_m"]
    listed += [f"S{n},{x},{y},0" for n, (x, y) in enumerate(places)]
    for name, lines in (("picks", picks), ("stations", listed)):
        (folder / f"{name}.csv").write_text("\n".join(lines) + "\n")
    return {name: folder / f"{name}.csv" for name in ("picks", "stations")}


@pytest.mark.parametrize("vpvs", ["shared", "free"])
def test_every_build_fits_the_labels_as_the_reference_does(tmp_path, kernels, vpvs):
    options = {"tops": TOPS.tolist(), "vpvs": vpvs, "flat": True, "posterior": False}
    files = labelled_network(tmp_path, stations=8, events=4)
    problem = gpuinv.problem("traveltime", **files, **options, backend=kernels)
    (target,) = problem.targets
    assert target.picks.used.all() and set(target.picks.paths) == set(NAMED.values())
    assert problem.laplace.optima[0, :3] == pytest.approx(VP, abs=0.03)
    values = problem.laplace.acceptable[:20].copy()
    # A slow layer meets the prior's other term.
    values[0, 1] = 5.8
    assert problem.evaluate(values) == pytest.approx(problem.on("numpy").evaluate(values), rel=2e-3)


def test_later_phases_are_named_in_exports_and_not_handed_over(tmp_path):
    import obspy

    files = labelled_network(tmp_path, stations=8, events=3)
    model = tmp_path / "model.csv"
    np.savetxt(
        model, np.c_[TOPS, VP, VP / 1.73], delimiter=",", header="depth_km,vp,vs", comments=""
    )
    run = gpuinv.invert("locate", **files, model=model, flat=True, misfit="rms")
    run.export(tmp_path / "out")
    phases = {pick.phase_hint for pick in obspy.read_events(tmp_path / "out/events.xml")[0].picks}
    assert phases == {label.replace("P", wave) for label in NAMED for wave in "PS"}
    handed = gpuinv.problem(
        "locate",
        picks=tmp_path / "out/nonlinloc/picks.obs",
        stations=files["stations"],
        model=model,
        flat=True,
    )
    assert handed.targets[0].picks.used.sum() == 3 * 8 * 2
    assert handed.targets[0].location.rms < 0.2
    assert "of a later phase" in (tmp_path / "out/velest/notes.txt").read_text()


def test_many_stations_get_the_corrections_that_a_whole_inverse_gives(tmp_path, monkeypatch):
    from gpuinv.data.picks import correction_solver
    from gpuinv.data.picks.linearised import Linearised

    files = labelled_network(tmp_path, stations=30, events=12)
    monkeypatch.setattr(correction_solver, "MOST_INVERTED", 0)
    problem = gpuinv.problem("traveltime", **files, tops=TOPS.tolist(), flat=True, posterior=False)
    (target,), values = problem.targets, problem.laplace.acceptable[:16]
    assert target.solver.diagonal.any()
    monkeypatch.undo()
    location = target.located_in(problem.parameterisation.earths(problem.laplace.optima[:1]))
    whole = correction_solver.CorrectionSystem(Linearised(location), target.solver.prior)
    exact = replace(problem, targets=(replace(target, solver=whole.solver(None)),))
    assert problem.evaluate(values) == pytest.approx(exact.evaluate(values), rel=1e-3)
    assert problem.evaluate(values) == pytest.approx(problem.on("numpy").evaluate(values), rel=2e-3)
