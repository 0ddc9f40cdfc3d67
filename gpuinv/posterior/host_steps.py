"""The steps of tempered chains in NumPy, for any likelihood. `chains.h` takes them on a device."""

from collections.abc import Callable, Sequence

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.posterior.heat import Term, heated
from gpuinv.posterior.prior import Chains, Prior
from gpuinv.posterior.step_blocks import BlockResult, StepBlock

Misfits = Callable[[Array], Array]


def walk_on_host(
    prior: Prior, misfits_of: Misfits, terms: Sequence[Term], leg: StepBlock
) -> BlockResult:
    walker = _Walker(prior, misfits_of, terms, leg)
    ladders, rungs, *shape = leg.states.shape
    cold = np.empty((ladders, len(leg.kept_steps), *shape))
    for step in leg.steps:
        walker.move()
        walker.swap(step)
        if step in leg.kept_steps:
            cold[:, leg.kept_steps.index(step)] = walker.states[::rungs]
    return BlockResult(
        walker.states.reshape(leg.states.shape),
        walker.misfits.reshape(leg.misfits.shape),
        cold,
        walker.refusals.reshape(ladders, rungs),
        walker.tried.reshape(ladders, rungs).sum(axis=1),
    )


class _Walker:
    """A ladder's chains follow each other, the coldest first."""

    def __init__(
        self, prior: Prior, misfits_of: Misfits, terms: Sequence[Term], leg: StepBlock
    ) -> None:
        ladders, self.rungs, _ = leg.misfits.shape
        self.prior = prior
        self.misfits_of = misfits_of
        self.terms = terms
        self.random = np.random.default_rng([leg.seed, leg.steps.start])
        self.temperature = np.tile(leg.temperatures, ladders)
        self.heat = np.tile(leg.heat, (ladders, 1, 1))
        self.metric = leg.metric
        self.states = np.concatenate(leg.states)
        self.misfits = np.concatenate(leg.misfits)
        self.earlier = np.concatenate(leg.earlier)
        self.priors = prior.log_density(self.states)
        self.refusals = np.zeros(len(self.states), int)
        self.tried = np.zeros(len(self.states), int)

    def move(self) -> None:
        chains = Chains(self.states, self.temperature, self.earlier, self.metric)
        proposed, log_ratio = self.prior.propose(chains, self.random)
        priors = self.prior.log_density(proposed)
        # The rise in its rung's log-likelihood that each proposal needs.
        needed = self.priors - priors - log_ratio - self.random.exponential(size=len(priors))
        tried = np.flatnonzero(needed < np.inf)
        if not len(tried):
            return
        self.tried[tried] += 1
        misfits = self.misfits_of(proposed[tried])
        gain = self._rise(tried, self.misfits[tried], misfits)
        # A chain that cannot be scored wanders until it can.
        better = (gain > needed[tried]) | self._unscored(tried)
        accepted = tried[better]
        self.states[accepted] = proposed[accepted]
        self.priors[accepted] = priors[accepted]
        self.misfits[accepted] = misfits[better]

    def swap(self, step: int) -> None:
        """Even and odd pairs of rungs take turns."""
        rung = np.arange(len(self.states)) % self.rungs
        colder = np.flatnonzero(((rung + step) % 2 == 1) & (rung + 1 < self.rungs))
        own, other = self.misfits[colder], self.misfits[colder + 1]
        with np.errstate(invalid="ignore"):
            gain = self._rise(colder, own, other) + self._rise(colder + 1, other, own)
        agreed = (gain > -self.random.exponential(size=len(colder))) | self._unscored(colder)
        self.refusals[colder[~agreed]] += 1
        these = np.concatenate([colder[agreed], colder[agreed] + 1])
        those = np.concatenate([colder[agreed] + 1, colder[agreed]])
        for array in (self.states, self.priors, self.misfits):
            array[these] = array[those]

    def _rise(self, chains: Array, before: Array, after: Array) -> Array:
        """Of ln L at these chains' rungs, from some misfits to others; NaN if neither is finite."""
        heat = self.heat[chains]
        with np.errstate(invalid="ignore"):
            return heated(self.terms, after, heat) - heated(self.terms, before, heat)

    def _unscored(self, chains: Array) -> Array:
        return np.isinf(self.misfits[chains]).any(axis=1)
