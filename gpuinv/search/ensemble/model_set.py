"""A set of distinct scored models, which moves to disk when it outgrows its share of memory."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from gpuinv.common import files
from gpuinv.common.arrays import Array, first_of_each

# What one set may hold in memory. A run has a set for each station.
MEMORY_BYTES = 2**25
# On disk, the records are dealt into 2^n files, each small enough to sort in memory.
BUCKET_BITS = 8
# New records are sorted in once they outnumber both the old ones and this, so sorting is rare.
FEWEST_TO_TIDY = 2**16
# Two odd multipliers from SplitMix64, and a shift that folds high bits into low ones between them.
FIRST_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
SECOND_MULTIPLIER = np.uint64(0xBF58476D1CE4E5B9)
FOLD = np.uint64(29)
Filter = Callable[[Array], Array]


def scrambled(keys: Array) -> Array:
    """Evenly spread 64-bit numbers, whatever pattern the keys have."""
    mixed = keys.astype(np.uint64) * FIRST_MULTIPLIER
    return (mixed ^ (mixed >> FOLD)) * SECOND_MULTIPLIER


class ModelSet:
    """Records have a `key`, a `point` and `scores`. `keep` tells which scores still belong."""

    def __init__(self, axes: int, objectives: int, folder: Path, keep: Filter) -> None:
        self.record = np.dtype(
            [("key", "i8"), ("scores", "f4", (objectives,)), ("point", "u2", (axes,))]
        )
        self.folder = folder
        self.keep = keep
        self.spilled = False
        # The first piece is tidy. The others have `fresh` records in all, as they were added.
        self.held: list[Array] = [np.empty(0, self.record)]
        self.fresh = 0

    def add(self, keys: Array, points: Array, scores: Array) -> None:
        records = np.empty(len(keys), self.record)
        records["key"] = keys
        records["point"] = points
        records["scores"] = scores
        self.held.append(records)
        self.fresh += len(records)
        if self.fresh > max(len(self.held[0]), FEWEST_TO_TIDY):
            tidied = self.in_memory()
            if tidied.nbytes > MEMORY_BYTES:
                self._spill()

    def in_memory(self) -> Array:
        """The records that are not on disk, tidied."""
        self.held = [self._tidy(self._joined(self.held))]
        self.fresh = 0
        return self.held[0]

    def blocks(self) -> Iterator[Array]:
        """All the records, each once, in an order that depends on nothing but the records."""
        if not self.spilled:
            yield self.in_memory()
            return
        self._spill()
        for path in sorted(self.folder.glob("*")):
            yield self._tidy(np.fromfile(path, self.record))

    def most_bytes(self) -> int:
        """The size of the records before any is dropped."""
        size = sum(records.nbytes for records in self.held)
        if self.spilled:
            size += sum(path.stat().st_size for path in self.folder.glob("*"))
        return size

    def discard(self) -> None:
        files.remove(self.folder)

    def _joined(self, pieces: list[Array]) -> Array:
        # As plain bytes, which NumPy copies many times faster than fields.
        return np.concatenate([piece.view(np.uint8) for piece in pieces]).view(self.record)

    def _tidy(self, records: Array) -> Array:
        """Those that still belong, each once, by rising key."""
        kept = np.flatnonzero(self.keep(records["scores"]))
        keys = records["key"][kept]
        order = np.argsort(keys)
        return records.take(kept[order[first_of_each(keys[order])]])

    def _spill(self) -> None:
        """A model always goes to the same bucket, so each bucket can be tidied alone."""
        records = self.in_memory()
        buckets = (scrambled(records["key"]) >> np.uint64(64 - BUCKET_BITS)).astype(np.uint8)
        ends = np.cumsum(np.bincount(buckets, minlength=2**BUCKET_BITS))
        by_bucket = records.take(np.argsort(buckets, kind="stable"))
        for bucket, contents in enumerate(np.split(by_bucket, ends[:-1])):
            if len(contents):
                with files.open_to_append(self.folder / f"{bucket:03}") as file:
                    file.write(contents.view(np.uint8).data)
        self.held = [np.empty(0, self.record)]
        self.spilled = True
