"""A station's H-κ surface: its peaks, and their bootstrap over traces."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpuinv.common.arrays import Array, distinct
from gpuinv.common.lattice import Lattice
from gpuinv.compute.engine import Engine
from gpuinv.data.hk.launches import grid_nodes, trace_terms
from gpuinv.data.hk.reference import W1
from gpuinv.data.hk.stacking import AMPLITUDE, COSINE, SINE, Stacking

# A finer surface shows no more, and makes the bootstrap slow.
MOST_NODES = 2**17
# Peaks closer than this in both Moho depth (km) and Vp/Vs are one.
PEAK_SEPARATION = np.array([2.5, 0.08])
# Only the highest local maxima are compared, since each is compared with every other.
MOST_MAXIMA = 500

# The bootstrap rules out whole square blocks of nodes, this many on a side.
BLOCK_SIDE = 4
# The best nodes of this many blocks set the height that the other blocks must reach.
LEADING_BLOCKS = 64
# Keeps float32 rounding from ruling out the block of a peak.
ROUNDING_MARGIN = 1e-5
# The bootstrap's arrays are kept to about this many values, which stay in the cache.
VALUES_AT_ONCE = 2**21
# The w1 and w2 that pick out each phase alone.
SINGLE_PHASES = ((1, 0), (0, 1), (0, 0))


def surface_axes(lattice: Lattice) -> tuple[Array, Array]:
    """Moho depth and Vp/Vs: the lattice's values or, if they are very many, every few of them."""
    moho = lattice["moho"].values
    vpvs = lattice["vpvs"].values
    stride = int(np.ceil(np.sqrt(len(moho) * len(vpvs) / MOST_NODES)))
    return moho[::stride], vpvs[::stride]


@dataclass(frozen=True)
class Surface:
    """The stack of one site at fixed w1 and w2."""

    stacking: Stacking
    # That of the problem whose target has this stacking.
    engine: Engine
    site: int
    weights: Array

    @property
    def lattice(self) -> Lattice:
        assert self.engine.lattice is not None
        return self.engine.lattice

    @cached_property
    def axes(self) -> tuple[Array, Array]:
        return surface_axes(self.lattice)

    @cached_property
    def nodes(self) -> Array:
        """The parameters of each node, in the order of the flattened stack."""
        return grid_nodes(*self.axes, self.weights)

    @cached_property
    def stack(self) -> Array:
        """(Vp/Vs, Moho depth)."""
        moho, vpvs = self.axes
        return self.stack_of(self.nodes).reshape(len(vpvs), len(moho))

    def stack_of(self, values: Array) -> Array:
        """Of any models, on the surface or off it."""
        return -self.engine.score(values, self.site)[:, 0]

    def peaks(self, first: Array, most: int) -> Array:
        """Nodes of the highest local maxima that lie apart from `first` and from each other."""
        maxima = self._local_maxima()[:MOST_MAXIMA]
        places = np.vstack([first[:W1], self.nodes[maxima, :W1]])
        apart = []
        for rank, node in enumerate(maxima, 1):
            near = (np.abs(places[:rank] - places[rank]) < PEAK_SEPARATION).all(axis=1)
            if not near.any():
                apart.append(node)
            if len(apart) == most:
                break
        return np.array(apart, int)

    def _local_maxima(self) -> Array:
        """The positive ones, highest first."""
        bordered = np.pad(self.stack, 1, constant_values=-np.inf)
        in_column = np.maximum(np.maximum(bordered[:-2], bordered[2:]), bordered[1:-1])
        around = np.maximum(np.maximum(in_column[:, :-2], in_column[:, 2:]), in_column[:, 1:-1])
        maxima = np.flatnonzero((self.stack >= around) & (self.stack > 0))
        return maxima[np.argsort(-self.stack.ravel()[maxima], kind="stable")]

    def bootstrap(self, resamples: int, random: np.random.Generator) -> Array:
        """The node at the peak of each resample. The traces are stacked once, and then weighted."""
        traces = len(self.stacking.traces.of_site(self.site))
        shares = _resampled_shares(traces, resamples, random)
        if self.stacking.phase_weighted:
            candidates: Array = np.arange(len(self.nodes))
            resampled_stacks = self._phase_weighted_stacks
        else:
            candidates = self._contenders(shares)
            resampled_stacks = self._plain_stacks
        peaks: Array = np.zeros(resamples, int)
        heights: Array = np.full(resamples, -np.inf)
        # A trace has up to three planes of three phases.
        values_per_node = max(resamples, 3 * 3 * traces)
        for piece in _in_pieces(candidates, values_per_node):
            stacks = resampled_stacks(self.nodes.take(piece, axis=0), shares)
            top = stacks.argmax(axis=1)
            top_heights = stacks[np.arange(resamples), top]
            peaks = np.where(top_heights > heights, piece[top], peaks)
            heights = np.maximum(top_heights, heights)
        return peaks

    def _terms(self, values: Array, plane: int = AMPLITUDE) -> Array:
        return trace_terms(self.stacking, self.engine, values, self.site, plane)

    def _plain_stacks(self, values: Array, shares: Array) -> Array:
        """(resamples, models)."""
        return shares @ self._terms(values)

    def _phase_weighted_stacks(self, values: Array, shares: Array) -> Array:
        """(resamples, models). Each phase has its own coherence, so it is stacked alone."""
        stacks = np.zeros((len(shares), len(values)), np.float32)
        weights = (*self.weights, 1 - self.weights.sum())
        one_phase = values.copy()
        for weight, alone in zip(weights, SINGLE_PHASES):
            one_phase[:, W1:] = alone
            amplitude = shares @ self._terms(one_phase, AMPLITUDE)
            cosine = shares @ self._terms(one_phase, COSINE)
            sine = shares @ self._terms(one_phase, SINE)
            stacks += weight * amplitude * (cosine**2 + sine**2)
        return stacks

    def _contenders(self, shares: Array) -> Array:
        """Nodes that may be the peak of some resample.

        No node of a block can beat the weighted sum of each trace's largest term in that block.
        """
        resamples, traces = shares.shape
        blocks = _square_blocks(*self.stack.shape)
        block_stacks = self.stack.ravel()[blocks]
        leading = np.argsort(-block_stacks.max(axis=0))[:LEADING_BLOCKS]
        leaders = blocks[block_stacks[:, leading].argmax(axis=0), leading]
        reached = self._plain_stacks(self.nodes[leaders], shares).max(axis=1, keepdims=True)
        to_reach = reached - ROUNDING_MARGIN * np.abs(reached)
        peak_terms = self._terms(self.nodes[leaders[:1]])
        unevenness = np.linalg.norm(shares - 1 / traces, axis=1).max()
        contenders = []
        for piece in _in_pieces(blocks, max(resamples, BLOCK_SIDE**2 * traces)):
            # `take` gathers rows several times faster than an index does.
            values = self.nodes.take(piece.ravel(), axis=0)
            terms = self._terms(values).reshape(traces, *piece.shape)
            largest = terms.max(axis=1)
            # Most blocks fall short by more than any resample can make up (Cauchy and Schwarz).
            lead = largest - peak_terms
            hope = lead.mean(axis=0) + unevenness * traces**0.5 * lead.std(axis=0)
            hopeful = np.flatnonzero(hope >= -ROUNDING_MARGIN * np.abs(peak_terms).max())
            may_win = (shares @ largest[:, hopeful] >= to_reach).any(axis=0)
            contenders.append(piece[:, hopeful[may_win]].ravel())
        return distinct(np.concatenate(contenders))


def _resampled_shares(traces: int, resamples: int, random: np.random.Generator) -> Array:
    """(resamples, traces): each trace's share of a draw with replacement."""
    drawn = random.integers(0, traces, (resamples, traces))
    # Each resample is counted in bins of its own.
    bins = drawn + traces * np.arange(resamples)[:, None]
    counts = np.bincount(bins.ravel(), minlength=bins.size).reshape(bins.shape)
    return counts.astype(np.float32) / traces


def _square_blocks(rows: int, columns: int) -> Array:
    """(nodes of a block, blocks). Blocks at the far edges repeat the last row or column."""

    def runs(count: int) -> Array:
        whole_blocks = -(-count // BLOCK_SIDE) * BLOCK_SIDE
        return np.minimum(np.arange(whole_blocks), count - 1).reshape(-1, BLOCK_SIDE).T

    nodes = runs(rows)[:, None, :, None] * columns + runs(columns)[None, :, None, :]
    return nodes.reshape(BLOCK_SIDE**2, -1)


def _in_pieces(items: Array, values_per_item: int) -> list[Array]:
    """Split along the last axis."""
    pieces = -(-items.shape[-1] * values_per_item // VALUES_AT_ONCE)
    return np.array_split(items, pieces, axis=-1)
