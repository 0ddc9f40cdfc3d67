"""Parallel tempering: independent ladders of chains, which step together as one batch.

Neighbouring rungs swap in alternate even and odd pairs, and the temperatures are adapted so that
all pairs swap equally often (Syed et al. 2022).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.posterior.jacobian import Jacobian
from gpuinv.posterior.prior import Proposal
from gpuinv.posterior.step_blocks import BlockResult, StepBlock, Stepper
from gpuinv.posterior.tempered_likelihood import Term, noise_variances, tempering_factors

LADDERS = 16
# The temperatures are adapted at these steps, and the Jacobian is estimated at these.
ADAPTATION_STEPS, JACOBIAN_STEPS = (200, 500, 1500, 4000, 10_000), (100, 600, 4000, 10_000)
# Added to each pair's rejection rate. Chains in their burn-in reject many swaps, and would crowd
# the rungs together.
MIN_REJECTION_RATE = 0.2
# A chain whose first state cannot be scored is drawn again, up to this many times.
MAX_STARTS = 50
ARCHIVE_SIZE = 128
# A block is this share of the steps so far, within these bounds: short while the sampler adapts,
# and never so long that progress or Ctrl-C would have to wait.
BLOCK_SHARE, BLOCK_STEPS = 1 / 32, (4, 500)


@dataclass(frozen=True)
class Tempered:
    """A posterior, with the temperatures and the steps that explore it."""

    proposal: Proposal
    # Gives (states, targets) misfits, which are infinite where a state cannot be scored.
    misfits: Callable[[Array], Array]
    terms: Sequence[Term]
    temperatures: Array
    stepper: Stepper
    # Draws of a Laplace approximation, if there is one. They start the chains and their archive.
    laplace_draws: Array | None = None
    # Estimates the Jacobian from the coldest states and the noise variances, if the moves use it.
    jacobian: Callable[[Array, Array], Jacobian] | None = None


class History:
    """States at even intervals since the start. When the history is full, the interval doubles."""

    def __init__(self, capacity: int, first: Array) -> None:
        self.rows = np.empty((2 * (capacity // 2), *first.shape))
        self.rows[0] = first
        self.count = self.interval = 1

    def add(self, step: int, states: Array) -> None:
        """Keeps `states` if `step` is a multiple of the interval."""
        if step % self.interval:
            return
        if self.count == len(self.rows):
            self.count //= 2
            self.rows[: self.count] = self.rows[::2]
            self.interval *= 2
        self.rows[self.count] = states
        self.count += 1

    def after(self, share: float) -> Array:
        """Returns (times, ...): the states after the first `share` of the history."""
        return self.rows[int(share * self.count) : self.count]


class Ladders:
    """The sampler's state. `states` are (ladders, rungs, ...); the first rung has temperature 1.

    `cold` keeps up to `capacity` of each ladder's states at that rung.
    """

    def __init__(self, posterior: Tempered, capacity: int, seed: int) -> None:
        self.posterior = posterior
        self.temperatures = posterior.temperatures
        random = np.random.default_rng(seed)
        self.seed = int(random.integers(2**31))
        self.steps = self.blocks = self.evaluations = self.adapted_at = 0
        self.states, self.misfits = self._start(random)
        self.jacobian = Jacobian()
        self.variances: Array = np.ones(len(posterior.terms))
        self.cold = History(capacity, self.states[:, 0])
        self.archive = History(ARCHIVE_SIZE if posterior.proposal.uses_archive else 2, self.states)
        self.rejected_swaps = np.zeros(len(self.temperatures) - 1)

    def advance(self) -> None:
        """Takes the next block of steps."""
        block = self.next_block()
        self.update(block, self.posterior.stepper(block))

    def next_block(self) -> StepBlock:
        """Returns the next block of steps, whose result `update` takes."""
        length = int(np.clip(self.steps * BLOCK_SHARE, *BLOCK_STEPS))
        archive = np.moveaxis(self.archive.after(1 / 2), 0, 2)
        if self.posterior.laplace_draws is not None:
            draws = self.posterior.laplace_draws[:ARCHIVE_SIZE]
            shape = (*self.misfits.shape[:2], *draws.shape)
            archive = np.concatenate([archive, np.broadcast_to(draws, shape)], axis=2)
        return StepBlock(
            self.seed,
            range(self.steps + 1, self.steps + 1 + length),
            self.temperatures,
            tempering_factors(self.posterior.terms, self.temperatures, self.variances),
            self.states,
            self.misfits,
            archive,
            self.cold.interval,
            jacobian=self.jacobian,
        )

    def update(self, block: StepBlock, result: BlockResult) -> None:
        """Records the result of a block, and adapts the sampler where that is due."""
        self.steps += len(block.steps)
        self.blocks += 1
        self.states, self.misfits = result.states, result.misfits
        self.evaluations += int(result.evaluations.sum())
        self.rejected_swaps += result.rejected_swaps[:, :-1].mean(axis=0)
        for step, states in zip(block.kept_steps, result.kept.swapaxes(0, 1)):
            self.cold.add(step, states)
        self.archive.add(self.blocks, self.states)
        if any(step in block.steps for step in ADAPTATION_STEPS):
            self._adapt_temperatures()
        if any(step in block.steps for step in ADAPTATION_STEPS + JACOBIAN_STEPS):
            self.variances = noise_variances(self.posterior.terms, self.misfits[:, 0])
        if self.posterior.jacobian and any(step in block.steps for step in JACOBIAN_STEPS):
            self.jacobian = self.posterior.jacobian(self.states[:, 0], self.variances)

    def _start(self, random: np.random.Generator) -> tuple[Array, Array]:
        """Starts from the prior, so that ladders which agree have not merely started together."""
        posterior, shape = self.posterior, (LADDERS, len(self.temperatures))
        chains = shape[0] * shape[1]
        if posterior.laplace_draws is None:
            drawn = posterior.proposal.prior.draw(random, MAX_STARTS * chains)
        else:
            drawn = random.choice(posterior.laplace_draws, MAX_STARTS * chains)
        states, misfits = drawn[:chains].copy(), np.full((chains, len(posterior.terms)), np.inf)
        for candidates in np.split(drawn, MAX_STARTS):
            unscored = np.isinf(misfits).any(axis=1)
            if unscored.any():
                states[unscored] = candidates[unscored]
                misfits[unscored] = posterior.misfits(candidates[unscored])
                self.evaluations += int(unscored.sum())
        return states.reshape(*shape, *states.shape[1:]), misfits.reshape(*shape, -1)

    def _adapt_temperatures(self) -> None:
        # A pair is offered a swap at every second step.
        rejected = self.rejected_swaps + MIN_REJECTION_RATE * (self.steps - self.adapted_at) / 2
        barrier = np.append(0, rejected.cumsum())
        even = np.linspace(0, barrier[-1], len(barrier))
        self.temperatures = np.exp(np.interp(even, barrier, np.log(self.temperatures)))
        self.rejected_swaps[:] = 0
        self.adapted_at = self.steps
