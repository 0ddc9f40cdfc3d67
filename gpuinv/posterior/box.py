"""A uniform prior on a fixed set of parameters, and its differential-evolution proposal."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.compute.device import Buffer, to_tiles
from gpuinv.compute.engine import Launch
from gpuinv.posterior.jacobian import Jacobian
from gpuinv.posterior.prior import Chains, Prior, Proposal, log_uniform

# A step is a multiple of the difference of two archived states (ter Braak & Vrugt 2008). This over
# √(2·dimensions) is best for a Gaussian; a curved posterior needs the shorter of `STEP_FACTORS`.
GAUSSIAN_STEP, STEP_FACTORS = 2.38, (0.1, 1.3)
# This share of the steps is a whole difference, which can jump to another mode.
MODE_JUMP_SHARE = 0.1
# This share of the steps moves a single parameter, by these shares of its range.
SINGLE_SHARE, SINGLE_STEPS = 0.25, (0.002, 0.5)
# If under this share of the box is valid, this many states are drawn by this many Gibbs sweeps.
MIN_VALID_SHARE, GIBBS_STATES, GIBBS_SWEEPS = 0.02, 256, 100


@dataclass(frozen=True)
class Box(Prior):
    """States are (states, parameters), each parameter uniform from `low` to `high`."""

    low: Array
    high: Array
    # Tells which states keep the constraints between parameters.
    valid: Callable[[Array], Array] | None = None
    # Some valid states, from which to start where few of the box are valid.
    inside: Array | None = None

    def draw_unbounded(self, random: np.random.Generator, count: int) -> Array:
        return random.uniform(self.low, self.high, (count, len(self.low)))

    def draw(self, random: np.random.Generator, count: int) -> Array:
        valid_share = np.isfinite(self.log_density(self.draw_unbounded(random, count))).mean()
        if self.inside is None or valid_share > MIN_VALID_SHARE:
            return super().draw(random, count)
        states = random.choice(self.inside, min(count, GIBBS_STATES))
        for axis in np.tile(np.arange(len(self.low)), GIBBS_SWEEPS):
            trials = states.copy()
            trials[:, axis] = random.uniform(self.low[axis], self.high[axis], len(states))
            allowed = np.isfinite(self.log_density(trials))
            states[allowed] = trials[allowed]
        return states[np.arange(count) % len(states)]

    def log_density(self, states: Array) -> Array:
        inside: Any = ((states >= self.low) & (states <= self.high)).all(axis=1)
        if self.valid and inside.any():
            inside[inside] = self.valid(states[inside])
        return np.where(inside, 0, -np.inf)


class BoxProposal(Proposal):
    """A symmetric proposal in a box. `propose_in_box` in `chains.h` is its kernel."""

    uses_archive = True

    def __init__(self, prior: Box) -> None:
        self.prior: Box = prior
        self.width = prior.high - prior.low

    def propose(self, chains: Chains, random: np.random.Generator) -> tuple[Array, Array | float]:
        count, free = len(chains.states), np.flatnonzero(self.width)
        each, proposed = np.arange(count), chains.states.copy()
        if not len(free):
            return proposed, 0.0
        if random.random() < SINGLE_SHARE:
            moved = random.choice(free, count)
            size = self.width[moved] * log_uniform(random, SINGLE_STEPS, count)
            proposed[each, moved] += size * random.standard_normal(count)
            return proposed, 0.0
        one, other = random.integers(chains.archive.shape[1], size=(2, count))
        factor = GAUSSIAN_STEP / np.sqrt(2 * len(free)) * log_uniform(random, STEP_FACTORS, count)
        factor[random.random(count) < MODE_JUMP_SHARE] = 1
        difference = chains.archive[each, one] - chains.archive[each, other]
        return proposed + factor[:, None] * difference, 0.0

    def device_arrays(self) -> dict[str, Array]:
        free_first = np.argsort(self.width == 0, kind="stable")
        return {"low": self.prior.low, "high": self.prior.high, "free_axes": free_first}

    def launch(self, chains: Launch, archive: Array, jacobian: Jacobian) -> Buffer:
        tiles = chains.device.upload(to_tiles(archive.reshape(len(archive), -1)))
        free = np.count_nonzero(self.width)
        chains.run("propose_in_box", free=free, archive=tiles, times=archive.shape[1])
        return chains.values
