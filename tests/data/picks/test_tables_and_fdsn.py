"""Tables, associators' files and FDSN's: nothing in them is ignored silently."""

import numpy as np
import pytest

from gpuinv.data.picks import exports
from gpuinv.data.picks.assembly import read_picks
from gpuinv.data.picks.bulletin import Bulletin
from gpuinv.data.picks.options import PickSettings
from gpuinv.errors import InputError
from gpuinv.formats.catalogues.recognition import contents_of, read_catalogue
from gpuinv.formats.times import iso

STATIONS = "station,latitude,longitude,elevation_m\nA,1,2,10\nB,1.1,2,20\n"
PICKS = "event,station,phase,time\n" + "".join(
    f"e{year},XX.{station},{phase},{year}-01-01T00:00:0{second}\n"
    for year in (2010, 2020)
    for station in "AB"
    for phase, second in (("P", 1), ("S", 3))
)
CHANNELS = (
    "#Network|Station|Location|Channel|Latitude|Longitude|Elevation|Depth|StartTime|EndTime\n"
    "XX|A|00|HHZ|1|2|500|0|2000-01-01T00:00:00|2015-01-01T00:00:00\n"
    "XX|A|00|HHZ|1.05|2|600|0|2015-01-01T00:00:00|\n"
    "XX|A||LOG|1|2|0|0|2000-01-01T00:00:00|\n"
    "XX|B|00|HHZ|1.1|2|300|0|2000-01-01T00:00:00|\n"
    "XX|B|10|HHZ|1.1|2|100|200|2000-01-01T00:00:00|\n"
    "XX|B|20|HHZ|1.1|2|300|100|2000-01-01T00:00:00|\n"
)
REAL = (
    "  1 2020 03 02 00:00:-1.500  -1.500 0.1 1.05 2.01 6.0 -inf nan 2 0 2 90.0\n"
    "  XX  A  P  0.5000  2.0000 0.0e+00 0.01 21.5 0.3\n"
    "  XX N.B P  1.2500  2.7500 0.0e+00 0.01  9.1 180.3\n"
)
GAMMA = "id,timestamp,type,event_idx\nXX.A..HH,2020-01-01T00:00:01,p,0.0\nXX.B..HH,,s,-1.0\n"


def said(remarks):
    return " ".join(map(str, remarks.warnings))


@pytest.fixture
def file(tmp_path):
    def written(content, name="file"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return written


def assembled(picks, stations, **options):
    return read_picks(PickSettings(picks=picks, stations=stations, **options))


def readings(picks):
    times = picks.pick_time + np.where(picks.timed, picks.event_time[picks.pick_event], 0)
    places = [picks.station_latitude, picks.station_longitude]
    columns = [times, picks.pick_phase, *(place[picks.pick_station] for place in places)]
    return np.column_stack(columns)[picks.used]


@pytest.mark.parametrize(
    ("picks", "stations"),
    [
        ("gamma_picks.csv", "gamma_stations.csv"),
        ("gamma_picks.csv", "gamma_stations_id_only.csv"),
        ("pyocto_picks.csv", "pyocto_stations.csv"),
        ("picks.csv", "real_station.dat"),
        ("picks.csv", "fdsn_stations.txt"),
    ],
)
def test_other_programs_files_give_the_same_picks(cases, picks, stations):
    folder = cases / "picks"
    plain, _ = assembled(folder / "picks.csv", folder / "stations.csv")
    ours, _ = assembled(folder / picks, folder / stations)
    assert ours.used.all()
    np.testing.assert_allclose(readings(ours), readings(plain), rtol=0, atol=1e-5)


def test_corrections_and_boreholes(cases):
    folder = cases / "picks"
    corrected, _ = assembled(folder / "picks.csv", folder / "stations_with_corrections.csv")
    assert corrected.station_delay[:2].tolist() == [[0.3, 0.5], [-0.3, -0.5]]
    buried, _ = assembled(folder / "picks.csv", folder / "borehole.xml")
    assert buried.station_elevation.tolist() == [0] * 6


def test_each_pick_gets_the_place_of_its_epoch_and_sensor(file):
    text = PICKS.replace("e2010,XX.B", "e2010,XX.B.10.HH").replace("e2020,XX.B", "e2020,XX.B.20")
    picks, remarks = assembled(file(text, "picks"), file(CHANNELS))
    assert picks.station_elevation[picks.pick_station][::2].tolist() == [0.5, 0.1, 0.6, 0.2]
    assert picks.station_latitude[picks.pick_station][::2].tolist() == [1, 1.1, 1.05, 1.1]
    assert "1 row left out: a channel" in said(remarks)
    _, remarks = assembled(file(PICKS.replace("2010", "1990"), "picks"), file(CHANNELS))
    assert "outside their listed epochs, which are used all the same: XX.A" in said(remarks)
    assert "nearest to the network is used: XX.A, XX.B" in said(remarks)


def test_a_channel_far_from_its_station_is_not_believed(data):
    path = data / "picks/apollo-bay/stationxml/ABM4Y.xml"
    catalogue = read_catalogue(path, "stations")
    assert {(station.latitude, station.elevation_m) for station in catalogue.stations} == {
        (-38.75895, 64)
    }
    assert "from their station" in said(catalogue)


def test_real_counts_from_midnight(file):
    catalogue = read_catalogue(file(REAL), "picks")
    assert iso(catalogue.events["1"].time) == "2020-03-01T23:59:58.5000Z"
    assert catalogue.events["1"][1:4] == (1.05, 2.01, 6)
    assert [(pick.station, iso(pick.time), pick.weight) for pick in catalogue.picks] == [
        ("XX.A", "2020-03-02T00:00:00.5000Z", 1),
        ("XX.N.B", "2020-03-02T00:00:01.2500Z", 1),
    ]


def test_a_picks_own_time_beats_its_origins(file):
    text = "event_idx,time,station,phase,time_pick\n0,1600000000,A,P,1600000004.5\n"
    assert read_catalogue(file(text), "picks").picks[0].time == 1600000004.5


@pytest.mark.parametrize(
    ("role", "text", "words"),
    [
        ("picks", GAMMA, "1 row left out: not associated with an event"),
        ("picks", PICKS + "#e3,A,P,2020\n", "1 row left out: commented out with # or %"),
        ("picks", "Local time\n" + PICKS, "above the header not used ('Local time')"),
        ("picks", "event,sta,phase,time,sigma,q\n1,A,P,1600000000,1,4\n", "'q' is not used"),
        ("stations", "sta,lat,lon,owner\nA,1,2,us\n", "columns not used: owner"),
        ("stations", "sta,lat,lon,depth\nA,1,2,30\n", "name it sensor_depth_m"),
        ("events", "id,lat,lon,depth_mi\n1,1,2,3\n", "'depth_mi' is not used"),
        ("layers", "depth,vp,vp_grad\n0,5,0.1\n", "split a gradient"),
    ],
)
def test_what_is_not_used_is_named(file, role, text, words):
    catalogue = read_catalogue(file(text), role)
    assert words in f"{catalogue.remarks().notes} {said(catalogue.remarks())}"


def test_qualities_under_the_heading_weight_stop_and_both_remedies_work(file):
    text = "event,station,phase,time,weight\n1,A,P,1600000000,0\n1,B,P,1600000001,2\n"
    with pytest.raises(InputError, match="line 3.*quality.*relative_weight"):
        read_catalogue(file(text), "picks")
    for heading, weights in (("quality", [1, 0.5]), ("relative_weight", [0, 2])):
        picks = read_catalogue(file(text.replace("weight", heading)), "picks").picks
        assert [pick.weight for pick in picks] == weights


def test_units_are_used_or_refused(file):
    text = "sta,lat,lon,elev_km,sensor_depth_ft,p_delay_ms\nA,1,2,0.5,100,250\n"
    (station,) = read_catalogue(file(text), "stations").stations
    assert station[3:7] == pytest.approx((500, 0.25, 0, 30.48))
    with pytest.raises(InputError, match="'lat_km' is in a unit"):
        read_catalogue(file(text.replace("lat", "lat_km")), "stations")


def test_layers_given_by_top_and_bottom(file):
    text = "depth,vp,vp/vs\n0,4,2\n3,4,2\n3,6,1.5\n"
    assert read_catalogue(file(text), "layers").layers.tolist() == [[0, 4, 2], [3, 6, 4]]
    with pytest.raises(InputError, match="line 3.*gradient"):
        read_catalogue(file(text.replace("3,4", "3,5")), "layers")


@pytest.mark.parametrize(
    ("text", "roles"),
    [
        (GAMMA, ["picks"]),
        (REAL, ["picks", "events"]),
        (CHANNELS, ["stations"]),
        (STATIONS, ["stations"]),
        ("id,time,lat,lon,depth\n1,01/02/03 04:05:06,1,2,3\n", ["events"]),
        ("depth,vp\n0,5\n", ["layers"]),
        ("period,velocity\n10,3.1\n20,3.4\n", []),
    ],
)
def test_roles(file, text, roles):
    assert contents_of(file(text)) == roles


def random_network(random, file):
    stations = "station,lat,lon,elevation_m,sensor_depth_m,p_delay,s_delay\n"
    picks = "event,station,phase,time,weight\n"
    events = "event,time,lat,lon,depth_km,fixed_depth\n"
    names = ["007", "NA", "=A1", "XX.B", "XX.N.CDEF", "MÉR"]
    for name in names:
        numbers = [*random.uniform(0, 0.1, 2), *random.uniform(20, 900, 2), *random.normal(size=2)]
        stations += ",".join([name, *(f"{number:.5f}" for number in numbers)]) + "\n"
    for number, event in enumerate(["-2", "a b/c", "1E5"]):
        origin = 1.6e9 + 1000 * number
        events += f"{event},{origin},0.05,0.05,{random.uniform(1, 9):.3f},{random.integers(2)}\n"
        for station in [*names, "LOST"]:
            for phase in ["Pg", *random.choice(["Pg", "S", "IAML", "S-P"], 2)]:
                time = random.uniform(2, 5) + (0 if phase == "S-P" else origin)
                weight = random.choice([0, 0.25, 1, 1, 1, 7.5])
                picks += f"{event},{station},{phase},{time:.3f},{weight}\n"
    return assembled(file(picks, "p"), file(stations, "s"), events=file(events, "e"))[0]


def exported(picks, file):
    """With the events where they started."""
    count = len(picks.event_name)
    origins = (picks.event_time, picks.event_latitude, picks.event_longitude, picks.event_depth)
    bulletin = Bulletin(np.arange(count), *origins, *np.ones((4, count)), np.ones(count, int))
    zeros = np.zeros(len(picks.pick_time))
    arrays = bulletin.arrays() | {"pick_residual": zeros, "pick_distance": zeros}
    files = {}
    offered = exports.table_exports(picks, arrays)
    for name in ("stations", "events", "picks", "quakeml"):
        content = offered[name].content()
        files[name] = file(content if isinstance(content, bytes) else "".join(content), name)
    return files


@pytest.mark.parametrize("seed", range(5))
def test_exports_read_back(file, seed):
    picks = random_network(np.random.default_rng(seed), file)
    files = exported(picks, file)
    tables, _ = assembled(files["picks"], files["stations"], events=files["events"])
    quakeml, _ = assembled(files["quakeml"], files["stations"])
    assert tables.accounts().set_aside == {
        reason.replace("−", "-"): count for reason, count in picks.accounts().set_aside.items()
    }

    def meaning(picks):
        station = picks.pick_station[picks.used]
        event = picks.pick_event[picks.used]
        numbers = np.column_stack(
            [
                readings(picks),
                picks.pick_weight[picks.used],
                picks.station_elevation[station],
                picks.station_delay[station],
                picks.event_depth[event],
                picks.event_fixed[event],
            ]
        )
        keys = list(zip(picks.event_name[event], picks.station_name[station], numbers[:, 1]))
        return sorted(keys), numbers[sorted(range(len(keys)), key=keys.__getitem__)]

    # QuakeML has no place for an S−P reading.
    timed = picks.set_aside(~picks.timed, "S-P").without_sparse_events(4)
    for again, original in ((tables, picks), (quakeml, timed)):
        assert meaning(again)[0] == meaning(original)[0]
        np.testing.assert_allclose(meaning(again)[1], meaning(original)[1], rtol=0, atol=1e-5)


FUZZED = [
    ("picks", GAMMA),
    ("picks", REAL),
    ("picks", "event,sta,phase,time,quality,set_aside\n1,A,P,,4,late\n1,B,S-P,2.5,0,\n"),
    ("stations", CHANNELS),
    ("stations", "2.0 1.0 XX A HHZ 0.5\n2.0 1.1 XX B HHZ 0.25\n"),
    ("stations", "id,lat,lon,elev,burial,p_delay,start\nX.A.00.HH,1,2,30,4,0.1,2000-01-01\n"),
    ("events", "idx,time,lat,lon,depth,fixed\n1,1600000000,1,2,3,1\n2,1600000009,1,2,3,0\n"),
    ("layers", "depth,vp,vp_vs\n0,4,2\n3,4,2\n3,6,1.5\n"),
]
PIECES = ["", *' \n,|.:-#"09e', "nan", "inf", "1e14", "-1", "_km", "é", "99999999999"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("role", "sample"), FUZZED)
def test_fuzzed_files_are_read_or_refused_by_name(file, role, sample, rounds=60):
    random = np.random.default_rng(rounds)
    read_catalogue(file(sample), role)
    for _ in range(rounds):
        text = sample
        for place in random.integers(0, len(sample), random.integers(1, 4)):
            text = text[:place] + random.choice(PIECES) + text[place + random.choice([0, 1, 5]) :]
        path = file(text)
        try:
            read_catalogue(path, role)
        except InputError as error:
            assert str(path) in str(error), text


def test_a_pick_that_the_origin_passed_over_does_not_displace_its_own(file):
    from obspy import UTCDateTime
    from obspy.core import event as quakeml

    start = UTCDateTime(2020, 1, 1)
    origin = quakeml.Origin(time=start, latitude=1.05, longitude=2, depth=5000)
    event = quakeml.Event(origins=[origin])
    # The first is an early automatic pick. The origin has no S at B, so the last one stays.
    for station, phase, seconds, is_used in (
        ("A", "P", 0.9, False),
        ("A", "Pg", 1.5, True),
        ("A", "S", 2.6, True),
        ("B", "P", 1.6, True),
        ("B", "S", 2.8, False),
    ):
        stream = quakeml.WaveformStreamID("XX", station)
        pick = quakeml.Pick(time=start + seconds, phase_hint=phase, waveform_id=stream)
        event.picks.append(pick)
        if is_used:
            origin.arrivals.append(quakeml.Arrival(pick_id=pick.resource_id, phase=phase))
    picks, remarks = assembled(quakeml.Catalog([event]), file(STATIONS))
    seconds = readings(picks)[:, 0] - start.timestamp
    assert sorted(seconds) == pytest.approx([1.5, 1.6, 2.6, 2.8], abs=1e-4)
    assert "1 pick with no arrival" in said(remarks)
    assert "not used by the origin" in " ".join(map(str, picks.set_aside_warnings()))


@pytest.mark.parametrize(
    ("headings", "place"),
    [
        ("Latitude (N),Longitude (E)", (33.5, 70.25)),
        ("Lat (°S),Long (°W)", (-33.5, -70.25)),
        ("latitude (degrees_north),lon_deg_west", (33.5, -70.25)),
        ("Lat S (deg),Long W (degrees)", (-33.5, -70.25)),
        ("LatitudeS,LongitudeE", (-33.5, 70.25)),
        ("latitude (degrees),longitude (degrees)", (33.5, 70.25)),
    ],
)
def test_a_heading_may_name_its_hemisphere(file, headings, place):
    path = file(f"station,{headings}\nA,33.5,70.25\n")
    assert contents_of(path) == ["stations"]
    assert read_catalogue(path, "stations").stations[0][1:3] == place


def test_a_sign_under_a_heading_that_counts_west_is_refused(file):
    with pytest.raises(InputError, match="line 2.*sign"):
        read_catalogue(file("station,lat,lon (W)\nA,33.5,-70.25\n"), "stations")


def test_an_agencys_list_with_an_id_and_a_type_holds_events(file):
    path = file("time,latitude,longitude,depth,id,type\n2020-01-01T00:00:00Z,1,2,8,a1,earthquake\n")
    assert contents_of(path) == ["events"]
    assert read_catalogue(path, "events").events["a1"][1:4] == (1, 2, 8)


def test_an_epoch_may_have_an_hour_of_one_digit(file):
    path = file("station,lat,lon,starttime\nA,1,2,1970-01-02 3:00\n")
    assert read_catalogue(path, "stations").stations[0].start == 27 * 3600


def test_a_list_with_magnitudes_holds_events_and_not_stations(file):
    assert contents_of(file("id,lat,lon,depth,magnitude\n1,50.2,8,10,2.1\n")) == ["events"]


SEISCOMP = """<?xml version="1.0" encoding="UTF-8"?>
<seiscomp xmlns="http://geofon.gfz-potsdam.de/ns/seiscomp3-schema/0.10" version="0.10">
<EventParameters>
<pick publicID="p1"><time><value>1970-01-01T00:00:12.5Z</value></time>
<waveformID networkCode="XX" stationCode="A"/><phaseHint>P</phaseHint></pick>
<origin publicID="o1"><time><value>1970-01-01T00:00:10Z</value></time>
<latitude><value>1.5</value></latitude><longitude><value>-2</value></longitude>
<depth><value>8</value></depth>
<arrival><pickID>p1</pickID><phase>Pg</phase><weight>0.5</weight></arrival></origin>
<event publicID="e1"><preferredOriginID>o1</preferredOriginID>
<originReference>o1</originReference></event>
</EventParameters>
</seiscomp>
"""


def test_seiscomp_xml_has_its_depths_in_km(file):
    catalogue = read_catalogue(file(SEISCOMP), "picks")
    assert catalogue.format == "SeisComP XML" and not catalogue.remarks().warnings
    assert catalogue.events["e1"][:4] == (10, 1.5, -2, 8)
    assert [pick[:5] for pick in catalogue.picks] == [("e1", "XX.A", "Pg", 12.5, 0.5)]


@pytest.mark.parametrize("heading", ["lats", "LATITUDES", "Latitudes (deg)", "lat (degs)"])
def test_a_last_s_that_may_be_a_plural_is_refused(file, heading):
    with pytest.raises(InputError, match="north or south"):
        read_catalogue(file(f"station,{heading},lon\nA,33.5,70.25\n"), "stations")


def test_a_unit_may_be_spelt_with_per(file):
    path = file("Depth_km,Vp_km_per_s,Vs (m per s)\n0,5.5,3200\n")
    assert read_catalogue(path, "layers").layers.tolist() == [[0, 5.5, 3.2]]
