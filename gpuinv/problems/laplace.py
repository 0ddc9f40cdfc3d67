"""What a pilot search has found out about a problem."""

from dataclasses import dataclass

from gpuinv.common.arrays import Array
from gpuinv.problems.mixture import GaussianMixture


@dataclass(frozen=True)
class LaplaceApproximation:
    """Rows of valid parameters. Searches and chains only start from them."""

    # Where descents from several starts ended, the best first. It is empty, as is `acceptable`,
    # if the problem is far from linear: a search then finds its own way.
    optima: Array
    # Draws from the approximate posterior, and from the linearised acceptable models.
    posterior_draws: Array
    acceptable: Array
    # The approximate posterior of the free parameters, which the chains propose from.
    mixture: GaussianMixture | None = None
    # The bounds that tie parameters together: a row's factors and constant must not add to under 0.
    margins: Array | None = None
    # Draws of the prior, if the misfit holds one and it is not uniform over the ranges.
    prior_draws: Array | None = None
    # If not 0, each sample is the end of a chain of at least so many steps from `posterior_draws`.
    short_chains: int = 0
