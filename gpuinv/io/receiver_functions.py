"""Sorts files and folders into stacks of receiver functions, and says what was set aside."""

import math
import os
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gpuinv.errors import InputError, counted, examples
from gpuinv.io import rf_package, sac
from gpuinv.io.receiver_trace import PER_KM, Overrides, ReceiverTrace, Unusable
from gpuinv.io.table import read_numbers
from gpuinv.io.text import read_bytes
from gpuinv.limits import check_limit

PLAUSIBLE = (0.01, 0.125)
# Seconds about the direct P that are kept.
WINDOW = (-15.0, 120.0)
# What any folder holds, and so needs no warning.
ORDINARY = ("transverse", "not data", "not a radial or Q component", "not selected")


@dataclass
class Reading:
    traces: list[ReceiverTrace] = field(default_factory=list)
    set_aside: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))

    def keep(self, wanted: Callable[[ReceiverTrace], bool], reason: str) -> None:
        if unwanted := [trace.name for trace in self.traces if not wanted(trace)]:
            self.set_aside[reason] += unwanted
            self.traces = list(filter(wanted, self.traces))

    def stacks(self) -> dict[str, list[ReceiverTrace]]:
        """By name: the traces of one station, component and Gaussian, each event once."""
        groups: dict[tuple[str, ...], list[ReceiverTrace]] = defaultdict(list)
        networks: dict[str, set[str]] = defaultdict(set)
        for trace in self.traces:
            network, _, code = trace.station.rpartition(".")
            networks[code] |= {network} - {""}
        for trace in self.traces:
            code = trace.station.rpartition(".")[2]
            gauss = "a unknown" if math.isnan(trace.gauss) else f"a={trace.gauss:.3g}"
            groups[
                trace.station if len(networks[code]) > 1 else code,
                gauss,
                trace.component,
                "moveout" * trace.moved_out,
            ].append(trace)
        if not groups:
            reasons = "; ".join(
                f"{reason} ({examples(names, 3)})" for reason, names in self.set_aside.items()
            )
            raise InputError(
                f"no receiver function can be used: {reasons or 'there are no files'}. Check "
                "the files and the options."
            )
        named, stacks_of = {}, Counter(key[0] for key in groups)
        for key in sorted(groups):
            # A name says only what tells it from the station's other stacks.
            siblings = (
                [other for other in groups if other[0] == key[0]] if stacks_of[key[0]] > 1 else []
            )
            parts = [
                part
                for i, part in enumerate(key)
                if part and (i == 0 or any(other[i] != part for other in siblings))
            ]
            named[" ".join(parts)] = self._each_event_once(groups[key])
        self.traces = [trace for traces in named.values() for trace in traces]
        return named

    def _each_event_once(self, traces: list[ReceiverTrace]) -> list[ReceiverTrace]:
        marks = np.array([(*trace.event, trace.slowness) for trace in traces])
        kept, seen = [], set()
        for i, trace in enumerate(traces):
            content = hash((trace.samples.tobytes(), trace.slowness, str(trace.back_azimuth)))
            if (
                content in seen
                or (np.abs(marks[:i] - marks[i]) < (0.006, 0.006, 1500, 3e-4)).all(axis=1).any()
            ):
                self.set_aside["the same event again"].append(trace.name)
            else:
                kept.append(trace)
            seen.add(content)
        return kept

    def notes(self) -> list[str]:
        read = ", ".join(
            f"{count:,} {dialect}"
            for dialect, count in Counter(t.dialect for t in self.traces).items()
        )
        aside = ", ".join(
            f"{len(names):,} {reason}"
            for reason, names in self.set_aside.items()
            if reason in ORDINARY
        )
        return [f"receiver functions used: {read}"] + [f"set aside: {aside}"] * bool(aside)

    def warnings(self) -> list[str]:
        return [
            f"{counted(len(names), 'trace')} set aside: {reason} ({examples(names)})."
            for reason, names in self.set_aside.items()
            if reason not in ORDINARY
        ]


def read_receiver_functions(sources: Sequence[Any], overrides: Overrides) -> Reading:
    """From files, folders, or ObsPy streams that have the rf package's attributes."""
    reading, samples = Reading(), 0
    if (
        overrides.slowness is not None
        and not PLAUSIBLE[0] <= _given_slowness(overrides) <= PLAUSIBLE[1]
    ):
        raise InputError(
            f"--slowness {overrides.slowness:g} is not a teleseismic ray parameter in "
            f"{overrides.slowness_unit or 's/km'}. Check it, or give --slowness-unit."
        )
    for name, read in _candidates(sources, overrides, reading):
        try:
            reading.traces.append(_checked(read(), overrides))
        except Unusable as reason:
            reading.set_aside[str(reason)].append(name)
            continue
        samples += len(reading.traces[-1].samples)
        check_limit("traces", len(reading.traces))
        check_limit("samples in all traces", samples)
    return reading


def files_in(sources: Sequence[Path]) -> Iterator[tuple[Path, bool]]:
    """Each file once, and whether the user named it."""
    seen = set()
    for source in sources:
        if source.is_dir():
            walked = os.walk(source.absolute())
            found = sorted(
                os.path.join(folder, name) for folder, _, names in walked for name in names
            )
        else:
            found = [str(source.absolute())]
        for name in found:
            if name not in seen:
                seen.add(name)
                if not source.is_dir():
                    yield source, True
                elif os.path.isfile(name):
                    yield Path(name), False


def _candidates(
    sources: Sequence[Any], overrides: Overrides, reading: Reading
) -> Iterator[tuple[str, Callable[[], ReceiverTrace]]]:
    def of_entries(entries: Any) -> Iterator[tuple[str, Callable[[], ReceiverTrace]]]:
        return (
            (entry[0], partial(rf_package.receiver_function, entry, overrides)) for entry in entries
        )

    for source in sources:
        if not isinstance(source, Path):
            if not hasattr(source, "stats") and not hasattr(source, "traces"):
                raise InputError(
                    f"expected a file, a folder or an ObsPy Stream, not {type(source).__name__}."
                )
            yield from of_entries(rf_package.stream_entries(source))
    for path, named in files_in([source for source in sources if isinstance(source, Path)]):
        start = read_bytes(path, sac.HEADER_BYTES)
        try:
            if start.startswith(b"\x89HDF"):
                yield from of_entries(rf_package.hdf5_entries(path))
            elif start.startswith(b"43981 "):
                yield from of_entries(rf_package.q_entries(path))
            elif sac.recognises(start):
                yield path.name, partial(sac.read_receiver_function, path, overrides)
            elif path.suffix.upper() != ".QBN":
                yield path.name, partial(_read_text, path, overrides, named and len(sources) == 1)
        except Unusable as reason:
            reading.set_aside[str(reason)].append(path.name)


def _read_text(path: Path, overrides: Overrides, alone: bool) -> ReceiverTrace:
    """Time, amplitude, and then sigma or, if it is headed T, the transverse."""
    try:
        if not alone and b"\0\0" in read_bytes(path, 1000):
            raise Unusable("not data")
        table = read_numbers(path)
    except InputError as error:
        if alone:
            raise
        raise Unusable(str(error) if ", line " in str(error) else "not data") from None
    try:
        check_limit("samples in a trace", len(table), path)
        headings = [heading.strip().lower() for heading in table.headings]
        clock = (
            next((i for i, heading in enumerate(headings) if heading.startswith("time")), 0)
            if len(headings) == len(table.columns)
            else 0
        )
        others = [i for i in range(len(table.columns)) if i != clock]
        if len(headings) == len(table.columns):
            others.sort(key=lambda i: not re.match(r"r\b|rad|amp|rf", headings[i]))
        times, samples = (
            table.numbers(str(clock + 1)),
            table.numbers(str(others[0] + 1), required=False),
        )
        order = np.argsort(times)
        interval = np.ptp(times) / max(len(times) - 1, 1)
        even = (
            np.abs(times[order] - times.min() - interval * np.arange(len(times))) < 0.1 * interval
        )
        table.require(
            even[np.argsort(order)],
            "the times are not evenly spaced. Resample the trace, or restore its missing rows.",
        )
        transverse = (
            len(others) > 1
            and others[1] < len(headings)
            and re.match(r"t\b|trans", headings[others[1]])
        )
        errors = (
            table.numbers(str(others[1] + 1), required=False)
            if len(others) > 1 and not transverse
            else np.zeros(1)
        )
    except InputError as error:
        if alone:
            raise
        raise Unusable(str(error)) from None
    onset = (
        times[order[len(times) // 2]]
        if overrides.onset == "middle"
        else overrides.onset
        if isinstance(overrides.onset, float)
        else 0
    )
    sigma = float(np.sqrt(np.mean(errors**2))) if (errors > 0).all() else math.nan
    return ReceiverTrace(
        path.name,
        "text",
        path.absolute().parent.name.replace(".", "_") if not alone else path.stem.replace(".", "_"),
        "R",
        samples[order],
        times.min() - onset,
        interval,
        math.nan,
        sigma=sigma,
    )


def _given_slowness(overrides: Overrides) -> float:
    return (overrides.slowness or 0) * PER_KM[overrides.slowness_unit or "s/km"]


def _checked(trace: ReceiverTrace, overrides: Overrides) -> ReceiverTrace:
    if overrides.slowness is not None:
        trace.slowness = _given_slowness(overrides)
    trace.gauss = trace.gauss if 0 < trace.gauss < 100 else math.nan
    if math.isnan(trace.slowness):
        raise Unusable("no ray parameter (give --slowness)")
    if not PLAUSIBLE[0] <= trace.slowness <= PLAUSIBLE[1]:
        raise Unusable(
            f"a ray parameter outside {PLAUSIBLE[0]} to {PLAUSIBLE[1]} s/km (see "
            "--slowness-unit and --slowness-header)"
        )
    if not (
        1e-4 < trace.interval < 10
        and -1e6 < trace.start <= 1
        and trace.start + trace.interval * len(trace.samples) > 2
    ):
        raise Unusable("the direct P is not inside the trace (see --onset)")
    first, last = (max(0, int((edge - trace.start) / trace.interval)) for edge in WINDOW)
    with np.errstate(all="ignore"):
        trace.samples = trace.samples[first : last + 1].astype(np.float32)
    trace.start += first * trace.interval
    if not (np.abs(trace.samples) < 1e12).all():
        raise Unusable("NaN or infinite samples")
    if len(trace.samples) < 2 or not trace.samples.any():
        raise Unusable("all zero")
    return trace
