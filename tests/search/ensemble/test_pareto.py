import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from gpuinv.search.ensemble import pareto


@given(st.lists(st.tuples(st.integers(0, 8), st.integers(0, 8)), min_size=1, max_size=40))
def test_the_pareto_front_is_what_nothing_dominates(points):
    scores = np.array(points, float)
    expected = {
        p for p in points if not any(q != p and q[0] <= p[0] and q[1] <= p[1] for q in points)
    }
    front = scores[pareto.front(scores)]
    assert (
        sorted(expected) == list(map(tuple, front)) and not pareto.undominated(scores, front).any()
    )
