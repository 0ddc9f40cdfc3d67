"""Launches of the dispersion kernels."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gpuinv.arrays import Array, offsets_of
from gpuinv.backends.device import Buffer, Device
from gpuinv.backends.engine import Launch, in_chunks, map_models
from gpuinv.backends.reference import dispersion as reference

# A thread follows a mode through at most this many periods.
SEGMENT = 64


@dataclass(frozen=True)
class Physics:
    spherical: bool = False
    # (layers, 2): 1/(πQp) and 1/(πQs).
    loss: Array | None = None

    def arguments(self, layers: int, water: bool) -> dict[str, Any]:
        return {
            "layers": layers,
            "water": water,
            "flatten": self.spherical,
            "attenuated": self.loss is not None,
        }

    @property
    def resident_loss(self) -> Array:
        return np.zeros(2) if self.loss is None else self.loss


def _period_rows(periods: Array, group: Array) -> Array:
    return np.column_stack([2 * np.pi / periods, -np.log(periods), group])


def _segments(love: bool, mode: int, first: int, count: int) -> list[list[int]]:
    edges = np.linspace(first, first + count, -(-count // SEGMENT) + 1).astype(int)
    return [[love, mode, begin, end] for begin, end in zip(edges, edges[1:])]


def curves(
    device: Device | None,
    models: Array,
    periods: Array,
    wave: str,
    group: bool,
    mode: int,
    physics: Physics = Physics(),
) -> Array:
    """(models, periods) from (models, layers, 4). Either every model has water on top, or none."""
    love, layers = wave == "love", models.shape[1]
    rising, order = np.unique(periods, return_inverse=True)
    if device is None:
        flat = reference.flattened(models, love) if physics.spherical else models

        def work(first: int, last: int) -> Array:
            return reference.velocities(flat[first:last], rising, love, group, mode, physics.loss)

        return np.concatenate(in_chunks(len(models), 2**13 // len(rising), work))[:, order]
    segments = np.array(_segments(love, mode, 0, len(rising)))

    def launch(batch: Launch) -> Buffer:
        out = batch.rows(len(rising))
        medium = physics.arguments(layers, water=models[0, 0, 2] == 0)
        batch.run(
            "dispersion_curves",
            len(segments),
            models=batch.values,
            rows=len(rising),
            velocities=out,
            **medium,
        )
        return out

    rows = _period_rows(rising, np.full(len(rising), group))
    found = map_models(
        device,
        models,
        len(rising),
        16 * layers + 4 * len(rising),
        launch,
        segments=segments,
        periods=rows,
        loss=physics.resident_loss,
    )
    return found if np.array_equal(rising, periods) else found[:, order]


@dataclass(frozen=True)
class DispersionMisfit:
    """The mean of (r/σ)², or Q_v (An & Assumpção 2006, eq. 1). Arrays have a row for each datum."""

    love: Array
    group: Array
    mode: Array
    period: Array
    velocity: Array
    sigma: Array
    physics: Physics = Physics()
    paper: bool = False

    def predict(self, device: Device | None, models: Array) -> Array:
        predicted = np.empty((len(models), len(self.period)))
        for love, group, mode in sorted(set(zip(self.love, self.group, self.mode))):
            own = (self.love == love) & (self.group == group) & (self.mode == mode)
            wave = "love" if love else "rayleigh"
            predicted[:, own] = curves(
                device, models, self.period[own], wave, group, mode, self.physics
            )
        return predicted

    def of_predictions(self, predicted: Array) -> Array:
        squares = ((predicted - self.velocity) / self.sigma) ** 2
        if not self.paper:
            return squares.mean(axis=1)
        return np.sqrt((5 * squares - 4 * np.minimum(squares, 1)).sum(axis=1) / self._normaliser)

    @cached_property
    def _normaliser(self) -> float:
        return float((self.sigma**-2.0).sum() if self.paper else len(self.sigma))

    @cached_property
    def resident(self) -> dict[str, Array]:
        """Data at one period of one mode share its root."""
        keys = np.column_stack([self.love, self.mode, self.period])
        roots, root_of, counts = np.unique(keys, axis=0, return_inverse=True, return_counts=True)
        wants_group = np.bincount(root_of.ravel(), self.group) > 0
        branches, firsts, sizes = np.unique(
            roots[:, :2], axis=0, return_index=True, return_counts=True
        )
        segments = [
            segment
            for (love, mode), first, size in zip(branches, firsts, sizes)
            for segment in _segments(bool(love), int(mode), first, size)
        ]
        data = np.column_stack([self.velocity, 1 / self.sigma, self.group])
        return {
            "segments": np.array(segments),
            "periods": _period_rows(roots[:, 2], wants_group),
            "first_datum": offsets_of(counts),
            "data": data[np.argsort(root_of.ravel(), kind="stable")],
            "loss": self.physics.resident_loss,
        }

    def launch(
        self,
        batch: Launch,
        models: Buffer,
        layers: int,
        water: bool,
        limit: float,
        scores: Buffer,
        target: int,
    ) -> None:
        segments = len(self.resident["segments"])
        apart = np.isinf(limit) and batch.models < batch.device.filled_by
        count = segments if apart else 1
        parts = batch.rows(count)
        batch.run(
            "dispersion_misfit",
            count,
            models=models,
            span=segments // count,
            outside_weight=5.0 if self.paper else 1.0,
            limit=(limit**2 if self.paper else limit) * self._normaliser,
            parts=parts,
            rows=count,
            **self.physics.arguments(layers, water),
        )
        batch.sum_parts(parts, range(count), 1 / self._normaliser, scores, target, root=self.paper)
