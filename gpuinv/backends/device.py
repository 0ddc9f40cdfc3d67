"""What a kernel runs on, and the tiled layout of its per-model arrays."""

from typing import Any, Protocol

import numpy as np

from gpuinv.arrays import Array

TILE = 32
# A lookup may read this many floats past the end of its table.
SPARE = 48
Buffer = Any
DTYPES = {"float*": np.float32, "int*": np.int32}


class Device(Protocol):
    # Bytes of per-model arrays to work on at once.
    working_bytes: int
    # Below this many models, a launch needs more parts per model to fill the device.
    filled_by: int
    frequencies_per_part: int

    def upload(self, array: Array) -> Buffer:
        """A contiguous float32 or int32 copy on the device."""

    def empty(self, size: int, dtype: type = np.float32) -> Buffer: ...

    def download(self, buffer: Buffer) -> Array: ...

    def launch(self, kernel: str, models: int, parts: int = 1, /, **arguments: Any) -> None:
        """Runs a kernel over models × parts. Arguments go by their names in the C++ source."""


def single_precision(array: Array) -> Array:
    return np.ascontiguousarray(array, np.float32 if array.dtype.kind == "f" else np.int32)


def padded(models: int) -> int:
    return -(-models // TILE) * TILE


def to_tiles(rows: Array) -> Array:
    """(models, rows) to [tile][row][model]. The last tile repeats the last model."""
    full = np.empty((padded(len(rows)), rows.shape[1]), np.float32)
    full[: len(rows)] = rows
    full[len(rows) :] = rows[-1]
    return full.reshape(-1, TILE, rows.shape[1]).transpose(0, 2, 1)


def from_tiles(tiles: Array, models: int) -> Array:
    ordered = tiles.reshape(padded(models) // TILE, -1, TILE).transpose(0, 2, 1)
    return ordered.reshape(padded(models), -1)[:models]
