"""Records whose headers follow other conventions must give the same receiver function."""

import numpy as np
import pytest
from helpers import ORIGIN, as_miniseed, records
from measure.test_deconvolve import check_spikes
from obspy.io.sac import SACTrace

from gpuinv.common.remarks import Remarks
from gpuinv.measure.records import describe_records


def write_records(folder, codes=("BHZ", "BHN", "BHE"), cmpinc=(0, 90, 90), **header):
    folder.mkdir()
    for trace, letter, code, angle in zip(records(turn=0), "zne", codes, cmpinc):
        sac = SACTrace.from_obspy_trace(trace)
        for name, value in {"kcmpnm": code, "cmpinc": angle, **header}.items():
            setattr(sac, name, value)
        sac.write(str(folder / f"SYN.{letter}.sac"))
    return folder


@pytest.mark.parametrize(
    "header",
    [
        {"codes": ("UD", "NS", "EW")},
        {"codes": ("UD2", "NS2", "EW2"), "cmpinc": [None] * 3, "cmpaz": None},
        {"codes": [None] * 3, "kstnm": None, "knetwk": None},
        {"cmpinc": (-90, 0, 0)},
        {"cmpinc": (0, 0, 0), "cmpaz": 0},
        {"o": None, "a": 100.0},
    ],
)
def test_other_conventions(run, tmp_path, header):
    run("deconvolve", write_records(tmp_path / "raw", **header), "-o", "rf")
    check_spikes(tmp_path / "rf")


@pytest.mark.parametrize("copies", [("BHR", "BHT"), ("BH1", "BH2", "BH3")])
def test_other_components_beside_the_records_are_passed_over(run, tmp_path, copies):
    folder = write_records(tmp_path / "raw")
    copy = SACTrace.read(str(folder / "SYN.z.sac"))
    for code in copies:
        copy.kcmpnm = code
        copy.write(str(folder / f"SYN.{code}.sac"))
    notes = " ".join(run("deconvolve", folder, "-o", "rf")["notes"])
    check_spikes(tmp_path / "rf")
    assert "BHE, BHN, BHZ are used" in notes and "cmpinc" not in notes


def test_the_origin_keeps_its_second(run, tmp_path):
    (written,) = run("deconvolve", write_records(tmp_path / "raw"), "-o", "rf")["written"]
    radial = SACTrace.read(next((tmp_path / "rf").glob("*.R.sac")))
    assert abs(radial.reftime + radial.o - ORIGIN) < 0.01 and ".SYN." in written["name"]


def test_a_vertical_at_90_degrees_needs_its_direction(run, tmp_path):
    folder = write_records(tmp_path / "raw", cmpinc=(90, 0, 0))
    assert "cmpinc" in str(describe_records([folder]).warnings[0])
    assert "--vertical up" in run.refuses("deconvolve", folder, "-o", "rf")
    run("deconvolve", folder, "-o", "rf", "--vertical", "up")
    check_spikes(tmp_path / "rf")
    run("deconvolve", folder, "-o", "down", "--vertical", "down")
    up, down = (SACTrace.read(next(tmp_path.glob(f"{name}/*.R.sac"))) for name in ("rf", "down"))
    assert np.allclose(up.data, -down.data, atol=1e-5)


def test_a_table_of_coordinates_is_enough(run, tmp_path):
    stream = records(turn=0)
    for trace, code in zip(stream, ("BHZ", "BHN", "BHE")):
        trace.stats.channel = code
    arguments = as_miniseed(stream, tmp_path)
    (tmp_path / "a.csv").write_text("station,latitude,longitude\nSYN,0,0\n")
    run(*arguments, "--stations", "a.csv")
    check_spikes(tmp_path / "rf")


def test_fdsn_text_gives_the_orientations(run, tmp_path):
    arguments = as_miniseed(records(), tmp_path)
    lines = [
        "#Network|Station|Location|Channel|Latitude|Longitude|Elevation|Depth|Azimuth|Dip|"
        "SensorDescription|Scale|ScaleFreq|ScaleUnits|SampleRate|StartTime|EndTime"
    ]
    for code, angles in (("BHZ", "0|-90"), ("BH1", "25|0"), ("BH2", "115|0")):
        lines.append(f"XX|SYN||{code}|0|0|0|0|{angles}|STS|1|1|M/S|10|1990-01-01T00:00:00|")
    (tmp_path / "a.txt").write_text("\n".join(lines))
    run(*arguments, "--stations", "a.txt")
    check_spikes(tmp_path / "rf")


def test_records_are_described_and_receiver_functions_are_not(run, tmp_path):
    remarks = describe_records([write_records(tmp_path / "raw")])
    assert "3 SAC traces of 1 sensor" in remarks.notes[0] and not remarks.warnings
    run("deconvolve", "raw", "-o", "rf")
    assert describe_records([tmp_path / "rf"]) == Remarks()
