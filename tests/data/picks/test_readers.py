import numpy as np
import obspy
import pytest
from helpers import DECK, NORDIC, PLAIN_PICKS, warned
from pyproj import Geod

from gpuinv.formats.catalogues.recognition import read_catalogue
from gpuinv.formats.times import iso

FOLDERS = {
    "venezuela": ("select.out", "STATION0.HYP", "STATION0.HYP"),
    "tehuantepec": ("data.cnv", "station.sta", "input.mod"),
    "hayward": ("El16.pha", "station.dat", None),
    "alaska": ("2018-11-30-mww70-southern-alaska.obs", "station_coordinates.txt", None),
    "apollo-bay": ("seisbench_cat.xml", "stationxml", None),
}


def read(tmp_path, text, role):
    (tmp_path / "file").write_text(text)
    return read_catalogue(tmp_path / "file", role)


@pytest.mark.parametrize("name", FOLDERS)
def test_each_real_catalogue_as_it_stands(run, data, name):
    picks, stations, model = (
        data / "picks" / name / file if file else data / "picks/venezuela/clean/model.csv"
        for file in FOLDERS[name]
    )
    located = run.result("locate", picks, "--stations", stations, "--model", model)
    inverted = run.result(
        "traveltime", picks, "--stations", stations, "--seed", 1, "--search", "de"
    )
    for result in (located, inverted):
        accounts = result["picks"]
        assert (
            accounts["used"] + sum(accounts["set_aside"].values()) == accounts["read"]
            and accounts["used"] > 0.6 * accounts["read"]
        )
    assert inverted["best"]["misfit"] < {"tehuantepec": 4, "alaska": 2}.get(name, 0.6)
    if name == "tehuantepec":
        assert sum(
            n for reason, n in located["picks"]["set_aside"].items() if "impossible" in reason
        ) > 120 and warned(inverted, "faster than 9 km/s")


def test_three_formats_of_the_same_picks(run, data):
    clean, same = data / "picks/venezuela/clean", ("--equal-weights", "--ignore-elevation")
    same += PLAIN_PICKS
    tables = run.result(
        "locate",
        clean / "picks.csv",
        "--stations",
        clean / "stations.csv",
        "--model",
        clean / "model.csv",
        *same,
    )
    deck = run.result("locate", clean / "hypo71.inp", *same)
    velest = run.result(
        "locate",
        clean / "velest.cnv",
        "--stations",
        clean / "velest.sta",
        "--model",
        clean / "velest.mod",
        *same,
    )
    for result in (deck, velest):
        assert (
            result["best"]["misfit"] == pytest.approx(tables["best"]["misfit"], abs=0.003)
            and result["picks"]["used"] == 946
        )


def test_guatemala_is_where_hypo71_put_it(run, data):
    (event,) = run.result("locate", data / "picks/guatemala/HYPO71.INP")["events"]
    assert (
        Geod(ellps="WGS84").inv(
            event["longitude"], event["latitude"], -(91 + 33.89 / 60), 14 + 45.26 / 60
        )[2]
        < 1000
    )


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("file", "form"), [("venezuela/select.out", "NORDIC"), ("hayward/El16.pha", "HYPODDPHA")]
)
def test_our_readers_agree_with_obspys(data, file, form):
    ours = sorted(
        (pick.station, round(pick.time, 2))
        for pick in read_catalogue(data / "picks" / file, "picks").picks
        if pick.phase[0] in "PS"
    )
    theirs = obspy.read_events(data / "picks" / file, form)
    assert ours == sorted(
        (p.waveform_id.station_code, round(p.time.timestamp, 2))
        for event in theirs
        for p in event.picks
        if p.phase_hint[:1] in ("P", "S")
    )


def test_hypo71_conventions(tmp_path):
    deck = read(tmp_path, DECK, "picks")
    assert deck.stations[0][:6] == pytest.approx(("ABC", -10.5, 20.25, 120, 0.1, 0.18))
    assert deck.stations[1][1:4] == pytest.approx((11.25, -121.5, -50))
    np.testing.assert_allclose(deck.layers, [[0, 5.5, 5.5 / 1.8], [30, 8, 8 / 1.8]])
    assert [(iso(p.time)[11:22], p.weight, p.untimed) for p in deck.picks] == [
        ("23:59:59.00", 0.75, False),
        ("00:00:01.75", 0.5, False),
        ("23:59:59.00", 1, True),
        ("00:00:41.00", 1, False),
    ]
    assert deck.events["1"][3:] == (7.5, True)


def test_seisan_station_cards(tmp_path):
    (station,) = read(
        tmp_path,
        "-ABCDE6023040N  520100E 350\n\n  6.2       0.0\n\n15.0 1100.2200. 1.74\n",
        "stations",
    ).stations
    assert station[:4] == pytest.approx(("ABCDE", 60 + 23.04 / 60, 5 + 20.1 / 60, -350))


def test_velest_conventions(tmp_path):
    header = "9901 2  3 4  5.50 10.0000S  20.0000W   5.00   1.00\n"
    catalogue = read(
        tmp_path,
        header
        + "ABC P0  6.38ABC S1111.31DEFG-2  4.00\n\n"
        + header
        + "LONGERP0  6.38ABC   S0 11.31\n",
        "picks",
    )
    start = catalogue.events["1"].time
    assert iso(start) == "1999-01-02T03:04:05.5000Z" and catalogue.events["1"][1:4] == (-10, -20, 5)
    assert [p[1:5] for p in catalogue.picks[1:4]] == [
        ("ABC", "S", start + 111.31, 0.25),
        ("DEFG", "S-P", 4, 0.0625),
        ("LONGER", "P", start + 6.38, 1),
    ]


def test_the_new_nordic_layout_across_midnight(tmp_path):
    catalogue = read(tmp_path, NORDIC, "picks")
    assert catalogue.events["1"][1:] == (10, -20, 12, True)
    assert [(p.station, p.phase, iso(p.time), p.weight) for p in catalogue.picks] == [
        ("ABCDE", "P", "2020-12-31T23:59:59.1250Z", 0.5),
        ("ABCDE", "Sg", "2021-01-01T00:00:01.5000Z", 1),
        ("ABCDE", "IAML", None, 1),
    ]


def test_nonlinloc_stations_in_degrees_and_minutes(tmp_path):
    (station,) = read(
        tmp_path, "GTSRCE ABC LATLONDM 10 30 S 20 15 W 0.1 1.5\n", "stations"
    ).stations
    assert station[:4] == pytest.approx(("ABC", -10.5, -20.25, 1400))


def test_a_namesake_far_away_is_not_used(run, data, tmp_path):
    clean = data / "picks/venezuela/clean"
    table = (clean / "stations.csv").read_text()
    command = (
        "locate",
        clean / "picks.csv",
        "--stations",
        "stations.csv",
        "--model",
        clean / "model.csv",
        "--ignore-elevation",
        *PLAIN_PICKS,
    )
    (tmp_path / "stations.csv").write_text(table.replace("\n", "\nBAUV,BAUV,48.0,11.0,500\n", 1))
    twice = run.result(*command)
    assert (
        twice["picks"]["used"] == 946
        and warned(twice, "several places")
        and twice["best"]["misfit"] < 0.475
    )
    (tmp_path / "stations.csv").write_text(table.replace("8.94333,-68.04150", "48.0,11.0"))
    wrong = run.result(*command)
    assert warned(wrong, "farther than 1000 km (BAUV") and wrong["best"]["misfit"] < 0.475
