import numpy as np
import pytest
from trials import blind_map, crusts, sites
from trials.earths import Earth
from trials.scoring import interval_score


def test_the_score_and_vs30_equal_hand_worked_values():
    assert [interval_score(2, 5, truth) for truth in (1.5, 3, 6)] == pytest.approx([13, 3, 23])
    vs = np.array([0.1, 0.4, 0.9])
    # 10 m at 100 m/s and 20 m at 400 m/s take 0.15 s.
    assert Earth(np.array([0, 0.01, 0.05]), 2 * vs, vs, np.full(3, 2)).vs30 == pytest.approx(0.2)


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "cases"), [("dispersion", 6), ("joint", 2)])
def test_the_bounds_hold_the_moho_of_real_crusts(data, kind, cases):
    """One of the 90 % bounds may miss, and narrowly."""
    pytest.importorskip("disba")
    outcomes = [crusts.run_case(kind, case, samples=100) for case in range(cases)]
    assert sum(one.low <= one.truth <= one.high for one in outcomes) >= cases - 1
    for one in outcomes:
        margin = 0.25 * (one.high - one.low)
        assert one.converged and one.low - margin <= one.truth <= one.high + margin
        assert one.depths_held > 0.6


@pytest.mark.slow
def test_a_map_of_real_crusts_holds_them(data):
    pytest.importorskip("disba")
    found = blind_map.trial(2, threads=1)
    assert found["converged"] == found["Moho held"] == 1 and found["depths held"] > 0.82


@pytest.mark.slow
@pytest.mark.parametrize("band", sites.BANDS)
def test_the_bounds_hold_measured_profiles(data, band):
    """Of four 90 % bounds, one may miss, and narrowly."""
    pytest.importorskip("disba")
    outcomes = [sites.run_case(log, band, samples=100) for log in sites.usable_logs()[2::13]]
    assert sum(one.low <= one.truth <= one.high for one in outcomes) >= 3
    for one in outcomes:
        margin = 0.25 * (one.high - one.low)
        assert one.converged and one.low - margin <= one.truth <= one.high + margin
