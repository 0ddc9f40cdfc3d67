import numpy as np
import pytest
from trials import blind_map, sites
from trials.earths import Earth
from trials.posterior import interval_score, run_case


def test_the_score_and_vs30_equal_hand_worked_values():
    assert [interval_score(2, 5, truth) for truth in (1.5, 3, 6)] == pytest.approx([13, 3, 23])
    vs = np.array([0.1, 0.4, 0.9])
    # 10 m at 100 m/s and 20 m at 400 m/s take 0.15 s.
    assert Earth(np.array([0, 0.01, 0.05]), 2 * vs, vs, np.full(3, 2)).vs30 == pytest.approx(0.2)


@pytest.mark.slow
def test_the_bounds_hold_the_moho_of_graded_crusts():
    """Two of each family. Of eight 90 % bounds, one is expected to miss, and narrowly."""
    pytest.importorskip("disba")
    outcomes = [run_case("crusts", case) for case in range(8)]
    assert sum(one.held for one in outcomes) >= 7
    for one in outcomes:
        margin = 0.05 * (one.high - one.low)
        assert one.converged and one.low - margin <= one.truth <= one.high + margin


@pytest.mark.slow
def test_a_map_of_graded_crusts_holds_them():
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
