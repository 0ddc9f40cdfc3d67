"""Launches of the traveltime and relocation kernels."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpuinv.arrays import Array, check_offsets
from gpuinv.backends.device import SPARE, Buffer, Device
from gpuinv.backends.engine import Launch, Scorer, in_chunks, map_models
from gpuinv.backends.reference import relocation
from gpuinv.backends.reference.first_arrival import first_arrival
from gpuinv.backends.reference.relocation import Geometry
from gpuinv.lattice import Axis

REFERENCE_RAYS = 2**16
# A descent ends when a step promises less than this share of the event's sum of squares.
SEARCH_TOLERANCE, LOCATION_TOLERANCE = 1e-3, 1e-4


def first_arrivals(
    device: Device | None, tops: Array, velocity: Array, distance: Array, depth: Array
) -> Array:
    """(models, rays) times to receivers at depth 0."""
    rays, layers = len(distance), tops.shape[1]

    def reference(first: int, last: int) -> Array:
        each = [np.repeat(a[first:last], rays, axis=0).T for a in (tops, 1 / velocity)]
        x, z = np.tile(distance, last - first), np.tile(depth, last - first)
        return first_arrival(each[0], each[1], x, z, 0 * z).time.reshape(-1, rays)

    def launch(batch: Launch) -> Buffer:
        times = batch.rows(rays)
        batch.run(
            "first_arrivals", rays, models=batch.values, layers=layers, rays=rays, times=times
        )
        return times

    if device is None:
        return np.concatenate(in_chunks(len(tops), REFERENCE_RAYS // rays, reference))
    return map_models(
        device, np.hstack([tops, velocity]), rays, 4 * rays, launch, distance=distance, depth=depth
    )


def relocate(
    device: Device | None,
    models: Array,
    geometry: Geometry,
    starts: Array,
    event_of_start: Array,
    tolerance: float,
) -> Array:
    """East, north, depth, origin time and Σw·r² from each start, as (models, starts, 5)."""
    if device is None:
        rays = np.cumsum(np.diff(geometry.first_ray)[event_of_start]) * len(models)
        groups = np.split(
            np.arange(len(starts)), np.flatnonzero(np.diff(rays // REFERENCE_RAYS)) + 1
        )
        with np.errstate(all="ignore"):
            found = [
                relocation.relocate(models, geometry, starts[i], event_of_start[i], tolerance)
                for i in groups
            ]
        return np.concatenate(found, axis=1)

    def launch(batch: Launch) -> Buffer:
        found = batch.rows(5 * len(starts))
        batch.run(
            "relocate",
            len(starts),
            models=batch.values,
            layers=models.shape[2],
            start_count=len(starts),
            tolerance=tolerance,
            hypocentres=found,
        )
        return found

    rows = map_models(
        device,
        models,
        5 * len(starts),
        20 * len(starts),
        launch,
        starts=starts,
        event_of_start=event_of_start,
        **vars(geometry),
    )
    return rows.reshape(len(models), len(starts), 5)


def layered_models(values: Array) -> tuple[Array, Array]:
    """Parameters to (models, 3, layers) of tops, Vp and Vs, and whether the layers stack."""
    layers = values.shape[1] // 2
    vp, ratio = values[:, :layers], values[:, -1:]
    tops = np.zeros_like(vp)
    tops[:, 1:] = np.cumsum(values[:, layers:-1], axis=1)
    if layers > 1:
        tops[:, -1] = values[:, -2]
    valid = (np.diff(tops) > 1e-4).all(axis=1) & (vp > 0).all(axis=1) & (ratio[:, 0] > 1)
    return np.stack([tops, vp, vp / ratio], axis=1), valid


@dataclass(frozen=True)
class TraveltimeScorer(Scorer):
    """The rms over all readings, with each event at the best of its starts."""

    geometry: Geometry
    starts: Array
    first_start: Array
    layers: int
    # The lattice's axis of Vp/Vs.
    ratios: Axis
    bytes_per_model = 128
    reference_batch = 256

    def __post_init__(self) -> None:
        events = len(self.geometry.depth_range)
        check_offsets(self.geometry.first_ray, events, len(self.geometry.rays))
        check_offsets(self.first_start, events, len(self.starts))
        if self.starts.shape[1:] != (4,):
            raise ValueError("a start needs four numbers")

    @cached_property
    def total_weight(self) -> float:
        return float(self.geometry.rays[:, 4::2].sum())

    def reference(self, values: Array, member: int) -> Array:
        models, valid = layered_models(values)
        misfits = np.full((len(values), 1), np.inf)
        if valid.any():
            events = np.repeat(np.arange(len(self.first_start) - 1), np.diff(self.first_start))
            squares = relocate(
                None, models[valid], self.geometry, self.starts, events, SEARCH_TOLERANCE
            )[:, :, 4]
            total = np.minimum.reduceat(squares, self.first_start[:-1], axis=1).sum(axis=1)
            misfits[valid, 0] = np.sqrt(total / self.total_weight)
        return misfits

    def resident(self) -> dict[str, Array]:
        starts = {"starts": self.starts, "first_start": self.first_start}
        return vars(self.geometry) | starts | {"floors": np.append(self.floors(), np.zeros(SPARE))}

    @property
    def floored_ratios(self) -> int:
        """None are tabulated where that would take too much memory."""
        return self.ratios.size if self.ratios.size * len(self.first_start) <= 2**22 else 0

    def floors(self) -> Array:
        """The least that each event and those after it can add, for each Vp/Vs.

        Whatever the model, S takes Vp/Vs times as long as P. So an event's sum of squares is at
        least that about its Wadati line, where every ray's traveltime is free.
        """
        floors = np.zeros((len(self.first_start), max(self.floored_ratios, 1)))
        p, p_weight, s, s_weight = self.geometry.rays[:, 3:7].T
        first = self.geometry.first_ray[:-1]
        for n, ratio in enumerate(self.ratios.values[: self.floored_ratios]):
            weight = p_weight * s_weight / (p_weight + ratio**2 * s_weight).clip(1e-300)
            offset = s - ratio * p
            total, pull, squares = (np.add.reduceat(weight * offset**k, first) for k in range(3))
            floors[:-1, n] = np.cumsum((squares - pull**2 / total.clip(1e-300))[::-1])[::-1]
        # The margin is for the kernel's rounding.
        return (0.995 * floors - 1e-6 * self.total_weight).clip(0)

    def launch(self, batch: Launch) -> Buffer:
        events, weight = len(self.first_start) - 1, self.total_weight
        # The groups fix the order of the sum, whether or not they are launched apart.
        group = -(-events // 128)
        apart = np.isinf(batch.limits[0]) and batch.models < batch.device.filled_by
        span = group if apart else events
        rows = -(-events // span)
        parts, scores = batch.rows(rows), batch.rows(1)
        batch.run(
            "traveltime_misfit",
            rows,
            values=batch.values,
            layers=self.layers,
            events=events,
            span=span,
            group=group,
            limit=batch.limits[0] ** 2 * weight,
            ratios=max(self.floored_ratios, 1),
            first_ratio=self.ratios.low,
            ratio_step=self.ratios.step,
            parts=parts,
            rows=rows,
        )
        batch.sum_parts(parts, range(rows), 1 / weight, scores, 0, root=True)
        return scores
