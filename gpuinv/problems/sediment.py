"""A sediment layer in H-κ stacking (Yu et al. 2015).

S waves ring in it with a two-way time Δt and a reflection −r0, which the filter 1 + r0·exp(−iωΔt)
removes. Its own conversion arrives δt after P, and delays Ps, PpPs and PpSs by δt, Δt − δt and Δt.
"""

import numpy as np

from gpuinv.arrays import Array
from gpuinv.backends.hk import Traces
from gpuinv.backends.reference.hk_stack import delays

# A first peak later than this is not the direct P alone.
LATE = 0.35
TIMES = np.arange(-3, 30, 0.025)


def resampled(traces: Traces, member: int) -> Array:
    return np.array([traces.at(number, TIMES) for number in traces.of_station(member)])


def first_peak(traces: Traces, member: int) -> float:
    """The time of the mean trace's first large peak; NaN if there is none early, as on Q."""
    times = TIMES[(TIMES > -1) & (TIMES < 8)]
    mean = np.sum([traces.at(number, times) for number in traces.of_station(member)], axis=0)
    peaks = (mean[1:-1] > mean[:-2]) & (mean[1:-1] >= mean[2:]) & (mean[1:-1] > 0.5 * mean.max())
    peak = times[1 + peaks.argmax()]
    return float(peak) if peaks.any() and peak < 2.2 else np.nan


def fit_ringing(traces: Traces, member: int, two_way_times: Array) -> float:
    """The Δt for which Σ (−r0)^n·pulse(τ − n·Δt) best fits the mean autocorrelation."""
    power = np.abs(np.fft.rfft(resampled(traces, member), 2 * len(TIMES))) ** 2
    each = np.fft.irfft(power)[:, : len(TIMES) // 4]
    lags, observed = (
        TIMES[: each.shape[1]] - TIMES[0],
        (each / each[:, :1].clip(1e-300)).mean(axis=0),
    )
    echoes, reflections = np.arange(-2, 7), np.arange(0, 0.95, 0.02)
    strengths = (-reflections[:, None]) ** np.abs(echoes)
    best = (np.inf, 0.0)
    for width in np.geomspace(0.08, 2.5, 24):
        pulses = np.exp(-(((lags - two_way_times[:, None, None] * echoes[:, None]) / width) ** 2))
        model = strengths @ pulses
        squares = ((model / model[:, :, :1] - observed) ** 2).sum(axis=2).min(axis=1)
        best = min(best, (squares.min(), two_way_times[squares.argmin()]))
    return best[1]


def fit_reflection(traces: Traces, member: int, ringing: float, peak: float) -> float:
    """The r0 that leaves least energy after the layer's own first arrivals."""
    coda = TIMES[ringing + peak < TIMES]
    now, before = (
        np.array([traces.at(n, coda - lag) for n in traces.of_station(member)])
        for lag in (0, ringing)
    )
    return float(np.clip(-(now * before).sum() / max((before**2).sum(), 1e-300), 0, 0.95))


def given_layer(traces: Traces, member: int, thickness: float, vp: float, vs: float) -> Array:
    """The thickness, the three added delays, and r0."""
    added = delays(thickness, vp / vs, vp, traces.slowness[traces.of_station(member)].mean())
    return np.array([thickness, *added, fit_reflection(traces, member, added[2], added[0])])


def searched_layer(traces: Traces, member: int, vp: float) -> Array:
    """The delays are measured. Only the thickness rests on `vp`."""
    peak = first_peak(traces, member)
    if not peak > LATE:
        return np.zeros(5)
    ringing = fit_ringing(traces, member, peak * np.geomspace(1.3, 5, 70))
    # The peak is taken as the conversion. But one that is past Δt/2, and is followed at Δt by the
    # trough of the layer's S multiple, is the P multiple at Δt − δt.
    trough = sum(traces.at(number, np.array(ringing)) for number in traces.of_station(member)) < 0
    conversion = min(peak, ringing - peak) if trough else peak
    reflection = fit_reflection(traces, member, ringing, peak)
    vs = np.polyval([0.0064, -0.1238, 0.7949, -1.2344, 0.7858], vp)  # Brocher (2005)
    return np.array([ringing * vs / 2, conversion, ringing - conversion, ringing, reflection])


def filtered(traces: Traces, layers: Array) -> Array:
    samples = traces.samples.copy()
    for member, (*_, ringing, reflection) in enumerate(layers):
        for number in traces.of_station(member):
            own = slice(*traces.first_sample[number : number + 2])
            samples[own] += reflection * traces.at(number, traces.times(number) - ringing)
    return samples
