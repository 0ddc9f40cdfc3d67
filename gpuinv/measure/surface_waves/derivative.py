"""Whether correlations were differentiated, from the phase that is left at no distance.

A phase lag is k·r + φ. Paths of several lengths give φ, which is 0 if the assumption was right and
a quarter cycle if it was not. One path alone cannot show it.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gpuinv.measure.surface_waves.cycles import PERIODS_PER_OCTAVE, Expected, Lag
from gpuinv.measure.surface_waves.settling import WAVES, settle

QUARTER = np.pi / 2
LEAST_PATHS = 4
# A path's phase is off by so many radians, and by this share from the Earth's lateral changes.
PHASE_SCATTER, LATERAL_SCATTER = 0.1, 0.01
# φ must differ from 0 by so many of its errors.
SIGNIFICANT = 3.0


def shifted(lag: Lag, quarters: int) -> Lag:
    return replace(lag, phase=lag.phase - quarters * QUARTER)


def quarters_left(lags: Sequence[Lag], reference: dict[str, Expected]) -> int | None:
    """1 if they hold −dC/dt beyond what was assumed, −1 for dC/dt, 0 for neither; None in doubt."""
    if len(lags) < LEAST_PATHS:
        return None
    # A wrong assumption leaves some cycles uncounted, so the one that counts most is started from.
    counted = {}
    for quarters in (0, 1, -1):
        cycles = settle([shifted(lag, quarters) for lag in lags], reference)
        counted[quarters] = [each for each in zip(lags, cycles) if isinstance(each[1], int)]
    found = [
        intercept
        for wave in WAVES
        for intercept in _intercepts(
            [each for each in max(counted.values(), key=len) if each[0].wave == wave]
        )
    ]
    if not found:
        return None
    # Neighbouring periods say the same, so the error is that of one: the better half's median.
    phases, errors = np.transpose(sorted(found, key=lambda each: each[1])[: len(found) // 2 + 1])
    phase, error = np.median(phases), np.median(errors)
    nearest = round(phase / QUARTER)
    others = [abs(phase - QUARTER * other) for other in (nearest - 1, nearest + 1)]
    return nearest if abs(nearest) < 2 and min(others) > SIGNIFICANT * error else None


def _intercepts(counted: list[tuple[Lag, Any]]) -> list[tuple[float, float]]:
    """φ and its error, at each period that enough paths of one wave share."""
    by_step: dict[int, list[tuple[float, float]]] = {}
    for lag, cycles in counted:
        steps = np.log2(lag.period) * PERIODS_PER_OCTAVE
        for step in range(int(np.ceil(steps[0])), int(np.floor(steps[-1])) + 1):
            phase = np.interp(step, steps, lag.phase) + 2 * np.pi * cycles
            by_step.setdefault(step, []).append((lag.distance, phase))
    found = []
    for points in by_step.values():
        distance, phase = np.transpose(points)
        if len(points) >= LEAST_PATHS and np.ptp(distance) > 0.1 * distance.max():
            weight = 1 / np.hypot(PHASE_SCATTER, LATERAL_SCATTER * phase)
            line, covariance = np.polyfit(distance, phase, 1, w=weight, cov="unscaled")
            misfit = np.sum((weight * (phase - np.polyval(line, distance))) ** 2) / (
                len(points) - 2
            )
            found.append((line[1], np.sqrt(covariance[1, 1] * max(misfit, 1))))
    return found
