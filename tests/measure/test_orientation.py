from functools import cache

import numpy as np
import obspy
import pytest
from helpers import ORIGIN, SPIKES
from obspy.geodetics import gps2dist_azimuth
from obspy.io.sac import SACTrace
from obspy.signal.polarization import flinn
from obspy.signal.rotate import rotate_ne_rt, rotate_rt_ne
from obspy.taup import TauPyModel
from pyproj import Geod

from gpuinv.measure.ground_motion import GroundMotion
from gpuinv.measure.orientation import span_at, steady_spans
from gpuinv.measure.orientation_report import span_report
from gpuinv.measure.polarisation import Polarisation, polarisation

INTERVAL = 0.2
TIMES = np.arange(-30, 80, INTERVAL)
LEAD = 150
DAY = 86400
# Hardly any direct P, then the basement's conversion and its multiples.
SEDIMENT = {0.0: 0.05, 1.2: 0.4, 2.2: 0.3, 3.4: -0.35, 5.6: 0.15}
# Eight kilometres of it. The side lobe of its late conversion is larger than its direct P.
DEEP_BASIN = {0.0: 0.07, 1.2: 0.05, 2.0: -0.05, 2.9: 0.4, 5.0: 0.13, 6.8: 0.2}


def turned(degrees):
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return lambda z, n, e: (z, n * cos + e * sin, e * cos - n * sin)


CORRECT = turned(0)
MIRRORS = {
    "horizontals are swapped": (90, lambda z, n, e: (z, e, n)),
    "east component is reversed": (0, lambda z, n, e: (z, n, -e)),
    "north component is reversed": (180, lambda z, n, e: (z, -n, e)),
    "a turned sensor has": (40, lambda z, n, e: turned(-40)(z, n, -e)),
}


def apart(one, other):
    return abs((one - other + 180) % 360 - 180)


def ground(random, back_azimuth, noise, deflection=0.0, spikes=SPIKES):
    """Up, north and east. `noise` is the rms over the vertical's peak."""
    source = np.convolve(random.normal(size=30) * np.exp(-np.arange(30) / 8), np.hanning(5))
    source /= np.abs(source).max()

    def wavelet(delay):
        return np.interp(TIMES - delay, INTERVAL * np.arange(len(source)), source, 0, 0)

    def hum():
        smooth = np.convolve(random.normal(size=len(TIMES)), np.hanning(7), "same")
        return noise * smooth / smooth.std()

    radial = sum(size * wavelet(delay) for delay, size in spikes.items())
    north, east = rotate_rt_ne(radial, 0 * radial, (back_azimuth + deflection) % 360)
    return wavelet(0) + hum(), north + hum(), east + hum()


def spans_of(seed, sensors, noise=0.03, back_azimuths=None, deflection=0.0, spikes=SPIKES):
    """An event a day, each recorded by the next of `sensors`."""
    random = np.random.default_rng(seed)
    if back_azimuths is None:
        back_azimuths = random.uniform(0, 360, len(sensors))
    dip_direction, fast_axis = random.uniform(0, 360, 2)
    waves = []
    for day, (sensor, back_azimuth) in enumerate(zip(sensors, back_azimuths, strict=True)):
        by_dip = np.sin(np.radians(back_azimuth - dip_direction))
        by_anisotropy = np.sin(2 * np.radians(back_azimuth - fast_axis))
        bent = deflection * (by_dip + by_anisotropy / 2)
        z, n, e = sensor(*ground(random, back_azimuth, noise, bent, spikes))
        motion = GroundMotion(z, *rotate_ne_rt(n, e, back_azimuth), INTERVAL, LEAD)
        waves.append(polarisation(motion, day * DAY, back_azimuth))
    return steady_spans(waves)


@pytest.mark.parametrize("turn", [20, -60, 60, 100, 180])
def test_a_turn_is_found_within_five_degrees(turn):
    for seed in range(10):
        (span,) = spans_of([seed, turn + 180], [turned(turn)] * 20, deflection=3)
        assert span.is_wrong and span.mirrored is False
        assert apart(span.turn, turn) < min(5, 3 * span.error)


@pytest.mark.parametrize("noise", [0.003, 0.05, 0.15, 0.5])
@pytest.mark.parametrize("sector", [360, 70])
def test_a_correct_sensor_is_left_alone_over_a_dipping_anisotropic_crust(noise, sector):
    for seed in range(12):
        back_azimuths = np.random.default_rng(seed).uniform(0, sector, 4 + 2 * seed)
        spans = spans_of(seed, [CORRECT] * len(back_azimuths), noise, back_azimuths, deflection=7)
        assert not any(span.is_wrong for span in spans)


@pytest.mark.parametrize("spikes", [SEDIMENT, DEEP_BASIN])
def test_sediment_is_not_taken_for_a_reversal(spikes):
    for seed in range(5):
        (span,) = spans_of(seed, [CORRECT] * 16, spikes=spikes)
        assert not span.doubt and abs(span.turn) < 5


@pytest.mark.parametrize("fault", MIRRORS)
def test_a_mirror_image_is_named(fault):
    turn, sensor = MIRRORS[fault]
    for seed in range(4):
        (span,) = spans_of(seed, [sensor] * 16, deflection=3)
        assert span.mirrored and apart(span.turn, turn) < 5
        assert fault in span_report("SYN", span, correcting=True).verdict


def test_a_reversed_vertical_is_a_half_turn():
    (span,) = spans_of(0, [lambda z, n, e: (-z, n, e)] * 12)
    assert apart(span.turn, 180) < 5
    assert "vertical is reversed" in span_report("SYN", span, correcting=True).verdict


def test_each_steady_span_has_its_estimate():
    for seed in range(5):
        spans = spans_of(seed, [CORRECT] * 12 + [turned(70)] * 10 + [turned(-130)] * 14)
        assert [span.waves[0].time / DAY for span in spans] == [0, 12, 22]
        assert [span.turn for span in spans] == pytest.approx([0, 70, -130], abs=5)
        assert [span_at(spans, day * DAY) for day in (-5, 11, 11.5, 12, 99)] == [
            spans[0], spans[0], None, spans[1], spans[2]
        ]  # fmt: skip


def test_deflected_aftershocks_are_no_change():
    scattered = [Polarisation(day, day * 137 % 360, 0.0, 2.0) for day in range(20)]
    aftershocks = [Polarisation(20 + day, 50.0, 14.0, 2.0) for day in range(60)]
    (span,) = steady_spans(scattered + aftershocks)
    assert not span.looks_wrong and abs(span.turn) < 4


def test_wild_events_do_not_move_the_estimate():
    sensors = [turned(60)] * 20
    sensors[0], sensors[7], sensors[8] = turned(-100), turned(170), turned(-20)
    (span,) = spans_of(0, sensors)
    assert span.agreeing == 17 and span.is_wrong and apart(span.turn, 60) < 5


@pytest.mark.parametrize(
    ("doubt", "sensors", "conditions"),
    [
        ("it takes 4", [turned(60)] * 3, {}),
        ("one back azimuth", [turned(60)] * 20, {"back_azimuths": np.linspace(300, 315, 20)}),
        ("noise|it takes 4", [turned(60)] * 20, {"noise": 3}),
        ("back and forth", ([CORRECT] * 7 + [turned(180)] * 7 + [CORRECT, turned(180)] * 3), {}),
        ("agree|back and forth", [CORRECT, turned(90), turned(200)] * 6, {}),
    ],
)
def test_what_is_not_resolved_is_not_corrected(doubt, sensors, conditions):
    for seed in range(4):
        (span,) = spans_of(seed, sensors, **conditions)
        assert any(words in span.doubt for words in doubt.split("|")) and not span.is_wrong


def test_opposite_back_azimuths_leave_a_mirror_image_open():
    (span,) = spans_of(0, [turned(60)] * 12, back_azimuths=[140, 322] * 6)
    assert span.is_wrong and span.mirrored is None
    assert "also allow a mirror" in span_report("SYN", span, correcting=True).verdict


@cache
def traveltime():
    return TauPyModel("iasp91").get_travel_times(50, 60, ["P"])[0].time


def write_sac(folder, sensors):
    """Events at 60°, with some transverse motion so that its sign can be checked."""
    folder.mkdir()
    random = np.random.default_rng(0)
    for day, sensor in enumerate(sensors):
        back_azimuth = day * 137.5 % 360
        longitude, latitude, _ = Geod(ellps="WGS84").fwd(0, 0, back_azimuth, 60 * 111195)
        z, n, e = ground(random, back_azimuth, noise=0.003)
        late_north, late_east = rotate_rt_ne(0 * z, 0.1 * np.roll(z, 25), back_azimuth)
        sac = {"stla": 0, "stlo": 0, "evla": latitude, "evlo": longitude, "evdp": 50}
        sac["o"] = -TIMES[0] - traveltime()
        for name, samples in zip("ZNE", sensor(z, n + late_north, e + late_east)):
            header = {"station": "SYN", "channel": f"BH{name}", "delta": INTERVAL, "sac": sac}
            trace = obspy.Trace(samples, header | {"starttime": ORIGIN + day * DAY})
            trace.write(str(folder / f"{day}.{name}.sac"), "SAC")
    return folder


def traces_in(folder):
    return np.array([SACTrace.read(path).data for path in sorted(folder.glob("*.sac"))])


def test_corrected_traces_are_those_of_a_correct_sensor(run, tmp_path):
    good = write_sac(tmp_path / "good", [CORRECT] * 12)
    assert "no clear error" in run.text("deconvolve", good, "-o", "right")
    run("deconvolve", good, "-o", "untouched", "--keep-orientation")
    right = traces_in(tmp_path / "right")
    assert (right == traces_in(tmp_path / "untouched")).all()

    _, swapped = MIRRORS["horizontals are swapped"]
    bad = write_sac(tmp_path / "bad", [turned(100)] * 6 + [swapped] * 6)
    outcome = run("deconvolve", bad, "-o", "mended")
    found = [(span["mirrored"], span["corrected"]) for span in outcome["orientations"]]
    assert found == [(False, True), (True, True)]
    assert sum("; corrected" in warning for warning in outcome["warnings"]) == 2
    assert np.abs(traces_in(tmp_path / "mended") - right).max() < 0.03

    outcome = run("deconvolve", bad, "-o", "kept", "--keep-orientation", "--min-fit", 0)
    assert not any(span["corrected"] for span in outcome["orientations"])
    assert sum("not corrected" in warning for warning in outcome["warnings"]) == 2
    assert np.abs(traces_in(tmp_path / "kept") - right).max() > 0.5


def test_a_refusal_names_the_turn_that_caused_it(run, tmp_path):
    folder = write_sac(tmp_path / "raw", [turned(90)] * 5)
    refusal = run.refuses("deconvolve", folder, "-o", "rf", "--keep-orientation", "--min-fit", 99.9)
    assert "--min-fit" in refusal and "the sensor is turned" in refusal


def pb01(run, raw, records):
    files = ["--events", raw / "example_events.xml", "--stations", raw / "example_inventory.xml"]
    outcome = run("deconvolve", records, *files, "-o", "rf", "--force")
    (span,) = outcome["orientations"]
    return span, outcome["notes"]


def turns_by_flinn(raw):
    stream = obspy.read(raw / "example_data.mseed").detrend()
    stream.filter("bandpass", freqmin=0.1, freqmax=1, zerophase=True)
    station = obspy.read_inventory(raw / "example_inventory.xml")[0][0]
    for event in obspy.read_events(raw / "example_events.xml"):
        origin = event.preferred_origin()
        places = station.latitude, station.longitude, origin.latitude, origin.longitude
        metres, back_azimuth, _ = gps2dist_azimuth(*places)
        if 30 <= metres / 111195 <= 90:
            rays = TauPyModel().get_travel_times(origin.depth / 1000, metres / 111195, ["P"])
            cut = stream.slice(origin.time + rays[0].time - 2, origin.time + rays[0].time + 8)
            azimuth, *_ = flinn([cut.select(component=name)[0].data for name in "ZNE"])
            # Flinn's azimuth is that of an axis.
            yield (back_azimuth - azimuth + 90) % 180 - 90


@pytest.mark.filterwarnings("ignore")
def test_pb01_agrees_with_obspy_and_is_found_when_turned(run, data):
    raw = data / "rf/pb01/raw"
    span, notes = pb01(run, raw, raw / "example_data.mseed")
    assert span["resolved"] and not span["corrected"] and 1 < span["error"] < 5
    assert any(f"{span['turn']:+.1f}° ± {span['error']:.1f}°" in note for note in notes)
    by_flinn = np.array(list(turns_by_flinn(raw)))
    flinn_error = by_flinn.std(ddof=1) / np.sqrt(len(by_flinn))
    assert span["turn"] == pytest.approx(by_flinn.mean(), abs=flinn_error)

    stream = obspy.read(raw / "example_data.mseed").sort()
    for north, east in zip(stream.select(component="N"), stream.select(component="E")):
        _, north.data, east.data = turned(100)(0, north.data, east.data)
    for trace in stream:
        trace.data = trace.data.astype(float)
    stream.write("turned.mseed", "MSEED", encoding="FLOAT64")
    moved, _ = pb01(run, raw, "turned.mseed")
    assert moved["corrected"] and moved["turn"] == pytest.approx(span["turn"] + 100, abs=0.5)
