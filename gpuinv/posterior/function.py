"""Samples any log-probability that takes a batch of parameters."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpuinv.common.arrays import Array
from gpuinv.common.lattice import Range, span_of
from gpuinv.common.trees import plain
from gpuinv.errors import InputError
from gpuinv.posterior.box import Box, BoxProposal
from gpuinv.posterior.converging import converge
from gpuinv.posterior.description import marginals_of
from gpuinv.posterior.host_steps import step_on_host
from gpuinv.posterior.tempered_likelihood import Term
from gpuinv.posterior.tempering import Tempered

# The hottest chain crosses a barrier of about a thousand in log-probability.
TEMPERATURES = np.geomspace(1, 300, 12)


def sample_function(
    function: Callable[[Array], ArrayLike], ranges: Mapping[str, Range], samples: int, seed: int
) -> dict[str, Any]:
    """Samples `function` within a box.

    Parameters
    ----------
    function : gives the log-probability of each row of (models, parameters).
    ranges : each parameter's range, in the order of the columns.
    samples, seed : the effective sample size to reach, and the seed.

    Returns
    -------
    The convergence statistics, and each parameter's marginal and samples.
    """
    if not ranges:
        raise InputError("give the range of at least one parameter.")
    box = Box(*np.transpose([span_of(name, given) for name, given in ranges.items()]))

    def misfits(states: Array) -> Array:
        found = np.asarray(function(states.copy()), float)
        if found.shape != (len(states),) or np.isposinf(found).any():
            raise InputError(
                "the function must return one log-probability for each row, and never +inf."
            )
        return np.where(np.isnan(found), np.inf, -found)[:, None]

    parts = BoxProposal(box), misfits, [Term(np.negative)]
    posterior = Tempered(*parts, TEMPERATURES, partial(step_on_host, *parts))
    drawn = converge(posterior, lambda states: states, samples, seed)
    columns = dict(zip(ranges, drawn.pooled.T))
    return {
        "converged": drawn.converged,
        "r_hat": drawn.mixing.r_hat,
        "effective_samples": int(drawn.mixing.effective_samples),
        "evaluations": drawn.evaluations,
        "parameters": plain(marginals_of(columns)),
        "samples": columns,
    }
