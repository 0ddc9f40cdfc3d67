"""A station's H-κ surface: its peaks, and their bootstrap over traces."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpuinv.arrays import Array
from gpuinv.backends.engine import Engine
from gpuinv.backends.hk import HkScorer, trace_terms
from gpuinv.lattice import Lattice

MOST_NODES = 2**17
# Peaks closer than this in both Moho depth and Vp/Vs are one.
APART = np.array([2.5, 0.08])
BLOCK = 4


@dataclass(frozen=True)
class Surface:
    """At fixed weights, on the run's lattice or, if that is very fine, a coarser one."""

    engine: Engine
    lattice: Lattice
    member: int
    weights: Array

    @cached_property
    def axes(self) -> tuple[Array, Array]:
        moho, vpvs = (axis.values for axis in self.lattice.axes[:2])
        stride = int(np.ceil(np.sqrt(len(moho) * len(vpvs) / MOST_NODES)))
        return moho[::stride], vpvs[::stride]

    @cached_property
    def nodes(self) -> Array:
        """Depth runs fastest, so that neighbouring lanes read neighbouring samples."""
        moho, vpvs = self.axes
        nodes = np.empty((len(vpvs), len(moho), 4))
        nodes[:, :, 0], nodes[:, :, 1], nodes[:, :, 2:] = moho, vpvs[:, None], self.weights
        return nodes.reshape(-1, 4)

    @cached_property
    def stack(self) -> Array:
        """(Vp/Vs, Moho depth)."""
        return -self.engine.score(self.nodes, self.member).reshape(len(self.axes[1]), -1)

    def peaks(self, first: Array, most: int) -> Array:
        """Nodes of the highest local maxima that lie apart from `first` and from each other."""
        rows, columns = self.stack.shape
        around = np.pad(self.stack, 1, constant_values=-np.inf)
        highest = np.max(
            [around[i : i + rows, j : j + columns] for i in range(3) for j in range(3)], axis=0
        )
        maxima = np.flatnonzero((self.stack >= highest) & (self.stack > 0))
        maxima = maxima[np.argsort(-self.stack.ravel()[maxima], kind="stable")][:500]
        places = np.vstack([first[:2], self.nodes[maxima, :2]])
        near = (np.abs(places[:, None] - places) < APART).all(axis=2)
        return maxima[np.tril(near, -1)[1:].sum(axis=1) == 0][:most]

    def bootstrap(self, resamples: int, random: np.random.Generator) -> Array:
        """The node at the peak of each resample. The traces are stacked once, and then weighted."""
        scorer = self.engine.scorer
        assert isinstance(scorer, HkScorer)
        traces = len(scorer.traces.of_station(self.member))
        drawn = (
            random.integers(0, traces, (resamples, traces)) + traces * np.arange(resamples)[:, None]
        )
        shares = (
            np.bincount(drawn.ravel(), minlength=drawn.size).reshape(drawn.shape).astype(np.float32)
            / traces
        )
        best: Array = np.zeros(resamples, int)
        height: Array = np.full(resamples, -np.inf)
        candidates = (
            np.arange(len(self.nodes)) if scorer.phase_weighted else self._contenders(shares)
        )
        for own in np.array_split(
            candidates, -(-len(candidates) * max(resamples, 9 * traces) // 2**21)
        ):
            if scorer.phase_weighted:
                stacks = self._phase_weighted(self.nodes[own], shares)
            else:
                stacks = shares @ trace_terms(self.engine, self.nodes[own], self.member)
            top = stacks.argmax(axis=1)
            found = stacks[np.arange(resamples), top]
            best, height = np.where(found > height, own[top], best), np.maximum(found, height)
        return best

    def _contenders(self, shares: Array) -> Array:
        """Nodes that may be the peak of some resample.

        No node of a block can beat the weighted sum of each trace's largest term in that block.
        """
        rows, columns = self.stack.shape
        i, j = (
            np.minimum(np.arange(-(-n // BLOCK) * BLOCK), n - 1).reshape(-1, BLOCK).T
            for n in (rows, columns)
        )
        blocks = (i[:, None, :, None] * columns + j[None, :, None, :]).reshape(BLOCK**2, -1)
        leading = np.argsort(-self.stack.ravel()[blocks].max(axis=0))[:64]
        leaders = blocks[self.stack.ravel()[blocks[:, leading]].argmax(axis=0), leading]
        floor = (shares @ trace_terms(self.engine, self.nodes[leaders], self.member)).max(
            axis=1, keepdims=True
        )
        alive = []
        for own in np.array_split(
            blocks, -(-blocks.shape[1] * max(len(shares), 16 * shares.shape[1]) // 2**21), axis=1
        ):
            ceilings = (
                trace_terms(self.engine, self.nodes[own.ravel()], self.member)
                .reshape(-1, *own.shape)
                .max(axis=1)
            )
            alive.append(
                own[:, (shares @ ceilings >= floor - 1e-5 * np.abs(floor)).any(axis=0)].ravel()
            )
        return np.unique(np.concatenate(alive))

    def _phase_weighted(self, nodes: Array, shares: Array) -> Array:
        stacks = np.zeros((len(shares), len(nodes)), np.float32)
        for weight, alone in zip((*self.weights, 1 - self.weights.sum()), ((1, 0), (0, 1), (0, 0))):
            nodes[:, 2:] = alone
            mean, cosine, sine = (
                shares @ trace_terms(self.engine, nodes, self.member, plane) for plane in range(3)
            )
            stacks += weight * mean * (cosine**2 + sine**2)
        return stacks


def standard_error(scorer: HkScorer, values: Array, member: int) -> float:
    """Of the stack at one model, over traces; for one trace, 5 % of the stack."""
    numbers = scorer.traces.of_station(member)
    phases = np.array([scorer.phases(values[None], member, number)[..., 0] for number in numbers])
    coherence = (phases[:, 1:].mean(axis=0) ** 2).sum(axis=0) if scorer.phase_weighted else 1
    terms = (phases[:, 0] * coherence) @ [values[2], values[3], values[2] + values[3] - 1]
    return float(terms.std(ddof=1) / len(terms) ** 0.5 if len(terms) > 1 else 0.05 * abs(terms[0]))
