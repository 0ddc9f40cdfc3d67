"""Finds the receiver functions in files, folders and streams, and checks each one."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gpuinv.common.limits import check_limit
from gpuinv.common.remarks import Unusable
from gpuinv.data.receiver_functions.options import TraceSettings
from gpuinv.data.receiver_functions.readers import columns, rf_package, sac
from gpuinv.data.receiver_functions.readers.reading import Reading
from gpuinv.data.receiver_functions.readers.trace import LONGEST_INTERVAL, PER_KM, ReceiverTrace
from gpuinv.errors import InputError
from gpuinv.formats import sac as sac_file
from gpuinv.formats.folders import files_in
from gpuinv.formats.text import read_bytes

# s/km: from the core phases to a P that turns just under the Moho.
LEAST_SLOWNESS = 0.01
LARGEST_SLOWNESS = 0.125
# Seconds about the direct P that are kept.
WINDOW = (-15.0, 120.0)
# Seconds after the direct P: a trace must start by the first and last beyond the second.
LATEST_START = 1
EARLIEST_END = 2
# Past these, a header or a sample holds something else.
EARLIEST_START = -1e6
SHORTEST_INTERVAL = 1e-4
LARGEST_GAUSS = 100
LARGEST_SAMPLE = 1e12

# A trace's name, and a function that reads it or raises Unusable.
Candidate = tuple[str, Callable[[], ReceiverTrace]]


def read_receiver_functions(sources: Sequence[Any], settings: TraceSettings) -> Reading:
    """From files, folders, or ObsPy streams with SAC's headers or the rf package's."""
    given_slowness = _given_slowness(settings)
    reading = Reading()
    sample_count = 0
    for name, read in _candidates(sources, settings, reading):
        try:
            trace = read()
            if given_slowness is not None:
                trace.slowness = given_slowness
            _check_and_trim(trace)
        except Unusable as error:
            reading.set_aside[error.reason].append(name)
            continue
        reading.traces.append(trace)
        sample_count += len(trace.samples)
        check_limit("traces", len(reading.traces))
        check_limit("samples in all traces", sample_count)
    return reading


def recognises_traces(path: Path) -> bool:
    """Whether a file looks like receiver functions, even if it needs options to be used."""
    try:
        start = read_bytes(path, sac_file.HEADER_BYTES)
        if start.startswith(rf_package.HDF5_SIGNATURE):
            entries = rf_package.hdf5_entries(path)
        elif start.startswith(rf_package.Q_SIGNATURE):
            entries = rf_package.q_entries(path)
        elif sac_file.recognises(start):
            return sac.looks_like_receiver_function(path)
        else:
            return columns.looks_like_receiver_function(path)
    except (Unusable, InputError):
        return False
    labelled = (entry for entry in entries if {"channel", "onset"} & set(entry.attributes))
    return any(rf_package.component_of(entry) in ("R", "Q", "T") for entry in labelled)


def _candidates(
    sources: Sequence[Any], settings: TraceSettings, reading: Reading
) -> Iterator[Candidate]:
    """A file that cannot even be listed is set aside in `reading`."""
    paths = []
    for source in sources:
        if isinstance(source, Path):
            paths.append(source)
        elif hasattr(source, "stats") or hasattr(source, "traces"):
            yield from _of_stream(source, settings)
        else:
            raise InputError(
                f"expected a file, a folder or an ObsPy Stream, not {type(source).__name__}."
            )
    for path, named in files_in(paths):
        try:
            yield from _of_file(path, settings, alone=named and len(sources) == 1)
        except Unusable as error:
            reading.set_aside[error.reason].append(path.name)


def _of_file(path: Path, settings: TraceSettings, alone: bool) -> list[Candidate]:
    start = read_bytes(path, sac_file.HEADER_BYTES)
    if start.startswith(rf_package.HDF5_SIGNATURE):
        return _of_entries(rf_package.hdf5_entries(path), settings)
    if start.startswith(rf_package.Q_SIGNATURE):
        return _of_entries(rf_package.q_entries(path), settings)
    if sac_file.recognises(start):
        return [(path.name, partial(sac.read_receiver_function, path, settings))]
    if path.suffix.upper() == ".QBN":  # The samples of a Q file, read with its header file.
        return []
    read = columns.read_alone if alone else columns.read_among_others
    return [(path.name, partial(read, path, settings))]


def _of_stream(stream: Any, settings: TraceSettings) -> Iterator[Candidate]:
    """The rf package's attributes come before the headers of the SAC file that a trace is from."""
    traces = [stream] if hasattr(stream, "stats") else stream
    for trace, entry in zip(traces, rf_package.stream_entries(stream)):
        if "sac" in trace.stats and "onset" not in trace.stats:
            name = str(trace.stats.get("name", entry.name))
            yield name, partial(sac.from_obspy, name, trace, settings)
        else:
            yield from _of_entries([entry], settings)


def _of_entries(entries: Iterable[rf_package.Entry], settings: TraceSettings) -> list[Candidate]:
    return [
        (entry.name, partial(rf_package.receiver_function, entry, settings)) for entry in entries
    ]


def _given_slowness(settings: TraceSettings) -> float | None:
    """In s/km."""
    if settings.slowness is None:
        return None
    unit = settings.slowness_unit or "s/km"
    slowness = settings.slowness * PER_KM[unit]
    if not LEAST_SLOWNESS <= slowness <= LARGEST_SLOWNESS:
        raise InputError(
            f"--slowness {settings.slowness:g} is not a teleseismic ray parameter in "
            f"{unit}. Check it, or give --slowness-unit."
        )
    return slowness


def _check_and_trim(trace: ReceiverTrace) -> None:
    if not 0 < trace.gauss < LARGEST_GAUSS:
        trace.gauss = math.nan
    if math.isnan(trace.slowness):
        raise Unusable("missing-header", "no ray parameter (give --slowness)")
    if not LEAST_SLOWNESS <= trace.slowness <= LARGEST_SLOWNESS:
        raise Unusable(
            "bad-slowness",
            f"a ray parameter outside {LEAST_SLOWNESS} to {LARGEST_SLOWNESS} s/km (see "
            "--slowness-unit and --slowness-header)",
        )
    if not _covers_direct_p(trace):
        raise Unusable("short-record", "the direct P is not inside the trace (see --onset)")
    _trim(trace)
    if not (np.abs(trace.samples) < LARGEST_SAMPLE).all():
        raise Unusable("bad-samples", "NaN or infinite samples")
    if len(trace.samples) < 2 or not trace.samples.any():
        raise Unusable("bad-samples", "all zero")


def _covers_direct_p(trace: ReceiverTrace) -> bool:
    return (
        SHORTEST_INTERVAL < trace.interval < LONGEST_INTERVAL
        and EARLIEST_START < trace.start <= LATEST_START
        and trace.start + trace.interval * len(trace.samples) > EARLIEST_END
    )


def _trim(trace: ReceiverTrace) -> None:
    first, last = (max(0, int((edge - trace.start) / trace.interval)) for edge in WINDOW)
    # A sample too large for float32 becomes infinite, and is then refused.
    with np.errstate(all="ignore"):
        trace.samples = trace.samples[first : last + 1].astype(np.float32)
    trace.start += first * trace.interval
