"""What a result says of its picks, for each target that holds them."""

from dataclasses import dataclass

import numpy as np

from gpuinv.common.diagnostic import Diagnostic
from gpuinv.common.remarks import NamesByReason, Reason
from gpuinv.data.picks.bulletin import Bulletin, Event
from gpuinv.data.picks.constraints import describe_constraints
from gpuinv.data.picks.corrections import describe_corrections
from gpuinv.data.picks.crust import Crust
from gpuinv.data.picks.given_model import Hypocentres
from gpuinv.data.picks.joint_fit import JointFit
from gpuinv.data.picks.joint_target import JointPicks
from gpuinv.data.picks.linearised import AT_LIMIT
from gpuinv.data.picks.location_details import describe_location
from gpuinv.data.picks.observations import Picks
from gpuinv.data.picks.options import ROBUST_IN_JOINT
from gpuinv.data.picks.problem import Traveltimes
from gpuinv.data.picks.ray_layers import as_ray_layers
from gpuinv.data.picks.resolution import describe_resolution
from gpuinv.data.picks.suitability import bound_warnings, curvature_warnings, finer_layer_warnings
from gpuinv.problems.estimate import Description, Estimate, describe

# A mean χ² above this is not chance.
POOR_FIT = 2
# A depth with a larger error, in km, could be anywhere in the crust.
UNRESOLVED_DEPTH = 30
# In km: an error as large as a local network.
UNRESOLVED_EPICENTRE = 50.0


@dataclass(frozen=True)
class EventDetails:
    events: list[Event]


@dataclass(frozen=True)
class PickFit:
    pick_rms: float


@describe.register
def describe_traveltimes(target: Traveltimes, estimate: Estimate) -> Description:
    problem = estimate.problem
    layers = as_ray_layers(problem.parameterisation)
    location = target.located_in(estimate.earth)
    prior = target.solver.prior if target.solver else None
    fit = JointFit(layers, None, estimate.best, location, prior)
    description = describe_location(location, target.picks.freedom - problem.rule.unknowns)
    if isinstance(layers, Crust):
        description.add(describe_constraints(layers, estimate, location))
        description.diagnostics += finer_layer_warnings(fit)
    description.add(describe_resolution(fit, estimate))
    description.diagnostics += bound_warnings(fit)
    if not target.spherical:
        description.diagnostics += curvature_warnings(location)
    if target.station_corrections:
        errors = fit.correction_errors() if target.solver else np.nan * target.picks.station_delay
        description.add(describe_corrections(location.picks, errors))
    return description


@describe.register
def describe_joint_picks(target: JointPicks, estimate: Estimate) -> Description:
    location = target.alone.located_in(target.placed(estimate.earth))
    description = describe_location(location, int(target.count), ROBUST_IN_JOINT)
    description.arrays["pick_model"] = description.arrays.pop("model")
    description.details.append(PickFit(location.rms))
    description.facts["pick rms"] = f"{location.rms:.3g} s; alone they reach {target.rms:.3g} s"
    description.facts["depths"] = (
        f"count from the ground, {estimate.shown(target.elevation, 'km'):.3g} above sea level"
    )
    if (location.rms / target.rms) ** 2 > POOR_FIT:
        description.warn(
            "poor-fit",
            f"{estimate.model_name} misses the picks by {location.rms / target.rms:.1f} "
            "times their rms.",
            "picks",
        )
    if target.alone.solver:
        errors = np.nan * location.picks.station_delay
        description.add(describe_corrections(location.picks, errors, ROBUST_IN_JOINT))
    return description


@describe.register
def describe_hypocentres(target: Hypocentres, estimate: Estimate) -> Description:
    description = describe_location(target.location, target.picks.freedom)
    bulletin = Bulletin.from_arrays(description.arrays)
    description.details.append(EventDetails(bulletin.entries(target.picks)))
    description.diagnostics += _depth_warnings(target.picks, bulletin)
    return description


def _depth_warnings(picks: Picks, bulletin: Bulletin) -> list[Diagnostic]:
    names = picks.event_name[bulletin.event]
    free = ~picks.event_fixed[bulletin.event]
    from_limits = np.abs(picks.depth_ranges[bulletin.event] - bulletin.depth_km[:, None])
    at_limit = from_limits.min(axis=1) < AT_LIMIT
    resolved = bulletin.depth_error_km < UNRESOLVED_DEPTH
    placed = bulletin.horizontal_error_km < UNRESOLVED_EPICENTRE
    doubts = {
        ("at-bound", "at the limit of depth, which --min-depth or --max-depth sets"): free
        & at_limit,
        ("depth-unresolved", "whose depth is not resolved"): free & ~resolved,
        ("epicentre-unresolved", "whose epicentre is not resolved"): ~placed,
    }
    return NamesByReason(
        (Reason(*doubt), name) for doubt, events in doubts.items() for name in names[events]
    ).warnings("{counted} {reason} ({names}).", "event")
