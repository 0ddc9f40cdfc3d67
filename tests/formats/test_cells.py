"""Rows of totals, units in cells, full-width digits and names that look like comments."""

import numpy as np
import pytest
from helpers import written

from gpuinv import InputError
from gpuinv.data.dispersion.readers import Label, read_curves, recognises_curves
from gpuinv.formats.catalogues.recognition import read_catalogue
from gpuinv.formats.spreadsheet import csv_text

STATIONS = "station,latitude,longitude,elevation_m\nAAA,10.25,-67.5,0\nBBB,11.5,-68.25,1200\n"
PLACES = [("AAA", 10.25, -67.5, 0), ("BBB", 11.5, -68.25, 1200)]
LOVE = Label("love", "phase")


def read(tmp_path, text, role="stations"):
    return read_catalogue(written(tmp_path, text), role)


def places(catalogue):
    return [station[:4] for station in catalogue.stations]


def full_width(text):
    return "".join(chr(ord(letter) + 0xFEE0) for letter in text)


@pytest.mark.parametrize(
    "foot",
    [
        "Total,21.75,-135.75,1200\n",
        "TOTAL,,,1200\n",
        "Grand total:,,,1200",
        "Total 2 stations",
        "Mean,10.875,-67.875,600\nSum,21.75,-135.75,1200\n",
    ],
)
def test_totals_are_left_out_and_counted(tmp_path, foot):
    catalogue = read(tmp_path, STATIONS + foot)
    assert places(catalogue) == PLACES
    assert sum(catalogue.dropped.values()) == len(foot.splitlines())


def test_totals_below_events_and_picks(tmp_path):
    events = read(tmp_path, "event,lat,lon,depth_km\n1,2,3,4\n2,3,4,5\nTotal,5,7,9\n", "events")
    assert list(events.events) == ["1", "2"]
    picks = "event,station,phase,time\n1,A,P,2020-01-01T00:00:01\nTotal,,,\n"
    assert len(read(tmp_path, picks, "picks").picks) == 1


def test_a_code_or_a_name_of_several_rows_is_no_total(tmp_path):
    assert places(read(tmp_path, STATIONS + "MIN,40.3,-121.6,1495\n"))[-1][0] == "MIN"
    picks = "event,station,phase,time\nMax,A,P,2020-01-01T00:00:01\nMax,B,P,2020-01-01T00:00:02\n"
    assert len(read(tmp_path, picks, "picks").picks) == 2


@pytest.mark.parametrize(
    "text",
    [
        STATIONS.replace(",0\n", ",0 m\n"),
        STATIONS.replace("_m", "").replace(",0\n", ",0m\n").replace("1200", "1 200 m"),
        STATIONS.replace("_m", "").replace(",0\n", ",0 km\n").replace("1200", "1.2 km"),
        STATIONS.replace("10.25", "10.25 deg"),
        STATIONS.replace("-68.25", full_width("-68.25")).replace("1200", full_width("1200")),
    ],
)
def test_a_unit_in_the_cell_or_wide_digits(tmp_path, text):
    assert places(read(tmp_path, text)) == PLACES


@pytest.mark.parametrize(
    "text",
    [
        STATIONS.replace("1200", "1.2 km"),
        STATIONS.replace(",0\n", ",0 km\n").replace("1200", "1.2 km"),
        STATIONS.replace("_m", "").replace("1200", "1.2 km"),
        STATIONS.replace("_m", "").replace(",0\n", ",0 s\n").replace("1200", "12 s"),
        STATIONS.replace("11.5", "11.5 s"),
    ],
)
def test_a_unit_that_is_not_the_columns_is_refused(tmp_path, text):
    with pytest.raises(InputError, match="unit"):
        read(tmp_path, text)


def test_depths_and_velocities_take_the_unit_of_their_cells(tmp_path):
    layers = read(tmp_path, "depth,vp\n0 m,1500 m/s\n500 m,4000 m/s\n", "layers").layers
    np.testing.assert_allclose(layers[:, :2], [[0, 1.5], [0.5, 4]])


@pytest.mark.parametrize(
    "text",
    [
        "frequency,velocity (m/s),sigma (m/s)\n8 Hz,250,5\n10,200 m/s,4 m/s\n",
        "frequency;velocity;sigma\n8 Hz;0,25 km/s;5 m/s\n10 Hz;0,2 km/s;4 m/s\n",
        "8 Hz,250 m/s,5 m/s\n10 Hz,200 m/s,4 m/s\n",
        "125ms 250m/s 5m/s\n100ms 200m/s 4m/s\n",
        f"frequency,velocity (m/s),sigma\n{full_width('8.0')},250,5\n10,200,4\n",
    ],
)
def test_a_curve_with_units_in_its_cells(tmp_path, text):
    path = written(tmp_path, text)
    assert recognises_curves(path)
    points = read_curves(path, LOVE).rows[:, 3:]
    np.testing.assert_allclose(sorted(points.tolist()), [[0.1, 0.2, 0.004], [0.125, 0.25, 0.005]])


@pytest.mark.parametrize(
    "text",
    ["period,velocity (m/s)\n8 Hz,250\n10 Hz,200\n", "period,velocity\n8,3.1\n10,3200 m/s\n"],
)
def test_a_curve_whose_cells_contradict_it_is_refused(tmp_path, text):
    with pytest.raises(InputError, match="not the unit of the column"):
        read_curves(written(tmp_path, text), LOVE)


def test_a_time_in_wide_digits(tmp_path):
    time = full_width("1970/01/02") + " " + full_width("00:00:01.5")
    picks = read(tmp_path, f"event,station,phase,time\n1,A,P,{time}\n", "picks").picks
    assert picks[0].time == 86401.5


def test_names_that_start_like_comments_read_back(tmp_path):
    names = ["#1", "%2", "```3", "#N/A", "4"]
    block = {"event": names, "latitude": np.ones(5), "longitude": np.ones(5)}
    catalogue = read(tmp_path, "".join(csv_text([block])), "events")
    assert list(catalogue.events) == names and not catalogue.dropped
