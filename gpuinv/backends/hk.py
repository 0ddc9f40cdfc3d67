"""Launches of the H-κ kernels."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from gpuinv.arrays import Array, check_offsets
from gpuinv.backends.device import SPARE, Buffer, padded, to_tiles
from gpuinv.backends.engine import Engine, Launch, Scorer
from gpuinv.backends.reference.hk_stack import amplitudes, delays, signed_weights


@dataclass(frozen=True)
class Traces:
    """The receiver functions of one or more stations, end to end in `samples`."""

    samples: Array
    first_sample: Array
    start: Array
    interval: Array
    slowness: Array
    first_trace: Array

    def __post_init__(self) -> None:
        (count,), (length,) = self.start.shape, self.samples.shape
        check_offsets(self.first_sample, count, length)
        check_offsets(self.first_trace, len(self.first_trace) - 1, count)
        if (
            not self.start.shape == self.interval.shape == self.slowness.shape
            or np.diff(self.first_sample).max() > 2**24
        ):
            raise ValueError("the traces' arrays do not match")

    @classmethod
    def regular(cls, traces: Array, times: Array, slowness: Array) -> "Traces":
        count, length = traces.shape
        interval = (times[-1] - times[0]) / (length - 1)
        starts, intervals = np.full(count, times[0]), np.full(count, interval)
        return cls(
            traces.ravel(),
            length * np.arange(count + 1),
            starts,
            intervals,
            slowness,
            np.array([0, count]),
        )

    def of_station(self, member: int) -> range:
        return range(self.first_trace[member], self.first_trace[member + 1])

    def trace(self, number: int) -> Array:
        return self.samples[self.first_sample[number] : self.first_sample[number + 1]]

    def times(self, number: int) -> Array:
        return self.start[number] + self.interval[number] * np.arange(len(self.trace(number)))

    def at(self, number: int, times: Array) -> Array:
        return amplitudes(self.trace(number), self.start[number], self.interval[number], times)


@dataclass(frozen=True)
class HkScorer(Scorer):
    """Minus the mean stack, for rows of Moho depth, Vp/Vs, w1 and w2."""

    traces: Traces
    vp: float
    phase_weighted: bool = False
    third_weight: tuple[float, float] = (-np.inf, np.inf)
    # For each station: the sediment's thickness, and what it adds to the three delays.
    sediment: Array = field(default_factory=lambda: np.zeros((0, 4)))
    # No model of the lattice has a Ps earlier than this in a crust without sediment.
    # Without it, no model is abandoned.
    earliest: float | None = None
    bytes_per_model = 32
    reference_batch = 2**15

    def __post_init__(self) -> None:
        if self.sediment.shape not in ((0, 4), (len(self.traces.first_trace) - 1, 4)):
            raise ValueError("the sediment does not match the stations")

    def cover(self, member: int) -> Array:
        return self.sediment[member] if len(self.sediment) else np.zeros(4)

    def arrival_times(self, values: Array, member: int, slowness: Array | float) -> Array:
        thickness, added = self.cover(member)[0], self.cover(member)[1:]
        return delays(values[:, 0] - thickness, values[:, 1], self.vp, slowness) + added[:, None]

    def planes(self, number: int) -> list[Array]:
        """A trace and, for phase weighting, the cosine and sine of its instantaneous phase."""
        trace = self.traces.trace(number)
        if not self.phase_weighted:
            return [trace]
        from scipy.signal import hilbert

        phase = np.angle(hilbert(trace.astype(float)))
        return [trace, np.cos(phase), np.sin(phase)]

    def phases(self, values: Array, member: int, number: int) -> Array:
        """One trace at the three delays, as (planes, 3, models)."""
        times = self.arrival_times(values, member, self.traces.slowness[number])
        start, interval = self.traces.start[number], self.traces.interval[number]
        return np.array(
            [amplitudes(plane, start, interval, times) for plane in self.planes(number)]
        )

    def reference(self, values: Array, member: int) -> Array:
        numbers = self.traces.of_station(member)
        mean = np.asarray(sum(self.phases(values, member, n) for n in numbers)) / len(numbers)
        stacks = mean[0] * (mean[1] ** 2 + mean[2] ** 2) if self.phase_weighted else mean[0]
        weights = signed_weights(values)
        valid = (-weights[2] >= self.third_weight[0]) & (-weights[2] <= self.third_weight[1])
        valid &= values[:, 1] >= 1
        return np.where(valid, -(weights * stacks).sum(axis=0), np.inf)[:, None]

    @cached_property
    def plane(self) -> int:
        return len(self.traces.samples) + SPARE if self.phase_weighted else 0

    def resident(self) -> dict[str, Array]:
        t = self.traces
        stations = range(len(t.first_trace) - 1)
        cover = np.repeat(
            [self.cover(member) for member in stations], np.diff(t.first_trace), axis=0
        )
        zero = (cover[:, 1:] - t.start[:, None]) / t.interval[:, None]
        p_vertical, last = np.sqrt(1 / self.vp**2 - t.slowness**2), np.diff(t.first_sample) - 1
        inverse_vp = np.full(len(last), 1 / self.vp)
        table = np.column_stack(
            [t.slowness**2, p_vertical, 1 / t.interval, zero, last, cover[:, 0], inverse_vp]
        )
        samples = np.zeros((3 if self.phase_weighted else 1, len(t.samples) + SPARE), np.float32)
        samples[0, :-SPARE] = t.samples
        for number in range(len(last) if self.phase_weighted else 0):
            samples[:, t.first_sample[number] : t.first_sample[number + 1]] = self.planes(number)
        return {
            "traces": table,
            "first_trace": t.first_trace,
            "offsets": t.first_sample,
            "samples": samples.ravel(),
            "headroom": self._headroom(samples[0], cover[:, 0] > 0),
        }

    def _headroom(self, samples: Array, covered: Array) -> Array:
        """The most that each trace and its station's later ones can add to the stack's sum."""
        t = self.traces
        if self.earliest is None:
            return np.full(len(t.start), np.inf)
        skipped = np.clip(
            (self.earliest - t.start) / t.interval - 1, 0, np.diff(t.first_sample) - 1
        )
        edges = np.column_stack(
            [t.first_sample[:-1] + np.where(covered, 0, skipped).astype(int), t.first_sample[1:]]
        ).ravel()
        largest = np.maximum(
            np.maximum.reduceat(samples, edges), -np.minimum.reduceat(samples, edges)
        )
        before = np.append(0, np.cumsum(largest[::2], dtype=float))
        return np.repeat(before[t.first_trace[1:]], np.diff(t.first_trace)) - before[:-1]

    def launch(self, batch: Launch) -> Buffer:
        if batch.members.max() >= len(self.traces.first_trace) - 1:
            raise IndexError("there is no such station")
        scores = batch.rows(1)
        batch.run(
            "hk_misfit",
            values=batch.values,
            station_of_tile=batch.device.upload(batch.members),
            plane=self.plane,
            limit=batch.limits[0],
            least_weight=self.third_weight[0],
            most_weight=self.third_weight[1],
            scores=scores,
        )
        return scores


def trace_terms(engine: Engine, values: Array, member: int, plane: int = 0) -> Array:
    """Each trace's own w1·r(t1) + w2·r(t2) − w3·r(t3), as (traces, models)."""
    scorer, device = engine.scorer, engine.device
    assert isinstance(scorer, HkScorer)
    numbers = scorer.traces.of_station(member)
    if device is None:
        weights = signed_weights(values)
        terms = [(weights * scorer.phases(values, member, n)[plane]).sum(axis=0) for n in numbers]
        return np.array(terms, np.float32)
    width = padded(len(values))
    out = device.empty(len(numbers) * width)
    arguments = engine.resident | {"samples": engine.resident["samples"][plane * scorer.plane :]}
    device.launch(
        "hk_terms",
        len(values),
        -(-len(numbers) // 8),
        values=device.upload(to_tiles(values)),
        begin=numbers.start,
        count=len(numbers),
        width=width,
        terms=out,
        **arguments,
    )
    return device.download(out).reshape(-1, width)[:, : len(values)]
