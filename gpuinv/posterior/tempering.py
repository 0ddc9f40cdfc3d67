"""Independent ladders of tempered chains, which step together as one batch.

Neighbouring rungs swap in alternate even and odd pairs, and the temperatures are spaced so that
all pairs swap equally often (Syed et al. 2022).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.posterior.heat import Term, heat_of, noise_variances
from gpuinv.posterior.metric import Metric
from gpuinv.posterior.prior import Prior
from gpuinv.posterior.step_blocks import BlockResult, StepBlock, Stepper

LADDERS = 16
# The temperatures are spaced again at these steps, ever more rarely, and then no more.
SPACED_AT = (200, 500, 1500, 4000, 10_000)
# And the data are linearised about the chains' Earths at these.
LINEARISED_AT = (100, 600, 4000, 10_000)
# Added to each pair's share of refused swaps. Chains that are still on their way down refuse
# many, and would crowd the rungs together.
LEAST_REFUSALS = 0.2
# Chains that start where nothing can be scored are drawn again so many times.
MOST_STARTS = 50
EARLIER_STATES = 128
# A leg is this share of the steps so far, within these bounds: short while the host has much to
# learn, and never so long that progress or Ctrl-C would have to wait.
LEG_SHARE, LEG_STEPS = 1 / 32, (4, 500)


@dataclass(frozen=True)
class Tempered:
    """A distribution, with the ladder of temperatures and the steps that explore it."""

    prior: Prior
    # From states to (states, targets), which are infinite where a state cannot be scored.
    misfits: Callable[[Array], Array]
    terms: Sequence[Term]
    temperatures: Array
    walk: Stepper
    # Where the distribution is known roughly: draws, for the chains' starts and first steps.
    likely: Array | None = None
    # From the coldest states and their noise's variances to a metric, if the moves use one.
    linearise: Callable[[Array, Array], Metric] | None = None


class History:
    """States at even intervals since the start. When it is full, the interval doubles."""

    def __init__(self, capacity: int, first: Array) -> None:
        self.rows = np.empty((2 * (capacity // 2), *first.shape))
        self.rows[0] = first
        self.count = 1
        self.interval = 1

    def add(self, step: int, states: Array) -> None:
        if step % self.interval:
            return
        if self.count == len(self.rows):
            self.count //= 2
            self.rows[: self.count] = self.rows[::2]
            self.interval *= 2
        self.rows[self.count] = states
        self.count += 1

    def after(self, share: float) -> Array:
        return self.rows[int(share * self.count) : self.count]


class Ladders:
    """The host's books. `states` are (ladders, rungs, ...); the first rung has temperature 1."""

    def __init__(self, target: Tempered, capacity: int, seed: int) -> None:
        self.walk = target.walk
        self.terms = target.terms
        self.likely = target.likely
        self.linearise = target.linearise
        self.metric = Metric()
        self.temperatures = target.temperatures
        random = np.random.default_rng(seed)
        self.seed = int(random.integers(2**31))
        self.steps = 0
        self.evaluations = 0
        self.states, self.misfits = self._start(target, random)
        self.variances: Array = np.ones(len(self.terms))
        self.cold = History(capacity, self.states[:, 0])
        self.legs = 0
        self.earlier = History(EARLIER_STATES if target.prior.looks_back else 2, self.states)
        self.refusals = np.zeros(len(self.temperatures) - 1)
        self.spaced_at = 0

    def advance(self) -> None:
        """By one leg."""
        leg = self.next_leg()
        self.arrive(leg, self.walk(leg))

    def next_leg(self) -> StepBlock:
        length = int(np.clip(self.steps * LEG_SHARE, *LEG_STEPS))
        return StepBlock(
            self.seed,
            range(self.steps + 1, self.steps + 1 + length),
            self.temperatures,
            heat_of(self.terms, self.temperatures, self.variances),
            self.states,
            self.misfits,
            self._earlier(),
            self.cold.interval,
            metric=self.metric,
        )

    def arrive(self, leg: StepBlock, walked: BlockResult) -> None:
        self.steps += len(leg.steps)
        self.legs += 1
        self.states = walked.states
        self.misfits = walked.misfits
        self.evaluations += int(walked.evaluations.sum())
        self.refusals += walked.refusals[:, :-1].mean(axis=0)
        for step, states in zip(leg.kept_steps, walked.cold.swapaxes(0, 1)):
            self.cold.add(step, states)
        self.earlier.add(self.legs, self.states)
        if any(step in leg.steps for step in SPACED_AT):
            self._space()
        if any(step in leg.steps for step in SPACED_AT + LINEARISED_AT):
            self.variances = noise_variances(self.terms, self.misfits[:, 0])
        if self.linearise and any(step in leg.steps for step in LINEARISED_AT):
            self.metric = self.linearise(self.states[:, 0], self.variances)

    def _earlier(self) -> Array:
        earlier = np.moveaxis(self.earlier.after(1 / 2), 0, 2)
        if self.likely is None:
            return earlier
        likely = self.likely[:EARLIER_STATES]
        shape = (*self.misfits.shape[:2], *likely.shape)
        return np.concatenate([earlier, np.broadcast_to(likely, shape)], axis=2)

    def _start(self, target: Tempered, random: np.random.Generator) -> tuple[Array, Array]:
        """From the prior, so that ladders which agree have not merely started together."""
        rungs = len(self.temperatures)
        count = MOST_STARTS * LADDERS * rungs
        if target.likely is None:
            drawn = target.prior.draw(random, count)
        else:
            drawn = random.choice(target.likely, count)
        states = drawn[: LADDERS * rungs].copy()
        misfits = np.full((len(states), len(self.terms)), np.inf)
        for spare in np.split(drawn, MOST_STARTS):
            lost = np.isinf(misfits).any(axis=1)
            if lost.any():
                states[lost] = spare[lost]
                misfits[lost] = target.misfits(spare[lost])
                self.evaluations += int(lost.sum())
        shape = (LADDERS, rungs)
        return states.reshape(*shape, *states.shape[1:]), misfits.reshape(*shape, -1)

    def _space(self) -> None:
        # A pair is offered a swap at every second step.
        refusals = self.refusals + LEAST_REFUSALS * (self.steps - self.spaced_at) / 2
        barrier = np.append(0, refusals.cumsum())
        even = np.linspace(0, barrier[-1], len(barrier))
        self.temperatures = np.exp(np.interp(even, barrier, np.log(self.temperatures)))
        self.refusals[:] = 0
        self.spaced_at = self.steps
