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
# A Moho must raise ln L by this much.
LEAST_EVIDENCE = 5.0
# Only its range bounds a parameter if this share of the models lies within this share of their span
# from an end of that range. Of an even spread, twice as many do.
AT_END_SHARE, END_OF_SPAN = 0.05, 0.1
# Models that span less of the range than this are pressed against its end, which is another matter.
LEAST_SPAN = 0.2


def describe_constraints(crust: Crust, estimate: Estimate, location: Location) -> Description:
    """`location` is in the best model."""
    description = _describe_layers(crust, location, estimate.model_name)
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
    # The papers report every parameter of an ensemble, and say which are not resolved.
    judged = crust.lattice.names if estimate.sampled else ["moho"] * (crust.layers > 1)
    unbounded = [
        name
        for name in judged
        if name not in description.unconstrained and _runs_to_an_end(crust, estimate, name)
    ]
    if unbounded:
        description.unconstrained += unbounded
        description.warn(
            "unconstrained",
            f"not constrained, since the picks fit as well at an end of the range: "
            f"{', '.join(unbounded)}.",
            *unbounded,
        )
    return description


def _describe_layers(crust: Crust, location: Location, model_name: str) -> Description:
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
                f"{name} is not constrained: {counted(reached, 'ray')} reach it in "
                f"{model_name}. Do not use {vp} or {top}.",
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
    without = estimate.best.copy()
    without[problem.names.index("moho")] = NO_MANTLE
    if estimate.limits is not None:
        return problem.evaluate(without)[0] <= estimate.limits[0]
    found = problem.targets[0].log_likelihood(problem.evaluate([estimate.best, without]))
    return found[0] - found[1] < LEAST_EVIDENCE


def _runs_to_an_end(crust: Crust, estimate: Estimate, name: str) -> bool:
    axis, values = crust.lattice[name], estimate.values[:, crust.lattice.names.index(name)]
    span = np.ptp(np.quantile(values, (0.01, 0.99)))
    if axis.size == 1 or span < LEAST_SPAN * np.ptp(axis.values):
        return False
    shares = (np.abs(values[:, None] - axis.values[[0, -1]]) < END_OF_SPAN * span).mean(axis=0)
    return bool(shares.max() > AT_END_SHARE)
