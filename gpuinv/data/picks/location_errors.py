"""How well each hypocentre is known.

The misfit has kinks, limits and separate minima in depth, so each event's likelihood is integrated
over depth, and on both sides of a line of stations. The scatter of its place over the other models
that fit, and over the corrections that fit in one model, is added to that. All are mean squares
about the hypocentre that is reported.
"""

from dataclasses import dataclass, replace

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.compute.device import Device
from gpuinv.data.picks.hypocentres import FAILED, Location
from gpuinv.data.picks.launches import SEARCH_TOLERANCE, relocate
from gpuinv.data.picks.linearised import LEAST_DEVIATION, Linearised
from gpuinv.data.picks.reference.relocation import (
    DEPTH,
    EPICENTRE,
    HELD_IN_PLACE_AND_TIME,
    ORIGIN_TIME,
    POSITION,
    SQUARES,
    START_COLUMNS,
    linearise,
)
from gpuinv.data.picks.scatter import stated_variances

# It lets singular normal equations be inverted.
LEAST_CURVATURE = 1e-9
# An event's own residuals count beside so many with the scatter of the whole catalogue.
POOLED_FREEDOM = 8
# A place is plausible within this much of the least χ², and a rival within this much.
PLAUSIBLE, RIVAL = 12.0, 6.0
# The plausible depths are bracketed at these multiples of the linearised error, which counts as
# at most so many km. The likelihood is then summed at so many depths between the brackets.
BRACKETS = np.r_[-(2.0 ** np.arange(7, 1, -1)), 0, 2.0 ** np.arange(2, 8)]
LONGEST_STEP = 2.0
NODES = 20
# Stations are in a line if their spread across it is under this share of that along it.
IN_LINE = 0.2
# A descent on either side starts at least this share of the nearest station's distance off it.
LEAST_OFFSET = 0.3
# A rival is a separate minimum if χ² is higher by this much half-way to it.
BARRIER = 2.0


@dataclass(frozen=True)
class LocationErrors:
    # (events, 4, 4): of east, north, depth and origin time; NaN if the picks cannot give it.
    covariance: Array
    # (events, 4): a second minimum that fits nearly as well; NaN where there is none.
    rival: Array


def location_errors(
    location: Location,
    device: Device | None,
    freedom: int,
    in_other_models: Array | None = None,
    correction_root: Array | None = None,
) -> LocationErrors:
    """The errors of hypocentres whose residuals have `freedom` degrees of freedom in all.

    `in_other_models` are the hypocentres, as (models, events, 4), in the other models that fit.
    The columns of `correction_root` span the covariance of the corrections in this model.
    """
    variance = _pick_variances(location, freedom)
    linearised, is_known = Linearised(location), np.isfinite(variance)
    variance = np.where(is_known, variance, 1)
    linear = variance[:, None, None] * _inverse(linearised.event_normals, _free(location))
    covariance, rival = _within_model(linearised, device, variance, linear)
    if correction_root is not None:
        # Where the linearised problem is nearly singular, it overstates these shifts too.
        found, expected = (each.diagonal(axis1=1, axis2=2) for each in (covariance, linear))
        overstated = np.sqrt(np.maximum(expected, found) / np.maximum(found, np.finfo(float).tiny))
        shifts = linearised.hypocentre_shifts(correction_root) / overstated.clip(1)[:, :, None]
        covariance += shifts @ shifts.swapaxes(1, 2)
    if in_other_models is not None:
        shifts = (in_other_models - location.as_starts) * _free(location)
        covariance += np.einsum("mei,mej->eij", shifts, shifts) / len(shifts)
    covariance[~is_known], rival[~is_known] = np.nan, np.nan
    return LocationErrors(covariance, rival)


def _pick_variances(location: Location, freedom: int) -> Array:
    """For each event, that of a pick of mean weight: from the residuals, or else as stated."""
    from scipy.special import ndtr, stdtrit

    picks, events = location.picks, location.network.events
    stated, squares = stated_variances(location), location.hypocentres[:, SQUARES]
    if freedom < 1:
        return np.where(stated > 0, stated, np.nan)
    pooled = max(squares.sum() / freedom, LEAST_DEVIATION**2)
    spare = (picks.per_event(picks.used) - picks.unknowns)[events]
    own = np.maximum((squares + POOLED_FREEDOM * pooled) / (spare + POOLED_FREEDOM), pooled)
    # Few residuals may be small by chance. By Student's t, two errors still hold 95 %.
    widening = (stdtrit(freedom, ndtr(2)) / 2) ** 2
    return np.where(stated > 0, np.maximum(own, stated), widening * own)


def _free(location: Location) -> Array:
    """(events, 4): which of each hypocentre's numbers were fitted."""
    picks, events = location.picks, location.network.events
    free = np.empty((len(events), START_COLUMNS), bool)
    free[:, POSITION] = picks.held[events, None] == 0
    free[:, DEPTH] &= ~picks.event_fixed[events]
    free[:, ORIGIN_TIME] = (picks.event_timed & (picks.held != HELD_IN_PLACE_AND_TIME))[events]
    return free


def _inverse(normal: Array, free: Array) -> Array:
    both = free[:, :, None] & free[:, None]
    return both * np.linalg.inv(both * normal + LEAST_CURVATURE * np.eye(START_COLUMNS))


def _within_model(
    linearised: Linearised, device: Device | None, variance: Array, linear: Array
) -> tuple[Array, Array]:
    """The covariance in one model with known corrections, and the rivals."""
    location = linearised.location
    network, best = location.network, location.as_starts
    same_side, other_side, in_line = _sides(location)
    starts = np.hstack([network.depth_starts(best), same_side[:, None], other_side[:, None]])
    (minima,) = network.descend(device, location.earth, starts)
    least = np.minimum(minima[:, :, SQUARES].min(axis=1), location.hypocentres[:, SQUARES])
    excess = (minima[:, :, SQUARES] - least[:, None]) / variance[:, None]

    mirrored = minima[:, -1, :START_COLUMNS]
    away, began = (np.hypot(*(each - best)[:, EPICENTRE].T) for each in (mirrored, other_side))
    two_sided = in_line | ((excess[:, -1] < PLAUSIBLE) & (away > began / 2))
    # A branch is one side of one event. The first of them are the events' own sides.
    event = np.append(np.arange(len(best)), np.flatnonzero(two_sided))
    first, second = np.where(in_line[:, None], [same_side, other_side], [best, mirrored])
    origins = np.vstack([first, second[two_sided]])

    def at_depths(depths: Array) -> Array:
        """(branches, depths, 5), with the excess of χ² in place of the sum of squares."""
        trials = origins[:, None].repeat(depths.shape[1], axis=1)
        trials[:, :, DEPTH] = depths[event]
        rows, owners = trials.reshape(-1, START_COLUMNS), event.repeat(depths.shape[1])
        found = relocate(
            device, location.earth, network.geometry, rows, owners, SEARCH_TOLERANCE, True
        )
        nodes = np.nan_to_num(found, nan=FAILED).reshape(*trials.shape[:2], -1)
        nodes[:, :, SQUARES] = (nodes[:, :, SQUARES] - least[event, None]) / variance[event, None]
        return nodes

    def least_of_sides(values: Array) -> Array:
        lowest = values[: len(best)].copy()
        lowest[two_sided] = np.minimum(lowest[two_sided], values[len(best) :])
        return lowest

    limits = network.geometry.depth_range.T[:, :, None]
    step = np.minimum(np.sqrt(linear[:, DEPTH, DEPTH].clip(0)), LONGEST_STEP)[:, None]
    brackets = np.clip(best[:, DEPTH, None] + step * BRACKETS, *limits)
    is_inside = (least_of_sides(at_depths(brackets)[:, :, SQUARES]) < PLAUSIBLE) | (BRACKETS == 0)
    padded = np.pad(is_inside, ((0, 0), (1, 1)))
    is_inside |= padded[:, 2:] | padded[:, :-2]
    elsewhere = np.where(excess < PLAUSIBLE, minima[:, :, DEPTH], np.nan)
    ends = np.hstack(
        [np.where(is_inside, brackets, np.nan), elsewhere - 3 * step, elsewhere + 3 * step]
    )
    low, high = (
        np.clip(end(ends, axis=1, keepdims=True), *limits) for end in (np.nanmin, np.nanmax)
    )
    nodes = at_depths(low + (high - low) * (np.arange(NODES) + 0.5) / NODES)

    lowest = least_of_sides(nodes[:, :, SQUARES].min(axis=1))
    weights = np.exp((lowest[event, None] - nodes[:, :, SQUARES]) / 2)
    weights /= np.bincount(event, weights.sum(axis=1))[event, None]
    free = _free(location)
    shifts = (nodes[:, :, :START_COLUMNS] - best[event, None]) * free[event, None]
    covariance = np.zeros(linear.shape)
    np.add.at(covariance, event, (weights[:, :, None] * shifts).swapaxes(1, 2) @ shifts)

    normal = linearised.event_normals
    if in_line.any():
        # On the line itself no pick feels a move across it, so a node beside it has its say.
        beside = (weights * (shifts[:, :, EPICENTRE] ** 2).sum(axis=2))[: len(best)].argmax(axis=1)
        moved = replace(location, hypocentres=nodes[np.arange(len(best)), beside])
        mean = (normal + Linearised(moved).event_normals) / 2
        normal = np.where(in_line[:, None, None], mean, normal)
    free[:, DEPTH] = False
    covariance += variance[:, None, None] * _inverse(normal, free)
    return covariance, _rivals(linearised, minima, excess, variance)


def _sides(location: Location) -> tuple[Array, Array, Array]:
    """Starts on each event's own side of the line that best fits its stations, and on the other.

    The last array says whether the stations do lie in that line.
    """
    geometry, best = location.network.geometry, location.as_starts
    counts, places = geometry.ray_counts, geometry.rays[:, EPICENTRE]
    middle = geometry.event_sums(places) / counts[:, None]
    offsets = places - middle.repeat(counts, axis=0)
    spreads, axes = np.linalg.eigh(geometry.event_sums(offsets[:, :, None] * offsets[:, None]))
    across = axes[:, :, 0]
    offset = ((best[:, EPICENTRE] - middle) * across).sum(axis=1)
    distances = np.linalg.norm(location.sources[:, POSITION] - geometry.rays[:, POSITION], axis=1)
    least = LEAST_OFFSET * np.minimum.reduceat(distances, geometry.first_ray[:-1])
    wanted = np.copysign(np.maximum(np.abs(offset), least), offset)
    same_side, other_side = best.copy(), best.copy()
    same_side[:, EPICENTRE] += (wanted - offset)[:, None] * across
    other_side[:, EPICENTRE] -= (wanted + offset)[:, None] * across
    in_line = (spreads[:, 0] < IN_LINE**2 * spreads[:, 1]) & (geometry.held == 0)
    return same_side, other_side, in_line


def _rivals(linearised: Linearised, minima: Array, excess: Array, variance: Array) -> Array:
    """For each event, the best other minimum that a ridge of misfit parts from its own."""
    location = linearised.location
    best, rivals = location.hypocentres, np.full(location.as_starts.shape, np.nan)
    shifts = (minima - best[:, None])[:, :, :START_COLUMNS]
    # Within one minimum, the linearised problem would explain the little that χ² rises.
    expected = np.einsum("eni,eij,enj->en", shifts, linearised.event_normals, shifts)
    event, start = np.nonzero((excess < RIVAL) & (expected > 2 * RIVAL * variance[:, None]))
    if not len(event):
        return rivals
    halfway = (best[event] + minima[event, start])[:, POSITION] / 2
    models, geometry = location.model_for_each(len(event)), location.network.geometry
    ends = np.maximum(best[event, SQUARES], minima[event, start, SQUARES])
    is_apart = (
        linearise(models, geometry, event, halfway).squares - ends > BARRIER * variance[event]
    )
    worst_first = np.argsort(-excess[event, start][is_apart])
    event, start = event[is_apart][worst_first], start[is_apart][worst_first]
    rivals[event] = minima[event, start, :START_COLUMNS]
    return rivals
