"""First arrivals in flat layers: T = p·X + Σ h_i·sqrt(1/v_i² − p²), for a ray parameter p.

A labelled phase is the earliest ray whose deepest point lies in a window of depths. If no head wave
runs there yet, it is the reflection from the window's top, with which that head wave begins.
"""

from typing import NamedTuple

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.data.picks.reference.paths import Window

# ∂T/∂z vanishes at the station's level, where a hypocentre would stick. So the slope is taken as
# if the source were at least this far below it, in km, and the ray at least this steep.
LEAST_RISE = 0.5
LEAST_SINE = 0.5
# Newton's method for the direct ray. Time is stationary in p, so its error is the square of this.
NEWTON_TOLERANCE = 1e-5
MOST_NEWTON_STEPS = 60
# Stands for the squared vertical slowness in a layer too fast for the head wave. It puts the
# critical distance out of reach.
NO_HEAD_WAVE = 1e-60
# These lengths, in km, keep divisions finite where a source is at its station or on an interface.
SHORTEST_RAY = 1e-12
SHORTEST_SLANT = 1e-6
THINNEST_CROSSING = 1e-9


class Arrival(NamedTuple):
    time: Array
    # ∂T/∂X, which is the ray parameter, and ∂T/∂z of the source.
    by_distance: Array
    by_depth: Array
    # The layer that carries the head wave, or whose top reflects the ray; 0 for the direct ray.
    refractor: Array


def first_arrival(
    tops: Array,
    slowness: Array,
    distance: Array,
    depth: Array,
    receiver: Array,
    window: Window | None = None,
) -> Arrival:
    """`tops` and `slowness` are (layers, rays); the rest are (rays,). Depths are positive down."""
    layers, rays = tops.shape
    bottoms = np.vstack([tops[1:], np.full(rays, np.inf)])
    # The top layer reaches up to any station.
    ceilings = tops.copy()
    ceilings[0] = -np.inf
    # In each layer, the depths nearest to the two ends of the ray.
    source = np.clip(depth, ceilings, bottoms)
    station = np.clip(receiver, ceilings, bottoms)
    source_layer = (depth > tops[1:]).sum(axis=0)
    at_source = np.take_along_axis(slowness, source_layer[None], 0)[0]
    deeper_end = np.maximum(depth, receiver)

    crossed, rise = np.abs(source - station), depth - receiver
    refractor, deepest = np.zeros(rays, int), deeper_end
    if window:
        reflected, deepest = deeper_end < window.upper, np.maximum(deeper_end, window.upper)
        crossed += 2 * (np.clip(deepest, ceilings, bottoms) - np.maximum(source, station))
        refractor = reflected * (1 + (tops[1:] < window.upper).sum(axis=0))
        rise = np.where(reflected, -crossed.sum(axis=0), rise)
    time, p = _direct(crossed, slowness, at_source, distance)
    by_depth = _vertical_slowness(at_source, p)
    slant = np.hypot(distance, rise).clip(SHORTEST_SLANT)
    least_slope = slowness[0] * np.minimum(LEAST_SINE, LEAST_RISE / slant)
    by_depth = np.where(
        (deepest <= bottoms[0]) & (refractor == 0), np.maximum(by_depth, least_slope), by_depth
    )
    by_depth = np.where(rise < 0, -by_depth, by_depth)

    for layer in range(1, layers):
        along = slowness[layer]
        legs = 2 * bottoms[:layer] - source[:layer] - station[:layer]
        vertical = np.sqrt(np.maximum(slowness[:layer] ** 2 - along**2, NO_HEAD_WAVE))
        head_time = along * distance + (legs * vertical).sum(axis=0)
        critical_distance = along * (legs / vertical).sum(axis=0)
        exists = (deeper_end <= tops[layer]) & (distance >= critical_distance)
        if window:
            exists &= (tops[layer] >= window.upper) & (tops[layer] < window.lower)
        first = exists & (head_time < time)
        time = np.where(first, head_time, time)
        p = np.where(first, along, p)
        by_depth = np.where(first, -_vertical_slowness(at_source, along), by_depth)
        refractor[first] = layer
    return Arrival(time, p, by_depth, refractor)


def _vertical_slowness(slowness: Array, p: Array) -> Array:
    return np.sqrt(np.maximum(slowness**2 - p**2, 0))


def _direct(
    crossed: Array, slowness: Array, at_source: Array, distance: Array
) -> tuple[Array, Array]:
    """Time and ray parameter, from the thickness that is crossed of each layer."""
    length = np.hypot(distance, crossed.sum(axis=0)).clip(SHORTEST_RAY)
    time = at_source * length
    p = at_source * distance / length
    bent = np.flatnonzero(((crossed > 0) & (slowness != at_source)).any(axis=0))
    if len(bent):
        layers = np.flatnonzero(crossed.any(axis=1))
        both = np.ix_(layers, bent)
        time[bent], p[bent] = _bent(crossed[both], slowness[both], at_source[bent], distance[bent])
    return time, p


def _bent(
    crossed: Array, slowness: Array, at_source: Array, distance: Array
) -> tuple[Array, Array]:
    """By Newton's method in the tangent of the ray's angle in the fastest layer."""
    fastest = np.minimum(np.where(crossed > 0, slowness, np.inf).min(axis=0), at_source)
    ratio = np.minimum(fastest / slowness, 1)
    tangent = np.zeros(len(distance))
    for _ in range(MOST_NEWTON_STEPS):
        cosine = 1 / np.sqrt(1 + (1 - ratio**2) * tangent**2)
        spread = (crossed * ratio * cosine).sum(axis=0) + THINNEST_CROSSING
        slope = (crossed * ratio * cosine**3).sum(axis=0) + THINNEST_CROSSING
        step = (distance - tangent * spread) / slope
        tangent += step
        if not (step > NEWTON_TOLERANCE * tangent).any():
            break
    p = fastest * tangent / np.hypot(1, tangent)
    vertical = np.sqrt(np.maximum(slowness**2 - fastest**2 + fastest**2 / (1 + tangent**2), 0))
    return p * distance + (crossed * vertical).sum(axis=0), p
