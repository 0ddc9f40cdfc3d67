"""A path with its curves, and how a curve is put on the periods that are written."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.quantities import Amount
from gpuinv.common.remarks import Reason, Remarks
from gpuinv.common.trees import TRANSIENT
from gpuinv.measure.options import MeasureSettings
from gpuinv.measure.surface_waves.cycles import Lag
from gpuinv.measure.surface_waves.ridge import FilterBank, Ridge

# The default periods. Closer ones would only repeat each other, since the filters overlap.
PERIODS_PER_OCTAVE = 8
# On a shorter path the far-field phase and the pulse's peak are both biased.
LEAST_WAVELENGTHS = 2.5
# Where no phase velocity is known, it is taken as this many times the group velocity.
PHASE_OVER_GROUP = 1.1
# What the method itself leaves, as shares of a phase and of a group velocity.
LEAST_ERROR = {"phase": 3e-4, "group": 1.5e-3}
# A velocity with a larger share of error is left out.
MOST_ERROR = {"phase": 0.04, "group": 0.025}
LEAST_POINTS = 3
# Another train that is this share of a ridge's height, over half its length, may be the true one.
RIVAL_HEIGHT = 0.6


@dataclass(frozen=True)
class Curve:
    wave: str
    velocity: str
    period: Array
    value: Array
    error: Array


@dataclass(frozen=True)
class End:
    name: str
    latitude: float
    longitude: float


@dataclass
class Path(Remarks):
    """A path that was dropped has no curves. Its warnings are clauses, which follow its name."""

    name: str
    distance_km: float = np.nan
    ends: list[End] = field(default_factory=list)
    curves: list[Curve] = field(default_factory=list)
    # Of two stations: how many were averaged.
    events: int | None = None
    file: str | None = None
    # For its picture: what filters its record again, and each lag with its cycles, if known.
    filter_again: Callable[[], FilterBank] | None = field(default=None, metadata=TRANSIENT)
    lags: list[tuple[Lag, Any]] = field(default_factory=list, metadata=TRANSIENT)

    def warn_of(self, reason: Reason, start: str = "") -> None:
        """`start` says what follows from the reason."""
        self.warn(reason.code, start + "{reason}", reason=reason.text)

    def add(self, wave: str, velocity: str, period: Array, value: Array, error: Array) -> None:
        """Those points that are finite and good enough."""
        error = np.hypot(error, LEAST_ERROR[velocity] * value)
        kept = error < MOST_ERROR[velocity] * value
        if kept.sum() >= LEAST_POINTS:
            self.curves.append(
                Curve(wave, velocity, period[kept], value[kept].round(6), error[kept].round(6))
            )
        elif np.isfinite(value).sum() >= LEAST_POINTS:
            self.warn(
                "large-errors",
                f"no {velocity} velocity: its errors are over {100 * MOST_ERROR[velocity]:g} %",
            )
        else:
            self.warn(
                "too-few-periods",
                f"no {velocity} velocity: too few of the periods that are wanted stand above the "
                "noise, on a path long enough for them",
            )


def periods_wanted(settings: MeasureSettings, measured: Array) -> Array:
    """To four digits."""
    low, high, *count = settings.periods or (measured.min(), measured.max())
    steps = np.log2([low, high]) * PERIODS_PER_OCTAVE
    if settings.periods:
        periods = np.geomspace(low, high, int(count[0]) if count else round(np.ptp(steps)) + 1)
    else:
        # The ends are those of the measurement, a little within them for the rounding.
        between = np.arange(np.ceil(steps[0] + 0.3), steps[1] - 0.3)
        periods = 2 ** (np.r_[steps[0] + 0.01, between, steps[1] - 0.01] / PERIODS_PER_OCTAVE)
    return np.array([float(f"{period:.4g}") for period in periods])


def resampled(periods: Array, measured: Array, values: Array) -> Array:
    """NaN beyond what was measured."""
    return np.interp(np.log(periods), np.log(measured), values, np.nan, np.nan)


def is_crossed(ridge: Ridge, periods: Array) -> Array:
    return resampled(periods, ridge.period, ridge.is_crossed) > 0


def add_group_velocity(
    path: Path, wave: str, ridge: Ridge, settings: MeasureSettings, phase: Array | None = None
) -> None:
    """`phase` is the phase velocity along the ridge, if that is known."""
    periods = periods_wanted(settings, ridge.period)
    speed = path.distance_km / ridge.time
    wavelength = periods * resampled(
        periods, ridge.period, PHASE_OVER_GROUP * speed if phase is None else phase
    )
    value = resampled(periods, ridge.period, speed)
    value[~(path.distance_km >= LEAST_WAVELENGTHS * wavelength)] = np.nan
    value[is_crossed(ridge, periods)] = np.nan
    if ridge.is_crossed.any():
        low, high = ridge.period[ridge.is_crossed][[0, -1]].tolist()
        path.warn(
            "ridge-crossed",
            "another wave, such as an overtone, crosses it between {low.value:.3g} and {high:.3g}, "
            "so the periods at which they blend are left out",
            low=Amount(low, "s"),
            high=Amount(high, "s"),
        )
    share = resampled(periods, ridge.period, ridge.time_error / ridge.time)
    path.add(wave, "group", periods, value, share * value)
    if path.curves and np.median(ridge.rival) > RIVAL_HEIGHT:
        path.warn(
            "rival-wave-train",
            "another wave train is nearly as strong, so this may not be the fundamental mode "
            "(see its picture, and --velocities)",
        )


def phase_velocities(lag: Lag, cycles: int, periods: Array, least_wavelengths: float) -> Array:
    """Rows of values and errors."""
    value = resampled(periods, lag.period, lag.velocity(cycles))
    wavelengths = lag.distance / (value * periods)
    value[wavelengths < least_wavelengths] = np.nan
    return np.array(
        [value, value * resampled(periods, lag.period, lag.error) / (2 * np.pi * wavelengths)]
    )
