"""One station's receiver functions, stacked by Gaussian and ray parameter, with their errors."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.diagnostic import Diagnostic
from gpuinv.common.remarks import Reason
from gpuinv.data.receiver_functions import components
from gpuinv.data.receiver_functions.outsize import outsize_warning
from gpuinv.data.receiver_functions.readers.folders import Reading
from gpuinv.data.receiver_functions.readers.trace import ReceiverTrace
from gpuinv.data.receiver_functions.rotation import UNROTATED, System
from gpuinv.data.receiver_functions.stack import Stack
from gpuinv.errors import InputError, counted, examples

# Ray parameters further apart than this, in s/km, are not averaged.
WIDEST_BIN = 0.02
# In s. Even the thickest crust has rung its last multiple.
LATEST = 120
# The interval times the Gaussian, which leaves nothing that could alias.
INTERVAL_BY_GAUSS = 0.5
# A receiver function has one independent sample in this many seconds, over its Gaussian.
CORRELATION_BY_GAUSS = 1.67
# Before this time, over the Gaussian, a trace holds noise alone.
QUIET_BY_GAUSS = -2.5
# As shares of the largest amplitude, since flat layers fit no real station better: with an error
# from the traces' scatter, and with one from the noise before P.
LEAST_ERROR, LEAST_ERROR_OF_FEW = 0.02, 0.05
# In s. A trace that starts later lacks the rise of the direct P.
LATEST_WHOLE_START = -1
# Fewer traces than this have no scatter to speak of.
ENOUGH_FOR_SCATTER = 3


def stack_waveforms(
    reading: Reading,
    window: tuple[float, float],
    scaling: str | None,
    system: System | None = None,
    rotation_vs: float | None = None,
) -> list[Stack]:
    if not window[0] <= 0 < window[1] <= LATEST:
        raise InputError(
            f"the window must run from the direct P or before it to at most {LATEST} s after "
            "it, such as -5:20."
        )
    components.choose_component(reading, system)
    reading.keep(
        lambda trace: trace.gauss > 0, Reason("missing-header", "no Gaussian width (give --gauss)")
    )
    groups = reading.stacks()
    stacks = []
    for group in groups.values():
        for alike in _by_scale_and_span(group, window):
            for traces in _by_slowness(alike):
                rotation = components.rotation_of(traces, system, rotation_vs)
                stacks.append(replace(_stack(traces, window, scaling), rotation=rotation))
            names = [trace.name for trace in alike]
            if warning := outsize_warning([trace.samples for trace in alike], names):
                reading.doubts.append(Diagnostic("outsize-traces", warning))
            first, last = _span(alike, window)
            if _lacks_start(first, window) or last < window[1]:
                reading.remarks.append(
                    f"{counted(len(alike), 'trace')} shorter than the window, and fitted from "
                    f"{first:.3g} to {last:.3g} s ({examples(names)})"
                )
    if stacks[0].rotation != UNROTATED:
        reading.remarks += dict.fromkeys(components.in_words(stack.rotation) for stack in stacks)
    return stacks


def _span(traces: list[ReceiverTrace], window: tuple[float, float]) -> tuple[float, float]:
    """The part of the window that all the traces cover."""
    first = max(window[0], *(trace.start for trace in traces))
    last = window[1]
    for trace in traces:
        end = trace.start + trace.interval * len(trace.samples)
        if end < window[1]:
            last = min(last, end - trace.interval)
    return first, last


def _lacks_start(first: float, window: tuple[float, float]) -> bool:
    return first > max(window[0], LATEST_WHOLE_START)


def _by_scale_and_span(
    traces: list[ReceiverTrace], window: tuple[float, float]
) -> list[list[ReceiverTrace]]:
    """Short traces are stacked apart, so that they do not cut the whole ones short."""
    groups = defaultdict(list)
    for trace in traces:
        first, last = _span([trace], window)
        groups[trace.amplitude, _lacks_start(first, window), last < window[1]].append(trace)
    return [groups[key] for key in sorted(groups)]


def _by_slowness(traces: list[ReceiverTrace]) -> list[list[ReceiverTrace]]:
    """The fewest bins of equal width."""
    traces = sorted(traces, key=lambda trace: trace.slowness)
    slowness = np.array([trace.slowness for trace in traces])
    count = int(np.ptp(slowness) / WIDEST_BIN) + 1
    share = (slowness - slowness[0]) / max(np.ptp(slowness), 1e-9)
    bins = np.minimum(share * count, count - 1).astype(int)
    return [[traces[i] for i in np.flatnonzero(bins == number)] for number in np.unique(bins)]


def _stack(traces: list[ReceiverTrace], window: tuple[float, float], scaling: str | None) -> Stack:
    gauss = float(np.mean([trace.gauss for trace in traces]))
    scaling = scaling or traces[0].amplitude or "fit"
    interval = INTERVAL_BY_GAUSS / gauss
    first, last = _span(traces, window)
    # The margins keep a sample that lies on the window's edge.
    times = interval * np.arange(np.ceil(first / interval - 1e-6), last / interval + 1e-6)
    if len(times) < 2:
        raise InputError(
            f"{traces[0].name} has too little inside the window for a Gaussian of {gauss:g}. "
            "Check --window, --onset and --gauss."
        )
    amplitudes = np.array([_resampled(trace, times) for trace in traces])
    mean = amplitudes.mean(axis=0)
    sigma = _error(traces, amplitudes, quiet=times < QUIET_BY_GAUSS / gauss)
    if not sigma > 0 or not mean.any():
        raise InputError(
            f"{traces[0].name} is zero throughout the window. Check --onset and --window."
        )
    to_unit_area = gauss / np.pi**0.5 if scaling == "peak" else 1.0
    return Stack(
        times=times,
        amplitude=to_unit_area * mean,
        sigma=to_unit_area * sigma,
        slowness=float(np.mean([trace.slowness for trace in traces])),
        gauss=gauss,
        traces=len(traces),
        scaling=scaling,
        independent=(times[-1] - times[0]) * gauss / CORRELATION_BY_GAUSS,
        slowness_spread=float(np.std([trace.slowness for trace in traces])),
    )


def _resampled(trace: ReceiverTrace, times: Array) -> Array:
    sampled_at = trace.start + trace.interval * np.arange(len(trace.samples))
    return np.interp(times, sampled_at, trace.samples, 0.0, 0.0)


def _error(traces: list[ReceiverTrace], amplitudes: Array, quiet: Array) -> float:
    """Of the mean trace."""
    mean = amplitudes.mean(axis=0)
    largest = np.abs(mean).max()
    if len(traces) >= ENOUGH_FOR_SCATTER:
        scatter = np.sqrt(amplitudes.var(axis=0, ddof=1).mean() / len(traces))
        return max(scatter, LEAST_ERROR * largest)
    stated = float(np.mean([trace.sigma for trace in traces]))
    if np.isfinite(stated):
        return stated / len(traces) ** 0.5
    noise = np.sqrt(np.mean(mean[quiet] ** 2)) if quiet.any() else 0
    return max(noise, LEAST_ERROR_OF_FEW * largest)
