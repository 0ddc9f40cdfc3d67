"""What the readers take from a file, what they set aside, and what they say of both."""

import struct

import numpy as np
import pytest
from helpers import DEGREE, TIMES, crust_traces, write_station
from hypothesis import given
from hypothesis import strategies as st
from obspy.io.sac import SACTrace

from gpuinv.data.receiver_functions.options import TraceSettings
from gpuinv.data.receiver_functions.readers.folders import recognises_traces
from gpuinv.data.receiver_functions.readers.sac import sac_bytes
from gpuinv.data.receiver_functions.selection import select_traces
from gpuinv.data.receiver_functions.stacks import stack_waveforms
from gpuinv.errors import InputError
from gpuinv.measure.records import describe_records

PULSES = crust_traces([0.06])[0]


def read(path, **options):
    return select_traces([path], TraceSettings(**options))


def write_sac(path, samples=PULSES, **header):
    header = {"b": -10.0, "delta": 0.05, "kstnm": "A"} | header
    SACTrace(data=samples.astype("f4"), **header).write(str(path))
    return path


def write_text(path, *columns, header=""):
    np.savetxt(path, np.column_stack(columns), "%.5f", header=header)
    return path


def test_notes_name_the_header_and_its_unit(tmp_path):
    notes = read(write_station(tmp_path / "rf", "FuncLab")).notes()
    assert "12 R at 1 station" in notes[-1]
    assert "from user1 in s/rad; direct P at time 0" in notes[-1]


def test_only_the_receiver_function_of_a_funclab_event_is_used(tmp_path):
    for name in ("N_A_1.0.i.eqr", "N_A_1.0.i.d.eqr", "N_A.i.spr", "N_A.i.spt"):
        write_sac(tmp_path / name, user0=1.0, user1=400, stel=2.5)
    for name in ("N_A_1.0.i.r", "N_A_1.0.i.z"):
        write_sac(tmp_path / name, user0=0.06)
    write_sac(tmp_path / "counts.sac", 1e4 * PULSES, user0=0.06)
    reading = read(tmp_path)
    (trace,) = reading.traces
    assert (trace.name, trace.place[2]) == ("N_A_1.0.i.eqr", 2500)
    assert sorted(map(len, reading.set_aside.values())) == [1, 1, 2, 2]
    assert [path.name for path in tmp_path.iterdir() if recognises_traces(path)] == [trace.name]


def test_a_distance_comes_from_the_coordinates_and_a_component_from_the_name(tmp_path):
    places = {"stla": 0.0, "stlo": 0.0, "evla": 0.0, "evlo": 60.0, "evdp": 10.0}
    for component in "RT":
        write_sac(tmp_path / f"A.rf{component}.SAC", kcmpnm="BHNRFi", lcalda=False, **places)
    (trace,) = read(tmp_path, slowness_header="taup").traces
    assert trace.distance == pytest.approx(60) and trace.name == "A.rfR.SAC"
    # The tables of iasp91 give 6.87 s a degree there.
    assert trace.slowness == pytest.approx(6.87 / DEGREE, rel=0.005)


def test_pyglimer_is_read_in_time_and_for_p_alone(tmp_path):
    for kind, phase in (("time", "P"), ("depth", "P"), ("time", "S")):
        header = {"kuser0": kind, "kuser1": phase, "kcmpnm": f"{phase}RF"}
        write_sac(tmp_path / f"{kind}{phase}", b=0.0, a=10.0, user1=0.06 * DEGREE, **header)
    reading = read(tmp_path)
    (trace,) = reading.traces
    assert (trace.name, trace.start, trace.slowness) == ("timeP", -10, pytest.approx(0.06))
    assert len(reading.warnings()) == 2


def test_the_footer_of_version_7_gives_times_in_float64(tmp_path):
    path = write_sac(tmp_path / "a.itr", b=8e6, a=8e6 + 10, user2=0.06, kuser2="rayparam")
    raw = bytearray(path.read_bytes())
    raw[304:308] = struct.pack("<i", 7)
    footer = [0.05, 8e6 + 0.2, -12345, -12345, 8e6 + 10.1, *[-12345] * 17]
    path.write_bytes(raw + struct.pack("<22d", *footer))
    assert read(path).traces[0].start == pytest.approx(-9.9)


def test_each_column_of_text_is_used_or_named(tmp_path):
    columns = (1000 * TIMES, -PULSES, PULSES, np.ones_like(TIMES))
    path = write_text(tmp_path / "a.txt", *columns, header="time(ms) T R fold")
    reading = read(path, slowness=0.06)
    (trace,) = reading.traces
    assert trace.interval == pytest.approx(0.05) and np.isnan(trace.sigma)
    assert trace.samples == pytest.approx(PULSES, abs=1e-5)
    assert "time in ms, t (not used), amplitude, fold (not used)" in reading.notes()[-1]


def test_text_is_told_from_a_dispersion_curve(tmp_path):
    assert recognises_traces(write_text(tmp_path / "a.txt", TIMES, PULSES))
    periods = np.arange(1.0, 80)
    assert not recognises_traces(write_text(tmp_path / "b.txt", periods, 3 + periods / 80))


def test_times_from_the_first_sample_are_doubted(tmp_path):
    path = write_text(tmp_path / "a.txt", TIMES + 10, PULSES)
    assert "--onset 10." in str(read(path, slowness=0.06).warnings()[0])
    assert read(path, slowness=0.06, onset=10.0).traces[0].start == pytest.approx(-10)


@pytest.mark.parametrize("window", [(-5, 20), (0, 20)])
def test_a_short_trace_is_fitted_over_what_it_has(tmp_path, window):
    write_text(tmp_path / "whole.txt", TIMES, PULSES)
    write_text(tmp_path / "short.txt", TIMES[200:441], PULSES[200:441])
    reading = read(tmp_path, slowness=0.06, gauss=2.5)
    spans = [stack.times[[0, -1]] for stack in stack_waveforms(reading, window, None)]
    assert np.array(spans) == pytest.approx(np.array([window, (0, 12)]))
    assert "fitted from 0 to 12 s (short.txt)" in reading.notes()[-1]


@given(
    start=st.floats(-14, 0),
    interval=st.sampled_from([0.025, 0.05, 0.1, 1 / 16]),
    slowness=st.floats(0.02, 0.12),
    gauss=st.floats(0.3, 10),
    seed=st.integers(0, 99),
)
def test_sac_round_trip(tmp_path, start, interval, slowness, gauss, seed):
    samples = np.random.default_rng(seed).normal(size=900).astype("f4")
    path = tmp_path / "a.sac"
    path.write_bytes(sac_bytes(samples, start, interval, slowness, gauss))
    (trace,) = read(path).traces
    assert np.array_equal(trace.samples, samples) and trace.interval == interval
    assert trace.start == pytest.approx(start, abs=1e-4)
    assert (trace.slowness, trace.gauss) == pytest.approx((slowness, gauss))


def spoil(raw, random):
    spoilt = bytearray(raw)
    words = [struct.pack("<f", value) for value in (np.nan, np.inf, 3e38, -1, 0, 1e-30)]
    for _ in range(random.integers(1, 12)):
        offset = 4 * random.integers(160)
        choices = [random.bytes(4), words[random.integers(len(words))], b"0\n, "]
        spoilt[offset : offset + 4] = choices[random.integers(3)]
    return spoilt[: random.integers(len(raw))] if random.random() < 0.1 else spoilt


@pytest.mark.parametrize("kind", ["labelled", "raw", "text"])
def test_spoilt_files_are_read_or_refused(tmp_path, kind, rounds=100):
    path = tmp_path / "a"
    if kind == "text":
        write_text(path, TIMES[150:300], PULSES[150:300], header="time R")
    elif kind == "raw":
        write_sac(path, kcmpnm="BHZ", evla=1.0, evlo=2.0, o=0.0, a=3.0, cmpinc=0.0)
    else:
        path.write_bytes(sac_bytes(PULSES, -10, 0.05, 0.06, 2.5))
    raw = path.read_bytes()
    random = np.random.default_rng(0)
    refused = 0
    for _ in range(rounds):
        path.write_bytes(spoil(raw, random))
        recognises_traces(path)
        describe_records([path])
        try:
            reading = read(path, slowness=0.06 if kind == "text" else None)
            reading.notes()
            reading.stacks()
        except InputError:
            refused += 1
    assert refused


def test_pwaveqn_gives_its_gaussian_and_its_averaging_function_is_not_stacked(tmp_path):
    for name, gauss in (("low", 1.0), ("high", 2.5)):
        for suffix in ("eqr", "aftn"):
            write_sac(tmp_path / f"{name}.{suffix}", user2=gauss, user3=0.01, gcarc=60, evdp=10)
    reading = read(tmp_path)
    assert {trace.name: trace.gauss for trace in reading.traces} == {"low.eqr": 1, "high.eqr": 2.5}
    assert reading.traces[0].slowness == pytest.approx(0.0618, abs=2e-4)
    assert len(reading.stacks()) == 2


def test_a_curve_with_zeros_for_gaps_is_no_receiver_function(tmp_path):
    periods = np.arange(1, 41) / 4
    velocities = np.where(periods < 8, 2.5 + periods / 20, 0)
    assert not recognises_traces(write_text(tmp_path / "curve.txt", periods, velocities))
    pulse = np.exp(-(periods**2))
    assert recognises_traces(write_text(tmp_path / "trace.txt", periods - periods[0], pulse))


def test_columns_of_text_by_option_and_a_ratio_of_signal_to_noise(tmp_path):
    tens = np.full_like(TIMES, 10)
    path = write_text(tmp_path / "a.txt", TIMES, PULSES, tens, header="time R signal/noise")
    assert np.isnan(read(path, slowness=0.06).traces[0].sigma)
    path = write_text(tmp_path / "b.txt", tens, 1000 * TIMES, -PULSES, PULSES)
    (trace,) = read(path, slowness=0.06, columns="sigma,ms,skip,amplitude").traces
    assert (trace.interval, trace.sigma) == pytest.approx((0.05, 10))
    assert trace.samples == pytest.approx(PULSES, abs=1e-5)
