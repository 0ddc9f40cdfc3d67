"""Checks of the arrays that a Python user passes."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpuinv.common.arrays import Array, to_host
from gpuinv.common.limits import LARGEST_NUMBER, check_limit
from gpuinv.errors import InputError


def require(condition: Array | bool | np.bool_, message: str) -> None:
    if not np.all(condition):
        raise InputError(f"{message}.")


def is_empty(rows: int, columns: int) -> bool:
    """Of the result that is asked for, which must also fit in memory."""
    check_limit("values in one array", rows * columns)
    return rows * columns == 0


def numbers(name: str, given: Any, finite: bool = True) -> Array:
    try:
        given = to_host(given)
        if np.iscomplexobj(given):
            raise TypeError
        if np.ma.isMaskedArray(given):
            given = np.ma.filled(given.astype(float), np.nan)
        array = np.asarray(given, float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of real numbers.") from None
    if finite and array.size:
        within = array.min() > -LARGEST_NUMBER and array.max() < LARGEST_NUMBER
        require(within, f"{name} must be finite")
    return array


def vector(name: str, given: ArrayLike) -> Array:
    array = np.atleast_1d(numbers(name, given))
    require(array.ndim == 1, f"{name} must have one dimension")
    return array


def scalar(name: str, given: float) -> float:
    array = vector(name, given)
    require(len(array) == 1, f"{name} must be one number")
    return float(array[0])


def broadcast(**arrays: Array) -> tuple[Array, ...]:
    try:
        return tuple(np.broadcast_arrays(*arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
        raise InputError(f"the shapes do not match: {shapes}.") from None
