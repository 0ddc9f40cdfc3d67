"""Describes an estimate: its Earth and its layers, then its fit to each target."""

from dataclasses import dataclass

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.earth import profiles
from gpuinv.earth.layer_stack import LayerStack
from gpuinv.problems.disagreement import disagreement
from gpuinv.problems.estimate import Description, Estimate, describe
from gpuinv.problems.rules import WeightedSum

# The summary's line holds no more.
INTERFACES_LISTED = 8
# The JSON holds every this-many-th depth of the profile; the run file holds all.
JSON_STRIDE = 4


@dataclass(frozen=True)
class Spread:
    mean: Array
    std: Array


@dataclass(frozen=True)
class Layering:
    profile: profiles.Profile
    # Only a fixed number of layers has interfaces that can be told apart.
    interfaces: Spread | None = None


@dataclass(frozen=True)
class Representative:
    # The columns thickness, vp, vs and density, from the top down.
    model: dict[str, Array]


def describe_estimate(estimate: Estimate) -> Description:
    """All that the problem's layers, targets and rule say of an estimate."""
    problem = estimate.problem
    description = Description()
    if not problem.parameterisation.nominal:
        columns = estimate.earth.layers_of(0).T.round(7)
        names = ("thickness", "vp", "vs", "density")
        description.details.append(Representative(dict(zip(names, columns))))
    if isinstance(problem.parameterisation, LayerStack):
        description.add(_describe_layers(problem.parameterisation, estimate))
    for target in problem.targets:
        description.add(describe(target, estimate))
    if isinstance(problem.rule, WeightedSum):
        description.diagnostics += disagreement(estimate)
    return description


def _describe_layers(stack: LayerStack, estimate: Estimate) -> Description:
    earths = estimate.earths
    profile = profiles.mean_profile(earths, estimate.weights)
    thinned = profiles.Profile(*(each[::JSON_STRIDE].round(6) for each in vars(profile).values()))
    description = Description()
    description.arrays = {f"profile_{name}": column for name, column in vars(profile).items()}
    description.arrays["model"] = estimate.earth.layers[0]
    interfaces = None
    if estimate.best.size:
        tops = earths.tops[:, list(stack.first_sublayer[1:])]
        interfaces = Spread(*profiles.weighted_spread(tops, estimate.weights))
        if len(interfaces.mean):
            description.facts["interfaces"] = f"{_listed(interfaces, estimate)} (mean ± deviation)"
    if stack.water:
        sea = estimate.shown(float(estimate.earth.thickness[0, 0]), "km")
        description.facts["water"] = f"{sea:.4g} deep; the profile's depths count from its surface"
    description.details.append(Layering(thinned, interfaces))
    if (
        getattr(estimate.problem.plan and estimate.problem.plan.prior, "moho", None)
        and estimate.sampled
    ):
        description.facts["Moho"] = "the middle of the transition from the crust to the mantle"
    elif with_moho := np.isfinite(stack.moho(earths)).mean() * (not stack.near_surface):
        rule = "rises most clearly past" if estimate.sampled else "first reaches"
        description.facts["Moho"] = (
            f"where Vs {rule} {stack.mantle_vs:g} km/s, as {with_moho:.0%} of the models do"
        )
    return description


def _listed(interfaces: Spread, estimate: Estimate) -> str:
    factor = estimate.shown(1, "km")
    first = zip(factor.value * interfaces.mean[:INTERFACES_LISTED], factor.value * interfaces.std)
    text = ", ".join(f"{mean:.3g} ± {deviation:.2g}" for mean, deviation in first)
    return f"{text}{' …' * (len(interfaces.mean) > INTERFACES_LISTED)} {factor.unit}"
