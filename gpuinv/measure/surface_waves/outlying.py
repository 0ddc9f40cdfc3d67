"""Curves that stand apart from those of the other paths, or from what an Earth gives."""

from collections import defaultdict

import numpy as np

from gpuinv.common.quantities import Amount
from gpuinv.measure.surface_waves.cycles import Expected
from gpuinv.measure.surface_waves.paths import Curve, Path

LEAST_CURVES = 6
# A curve stands apart if a third of its points miss the median by so many scatters, and by this
# much in ln velocity.
SCATTERS, LEAST_MISS, SHARE_OF_POINTS = 2.5, {"phase": 0.06, "group": 0.2}, 1 / 3
# Fewer points do so if they miss it by this many scatters.
STRAY_SCATTERS = 4.0
# Beyond this period, in s, no Earth's phase velocity falls with period by this share.
MANTLE_PERIOD, MOST_FALL = 20.0, 0.03


def warn_of_outlying(paths: list[Path]) -> None:
    by_kind = defaultdict(list)
    for path in paths:
        for curve in path.curves:
            by_kind[curve.wave, curve.velocity].append((path, curve))
            _warn_of_fall(path, curve)
    for members in by_kind.values():
        expected = Expected.of_network((curve.period, curve.value) for _, curve in members)
        if expected is None or len(members) < LEAST_CURVES:
            continue
        for path, curve in members:
            _warn_of_departure(path, curve, expected)


def _warn_of_fall(path: Path, curve: Curve) -> None:
    long = curve.period > MANTLE_PERIOD
    velocity = curve.value[long]
    fallen = velocity < (1 - MOST_FALL) * np.maximum.accumulate(velocity)
    if curve.velocity != "phase" or not fallen.any():
        return
    path.warn(
        "velocity-falls",
        f"its phase velocity falls by over {MOST_FALL:.0%} on the way to "
        "{period:.3g}, as where waves interfere, so it is less sure there than its errors say",
        period=Amount(float(curve.period[long][fallen][0]), "s"),
    )


def _warn_of_departure(path: Path, curve: Curve, expected: Expected) -> None:
    mean, scatter = expected.at(curve.period)
    miss = np.abs(np.log(curve.value) - mean)
    apart = miss > np.maximum(SCATTERS * scatter, LEAST_MISS[curve.velocity])
    stray = curve.period[miss > STRAY_SCATTERS * scatter]
    if apart.mean() > SHARE_OF_POINTS:
        where = ""
    elif len(stray):
        where = " at " + " to ".join(f"{period:.3g}" for period in np.unique(stray[[0, -1]])) + " s"
    else:
        return
    path.warn(
        "outlying-curve",
        f"its {curve.velocity} velocity stands apart from the other paths'{where}, and may be of "
        "another wave or cycle (see its picture)",
    )
