"""How many rays each layer holds, and which fixed layers they do not resolve."""

from dataclasses import dataclass

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.data.picks.constraints import LEAST_RAYS
from gpuinv.data.picks.fixed_layers import FixedLayers
from gpuinv.data.picks.joint_fit import JointFit
from gpuinv.data.picks.linearised import Linearised
from gpuinv.data.picks.observations import P, S
from gpuinv.earth.profiles import weighted_spread
from gpuinv.problems.estimate import Description, Estimate

# A ray counts in a layer from this many km.
LEAST_LENGTH = 1e-3
# A velocity whose acceptable values deviate by this share says little that was not known.
UNRESOLVED_SHARE = 0.05
# With less resolution, a velocity mostly follows its neighbours and the prior.
LEAST_RESOLUTION = 0.25


@dataclass(frozen=True)
class FittedLayer:
    """In the best model."""

    top_km: float
    vp: float
    vs: float
    p_rays: int
    s_rays: int


@dataclass(frozen=True)
class LayerDetails:
    layers: list[FittedLayer]
    # Of the picks alone, in s. The misfit holds the priors' terms too.
    rms: float


def rays_in_layers(linearised: Linearised) -> Array:
    """(2, layers), of P and S. An S−P reading has both."""
    ray = linearised.location.network.readings.ray
    return np.array(
        [
            (path.lengths[:, ray[linearised.phase != other]] > LEAST_LENGTH).sum(axis=1)
            for path, other in zip(linearised.paths, (S, P))
        ]
    )


def describe_resolution(fit: JointFit, estimate: Estimate) -> Description:
    earth = fit.location.earth
    rays = rays_in_layers(fit.linearised)
    layers = [FittedLayer(*row) for row in zip(earth.tops[0], earth.vp[0], earth.vs[0], *rays)]
    description = Description(details=[LayerDetails(layers, fit.location.rms)])
    if isinstance(fit.layers, FixedLayers):
        description.facts["tops"] = ", ".join(f"{top:g}" for top in fit.layers.tops) + " km"
        description.add(_doubts(fit.layers, rays, estimate, _resolution(fit)))
    return description


def _following(layers: FixedLayers, missed: list[str]) -> list[str]:
    """The derived parameters that depend on those which the rays miss."""
    derived, other = ("vs", "vpvs") if layers.shares_vpvs else ("vpvs", "vs{}")
    numbers = range(1, len(layers.tops) + 1)
    return [f"{derived}{n}" for n in numbers if {f"vp{n}", other.format(n)} & set(missed)]


def _resolution(fit: JointFit) -> Array:
    """The diagonal of the resolution matrix: 1 for a parameter that owes nothing to the prior."""
    of_prior = np.linalg.solve(fit.precision(), fit.prior_normal.curvature / fit.variance)
    diagonal = np.ones(len(fit.values))
    diagonal[fit.layers.lattice.free] -= of_prior.diagonal()
    return diagonal


def _doubts(layers: FixedLayers, rays: Array, estimate: Estimate, resolution: Array) -> Description:
    lattice = layers.lattice
    reached = np.append(rays.sum(axis=0), rays[S].sum()) if layers.shares_vpvs else rays.ravel()
    mean, deviation = weighted_spread(estimate.values, estimate.weights)
    searched = lattice.sizes > 1
    names = np.array(lattice.names)
    missed = names[searched & (reached < LEAST_RAYS)].tolist()
    is_loose = (deviation > UNRESOLVED_SHARE * mean) | (resolution < LEAST_RESOLUTION)
    loose = names[(reached >= LEAST_RAYS) & is_loose].tolist()
    description = Description(unconstrained=missed + _following(layers, missed), unresolved=loose)
    if missed:
        description.warn(
            "unconstrained",
            f"not constrained, since fewer than {LEAST_RAYS} rays depend on them: "
            f"{', '.join(missed)}. Do not use them.",
            *description.unconstrained,
        )
    if loose:
        description.warn(
            "unresolved",
            f"not resolved by the rays, to within {UNRESOLVED_SHARE:.0%} and apart from their "
            f"neighbours: {', '.join(loose)}.",
            *loose,
        )
    return description
