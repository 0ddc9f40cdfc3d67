import numpy as np
import pytest
from helpers import PLANE, two_peaks
from hypothesis import given
from hypothesis import strategies as st

from gpuinv import minimise
from gpuinv.common.lattice import Axis, Lattice
from gpuinv.search.ensemble import basins


@given(st.sets(st.integers(0, 5 * 6 * 4 - 1), min_size=1, max_size=40))
def test_basins_are_the_connected_sets(numbers):
    from scipy import ndimage

    lattice, keys = (
        Lattice(tuple(Axis(str(n), 0, n - 1, 1) for n in (5, 6, 4))),
        np.array(sorted(numbers)),
    )
    records, volume = np.zeros(len(keys), [("key", "i8"), ("point", "u2", 3)]), np.zeros((5, 6, 4))
    records["key"], records["point"] = keys, lattice.points(keys)
    volume[*records["point"].T] = 1
    expected, labels = (
        ndimage.label(volume, ndimage.generate_binary_structure(3, 2))[0][*records["point"].T],
        basins.connected(lattice, records),
    )
    assert np.array_equal(expected[:, None] == expected, labels[:, None] == labels)


@pytest.mark.parametrize("method", ["grid", "fpn"])
def test_separate_basins_are_reported_apart(method):
    result = minimise(two_peaks, PLANE, search=method, tolerance=0.3)
    assert [round(basin["mean"]["x"], 1) for basin in result["basins"]] == [2.2, 7]
    assert any("2 separate basins" in warning for warning in result["warnings"])
