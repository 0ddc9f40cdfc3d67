"""The receiver functions that were read, sorted into stacks, and those that were set aside."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import groupby
from typing import NamedTuple

import numpy as np

from gpuinv.common.diagnostic import Diagnostic
from gpuinv.common.remarks import NamesByReason, Reason
from gpuinv.data.receiver_functions.readers.trace import ORDINARY_CODES, ReceiverTrace
from gpuinv.errors import InputError, counted

# Two traces are of one event if they are this near in its latitude and longitude (which some
# programs round to 0.01°), its time in s (the origin or the arrival), and slowness in s/km.
SAME_EVENT_WITHIN = (0.006, 0.006, 1500, 3e-4)
# In degrees.
SAME_STATION_WITHIN = 0.02


class _StackKey(NamedTuple):
    """What the traces of a stack share, as it is written in the stack's name."""

    station: str
    gauss: str
    component: str
    moveout: str


@dataclass
class Reading:
    traces: list[ReceiverTrace] = field(default_factory=list)
    set_aside: NamesByReason = field(default_factory=NamesByReason)
    # What was done to the traces after they were read, and what may be wrong with that.
    remarks: list[str] = field(default_factory=list)
    doubts: list[Diagnostic] = field(default_factory=list)
    # The codes of the stations that --station left out.
    other_stations: list[str] = field(default_factory=list)

    def keep(self, wanted: Callable[[ReceiverTrace], bool], reason: Reason) -> None:
        unwanted = [trace.name for trace in self.traces if not wanted(trace)]
        if unwanted:
            self.set_aside[reason] += unwanted
            self.traces = list(filter(wanted, self.traces))

    def by_station(self) -> dict[str, "Reading"]:
        """Each station's traces, by its code. Two networks' stations of one code may be two."""
        by_code = defaultdict(list)
        for trace in self.traces:
            by_code[trace.station.rpartition(".")[2]].append(trace)
        readings: dict[str, Reading] = defaultdict(Reading)
        for code, traces in sorted(by_code.items()):
            places = np.array([trace.place[:2] for trace in traces])
            are_apart = (np.abs(places - places[0]) > SAME_STATION_WITHIN).any()
            for trace in traces:
                readings[trace.station if are_apart else code].traces.append(trace)
        return dict(readings)

    def stacks(self) -> dict[str, list[ReceiverTrace]]:
        """By name: the traces of one station, component and Gaussian, each event once."""
        if not self.traces:
            reasons = self.set_aside.summary() or "there are no files"
            raise InputError(
                f"no receiver function can be used: {reasons}. Check the files and the options."
            )
        groups = _grouped(self.traces)
        stacks = {}
        for _, of_station in groupby(sorted(groups), lambda key: key.station):
            keys = list(of_station)
            for key in keys:
                stacks[_stack_name(key, keys)] = self._each_event_once(groups[key])
        self.traces = [trace for traces in stacks.values() for trace in traces]
        return stacks

    def notes(self) -> list[str]:
        dialects = Counter(trace.dialect for trace in self.traces)
        used = [f"{count:,} {dialect}" for dialect, count in dialects.items()]
        notes = [f"receiver functions used: {', '.join(used) or 'none'}"]
        if aside := self._set_aside(ordinary=True).summary():
            notes.append(f"set aside: {aside}")
        return [*notes, *self._how_read(), *self.remarks]

    def _how_read(self) -> list[str]:
        groups = defaultdict(list)
        for trace in self.traces:
            groups[trace.dialect, trace.read_as].append(trace)
        return [
            f"{dialect}, {_contents(traces)}: {read_as}"
            for (dialect, read_as), traces in groups.items()
        ]

    def warnings(self) -> list[Diagnostic]:
        faults = self._set_aside(ordinary=False)
        return faults.warnings("{counted} set aside: {reason} ({names}).", "trace") + self.doubts

    def _set_aside(self, ordinary: bool) -> NamesByReason:
        return self.set_aside.only(lambda reason: (reason.code in ORDINARY_CODES) == ordinary)

    def _each_event_once(self, traces: list[ReceiverTrace]) -> list[ReceiverTrace]:
        events = np.array([(*trace.event, trace.slowness) for trace in traces])
        contents = set()
        kept = []
        for index, trace in enumerate(traces):
            # As text, since one NaN does not equal another.
            content = hash((trace.samples.tobytes(), trace.slowness, str(trace.back_azimuth)))
            near = np.abs(events[:index] - events[index]) < SAME_EVENT_WITHIN
            if content in contents or near.all(axis=1).any():
                self.set_aside[Reason("repeated-event", "the same event again")].append(trace.name)
            else:
                kept.append(trace)
            contents.add(content)
        return kept


def _contents(traces: list[ReceiverTrace]) -> str:
    """Such as "12 R and 3 Q at 2 stations, 0.042 to 0.078 s/km"."""
    components = Counter(trace.component for trace in traces)
    counts = " and ".join(f"{count:,} {name}" for name, count in components.items())
    stations = counted(len({trace.station for trace in traces}), "station")
    slowness = [trace.slowness for trace in traces]
    ends = dict.fromkeys(f"{end:.3f}" for end in (min(slowness), max(slowness)))
    return f"{counts} at {stations}, {' to '.join(ends)} s/km"


def _grouped(traces: list[ReceiverTrace]) -> dict[_StackKey, list[ReceiverTrace]]:
    """A station goes by its code alone, unless two networks have that code."""
    networks_with = defaultdict(set)
    for trace in traces:
        network, _, code = trace.station.rpartition(".")
        if network:
            networks_with[code].add(network)
    groups = defaultdict(list)
    for trace in traces:
        _, _, code = trace.station.rpartition(".")
        key = _StackKey(
            station=trace.station if len(networks_with[code]) > 1 else code,
            gauss="a unknown" if math.isnan(trace.gauss) else f"a={trace.gauss:.3g}",
            component=trace.component,
            moveout="moveout" if trace.moved_out else "",
        )
        groups[key].append(trace)
    return groups


def _stack_name(key: _StackKey, of_station: list[_StackKey]) -> str:
    """The station, and only what tells this stack from the station's others."""
    differences = [
        part for index, part in enumerate(key) if any(other[index] != part for other in of_station)
    ]
    return " ".join(filter(None, [key.station, *differences]))
