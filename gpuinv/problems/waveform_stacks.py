"""One station's receiver functions, stacked by Gaussian and ray parameter, with their errors."""

from dataclasses import dataclass

import numpy as np

from gpuinv.arrays import Array
from gpuinv.backends.reference.hk_stack import amplitudes
from gpuinv.errors import InputError, examples
from gpuinv.io.receiver_functions import Reading
from gpuinv.io.receiver_trace import ReceiverTrace

# Ray parameters further apart than this, in s/km, are not averaged.
WIDEST = 0.02
LEAST_ERROR = 0.02


@dataclass(frozen=True)
class WaveformStack:
    times: Array
    amplitude: Array
    sigma: float
    slowness: float
    gauss: float
    traces: int
    # "area", "peak" or "fit".
    scaling: str


def stack_waveforms(
    reading: Reading, window: tuple[float, float], scaling: str | None
) -> list[WaveformStack]:
    if not window[0] < 0 < window[1] <= 120:
        raise InputError(
            "the window must run from before the direct P to at most 120 s after it, such as -5:20."
        )
    reading.keep(
        lambda trace: trace.component == "R", "a Q component, where the radial is modelled"
    )
    reading.keep(
        lambda trace: trace.start + trace.interval * len(trace.samples) >= window[1],
        "shorter than the window (see --window)",
    )
    reading.keep(lambda trace: trace.gauss > 0, "no Gaussian width (give --gauss)")
    groups = reading.stacks()
    if len(stations := {trace.station.rpartition(".")[2] for trace in reading.traces}) > 1:
        raise InputError(
            "the receiver functions are from several stations "
            f"({examples(sorted(stations))}). Choose one with --station."
        )
    stacks = []
    for traces in groups.values():
        for alike in (
            [t for t in traces if t.amplitude == own]
            for own in sorted({t.amplitude for t in traces})
        ):
            stacks += [
                _stack(own, window, scaling)
                for own in _by_slowness(sorted(alike, key=lambda t: t.slowness))
            ]
    return stacks


def _by_slowness(traces: list[ReceiverTrace]) -> list[list[ReceiverTrace]]:
    """The fewest bins of equal width."""
    slowness = np.array([trace.slowness for trace in traces])
    count = int(np.ptp(slowness) / WIDEST) + 1
    bins = np.minimum(
        (slowness - slowness[0]) / max(np.ptp(slowness), 1e-9) * count, count - 1
    ).astype(int)
    return [
        [trace for trace, own in zip(traces, bins) if own == number] for number in np.unique(bins)
    ]


def _stack(
    traces: list[ReceiverTrace], window: tuple[float, float], scaling: str | None
) -> WaveformStack:
    gauss, scaling = (
        float(np.mean([trace.gauss for trace in traces])),
        scaling or traces[0].amplitude or "fit",
    )
    # The Gaussian leaves nothing that this interval could alias.
    interval = 0.5 / gauss
    times = interval * np.arange(
        np.ceil(max(window[0], *(t.start for t in traces)) / interval - 1e-6),
        window[1] / interval + 1e-6,
    )
    each = np.array([amplitudes(t.samples, t.start, t.interval, times) for t in traces])
    unit = gauss / np.pi**0.5 if scaling == "peak" else 1.0
    mean, floor = each.mean(axis=0), LEAST_ERROR
    if len(traces) > 2:
        sigma = np.sqrt(each.var(axis=0, ddof=1).mean() / len(traces))
    elif np.isfinite(stated := np.mean([trace.sigma for trace in traces])):
        sigma, floor = stated / len(traces) ** 0.5, 0
    else:
        before = mean[times < -2.5 / gauss]
        sigma, floor = np.sqrt(np.mean(before**2)) if len(before) else 0, 2.5 * LEAST_ERROR
    sigma = max(sigma, floor * np.abs(mean).max())
    if not sigma > 0 or not mean.any():
        raise InputError(
            f"{traces[0].name} is zero throughout the window. Check --onset and --window."
        )
    return WaveformStack(
        times,
        unit * mean,
        unit * sigma,
        float(np.mean([t.slowness for t in traces])),
        gauss,
        len(traces),
        scaling,
    )
