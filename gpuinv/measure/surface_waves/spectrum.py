"""A wave train's spectrum, with time counted from its source, and the band in which to look."""

from dataclasses import dataclass

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.remarks import Unusable
from gpuinv.measure.options import MeasureSettings

# The slowest group velocity that is looked for, in km/s, on a path of so many km: a short path
# may lie wholly in soil. No surface wave is faster than the last.
PATH_LENGTHS, SLOWEST = (0.3, 5, 50, 200, 1500), (0.05, 0.1, 0.4, 1.0, 1.8)
FASTEST = 5.0
# The periods run from a wave with this many cycles on its way, or this many samples a cycle, up
# to one with a single cycle at the slowest velocity, or this many seconds.
MOST_CYCLES, LEAST_SAMPLES, LONGEST_PERIOD = 150, 2.5, 300.0
# The filter's α at 1,000 km. It grows as the root of the distance, since the train spreads.
ALPHA_AT_1000_KM, LEAST_ALPHA = 20.0, 8.0
# The widest filter has died away at this multiple of its own frequency.
FILTER_REACH = 1.9
# The transform is this much longer than the window, so that filtered waves do not wrap round.
PADDING = 1.5


@dataclass(frozen=True)
class Band:
    """For one path."""

    distance: float
    velocities: tuple[float, float]
    periods: tuple[float, float]
    alpha: float
    # Whether the user chose α.
    chosen: bool
    # Between two stations, what misleads the group times cancels.
    phase_only: bool = False

    @classmethod
    def of(cls, distance: float, interval: float, settings: MeasureSettings) -> "Band":
        slowest, fastest = velocities_for(distance, settings)
        longest = min(distance / slowest, LONGEST_PERIOD)
        shortest = distance / (slowest * fastest) ** 0.5 / MOST_CYCLES
        if settings.periods:
            # The filters must reach past both ends, and the long periods count the cycles.
            shortest = max(settings.periods[0] / FILTER_REACH, shortest / 4)
            longest = max(longest, min(settings.periods[1], distance / slowest))
        shortest = max(shortest, LEAST_SAMPLES * interval)
        if longest < 2 * shortest:
            raise Unusable(
                "bad-sampling", "the path is too short for these periods, or the sampling too slow"
            )
        alpha = max(ALPHA_AT_1000_KM * (distance / 1000) ** 0.5, LEAST_ALPHA)
        return cls(
            distance,
            (slowest, fastest),
            (shortest, longest),
            settings.alpha or alpha,
            bool(settings.alpha),
        )


def velocities_for(distance: float, settings: MeasureSettings) -> tuple[float, float]:
    slowest = np.interp(np.log(distance), np.log(PATH_LENGTHS), SLOWEST)
    return settings.velocities or (float(slowest), FASTEST)


@dataclass(frozen=True)
class Spectrum:
    # At the multiples of 1/duration, in NumPy's sign.
    values: Array
    duration: float
    # The first and last time that the record covers.
    span: tuple[float, float]

    @classmethod
    def of(
        cls, samples: Array, start: float, interval: float, window: float, band: Band
    ) -> "Spectrum":
        """Records of one interval and `window`, in seconds, get the same frequencies."""
        from scipy import fft

        length = fft.next_fast_len(int(PADDING * window / interval) + 2, real=True)
        duration = length * interval
        values = fft.rfft(samples, length)[: int(FILTER_REACH * duration / band.periods[0]) + 1]
        delay = np.exp(-2j * np.pi * start * np.arange(len(values)) / duration)
        return cls(
            interval * values * delay, duration, (start, start + interval * (len(samples) - 1))
        )

    @property
    def omega(self) -> Array:
        return 2 * np.pi * np.arange(len(self.values)) / self.duration
