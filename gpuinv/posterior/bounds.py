"""Finds the bounds of a prior against which a posterior rests, and the options that move them."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.diagnostic import Diagnostic, diagnostic
from gpuinv.common.quantities import Amount
from gpuinv.earth.stacking import PHYSICAL

# The data push a quantity towards a bound if under this share of the prior lies between the bound
# and the posterior's median. For an unresolved quantity the share is one half.
MAX_PRIOR_SHARE = 0.12
# The bound truncates the posterior if the nearest 5 % of the samples lie within this share of the
# median's distance from it. A Gaussian gives 0.09 if it peaks at the bound, and 0.26 at 2σ from it.
MAX_GAP = 0.2


class Bounded(NamedTuple):
    """A quantity that the prior bounds, with its values in some states."""

    name: str
    # (states,), or (states, depths) if one depth at a bound is enough.
    values: Array
    # An infinite end is not tested.
    span: tuple[float, float]
    unit: str
    # The options that widen the range, as templates of `low` and `high`; `--range` by default.
    options: tuple[str, ...] = ()
    # Where the prior has a point mass at the bound, the largest share of samples allowed there.
    max_share: float | None = None
    max_prior_share: float = MAX_PRIOR_SHARE


def bound_diagnostics(
    posterior: Iterable[Bounded], prior: Iterable[Bounded]
) -> Iterator[Diagnostic]:
    """Yields one "at-bound" diagnostic if the posterior rests against any bounds.

    `posterior` and `prior` hold the same quantities, for the samples and for draws of the prior.
    """
    limits, options = {}, []
    for found, drawn in zip(posterior, prior):
        wider = list(found.span)
        for side, (bound, moved) in enumerate(zip(found.span, _widened(found))):
            if moved != bound and rests_against(
                bound, found.values, drawn.values, found.max_share, found.max_prior_share
            ):
                limits[found.name, ("lower", "upper")[side]] = Amount(bound, found.unit)
                wider[side] = moved
        if wider != list(found.span):
            for option in found.options or (f"--range {found.name}={{low}}:{{high}}",):
                options.append(option.format(low=f"{wider[0]:.4g}", high=f"{wider[1]:.4g}"))
    if limits:
        listed = ", ".join(f"{name} at {{{name}_{side}}}" for name, side in limits)
        yield diagnostic(
            "at-bound",
            f"the posterior rests against the bounds of its prior: {listed}. The truth may lie "
            "beyond them. Give `{options}`, in place of any narrower range.",
            tuple(dict.fromkeys(name for name, _ in limits)),
            options=" ".join(dict.fromkeys(options)),
            **{f"{name}_{side}": bound for (name, side), bound in limits.items()},
        )


def rests_against(
    bound: float,
    posterior: Array,
    prior: Array,
    max_share: float | None = None,
    max_prior_share: float = MAX_PRIOR_SHARE,
) -> bool:
    """Tells whether the data push a quantity against `bound`, from `Bounded.values` of each."""
    if max_share is not None:
        return bool((posterior == bound).mean() > max_share)
    nearest, median = np.quantile(np.abs(posterior - bound), (0.05, 0.5), axis=0)
    pushed = (np.abs(prior - bound) <= median).mean(axis=0) < max_prior_share
    return bool((pushed & (nearest <= MAX_GAP * median)).any())


def _widened(quantity: Bounded) -> tuple[float, float]:
    """Moves each end by the range's width, but at most halfway to the end of what is physical."""
    low, high = quantity.span
    least, most = PHYSICAL.get(quantity.unit, (-np.inf, np.inf))
    lower = max(2 * low - high, (low + least) / 2) if low > least else low
    return lower, min(2 * high - low, (high + most) / 2) if high < most else high
