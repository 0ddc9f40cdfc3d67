import json
import shutil
import time
from pathlib import Path

import pytest
from helpers import as_miniseed, records

import gpuinv


@pytest.fixture
def files(run, demo):
    for name in ("picks.csv", "stations.csv"):
        shutil.copy(demo("minas").parent / name, name)
    shutil.copy(demo("joint").parent / "dispersion.surf96", ".")
    shutil.copytree(demo("hk").parent / "receiver-functions", "rf")


def test_each_kind_of_file_is_told_apart_and_nothing_is_written(run, files):
    before = sorted(Path().iterdir())
    found = run("check", "picks.csv", "stations.csv", "dispersion.surf96", "rf")["files"]
    assert {each["path"]: each["holds"] for each in found} == {
        "picks.csv": "picks",
        "stations.csv": "stations",
        "dispersion.surf96": "dispersion curves",
        "rf": "receiver functions",
    }
    text = run.text("check", ".")
    assert "148 of 148 picks can be used, from 22 events" in text and "SYN6 (24)" in text
    assert sorted(Path().iterdir()) == before
    assert gpuinv.check("picks.csv", "stations.csv", "dispersion.surf96", "rf") == found


def test_a_file_whose_columns_are_named_is_a_curve(run):
    rows = "".join(f"{period} 2.5 {2.6 + period / 40} 0.1\n" for period in range(4, 20))
    Path("odd.disp").write_text("# gper gvelp gvelo stdgvelo\n" + rows)
    options = ("--wave", "rayleigh", "--velocity", "group", "--columns", "s,skip,km/s,sigma")
    (checked,) = run("check", "odd.disp", *options)["files"]
    assert checked["holds"] == "dispersion curves" and "16 rayleigh group" in checked["notes"][0]


def test_it_sets_aside_what_the_inversion_would(run, files):
    stations = Path("stations.csv").read_text().splitlines()
    Path("stations.csv").write_text("\n".join(stations[:-1]) + "\n")
    (checked,) = run("check", "picks.csv", "--stations", "stations.csv")["files"]
    quick = ("--search", "de", "--generations", 2)
    inverted = run.result("traveltime", "picks.csv", "--stations", "stations.csv", *quick)
    assert any("unknown station" in warning for warning in checked["warnings"])
    assert set(checked["warnings"]) <= set(inverted["warnings"])
    assert "--stations" in run.text("check", "picks.csv")


def test_it_refuses_what_the_inversion_would_in_the_same_words(run, files):
    Path("curve.txt").write_text("period velocity\n10 3.1\n20 3.5\n30 3.8\n")
    assert run.refuses("check", "curve.txt") == run.refuses("dispersion", "curve.txt")
    named = run.text("check", "curve.txt", "--wave", "love", "--velocity", "phase")
    assert "3 love phase points" in named
    nowhere = ("rf", "--station", "NONE")
    assert run.refuses("check", *nowhere) == run.refuses("hk", *nowhere)


def test_one_bad_file_does_not_hide_the_others(run, files):
    Path("letter.txt").write_text("Dear colleague,\nhere are the picks.\n")
    done = run.raw("check", "letter.txt", "stations.csv", "--json")
    errors = ["error" in each for each in json.loads(done.stdout)["files"]]
    assert done.exit_code == 2 and sorted(errors) == [False, True]
    assert "letter.txt" in run.text("check", ".")
    assert "no such file" in run.refuses("check", "missing.csv")


def test_raw_records_are_not_taken_for_receiver_functions(run, tmp_path):
    (tmp_path / "raw").mkdir()
    as_miniseed(records(), tmp_path / "raw")
    holds = [each["holds"] for each in run("check", "raw")["files"]]
    assert "seismograms" in holds and "receiver functions" not in holds


def test_a_curve_with_zeros_for_gaps_is_read(tmp_path):
    path = tmp_path / "curve.txt"
    path.write_text("2 0\n3 500\n5 400\n8 300\n12 250\n20 200\n30 0\n")
    (checked,) = gpuinv.check(path, wave="rayleigh", velocity="phase")
    assert "5 rayleigh phase points; set aside: 2 rows of zero" in checked["notes"][0]


@pytest.mark.parametrize(
    ("name", "holds", "words"),
    [
        ("curves/hv-signal-noise.csv", "ellipticity", "not used: column 3 (signal/noise)"),
        ("curves/hv-windows.csv", "ellipticity", "4 points; not used: column 2"),
        ("curves/hv-instrument.asc", "ellipticity", "error), 39 points; set aside: 1 row"),
        ("curves/hv-zero-hz.csv", "ellipticity", "40 points; set aside: 1 row of zero"),
        ("maps/maps20.csv", "dispersion maps", "20 nodes"),
        ("maps/nodes", "dispersion maps", "4 nodes Read 4 files as a file a node"),
        ("maps/map-units.csv", "dispersion maps", "9 periods from 6 to 60 s"),
        ("maps/R20_P_2Dgrid.nc", "dispersion maps", "phase velocity: 1 period from 20 to 20 s"),
        ("limits/n3000.nc", "dispersion maps", "26,999,997 holes"),
        ("picks/events.csv", "events", "2 events"),
        ("picks/picks-units-row.csv", "picks", "24 picks"),
    ],
)
def test_ordinary_files_are_recognised(faults, name, holds, words):
    (checked,) = gpuinv.check(faults / name)
    assert checked["holds"] == holds and words in " ".join(checked["notes"])


def test_columns_say_what_a_bare_file_holds(run, faults):
    path = faults / "curves/hv-bare.txt"
    assert "--columns" in run.refuses("check", path)
    assert "hz,hv" in run.refuses("joint", "--ellipticity", path)
    assert "ellipticity (hz, H/V), 40 points" in run.text("check", path, "--columns", "hz,hv")
    posed = gpuinv.problem("joint", ellipticity=path, columns="hz,m/s;hz,hv")
    assert posed.targets[0].count == 40


def test_a_sea_in_a_model_is_refused_as_dispersion_refuses_it(run, faults):
    curve = faults / "curves/crust35.csv", "--wave", "rayleigh", "--velocity", "phase"
    model = faults / "curves/sea.mod"
    assert run.refuses("check", model) == run.refuses("dispersion", *curve, "--model", model)


@pytest.mark.parametrize(
    ("command", "name", "words"),
    [
        ("check", "word40000.csv", "not recognised"),
        ("check", "deep20000.target", "no velocities"),
        ("check", "rows100.xlsx", "1,048,576 rows"),
        ("check", "far.xlsx", "16,777,216 cells"),
        ("run", "deep.toml", "nest too deeply"),
    ],
)
def test_input_past_a_limit_is_refused_at_once(run, faults, command, name, words):
    start = time.process_time()
    assert words in run.refuses(command, faults / "limits" / name)
    assert time.process_time() - start < 4


def test_one_nodes_file_alone_is_a_curve(faults):
    (checked,) = gpuinv.check(faults / "maps/nodes/10.000_200.000.txt", wave="rayleigh")
    assert "6 rayleigh phase points, 6 rayleigh group points" in checked["notes"][0]
