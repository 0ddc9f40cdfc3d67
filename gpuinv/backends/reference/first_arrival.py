"""First arrivals in flat layers: T = p·X + Σ h_i·sqrt(1/v_i² − p²)."""

from typing import NamedTuple

import numpy as np

from gpuinv.arrays import Array


class Arrival(NamedTuple):
    time: Array
    by_distance: Array
    by_depth: Array
    refractor: Array  # the layer that carries the head wave; 0 for the direct ray


def first_arrival(
    tops: Array, slowness: Array, distance: Array, depth: Array, receiver: Array
) -> Arrival:
    """`tops` and `slowness` are (layers, rays); the rest are (rays,). Depths are positive down."""
    layers, rays = tops.shape
    upper, lower = tops.copy(), np.vstack([tops[1:], np.full(rays, np.inf)])
    upper[0] = -np.inf
    source, station = np.clip(depth, upper, lower), np.clip(receiver, upper, lower)
    at_source = np.take_along_axis(slowness, (depth > tops[1:]).sum(axis=0)[None], 0)[0]

    time, p = _direct(np.abs(source - station), slowness, at_source, distance)
    rise = depth - receiver
    by_depth = np.sqrt(np.maximum(at_source**2 - p**2, 0))
    # ∂T/∂z vanishes at the station's level, where a hypocentre would stick.
    least_slope = slowness[0] * np.minimum(0.5, 0.5 / np.hypot(distance, rise).clip(1e-6))
    in_top_layer = np.maximum(depth, receiver) <= lower[0]
    by_depth = np.where(in_top_layer, np.maximum(by_depth, least_slope), by_depth)
    by_depth = np.where(rise < 0, -by_depth, by_depth)

    refractor = np.zeros(rays, int)
    for k in range(1, layers):
        legs = 2 * lower[:k] - source[:k] - station[:k]
        vertical = np.sqrt(np.maximum(slowness[:k] ** 2 - slowness[k] ** 2, 1e-60))
        head = slowness[k] * distance + (legs * vertical).sum(axis=0)
        critical = slowness[k] * (legs / vertical).sum(axis=0)
        first = (np.maximum(depth, receiver) <= tops[k]) & (distance >= critical) & (head < time)
        time, p = np.where(first, head, time), np.where(first, slowness[k], p)
        by_depth = np.where(
            first, -np.sqrt(np.maximum(at_source**2 - slowness[k] ** 2, 0)), by_depth
        )
        refractor[first] = k
    return Arrival(time, p, by_depth, refractor)


def _direct(
    crossed: Array, slowness: Array, at_source: Array, distance: Array
) -> tuple[Array, Array]:
    """Time and ray parameter, by Newton's method in the tangent t in the fastest layer."""
    length = np.hypot(distance, crossed.sum(axis=0)).clip(1e-12)
    time, p = at_source * length, at_source * distance / length
    bent = np.flatnonzero(((crossed > 0) & (slowness != at_source)).any(axis=0))
    if not len(bent):
        return time, p
    h, s, x = crossed[:, bent], slowness[:, bent], distance[bent]
    fastest = np.minimum(np.where(h > 0, s, np.inf).min(axis=0), at_source[bent])
    ratio = np.minimum(fastest / s, 1)
    t = np.zeros(len(bent))
    for _ in range(60):
        cosine = 1 / np.sqrt(1 + (1 - ratio**2) * t**2)
        spread = (h * ratio * cosine).sum(axis=0) + 1e-9
        step = (x - t * spread) / ((h * ratio * cosine**3).sum(axis=0) + 1e-9)
        t += step
        if not (step > 1e-5 * t).any():
            break
    p[bent] = fastest * t / np.hypot(1, t)
    vertical = np.sqrt(np.maximum(s**2 - fastest**2 + fastest**2 / (1 + t**2), 0))
    time[bent] = p[bent] * x + (h * vertical).sum(axis=0)
    return time, p
