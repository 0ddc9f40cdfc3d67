"""A rough posterior in a box, by sequential Monte Carlo from its prior (Del Moral et al. 2006)."""

from collections.abc import Callable

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.posterior.box import Box
from gpuinv.posterior.jacobian import Jacobian
from gpuinv.posterior.mixture_proposal import MixtureProposal
from gpuinv.posterior.prior import Chains
from gpuinv.problems.mixture import GaussianMixture

# Each stage raises the likelihood's power so far that this share of the particles stays effective.
EFFECTIVE_SHARE = 0.4
MOST_STAGES, MOVES, BISECTIONS = 40, 3, 40
# So many stages at the full power give the draws.
LAST_STAGES = 2


def anneal(
    box: Box,
    margins: Array,
    log_likelihood: Callable[[Array], Array],
    count: int,
    random: np.random.Generator,
) -> tuple[Array, Array]:
    """Returns states of the posterior, several for each of `count` particles, and their ln L.

    `margins` are the linear bounds that `box.valid` checks, as in `LaplaceApproximation`.
    """
    free = box.high > box.low
    states = box.draw(random, count)
    found = log_likelihood(states)
    power, kept = 0.0, []
    for stage in range(MOST_STAGES + LAST_STAGES):
        rise = _rise(found, 1 - power) if stage < MOST_STAGES else 1 - power
        if rise:
            places = (random.random() + np.arange(count)) / count
            chosen = np.searchsorted(_weights(found, rise).cumsum()[:-1], places)
            states, found, power = states[chosen], found[chosen], min(power + rise, 1)
        mixture = GaussianMixture.fitted(states[:, free], (box.high - box.low)[free], random)
        proposal = MixtureProposal(box, mixture, margins)
        for _ in range(MOVES):
            archive = np.broadcast_to(states, (count, *states.shape))
            trials, log_ratio = proposal.propose(
                Chains(states, np.ones(count), archive, Jacobian()), random
            )
            allowed = np.isfinite(box.log_density(trials))
            new = np.full(count, -np.inf)
            new[allowed] = log_likelihood(trials[allowed])
            with np.errstate(invalid="ignore"):
                accepted = power * (new - found) + log_ratio > -random.exponential(size=count)
            states = np.where(accepted[:, None], trials, states)
            found = np.where(accepted, new, found)
            kept += [(states, found)] * (power == 1)
        if len(kept) == LAST_STAGES * MOVES:
            break
    return np.vstack([each for each, _ in kept]), np.hstack([each for _, each in kept])


def _weights(found: Array, rise: float) -> Array:
    weights = np.exp(rise * (found - found.max()))
    return weights / weights.sum()


def _rise(found: Array, most: float) -> float:
    def suffices(rise: float) -> bool:
        return bool(
            1 / (_weights(found, rise) ** 2).sum() >= EFFECTIVE_SHARE * np.isfinite(found).sum()
        )

    if not most or suffices(most):
        return most
    low, high = 0.0, most
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if suffices(middle) else (low, middle)
    return high
