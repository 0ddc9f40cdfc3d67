"""The location programs' own files: each kind of fault, round trips, and broken input."""

import random
from pathlib import Path

import numpy as np
import obspy
import pytest
from helpers import DECK, NORDIC
from hypothesis import assume, given
from hypothesis import strategies as st

from gpuinv.earth import model_writers
from gpuinv.errors import InputError
from gpuinv.formats.catalogues.recognition import FORMATS, read_catalogue
from gpuinv.formats.times import iso

OBSPY_FILES = Path(obspy.__file__).parent / "io"


def card(*fields):
    """From pairs of a first column and the text that starts there."""
    text = ""
    for column, word in fields:
        text = text.ljust(column - 1) + word
    return text + "\n"


ARCHIVE = (
    "202012312359585010S3000 20 1500  750\n$1\n"
    + card((1, "ABCDEXX  HHZ IPU1202012312359 5925"), (42, " 6150ES 2"), (67, "  12"))
    + "$ shadow\n"
    + card((1, "DEF  XX  HHE    4202101010000    0"), (42, " 12  ES 9"))
    + card((1, "GHI  XX  HHZ    0202101010000  300"))
    + card((1, "JKL  XX  HHZ    0202101010000"), (55, "   1200"))
    + card((1, "MNO  XX  HHZ IP 0202101010100  300"))
    + card((30, " 1200-"), (69, "4711"))
)
OLD_ARCHIVE = (
    "9912312359585010 3000 20E1500  750\n"
    + card((1, "ABCDIPU1V9912312359 5925"), (32, " 6150ES 2"), (95, "EVHZXX"))
    + "\n"
)
STATIONS_1 = card((1, "ABC  10 30.00S 20 15.00E 120"), (36, " 0.20"), (67, "XX"))
STATIONS_2 = (
    card((1, "ABCDE XX  HHZ  10 30.0000  20 15.0000 1200"), (50, " 0.20  0.30"), (86, "-"))
    + card((1, "DEF   XX  HHZ 011  0.0000S121 30.0000E  50"))
    + card((1, "DEF   XX  HHN 011  0.0000S121 30.0000E  50"))
)
CRUST = "A crust\n 5.50 0.00\n6.3   12.5\n 8.00100.0\n"
SEISAN = """RESET TEST(40)=1.0
                    ! a comment
  ABC 43 4560S170  209E 120  0.10 0.25 ! high accuracy
 *DEF 4315.00S17030.00E  60  0.10

  5.500     0.00          ! upper crust
  8.000    48.00     N

10.0 1100.2200. 1.7
AGY
"""
CNV_HEADER = "9901 2  3 4  5.50 10.0000S +20.0000W   5.00   1.00\n"
CNV = CNV_HEADER + "ABC P0  6.38ABC S1******\n\n" + CNV_HEADER + "  LONGER  S   2    11.31\n"
STA = "(a4,f7.4,a1,1x,f8.4,a1,1x,i4,1x,i1,1x,i3,2(1x,f5.2))\n"
STA += "ABC 10.5000s  20.2500E  120 1   1  0.10 -0.20lon,z,model\n"
MOD = " 2\n 5.00  -1.00  1.000\n 8.00  30.00  1.000\n 1\n 3.00  -1.00  1.000\n"
RESULT = """NLLOC "a" "LOCATED" "Location completed."
PUBLIC_ID quake
GEOGRAPHIC  OT 2020 12 31  23 59 58.5  Lat -10.5 Long 20.25 Depth 7.5
TRANSFORM  SIMPLE LatOrig -10 LongOrig 20 RotCW 0
PHASE ID Ins Cmp On Pha FM Date HrMn Sec Err ErrMag Coda Amp Per
ABC ? ? ? P ? 20201231 2359 59.25 GAU 0.05 -1 -1 -1 0.5 > 1 0 1 0 0 0 1 0 0 0 9 0.2
END_PHASE
END_NLLOC
"""
CONTROL = """GTSRCE ABC LATLONDM 10 30 S 20 15 W 0.1 1.5
LOCDELAY ABC S 9 0.3
LOCDELAY XYZ P 9 0.1
LOCEXCLUDE ABC P
LOCMETH GAU_ANALYTIC 9999 4 -1 -1 2.0 6
LAYER 0 6.0 0 3.5 0 2.7 0
"""
HYPODD = "# 2020 12 31 23 59 58.5 10 20 7.5 1 0 0 0 17\nABC 1.5 -0.5 P\nABC 2.5 1 S 0.02\n"
MODEL96 = model_writers.model96(np.array([[30, 6, 3.5, 2.7], [0, 8, 4.5, 3.3]]), spherical=True)
SAMPLES = (
    *(ARCHIVE, OLD_ARCHIVE, STATIONS_1, STATIONS_2, CRUST, SEISAN, DECK, NORDIC, CNV, STA, MOD),
    *(RESULT, RESULT.split("\n")[5], CONTROL, HYPODD, "ABC 10.5 20.25 120\n", MODEL96),
)


def read(text):
    """None if it is in no program's format."""
    known = next((form for form in FORMATS if form.recognises(text)), None)
    return known.read(Path("file"), text) if known else None


def readings(catalogue):
    return [(p.station, p.phase, iso(p.time)[11:22], p.weight) for p in catalogue.picks]


def says(remarks, words):
    return any(words in str(remark) for remark in remarks)


def by_station(catalogue, event):
    picks = (pick for pick in catalogue.picks if pick.event == event)
    return {(pick.station.rpartition(".")[2], pick.phase): pick.time for pick in picks}


@pytest.mark.parametrize(
    ("name", "events", "picks"),
    [
        ("velest_one_per_line.pha", 5, 60),
        ("nordic_nul_in_comment.out", 5, 60),
        ("nonlinloc_result.hyp", 1, 12),
        ("hypoinverse.arc", 1, 6),
        ("hypo71_repeated_top.inp", 1, 6),
    ],
)
def test_each_program_holds_the_picks_of_the_table(cases, name, events, picks):
    table = read_catalogue(cases / "picks/picks.csv", "picks")
    catalogue = read_catalogue(cases / "picks" / name, "picks")
    assert (len(catalogue.events), len(catalogue.picks)) == (events, picks)
    for number, event in enumerate(catalogue.events):
        expected = by_station(table, f"e{number}")
        for key, time in by_station(catalogue, event).items():
            assert time == pytest.approx(expected[key], abs=0.01, rel=0)


def test_the_stations_and_layers_of_the_cases(cases):
    folder = cases / "picks"
    table = read_catalogue(folder / "stations.csv", "stations").stations
    written = read_catalogue(folder / "velest_out.sta", "stations").stations
    assert [station[:6] for station in written] == [(*one[:3], 0, 0.01, 0) for one in table]
    for name in ("velout_no_title.mod", "hypo71_repeated_top.inp"):
        layers = read_catalogue(folder / name, "layers").layers
        assert layers[:, :2].tolist() == [[0, 4], [2, 5.8], [8, 6.5]]


def test_a_hypoinverse_archive():
    archive = read(ARCHIVE)
    assert readings(archive) == [
        ("XX.ABCDE", "P", "23:59:59.25", 0.75),
        ("XX.ABCDE", "S", "00:00:01.50", 0.5),
        ("XX.DEF", "S", "00:00:12.00", 0),
    ]
    origin = archive.events["4711"]
    assert iso(origin.time) == "2020-12-31T23:59:58.5000Z"
    assert origin[1:5] == (-10.5, -20.25, 12, True)
    assert sorted(archive.dropped.values()) == [1, 1, 1] and says(
        archive.remarks().notes, "2 lines not used"
    )
    assert says(archive.remarks().warnings, "delays of the earlier run")


def test_a_hypoinverse_archive_from_before_y2000():
    archive = read(OLD_ARCHIVE)
    assert readings(archive) == readings(read(ARCHIVE))[:2]
    assert archive.events["1"][1:5] == (10.5, 20.25, 7.5, False)


@pytest.mark.parametrize(
    ("summary", "warning"),
    [
        ("2020123123599.2935 35.19117W27.73 5.00", "out of its columns"),
        ("201912312359585010S3000 20 1500  750", "6 minutes"),
    ],
)
def test_a_doubtful_summary_line_gives_no_origin(summary, warning):
    archive = read(summary + ARCHIVE[ARCHIVE.index("\n") :])
    assert np.isnan(archive.events["4711"].latitude)
    assert says(archive.remarks().warnings, warning)


def test_hypoinverse_stations():
    assert read(STATIONS_1).stations[0][:6] == pytest.approx(
        ("XX.ABC", -10.5, 20.25, 120, 0.2, 0.35)
    )
    listed = read(STATIONS_2)
    assert [station[:5] for station in listed.stations] == [
        ("XX.ABCDE", 10.5, -20.25, -1200, 0.2),
        ("XX.DEF", -11, 121.5, 50, 0),
    ]
    assert says(listed.remarks().notes, "west") and says(listed.remarks().notes, "second model")
    assert says(listed.remarks().warnings, "XX.DEF") and says(
        listed.remarks().notes, "1 line not used"
    )


def test_a_hypoinverse_crust():
    assert read(CRUST).layers[:, :2].tolist() == [[0, 5.5], [12.5, 6.3], [100, 8]]
    assert read("vs depth_km\n 3.50 0.00\n") is None


def test_seisan_station_file():
    listed = read(SEISAN)
    first, second = listed.stations
    assert first[1:6] == pytest.approx((-43 - 4.56 / 60, 170 + 0.209 / 60, 120, 0.1, 0.25))
    assert second.s_delay == pytest.approx(0.17)
    assert listed.layers[:, :2].tolist() == [[0, 5.5], [48, 8]]
    assert says(listed.remarks().warnings, "highest station") and says(
        listed.remarks().warnings, "star"
    )


def test_blank_degrees_are_none():
    cards = "  ABC  149.43N 7758.28W4230\n  DEF   49.43N 7758.28W4230\n"
    latitudes = [station[1] for station in read(cards).stations]
    assert latitudes == pytest.approx([1 + 49.43 / 60, 49.43 / 60])


def test_minutes_with_no_point_are_flagged_where_either_program_could_be_meant():
    assert says(read("  ABC 43 4560S170 1209E 120\n").remarks().warnings, "two decimals")


def test_what_a_hypo71_deck_turns_off():
    deck = read(DECK.replace("  ABC 1030", " *ABC 1030"))
    assert [pick.weight for pick in deck.picks] == [0, 0, 1, 1]
    assert says(deck.remarks().notes, "--taper 100:200") and says(deck.remarks().notes, "column 18")


def test_velest_picks_stations_and_layers():
    catalogue = read(CNV)
    assert readings(catalogue) == [
        ("ABC", "P", "03:04:11.88", 1),
        ("LONGER", "S", "03:04:16.81", 1 / 16),
    ]
    assert catalogue.dropped.total() == 1
    assert read(STA).stations[0][:6] == ("ABC", -10.5, 20.25, 120, 0.1, -0.2)
    assert read(MOD).layers.tolist() == [[-1, 5, 3], [30, 8, 3]]


def test_a_nonlinloc_result():
    result = read(RESULT)
    assert readings(result) == [("ABC", "P", "23:59:59.25", 2)]
    assert result.events["quake"][1:4] == (-10.5, 20.25, 7.5)
    assert says(result.remarks().warnings, "Tcorr")
    for old, new in (("SIMPLE", "NONE"), ("LOCATED", "REJECTED")):
        doubted = read(RESULT.replace(old, new))
        assert np.isnan(doubted.events["quake"].latitude) and says(
            doubted.remarks().warnings, "afresh"
        )


def test_nonlinloc_statements():
    control = read(CONTROL)
    assert control.stations[0][4:6] == (0, 0.3)
    assert control.layers.tolist() == [[0, 6, 3]]
    assert says(control.remarks().warnings, "LOCEXCLUDE") and control.dropped.total() == 1
    assert says(control.remarks().notes, "2 lines not used")


def test_hypodd_names_what_it_leaves():
    phases = read(HYPODD)
    assert says(phases.remarks().notes, "negative weight") and says(
        phases.remarks().notes, "follows the phase"
    )
    assert says(read("ABC 10.5 20.25 1.2\n").remarks().warnings, "look like km")
    assert not read("ABC 10.5 20.25 1200.5\n").warnings


def test_nordic_events_without_blank_lines_and_with_more_decimals():
    header, *others = NORDIC.strip("\n").split("\n")
    assert len(read(f"{header}\n{header}\n").events) == 2
    assert len(read("\n".join([header, *others] * 2)).events) == 2
    precise = card((1, header[:16] + "58.012  10.00041  -20.00032   12.011"), (80, "H"))
    flagged = header[:44] + "F" + header[45:]
    catalogue = read("\n".join([flagged, precise.rstrip(), *others]))
    assert catalogue.events["1"][1:5] == (10.00041, -20.00032, 12.011, True)
    assert says(catalogue.remarks().notes, "fixed epicentre") and says(
        catalogue.remarks().notes, "1 line not used"
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CRUST.replace("A crust", "Vs of a crust"), "S velocities"),
        (CRUST.replace("6.3   12.5", "6.3    12.5"), "past column 10"),
        (OLD_ARCHIVE[:57], "cut short"),
        (STA.replace("  120 1", "-1200 1"), "starts before column 24"),
        (STA.replace("1x,i4", "t24,i4"), "only a, f, i and x"),
        (MOD.replace(" 2\n", " 1\n", 1), "number of layers"),
        (CONTROL.replace("30 S", "30 s"), "N or S"),
    ],
)
def test_what_would_be_misread_is_refused(text, cause):
    with pytest.raises(InputError, match=rf"line \d: .*{cause}"):
        read(text)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("name", "form"),
    [
        ("nlloc/tests/data/nlloc.hyp", "NLLOC_HYP"),
        ("nlloc/tests/data/nlloc_v7.hyp", "NLLOC_HYP"),
        ("nordic/tests/data/sfile_highaccuracy", "NORDIC"),
        ("nordic/tests/data/03-0345-23L.S202101", "NORDIC"),
    ],
)
def test_obspys_own_examples(name, form):
    (theirs,) = obspy.read_events(OBSPY_FILES / name, form)
    ours = read_catalogue(OBSPY_FILES / name, "picks")
    (origin,) = ours.events.values()
    other = theirs.origins[0]
    expected = (other.time.timestamp, other.latitude, other.longitude, other.depth / 1000)
    assert origin[:4] == pytest.approx(expected, abs=1e-5, rel=0)
    times = [pick.time for pick in ours.picks if pick.phase[0] in "PS"]
    expected = [pick.time.timestamp for pick in theirs.picks if pick.phase_hint[:1] in ("P", "S")]
    assert times == pytest.approx(expected, abs=1e-5, rel=0)


LAYER = st.tuples(st.floats(0.02, 120), st.floats(0.3, 13))


@pytest.mark.parametrize(
    ("writer", "km", "km_s"),
    [
        ("model96", 1e-5, 1e-6),
        ("nonlinloc", 1e-5, 1e-6),
        ("velest", 5e-4, 5e-3),
        ("hypo71", 0.05, 2e-3),
    ],
)
@given(rows=st.lists(LAYER, min_size=1, max_size=8), vpvs=st.floats(1.5, 12))
def test_a_model_reads_back_as_it_was_written(writer, km, km_s, rows, vpvs):
    thickness, vp = np.array(rows).T
    layers = np.column_stack([thickness, vp, vp / vpvs, np.full(len(vp), 2.7)])
    assume(writer != "hypo71" or model_writers.fits_hypo71(layers))
    back = read(getattr(model_writers, writer)(layers)).layers
    # The top layer reaches up without end, wherever it is said to start.
    assert back[0, 0] <= 0
    np.testing.assert_allclose(back[1:, 0], np.cumsum(thickness)[:-1], atol=km, rtol=1e-9)
    np.testing.assert_allclose(back[:, 1:], layers[:, 1:3], atol=km_s, rtol=3e-4)


@pytest.mark.parametrize(("thin", "fits"), [(0.0625, False), (0.2, True)])
def test_hypo71s_cards_cannot_hold_a_thin_layer_at_depth(thin, fits):
    layers = np.array([[100.1875, 6, 3.5, 2.7], [thin, 7, 4, 3], [0, 8, 4.5, 3.3]])
    assert model_writers.fits_hypo71(layers) == fits


def damaged(text, generator):
    for _ in range(generator.randint(1, 3)):
        start = generator.randrange(len(text) + 1)
        words = (*"0 9-.\n*$!#(SEx²", "", "nan", "1e99", "1e308", "9" * 12)
        word = generator.choice(words)
        removed = generator.choice((0, len(word), len(word), 1, 7, 90))
        text = text[:start] + word + text[start + removed :]
    return text


@pytest.mark.parametrize("number", range(len(SAMPLES)))
def test_damage_gives_only_input_errors(number):
    generator = random.Random(number)
    assert read(SAMPLES[number])
    refusals = 0
    for _ in range(300):
        try:
            refusals += read(damaged(SAMPLES[number], generator)) is None
        except InputError:
            refusals += 1
    assert refusals
