"""A batch of Earths from a Python user's arrays, each (models, layers) or (layers,)."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpuinv.common.arguments import broadcast, numbers, require
from gpuinv.common.arrays import Array, is_on_gpu, module_of
from gpuinv.common.limits import LARGEST_NUMBER, check_limit
from gpuinv.earth.batch import LEAST_VPVS, Earths


def elastic_earths(
    thickness: ArrayLike, vp: ArrayLike, vs: ArrayLike, density: ArrayLike
) -> Earths:
    """A top layer with no Vs is water."""
    earths = Earths.of(_layers(thickness=thickness, vp=vp, vs=vs, density=density))
    first_solid = 1 if earths.max_layers > 1 else 0
    positive = (earths.vs[:, first_solid:] > 0).all() and (earths.vs[:, 0] >= 0).all()
    require(positive, "vs must be positive, but for water (0) as the top layer")
    require(earths.vp > LEAST_VPVS * earths.vs, "vp must be above vs·√(4/3); are they swapped?")
    require(earths.density > 0, "density must be positive")
    return earths


def acoustic_earths(thickness: ArrayLike, velocity: ArrayLike) -> Earths:
    """For one kind of wave, whose velocity stands in for all else."""
    layers = _layers(thickness=thickness, velocity=velocity)
    require(layers[:, :, 1] > 0, "velocity must be positive")
    return Earths.of(layers[:, :, [0, 1, 1, 1]])


def _layers(**given: ArrayLike) -> Array:
    """(models, layers, properties), with thickness first. The half-space's may be anything."""
    module = module_of(*given.values())
    arrays = {name: np.atleast_2d(_numbers(name, own, module)) for name, own in given.items()}
    flat = all(array.ndim == 2 for array in arrays.values())
    require(flat, "layer arrays must be (models, layers) or (layers,)")
    counts = {name: array.shape[1] for name, array in arrays.items()}
    require(
        len(set(counts.values())) == 1 and counts["thickness"] > 0,
        f"each array needs one value for every layer, the half-space included, not {counts}",
    )
    check_limit("layers", counts["thickness"])
    # Each property stays contiguous, which makes the checks on it quick.
    layers = np.stack(broadcast(**arrays)).transpose(1, 2, 0)
    thickness = layers[:, :, 0]
    thickness[:, -1] = 0
    possible = (thickness >= 0) & (thickness < LARGEST_NUMBER)
    require(possible, "thickness must be finite and not negative")
    return layers


def _numbers(name: str, given: Any, module: Any) -> Array:
    """The layers stay on a GPU, in float32, if any of their arrays is there."""
    finite = name != "thickness"
    if not is_on_gpu(given):
        array = numbers(name, given, finite)
        return array if module is np else module.asarray(array.astype(np.float32))
    require(given.dtype.kind in "fiu", f"{name} must be an array of real numbers")
    require(not finite or np.all(np.abs(given) < LARGEST_NUMBER), f"{name} must be finite")
    return given.astype(np.float32, copy=False)
