"""The likelihood at each temperature of a ladder.

The usual L^(1/T) fails where the noise is unknown: past some T a poor fit costs so little that the
chains leave the data all at once, as in a phase transition, and few states cross that gap. So the
errors of such a target are taken as √T times larger instead, which loosens the fit by degrees.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from gpuinv.common.arrays import Array


@dataclass(frozen=True)
class Term:
    """One target's term of ln L, as a function of its misfit."""

    log_likelihood: Callable[[Array], Array]
    # Whether the misfit is a mean χ² whose errors have an unknown factor.
    scaled: bool = False


def tempering_factors(terms: Sequence[Term], temperatures: Array, variances: Array) -> Array:
    """Returns (rungs, targets, 2): the factor of each target's misfit, and that of its ln L.

    `variances` are the squares of the targets' noise factors. The coldest rung stays exact.
    """
    scaled = [term.scaled for term in terms]
    inverse_temperature = 1 / temperatures[:, None]
    of_misfit = np.where(scaled, inverse_temperature / variances, 1)
    of_misfit[0] = 1
    return np.stack([of_misfit, np.where(scaled, 1, inverse_temperature)], axis=-1)


def tempered_log_likelihood(terms: Sequence[Term], misfits: Array, factors: Array) -> Array:
    """Returns each chain's ln L, from (chains, targets) misfits and their tempering factors."""
    tempered = misfits * factors[:, :, 0]
    each = np.column_stack([term.log_likelihood(own) for term, own in zip(terms, tempered.T)])
    return (each * factors[:, :, 1]).sum(axis=1)


def noise_variances(terms: Sequence[Term], misfits: Array) -> Array:
    """Estimates the square of each target's noise factor from (chains, targets) misfits."""
    typical = np.median(misfits, axis=0)
    known = np.isfinite(typical) & [term.scaled for term in terms]
    return np.where(known, np.maximum(typical, 1), 1)
