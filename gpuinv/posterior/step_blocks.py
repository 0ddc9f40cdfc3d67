"""A leg: the steps that ladders take between two visits of the host."""

import io
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.posterior.metric import Metric


@dataclass(frozen=True)
class StepBlock:
    """All that the steps depend on. The arrays' first axes are (ladders, rungs)."""

    seed: int
    steps: range
    # Of each rung, rising from 1.
    temperatures: Array
    # (rungs, targets, 2), as `heat_of` gives it.
    heat: Array
    states: Array
    # (ladders, rungs, targets)
    misfits: Array
    # (ladders, rungs, times, ...): earlier states at each rung.
    earlier: Array
    # The coldest states are kept at each step that is a multiple of this.
    keep_every: int
    first_ladder: int = 0
    metric: Metric = field(default_factory=Metric)

    @property
    def kept_steps(self) -> range:
        skipped = -self.steps.start % self.keep_every
        return self.steps[skipped :: self.keep_every]

    def split(self, pieces: int) -> list["StepBlock"]:
        """Ladders are independent, so any device or thread can take some."""
        ladders = len(self.states)
        edges = np.linspace(0, ladders, min(pieces, ladders) + 1).astype(int).tolist()
        return [
            replace(
                self,
                states=self.states[first:last],
                misfits=self.misfits[first:last],
                earlier=self.earlier[first:last],
                first_ladder=self.first_ladder + first,
            )
            for first, last in zip(edges, edges[1:])
        ]


@dataclass(frozen=True)
class BlockResult:
    """Where a leg ends. Each array's first axis counts the ladders."""

    states: Array
    misfits: Array
    # (ladders, kept steps, ...)
    cold: Array
    # The swaps that each rung refused with the next hotter one.
    refusals: Array
    evaluations: Array

    @classmethod
    def join(cls, pieces: list["BlockResult"]) -> "BlockResult":
        return cls(*map(np.concatenate, zip(*(vars(piece).values() for piece in pieces))))

    def packed(self) -> bytes:
        stream = io.BytesIO()
        for array in vars(self).values():
            np.save(stream, array)
        return stream.getvalue()

    @classmethod
    def unpacked(cls, record: bytes) -> "BlockResult":
        stream = io.BytesIO(record)
        return cls(*(np.load(stream) for _ in cls.__dataclass_fields__))


Stepper = Callable[[StepBlock], BlockResult]
