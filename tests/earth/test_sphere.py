import numpy as np
import pytest
from helpers import WEAK_SLOW_LAYER

from gpuinv import forward
from gpuinv.formats.model96 import read_model96


@pytest.mark.parametrize("wave", ["rayleigh", "love"])
def test_ak135_against_surf96_and_normal_modes(data, backend, wave):
    model = read_model96(data / "dispersion/ak135/nntak135sph.mod")
    lines = [
        line.split()
        for line in (data / "dispersion/ak135/mineos_vs_surf96.txt").read_text().splitlines()
    ]
    rows = np.array(
        [words[3:6] for words in lines if words[:3] == [wave[0].upper(), "C", "0"]], float
    )
    periods, mineos, surf96 = rows[rows[:, 0] <= 150.5].T
    layers, (qp, qs) = model.layers[:-1].T, model.quality[:-1].T
    assert forward.dispersion(*layers, periods, wave=wave, spherical=True, backend=backend)[
        0
    ] == pytest.approx(surf96, abs=0.005)
    assert forward.dispersion(
        *layers, periods, wave=wave, spherical=True, qp=qp, qs=qs, backend=backend
    )[0] == pytest.approx(mineos, abs=0.01)


def test_flattening_does_not_depend_on_how_the_model_is_cut():
    coarse = forward.dispersion(
        [35, 0], [6.3, 8.1], [3.6, 4.5], [2.8, 3.3], [100], spherical=True, backend="cpu"
    )
    fine = forward.dispersion(
        [35] + [20] * 40,
        [6.3] + [8.1] * 40,
        [3.6] + [4.5] * 40,
        [2.8] + [3.3] * 40,
        [100],
        spherical=True,
        backend="cpu",
    )
    assert coarse == pytest.approx(fine, abs=1e-3)
    corrected = {"velocity": "group", "spherical": True, "qs": 100}
    both = [
        forward.dispersion(*WEAK_SLOW_LAYER, [5, 50], backend=name, **corrected)
        for name in ("cpu", "numpy")
    ]
    np.testing.assert_allclose(*both, rtol=1e-4)
