"""Least-squares hypocentres: damped Gauss-Newton, with a trust radius in depth.

`relocation.h` takes the same steps, with the same constants.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpuinv.common.arrays import Array, check_offsets, expand_ranges, offsets_of
from gpuinv.data.picks.reference.first_arrival import Arrival, first_arrival
from gpuinv.data.picks.reference.paths import window_of

# The columns of a hypocentre. A start has no sum of squares, Σw·r².
EAST, NORTH, DEPTH, ORIGIN_TIME, SQUARES = range(5)
EPICENTRE = slice(EAST, DEPTH)
POSITION = slice(EAST, ORIGIN_TIME)
START_COLUMNS = 4
HYPOCENTRE_COLUMNS = 5
# The columns of a ray: its station's position, the time and weight of P, S and S−P, and its path.
RAY_COLUMNS = 10
PATH = 9
TIMES = slice(3, PATH, 2)
WEIGHTS = slice(4, PATH, 2)
# Of those three readings, the two that depend on the origin time.
TIMED = slice(0, 2)
# What is known of a shot.
NOT_HELD, HELD_IN_PLACE, HELD_IN_PLACE_AND_TIME = range(3)

MOST_STEPS = 60
# A step is poor if it gains less than this share of what it promised.
POOR_GAIN = 0.25
# The trust radius starts at a layer's scale, in km. After a poor step it shrinks to a share of
# that step, but not to less than a share of itself; after a good one it may grow.
FIRST_RADIUS = 5.0
SHRINKING = 0.35
MOST_SHRINKING = 0.1
GROWTH = 2
# Damping of the epicentre, as a share of its curvature: a factor and a floor for each outcome.
FIRST_DAMPING = 1e-4
POOR_DAMPING_FACTOR = 6
POOR_DAMPING_FLOOR = 2e-3
GOOD_DAMPING_FACTOR = 0.2
GOOD_DAMPING_FLOOR = 1e-5
# Past this, in km, the rays are not the ones that were linearised.
LONGEST_STEP = 50
# In s². It ends the descent of an event that fits exactly.
NEGLIGIBLE_GAIN = 2e-6
# These keep divisions finite: for an event under its station, or with too few readings.
LEAST_SQUARED_DISTANCE = 1e-8
LEAST_RIDGE = 1e-9
LEAST_CURVATURE = 1e-6
SHORTEST_STEP = 1e-6
LEAST_WEIGHT = 1e-300
# With Vp/Vs as even as this, S follows the path of P.
SAME_RATIO = 1e-12


@dataclass(frozen=True)
class Geometry:
    """Events and their rays. Positions are in km, and times in s, from each event's reference.

    A reading that was not made has no weight.
    """

    rays: Array
    # Where each event's rays begin, and where the last one's end.
    first_ray: Array
    # (events, 2): the shallowest and the deepest hypocentre.
    depth_range: Array
    held: Array

    def __post_init__(self) -> None:
        check_offsets(self.first_ray, self.events, len(self.rays))
        if self.rays.shape[1:] != (RAY_COLUMNS,) or self.depth_range.shape[1:] != (2,):
            raise ValueError("the rays or the limits of depth have the wrong shape")
        if self.held.shape != (self.events,):
            raise ValueError("each event must be held or not")

    @property
    def events(self) -> int:
        return len(self.depth_range)

    @property
    def ray_counts(self) -> Array:
        return np.diff(self.first_ray)

    @property
    def total_weight(self) -> float:
        return float(self.rays[:, WEIGHTS].sum())

    def event_sums(self, by_ray: Array) -> Array:
        return np.add.reduceat(by_ray, self.first_ray[:-1])


class Fit(NamedTuple):
    """The normal equations of each hypocentre's position, with the origin time eliminated."""

    normal: Array  # GᵀWG
    gradient: Array  # GᵀWr
    origin_time: Array
    squares: Array


class Paths(NamedTuple):
    """Of P, S and S−P."""

    times: Array  # (3, rays)
    gradients: Array  # (3, coordinates, rays)
    refractors: Array  # (3, rays)


def relocate(
    models: Array,
    geometry: Geometry,
    starts: Array,
    event_of_start: Array,
    tolerance: float,
    delays: Array | None = None,
    hold_depth: bool = False,
) -> Array:
    """Hypocentres as (models, starts, 5). `models` is (models, 3, layers): tops, Vp and Vs.

    Each model may have its own `starts`, and `delays` as (models, rays, 3). With `hold_depth`, each
    event stays at the depth of its start.
    """
    model = np.repeat(np.arange(len(models)), len(event_of_start))
    event = np.tile(event_of_start, len(models))
    position = np.broadcast_to(starts[..., POSITION], (len(models), len(event_of_start), 3))
    position = position.reshape(-1, 3).astype(float)
    count = len(position)
    fit = Fit(
        np.zeros((count, 3, 3)), np.zeros((count, 3)), np.zeros(count), np.full(count, np.inf)
    )
    trial = position.copy()
    radius = np.full(count, FIRST_RADIUS)
    damping = np.full(count, FIRST_DAMPING)
    promised = np.zeros(count)
    depth_step = np.zeros(count)
    moving = np.arange(count)
    for _ in range(MOST_STEPS):
        own = None if delays is None else _of_rays(delays, geometry, model[moving], event[moving])
        found = linearise(models[model[moving]], geometry, event[moving], trial[moving], own)
        gained = fit.squares[moving] - found.squares
        better = gained > 0
        improved = moving[better]
        position[improved] = trial[improved]
        for kept, offered in zip(fit, found):
            kept[improved] = offered[better]

        poor = ~(gained > POOR_GAIN * promised[moving])
        radius[moving] = _next_radius(radius[moving], np.abs(depth_step[moving]), poor)
        damping[moving] = _next_damping(damping[moving], poor)

        normal = fit.normal[moving]
        gradient = fit.gradient[moving]
        room = geometry.depth_range[event[moving]] - position[moving, DEPTH, None]
        step = _step(normal, gradient, damping[moving], radius[moving], room * (not hold_depth))
        promised[moving] = np.einsum(
            "ni,ni->n", step, 2 * gradient - np.einsum("nij,nj->ni", normal, step)
        )
        trial[moving] = position[moving] + step
        depth_step[moving] = step[:, DEPTH]
        moving = moving[promised[moving] > tolerance * fit.squares[moving] + NEGLIGIBLE_GAIN]
        moving = moving[geometry.held[event[moving]] == NOT_HELD]
        if not len(moving):
            break
    hypocentres = np.column_stack([position, fit.origin_time, fit.squares])
    return hypocentres.reshape(len(models), len(event_of_start), HYPOCENTRE_COLUMNS)


def _of_rays(delays: Array, geometry: Geometry, model: Array, event: Array) -> Array:
    counts = geometry.ray_counts[event]
    return delays[model.repeat(counts), expand_ranges(geometry.first_ray[event], counts)].T


def delay_gradients(models: Array, geometry: Geometry, hypocentres: Array) -> Array:
    """(models, rays, 2): Σw·r of each ray's readings, on the P and the S delay of its station."""
    rays = np.tile(geometry.rays, (len(models), 1)).T
    sources = hypocentres.repeat(geometry.ray_counts, axis=1).reshape(rays.shape[1], -1)
    residuals = rays[TIMES] - trace(models.repeat(len(geometry.rays), axis=0), rays, sources).times
    residuals[TIMED] -= sources[:, ORIGIN_TIME]
    p, s, lag = rays[WEIGHTS] * residuals
    return np.column_stack([p - lag, s + lag]).reshape(len(models), -1, 2)


def linearise(
    models: Array, geometry: Geometry, event: Array, position: Array, delays: Array | None = None
) -> Fit:
    """Each position has its own model and event."""
    counts = geometry.ray_counts[event]
    first = offsets_of(counts)[:-1]
    rays = geometry.rays[expand_ranges(geometry.first_ray[event], counts)].T
    times, gradients, _ = trace(
        np.repeat(models, counts, axis=0), rays, np.repeat(position, counts, axis=0)
    )
    residuals = rays[TIMES] - (times if delays is None else times + delays)
    weights = rays[WEIGHTS]

    def total(terms: Array) -> Array:
        return np.add.reduceat(terms, first, axis=-1)

    # The best origin time takes the mean out of the residuals, and out of their gradients.
    timed_weight = total(weights[TIMED].sum(axis=0)).clip(LEAST_WEIGHT)
    timed_weight[geometry.held[event] == HELD_IN_PLACE_AND_TIME] = np.inf
    origin_time = total((weights * residuals)[TIMED].sum(axis=0)) / timed_weight
    mean_gradient = total(np.einsum("kr,kir->ir", weights[TIMED], gradients[TIMED])) / timed_weight
    residuals[TIMED] -= np.repeat(origin_time, counts)
    gradients[TIMED] -= np.repeat(mean_gradient, counts, axis=1)

    weighted = weights[:, None] * gradients
    normal = total(np.einsum("kir,kjr->ijr", weighted, gradients)).T
    gradient = total(np.einsum("kir,kr->ir", weighted, residuals)).T
    return Fit(normal, gradient, origin_time, total((weights * residuals**2).sum(axis=0)))


def trace(models: Array, rays: Array, sources: Array) -> Paths:
    """`rays` is (columns, rays). Each has its own model and source."""
    tops, vp, vs = np.ascontiguousarray(models.transpose(1, 2, 0))
    east = sources[:, EAST] - rays[EAST]
    north = sources[:, NORTH] - rays[NORTH]
    distance = np.sqrt(east**2 + north**2 + LEAST_SQUARED_DISTANCE)
    window = window_of(rays[PATH], tops, vp)
    p_wave = first_arrival(tops, 1 / vp, distance, sources[:, DEPTH], rays[DEPTH], window)
    ratios = vp / vs
    if np.ptp(ratios, axis=0).max() < SAME_RATIO:
        ratio = ratios[0]
        s_wave = Arrival(
            ratio * p_wave.time,
            ratio * p_wave.by_distance,
            ratio * p_wave.by_depth,
            p_wave.refractor,
        )
    else:
        s_wave = first_arrival(tops, 1 / vs, distance, sources[:, DEPTH], rays[DEPTH], window)

    def gradient(wave: Arrival) -> Array:
        by_east = wave.by_distance * east / distance
        by_north = wave.by_distance * north / distance
        return np.array([by_east, by_north, wave.by_depth])

    p_gradient = gradient(p_wave)
    s_gradient = gradient(s_wave)
    return Paths(
        np.array([p_wave.time, s_wave.time, s_wave.time - p_wave.time]),
        np.array([p_gradient, s_gradient, s_gradient - p_gradient]),
        np.array([p_wave.refractor, s_wave.refractor, p_wave.refractor]),
    )


def _next_radius(radius: Array, moved: Array, poor: Array) -> Array:
    shrunk = np.maximum(SHRINKING * moved, MOST_SHRINKING * radius)
    grown = np.maximum(radius, GROWTH * moved)
    return np.where(poor, shrunk, grown)


def _next_damping(damping: Array, poor: Array) -> Array:
    raised = np.maximum(POOR_DAMPING_FACTOR * damping, POOR_DAMPING_FLOOR)
    eased = np.maximum(GOOD_DAMPING_FACTOR * damping, GOOD_DAMPING_FLOOR)
    return np.where(poor, raised, eased)


def _step(normal: Array, gradient: Array, damping: Array, radius: Array, room: Array) -> Array:
    """The depth step within its bounds, and the epicentral step that goes with it."""
    ridge = damping * 0.5 * (normal[:, EAST, EAST] + normal[:, NORTH, NORTH]) + LEAST_RIDGE
    xx = normal[:, EAST, EAST] + ridge
    yy = normal[:, NORTH, NORTH] + ridge
    xy = normal[:, EAST, NORTH]
    inverse = np.array([[yy, -xy], [-xy, xx]]) / (xx * yy - xy**2)
    coupling = normal[:, EPICENTRE, DEPTH]
    # The epicentre's step at a constant depth, and how it drifts for each km down.
    level = np.einsum("ijn,nj->ni", inverse, gradient[:, EPICENTRE])
    drift = np.einsum("ijn,nj->ni", inverse, coupling)

    curvature = normal[:, DEPTH, DEPTH] - (coupling * drift).sum(axis=1)
    curvature = np.maximum(curvature, 0) + LEAST_CURVATURE
    down = (gradient[:, DEPTH] - (coupling * level).sum(axis=1)) / curvature
    down = np.clip(down, -radius, radius)
    down = np.clip(down, room[:, 0], room[:, 1])

    step = np.column_stack([level - drift * down[:, None], down])
    length = np.hypot(step[:, EAST], step[:, NORTH]).clip(SHORTEST_STEP)
    return step * np.minimum(LONGEST_STEP / length, 1)[:, None]
