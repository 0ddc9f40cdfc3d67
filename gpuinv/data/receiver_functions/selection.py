"""Which receiver functions a study uses."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from gpuinv.common.diagnostic import diagnostic
from gpuinv.common.quantities import Amount
from gpuinv.common.remarks import Reason
from gpuinv.data.receiver_functions.options import TraceSettings
from gpuinv.data.receiver_functions.readers.folders import Reading, read_receiver_functions
from gpuinv.data.receiver_functions.readers.trace import NOT_SELECTED
from gpuinv.errors import InputError, examples

# Gaussians within this share of each other are the same one, rounded differently.
SAME_GAUSSIAN = 0.02
# Seconds: sediment delays the first peak by less.
LATEST_FIRST_PEAK = 3


def select_traces(sources: Sequence[Any], settings: TraceSettings) -> Reading:
    reading = read_receiver_functions(sources, settings)
    _exclude(reading, settings.exclude)
    if settings.station:
        _keep_stations(reading, set(settings.station))
    if only := settings.only_gauss:
        reading.keep(lambda trace: _same_gaussian(trace.gauss, only), NOT_SELECTED)
    if settings.gauss:
        _override_gauss(reading, settings.gauss)
    if settings.back_azimuth:
        _keep_sector(reading, *settings.back_azimuth)
    if settings.distance:
        _keep_distances(reading, *settings.distance)
    if settings.onset is None:
        _doubt_onset(reading)
    return reading


def _doubt_onset(reading: Reading) -> None:
    """Times that run from 0 may count from the first sample, and not from the direct P."""
    peaks = {
        trace.name: trace.start + trace.interval * float(np.abs(trace.samples).argmax())
        for trace in reading.traces
        if trace.start > -trace.interval and trace.component == "R"
    }
    late = {name: time for name, time in peaks.items() if time > LATEST_FIRST_PEAK}
    if len(late) > len(peaks) / 2:
        peak = np.median(list(late.values()))
        template = (
            "the direct P is taken to be at the start of {traces}, but the largest amplitude is at "
            "{peak:.4g}. If that is P, give --onset {peak.value:.4g}."
        )
        values = {"traces": examples(late, most=3), "peak": Amount(float(peak), "s")}
        reading.doubts.append(diagnostic("onset-in-doubt", template, (), **values))


def _same_gaussian(one: float, other: float) -> bool:
    return abs(one / other - 1) < SAME_GAUSSIAN


def _exclude(reading: Reading, names: list[str]) -> None:
    if unknown := set(names) - {trace.name for trace in reading.traces}:
        raise InputError(
            f"--exclude names no usable trace: {examples(sorted(unknown))}. Use "
            "the names in the report."
        )
    reading.keep(lambda trace: trace.name not in names, NOT_SELECTED)


def _keep_stations(reading: Reading, codes: set[str]) -> None:
    """With or without their network."""
    every = {trace.station.rpartition(".")[2] for trace in reading.traces}
    reading.other_stations = sorted(every - codes)
    reading.keep(
        lambda trace: trace.station in codes or trace.station.rpartition(".")[2] in codes,
        NOT_SELECTED,
    )


def _keep_sector(reading: Reading, first: float, last: float) -> None:
    width = last - first if 0 <= last - first <= 360 else (last - first) % 360
    reading.keep(
        lambda trace: not math.isnan(trace.back_azimuth),
        Reason("missing-header", "no back-azimuth to select by"),
    )
    reading.keep(lambda trace: (trace.back_azimuth - first) % 360 <= width, NOT_SELECTED)


def _keep_distances(reading: Reading, near: float, far: float) -> None:
    if near > far:
        raise InputError(f"--distance {near:g}:{far:g} is reversed. Put the lower value first.")
    reading.keep(
        lambda trace: not math.isnan(trace.distance),
        Reason("missing-header", "no distance to select by"),
    )
    reading.keep(lambda trace: near <= trace.distance <= far, NOT_SELECTED)


def _override_gauss(reading: Reading, gauss: float) -> None:
    """Traces whose headers give different Gaussians must not be relabelled into one stack."""
    stated = {round(trace.gauss, 2) for trace in reading.traces if trace.gauss > 0}
    if len(stated) > 1:
        if not any(_same_gaussian(value, gauss) for value in stated):
            raise InputError(
                f"the traces have Gaussians {examples(sorted(stated))}, so --gauss cannot make "
                "them one. Choose with --only-gauss."
            )
        reading.keep(
            lambda trace: math.isnan(trace.gauss) or _same_gaussian(trace.gauss, gauss),
            Reason("other-gaussian", "a Gaussian other than --gauss"),
        )
    replaced = sorted({round(trace.gauss, 2) for trace in reading.traces if trace.gauss > 0})
    if any(not _same_gaussian(value, gauss) for value in replaced):
        reading.remarks.append(f"--gauss {gauss:g} replaces the headers' {examples(replaced)}")
    for trace in reading.traces:
        trace.gauss = gauss
