"""The exports for other location programs: read back, and column by column."""

import csv
import re
from pathlib import Path

import numpy as np
import obspy
import pytest
from helpers import PLAIN_PICKS
from pyproj import Geod

from gpuinv.data.picks.reference.relocation import HELD_IN_PLACE, HELD_IN_PLACE_AND_TIME
from gpuinv.data.picks.writers import fields, hypodd, hypoinverse, nonlinloc, velest
from gpuinv.data.picks.writers.handover import Arrival, Event, Handover, Layer, Station
from gpuinv.errors import InputError
from gpuinv.formats.catalogues.recognition import read_catalogue

MODEL = "depth_km,vp,vs\n-1.5,5.0,2.8\n4,5.6,3.3\n30,7.9,4.4\n"
# Too long, alike once shortened, and alike but for their networks.
NAMES = ("A1", "BR.LONGNAME1", "BR.LONGNAME2", "BR.TWIN", "XX.TWIN", "FIVE5", "B", "CD")
DEPTHS = (-0.6, 2.0, 7.0, 12.0)
START = obspy.UTCDateTime("2019-12-31T23:59:58")


def rows(path):
    return list(csv.DictReader(Path(path).read_text(encoding="utf-8").splitlines()))


def lines(path):
    return Path(path).read_text(encoding="utf-8").splitlines()


def write_network(extra_picks=""):
    """South and west, with corrections. The picks are straight rays' times with noise."""
    random = np.random.default_rng(1)
    angle = np.linspace(0, 2 * np.pi, len(NAMES), endpoint=False)
    radius = np.resize([0.03, 0.15], len(NAMES))
    places = np.column_stack([-15 + radius * np.sin(angle), -48 + radius * np.cos(angle)]).round(4)
    heights = random.integers(900, 1800, len(NAMES))
    delays = random.uniform(-0.5, 0.5, (len(NAMES), 2)).round(2)
    stations = ["station,latitude,longitude,elevation_m,p_correction,s_correction"]
    picks = ["event,station,phase,time,weight"]
    for name, (latitude, longitude), height, delay in zip(NAMES, places, heights, delays):
        stations.append(f"{name},{latitude},{longitude},{height},{delay[0]},{delay[1]}")
        for event, depth in enumerate(DEPTHS):
            metres = Geod(ellps="WGS84").inv(-48.01, -15 + event / 200, longitude, latitude)[2]
            path = np.hypot(metres, 1000 * depth + height) / 1000
            for phase, time in zip("PS", path / np.array([5.0, 2.8]) + delay):
                arrival = START + 3600 * event + round(time + random.normal(0, 0.03), 2)
                picks.append(f"quake{event},{name},{phase},{arrival},{1 if phase == 'P' else 0.25}")
    Path("stations.csv").write_text("\n".join(stations))
    Path("picks.csv").write_text("\n".join(picks) + extra_picks)
    Path("model.csv").write_text(MODEL)


def locate(run, picks, stations, model, name):
    files = (picks, "--stations", stations, "--model", model)
    run.text(
        "locate", *files, "--min-depth", -0.8, *PLAIN_PICKS, "--threads", 1, "-o", f"{name}.h5"
    )
    run.text("export", f"{name}.h5", "-o", name)


@pytest.fixture
def exported(run):
    write_network()
    locate(run, "picks.csv", "stations.csv", "model.csv", "first")


def hypoinverse_model():
    """As its commands put it together: gpuinv reads no crust file of S velocities."""
    tops, vp, _ = read_catalogue(Path("first/hypoinverse/p.crh"), "layers").layers.T
    (command,) = [line for line in lines("first/hypoinverse/locate.hyp") if "'s.crh'" in line]
    cards = lines("first/hypoinverse/s.crh")[1:]
    s_tops = [float(card[5:10]) - float(command.split()[3]) for card in cards]
    assert s_tops == pytest.approx(tops)
    return tops, vp, [float(card[:5]) for card in cards]


def hypodd_model():
    block = [line for line in lines("first/hypodd/model.inp") if not line.startswith("*")]
    tops, vp, ratio = np.array([line.split()[:-1] for line in block[1:]], float)
    return tops, vp, vp / ratio


READ_BACK = {
    "velest": ("picks.cnv", "stations.sta", "model.mod"),
    "hypoinverse": ("picks.arc", "stations.sta", hypoinverse_model),
    "nonlinloc": ("picks.obs", "control.in", "control.in"),
    "hypodd": ("phase.dat", "corrections.csv", hypodd_model),
}


@pytest.mark.parametrize("program", READ_BACK)
def test_an_export_gives_the_same_residuals(run, exported, program):
    folder = Path("first", program)
    picks, stations, model = READ_BACK[program]
    if callable(model):
        table = np.column_stack(model())
        model = "model.csv"
        np.savetxt(folder / model, table, delimiter=",", header="depth_km,vp,vs", comments="")
    locate(run, folder / picks, folder / stations, folder / model, "again")

    names = {(row["kind"], row["exported"]): row["name"] for row in rows(folder / "names.csv")}
    before = {(row["event"], row["station"], row["phase"]): row for row in rows("first/picks.csv")}
    after = {
        (names["event", row["event"]], names["station", row["station"]], row["phase"]): row
        for row in rows("again/picks.csv")
    }
    assert after.keys() == before.keys()
    for key, pick in before.items():
        assert float(after[key]["residual"]) == pytest.approx(float(pick["residual"]), abs=0.011)
        assert float(after[key]["weight"]) == pytest.approx(float(pick["weight"]))


@pytest.mark.parametrize(
    "file",
    ["velest/picks.cnv", "hypoinverse/picks.arc", "nonlinloc/hypocentres.csv", "hypodd/phase.dat"],
)
def test_the_hypocentres_are_the_run_s(exported, file):
    ours, theirs = (
        np.array(list(read_catalogue(Path("first", name), "events").events.values()))
        for name in ("events.csv", file)
    )
    assert ours[:, 3].min() < 0
    assert (np.abs(ours - theirs) <= [0.0051, 1e-4, 1e-4, 0.0051, 0]).all()


def test_obspy_reads_the_hypodd_phases(exported):
    catalog = obspy.read_events("first/hypodd/phase.dat", "HYPODDPHA")
    depths = [float(row["depth_km"]) for row in rows("first/events.csv")]
    assert [event.origins[0].depth / 1000 for event in catalog] == pytest.approx(depths, abs=1e-3)
    times = sorted(pick.time.timestamp for event in catalog for pick in event.picks)
    picked = sorted(obspy.UTCDateTime(row["time"]).timestamp for row in rows("picks.csv"))
    np.testing.assert_allclose(times, picked, rtol=0, atol=1e-3)


def test_what_is_left_out_is_said(run):
    write_network(f"\nquake0,NOWHERE,P,{START + 2},1")
    picks = lines("picks.csv")
    picks[1:3] = ["quake0,A1,S-P,0.9,1"]
    Path("picks.csv").write_text("\n".join(picks))
    locate(run, "picks.csv", "stations.csv", "model.csv", "first")
    for program in READ_BACK:
        notes = Path("first", program, "notes.txt").read_text()
        assert "1 pick that the run set aside" in notes
        assert "1 S-P reading" in notes
    assert "BR.LONGNAME2 is LON2" in Path("first/velest/notes.txt").read_text()
    assert "will move 1 event down" in Path("first/hypodd/notes.txt").read_text()


def test_a_refusal_does_not_stop_the_other_formats(run):
    write_network()
    Path("model.csv").write_text(MODEL.replace("5.6,3.3", "5.6,2.7"))
    locate(run, "picks.csv", "stations.csv", "model.csv", "first")
    assert "Vs falls at 4.00 km" in run.refuses("export", "first.h5", "--format", "hypoinverse")
    assert "Vs falls at 4.00 km" in Path("first/hypoinverse/not-written.txt").read_text()
    assert Path("first/velest/picks.cnv").exists()


def test_the_mean_model_has_no_events(run, exported):
    assert "--mean" in run.refuses("export", "first.h5", "--format", "hypodd", "--mean")
    run.text("export", "first.h5", "--format", "velest", "--mean", "-o", "mean")
    assert [path.name for path in Path("mean").glob("[!.]*")] == ["velest.mod"]


def small(layers=None, **station):
    """One event, whose time rounds into the next year, and one station on the sea floor."""
    time = obspy.UTCDateTime("2019-12-31T23:59:59.996").timestamp
    arrivals = [Arrival(0, "P", time + 3.254, 1.0), Arrival(0, "S", time + 65.504, 0.25)]
    event = Event("77", 77, time, -9.9999999, 120.25, -0.5, True, 0.1, np.nan, 2.0, arrivals)
    site = Station("BR.ABCD", -10.5, 120.75, -1234.0, -0.25, 0.4)._replace(**station)
    layers = layers or [Layer(-1.0, 5.0, 2.5), Layer(12.5, 6.125, 3.5)]
    return Handover(layers, [site], [event], least_depth=-0.5, notes=[])


def assert_columns(line, expected):
    """`expected` is by first column, counted from 1. All else must be blank."""
    built = ""
    for first, word in expected.items():
        assert len(built) < first
        built = built.ljust(first - 1) + word
    assert line == built


def test_velest_columns():
    files = {name: text.split("\n") for name, text in velest.files(small()).items()}
    header, picks, *end = files["picks.cnv"]
    # (3i2,1x,2i2,1x,f5.2,1x,f7.4,a1,1x,f8.4,a1,1x,f7.2,2x,f5.2), then (6(a4,a1,i1,f6.2)).
    place = {19: "10.0000S", 28: "120.2500E", 38: "  -0.50"}
    assert_columns(header, {1: "200101", 8: "0000", 13: " 0.00", **place, 47: " 0.00"})
    assert_columns(picks, {1: "ABCDP0", 7: "  3.25", 13: "ABCDS1", 19: " 65.50"})
    assert end == ["", "9999", ""]
    # (f5.2,5x,f7.2,2x,f7.3)
    assert_columns(files["model.mod"][3], {1: "6.125", 11: " 12.500", 20: "  1.000"})
    assert float(files["model.mod"][2][10:17]) < -1
    assert files["stations.sta"][1:] == [
        "ABCD10.5000S 120.7500E -1234 1   1  -0.250   0.400",
        "",
        "",
    ]
    control = [line for line in files["velest.cmn"][:-1] if not line.startswith("*")]
    assert len(control) == 24
    assert control[1].split()[:2] == ["-10.2500", "-120.5000"]


def test_hypoinverse_columns():
    files = {name: text.splitlines() for name, text in hypoinverse.files(small()).items()}
    summary, p_pick, s_pick, terminator = files["picks.arc"]
    hypocentre = "   0" + "10S   0" + "120E1500" + "  -50"
    assert_columns(summary, {1: "202001010000", 13: hypocentre, 145: "77"})
    assert_columns(terminator, {7: "0000", 11: hypocentre, 35: "-", 71: "77"})
    channel = {1: "ABCD", 6: "BR"}
    assert_columns(p_pick, channel | {10: "P", 15: "P", 17: "0", 18: "202001010000", 30: " 3.25"})
    s_fields = {10: "S", 17: "4", 18: "202001010001", 42: " 5.50", 48: "S", 50: "3"}
    assert_columns(s_pick, channel | s_fields)
    place = {16: "10", 19: "30.0000S", 27: "120", 31: "45.0000E", 39: "1234"}
    for line, phase, delay in zip(files["stations.sta"], "PS", ("-0.25", " 0.40"), strict=True):
        assert_columns(line, {1: "ABCD", 7: "BR", 11: phase, **place, 50: delay, 86: "-"})
    assert_columns(files["p.del"][0], {1: "ABCD", 7: "BR", 10: "-0.25"})
    assert files["s.crh"][1:] == ["2.5000.000", "3.50013.60"]
    assert any(line.startswith("CRE 2 's.crh' 1.1 T") for line in files["locate.hyp"])


def test_nonlinloc_words():
    files = nonlinloc.files(small())
    control = files["control.in"].splitlines()
    assert "GTSRCE BR.ABCD LATLON -10.500000 120.750000 0.0 -1.2340" in control
    assert control[-2:] == ["LOCDELAY BR.ABCD P 1 -0.2500", "LOCDELAY BR.ABCD S 1 0.4000"]
    assert list(map(float, control[1].split()[1:6])) == [-1, 5, 0, 2.5, 0]
    words = files["picks.obs"].splitlines()[1].split()
    assert " ".join(words[:11]) == "BR.ABCD ? ? ? S ? 20200101 0001 5.5000 GAU 2.000e-01"
    assert len(words) == 14


def test_hypodd_words():
    files = hypodd.files(small([Layer(-2, 3, 2), Layer(-1, 5, 2.5), Layer(12.5, 6, 3)]))
    event = list(map(float, files["event.dat"].split()))
    assert event == [20200101, 0, -10, 120.25, -0.5, 0, 0, 2, 0.1, 77]
    assert files["station.dat"].split() == ["BR.ABCD", "-10.500000", "120.750000", "-1234"]
    model = files["model.inp"].splitlines()
    assert model[1:5] == ["1", "0.00 12.50 -9", "5.000 6.000 -9", "2.0000 2.0000 -9"]
    assert model[6:] == ["*2 2.0000", "*0.00 12.50", "*5.000 6.000"]
    for loss in ("1 layer above sea level", "raise 1 station", "fixed depth of 1 event"):
        assert loss in files["notes.txt"]


def test_thirty_layers_fit_hypodd_and_not_hypoinverse():
    deep = small([Layer(20.0 * layer, 5 + layer / 10, 3 + layer / 20) for layer in range(30)])
    assert max(map(len, hypodd.files(deep)["model.inp"].splitlines())) <= 220
    with pytest.raises(InputError, match="holds 20 layers"):
        hypoinverse.files(deep)


def test_a_number_too_wide_is_refused():
    with pytest.raises(InputError, match="S correction of BR.ABCD is -12.00"):
        hypoinverse.files(small(s_delay=-12.0))


def test_codes_are_distinct_and_those_that_fit_are_kept():
    names = ("ABCDE", "ABCD", "ABC2", "abcd", "A B/C (1)", "東京")
    stations = [Station(name, 0, 0, 0, 0, 0) for name in names]
    codes = fields.station_codes(Handover([], stations, [], 0, []), 4)
    assert codes == ["ABC4", "ABCD", "ABC2", "abc3", "ABC1", "STA"]


def test_changed_weights_are_counted():
    handover = small()
    handover.events[0].arrivals.append(Arrival(0, "P", 0.0, 0.75))
    classes, note = fields.weight_classes(handover, velest.CLASS_WEIGHTS)
    assert classes == {1: 0, 0.75: 0, 0.25: 1}
    assert "the weight of 1 pick." in note


def test_the_six_letter_velest_has_its_own_folder():
    files = velest.files(small(name="BR.ABCDEF"))
    assert files["six-letter/picks.cnv"].split("\n")[1] == "ABCDEFP0  3.25ABCDEFS1 65.50"
    assert files["six-letter/stations.sta"].startswith("(a6,f7.4")
    assert files["six-letter/stations.sta"].split("\n")[1].startswith("ABCDEF10.5000S")
    assert files["six-letter/velest.cmn"] == files["velest.cmn"]


@pytest.mark.parametrize(("held", "mark"), [(HELD_IN_PLACE, "X"), (HELD_IN_PLACE_AND_TIME, "O")])
def test_a_shot_has_each_program_s_own_mark(held, mark):
    handover = small()
    handover.events.insert(0, handover.events[0]._replace(name="shot", depth_km=0.25, held=held))
    assert hypoinverse.files(handover)["picks.arc"].splitlines()[3][34] == mark
    files = velest.files(handover)
    control = [line for line in files["velest.cmn"].split("\n") if not line.startswith("*")]
    assert control[2] == "1 1 0.0" and control[18:20] == ["picks.cnv", "shots.cnv"]
    assert files["shots.cnv"][37:44] == "   0.25" and " 0.25" not in files["picks.cnv"]
    assert "event,shot,2" in files["names.csv"]
    assert "place of 1 shot is free" in hypodd.files(handover)["notes.txt"]


def handed_over(run, faults, name, *more):
    folder = faults / "picks/hand-over"
    files = folder / f"{name}-picks.csv", "--stations", folder / f"{name}-stations.csv"
    result = run.result("locate", *files, "--model", folder / "model.csv", *more, "-o", "run.h5")
    run.text("export", "run.h5", "-o", "out")
    return result


def test_longitudes_run_past_the_date_line(run, faults):
    result = handed_over(run, faults, "dateline")
    longitudes = [float(line[13:21]) for line in lines("out/velest/stations.sta")[1:-1]]
    assert 179 < min(longitudes) < 180 < max(longitudes) < 181
    assert "date line" in run.refuses("export", "run.h5", "--format", "hypoinverse")
    files = "out/velest/picks.cnv", "--stations", "out/velest/stations.sta"
    back = run.result("locate", *files, "--model", "out/velest/model.mod", "--flat")
    assert back["picks"]["used"] == result["picks"]["used"] == 80


def test_a_flat_program_gets_the_layers_that_fit_as_the_round_ones_did(run, faults):
    result = handed_over(run, faults, "regional", "--misfit", "rms")
    files = "out/nonlinloc/picks.obs", "--stations", "out/nonlinloc/control.in", *PLAIN_PICKS
    flat, unchanged = (
        run.result("locate", *files, "--model", model)["best"]["misfit"]
        for model in ("out/nonlinloc/control.in", "out/model.csv")
    )
    assert abs(flat - result["best"]["misfit"]) < 0.002 < abs(unchanged - flat) / 10
    # VELEST's own rms at these hypocentres is 0.05 to 0.06 s.
    assert re.search(r"on a plane.* about 0\.0[56]\d s", Path("out/velest/notes.txt").read_text())
