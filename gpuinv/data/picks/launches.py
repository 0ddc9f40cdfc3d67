"""Traveltimes and relocation for a batch of Earths: on a device or, with none, in float64."""

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.compute.device import Buffer, Device
from gpuinv.compute.engine import Launch, in_chunks, map_models
from gpuinv.data.picks.layers import ray_velocities, tops_and_velocities
from gpuinv.data.picks.reference import relocation
from gpuinv.data.picks.reference.first_arrival import first_arrival
from gpuinv.data.picks.reference.relocation import HYPOCENTRE_COLUMNS, Geometry
from gpuinv.earth.batch import Earths

# NumPy traces about this many rays at once, which bounds its memory.
REFERENCE_RAYS = 2**16
FLOAT_BYTES = 4
# A launch holds a whole tile of models for each start, so one model takes its starts in groups.
STARTS_AT_ONCE = 2**14
# A descent ends when a step promises less than this share of the event's sum of squares.
# The first is also in `relocation.h`.
SEARCH_TOLERANCE = 1e-3
LOCATION_TOLERANCE = 1e-4


def first_arrivals(
    device: Device | None, earths: Earths, distance: Array, depth: Array, wave: str = "P"
) -> Array:
    """(models, rays): times of "P" or "S" from sources at `depth` to receivers at depth 0."""
    rays = len(distance)
    tops = earths.tops
    velocity = ray_velocities(earths, wave)

    def reference(first: int, last: int) -> Array:
        models = last - first
        arrival = first_arrival(
            np.repeat(tops[first:last], rays, axis=0).T,
            np.repeat(1 / velocity[first:last], rays, axis=0).T,
            np.tile(distance, models),
            np.tile(depth, models),
            receiver=np.zeros(models * rays),
        )
        return arrival.time.reshape(models, rays)

    def launch(batch: Launch) -> Buffer:
        times = batch.rows(rays)
        batch.run(
            "first_arrivals",
            rays,
            models=batch.values,
            layers=earths.max_layers,
            rays=rays,
            times=times,
        )
        return times

    if device is None:
        return np.concatenate(in_chunks(len(earths), REFERENCE_RAYS // rays, reference))
    rows = np.hstack([_distinct_in_float32(tops), velocity])
    return map_models(
        device, rows, rays, FLOAT_BYTES * rays, launch, distance=distance, depth=depth
    )


def relocate(
    device: Device | None,
    earths: Earths,
    geometry: Geometry,
    starts: Array,
    event_of_start: Array,
    tolerance: float,
    hold_depth: bool = False,
) -> Array:
    """East, north, depth, origin time and Σw·r² from each start, as (models, starts, 5)."""
    models = tops_and_velocities(earths)
    if device is None:
        return _relocate_in_float64(models, geometry, starts, event_of_start, tolerance, hold_depth)
    models[:, 0] = _distinct_in_float32(earths.tops)

    def descend(group: slice) -> Array:
        count = len(starts[group])
        columns = HYPOCENTRE_COLUMNS * count

        def launch(batch: Launch) -> Buffer:
            hypocentres = batch.rows(columns)
            batch.run(
                "relocate",
                count,
                models=batch.values,
                layers=earths.max_layers,
                start_count=count,
                tolerance=tolerance,
                hold_depth=hold_depth,
                hypocentres=hypocentres,
            )
            return hypocentres

        arrays = vars(geometry) | {"starts": starts[group], "event_of_start": event_of_start[group]}
        rows = map_models(device, models, columns, FLOAT_BYTES * columns, launch, **arrays)
        # The copy lets go of the tile's spare models.
        return rows.reshape(len(earths), count, HYPOCENTRE_COLUMNS).copy()

    firsts = range(0, len(starts), STARTS_AT_ONCE)
    return np.hstack([descend(slice(first, first + STARTS_AT_ONCE)) for first in firsts])


def _distinct_in_float32(tops: Array) -> Array:
    """Rounded so that no layer vanishes: however thin, a fast one carries the first arrival."""
    rounded = tops.astype(np.float32)
    for layer in range(1, tops.shape[1]):
        above = rounded[:, layer - 1]
        lost = np.flatnonzero(rounded[:, layer] <= above)
        present = tops[lost, layer] > tops[lost, layer - 1]
        rounded[lost, layer] = np.where(present, np.nextafter(above[lost], np.inf), above[lost])
    return rounded


def _relocate_in_float64(
    models: Array,
    geometry: Geometry,
    starts: Array,
    event_of_start: Array,
    tolerance: float,
    hold_depth: bool,
) -> Array:
    rays_so_far = np.cumsum(geometry.ray_counts[event_of_start]) * len(models)
    cuts = np.flatnonzero(np.diff(rays_so_far // REFERENCE_RAYS)) + 1
    with np.errstate(all="ignore"):
        found = [
            relocation.relocate(
                models, geometry, starts[group], event_of_start[group], tolerance, None, hold_depth
            )
            for group in np.split(np.arange(len(starts)), cuts)
        ]
    return np.concatenate(found, axis=1)
