import json

import h5py
import numpy as np
import pytest
from helpers import SLOWNESS, TIMES, crust_traces, options, peak, problem_of, warned, write_station
from scipy.signal import hilbert

import gpuinv
from gpuinv.data.hk.launches import trace_terms
from gpuinv.data.hk.surface import Surface

TABLE = [
    ("snu-cps", ("--only-gauss", 2.5), 29.5, 1.735, 0.1791, ()),
    ("snu-cps", ("--only-gauss", 1), 30.0, 1.695, None, ("reach a bound (vpvs = 1.6)",)),
    ("z16a-ears", (), 26.3, 1.75, 0.0894, ()),
    ("hyb-text", ("--slowness", 0.06), 31.3, 1.78, None, ("too short", "too few")),
    ("pb01/rf_sac", (), 23.1, 1.605, None, ("rival is nearly as high", "too few")),
    ("pb01/rf_q_h5/PB01_R.QHD", (), 23.1, 1.605, None, ("rival",)),
    ("pb01/rf_q_h5", (), 23.1, 1.605, None, ("rival", "7 traces set aside: the same event")),
    ("pb01/seispy", (), 56.2, 1.935, None, ("rival",)),
    ("ec15-funclab", (), 20.1, 1.74, None, ("edge", "13 traces set aside: no ray parameter")),
    ("oplo/rfstreams_Moho.h5", (), 20.0, 1.6, None, ("edge", "delayed by 1.15 s")),
    ("oplo/rfstreams_Sed.h5", (), 43.2, 1.715, None, ("sediment",)),
]


def test_phase_weighting_follows_its_equation(tmp_path):
    traces = crust_traces() + np.random.default_rng(0).normal(0, 0.05, (12, len(TIMES)))
    problem = gpuinv.problem(
        "hk",
        files=write_station(tmp_path / "rf", traces=traces),
        phase_weighted=True,
        backend="cpu",
    )
    s_leg, p_leg = (
        33 * np.sqrt((1.8 / 6.3) ** 2 - SLOWNESS**2),
        33 * np.sqrt(1 / 6.3**2 - SLOWNESS**2),
    )
    expected = 0
    for weight, times in zip((0.7, 0.2, -0.1), (s_leg - p_leg, s_leg + p_leg, 2 * s_leg)):
        amplitude, phasor = (
            np.mean([np.interp(t, TIMES, row) for t, row in zip(times, rows)])
            for rows in (traces, np.exp(1j * np.angle(hilbert(traces))))
        )
        expected += weight * amplitude * abs(phasor) ** 2
    assert -problem.evaluate([33, 1.8, 0.7, 0.2])[0] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("sediment", ["auto", "1,2.2,0.8"])
def test_the_moho_under_ringing_sediment(run, tmp_path, sediment):
    folder = write_station(
        tmp_path / "rf",
        traces=crust_traces(crust=([1, 32, 0], [2.2, 6.3, 8.1], [0.8, 3.6, 4.5], [2.1, 2.8, 3.3])),
    )
    plain, corrected = run.result("hk", folder), run.result("hk", folder, "--sediment", sediment)
    assert warned(plain, "suggests sediment") and abs(peak(plain)[0] - 33) > 3
    assert peak(corrected)[0] == pytest.approx(33, abs=1) and peak(corrected)[1] == pytest.approx(
        1.75, abs=0.03
    )
    assert corrected["sediment"]["two_way_time"] == pytest.approx(2.5, abs=0.12)


@pytest.mark.parametrize("phase_weighted", [False, True])
def test_the_bootstrap_finds_each_resamples_true_peak(tmp_path, phase_weighted):
    traces = crust_traces() + np.random.default_rng(0).normal(0, 0.4, (12, len(TIMES)))
    settings = {"phase_weighted": phase_weighted, "backend": "cpu", "ranges": {"moho": "20:60:0.3"}}
    problem = gpuinv.problem("hk", files=write_station(tmp_path / "rf", traces=traces), **settings)
    surface = Surface(problem.targets[0].stacking, problem.engine, 0, np.array([0.7, 0.2]))
    found, drawn = (
        surface.bootstrap(8, np.random.default_rng(5)),
        np.random.default_rng(5).integers(0, 12, (8, 12)),
    )
    order = [int(name[3:-8]) for name in problem.targets[0].trace_headers.name]
    for n, (node, rows) in enumerate(zip(found, np.take(order, drawn))):
        resampled = gpuinv.problem(
            "hk",
            files=write_station(tmp_path / str(n), traces=traces[rows], slowness=SLOWNESS[rows]),
            **settings,
        )
        assert node == resampled.evaluate(surface.nodes).argmin()
    assert len(set(found)) > 2


def test_the_errors(demo, finished):
    result, problem = gpuinv.open(finished("hk")).results[0], problem_of(demo("hk"), "numpy")
    terms = trace_terms(
        problem.targets[0].stacking, problem.engine, np.array([[*peak(result), 0.7, 0.2]]), 0
    )
    assert result["ensemble"]["threshold"] - result["best"]["misfit"] == pytest.approx(
        terms.std(ddof=1) / 24**0.5, rel=1e-3
    )
    assert 0 < result["bootstrap"]["std"]["moho"] < result["curvature_std"]["moho"] < 1
    faster = gpuinv.invert(
        "hk",
        files=demo("hk").parent / "receiver-functions",
        station=["SYN1"],
        vp=6.6,
        backend="cpu",
    ).results[0]
    assert peak(faster)[0] - peak(result)[0] == pytest.approx(
        0.3 * result["vp_sensitivity"]["moho"], abs=0.25
    )


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_few_stray_resamples_do_not_set_the_error(run, data, seed):
    result = run.result("hk", data / "rf/z16a-ears", "--seed", seed)
    assert result["bootstrap"]["share_at_best"] < 1
    assert result["errors"]["stack"]["moho"] < 1.0 and result["ps_p"]["error"] < 0.1


def test_two_peaks(run, tmp_path):
    deep = crust_traces(crust=([52, 0], [6.3, 8.1], [3.3, 4.5], [2.8, 3.3]))
    folder = write_station(tmp_path / "rf", traces=crust_traces() + 0.62 * deep)
    best = run.result("hk", folder)
    assert peak(best)[0] == pytest.approx(35, abs=0.3) and best["rivals"][0]["parameters"][
        "moho"
    ] == pytest.approx(52, abs=1)
    assert (
        peak(
            run.result(
                "hk",
                folder,
                "--search",
                "gps",
                "--runs",
                1,
                "--start",
                "moho=53",
                "--start",
                "vpvs=1.9",
                "--set",
                "mesh=0.05",
            )
        )[0]
        > 50
    )
    assert peak(run.result("hk", folder, "--search", "gps-fpn", "--seed", 1)) == peak(best)
    niches = [
        niche["parameters"]["moho"]
        for niche in run.result("hk", folder, "--search", "fpn", "--seed", 1)["search"]["niches"]
    ]
    assert (
        min(abs(moho - 35) for moho in niches) < 0.5 > min(abs(moho - 52) for moho in niches) - 0.5
    )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("--weights", "0.7,0.2"), "three numbers"),
        (("--weights", "0.7,0.2,-0.1"), "sum to 1"),
        (("--slowness", 6.4), "--slowness-unit"),
        (("--sediment", "30km,3,1"), "thinner"),
        (("--station", "X"), "not selected"),
    ],
)
def test_bad_options(run, tmp_path, arguments, words):
    assert words in run.refuses("hk", write_station(tmp_path / "rf"), *arguments)


@pytest.mark.parametrize(("name", "arguments", "moho", "vpvs", "stack", "warnings"), TABLE)
def test_the_reference_table(run, data, name, arguments, moho, vpvs, stack, warnings):
    ranges = options({"moho": "20:60", "vpvs": "1.6:2"})
    result = run.result(
        "hk", data / "rf" / name, *arguments, *ranges, "--keep-direct-p", "--seed", 1
    )
    assert peak(result) == (moho, vpvs)
    assert stack is None or -result["best"]["misfit"] == pytest.approx(stack, abs=5e-5)
    assert all(warned(result, words) for words in warnings) and bool(warnings) == bool(
        result["warnings"]
    )


@pytest.mark.parametrize(("name", "arguments", "moho", "vpvs", "stack", "warnings"), TABLE)
def test_the_default_range_keeps_a_clear_peak_and_doubts_any_other(
    run, data, name, arguments, moho, vpvs, stack, warnings
):
    result = run.result("hk", data / "rf" / name, *arguments, "--seed", 1)
    if name in ("snu-cps", "z16a-ears", "hyb-text"):
        assert peak(result) == (moho, vpvs)
        assert result["causes"] == (["few_traces", "short_traces"] if name == "hyb-text" else [])
    else:
        assert result["causes"] and result["errors"]["total"]["moho"] > 10


def test_oplo_with_sediment(run, data):
    assert (
        29
        <= peak(run.result("hk", data / "rf/oplo/rfstreams_Moho.h5", "--sediment", "auto"))[0]
        <= 35
    )


@pytest.mark.parametrize(
    "seed", [1, *(pytest.param(n, marks=pytest.mark.slow) for n in range(2, 6))]
)
@pytest.mark.parametrize("weights", ["0.7,0.2,0.1", "free"])
@pytest.mark.parametrize("name", ["snu-cps", "z16a-ears"])
def test_every_search_comes_within_a_step_of_the_grid(run, data, name, weights, seed):
    command = (
        "hk",
        data / "rf" / name,
        "--only-gauss",
        2.5,
        "--bootstrap",
        0,
        "--seed",
        seed,
        "--weights",
    )
    corners = ["0.8,0.1,0.1", "0.1,0.8,0.1", "0.1,0.1,0.8"] if weights == "free" else [weights]
    exact = min(
        (run.result(*command, corner, "--search", "grid")["best"] for corner in corners),
        key=lambda best: best["misfit"],
    )["parameters"]
    for search in ("auto", "ga", "fpn", "gps-fpn"):
        result = run.result(*command, weights, "--search", search)
        for parameter, step in (("moho", 0.1), ("vpvs", 0.005), ("w1", 0.01), ("w2", 0.01)):
            assert result["best"]["parameters"][parameter] == pytest.approx(
                exact[parameter], abs=1.001 * step
            ), search
        assert warned(result, "measures nothing") == (weights == "free")


def test_a_free_weight_grid_ends_at_a_corner(run, tmp_path):
    ranges = {
        "moho": "30:40:0.2",
        "vpvs": "1.7:1.8:0.01",
        "w1": "0.1:0.8:0.05",
        "w2": "0.1:0.8:0.05",
    }
    result = run.result(
        "hk",
        write_station(tmp_path / "rf"),
        "--weights",
        "free",
        "--search",
        "grid",
        *options(ranges),
        "-o",
        "run.h5",
    )
    assert (
        sorted(result["best"]["parameters"][name] for name in ("w1", "w2", "w3")) == [0.1, 0.1, 0.8]
        and result["ensemble"]["min"]["w3"] >= 0.1
    )
    with h5py.File("run.h5") as file:
        assert json.loads(file["summary"][()])["results"][0] == result


@pytest.mark.parametrize(("name", "truth"), [("shield", 50), ("andes", 64)])
def test_the_errors_allow_for_an_unknown_vp(run, faults, name, truth):
    """These crusts have a Vp that is over two deviations from the assumed one."""
    result = run.result("hk", faults / "stations" / name)
    assert (
        abs(result["best"]["parameters"]["moho"] - truth) < 2.5 * result["errors"]["total"]["moho"]
    )
    known = run.result("hk", faults / "stations" / name, "--vp-error", 0)["errors"]
    assert known["total"] == known["stack"] and result["datum"] == "ground"


def test_no_error_is_larger_than_the_range_allows(run, tmp_path):
    folder = write_station(tmp_path / "rf", traces=-crust_traces())
    errors = run.result("hk", folder, "--range", "moho=30:40", "--range", "vpvs=1.75")["errors"]
    assert 2 < errors["total"]["moho"] < 6 and errors["total"]["vpvs"] == 0
    assert "The Moho is not resolved" in run.text("hk", folder, "--range", "moho=30:40")


def test_a_sediment_adds_its_own_errors(run, tmp_path):
    basin = ([1, 32, 0], [2.2, 6.3, 8.1], [0.8, 3.6, 4.5], [2.1, 2.8, 3.3])
    folder = write_station(tmp_path / "rf", traces=crust_traces(crust=basin))
    result = run.result("hk", folder, "--sediment", "auto", "--vp-error", 0)
    stack, total = (result["errors"][name]["moho"] for name in ("stack", "total"))
    assert total > stack + 0.5 and abs(result["best"]["parameters"]["moho"] - 33) < 2 * total
