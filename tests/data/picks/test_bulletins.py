"""ISF, picks in blocks, GrowClust's models, and ordinary variants of other formats."""

from pathlib import Path

import numpy as np
import obspy
import pytest
from helpers import written

import gpuinv
from gpuinv import InputError
from gpuinv.common.limits import LIMITS
from gpuinv.formats.catalogues.recognition import contents_of, read_catalogue
from gpuinv.formats.times import iso


@pytest.mark.parametrize("name", ["local.isf", "phase.csv", "with-title.obs"])
def test_one_event_of_six_picks(faults, name):
    stations = faults / "picks/three-stations/stations.in"
    (checked,) = gpuinv.check(faults / "picks" / name, stations=stations)
    assert "6 of 6 picks can be used, from 1 event at 3 stations" in checked["notes"]


def test_an_isc_bulletin_is_read_as_obspy_reads_it():
    path = Path(obspy.__file__).parent / "io/iaspei/tests/data/19670130012028.isf"
    if not path.exists():
        pytest.skip("this ObsPy has no example")
    (event,) = obspy.read_events(path)
    origin = event.preferred_origin()
    ours = read_catalogue(path, "picks")
    expected = origin.time.timestamp, origin.latitude, origin.longitude, origin.depth / 1000
    assert [own[:4] for own in ours.events.values()] == [pytest.approx(expected, abs=1e-6)]
    assert [(pick.station, round(pick.time, 3)) for pick in ours.picks] == [
        (pick.waveform_id.station_code, round(pick.time.timestamp, 3)) for pick in event.picks
    ]


def test_a_bulletins_pick_after_midnight_and_a_spoilt_one(faults, tmp_path):
    text = (faults / "picks/local.isf").read_text()
    late = text.replace("08:22:13.00", "23:59:59.00").replace("08:22:1", "00:00:0")
    assert iso(read_catalogue(written(tmp_path, late), "picks").picks[0].time).startswith(
        "2020-01-02T00:00:05.98"
    )
    with pytest.raises(InputError, match="line 8.*hh:mm:ss"):
        read_catalogue(written(tmp_path, text.replace("08:22:15", "08:2x:15")), "picks")


def test_blank_seconds_are_zero(faults):
    catalogue = read_catalogue(faults / "picks/blank-seconds.out", "picks")
    assert iso(catalogue.picks[1].time) == "2020-01-01T08:23:00.0000Z"


def test_picks_in_blocks_with_their_stations(faults, tmp_path):
    picks, _ = gpuinv.check(faults / "picks/blocks.pha", faults / "picks/blocks-stations.csv")
    assert "12 of 12 picks can be used, from 2 events at 3 stations" in picks["notes"]
    text = "20190704161343.44,35.7,-117.5,14.6,1.6,0\nCI.A,2019-07-04T16:13:48.5Z,-1\n"
    catalogue = read_catalogue(written(tmp_path, text), "picks")
    (pick,) = catalogue.picks
    assert pick.time - catalogue.events[pick.event].time == pytest.approx(5.06)
    with pytest.raises(InputError, match="line 3"):
        read_catalogue(written(tmp_path, text + "CI.B,16:13:49,-1\n"), "picks")


def test_nodes_with_no_vs_with_or_without_a_header(faults, tmp_path):
    text = (faults / "picks/model-nodes.txt").read_text()
    for form in (text, text.partition("\n")[2]):
        layers = read_catalogue(written(tmp_path, form), "layers").layers
        np.testing.assert_allclose(layers, [[0, 4, np.nan], [2, 5.8, np.nan], [30, 7.9, np.nan]])


def test_a_gradient_between_nodes_becomes_steps(tmp_path):
    layers = read_catalogue(written(tmp_path, "0 5 3\n4 5.2 3.2\n4 6 3.5\n"), "layers").layers
    np.testing.assert_allclose(layers, [[0, 5.05, 3.05], [2, 5.15, 3.15], [4, 6, 3.5]])


def test_a_map_is_not_taken_for_numbered_stations(tmp_path):
    assert not contents_of(written(tmp_path, "60 89.5 3.77\n180 89.5 3.78\n22.5 88.5 3.76\n"))


def test_events_are_counted_before_their_rows_are_read(tmp_path, monkeypatch):
    monkeypatch.setitem(LIMITS, "events", 2)
    for header, content in (("event,station,phase,time", "picks"), ("time,lat,lon,z", "events")):
        with pytest.raises(InputError, match="3 events is more than the limit"):
            read_catalogue(written(tmp_path, f"{header}\n1,,,\n2,,,\n3,,,,,,,x\n"), content)


def test_a_frame_of_stations(faults):
    import pandas

    path = faults / "picks/dl-st.csv"
    stations = read_catalogue(pandas.read_csv(path), "stations").stations
    assert [own[:3] for own in stations] == [
        own[:3] for own in read_catalogue(path, "stations").stations
    ]
