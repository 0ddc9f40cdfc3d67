"""Runs the ladders until all that will be reported has converged, or up to a cap."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.errors import InputError
from gpuinv.posterior.mixing import Mixing, mixing_of
from gpuinv.posterior.tempering import LADDERS, Ladders, Tempered

# This share of the steps is set aside.
WARM_UP = 1 / 4
FIRST_CHECK, FIRST_CHECK_FROM_LIKELY = 3000, 1000
# Each check comes this many times later than the last.
CHECK_GROWTH = 1.2
# A check first takes every so many of the quantities.
# Mostly one of those fails, which spares the rest.
FIRST_LOOK_STRIDE = 8
# If no chain has found a model to score in this many steps, none will.
GIVEN_UP_AT = 1000
# The cap: so many steps for each effective sample that is wanted, and at least as for 400.
MOST_STEPS_PER_SAMPLE, LEAST_CAP = 300, 120_000
# A ladder keeps at least this many states, and this many for each effective sample it must give.
LEAST_KEPT, KEPT_PER_SAMPLE = 512, 8


@dataclass(frozen=True)
class Draws:
    # (times, ladders, ...)
    states: Array
    mixing: Mixing
    converged: bool
    steps: int
    evaluations: int

    @property
    def pooled(self) -> Array:
        return self.states.reshape(-1, *self.states.shape[2:])


class Convergence:
    """Ladders, and the rule that stops them. `reported` gives (states, quantities)."""

    def __init__(
        self, target: Tempered, reported: Callable[[Array], Array], samples: int, seed: int
    ) -> None:
        capacity = max(LEAST_KEPT, KEPT_PER_SAMPLE * samples // LADDERS)
        self.ladders = Ladders(target, capacity, seed)
        self.reported = reported
        self.samples = samples
        self.cap = max(MOST_STEPS_PER_SAMPLE * samples, LEAST_CAP)
        # Chains that start where they belong have less to forget.
        self.next_check = FIRST_CHECK if target.likely is None else FIRST_CHECK_FROM_LIKELY

    def drawn(self) -> Draws | None:
        """To be asked after each leg. None while the ladders must go on."""
        ladders = self.ladders
        if ladders.steps >= GIVEN_UP_AT and np.isinf(ladders.misfits).any(axis=2).all():
            raise InputError("no model of the prior can be scored. Widen its ranges.")
        if ladders.steps < self.next_check:
            return None
        states = ladders.cold.after(WARM_UP)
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
    target: Tempered,
    reported: Callable[[Array], Array],
    samples: int,
    seed: int,
    tick: Callable[[int], None] | None = None,
) -> Draws:
    """`tick` is called with the evaluations so far."""
    convergence = Convergence(target, reported, samples, seed)
    while True:
        convergence.ladders.advance()
        if tick:
            tick(convergence.ladders.evaluations)
        if drawn := convergence.drawn():
            return drawn
