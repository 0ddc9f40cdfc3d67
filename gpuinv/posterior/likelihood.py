"""The likelihood of a problem's data, for its own parameters or for whole Earths."""

from collections.abc import Callable
from functools import cache

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.compute.engine import Engine
from gpuinv.earth.parameterisation import Parameterisation
from gpuinv.earth.whole_earths import WholeEarths
from gpuinv.posterior.tempered_likelihood import Term
from gpuinv.problems.problem import Problem
from gpuinv.problems.scorer import ProblemScorer
from gpuinv.problems.target import ChiSquareTarget, Target

# The unknown factor of a data set's errors is log-uniform over this range. The factor is never
# below 1: a smooth curve hides its errors, which must not make the bounds narrow.
NOISE_FACTORS = np.geomspace(1, 30, 1500)
# The likelihood is tabulated at these mean χ², and beyond them goes on as for the largest factor.
MEAN_SQUARES = np.append(0, np.geomspace(0.01, 1e4, 1500))
# Fewer data than this say nothing of their own noise.
MIN_DATA_TO_SCALE = 3


class Likelihood:
    """Scores the values of `parameterisation`. If `scaled`, the errors have unknown factors."""

    def __init__(
        self,
        problem: Problem,
        parameterisation: Parameterisation,
        scaled: bool,
        as_observed: bool = False,
    ) -> None:
        rows = parameterisation.max_layers if isinstance(parameterisation, WholeEarths) else None
        self.targets = tuple(
            (target.as_observed if as_observed else target.for_likelihood)(rows)
            for target in problem.targets
        )
        scorer = ProblemScorer(parameterisation, self.targets, (1.0,) * len(self.targets))
        self.engine = Engine(scorer, problem.device if problem.has_kernels else None)
        self.terms = [_term(target, scaled) for target in self.targets]

    def misfits(self, values: Array) -> Array:
        """Returns the (models, targets) misfits of (models, parameters) values."""
        return self.engine.score(values)[:, -len(self.targets) :].astype(float)


def _term(target: Target, scaled: bool) -> Term:
    if scaled and isinstance(target, ChiSquareTarget) and target.count >= MIN_DATA_TO_SCALE:
        return Term(marginal_log_likelihood(target.count), scaled=True)
    return Term(target.log_likelihood)


@cache
def marginal_log_likelihood(count: float) -> Callable[[Array], Array]:
    """Returns the function from the mean χ² of N = `count` data to ln ∫ s⁻ᴺ·exp(−χ²/2s²) d(ln s).

    The noise factor s is integrated out, so that no chain need carry it.
    """
    exponents = -count * (np.log(NOISE_FACTORS) + MEAN_SQUARES[:, None] / (2 * NOISE_FACTORS**2))
    peaks = exponents.max(axis=1)
    table = peaks + np.log(np.trapezoid(np.exp(exponents - peaks[:, None]), axis=1))
    slope = count / (2 * NOISE_FACTORS[-1] ** 2)

    def log_likelihood(misfits: Array) -> Array:
        beyond = np.maximum(misfits - MEAN_SQUARES[-1], 0)
        return np.interp(misfits, MEAN_SQUARES, table) - slope * beyond

    return log_likelihood
