"""What a result says of its picks, for each target that holds them."""

from dataclasses import dataclass

import numpy as np

from gpuinv.common.diagnostic import Diagnostic
from gpuinv.common.remarks import NamesByReason, Reason
from gpuinv.compute.device import Device
from gpuinv.data.picks.bulletin import Bulletin, Event
from gpuinv.data.picks.constraints import describe_constraints
from gpuinv.data.picks.correction_solver import CorrectionSystem
from gpuinv.data.picks.corrections import describe_corrections
from gpuinv.data.picks.crust import Crust
from gpuinv.data.picks.given_model import Hypocentres
from gpuinv.data.picks.hypocentres import Location
from gpuinv.data.picks.joint_fit import JointFit, Priors
from gpuinv.data.picks.joint_target import JointPicks
from gpuinv.data.picks.linearised import AT_LIMIT, Linearised
from gpuinv.data.picks.location_details import describe_location
from gpuinv.data.picks.location_errors import LocationErrors, location_errors
from gpuinv.data.picks.observations import Picks
from gpuinv.data.picks.options import ROBUST, ROBUST_IN_JOINT
from gpuinv.data.picks.problem import Traveltimes
from gpuinv.data.picks.ray_layers import as_ray_layers
from gpuinv.data.picks.resolution import describe_resolution
from gpuinv.data.picks.suitability import bound_warnings, finer_layer_warnings, prior_warnings
from gpuinv.earth.batch import Earths
from gpuinv.problems.estimate import Description, Estimate, describe

# A mean χ² above this is not chance.
POOR_FIT = 2
# A depth with a larger error, in km, could be anywhere in the crust.
UNRESOLVED_DEPTH = 30
# In km: an error as large as a local network.
UNRESOLVED_EPICENTRE = 50.0
# The events are located in so many of the models that fit: with kernels, and with none.
OTHER_MODELS, OTHER_MODELS_IN_NUMPY = 64, 8
# An event with no more picks beyond its unknowns fits a wrong model about as well as the right one.
UNTESTED_FREEDOM = 2
# A smaller factor of the variance may be chance.
NOTABLE_INFLATION = 1.5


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
    priors = Priors(target.solver.prior if target.solver else None, target.prior, target.inflation)
    fit = JointFit(layers, None, estimate.best, location, priors)
    freedom = target.picks.freedom - problem.rule.unknowns
    errors = _whole_errors(target, location, estimate.earths, problem.device, freedom)
    description = describe_location(location, errors, freedom, "" if target.robust else ROBUST)
    if isinstance(layers, Crust):
        description.add(describe_constraints(layers, estimate, location))
        description.diagnostics += finer_layer_warnings(fit)
    description.add(describe_resolution(fit, estimate))
    description.diagnostics += bound_warnings(fit)
    if target.unscaled_prior:
        description.diagnostics += prior_warnings(target.unscaled_prior, estimate)
    if target.inflation > NOTABLE_INFLATION:
        description.facts["shared errors"] = (
            f"the bounds allow for {target.inflation**0.5:.1f} times the picks' scatter"
        )
    if estimate.sampled and target.laplace and target.laplace.short_chains:
        description.facts["chains"] = "a short one for each sample; --long-chains is surer"
    if target.station_corrections:
        variances = np.nan * target.picks.station_delay
        if target.solver:
            variances = fit.correction_covariances().diagonal(axis1=1, axis2=2)
        description.add(describe_corrections(location.picks, np.sqrt(variances)))
    return description


def _whole_errors(
    target: Traveltimes, location: Location, earths: Earths, device: Device | None, freedom: int
) -> LocationErrors:
    """They include the scatter over these Earths, and that of the corrections."""
    count = min(OTHER_MODELS if device else OTHER_MODELS_IN_NUMPY, len(earths))
    some = earths[np.random.default_rng(0).choice(len(earths), count, replace=False)]
    root = None
    if target.solver:
        variance = location.rms**2 * target.total_weight / max(freedom, 1) * target.inflation
        root = np.sqrt(variance) * CorrectionSystem(Linearised(location), target.solver.prior).root
    elsewhere = target.relocation_misfit.hypocentres(some, device)
    return location_errors(location, device, freedom, elsewhere, root)


@describe.register
def describe_joint_picks(target: JointPicks, estimate: Estimate) -> Description:
    alone, freedom = target.alone, int(target.count)
    location = alone.located_in(target.placed(estimate.earth))
    others = target.placed(estimate.earths)
    errors = _whole_errors(alone, location, others, estimate.problem.device, freedom)
    description = describe_location(
        location, errors, freedom, "" if alone.robust else ROBUST_IN_JOINT
    )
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
        description.add(describe_corrections(location.picks, np.nan * location.picks.station_delay))
    return description


@describe.register
def describe_hypocentres(target: Hypocentres, estimate: Estimate) -> Description:
    location, freedom = target.location, target.picks.freedom
    errors = location_errors(location, estimate.problem.device, freedom)
    description = describe_location(location, errors, freedom, "" if target.robust else ROBUST)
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
    spare = bulletin.picks - picks.unknowns[bulletin.event]
    doubts = {
        (
            "model-untested",
            "with too few picks to test the model, which the errors take as right",
        ): (spare <= UNTESTED_FREEDOM) & (picks.held[bulletin.event] == 0),
        ("at-bound", "at the limit of depth, which --min-depth or --max-depth sets"): free
        & at_limit,
        ("depth-unresolved", "whose depth is not resolved"): free & ~resolved,
        ("epicentre-unresolved", "whose epicentre is not resolved"): ~placed,
    }
    return NamesByReason(
        (Reason(*doubt), name) for doubt, events in doubts.items() for name in names[events]
    ).warnings("{counted} {reason} ({names}).", "event")
