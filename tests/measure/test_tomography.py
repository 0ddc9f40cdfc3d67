"""From paths to maps whose errors hold, and on to `map` and `joint`."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from trials.tomography import GEOD, BlindArray, blind_map

import gpuinv
from gpuinv.api.keywords import study_of
from gpuinv.measure.tomography.cells import trace
from gpuinv.runs.posing import read_survey

VELOCITY = "rayleigh phase velocity (km/s)"


@pytest.fixture(scope="module")
def paths():
    """The ground is faster to the east. Three periods have paths enough, and one has not."""
    random = np.random.default_rng(1)
    array = BlindArray.drawn(random, np.array([20.0, 10.0]), 14)
    tables = [
        array.observed(
            lambda east, _, period=period: 3 + period / 50 + 0.03 * (east - 20), period, random
        )
        for period in (10, 14, 20, 40)
    ]
    return pd.concat([*tables[:3], tables[3][:5]], ignore_index=True).round(5)


def maps_of(run, *arguments):
    return run("tomography", *arguments, "--no-pictures", "--force", "-o", "maps")["maps"]


@given(st.floats(-89, 89), st.floats(-180, 180), st.floats(0, 360), st.floats(50, 3000))
def test_a_paths_shares_are_its_lengths_in_the_cells(north, east, azimuth, km):
    end = GEOD.fwd(east, north, azimuth, 1000 * km)
    cells, shares = trace(np.array([[north, east, end[1], end[0]]]), (2.0, 2.0), 10**4)
    points = np.array(GEOD.npts(east, north, *end[:2], 2000))
    # A function that is smooth on the sphere has nearly the same mean over the cells' centres.
    for function in (
        lambda x, y: np.sin(np.radians(y)),
        lambda x, y: np.cos(np.radians(x)) * np.cos(np.radians(y)),
    ):
        expected = function(*points.T).mean()
        assert (shares @ function(cells.longitude, cells.latitude))[0] == pytest.approx(
            expected, abs=0.025
        )
    assert shares.sum() == pytest.approx(1)


def test_a_path_along_the_equator_has_its_exact_shares():
    cells, shares = trace(np.array([[0.01, 0.5, 0.01, 3.0]]), (1.0, 1.0), 100)
    assert dict(zip(cells.longitude, shares.toarray()[0])) == pytest.approx(
        {0.5: 0.2, 1.5: 0.4, 2.5: 0.4}
    )


@pytest.mark.parametrize(
    ("case", "centre"), [(100, (179.5, -20)), (101, (30, 89)), (105, (-60, -84))]
)
def test_errors_hold_across_the_date_line_and_at_a_pole(case, centre):
    found = blind_map(case, np.array(centre, float))
    assert found.correlation > 0.9 and found.covered > 0.8
    one, two = (np.average(found.misses <= errors, weights=found.areas) for errors in (1, 2))
    assert two > 0.8 and one < 0.95


def test_the_command_maps_each_period_and_lists_its_outliers(run, paths):
    spoilt = paths.copy()
    spoilt.loc[3, VELOCITY] *= 1.2
    spoilt.to_csv("paths.csv", index=False)
    summary = run("tomography", "paths.csv", "-o", "maps")
    assert [own["period"] for own in summary["maps"]] == [10, 14, 20]
    assert "Left out 1 period with under 10 paths." in summary["notes"]
    for own in summary["maps"]:
        truth = 3 + own["period"] / 50 + 0.03 * (np.array(own["longitude"]) - 20)
        assert (np.abs(own["value"] - truth) < 4 * np.array(own["error"])).all()
        assert own["variance_reduction"] > 0.8 and min(own["resolution_km"]) > 0
    ends = spoilt.loc[3].tolist()[:4]
    assert ends in summary["maps"][0]["outliers"]
    assert ends in pd.read_csv("maps/checks/outliers.csv").iloc[:, :4].values.tolist()
    assert len(list(Path("maps/pictures").glob("*.png"))) == 3
    assert "--force" in run.refuses("tomography", "paths.csv", "-o", "maps")
    assert "gpuinv map maps" in run.text(
        "tomography", "paths.csv", "-o", "maps", "--force", "--periods", "9:15"
    )
    assert len(list(Path("maps/pictures").glob("*.png"))) == 2


def test_map_reads_the_folder_and_the_dataset_alike(run, paths):
    dataset = gpuinv.tomography(paths, output="maps", no_pictures=True)
    by_folder, by_dataset = (
        read_survey(study_of("map", {"files": own})) for own in ("maps", dataset)
    )
    assert not by_folder.diagnostics and len(by_folder.sites) == len(by_dataset.sites) > 30
    for ours, theirs in zip(by_folder.sites, by_dataset.sites):
        assert ours.data[0].points == pytest.approx(theirs.data[0].points)
        assert ours.data[0].points[:, 5].all()


def test_joint_reads_the_folder_and_the_dataset(run, paths, demo):
    dataset = gpuinv.tomography(paths, output="maps", no_pictures=True)
    traces = demo("station").with_name("receiver-functions")
    for source in ("maps", dataset):
        curve = gpuinv.problem("joint", rf=traces, dispersion=source).targets[0].data
        assert curve.velocity == pytest.approx(3 + curve.period / 50, abs=0.05)


def test_every_layout_gives_the_same_maps(run, paths):
    paths = paths[paths.period < 40]
    paths.to_csv("plain.csv", index=False)
    expected = maps_of(run, "plain.csv")
    lines = [
        f"# {a} {b} {[10, 14, 20].index(period) + 1} 2 0\n{c} {d} {velocity}\n"
        for a, b, c, d, period, velocity in paths.values
    ]
    Path("surf.dat").write_text("".join(lines))
    assert "--periods 5,6,8" in run.refuses("tomography", "surf.dat", "-o", "maps", "--force")
    Path("DSurfTomo.in").write_text(
        "surf.dat c: data\n3 c: kmaxRc (followed by periods)\n10 14 20\n0 c: kmaxRg\n"
    )
    km = GEOD.inv(paths.lon1, paths.lat1, paths.lon2, paths.lat2)[2] / 1000
    surfatt = paths.set_axis(["evla", "evlo", "stla", "stlo", "period", "tt"], axis=1)
    surfatt.assign(tt=km / paths[VELOCITY], staname="A", weight=1).to_csv(
        "src_rec.csv", index=False
    )
    Path("seislib").mkdir()
    for period, own in paths.groupby("period"):
        np.savetxt(
            f"seislib/input_{period:.2f}s.txt", own.drop(columns="period") * [1, 1, 1, 1, 1000]
        )
    label = ("--wave", "rayleigh", "--velocity", "phase")
    for arguments in (("surf.dat",), ("src_rec.csv", *label), ("seislib", *label)):
        for ours, theirs in zip(maps_of(run, *arguments), expected, strict=True):
            assert ours["value"] == pytest.approx(theirs["value"], abs=2e-6), arguments


def test_curves_with_their_own_periods_are_interpolated(run, paths):
    jittered = paths.assign(
        period=paths.period * np.random.default_rng(1).uniform(0.98, 1.02, len(paths))
    )
    jittered.round(6).to_csv("own.csv", index=False)
    assert [own["period"] for own in maps_of(run, "own.csv")] == [11.3, 13.5, 16, 19]
    (own,) = maps_of(run, "own.csv", "--periods", 12, "--cell", 1, "--region", "19:21:0:40")
    assert set(own["longitude"]) == {19.5, 20.5} and np.mean(own["value"]) == pytest.approx(
        3.24, abs=0.02
    )


def test_bad_paths_get_their_cause(run, paths):
    def refused(table, *options):
        table.to_csv("bad.csv", index=False)
        return run.refuses("tomography", "bad.csv", "-o", "maps", *options)

    assert "a map needs 10" in refused(paths[:6])
    mixed = paths.assign(**{VELOCITY: paths[VELOCITY].where(paths.index != 7, 3200)})
    assert "line 9" in refused(mixed)
    message = refused(mixed.rename(columns={VELOCITY: "rayleigh phase"}))
    assert "line 9: read in km/s" in message and "--columns" not in message
    assert "Latitude comes first" in refused(paths.assign(lat1=paths.lat1 + 100))
    assert "both ends" in refused(paths.drop(columns="lon2"))
    assert "--wave" in refused(paths.rename(columns={VELOCITY: "velocity"}))
    assert "limit" in refused(paths, "--cell", 0.01)
    assert "both ends are one place" in refused(paths.assign(lat2=paths.lat1, lon2=paths.lon1))
    with pytest.warns(UserWarning, match="1 point set aside, since both ends"):
        gpuinv.tomography(pd.concat([paths, paths[:1].assign(lat2=paths.lat1, lon2=paths.lon1)]))
    assert not Path("maps").exists()


def test_check_reads_paths(run, paths):
    paths.to_csv("paths.csv", index=False)
    (found,) = run("check", "paths.csv")["files"]
    assert found["holds"] == "paths" and f"{len(paths)} " in found["notes"][0]


def test_map_names_the_command_for_paths(run, faults, data):
    for source in (faults / "maps/paths.txt", data / "paths/himalaya/AllR.dat"):
        assert "`gpuinv tomography`" in run.refuses("map", source)


def test_the_himalayas_paths_are_read_at_their_periods(run, data):
    love, rayleigh = sorted(
        maps_of(run, data / "paths/himalaya", "--periods", "19.5:20.5"), key=lambda own: own["wave"]
    )
    assert (love["period"], rayleigh["period"]) == (20, 20) and rayleigh["paths"] > 600
    assert np.mean(love["value"]) > np.mean(rayleigh["value"]) + 0.2 > 3.2


@pytest.mark.slow
def test_the_demos_correlations_give_its_maps(run, demo):
    from gpuinv import forward
    from gpuinv.demos.mountain_root import earths_at

    folder = demo("noise").parent
    assert "`gpuinv tomography`" in run.refuses("map", folder / "curves")
    table = pd.read_csv(folder / "maps/maps.csv")
    for period, own in table.groupby("period (s)"):
        truth = forward.dispersion(*earths_at(own.longitude.values, own.latitude.values), [period])[
            :, 0
        ]
        assert (np.abs(own["velocity (km/s)"] - truth) < 3 * own["error (km/s)"]).mean() > 0.85


def test_repeated_reversed_and_unplaced_paths_leave_a_map_as_it_is(paths):
    once = paths[paths.iloc[:, 4] == 20]
    back, unplaced = once.copy(), once[:1].copy()
    back.iloc[:, :4] = once.iloc[:, [2, 3, 0, 1]].to_numpy()
    back.iloc[:, 1] -= 360
    unplaced.iloc[:, :2] = 0.0
    expected = gpuinv.tomography(once)
    with pytest.warns(UserWarning, match="an end at 0°, 0°"):
        found = gpuinv.tomography(pd.concat([once, back, once, unplaced]))
    assert found.equals(expected)


def test_a_listed_period_that_no_curve_reaches_is_named(run, paths):
    paths[paths.iloc[:, 4] != 14].to_csv("paths.csv", index=False)
    summary = run("tomography", "paths.csv", "--periods", "14,20", "--no-pictures", "-o", "maps")
    assert [own["period"] for own in summary["maps"]] == [20]
    assert "no curve reaches 14 s" in summary["warnings"][0]
