"""Least-squares hypocentres: damped Gauss-Newton, with a trust radius in depth."""

from dataclasses import dataclass

import numpy as np

from gpuinv.arrays import Array, expand_ranges, offsets_of
from gpuinv.backends.reference.first_arrival import Arrival, first_arrival


@dataclass(frozen=True)
class Geometry:
    """Events and their rays. Positions are in km, and times in s, from each event's reference.

    Columns of `rays`: the station's east, north and depth; then the time and the weight of its P,
    S and S−P readings. A reading that was not made has no weight.
    """

    rays: Array
    first_ray: Array
    depth_range: Array


def relocate(
    models: Array, geometry: Geometry, starts: Array, event_of_start: Array, tolerance: float
) -> Array:
    """East, north, depth, origin time and Σw·r², as (models, starts, 5).

    `models` is (models, 3, layers): tops, Vp and Vs.
    """
    model = np.repeat(np.arange(len(models)), len(starts))
    event = np.tile(event_of_start, len(models))
    at = np.tile(starts[:, :3], (len(models), 1)).astype(float)
    trial, count = at.copy(), len(at)
    normal, pull = np.zeros((count, 3, 3)), np.zeros((count, 3))
    origin, squares = np.zeros(count), np.full(count, np.inf)
    radius, damping = np.full(count, 5.0), np.full(count, 1e-4)
    promised, depth_step = np.zeros(count), np.zeros(count)
    i = np.arange(count)
    for _ in range(60):
        found = linearise(models[model[i]], geometry, event[i], trial[i])
        gained = squares[i] - found[3]
        better, poor = gained > 0, ~(gained > 0.25 * promised[i])
        for kept, offered in zip((normal, pull, origin, squares, at), (*found, trial[i])):
            kept[i[better]] = offered[better]
        moved = np.abs(depth_step[i])
        radius[i] = np.where(
            poor, np.maximum(0.35 * moved, 0.1 * radius[i]), np.maximum(radius[i], 2 * moved)
        )
        damping[i] = np.where(
            poor, np.maximum(6 * damping[i], 2e-3), np.maximum(0.2 * damping[i], 1e-5)
        )
        room = geometry.depth_range[event[i]] - at[i, 2:]
        step = _step(normal[i], pull[i], damping[i], radius[i], room)
        promised[i] = np.einsum(
            "ni,ni->n", step, 2 * pull[i] - np.einsum("nij,nj->ni", normal[i], step)
        )
        trial[i], depth_step[i] = at[i] + step, step[:, 2]
        i = i[promised[i] > tolerance * squares[i] + 2e-6]
        if not len(i):
            break
    return np.column_stack([at, origin, squares]).reshape(len(models), len(starts), 5)


def linearise(
    models: Array, geometry: Geometry, event: Array, at: Array
) -> tuple[Array, Array, Array, Array]:
    """GᵀWG, GᵀWr, the origin time and Σw·r² of each hypocentre, with the origin time eliminated."""
    counts = np.diff(geometry.first_ray)[event]
    first = offsets_of(counts)[:-1]
    rays = geometry.rays[expand_ranges(geometry.first_ray[event], counts)].T
    times, gradients, _ = trace(
        np.repeat(models, counts, axis=0), rays, np.repeat(at, counts, axis=0)
    )
    residuals, weights = rays[3::2] - times, rays[4::2]

    def total(terms: Array) -> Array:
        return np.add.reduceat(terms, first, axis=-1)

    timed = total(weights[:2].sum(axis=0)).clip(1e-300)
    origin = total((weights * residuals)[:2].sum(axis=0)) / timed
    mean_gradient = total(np.einsum("kr,kir->ir", weights[:2], gradients[:2])) / timed
    residuals[:2] -= np.repeat(origin, counts)
    gradients[:2] -= np.repeat(mean_gradient, counts, axis=1)
    weighted = weights[:, None] * gradients
    normal = total(np.einsum("kir,kjr->ijr", weighted, gradients)).T
    pull = total(np.einsum("kir,kr->ir", weighted, residuals)).T
    return normal, pull, origin, total((weights * residuals**2).sum(axis=0))


def trace(models: Array, rays: Array, at: Array) -> tuple[Array, Array, Array]:
    """For P, S and S−P: times (3, rays), gradients (3, 3, rays) and refractors (3, rays)."""
    tops, vp, vs = np.ascontiguousarray(models.transpose(1, 2, 0))
    east, north = at[:, 0] - rays[0], at[:, 1] - rays[1]
    distance = np.sqrt(east**2 + north**2 + 1e-8)
    p = first_arrival(tops, 1 / vp, distance, at[:, 2], rays[2])
    ratio = vp / vs
    if np.ptp(ratio, axis=0).max() < 1e-12:
        s = Arrival(ratio[0] * p.time, ratio[0] * p.by_distance, ratio[0] * p.by_depth, p.refractor)
    else:
        s = first_arrival(tops, 1 / vs, distance, at[:, 2], rays[2])
    of_p, of_s = (
        np.array([a.by_distance * east / distance, a.by_distance * north / distance, a.by_depth])
        for a in (p, s)
    )
    times = np.array([p.time, s.time, s.time - p.time])
    return (
        times,
        np.array([of_p, of_s, of_s - of_p]),
        np.array([p.refractor, s.refractor, p.refractor]),
    )


def _step(normal: Array, pull: Array, damping: Array, radius: Array, room: Array) -> Array:
    """The depth step within its bounds, and the epicentral step that goes with it."""
    xx, xy, yy = normal[:, 0, 0], normal[:, 0, 1], normal[:, 1, 1]
    ridge = damping * 0.5 * (xx + yy) + 1e-9
    xx, yy = xx + ridge, yy + ridge
    inverse = np.array([[yy, -xy], [-xy, xx]]) / (xx * yy - xy**2)
    level = np.einsum("ijn,nj->ni", inverse, pull[:, :2])
    drift = np.einsum("ijn,nj->ni", inverse, normal[:, :2, 2])
    curvature = np.maximum(normal[:, 2, 2] - (normal[:, :2, 2] * drift).sum(axis=1), 0) + 1e-6
    down = (pull[:, 2] - (normal[:, :2, 2] * level).sum(axis=1)) / curvature
    down = np.clip(np.clip(down, -radius, radius), room[:, 0], room[:, 1])
    step = np.column_stack([level - drift * down[:, None], down])
    return step * np.minimum(50 / np.hypot(step[:, 0], step[:, 1]).clip(1e-6), 1)[:, None]
