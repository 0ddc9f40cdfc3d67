"""Multiple-filter analysis (Dziewonski et al. 1969), and the phase after a phase-matched filter.

A filter exp(−α(f·T − 1)²) leaves a pulse whose peak is the group time of its instantaneous period.
The integral Ψ of those times compresses the train (Herrin & Goforth 1977). What the same filters
then leave at time zero is free of other arrivals and of the chirp, and its phase corrects Ψ.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.remarks import Reason, Unusable
from gpuinv.measure.surface_waves.spectrum import Band, Spectrum

FILTERS_PER_OCTAVE = 16
# Of a peak over the rms of the filtered noise's envelope. Noise alone seldom reaches 3.5.
LEAST_SNR = 5.0
# At its short end a ridge must be this clear, or half its best: there the train is drawn out, and
# noise leads the peak astray.
FIRST_SNR = 10.0
# From a filter to the next, a ridge moves by at most this share of a period and of its time.
JUMP_PERIODS, JUMP_SHARE = 0.25, 0.04
# A filter sees only the flank of another band if its instantaneous period is this many of its
# widths away.
MOST_DETUNING = 1.7
# Noise is what lies this many of the pulse's widths from its peak, and a peak must lie so many
# from the record's end. Other arrivals are passed over by taking this quantile of it.
PULSE_WIDTHS, END_WIDTHS, NOISE_QUANTILE = 3.0, 1.5, 0.3
# A ridge of fewer filters than this may be chance.
SHORTEST_RIDGE = 7
# Two waves that interfere pull the phase of the compressed pulse round, by more radians than this.
MOST_RESIDUAL_PHASE_STEP = 0.4
# Tapers spill this share of the strongest band into the others.
LEAKAGE = 0.002
# Noise moves the corrected phase by this multiple of what it moves one filter's.
PHASE_NOISE = 1.15
# The compressed pulse is smeared like the ridge, so its shift shows only part of the ridge's bias.
BIAS_OVER_SHIFT = 1.25
# If that is over this share of the time, and so many times the noise, on a path of over so many
# cycles, α is raised by this factor, provided that this share of the ridge remains.
MOST_BIAS, BIAS_OVER_NOISE, LEAST_CYCLES, SHARPENING, LEAST_KEPT = 0.012, 3.0, 3.0, 3.0, 0.75
# Two modes that the filters cannot part beat, so that the ridge swings from early to late and back,
# and its bias with it. So many swings running show a second mode, if each reaches this share of the
# time and so many times the noise.
LEAST_SWINGS, SWING, SWING_OVER_NOISE = 3, 0.006, 6.0
# One mode's curve swings too, over sediment, but slowly. One of the swings must be whole, and
# as quick as the beat of two waves that lie so many of the pulse's widths apart.
BEAT_WIDTHS = 1.2
NO_RIDGE = Reason(
    "no-wave-train",
    f"no wave train stands {LEAST_SNR:g} times above the noise over a band of periods "
    "(if the waves are very slow, see --velocities)",
)


@dataclass(frozen=True)
class Ridge:
    """By rising period. The phase is the lag in radians, less an unknown number of cycles."""

    alpha: float
    period: Array
    time: Array
    time_noise: Array
    time_bias: Array
    phase: Array
    phase_error: Array
    # The height of the strongest other train, over the ridge's own.
    rival: Array

    def __getitem__(self, kept: Array) -> "Ridge":
        columns = (name for name in vars(self) if name != "alpha")
        return replace(self, **{name: getattr(self, name)[kept] for name in columns})

    @property
    def time_error(self) -> Array:
        return np.hypot(self.time_noise, self.time_bias)

    @property
    def is_smeared(self) -> bool:
        """Whether the curve bends too fast for its filters."""
        far = self.time > LEAST_CYCLES * self.period
        limit = np.maximum(MOST_BIAS * self.time, BIAS_OVER_NOISE * self.time_noise)
        return bool((far & (np.abs(self.time_bias) > limit)).any())

    @property
    def is_crossed(self) -> Array:
        """Where another mode blends with it, so that its time and phase are those of neither."""
        is_clear = np.abs(self.time_bias) > SWING_OVER_NOISE * self.time_noise
        size = is_clear * np.abs(self.time_bias) / self.time
        swings = np.split(
            np.arange(len(self.time)), np.flatnonzero(np.diff(self.time_bias > 0)) + 1
        )
        crossed = np.zeros(len(self.time), bool)
        longest = np.pi / (BEAT_WIDTHS * (2 * self.alpha) ** 0.5) * FILTERS_PER_OCTAVE / np.log(2)
        # At the crossing itself the waves keep step and do not beat, so a quiet octave is bridged.
        chains: list[list[Array]] = []
        for rows in (rows for rows in swings if size[rows].max() > SWING):
            if not chains or rows[0] - chains[-1][-1][-1] > FILTERS_PER_OCTAVE:
                chains.append([])
            chains[-1].append(rows)
        for chain in chains:
            whole = [rows for rows in chain if rows[0] > 0 and rows[-1] < len(crossed) - 1]
            if len(chain) >= LEAST_SWINGS and any(len(rows) < longest for rows in whole):
                crossed[chain[0][0] : chain[-1][-1] + 1] = True
        return crossed

    def at(self, period: Array) -> tuple[Array, Array, Array]:
        """The time, the phase and its error, at periods within its own."""
        from scipy.interpolate import CubicSpline

        own_omega, omega = 2 * np.pi / self.period[::-1], 2 * np.pi / period
        phase = CubicSpline(own_omega, self.phase[::-1])(omega)
        time, error = (np.interp(period, self.period, y) for y in (self.time, self.phase_error))
        return time, phase, error


@dataclass(frozen=True)
class FilterBank:
    spectrum: Spectrum
    band: Band

    @cached_property
    def periods(self) -> Array:
        first, last = np.log2(self.band.periods) * FILTERS_PER_OCTAVE
        return 2 ** (np.arange(np.ceil(first), last) / FILTERS_PER_OCTAVE)

    @cached_property
    def widths(self) -> Array:
        """The deviation in time of each filter's pulse."""
        return (2 * self.band.alpha) ** 0.5 * self.periods / (2 * np.pi)

    @cached_property
    def filtered(self) -> Array:
        """(filters, frequencies), in single precision for speed."""
        tuning = np.outer(self.periods / (2 * np.pi), self.spectrum.omega).astype(np.float32)
        exponent = np.maximum(-np.float32(self.band.alpha) * (tuning - 1) ** 2, -30)
        values = self.spectrum.values / max(
            np.abs(self.spectrum.values).max(), np.finfo(float).tiny
        )
        return np.exp(exponent) * values.astype(np.complex64)

    @cached_property
    def map(self) -> tuple[Array, Array]:
        """The times that the record covers, and the envelopes as (filters, times)."""
        from scipy import fft

        first, last = self.spectrum.span
        length = fft.next_fast_len(len(self.spectrum.values))
        times = first + self.spectrum.duration * np.arange(length) / length
        advance = np.exp(1j * self.spectrum.omega * first).astype(np.complex64)
        analytic = fft.ifft(self.filtered * advance, length, norm="forward")
        covered = np.searchsorted(times, last)
        return times[:covered], np.abs(analytic[:, :covered]) + np.float32(1e-20)

    def ridge(self) -> Ridge:
        """By sharper filters if need be, unless those lose much of it."""
        found = self._ridge()
        if self.band.chosen or self.band.phase_only or not found.is_smeared:
            return found
        sharper = replace(self, band=replace(self.band, alpha=SHARPENING * self.band.alpha))
        with suppress(Unusable):
            if len((other := sharper._ridge()).period) > LEAST_KEPT * len(found.period):
                return other
        return found

    def _ridge(self) -> Ridge:
        time, height = self._peaks()
        noise = np.maximum(self._noise(time), LEAKAGE * height.max())
        rows = np.flatnonzero(height > LEAST_SNR * noise)
        turned = np.outer(time[rows], self.spectrum.omega).astype(np.float32)
        at_peak = self.filtered[rows] * (np.cos(turned) + 1j * np.sin(turned))
        omega = np.full(len(time), np.nan)
        omega[rows] = (
            at_peak @ self.spectrum.omega.astype(np.complex64) / at_peak.sum(axis=1)
        ).real
        rows = self._longest_ridge(time, omega)
        if not self.band.phase_only:
            snr = height[rows] / noise[rows]
            rows = rows[np.argmax(snr >= min(FIRST_SNR, snr.max() / 2)) :]
        return self._with_phase(rows, time[rows], omega[rows], noise[rows])

    def _peaks(self) -> tuple[Array, Array]:
        """The time and height of each filter's highest peak; no height if it is not a true one."""
        times, envelopes = self.map
        first, last = np.searchsorted(
            times, self.band.distance / np.array(self.band.velocities[::-1])
        )
        first, last = max(first, 1), min(last + 1, len(times) - 1)
        if last - first < 3:
            raise Unusable("short-record", "the record does not cover the surface waves")
        top = first + envelopes[:, first:last].argmax(axis=1)
        before, at, after = np.log(
            envelopes[np.arange(len(top)), top + [[-1], [0], [1]]].astype(float)
        )
        is_peak = (at >= before) & (at > after)
        # The logarithm of a Gaussian is a parabola.
        offset = is_peak * (after - before) / np.where(is_peak, 2 * (2 * at - before - after), 1)
        time = times[top] + offset * (times[1] - times[0])
        clear = np.minimum(time - times[0], times[-1] - time) > END_WIDTHS * self.widths
        inside = (top > first) & (top < last - 1)
        return time, np.exp(at) * (is_peak & clear & inside)

    def _noise(self, peak_times: Array) -> Array:
        """The rms of each envelope; infinite where too little of the record is left to tell."""
        times, envelopes = self.map
        step = times[1] - times[0]
        noise = np.full(len(peak_times), np.inf)
        for row, (peak, width) in enumerate(zip(peak_times, self.widths)):
            every = slice(0, None, max(int(width / step / 2), 1))
            apart = envelopes[row, every][np.abs(times[every] - peak) > PULSE_WIDTHS * width]
            if len(apart) * step * every.step > END_WIDTHS * width:
                rank = int(NOISE_QUANTILE * len(apart))
                noise[row] = np.partition(apart, rank)[rank]
        # The envelope of Gaussian noise has Rayleigh's distribution.
        return noise / np.sqrt(-np.log(1 - NOISE_QUANTILE))

    def _longest_ridge(self, time: Array, omega: Array) -> Array:
        with np.errstate(invalid="ignore"):
            detuning = np.abs(np.log(omega * self.periods / (2 * np.pi)))
        good = detuning < MOST_DETUNING / (2 * self.band.alpha) ** 0.5
        steady = np.abs(np.diff(time)) < JUMP_PERIODS * self.periods[1:] + JUMP_SHARE * time[1:]
        return longest_run(good[1:] & good[:-1] & steady & (np.diff(omega) < 0))

    def _with_phase(self, rows: Array, time: Array, omega: Array, noise: Array) -> Ridge:
        grid = self.spectrum.omega
        delay = np.interp(grid, omega[::-1], time[::-1])
        matched = (np.cumsum(delay) - delay / 2) * grid[1]
        powers = np.vander(grid, 3, increasing=True).astype(np.complex64)

        def moments(lag: Array) -> Array:
            """Of each filter's output at time zero, in ω."""
            return (self.filtered[rows] @ (np.exp(1j * lag)[:, None] * powers)).T

        pulse, first, second = moments(matched)
        spread = np.abs(second / pulse - (first / pulse) ** 2)
        # The compressed pulse would peak at zero, had the filter's width not biased the ridge.
        bias = BIAS_OVER_SHIFT * (first / pulse).imag / spread
        residual = np.unwrap(np.angle(pulse))
        kept = longest_run(np.abs(np.diff(residual)) < MOST_RESIDUAL_PHASE_STEP)
        # A second correction would follow interfering waves too, so it only counts as an error.
        remainder = np.angle(moments(matched - np.interp(grid, omega[::-1], residual[::-1]))[0])
        scatter = noise / np.abs(pulse) / 2**0.5
        # Between the frequencies of the grid, Ψ is a parabola.
        below = (omega / grid[1]).astype(int).clip(max=len(grid) - 1)
        lag = matched[below] + (omega - grid[below]) * (delay[below] + time) / 2
        return Ridge(
            alpha=self.band.alpha,
            period=2 * np.pi / omega[kept],
            time=time[kept],
            time_noise=(scatter / np.sqrt(spread))[kept],
            time_bias=bias[kept],
            phase=(lag - residual)[kept],
            phase_error=np.hypot(PHASE_NOISE * scatter, remainder)[kept],
            rival=self._rivals(rows, time)[kept],
        )

    def _rivals(self, rows: Array, time: Array) -> Array:
        times, envelopes = self.map
        earliest, latest = self.band.distance / np.array(self.band.velocities[::-1])
        inside = np.flatnonzero((times > earliest) & (times < latest))
        heights = envelopes[rows][:, inside]
        is_peak = (heights[:, 1:-1] >= heights[:, :-2]) & (heights[:, 1:-1] > heights[:, 2:])
        apart = np.abs(times[inside[1:-1]] - time[:, None]) > PULSE_WIDTHS * self.widths[rows, None]
        return (heights[:, 1:-1] * (is_peak & apart)).max(axis=1, initial=0) / heights.max(axis=1)


def longest_run(joined: Array, otherwise: Reason = NO_RIDGE) -> Array:
    """The numbers of the most items in a row, given which are joined to the next."""
    starts, ends = np.flatnonzero(np.diff(np.r_[False, joined, False])).reshape(-1, 2).T
    if not len(starts) or (ends - starts).max() + 1 < SHORTEST_RIDGE:
        raise Unusable(*otherwise)
    longest = (ends - starts).argmax()
    return np.arange(starts[longest], ends[longest] + 1)
