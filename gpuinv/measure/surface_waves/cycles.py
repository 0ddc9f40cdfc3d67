"""The whole number of cycles in a phase, from its long periods, where branches lie far apart."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.remarks import Reason, Unusable

# The phase velocities of most of the Earth at these periods, and how ln c scatters about them.
USUAL_PERIODS = (1, 3, 5, 10, 15, 20, 30, 50, 100, 150, 300)
USUAL = {
    "rayleigh": (1.5, 2.5, 2.85, 3.1, 3.3, 3.5, 3.7, 3.9, 4.1, 4.3, 5.3),
    "love": (1.5, 2.7, 3.1, 3.45, 3.65, 3.8, 4.05, 4.3, 4.6, 4.8, 5.3),
}
USUAL_SCATTER = (1.5, 0.5, 0.25, 0.13, 0.09, 0.08, 0.07, 0.045, 0.03, 0.025, 0.025)
# ln(phase velocity / group velocity) at these periods, and its scatter below and above. It is
# seldom under 0, and is far larger in the soil and sediment that short waves see.
RATIO_PERIODS = (1.0, 8.0)
OVER_GROUP = ((0.28, 0.11), (0.12, 0.05), (0.25, 0.09))
# But a wave that is already as fast as rock has crossed no sediment, and is little dispersed. Its
# phase velocity is at most the usual one at this multiple of its period, and at no shorter period
# than the second, in s; yet the ratio is not expected to be under the third.
ROCK_MULTIPLE, ROCK_PERIOD, LEAST_RATIO = 2.0, 15.0, 0.04
# The periods that vote are those within this factor of the longest, and all at which the path is
# under so many wavelengths.
VOTING, FEW_WAVELENGTHS = 1.25, 2.0
# In χ²: a branch may miss by the first, and must beat the next by the second. A reversed polarity
# is so much less likely than none.
MOST_MISS, LEAST_LEAD, REVERSAL = 12.0, 7.0, 3.0
# A user's curve, and the least that the paths of a network scatter about their median.
REFERENCE_SCATTER, LEAST_NETWORK_SCATTER = 0.05, 0.025
LEAST_PATHS = 3
PERIODS_PER_OCTAVE = 8

AMBIGUOUS = Reason(
    "cycles-ambiguous",
    "the number of cycles cannot be told, since the long periods are missing (give --reference, or "
    "more paths)",
)
REVERSED = Reason("polarity-reversed", "half a cycle is left over: a polarity is probably reversed")
IMPLAUSIBLE = Reason(
    "cycles-implausible",
    "no number of cycles gives a likely velocity (check the clocks, or give --reference)",
)


@dataclass(frozen=True)
class Lag:
    """The phase lag over a distance, in radians and by rising period, less some whole cycles."""

    wave: str
    distance: float
    period: Array
    phase: Array
    error: Array
    # NaN where it is not measured.
    group_velocity: Array
    # In radians: what the wavefield's unevenness may add, in counting cycles.
    unevenness: float = 0.0
    # Beside another wave, which may still pull its end: it cannot be counted by itself.
    is_cut: bool = False

    def __getitem__(self, kept: Array | slice) -> "Lag":
        columns = ("period", "phase", "error", "group_velocity")
        return replace(self, **{name: getattr(self, name)[kept] for name in columns})

    def velocity(self, cycles: float | Array) -> Array:
        """NaN where the wave would not go forward."""
        phase = self.phase + 2 * np.pi * np.asarray(cycles)[..., None]
        return 2 * np.pi * self.distance / (self.period * np.where(phase > 0, phase, np.nan))


@dataclass(frozen=True)
class Expected:
    """ln c and its scatter, by rising period."""

    period: Array
    mean: Array
    scatter: Array

    @classmethod
    def of_reference(cls, period: Array, velocity: Array) -> "Expected":
        order = np.argsort(period)
        return cls(period[order], np.log(velocity[order]), np.full(len(order), REFERENCE_SCATTER))

    @classmethod
    def of_network(cls, curves: Iterable[tuple[Array, Array]]) -> "Expected | None":
        """From the periods and velocities of the paths that could be settled alone."""
        by_step = defaultdict(list)
        for period, velocity in curves:
            steps = np.log2(period) * PERIODS_PER_OCTAVE
            for step in range(int(np.ceil(steps[0])), int(np.floor(steps[-1])) + 1):
                by_step[step].append(np.interp(step, steps, np.log(velocity)))
        rows = []
        for step, values in sorted(by_step.items()):
            if len(values) >= LEAST_PATHS:
                low, middle, high = np.nanquantile(values, [0.16, 0.5, 0.84])
                rows.append((2 ** (step / PERIODS_PER_OCTAVE), middle, 0.75 * (high - low)))
        if not rows:
            return None
        period, mean, scatter = np.transpose(rows)
        return cls(period, mean, np.maximum(scatter, LEAST_NETWORK_SCATTER))

    def at(self, period: Array) -> Array:
        """The mean and the scatter; NaN beyond its periods."""
        where = np.log(period), np.log(self.period)
        return np.array([np.interp(*where, y, np.nan, np.nan) for y in (self.mean, self.scatter)])


def count_cycles(lag: Lag, expected: Expected | None) -> int:
    """Raises Unusable, rather than guess."""
    if lag.is_cut and expected is None:
        raise Unusable(*AMBIGUOUS)
    own = -lag.phase[-1] / (2 * np.pi)
    slowest = np.nanmin([lag.group_velocity[-1], USUAL[lag.wave][0]]) / 2
    cycles = np.floor(own) + np.arange(0, lag.distance / (slowest * lag.period[-1]) + 3, 0.5)
    misses, by_expected = _misses(lag, cycles, expected)
    whole = cycles % 1 == 0
    best, runner_up = np.sort(misses[whole])[:2]
    halfway = misses[~whole].min()
    if halfway + REVERSAL < min(best, MOST_MISS):
        raise Unusable(*(REVERSED if best - halfway > LEAST_LEAD else AMBIGUOUS))
    if best > MOST_MISS:
        raise Unusable(*IMPLAUSIBLE)
    if runner_up - best < LEAST_LEAD:
        raise Unusable(*AMBIGUOUS)
    chosen = misses[whole].argmin()
    # A poor end of the ridge can veto the very branch that the expected curve names.
    if by_expected[whole][chosen] - by_expected[whole].min() > LEAST_LEAD:
        raise Unusable(*AMBIGUOUS)
    return int(cycles[whole][chosen])


def _misses(lag: Lag, cycles: Array, expected: Expected | None) -> Array:
    """The χ² of each branch, and its part from `expected`.

    Neighbouring periods say the same, so it is their mean.
    """
    velocity = np.log(lag.velocity(cycles))
    blur = np.hypot(lag.error, lag.unevenness) / (lag.phase + 2 * np.pi * cycles[:, None]).clip(0.1)
    usual = Expected(np.array(USUAL_PERIODS), np.log(USUAL[lag.wave]), np.array(USUAL_SCATTER))
    mean, scatter = usual.at(np.clip(lag.period, USUAL_PERIODS[0], USUAL_PERIODS[-1]))
    by_usual = (velocity - mean) ** 2 / (scatter**2 + blur**2)
    by_group = _misses_by_group(lag, velocity, usual)
    wavelengths = lag.distance / (np.exp(mean) * lag.period)
    voting = (lag.period > lag.period[-1] / VOTING) | (wavelengths < FEW_WAVELENGTHS)
    misses = (by_usual + by_group)[:, voting].mean(axis=1)
    # The vote may rest on a poor end of the ridge, so the whole of it must be plausible too.
    misses = np.maximum(misses, (by_usual + by_group).mean(axis=1))

    mean, scatter = expected.at(lag.period) if expected else np.full((2, 1), np.nan)
    known = np.isfinite(mean)
    by_expected = np.zeros(len(cycles))
    if known.any():
        voting = known & (voting | (lag.period > lag.period[known].max() / VOTING))
        by_expected = ((velocity - mean) ** 2 / (scatter**2 + blur**2))[:, voting].mean(axis=1)
        # Both speak of the same Earth, so the usual one keeps only a veto on what is far off.
        misses = by_expected + np.maximum(misses - np.nanmin(misses) - LEAST_LEAD, 0)
    return np.nan_to_num([misses, by_expected], nan=np.inf)


def _misses_by_group(lag: Lag, velocity: Array, usual: Expected) -> Array:
    """The χ² of each ln c, as (branches, periods), by its ratio to the group velocity."""
    ratio, below, above = (
        np.interp(np.log(lag.period), np.log(RATIO_PERIODS), y) for y in OVER_GROUP
    )
    group = np.log(lag.group_velocity)
    in_rock, _ = usual.at(np.clip(ROCK_MULTIPLE * lag.period, ROCK_PERIOD, USUAL_PERIODS[-1]))
    excess = velocity - group - np.clip(in_rock - group, LEAST_RATIO, ratio)
    return np.nan_to_num(excess / np.where(excess < 0, below, above)) ** 2
