import re
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, crust_traces, peak, warned, write_station
from scipy.ndimage import gaussian_filter1d
from trials import hk as blind

import gpuinv
from gpuinv.runs.study import read_study

TIMES = np.arange(-10, 60, 0.05)
# In an order that has nothing to do with the back azimuth, which grows by 30° a trace.
SLOWNESS = np.random.default_rng(0).permutation(np.linspace(0.042, 0.078, 24))
MANTLE = (0, 8.1, 4.5, 3.3)


def crust(moho, vpvs=1.75):
    return (moho, 6.3, 6.3 / vpvs, 2.8)


def response(*layers, gauss=2.5):
    return crust_traces(SLOWNESS, TIMES, np.transpose([*layers, MANTLE]), gauss)


def noise(shape, level=0.03):
    smooth = gaussian_filter1d(np.random.default_rng(1).normal(size=shape), 5.7)
    return level * smooth / smooth.std()


@pytest.fixture
def stack(tmp_path):
    def result_of(traces, slowness=SLOWNESS, headers=None, **settings):
        folder = tmp_path / f"station{len(list(tmp_path.iterdir()))}"
        write_station(folder, "seispy", traces + noise(traces.shape), slowness, **headers or {})
        return gpuinv.invert("hk", files=folder, seed=1, backend="cpu", **settings).results[0]

    return result_of


@pytest.mark.parametrize(("moho", "vpvs"), [(12, 1.8), (38, 1.75), (80, 1.65), (80, 1.95)])
def test_thin_and_thick_crusts_need_no_options(stack, moho, vpvs):
    result = stack(response(crust(moho, vpvs)))
    assert peak(result)[0] == pytest.approx(moho, abs=0.3)
    assert peak(result)[1] == pytest.approx(vpvs, abs=0.015)
    assert result["causes"] == result["warnings"] == []
    for errors in (result["errors"]["stack"], result["bootstrap"]["std"]):
        assert errors["moho"] >= 0.1 and errors["vpvs"] >= 0.005


def test_a_broad_direct_p_is_not_taken_for_a_thin_crust(stack):
    traces = response(crust(38), gauss=1.0)
    assert peak(stack(traces, gauss=1.0))[0] == pytest.approx(38, abs=0.5)
    assert peak(stack(traces, gauss=1.0, keep_direct_p=True))[0] < 10


@pytest.mark.parametrize(
    ("cover", "cause"),
    [
        ((1.0, 3.87, 1.95, 0.92), "ice"),
        ((3.2, 3.8, 1.9, 0.92), "ice"),
        # As fast as ice, but as heavy as rock.
        ((2.5, 3.87, 1.95, 2.35), "sediment"),
        ((1.0, 2.2, 0.8, 2.1), "sediment"),
        # It rings for long, but it is on land.
        ((0.3, 1.8, 0.4, 1.9), "sediment"),
        ((0.8, 1.8, 0.3, 1.8), "sediment"),
    ],
)
def test_a_cover_is_named(stack, cover, cause):
    result = stack(response(cover, crust(35)))
    assert result["causes"] == [cause] and result["errors"]["total"]["moho"] > 10


def test_the_advice_for_ice_finds_the_moho(stack):
    traces = response((2.5, 3.87, 1.95, 0.92), crust(35))
    assert warned(stack(traces), "--sediment 2.5,3.87,1.95")
    assert peak(stack(traces, sediment=(2.5, 3.87, 1.95)))[0] == pytest.approx(37.5, abs=0.5)


def test_the_sea_floor_is_known_by_its_elevation_or_its_echoes(stack):
    traces = response(crust(20))
    assert stack(traces, headers={"stel": -3800.0})["causes"] == ["sea_floor"]
    assert stack(traces, headers={"stel": -400.0})["causes"] == []
    # 3 km of water returns each echo after 4 s, reversed.
    echoes = sum(0.4 * (-1) ** n * np.exp(-((2.5 * (TIMES - 4 * n)) ** 2)) for n in range(1, 16))
    assert stack(traces + echoes)["causes"] == ["sea_floor"]


@pytest.mark.parametrize("layers", [[crust(38)], [(0.5, 2.2, 0.8, 2.1), crust(38)]])
def test_reversed_polarity(stack, layers):
    assert stack(-response(*layers))["causes"] == ["reversed_polarity"]


def test_the_ray_parameters_of_s_are_noticed_unless_the_events_are_near(stack):
    slowness = np.linspace(0.098, 0.12, 24)
    traces = crust_traces(slowness, TIMES)
    assert stack(traces, slowness)["causes"] == ["s_receiver_functions"]
    assert "s_receiver_functions" not in stack(traces, slowness, headers={"gcarc": 18.0})["causes"]


def test_too_few_and_too_short_traces(stack):
    assert stack(response(crust(38))[:6])["causes"] == ["few_traces"]
    assert stack(response(crust(38))[:, TIMES < 40])["causes"] == []
    short = stack(response(crust(70))[:, TIMES < 25])
    assert "short_traces" in short["causes"] and short["errors"]["total"]["moho"] > 10


def test_one_event_resolves_no_moho_but_one_stack_may(stack):
    trace = response(crust(38))[:1]
    assert stack(trace)["errors"]["total"]["moho"] > 10
    stacked = stack(trace, headers={"baz": None})
    assert peak(stacked)[0] == pytest.approx(38, abs=1) and stacked["errors"]["total"]["moho"] < 5


def test_a_trace_that_outweighs_the_others_is_named(stack):
    traces = response(crust(38))
    traces[5] = 30 * response(crust(60))[5]
    ruled = stack(traces)
    assert ruled["causes"] == ["outsize_traces"] and ruled["errors"]["total"]["moho"] > 10
    name = re.search(r"\((SYN5.*)\)", ruled["warnings"][0])[1]
    mended = stack(traces, exclude=[name])
    assert mended["causes"] == [] and peak(mended)[0] == pytest.approx(38, abs=0.3)


def test_a_moho_that_steps_beneath_the_station(stack):
    from_the_east = 30 * np.arange(24) % 360 < 180
    result = stack(np.where(from_the_east[:, None], response(crust(44)), response(crust(36))))
    assert result["causes"][0] == "back_azimuth"
    assert warned(result, "8 km deeper, from 0:180 than from 180:0")
    assert result["errors"]["stack"]["moho"] > 3.5


def test_a_conversion_with_no_multiples_is_given_no_cause(stack):
    result = stack(response(crust(38)) * (TIMES < 8))
    assert "unexplained" in result["causes"]
    assert set(result["causes"]) <= {"unexplained", "rival_peak", "at_bound"}


def test_a_multiple_is_told_from_ps_by_its_moveout(stack):
    """The range admits only crusts whose Ps would come when this one's PpPs does."""
    result = stack(response(crust(20)), ranges={"moho": "60:80", "vpvs": "1.7:1.8"})
    assert result["support"]["ps"] > 3 and result["support"]["ps_moveout"] < -3


def test_a_range_that_shuts_out_the_peak(stack):
    traces = response(crust(70))
    result = stack(traces, ranges={"moho": "20:60"})
    assert warned(result, "shuts out a higher peak, at 70 km, 1.75")
    assert stack(traces, ranges={"moho": "60:80"})["causes"] == []


def test_two_equal_peaks_give_an_error_that_spans_them(stack):
    result = stack(0.5 * (response(crust(30)) + response(crust(50))))
    assert "rival_peak" in result["causes"] and result["errors"]["stack"]["moho"] > 9
    assert result["ps_p"]["error"] > 1


def test_a_bound_that_only_the_acceptable_models_reach(stack):
    result = stack(response(crust(38)), ranges={"moho": "37.7:42"})
    assert result["causes"] == ["at_bound"] and not result["at_edge"]


def test_a_study_of_format_1_keeps_its_ranges_and_its_direct_p():
    study = read_study(Path(ROOT, "tests/released/init/hk-1.toml"))
    assert study.ranges == {"moho": "20:60:0.1", "vpvs": "1.6:2:0.005"}
    assert study.data.keep_direct_p


def test_a_sample_of_the_blind_trial(tmp_path):
    outcomes = blind.trial(tmp_path, stations=15, seed=3)
    # Of 15 stations, 0.7 are expected beyond two errors in each of the two parameters.
    assert sum(outcome.right for outcome in outcomes) >= 12
    assert blind.median_error(outcomes) < blind.LARGEST_MEDIAN_ERROR
    for outcome in outcomes:
        miss = abs(outcome.result["best"]["parameters"]["moho"] - outcome.truth.moho)
        assert miss < 3 * outcome.result["errors"]["total"]["moho"]
