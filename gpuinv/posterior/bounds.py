"""Finds the bounds of a prior against which a posterior rests, and the options that move them."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.diagnostic import Diagnostic, diagnostic
from gpuinv.common.quantities import Amount
from gpuinv.earth import anisotropy, profiles
from gpuinv.earth.layer_stack import LayerStack
from gpuinv.earth.options import MOST_LAYERS
from gpuinv.earth.stacking import PHYSICAL
from gpuinv.posterior.free_layers import CRUST_VPVS_RANGE, FreeLayers, Span
from gpuinv.posterior.sampling import Sampling
from gpuinv.posterior.states import BOUNDARY, COUNT, CRUST_VPVS, NOWHERE, TOP, VS
from gpuinv.posterior.velocity_laws import GROUND_VS, EvenVelocities, SiteVelocities

# The data push a quantity towards a bound if under this share of the prior lies between the bound
# and the posterior's median. For an unresolved quantity the share is one half.
MAX_PRIOR_SHARE = 0.12
# The bound truncates the posterior if the nearest 5 % of the samples lie within this share of the
# median's distance from it. A Gaussian gives 0.09 if it peaks at the bound, and 0.26 at 2σ from it.
MAX_GAP = 0.2
# About 6 % of the prior has the slowest mantle. With this share, the data ask for a slower one.
SLOWEST_MANTLE_SHARE = 0.3
# Independent layers from mud to mantle, which have no bounds of their own on the Moho or below it.
ANY_CRUST = "--range vs=0.15:5.1"


@dataclass(frozen=True)
class PriorRange:
    """The range that a prior allows one quantity."""

    name: str
    span: Span
    unit: str
    # From states to the quantity: (states,), or (states, places) if one place at a bound is enough.
    values: Callable[[Array], Array]
    # The option that sets a wider range, as a template of `low` and `high`.
    option: str


def bound_diagnostics(sampling: Sampling, states: Array) -> Iterator[Diagnostic]:
    """Yields an "at-bound" diagnostic where the samples `states` rest against a bound."""
    if sampling.free:
        yield from _slowest_mantle(sampling.free, states)
    limits, options = {}, []
    for allowed in _free_ranges(sampling, sampling.free) if sampling.free else _axes(sampling):
        found, prior = allowed.values(states), allowed.values(sampling.prior_states)
        wider = list(allowed.span)
        for side, (bound, moved) in enumerate(zip(allowed.span, _widened(allowed))):
            if moved != bound and rests_against(bound, found, prior):
                limits[allowed.name, ("lower", "upper")[side]] = Amount(bound, allowed.unit)
                wider[side] = moved
        if wider != list(allowed.span):
            options.append(allowed.option.format(low=f"{wider[0]:.4g}", high=f"{wider[1]:.4g}"))
    if sampling.free and _needs_more_layers(sampling.free, states):
        least, most = sampling.free.layers
        limits["layers", "upper"] = Amount(most, "")
        options.append(f"--layers {least}:{min(2 * most, MOST_LAYERS)}")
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


def rests_against(bound: float, posterior: Array, prior: Array) -> bool:
    """Whether the data push a quantity against a bound, given its samples and the prior's."""
    nearest, median = np.quantile(np.abs(posterior - bound), (0.05, 0.5), axis=0)
    pushed = (np.abs(prior - bound) <= median).mean(axis=0) < MAX_PRIOR_SHARE
    return bool((pushed & (nearest <= MAX_GAP * median)).any())


def _widened(allowed: PriorRange) -> Span:
    """Each end moved by the range's width, but at most halfway to what is physical."""
    low, high = allowed.span
    least, most = PHYSICAL.get(allowed.unit, (-np.inf, np.inf))
    lower = max(2 * low - high, (low + least) / 2) if low > least else low
    return lower, min(2 * high - low, (high + most) / 2) if high < most else high


def _needs_more_layers(prior: FreeLayers, states: Array) -> bool:
    least, most = prior.layers
    share, prior_share = (states[:, -1, COUNT] == most).mean(), 1 / (most - least + 1)
    return bool(most < MOST_LAYERS and share > (1 + prior_share) / 2)


def _slowest_mantle(prior: FreeLayers, states: Array) -> Iterator[Diagnostic]:
    share = (prior.earths(states).vs == prior.mantle_vs).any(axis=1).mean()
    if prior.moho and share >= SLOWEST_MANTLE_SHARE:
        yield diagnostic(
            "at-bound",
            "in {share:.0%} of the posterior the top of the mantle is held at {mantle_vs_lower}, "
            "the least that the prior allows; `{options}` allows a slower one.",
            ("mantle_vs",),
            share=float(share),
            mantle_vs_lower=Amount(prior.mantle_vs, "km/s"),
            options=ANY_CRUST,
        )


def _axes(sampling: Sampling) -> Iterable[PriorRange]:
    stack = sampling.problem.parameterisation
    for column, (axis, span) in enumerate(zip(stack.lattice.axes, sampling.problem.bounds)):
        if axis.name not in stack.bounded:
            option = f"--range {axis.name}={{low}}:{{high}}"
            values = partial(np.take, indices=column, axis=1)
            yield PriorRange(axis.name, span, axis.unit, values, option)
    if isinstance(stack, LayerStack) and stack.most_depth < np.inf:
        thicknesses = [axis.unit == "km" for axis in stack.lattice.axes]
        yield PriorRange(
            "depth",
            (0, stack.most_depth),
            "km",
            lambda states: states[:, thicknesses].sum(axis=1),
            "--max-depth {high}",
        )


def _free_ranges(sampling: Sampling, prior: FreeLayers) -> Iterable[PriorRange]:
    max_depth = getattr(sampling.problem.parameterisation, "most_depth", np.inf)
    deeper = f" --max-depth {2 * max_depth:g}"

    def outer_interfaces(states: Array) -> Array:
        tops = np.column_stack([states[:, 1:-1, TOP], np.full(len(states), NOWHERE)])
        last = np.maximum(states[:, -1, COUNT].astype(int) - 2, 0)
        return np.exp([tops[:, 0], tops[np.arange(len(states)), last]]).T

    def boundary(states: Array) -> Array:
        return np.exp(states[:, -1, BOUNDARY])

    def vpvs(states: Array) -> Array:
        earths = prior.earths(states)
        ground = slice(bool(prior.sea), None)
        ratios = earths.vp[:, ground] / earths.vs[:, ground]
        return profiles.at_depths(earths.interfaces[:, ground], ratios, sampling.depths)

    option = "--interfaces {low}:{high}" + deeper * (prior.interfaces[1] == max_depth)
    yield PriorRange("interfaces", prior.interfaces, "km", outer_interfaces, option)
    if prior.moho:
        option = deeper.strip() if prior.moho[1] == max_depth else ANY_CRUST
        yield PriorRange("moho", prior.moho, "km", boundary, option)
    if prior.water_table:
        option = "--water-table {low}:{high}"
        yield PriorRange("water_table", prior.water_table, "km", boundary, option)
    law = prior.velocities
    if isinstance(law, EvenVelocities):
        option = "--range vs={low}:{high}"
        yield PriorRange("vs", (law.low, law.high), "km/s", sampling.velocities, option)
    if isinstance(law, SiteVelocities):
        option = f"--range vs={{low}}:{GROUND_VS[1]:g}"
        yield PriorRange("top_vs", law.top, "km/s", lambda x: np.exp(x[:, 0, VS]), option)
    option = "--range vpvs={low}:{high}"
    if not prior.vpvs:
        yield PriorRange(
            "vpvs",
            CRUST_VPVS_RANGE,
            "",
            lambda states: np.interp(states[:, -1, CRUST_VPVS], (0, 1), CRUST_VPVS_RANGE),
            option,
        )
    elif not prior.water_table:
        yield PriorRange("vpvs", prior.vpvs, "", vpvs, option)
    for column, (name, span) in enumerate(prior.anisotropy.items()):
        yield PriorRange(
            name,
            span,
            anisotropy.UNIT,
            lambda states, column=column: prior.ratios(states)[:, column],  # type: ignore[misc]
            f"--range {name}={{low}}:{{high}}",
        )
