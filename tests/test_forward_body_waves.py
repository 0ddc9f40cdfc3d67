import numpy as np
import pytest
from benchmarks.families import slow_layers
from helpers import CRUST, SLOWNESS, TIMES, crust_traces
from hypothesis import given
from hypothesis import strategies as st

from gpuinv import InputError, forward


def sedimentary(count):
    (thickness, vp, vs, density), _ = slow_layers(count, 6)
    random = np.random.default_rng(1)
    thickness[:, 0], vs[:, 0] = random.uniform(0.1, 3, count), random.uniform(0.6, 2, count)
    vp[:, 0], vs[:, 1:-1] = vs[:, 0] * random.uniform(1.8, 3, count), vs[:, 1:-1].clip(2.8)
    vp[:, 1:-1] = 1.75 * vs[:, 1:-1]
    return thickness, vp, vs, density


def test_one_layer_check_values(backend):
    found = forward.receiver_function(
        *CRUST, [0, 4.35, 14.65, 19], slowness=0.06, gauss=2.5, backend=backend
    )
    assert found[0] == pytest.approx([0.65617, 0.19320, 0.20454, -0.16908], abs=5e-5)


@given(st.floats(0, 0.11), st.floats(0.5, 8))
def test_a_half_space_gives_the_free_surface_ratio(p, gauss):
    times = np.linspace(-3, 6, 19)
    exact = np.tan(2 * np.arcsin(4.5 * p)) * gauss / np.pi**0.5 * np.exp(-((gauss * times) ** 2))
    found = forward.receiver_function(
        [0], [8], [4.5], [3.3], times, slowness=p, gauss=gauss, backend="cpu"
    )
    assert found[0] == pytest.approx(exact, abs=2e-3 * exact.max() + 1e-6)


def test_kernels_match_the_reference_on_sediment(kernels):
    layers, times = sedimentary(200), np.arange(-5, 30, 0.2)
    found, expected = (
        forward.receiver_function(*layers, times, slowness=0.07, gauss=2.5, backend=b)
        for b in (kernels, "numpy")
    )
    assert (np.abs(found - expected).max(axis=1) < 2e-3 * np.abs(expected).max(axis=1)).all()


def test_a_short_window_has_no_wrap_round(backend):
    ringing = [0.8, 30, 0], [1.8, 6.3, 8.1], [0.35, 3.6, 4.5], [1.9, 2.8, 3.3]
    times = np.arange(-5, 200, 0.25)
    long = forward.receiver_function(*ringing, times, slowness=0.06, gauss=2.5, backend="numpy")[0]
    assert np.abs(long[times > 60]).max() > 0.02 * long.max()
    short = forward.receiver_function(
        *ringing, times[:60], slowness=0.06, gauss=2.5, backend=backend
    )[0]
    assert short == pytest.approx(long[:60], abs=1e-3 * long.max())


def test_synthetics_agree_with_python_seispy():
    fwd_seis = pytest.importorskip("seispy.seisfwd").fwd_seis
    layers, length = sedimentary(12), 2**14
    omega = 2 * np.pi * np.fft.rfftfreq(length, 0.1)
    ours = forward.receiver_function(
        *layers, -5 + 0.1 * np.arange(350), slowness=0.06, gauss=2.5, backend="cpu"
    )
    for i, trace in enumerate(ours):
        radial, vertical = fwd_seis(
            0.06, 0.1, length, 1, layers[1][i], layers[2][i], layers[3][i], layers[0][i]
        )
        ratio = -(radial[1 : len(omega)] / vertical[1 : len(omega)]).conj()
        theirs = (
            np.fft.irfft(np.append(ratio[0].real, ratio) * np.exp(-(omega**2) / 25 - 5j * omega))[
                :350
            ]
            / 0.1
        )
        assert trace == pytest.approx(theirs, abs=0.01 * np.abs(theirs).max())


def test_the_stack_of_ramps_is_the_sum_of_the_delays(backend):
    moho, vpvs, p = np.array([25.0, 40]), np.array([1.7, 1.8, 1.9]), 0.06
    s_leg, p_leg = (
        moho[:, None] * np.sqrt((vpvs / 6.3) ** 2 - p**2),
        moho[:, None] * np.sqrt(1 / 6.3**2 - p**2),
    )
    exact = 0.5 * (s_leg - p_leg) + 0.3 * (s_leg + p_leg) - 0.2 * 2 * s_leg
    found = forward.hk_stack(
        [TIMES, 3 * TIMES], TIMES, p, moho, vpvs, weights=(0.5, 0.3, 0.2), backend=backend
    )
    np.testing.assert_allclose(found, 2 * exact, rtol=1e-5)


def test_a_phase_past_the_end_counts_as_zero(backend):
    assert forward.hk_stack(np.ones((1, 11)), np.arange(11), 0.06, [35], [1.75], backend=backend)[
        0, 0
    ] == pytest.approx(0.7)


def test_the_stack_peaks_at_the_crust_on_every_kernel(kernels):
    traces, moho, vpvs = crust_traces(), np.linspace(20, 60, 401), np.linspace(1.6, 2, 41)
    for nodes in (moho, moho[::7], moho[::-1]):
        found = forward.hk_stack(traces, TIMES, SLOWNESS, nodes, vpvs, backend=kernels)
        np.testing.assert_allclose(
            found,
            forward.hk_stack(traces, TIMES, SLOWNESS, nodes, vpvs, backend="numpy"),
            atol=3e-6,
        )
    i, j = np.unravel_index(found.argmax(), found.shape)
    assert (nodes[i], vpvs[j]) == pytest.approx((35, 1.75))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: forward.traveltime([10], [6, 8], 1, 1), "one value for every layer"),
        (lambda: forward.traveltime([-1, 0], [6, 8], 1, 1), "thickness"),
        (lambda: forward.traveltime([1, 0], [6, 8], [1, 2], [1, 2, 3]), "shapes"),
        (lambda: forward.traveltime(np.ones(200), np.ones(200), 1, 1), "limit"),
        (lambda: forward.traveltime([1, 0], [6, 8], "far", 1), "real numbers"),
        (lambda: forward.dispersion([35, 0], [3.6, 4.5], [6.3, 8.1], [2.8, 3.3], [1]), "swapped"),
        (
            lambda: forward.dispersion([35, 0], [6.3, 8.1], [3.6, 0], [2.8, 3.3], [1]),
            "vs must be positive",
        ),
        (lambda: forward.dispersion([35, 0], [6.3, np.nan], [3.6, 4], [2.8, 3.3], [1]), "finite"),
        (lambda: forward.dispersion(*CRUST, [0]), "periods"),
        (lambda: forward.dispersion(*CRUST, [1], wave="Lamb"), "wave"),
        (lambda: forward.dispersion(*CRUST, [1], mode=-1), "mode"),
        (lambda: forward.dispersion(*CRUST, [1], qs=0.002), "not 1/Q"),
        (lambda: forward.dispersion(*CRUST, [1], backend="gpu"), "no backend"),
        (lambda: forward.dispersion(*CRUST, [1], threads=0), "threads"),
        (lambda: forward.receiver_function(*CRUST, [0], slowness=6.4, gauss=1), "s/km"),
        (lambda: forward.receiver_function(*CRUST, [1e7], slowness=0.06, gauss=1), "limit"),
        (lambda: forward.hk_stack(np.ones((1, 3)), [0, 1, 3], 0.06, [30], [1.7]), "even steps"),
        (
            lambda: forward.hk_stack(np.ones((2, 3)), [0, 1, 2], [0.06] * 3, [30], [1.7]),
            "each trace",
        ),
    ],
)
def test_bad_arrays_never_reach_a_kernel(call, words):
    with pytest.raises(InputError, match=words):
        call()


def test_no_models_give_no_rows():
    assert forward.dispersion(*[np.ones((0, 2))] * 4, [1, 2], backend="cpu").shape == (0, 2)
