"""The ground's motion about a direct P: cut from a sensor's records, rotated and filtered."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.remarks import Reason, Unusable
from gpuinv.measure.deconvolution import TINY
from gpuinv.measure.records import Sensor
from gpuinv.measure.stations import Orientation, Stations

# A coarser interval in s, or fewer samples, cannot show the crust's conversions.
LONGEST_INTERVAL = 1
LEAST_SAMPLES = 50
TOO_SLOW = Reason("bad-sampling", "sampled too slowly for a receiver function")
# Three perpendicular components span a volume of 1. Much less, and rotation magnifies noise.
LEAST_VOLUME = 0.5
# The two tapers together take this share of the window, or these seconds if that is less.
TAPER_SHARE = 0.1
TAPER_SECONDS = 10
FILTER_ORDER = 4

# Hz: the signal-to-noise ratio is taken above the microseisms.
SNR_BAND = (0.3, 1.5)
SNR_FILTER_ORDER = 2
# s: at a longer interval the band is lowered in step, to stay under the Nyquist frequency.
SNR_LONGEST_INTERVAL = 0.3
SIGNAL_SECONDS = 10
# The noise leaves out the first fifth of the time before P, which is tapered, and the last
# seconds, in which P may come early.
NOISE_SKIPS_ONE_IN = 5
EARLY_P_SECONDS = 2


@dataclass(frozen=True)
class GroundMotion:
    # Up, away from the event, and 90° clockwise from that.
    vertical: Array
    radial: Array
    transverse: Array
    interval: float
    # The samples before the direct P.
    lead: int

    def within(self, window: tuple[float, float]) -> "GroundMotion":
        """As much as it has of these seconds about P."""
        first = max(0, self.lead + round(window[0] / self.interval))
        kept = slice(first, self.lead + round(window[1] / self.interval) + 1)
        return GroundMotion(
            self.vertical[kept],
            self.radial[kept],
            self.transverse[kept],
            self.interval,
            self.lead - first,
        )

    def filtered(self, band: tuple[float, float]) -> "GroundMotion":
        """Detrended and tapered first. `band` is in Hz, with 0 for no corner."""
        from scipy import signal

        rate = 1 / self.interval
        if band[0] >= rate / 2:
            raise Unusable(*TOO_SLOW)
        count = len(self.vertical)
        seconds = (count - 1) * self.interval
        motion = signal.detrend([self.vertical, self.radial, self.transverse])
        motion *= signal.windows.tukey(count, min(TAPER_SHARE, TAPER_SECONDS / seconds))
        for corner, kind in zip(band, ("highpass", "lowpass")):
            if 0 < corner < rate / 2:
                sections = signal.butter(FILTER_ORDER, corner, kind, fs=rate, output="sos")
                motion = signal.sosfiltfilt(sections, motion)
        vertical, radial, transverse = motion
        return GroundMotion(vertical, radial, transverse, self.interval, self.lead)

    def realigned(self, deviation: float, mirrored: bool) -> "GroundMotion":
        """With the radial moved `deviation` degrees clockwise, and a mirror image undone."""
        horizontal = (self.radial + 1j * self.transverse) * np.exp(-1j * np.radians(deviation))
        transverse = -horizontal.imag if mirrored else horizontal.imag
        return replace(self, radial=horizontal.real, transverse=transverse)

    def signal_to_noise(self) -> float:
        """The rms of the vertical just after P over that before it."""
        from scipy import signal

        band = np.array(SNR_BAND) * min(1, SNR_LONGEST_INTERVAL / self.interval)
        sections = signal.butter(
            SNR_FILTER_ORDER, band, "bandpass", fs=1 / self.interval, output="sos"
        )
        filtered = signal.sosfiltfilt(sections, self.vertical)
        noise_start = self.lead // NOISE_SKIPS_ONE_IN
        noise_end = self.lead - round(EARLY_P_SECONDS / self.interval)
        signal_end = self.lead + round(SIGNAL_SECONDS / self.interval)
        noise_rms = filtered[noise_start:noise_end].std()
        signal_rms = filtered[self.lead : signal_end].std()
        return float(signal_rms / max(noise_rms, TINY))


def ground_motion(
    sensor: Sensor,
    stations: Stations,
    onset: float,
    back_azimuth: float,
    window: tuple[float, float],
) -> GroundMotion:
    """Not yet filtered. `window` is in seconds about the onset."""
    first = onset + window[0]
    last = onset + window[1]
    stream = sensor.cut(first, last)
    interval = stream[0].stats.delta
    count = round((last - first) / interval) + 1
    if interval > LONGEST_INTERVAL or count < LEAST_SAMPLES:
        raise Unusable(*TOO_SLOW)
    recorded = _at_common_times(stream, first, count)
    if not np.isfinite(recorded).all() or not np.ptp(recorded, axis=1).all():
        raise Unusable("bad-samples", "a component is dead or has NaN")
    orientations = stations.orientations([trace.stats for trace in stream], onset, back_azimuth)
    vertical, radial, transverse = _rotated(recorded, orientations, back_azimuth)
    return GroundMotion(vertical, radial, transverse, interval, lead=round(-window[0] / interval))


def _at_common_times(stream: Any, first: float, count: int) -> Array:
    """At the first trace's instants, which the others do not always share."""
    reference = stream[0].stats
    interval = reference.delta
    skipped = round((first - reference.starttime.timestamp) / interval) * interval
    components = []
    for trace in stream:
        start = skipped + (reference.starttime - trace.stats.starttime)
        times = start + interval * np.arange(count)
        components.append(np.interp(times, trace.times(), trace.data))
    return np.array(components)


def _rotated(recorded: Array, orientations: list[Orientation], back_azimuth: float) -> Array:
    """Rows of vertical, radial and transverse motion."""
    azimuths, dips, gains = np.array(orientations).T
    from_radial = np.radians(azimuths - back_azimuth - 180)
    dips = np.radians(dips)
    # Each row is the direction that one component senses.
    directions = np.column_stack(
        [-np.sin(dips), np.cos(dips) * np.cos(from_radial), np.cos(dips) * np.sin(from_radial)]
    )
    if abs(np.linalg.det(directions)) < LEAST_VOLUME:
        raise Unusable(
            "unknown-orientation", "the three components' orientations are not independent"
        )
    if np.isfinite(gains).all():
        recorded = recorded / gains[:, None]
    return np.linalg.solve(directions, recorded)
