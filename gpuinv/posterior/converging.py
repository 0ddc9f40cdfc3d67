"""Runs the ladders until all that will be reported has converged, or up to a cap."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.errors import InputError
from gpuinv.posterior.mixing import Mixing, mixing_of
from gpuinv.posterior.tempering import LADDERS, Ladders, Tempered

# This share of the steps is discarded.
BURN_IN = 1 / 4
# The step of the first check. Chains that start from a Laplace approximation need less burn-in.
FIRST_CHECK, LAPLACE_FIRST_CHECK = 3000, 400
# Each check comes this many times later than the last.
CHECK_GROWTH = 1.2
# A check first takes the quantities at this stride. Usually one fails, which spares the rest.
FIRST_LOOK_STRIDE = 8
# If no chain has found a model to score in this many steps, none will.
MAX_UNSCORED_STEPS = 1000
# The cap is this many steps for each effective sample that is wanted, and at least this many.
MOST_STEPS_PER_SAMPLE, LEAST_CAP = 300, 120_000
# A ladder keeps at least this many states, and this many for each effective sample it must give.
MIN_KEPT, KEPT_PER_SAMPLE = 512, 8


@dataclass(frozen=True)
class Draws:
    """The states at temperature 1 after the burn-in, and how well they have mixed."""

    # (times, ladders, ...)
    states: Array
    mixing: Mixing
    converged: bool
    steps: int
    evaluations: int

    @property
    def pooled(self) -> Array:
        """(draws, ...): the states of all the ladders."""
        return self.states.reshape(-1, *self.states.shape[2:])


class Convergence:
    """The ladders, and the rule that stops them. The parameters are those of `converge`."""

    def __init__(
        self, posterior: Tempered, reported: Callable[[Array], Array], samples: int, seed: int
    ) -> None:
        capacity = max(MIN_KEPT, KEPT_PER_SAMPLE * samples // LADDERS)
        self.ladders = Ladders(posterior, capacity, seed)
        self.reported = reported
        self.samples = samples
        self.cap = max(MOST_STEPS_PER_SAMPLE * samples, LEAST_CAP)
        self.next_check = FIRST_CHECK if posterior.laplace_draws is None else LAPLACE_FIRST_CHECK

    def drawn(self) -> Draws | None:
        """Returns the draws, or None if the ladders must go on. Call it after each block."""
        ladders = self.ladders
        if ladders.steps >= MAX_UNSCORED_STEPS and np.isinf(ladders.misfits).any(axis=2).all():
            raise InputError("no model of the prior can be scored. Widen its ranges.")
        if ladders.steps < self.next_check:
            return None
        states = ladders.cold.after(BURN_IN)
        traces = self.reported(states.reshape(-1, *states.shape[2:]))
        traces = traces.reshape(len(states), LADDERS, -1)
        at_cap = ladders.steps >= self.cap
        if at_cap or mixing_of(traces[:, :, ::FIRST_LOOK_STRIDE]).suffices(self.samples):
            mixing = mixing_of(traces)
            converged = mixing.suffices(self.samples)
            if converged or at_cap:
                return Draws(states, mixing, converged, ladders.steps, ladders.evaluations)
        self.next_check = min(int(CHECK_GROWTH * self.next_check), self.cap)
        return None


def converge(
    posterior: Tempered,
    reported: Callable[[Array], Array],
    samples: int,
    seed: int,
    tick: Callable[[int], None] | None = None,
) -> Draws:
    """Samples a posterior until it has converged, or up to the cap, and returns the draws.

    Parameters
    ----------
    posterior : the distribution, with its temperatures and steps.
    reported : gives (states, quantities), all of which must converge.
    samples : the effective sample size to reach.
    seed : it alone decides the samples.
    tick : is called after each block of steps, with the evaluations so far.
    """
    convergence = Convergence(posterior, reported, samples, seed)
    while True:
        convergence.ladders.advance()
        if tick:
            tick(convergence.ladders.evaluations)
        if drawn := convergence.drawn():
            return drawn
