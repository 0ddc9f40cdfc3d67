"""Which parameters of a crust the picks do not constrain."""

import numpy as np

from gpuinv.data.picks.crust import Crust
from gpuinv.data.picks.hypocentres import Location
from gpuinv.data.picks.observations import P
from gpuinv.data.picks.reference.relocation import DEPTH
from gpuinv.errors import counted
from gpuinv.problems.estimate import Description, Estimate

# A layer that fewer rays than this reach is not constrained.
LEAST_RAYS = 3
# No ray reaches a Moho this deep, in km.
NO_MANTLE = 2000.0


def describe_constraints(crust: Crust, estimate: Estimate, location: Location) -> Description:
    """`location` is in the best model."""
    description = _describe_layers(crust, location)
    moho_in_doubt = _is_searched(crust, "moho") and "moho" not in description.unconstrained
    if moho_in_doubt and _fits_with_no_mantle(estimate):
        description.unconstrained += [crust.mantle_vp, "moho"]
        description.warn(
            "unconstrained",
            "the Moho is not constrained: the picks fit acceptably with no mantle at all. Do "
            f"not use {crust.mantle_vp} or moho.",
            crust.mantle_vp,
            "moho",
        )
    picks = location.picks
    if _is_searched(crust, "vpvs") and (picks.pick_phase[picks.used] == P).all():
        description.unconstrained.append("vpvs")
        description.warn(
            "unconstrained", "Vp/Vs is not constrained: there are no S readings.", "vpvs"
        )
    return description


def _describe_layers(crust: Crust, location: Location) -> Description:
    readings = location.network.readings
    interfaces = location.earth.tops[0, 1:]
    source_layer = np.searchsorted(interfaces, location.hypocentres[readings.rank, DEPTH])
    deepest_layer = np.maximum(location.predictions.refractor[readings.pick], source_layer)

    description = Description()
    for layer in range(1, crust.layers):
        # Users count layers from 1.
        name = f"layer {layer + 1}"
        vp = f"vp{layer + 1}"
        top = f"thickness{layer}"
        reached = int((deepest_layer >= layer).sum())
        if reached < LEAST_RAYS:
            if layer == crust.layers - 1:
                name = "the Moho"
                top = "moho"
            description.unconstrained += [
                parameter for parameter in (vp, top) if _is_searched(crust, parameter)
            ]
            description.warn(
                "unconstrained",
                f"{name} is not constrained: {counted(reached, 'ray')} reach it in the best "
                f"model. Do not use {vp} or {top}.",
                vp,
                top,
            )
        elif not (deepest_layer == layer).any():
            description.warn(
                "hidden-layer",
                f"no first arrival travels along {name}, so {vp} trades off with its thickness.",
                vp,
            )
    return description


def _is_searched(crust: Crust, parameter: str) -> bool:
    return parameter in crust.lattice.names and crust.lattice[parameter].size > 1


def _fits_with_no_mantle(estimate: Estimate) -> bool:
    """A few rays may reach the mantle only because the search put it within their reach."""
    problem = estimate.problem
    if estimate.limits is None:
        return False
    without = estimate.best.copy()
    without[problem.names.index("moho")] = NO_MANTLE
    return problem.evaluate(without)[0] <= estimate.limits[0]
