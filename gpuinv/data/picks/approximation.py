"""Approximations of a fit's posterior, from which the search's walkers and the chains start."""

from collections.abc import Callable

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.data.picks.joint_fit import JointFit
from gpuinv.posterior.annealing import anneal
from gpuinv.posterior.box import Box
from gpuinv.problems.laplace import LaplaceApproximation
from gpuinv.problems.mixture import GaussianMixture
from gpuinv.problems.target import chi_square_quantile

DRAWS = 512
# An optimum whose χ² is higher by this much holds none of the posterior.
HOPELESS = 16.0
# The misfit has kinks, so a Gaussian is only a rough guide to the mass about its optimum. Their
# weights are evened out by this power.
EVENING = 0.5
# A descent that ends this near an earlier one, in χ² for each parameter, has found nothing new.
SAME_OPTIMUM = 0.02
# A crust's particles have this many picks in all, within these bounds.
PICKS_IN_PARTICLES, PARTICLES = 10**6, (192, 512)
# The weight of the Gaussian about the pilot's own best crust, which the particles might miss.
OPTIMUM_SHARE = 0.05
SEED = 0


def linear_approximation(fits: list[JointFit]) -> LaplaceApproximation:
    """Of fixed layers, from descents that began apart, the best first."""
    best = fits[0]
    random = np.random.default_rng(SEED)
    # What the rule of acceptable models adds to χ², and so their spread in deviations.
    allowance = max(chi_square_quantile(best.freedom) - best.freedom, 1)
    allowance *= best.variance / best.priors.inflation
    acceptable = [fit for fit in fits if fit.squares - best.squares < allowance]
    variance, each = allowance / (len(best.widths) + 2), DRAWS // 2 // len(acceptable)
    widely = np.stack([fit.draws(random, each, fit.precision(variance)) for fit in acceptable], 1)
    modes, weights = _modes(fits)
    counts = random.multinomial(DRAWS, weights)
    drawn = [fit.draws(random, n, fit.precision()) for fit, n in zip(modes, counts) if n]
    return LaplaceApproximation(
        optima=np.array([fit.values for fit in fits]),
        posterior_draws=random.permutation(np.vstack(drawn)),
        acceptable=widely.reshape(-1, len(best.values)),
        mixture=_gaussians(modes, weights).with_broad_component(),
        margins=best.layers.margin_rows,
        prior_draws=_prior_draws(best, random),
    )


def annealed_approximation(
    best: JointFit, log_likelihood: Callable[[Array], Array]
) -> LaplaceApproximation:
    """Of a few parameters, whose posterior may be curved and have several modes."""
    layers, random = best.layers, np.random.default_rng(SEED)
    lattice, margins = layers.lattice, layers.margin_rows
    box = Box(lattice.lows, lattice.values(lattice.sizes - 1), layers.valid, best.values[None])
    count = int(np.clip(PICKS_IN_PARTICLES // best.picks.used.sum(), *PARTICLES))
    states, found = anneal(box, margins, log_likelihood, count, random)
    mixture = GaussianMixture.fitted(states[:, lattice.free], best.widths, random)
    return LaplaceApproximation(
        optima=states[:0],
        posterior_draws=np.vstack([states[found.argmax()], random.choice(states, DRAWS - 1)]),
        acceptable=states[:0],
        mixture=mixture.joined(_gaussians([best], np.ones(1)), OPTIMUM_SHARE),
        margins=margins,
        prior_draws=_prior_draws(best, random),
    )


def _modes(fits: list[JointFit]) -> tuple[list[JointFit], Array]:
    """The distinct optima that may hold some of the posterior, and their weights."""
    best, free = fits[0], fits[0].layers.lattice.free
    modes: list[JointFit] = []
    for fit in fits:
        steps = [((fit.values - mode.values)[free], mode.precision()) for mode in modes]
        is_new = all(step @ own @ step > SAME_OPTIMUM * len(free) for step, own in steps)
        if is_new and fit.squares - best.squares < HOPELESS * best.variance:
            modes.append(fit)
    costs = np.array(
        [fit.squares / best.variance + np.linalg.slogdet(fit.precision())[1] for fit in modes]
    )
    weights = np.exp(EVENING * (costs.min() - costs) / 2)
    return modes, weights / weights.sum()


def _gaussians(fits: list[JointFit], weights: Array) -> GaussianMixture:
    means = np.array([fit.values[fit.layers.lattice.free] for fit in fits])
    covariances = np.linalg.inv([fit.precision() for fit in fits])
    return GaussianMixture(weights, means, np.linalg.cholesky(covariances))


def _prior_draws(best: JointFit, random: np.random.Generator) -> Array | None:
    prior = best.priors.layers
    if prior is None:
        return None
    drawn = prior.scaled(1 / best.variance).draw(best.layers.lattice, random, 2 * DRAWS)
    # A crust must stack to be an Earth at all.
    stacks = (np.diff(best.layers.columns(drawn)[0]) > 0).all(axis=1)
    return drawn[stacks] if stacks.any() else None
