"""The sampler on any batched function."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpuinv.common.arrays import Array
from gpuinv.common.lattice import Range, span_of
from gpuinv.common.trees import plain
from gpuinv.errors import InputError
from gpuinv.posterior.box import Box
from gpuinv.posterior.converging import converge
from gpuinv.posterior.description import marginals_of
from gpuinv.posterior.heat import Term
from gpuinv.posterior.host_steps import walk_on_host
from gpuinv.posterior.tempering import Tempered

# The hottest crosses a valley that is a thousand deep in log-probability.
TEMPERATURES = np.geomspace(1, 300, 12)


def sample_function(
    function: Callable[[Array], ArrayLike], ranges: Mapping[str, Range], samples: int, seed: int
) -> dict[str, Any]:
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

    terms = [Term(np.negative)]
    walk = partial(walk_on_host, box, misfits, terms)
    target = Tempered(box, misfits, terms, TEMPERATURES, walk)
    drawn = converge(target, lambda states: states, samples, seed)
    columns = dict(zip(ranges, drawn.pooled.T))
    return {
        "converged": drawn.converged,
        "r_hat": drawn.mixing.r_hat,
        "effective_samples": int(drawn.mixing.effective_samples),
        "evaluations": drawn.evaluations,
        "parameters": plain(marginals_of(columns)),
        "samples": columns,
    }
