"""The array type, and helpers for ragged data."""

import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
# Kernels hold offsets as int32.
MOST_ITEMS = 2**31 - 1


def offsets_of(counts: Array) -> Array:
    """Where each run of `counts` items begins, and where the last one ends."""
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)


def check_offsets(offsets: Array, runs: int, total: int) -> None:
    """Kernels follow offsets unchecked, and a run file may come from anywhere."""
    sound = (
        offsets.dtype.kind == "i"
        and offsets.shape == (runs + 1,)
        and offsets[0] == 0
        and offsets[-1] == total <= MOST_ITEMS
        and (np.diff(offsets) > 0).all()
    )
    if not sound:
        raise ValueError("offsets do not match their array")


def expand_ranges(first: Array, counts: Array) -> Array:
    """first[0], first[0] + 1, … for counts[0] items, then the same for the next range."""
    offsets = offsets_of(counts)
    return np.repeat(first - offsets[:-1], counts) + np.arange(offsets[-1])


def first_of_each(ordered: Array) -> Array:
    """Which items of a sorted array differ from the one before."""
    first = np.ones(len(ordered), bool)
    first[1:] = ordered[1:] != ordered[:-1]
    return first


def distinct(keys: Array) -> Array:
    """The sorted distinct values; np.unique is several times slower on integers."""
    ordered = np.sort(keys)
    return ordered[first_of_each(ordered)]


def contains(ordered: Array, keys: Array) -> Array:
    """Whether each key is in a sorted array."""
    if not len(ordered):
        return np.zeros(len(keys), bool)
    places = np.minimum(np.searchsorted(ordered, keys), len(ordered) - 1)
    return ordered[places] == keys


def is_on_gpu(array: object) -> bool:
    """Whether it is CuPy's. Whoever has such an array has imported CuPy."""
    return isinstance(array, getattr(sys.modules.get("cupy"), "ndarray", ()))


def module_of(*arrays: object) -> Any:
    """CuPy if any of the arrays is on a GPU, and else NumPy."""
    return sys.modules["cupy"] if any(map(is_on_gpu, arrays)) else np


def to_host(array: Any) -> Any:
    """A NumPy copy of an array that is on a GPU, or whatever else it is given."""
    return module_of(array).asnumpy(array) if is_on_gpu(array) else array


def filled_like(other: Array, shape: tuple[int, ...], value: float) -> Array:
    """A new array where the `other` is: float32 on a GPU, and float64 on the host."""
    return module_of(other).full(shape, value, np.float32 if is_on_gpu(other) else float)
