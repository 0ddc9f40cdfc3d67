"""`measure`, on waves through known Earths and beside other programs."""

from pathlib import Path

import h5py
import numpy as np
import obspy
import pytest
from obspy.core import inventory
from scipy.interpolate import CubicSpline
from trials.earths import Earth
from trials.measuring import KM_PER_DEGREE, SAMPLES, Medium, noisy, trial, write_sac

import gpuinv
from gpuinv.measure.surface_waves.cycles import AMBIGUOUS, Lag
from gpuinv.measure.surface_waves.outlying import warn_of_outlying
from gpuinv.measure.surface_waves.paths import Curve
from gpuinv.measure.surface_waves.paths import Path as MeasuredPath
from gpuinv.measure.surface_waves.settling import settle

pytest.importorskip("disba")
VS = np.array([3.1, 3.55, 3.85, 4.5, 4.6])
CRUST = Earth(np.array([0, 3, 18, 38, 150.0]), 1.76 * VS, VS, 0.77 + 0.32 * 1.76 * VS)
NEAR, APART = 3000.0, 400.0


@pytest.fixture(scope="module")
def waves():
    return {wave: Medium.of(CRUST, wave) for wave in ("rayleigh", "love")}


def correlation(
    medium,
    name="c.sac",
    distance=300,
    band=(6, 45),
    change=lambda x: x,
    start=-SAMPLES / 2,
    **header,
):
    samples = noisy(medium.wave(distance, band, True), 0.003, np.random.default_rng(1))
    write_sac(Path("in", name), change(samples), start, (0, distance / KM_PER_DEGREE), **header)


def record(medium, station, place, change=lambda x: x, day=1, near=NEAR, **header):
    samples = noisy(
        medium.wave(near + place, (12, 110), False), 0.003, np.random.default_rng(int(place) + day)
    )
    ends = -near / KM_PER_DEGREE, place / KM_PER_DEGREE
    file = Path("in", f"{day}.{station}.{header.get('kcmpnm', 'Z')}.sac")
    write_sac(file, change(samples), 0, ends, kstnm=station, nzjday=day, **header)


def measured(run, method, *more):
    return {
        path["name"]: path
        for path in run("measure", method, "in", "-o", "out", "--force", "--no-pictures", *more)[
            "paths"
        ]
    }


def curve(path, velocity):
    (found,) = [one for one in path["curves"] if one["velocity"] == velocity]
    return found


def worst(path, velocity, medium):
    found = curve(path, velocity)
    return np.abs(found["value"] / medium.velocity(velocity, found["period"]) - 1).max()


def misses(path, velocity, period, value, span):
    found = curve(path, velocity)
    both = (period >= max(span[0], found["period"][0])) & (
        period <= min(span[1], found["period"][-1])
    )
    assert both.sum() >= 0.7 * ((period >= span[0]) & (period <= span[1])).sum()
    return np.abs(np.interp(period[both], found["period"], found["value"]) / value[both] - 1)


def test_every_form_of_a_correlation_gives_the_true_curves(run, waves):
    rayleigh, half = waves["rayleigh"], SAMPLES // 2
    correlation(rayleigh, "both.sac")
    correlation(rayleigh, "causal.sac", change=lambda x: x[half:], start=0)
    correlation(rayleigh, "acausal.sac", change=lambda x: x[: half + 1])
    correlation(rayleigh, "lopsided.sac", change=lambda x: x[half - 20 :], start=-20)
    correlation(waves["love"], "love.sac", kcmpnm="TT")
    for name, path in measured(run, "noise").items():
        medium = waves.get(name, rayleigh)
        assert worst(path, "phase", medium) < 0.003 and worst(path, "group", medium) < 0.015
        periods = curve(path, "phase")["period"]
        assert periods[0] < 6 and periods[-1] > 26 and periods == sorted(periods)
        assert curve(path, "group")["wave"] == ("love" if name == "love" else "rayleigh")


def test_a_greens_function_takes_its_option(run, waves):
    correlation(waves["rayleigh"], change=lambda x: -np.gradient(x)[SAMPLES // 2 :], start=0)
    assert (
        worst(measured(run, "noise", "--differentiated")["c"], "phase", waves["rayleigh"]) < 0.003
    )


@pytest.mark.parametrize(
    ("sign", "code"), [(0, None), (-1, "differentiated"), (1, "differentiated")]
)
def test_several_paths_show_whether_they_were_differentiated(run, waves, sign, code):
    medium = waves["rayleigh"]

    def change(samples):
        return (sign * np.gradient(samples) if sign else samples)[SAMPLES // 2 :]

    for distance in (110, 150, 220, 300, 380, 450):
        correlation(medium, f"{distance}.sac", distance, change=change, start=0)
    outcome = run("measure", "noise", "in", "-o", "out", "--no-pictures")
    assert [each["code"] for each in outcome["diagnostics"]] == [code] * bool(code)
    assert max(worst(path, "phase", medium) for path in outcome["paths"]) < 0.005


def test_zero_lag_in_the_middle_is_found_from_twin_trains_or_from_several_paths(run, waves):
    medium, half = waves["rayleigh"], SAMPLES // 2
    correlation(medium, distance=200, change=lambda x: x[half - 150 : half + 151], start=0)
    assert worst(measured(run, "noise")["c"], "phase", medium) < 0.005
    for number, distance in enumerate((110, 140, 170, 230, 260, 290)):
        # The noise comes from one side only.
        weights = np.repeat([1, 0.05], [150, 151])[:: (-1) ** number]
        correlation(
            medium,
            f"{distance}.sac",
            distance,
            change=lambda x, w=weights: w * x[half - 150 : half + 151],
            start=0,
        )
    assert max(worst(path, "phase", medium) for path in measured(run, "noise").values()) < 0.01


def test_the_periods_at_which_an_overtone_blends_are_left_out(run, waves, monkeypatch):
    medium = waves["rayleigh"]
    omega = np.linspace(0, 3.3, 400)
    slowness = 1 / (3 + 1.1 * np.tanh(0.6 * np.log(2 * np.pi / omega.clip(1e-3) / 8)))
    overtone = Medium(CubicSpline(omega, slowness).antiderivative())
    correlation(
        medium,
        distance=600,
        band=(4, 45),
        change=lambda x: x + 0.7 * overtone.wave(600, (4, 30), True),
    )
    path = measured(run, "noise")["c"]
    assert "overtone" in " ".join(path["warnings"]) and path["curves"]
    monkeypatch.setattr("gpuinv.measure.surface_waves.ridge.SWING", 1)
    blended = measured(run, "noise")["c"]
    assert worst(path, "group", medium) < worst(blended, "group", medium) / 2


def at(path, velocity, period):
    found = curve(path, velocity)
    return found["wave"], pytest.approx(
        np.interp(period, found["period"], found["value"]), abs=0.025
    )


@pytest.mark.parametrize("reference", [None, "zero-lag-reference.csv"])
def test_zero_lag_as_msnoise_exports_it(faults, reference):
    folder = faults / "correlations"
    outcome = gpuinv.measure_dispersion(
        "noise", folder / "zero-lag", reference=reference and folder / reference
    )
    (path,) = outcome["paths"]
    assert (at(path, "group", 8), at(path, "phase", 4.4)) == (("rayleigh", 2.9), ("rayleigh", 3.03))
    assert "--zero-lag header" in outcome["warnings"][0]


def test_components_by_folder_and_hinets_vertical(faults):
    folder = faults / "correlations"
    love, rayleigh = gpuinv.measure_dispersion("noise", folder / "component-folders")["paths"]
    assert (at(love, "phase", 8), at(rayleigh, "phase", 8)) == (("love", 3.46), ("rayleigh", 3.13))
    love, _ = gpuinv.measure_dispersion("noise", folder / "component-folders", wave="rayleigh")[
        "paths"
    ]
    assert not love["curves"]
    mixed, vertical = gpuinv.measure_dispersion("noise", folder / "vertical-u")["paths"]
    assert at(vertical, "phase", 8) == ("rayleigh", 3.13) and "UT" in mixed["warnings"][0]
    (checked,) = gpuinv.check(folder / "plain")
    assert "2 rayleigh correlations" in checked["notes"]


def test_a_networks_code_is_not_taken_for_the_components(run, waves):
    correlation(waves["love"], "NZ.AAA_UU.BBB_TT.sac")
    assert curve(measured(run, "noise")["NZ.AAA_UU.BBB_TT"], "phase")["wave"] == "love"


def test_noisepys_stacks(run, waves):
    Path("in").mkdir()
    with h5py.File("in/XX.A_XX.B.h5", "w") as file:
        for components, wave in (("ZZ", "rayleigh"), ("TT", "love"), ("ZR", "love")):
            samples = waves[wave].wave(300, (6, 45), True)[1:]
            stack = file.create_dataset(
                f"AuxiliaryData/Allstack_linear/{components}",
                data=noisy(samples, 0.003, np.random.default_rng(1)),
            )
            stack.attrs.update(dt=1.0, comp="ZZ", latS=0, lonS=0, latR=0, lonR=300 / KM_PER_DEGREE)
    vertical, transverse = measured(run, "noise").values()
    assert worst(vertical, "phase", waves["rayleigh"]) < 0.003
    assert worst(transverse, "phase", waves["love"]) < 0.003
    assert "1 love correlation" in run.text("check", "in")


def test_faulty_records_and_bare_headers(run, faults):
    def group(name, *more):
        return "measure", "group", faults / "records" / name, "-o", name, "--no-pictures", *more

    assert "one signal" in run.refuses(*group("same-channels"))
    assert "--origin-at-zero" in run.refuses(*group("no-origin"))
    assert "at least 0.01" in run.refuses(*group("no-origin", "--velocities", "1e-9:5"))
    for arguments in (group("binary-blanks"), group("no-origin", "--origin-at-zero")):
        (path,) = run(*arguments)["paths"]
        assert at(path, "group", 16) == ("rayleigh", 2.9) and path["name"].isascii()


def test_a_doubtful_correlation_costs_only_itself(run, waves):
    medium = waves["rayleigh"]
    correlation(medium, "good.sac")
    correlation(medium, "reversed.sac", change=np.negative)
    correlation(medium, "cross.sac", kcmpnm="ZR")
    correlation(medium, "nowhere.sac", evla=None)
    correlation(medium, "short.sac", distance=600, band=(4, 6))
    correlation(medium, "noise.sac", change=lambda x: np.random.default_rng(0).normal(size=len(x)))
    found = measured(run, "noise")
    reasons = {
        "reversed": "polarity",
        "cross": "ZR",
        "nowhere": "evla",
        "short": "cannot be told",
        "noise": "above the noise",
    }
    for name, words in reasons.items():
        assert words in found[name]["warnings"][0]
        assert all(one["velocity"] == "group" for one in found[name]["curves"])
    assert not found["good"]["warnings"] and "polarity" in Path("out/paths.csv").read_text()


def test_other_paths_or_a_reference_settle_a_path_without_long_periods(run, waves):
    medium = waves["rayleigh"]
    correlation(medium, "short.sac", distance=420, band=(4, 7))
    assert "cannot be told" in measured(run, "noise")["short"]["warnings"][0]
    periods = np.array([5, 10, 20, 40])
    np.savetxt(
        "rough.txt",
        np.c_[periods, 1.01 * medium.velocity("phase", periods)],
        header="period velocity",
    )
    assert (
        worst(measured(run, "noise", "--reference", "rough.txt")["short"], "phase", medium) < 0.003
    )
    for distance in (150, 220, 300):
        correlation(medium, f"{distance}.sac", distance)
    assert worst(measured(run, "noise")["short"], "phase", medium) < 0.003


@pytest.mark.parametrize(("wave", "speed"), [("rayleigh", 3.2), ("love", 3.5)])
@pytest.mark.parametrize("longest", [5.0, 6.0, 7.0, 8.0])
def test_a_wave_that_bare_rock_hardly_disperses_loses_no_cycle(wave, speed, longest):
    """Its group velocity is measured 8 % high, so the next branch has the usual ratio to it."""
    period = np.geomspace(2, longest, 20)
    counts = []
    for distance in (40.0, 60.0, 80.0, 100.0, 120.0):
        phase = 2 * np.pi * distance / (speed * period)
        lag = Lag(wave, distance, period, phase, np.full(20, 0.05), np.full(20, 1.08 * speed))
        counts += settle([lag], {})
    assert set(counts) <= {0, AMBIGUOUS} and counts[0] == 0


def with_an_earlier_wave(medium, distance, period, speed):
    """An undispersed one, which outweighs the surface wave round this period."""
    frequency = np.fft.rfftfreq(SAMPLES)
    size = 1.5 * np.abs(np.fft.rfft(medium.wave(distance, (6, 45), True))).max()
    spectrum = size * np.exp(-(((period * frequency - 1) / 0.25) ** 2))
    wave = np.fft.irfft(spectrum * np.cos(2 * np.pi * frequency * distance / speed))
    return lambda samples: samples + np.fft.fftshift(wave)


@pytest.mark.parametrize("distance", [120, 160])
@pytest.mark.parametrize(("period", "speed"), [(8, 3.9), (8, 4.2), (11, 4.2)])
def test_a_ridge_that_passes_to_another_wave_slips_no_cycle(run, waves, distance, period, speed):
    medium = waves["rayleigh"]
    change = with_an_earlier_wave(medium, distance, period, speed)
    correlation(medium, "spoilt.sac", distance, (3, 45), change)
    for clean in (130, 180, 240):
        correlation(medium, f"{clean}.sac", clean, (3, 45))
    path = measured(run, "noise")["spoilt"]
    slips = [
        distance / period * (1 / medium.velocity("phase", period) - 1 / value)
        for one in path["curves"]
        if one["velocity"] == "phase"
        for period, value in zip(one["period"], one["value"])
    ]
    assert np.abs(slips).max(initial=0) < 0.5 and (slips or path["warnings"])


@pytest.mark.parametrize(("period", "speed"), [(8, 4.5), (8, 7.0), (9, 4.5)])
def test_a_ridge_that_swerves_at_its_end_is_cut_before_it(run, period, speed):
    vs = np.array([3.45, 3.6, 3.85, 4.5, 4.6])
    shield = Medium.of(Earth(np.array([0, 3, 18, 38, 150.0]), 1.76 * vs, vs, 0.77 + 0.56 * vs))
    change = with_an_earlier_wave(shield, 70, period, speed)
    correlation(shield, "spoilt.sac", 70, (2.5, 45), change)
    alone = measured(run, "noise")["spoilt"]
    assert [one["velocity"] for one in alone["curves"]] == ["group"]
    assert "swerves" in alone["warnings"][0] and worst(alone, "group", shield) < 0.015
    for clean in (130, 180, 240):
        correlation(shield, f"{clean}.sac", clean, (2.5, 45))
    assert worst(measured(run, "noise")["spoilt"], "phase", shield) < 0.01


def test_a_second_train_and_a_stray_end_are_warned_of(run, waves):
    medium = waves["rayleigh"]
    half = SAMPLES // 2
    correlation(medium, "clean.sac", band=(6, 20))
    correlation(
        medium,
        "echo.sac",
        band=(6, 20),
        start=0,
        change=lambda x: (x + 0.8 * np.roll(x, 70))[half:],
    )
    found = measured(run, "noise")
    assert not found["clean"]["warnings"]
    assert "nearly as strong" in Path("out/echo.surf96").read_text()

    periods = np.geomspace(5, 20, 12)
    paths = [
        MeasuredPath(str(n), curves=[Curve("love", "group", periods, np.full(12, 3.0), periods)])
        for n in range(8)
    ]
    paths[0].curves[0].value[-2] = 3.5
    warn_of_outlying(paths)
    assert "paths' at 17.6 s" in str(paths[0].warnings[0]) and not paths[1].warnings


@pytest.mark.parametrize(("last", "warnings"), [(4.02, 0), (3.85, 1)])
def test_a_phase_velocity_that_falls_at_long_periods_is_warned_of(last, warnings):
    periods, velocities = np.array([8.0, 12, 30, 60, 100]), np.array([3.4, 3.2, 3.8, 4.1, last])
    path = MeasuredPath("A-B", curves=[Curve("rayleigh", "phase", periods, velocities, periods)])
    warn_of_outlying([path])
    assert len(path.warnings) == warnings and all("to 100 s" in str(text) for text in path.warnings)


def test_two_stations_from_either_side_down_to_one_wavelength(run, waves):
    medium = waves["rayleigh"]
    for day, near in enumerate((2500, 3300, 4100), 1):
        record(medium, "A", 0, day=day, near=near)
        record(medium, "B", APART, day=day, near=near)
    for station, place in (("A", 0), ("B", APART)):
        samples = medium.wave(NEAR + APART - place, (12, 110), False)
        ends = (NEAR + APART) / KM_PER_DEGREE, place / KM_PER_DEGREE
        write_sac(Path("in", f"east.{station}.sac"), samples, 0, ends, kstnm=station, nzjday=9)
    (path,) = run("measure", "two-station", "in", "-o", "out")["paths"]
    found = curve(path, "phase")
    assert path["events"] == 4 and path["distance_km"] == pytest.approx(APART, abs=0.01)
    assert worst(path, "phase", medium) < 0.003
    assert 1 <= APART / (found["period"][-1] * found["value"][-1]) < 1.1
    assert {file.name for file in Path("out").glob("[!.]*")} == {
        "A-B.surf96",
        "A-B.png",
        "curves.png",
        "paths.csv",
    }
    assert gpuinv.problem("dispersion", files="out/A-B.surf96").targets[0].count == len(
        found["period"]
    )
    assert "--force" in run.refuses("measure", "two-station", "in", "-o", "out")
    for single in measured(run, "group", "--periods", "15:80:12").values():
        assert worst(single, "group", medium) < 0.015 and len(single["curves"][0]["period"]) == 12


def test_a_faulty_record_costs_only_its_own_paths(run, waves):
    from scipy.signal import resample

    medium = waves["rayleigh"]
    record(medium, "A", 0)
    record(medium, "FAST", 300, lambda x: resample(x, 4 * len(x)), delta=0.25)
    record(medium, "CLIP", 350, lambda x: x.clip(-0.5 * x.max(), 0.5 * x.max()))
    record(medium, "REV", 400, np.negative)
    record(medium, "LOST", 450, stla=None)
    record(medium, "GAP", 500)
    (whole,) = obspy.read("in/1.GAP.Z.sac")
    whole.slice(endtime=whole.stats.starttime + 1000).write("in/1.GAP.Z.sac", "SAC")
    whole.slice(whole.stats.starttime + 1030).write("in/1.GAP.later.sac", "SAC")
    outcome = run("measure", "two-station", "in", "-o", "out", "--no-pictures")
    found = {path["name"]: path for path in outcome["paths"]}
    assert worst(found["A-FAST"], "phase", medium) < 0.004
    for name, words in {"CLIP": "clipped", "REV": "polarity", "GAP": "gap"}.items():
        assert not found[f"A-{name}"]["curves"] and words in found[f"A-{name}"]["warnings"][0]
    assert any("LOST" in text and "coordinates" in text for text in outcome["warnings"])
    assert any("no response" in text for text in outcome["warnings"])


def test_a_deep_events_overtone_is_not_taken_for_the_fundamental_mode(run, waves):
    medium = waves["rayleigh"]
    overtone = Medium(CubicSpline([0, 10], [0, 10 / 4.5]))
    for station, place in (("A", 0), ("B", APART)):
        record(medium, station, place)
        record(overtone, station, place, day=2)
    single = measured(run, "group")
    assert sorted(name[:8] for name, path in single.items() if path["curves"]) == ["20200101"] * 2
    (pair,) = measured(run, "two-station").values()
    assert pair["events"] == 1 and "no fundamental mode" in pair["warnings"][0]
    assert worst(pair, "phase", medium) < 0.01
    wanted = measured(run, "group", "--velocities", "4:5")["20200102T000000-A"]
    assert np.median(curve(wanted, "group")["value"]) == pytest.approx(4.5, abs=0.01)


def test_love_waves_through_turned_sensors_with_different_responses(run, waves):
    origin, stations = obspy.UTCDateTime(2020, 1, 1), []
    Path("in").mkdir()
    for name, place, corner, turn in (("A", 0, 120, 20), ("B", APART, 30, 250)):
        omega = 2 * np.pi / corner
        poles = [omega * (-1 + 1j) / 2**0.5, omega * (-1 - 1j) / 2**0.5]
        s = 2j * np.pi * np.fft.rfftfreq(SAMPLES)
        # The wave goes east, so the radial is east and the transverse south.
        east, south = (
            waves[wave].wave(NEAR + place, (12, 110), False) for wave in ("rayleigh", "love")
        )
        channels = []
        for code, azimuth in (("LH1", turn), ("LH2", turn + 90)):
            motion = east * np.sin(np.radians(azimuth)) - south * np.cos(np.radians(azimuth))
            counts = np.fft.irfft(np.fft.rfft(motion) * s**2 / (s - poles[0]) / (s - poles[1]))
            header = {"network": "XX", "station": name, "channel": code, "starttime": origin}
            obspy.Trace(1e6 * counts, header).write(f"in/{name}.{code}", "MSEED")
            response = inventory.Response.from_paz([0, 0], poles, 1e6, output_units="COUNTS")
            channels.append(
                inventory.Channel(
                    code,
                    "",
                    0,
                    place / KM_PER_DEGREE,
                    0,
                    0,
                    azimuth=azimuth,
                    dip=0,
                    response=response,
                )
            )
        stations.append(inventory.Station(name, 0, place / KM_PER_DEGREE, 0, channels))
    inventory.Inventory([inventory.Network("XX", stations)]).write("stations.xml", "STATIONXML")
    Path("events.csv").write_text(
        f"event,time,latitude,longitude\n1,{origin},0,{-NEAR / KM_PER_DEGREE}\n"
    )
    (path,) = measured(
        run, "two-station", "--events", "events.csv", "--stations", "stations.xml", "--wave", "love"
    ).values()
    assert worst(path, "phase", waves["love"]) < 0.003


def test_the_python_form_takes_a_stream_and_writes_nothing(run, waves):
    correlation(waves["rayleigh"])
    (path,) = gpuinv.measure_dispersion("noise", obspy.read("in/c.sac"), periods=(8, 20, 5))[
        "paths"
    ]
    assert curve(path, "phase")["period"] == pytest.approx(np.geomspace(8, 20, 5), rel=1e-3)
    assert [file.name for file in Path().iterdir()] == ["in"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("nois", "in"), "Did you mean 'noise'"),
        (("noise", "absent"), "absent"),
        (("noise", "in", "--periods", "20:5"), "LOW:HIGH"),
        (("noise", "in", "--periods", "5"), "LOW:HIGH"),
        (("noise", "in", "--periods", "200:400"), "no curve"),
        (("noise", "in", "--wave", "love"), "no love wave"),
        (("two-station", "in"), "no curve"),
    ],
)
def test_what_cannot_be_measured_is_refused(run, waves, arguments, words):
    correlation(waves["rayleigh"])
    assert words in run.refuses("measure", *arguments, "-o", "out") and not Path("out").exists()


def test_correlations_in_another_format_are_told_how_to_convert(run):
    Path("in").mkdir()
    np.savetxt("in/pair.dat", np.ones((500, 3)))
    said = run.refuses("measure", "noise", "in", "-o", "out")
    assert "pair.dat" in said and "evla" in said and "miniSEED" not in said


def test_errors_are_calibrated_and_no_cycle_is_skipped():
    figures = trial("noise", 40, 0.05, seed=3)
    assert figures["skipped"] == 0 and figures["phase paths"] >= 36
    assert (
        0.55 < figures["phase within one error"] < 0.8
        and 0.55 < figures["group within one error"] < 0.8
    )


def test_korea_beside_seislib(data):
    folder = data / "waveforms/korea"
    found = {
        path["name"]: path for path in gpuinv.measure_dispersion("two-station", folder)["paths"]
    }
    for pair in ("KWJ-SEO", "SOG-CHU", "SOG-SEO", "TAG-KAN"):
        missed = misses(
            found[pair], "phase", *np.loadtxt(folder / f"seislib-{pair}.txt").T, (25, 60)
        )
        assert np.median(missed) < 0.01 and missed.max() < 0.025


def test_utah_beside_aftan(data):
    """Its first pass leaves the chirp in its phase, so the phase is compared with its second."""
    name = data / "waveforms/utah/COR_TA.M14A_TA.M17A.SAC"
    (path,) = gpuinv.measure_dispersion("noise", name)["paths"]
    first, second = (np.loadtxt(f"{name}_{number}_DISP.1") for number in (1, 2))
    assert misses(path, "group", first[:, 2], first[:, 3], (8, 24)).max() < 0.005
    assert misses(path, "phase", second[:, 2], second[:, 4], (8, 24)).max() < 0.005


def test_indiana_beside_cps(data):
    folder = data / "waveforms/indiana"
    (path,) = gpuinv.measure_dispersion("noise", folder)["paths"]
    peaks = np.loadtxt(folder / "mft96.disp", usecols=(4, 5, 9, 16))
    main = np.array(
        [max(peaks[peaks[:, 0] == t], key=lambda row: row[2]) for t in set(peaks[:, 0])]
    )
    assert misses(path, "group", main[:, 3], main[:, 1], (5, 22)).max() < 0.015
    assert (
        misses(path, "phase", np.array([19, 20]), np.array([3.5404, 3.5704]), (19, 20)).max()
        < 0.005
    )


@pytest.mark.slow
def test_the_demo_holds_its_true_moho(run):
    result = run.result(
        "demo", "measure", "--posterior", "--samples", 100, "--no-report", "--threads", 1
    )
    moho = result["posterior"]["parameters"]["moho"]
    assert moho["q05"] < result["truth"]["moho"] < moho["q95"]
