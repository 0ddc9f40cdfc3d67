"""A set of distinct scored models, which moves to disk when it outgrows its share of memory."""

import shutil
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from gpuinv.arrays import Array

MEMORY_BYTES = 2**25
BUCKET_BITS = 8
Filter = Callable[[Array], Array]


def scrambled(keys: Array) -> Array:
    """Evenly spread 64-bit numbers, whatever pattern the keys have."""
    mixed = keys.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    return (mixed ^ (mixed >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)


class ModelSet:
    """Records have a `key`, a `point` and `scores`. `keep` tells which scores still belong."""

    def __init__(self, axes: int, objectives: int, folder: Path, keep: Filter) -> None:
        self.record = np.dtype(
            [("key", "i8"), ("scores", "f4", (objectives,)), ("point", "u2", (axes,))]
        )
        self.folder, self.keep, self.spilled = folder, keep, False
        self.held: list[Array] = [np.empty(0, self.record)]
        self.fresh = 0

    def add(self, keys: Array, points: Array, scores: Array) -> None:
        records = np.empty(len(keys), self.record)
        records["key"], records["point"], records["scores"] = keys, points, scores
        self.held.append(records)
        self.fresh += len(records)
        if self.fresh > max(len(self.held[0]), 2**16) and self.in_memory().nbytes > MEMORY_BYTES:
            self._spill()

    def in_memory(self) -> Array:
        self.held, self.fresh = [self._tidy(self._joined(self.held))], 0
        return self.held[0]

    def blocks(self) -> Iterator[Array]:
        """All the records, each once, in an order that depends on nothing but the records."""
        if not self.spilled:
            yield self.in_memory()
            return
        self._spill()
        for path in sorted(self.folder.iterdir()):
            yield self._tidy(np.fromfile(path, self.record))

    def most_bytes(self) -> int:
        on_disk = sum(path.stat().st_size for path in self.folder.iterdir()) if self.spilled else 0
        return on_disk + sum(records.nbytes for records in self.held)

    def discard(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)

    def _joined(self, pieces: list[Array]) -> Array:
        # As plain bytes, which NumPy copies many times faster than fields.
        return np.concatenate([piece.view(np.uint8) for piece in pieces]).view(self.record)

    def _tidy(self, records: Array) -> Array:
        kept = np.flatnonzero(self.keep(records["scores"]))
        keys = records["key"][kept]
        order = np.argsort(keys)
        keys = keys[order]
        first = np.concatenate([[True], keys[1:] != keys[:-1]])[: len(keys)]
        return records.take(kept[order[first]])

    def _spill(self) -> None:
        """A model always goes to the same bucket, so each bucket can be tidied alone."""
        records = self.in_memory()
        buckets = (scrambled(records["key"]) >> np.uint64(64 - BUCKET_BITS)).astype(np.uint8)
        ends = np.cumsum(np.bincount(buckets, minlength=2**BUCKET_BITS))
        self.folder.mkdir(parents=True, exist_ok=True)
        for bucket, own in enumerate(
            np.split(records.take(np.argsort(buckets, kind="stable")), ends[:-1])
        ):
            if len(own):
                with (self.folder / f"{bucket:03}").open("ab") as file:
                    file.write(own.view(np.uint8).data)
        self.held, self.spilled = [records[:0].copy()], True
