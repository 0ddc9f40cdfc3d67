"""Scores batches of models, or stretches of a grid, on one device."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from gpuinv.arrays import Array
from gpuinv.backends.device import TILE, Buffer, Device, from_tiles, padded, to_tiles
from gpuinv.lattice import Lattice

Piece = TypeVar("Piece")


@dataclass(frozen=True)
class Launch:
    """One batch on a device."""

    device: Device
    resident: dict[str, Buffer]
    values: Buffer
    models: int
    members: Array  # the station of each tile
    limits: Array  # a model may be abandoned once all its scores must pass these

    def rows(self, count: int) -> Buffer:
        return self.device.empty(padded(self.models) * count)

    def run(self, kernel: str, parts: int = 1, /, **arguments: Any) -> None:
        """Arguments that are not given come from the resident observations."""
        self.device.launch(kernel, self.models, parts, **(self.resident | arguments))

    def sum_parts(
        self,
        parts: Buffer,
        rows: range,
        scale: float,
        scores: Buffer,
        target: int,
        root: bool = False,
    ) -> None:
        self.run(
            "sum_parts",
            parts=parts,
            rows=parts.size // padded(self.models),
            start=rows.start,
            stride=rows.step,
            count=len(rows),
            scale=scale,
            take_root=root,
            scores=scores,
            objectives=scores.size // padded(self.models),
            target=target,
        )


class Scorer(ABC):
    """Observations and their misfit, written twice: as kernel launches and in NumPy.

    Score 0 is the misfit; any others are its separate objectives.
    """

    objectives = 1
    bytes_per_model = 64
    reference_batch = 2**12
    # Whether a model can come back from a sweep with one of its scores abandoned.
    rescore = False

    @abstractmethod
    def reference(self, values: Array, member: int) -> Array:
        """(models, parameters) to (models, objectives), in float64."""

    def resident(self) -> dict[str, Array]:
        """What is uploaded once, by the names of the kernels' arguments."""
        return {}

    def launch(self, batch: Launch) -> Buffer:
        """The scores, in tiles."""
        raise NotImplementedError("this misfit has no kernel")


@dataclass(frozen=True)
class Sifted:
    """The models of a stretch of the grid that may be acceptable."""

    numbers: Array
    scores: Array
    failures: int

    @classmethod
    def join(cls, pieces: list["Sifted"]) -> "Sifted":
        numbers, scores = zip(*((piece.numbers, piece.scores) for piece in pieces))
        return cls(np.concatenate(numbers), np.concatenate(scores), sum(p.failures for p in pieces))


def in_chunks(count: int, size: int, work: Callable[[int, int], Piece]) -> list[Piece]:
    """work(first, last) over the whole count. A chunk that does not fit in memory is halved."""
    pieces, first, size = [], 0, padded(max(size, 1))
    while first < count:
        last = min(first + size, count)
        try:
            pieces.append(work(first, last))
            first = last
        except MemoryError:
            if size <= TILE:
                raise
            size = padded(min(size, last - first) // 2 or 1)
    return pieces


def chunk_size(device: Device | None, bytes_per_model: int, reference: int) -> int:
    if device is None:
        return reference
    return max(device.working_bytes // bytes_per_model, TILE)


class Engine:
    def __init__(
        self, scorer: Scorer, device: Device | None, lattice: Lattice | None = None
    ) -> None:
        self.scorer, self.device, self.lattice = scorer, device, lattice
        self.chunk = chunk_size(device, scorer.bytes_per_model, scorer.reference_batch)
        self.unlimited = np.full(scorer.objectives, np.inf)
        arrays = scorer.resident() if device else {}
        if lattice is not None:
            arrays |= {
                "axes": np.concatenate([a.values for a in lattice.axes]),
                "sizes": lattice.sizes,
            }
        self.resident = {name: device.upload(a) for name, a in arrays.items()} if device else {}

    def score(self, values: Array, member: int = 0) -> Array:
        """The scores of models given by their parameters."""

        def work(first: int, last: int) -> Array:
            if self.device is None:
                return self._reference(values[first:last], member)
            tiles = self.device.upload(to_tiles(values[first:last]))
            return self._download(self._batch(tiles, last - first, member))

        return self._joined(len(values), work)

    def score_points(self, points: Array, members: Array | int = 0) -> Array:
        """The float32 scores of lattice points. `members` gives the station of each tile."""
        lattice = self.lattice
        assert lattice is not None
        # The kernel reads the axes at these indices unchecked.
        if (
            len(points)
            and (
                points.astype(np.int32, copy=False).view(np.uint32) >= lattice.sizes.view(np.uint32)
            ).any()
        ):
            raise IndexError("a search proposed a point off the lattice")
        stations = np.broadcast_to(members, padded(len(points)) // TILE)

        def work(first: int, last: int) -> Array:
            own = stations[first // TILE : padded(last) // TILE]
            if self.device is None:
                values, each = (
                    lattice.values(points[first:last]),
                    np.repeat(own, TILE)[: last - first],
                )
                scores = np.empty((last - first, self.scorer.objectives), np.float32)
                for member in np.unique(own):
                    scores[each == member] = self._reference(values[each == member], member)
                return scores
            tiles = self.device.empty(padded(last - first) * len(lattice.axes))
            batch = self._batch(tiles, last - first, own)
            chosen = self.device.upload(points[first:last])
            batch.run(
                "lattice_points",
                dimensions=len(lattice.axes),
                points=chosen,
                count=last - first,
                values=tiles,
            )
            return self._download(batch)

        return self._joined(len(points), work)

    def sweep(
        self, start: int, count: int, limits: Array, member: int = 0, abandon: bool = True
    ) -> Sifted:
        """Scores `count` models of the grid, and keeps those with a score within its limit."""
        lattice = self.lattice
        assert lattice is not None

        def work(first: int, last: int) -> Sifted:
            if self.device is not None:
                return self._sift(start + first, last - first, limits, member, abandon)
            numbers = np.arange(start + first, start + last)
            scores = self.score_points(lattice.points(numbers), member)
            scored = np.isfinite(scores[:, 0])
            kept = scored & (scores <= limits).any(axis=1)
            return Sifted(numbers[kept], scores[kept], int((~scored).sum()))

        found = Sifted.join(in_chunks(count, self.chunk, work))
        if self.scorer.rescore and abandon and self.device is not None:
            scores = self.score_points(lattice.points(found.numbers), member)
            return Sifted(found.numbers, scores, found.failures)
        return found

    def _sift(self, start: int, count: int, limits: Array, member: int, abandon: bool) -> Sifted:
        device, lattice, objectives = self.device, self.lattice, self.scorer.objectives
        assert device is not None and lattice is not None
        tiles = device.empty(padded(count) * len(lattice.axes))
        # The margin keeps rounding from abandoning a model that the sieve would keep.
        generous = np.where(
            np.isfinite(limits), limits + 1e-4 * np.abs(np.nan_to_num(limits)), limits
        )
        batch = self._batch(tiles, count, member, generous if abandon else None)
        batch.run(
            "lattice_models",
            digits=device.upload(lattice.points(np.array([start]))),
            dimensions=len(lattice.axes),
            values=tiles,
        )
        counters = device.upload(np.zeros(2, np.int32))
        models, scores = device.empty(count, np.int32), device.empty(count * objectives)
        batch.run(
            "sieve",
            scores=self.scorer.launch(batch),
            limits=device.upload(limits),
            objectives=objectives,
            count=count,
            counters=counters,
            kept_models=models,
            kept_scores=scores,
        )
        kept, failures = map(int, device.download(counters))
        numbers = device.download(models[:kept]).astype(np.int64)
        order = np.argsort(numbers)
        rows = device.download(scores[: kept * objectives]).reshape(kept, objectives)
        return Sifted(start + numbers[order], rows[order], failures)

    def _batch(
        self, tiles: Buffer, count: int, members: Array | int, limits: Array | None = None
    ) -> Launch:
        assert self.device is not None
        stations = np.broadcast_to(members, padded(count) // TILE)
        return Launch(
            self.device,
            self.resident,
            tiles,
            count,
            stations,
            self.unlimited if limits is None else limits,
        )

    def _download(self, batch: Launch) -> Array:
        return from_tiles(batch.device.download(self.scorer.launch(batch)), batch.models)

    def _reference(self, values: Array, member: int) -> Array:
        with np.errstate(all="ignore"):
            scores = self.scorer.reference(values, member)
        return np.where(np.isnan(scores), np.inf, scores)

    def _joined(self, count: int, work: Callable[[int, int], Array]) -> Array:
        pieces = in_chunks(count, self.chunk, work)
        return (
            np.concatenate(pieces) if pieces else np.empty((0, self.scorer.objectives), np.float32)
        )


def map_models(
    device: Device,
    models: Array,
    columns: int,
    bytes_per_model: int,
    launch: Callable[[Launch], Buffer],
    **resident: Array,
) -> Array:
    """Runs a forward model over rows of `models`, and returns its first `columns` rows for each."""
    uploaded = {name: device.upload(array) for name, array in resident.items()}
    found = np.empty((padded(len(models)) // TILE, TILE, columns))

    def work(first: int, last: int) -> None:
        tiles = device.upload(to_tiles(models[first:last].reshape(last - first, -1)))
        batch = Launch(device, uploaded, tiles, last - first, np.zeros(0), np.zeros(0))
        own = found[first // TILE : padded(last) // TILE]
        # The last tile's spare lanes may hold anything.
        with np.errstate(invalid="ignore"):
            own[:] = (
                device.download(launch(batch))
                .reshape(len(own), -1, TILE)[:, :columns]
                .transpose(0, 2, 1)
            )

    in_chunks(len(models), chunk_size(device, bytes_per_model, 0), work)
    return found.reshape(-1, columns)[: len(models)]
