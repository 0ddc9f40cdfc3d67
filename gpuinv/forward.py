"""Batched forward models. Units are km, km/s, s and g/cm³; ray parameters are in s/km.

Layer arrays are (models, layers) or (layers,). The last layer is the half-space, and its
thickness is ignored. `backend` is auto, cuda, cpu or numpy.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpuinv.arrays import Array
from gpuinv.backends import choose_backend, hk, open_device, sphere
from gpuinv.backends import dispersion as surface_waves
from gpuinv.backends import receiver_function as body_waves
from gpuinv.backends.engine import Engine
from gpuinv.backends.traveltime import first_arrivals
from gpuinv.errors import InputError
from gpuinv.limits import check_limit

__all__ = ["dispersion", "hk_stack", "receiver_function", "traveltime"]


def traveltime(
    thickness: ArrayLike,
    velocity: ArrayLike,
    distance: ArrayLike,
    depth: ArrayLike,
    *,
    backend: str = "auto",
    threads: int | None = None,
) -> Array:
    """First arrivals at the surface, direct or refracted, as (models, rays).

    `distance` and source `depth` have one value for each ray, or one for all.
    """
    device = open_device(choose_backend(backend), threads)
    layers = _layers(thickness=thickness, velocity=velocity)
    check_limit("traveltime layers", layers.shape[1])
    _require(layers[:, :, 1] > 0, "velocity must be positive")
    x, z = _broadcast(distance=_vector("distance", distance), depth=_vector("depth", depth))
    _require((x >= 0) & (z >= 0), "distance and depth must not be negative")
    if _is_empty(len(layers), len(x)):
        return np.empty((len(layers), len(x)))
    tops = np.cumsum(layers[:, :, 0], axis=1) - layers[:, :, 0]
    velocities = layers[:, :, 1].copy()
    # A layer of no thickness must carry no head wave.
    for i in reversed(range(layers.shape[1] - 1)):
        velocities[:, i] = np.where(layers[:, i, 0] > 0, velocities[:, i], velocities[:, i + 1])
    return first_arrivals(device, tops, velocities, x, z)


def dispersion(
    thickness: ArrayLike,
    vp: ArrayLike,
    vs: ArrayLike,
    density: ArrayLike,
    periods: ArrayLike,
    *,
    wave: str = "rayleigh",
    velocity: str = "phase",
    mode: int = 0,
    spherical: bool = False,
    qp: ArrayLike | None = None,
    qs: ArrayLike | None = None,
    backend: str = "auto",
    threads: int | None = None,
) -> Array:
    """Velocities as (models, periods), in the order given; NaN where the mode is not guided.

    A top layer with Vs = 0 is water. `spherical` applies Earth flattening. `qs` (one value, or one
    for each layer) corrects for attenuation, with the model's velocities taken at 1 Hz; `qp`
    defaults to 9/4 of it.
    """
    device = open_device(choose_backend(backend), threads)
    _require(wave in ("rayleigh", "love"), f"wave must be 'rayleigh' or 'love', not {wave!r}")
    _require(
        velocity in ("phase", "group"), f"velocity must be 'phase' or 'group', not {velocity!r}"
    )
    _require(isinstance(mode, int | np.integer) and 0 <= mode <= 10**4, "mode must be 0 to 10,000")
    models = _elastic_layers(thickness, vp, vs, density, water=True)
    period = _vector("periods", periods)
    _require(period > 0, "periods must be positive")
    check_limit("periods", len(period))
    if _is_empty(len(models), len(period)):
        return np.empty((len(models), len(period)))
    loss = _loss(qp, qs, models.shape[1], period.max())
    if spherical:
        _require(models[:, :, 0].sum(axis=1) < 5000, "flattening needs a model under 5000 km deep")
        models, parent = sphere.cut_up(models, period.max())
        check_limit("layers", len(parent))
        loss = None if loss is None else loss[parent]
    arguments = (
        period,
        wave,
        velocity == "group",
        int(mode),
        surface_waves.Physics(spherical, loss),
    )
    wet = models[:, 0, 2] == 0
    if wet.all() or not wet.any():
        return surface_waves.curves(device, models, *arguments)
    found = np.empty((len(models), len(period)))
    for own in (wet, ~wet):
        found[own] = surface_waves.curves(device, models[own], *arguments)
    return found


def receiver_function(
    thickness: ArrayLike,
    vp: ArrayLike,
    vs: ArrayLike,
    density: ArrayLike,
    times: ArrayLike,
    *,
    slowness: float,
    gauss: float,
    backend: str = "auto",
    threads: int | None = None,
) -> Array:
    """Radial receiver functions as (models, times), with the direct P at time 0.

    The filter is exp(−ω²/4·gauss²), whose pulse has unit area.
    """
    device = open_device(choose_backend(backend), threads)
    models, time = _elastic_layers(thickness, vp, vs, density, water=False), _vector("times", times)
    p, a = _scalar("slowness", slowness), _scalar("gauss", gauss)
    _require(a > 0, "gauss must be positive")
    _require(p >= 0, "slowness must not be negative")
    _require(models[:, :, 1] * p < 1, "slowness must be below 1/vp in every layer (is it in s/km?)")
    if _is_empty(len(models), len(time)):
        return np.empty((len(models), len(time)))
    return body_waves.traces(device, models, time, p, a)


def hk_stack(
    traces: ArrayLike,
    times: ArrayLike,
    slowness: ArrayLike,
    moho: ArrayLike,
    vpvs: ArrayLike,
    *,
    vp: float = 6.3,
    weights: Sequence[float] = (0.7, 0.2, 0.1),
    backend: str = "auto",
    threads: int | None = None,
) -> Array:
    """The mean over traces of w1·r(Ps) + w2·r(PpPs) − w3·r(PpSs), as (len(moho), len(vpvs)).

    `traces` is (traces, times); `times` are evenly spaced, with the direct P at 0.
    """
    device = open_device(choose_backend(backend), threads)
    data, time = np.atleast_2d(_numbers("traces", traces)), _vector("times", times)
    _require(
        data.ndim == 2 and data.shape[1] == len(time) > 1 and len(data) > 0,
        "traces must be (traces, len(times))",
    )
    check_limit("samples in a trace", len(time))
    check_limit("samples in all traces", data.size)
    even = np.linspace(time[0], time[-1], len(time))
    _require(np.abs(time - even) < 0.01 * (even[1] - even[0]), "times must rise in even steps")
    p = _vector("slowness", slowness)
    _require(len(p) in (1, len(data)), "slowness needs one value for each trace, or one for all")
    depth, ratio, w = _vector("moho", moho), _vector("vpvs", vpvs), _vector("weights", weights)
    speed = _scalar("vp", vp)
    _require(speed > 0, "vp must be positive")
    _require((p >= 0) & (p * speed < 1), "slowness must be from 0 to 1/vp (is it in s/km?)")
    _require(depth >= 0, "moho must not be negative")
    _require(ratio > 1, "vpvs must be above 1")
    _require(
        len(w) == 3 and w.min() >= 0 and w.sum() > 0, "weights must be three numbers, none negative"
    )
    if _is_empty(len(depth), len(ratio)):
        return np.empty((len(depth), len(ratio)))
    # Depth runs fastest, so that neighbouring lanes read neighbouring samples.
    nodes = np.empty((len(ratio), len(depth), 4), np.float32 if device else float)
    nodes[:, :, 0], nodes[:, :, 1], nodes[:, :, 2:] = depth, ratio[:, None], w[:2] / w.sum()
    scorer = hk.HkScorer(hk.Traces.regular(data, time, np.broadcast_to(p, len(data))), speed)
    misfits = Engine(scorer, device).score(nodes.reshape(-1, 4)).astype(float)
    return -w.sum() * misfits.reshape(len(ratio), len(depth)).T


def _require(condition: Array | bool | np.bool_, message: str) -> None:
    if not np.all(condition):
        raise InputError(f"{message}.")


def _is_empty(rows: int, columns: int) -> bool:
    check_limit("values in one array", rows * columns)
    return rows * columns == 0


def _numbers(name: str, given: Any, finite: bool = True) -> Array:
    try:
        _require(not np.iscomplexobj(given), "")
        array = np.asarray(
            np.ma.filled(given.astype(float), np.nan) if np.ma.isMaskedArray(given) else given,
            float,
        )
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of real numbers.") from None
    if finite and array.size:
        _require(array.min() > -1e15 and array.max() < 1e15, f"{name} must be finite")
    return array


def _vector(name: str, given: ArrayLike) -> Array:
    array = np.atleast_1d(_numbers(name, given))
    _require(array.ndim == 1, f"{name} must have one dimension")
    return array


def _scalar(name: str, given: float) -> float:
    array = _vector(name, given)
    _require(len(array) == 1, f"{name} must be one number")
    return float(array[0])


def _broadcast(**arrays: Array) -> tuple[Array, ...]:
    try:
        return tuple(np.broadcast_arrays(*arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
        raise InputError(f"the shapes do not match: {shapes}.") from None


def _layers(**given: ArrayLike) -> Array:
    """(models, layers, properties), with thickness first."""
    arrays = {
        name: np.atleast_2d(_numbers(name, a, name != "thickness")) for name, a in given.items()
    }
    _require(
        all(a.ndim == 2 for a in arrays.values()),
        "layer arrays must be (models, layers) or (layers,)",
    )
    counts = {name: array.shape[1] for name, array in arrays.items()}
    _require(
        len(set(counts.values())) == 1 and counts["thickness"] > 0,
        f"each array needs one value for every layer, the half-space included, not {counts}",
    )
    check_limit("layers", counts["thickness"])
    # Each property stays contiguous, which makes the checks on it quick.
    layers = np.array(_broadcast(**arrays)).transpose(1, 2, 0)
    layers[:, -1, 0] = 0
    _require(
        (layers[:, :, 0] >= 0) & (layers[:, :, 0] < 1e15),
        "thickness must be finite and not negative",
    )
    return layers


def _elastic_layers(
    thickness: ArrayLike, vp: ArrayLike, vs: ArrayLike, density: ArrayLike, water: bool
) -> Array:
    models = _layers(thickness=thickness, vp=vp, vs=vs, density=density)
    wet = water and models.shape[1] > 1
    _require(
        (models[:, int(wet) :, 2] > 0).all() and (models[:, 0, 2] >= 0).all(),
        "vs must be positive" + (", but for water (0) as the top layer" if water else ""),
    )
    _require(
        models[:, :, 1] > 1.1547 * models[:, :, 2], "vp must be above vs·√(4/3); are they swapped?"
    )
    _require(models[:, :, 3] > 0, "density must be positive")
    return models


def _loss(qp: ArrayLike | None, qs: ArrayLike | None, layers: int, longest: float) -> Array | None:
    if qs is None:
        _require(qp is None, "qp needs qs")
        return None
    shear = _vector("qs", qs)
    quality = [2.25 * shear if qp is None else _vector("qp", qp), shear]
    _require(
        all(len(q) in (1, layers) for q in quality),
        "qp and qs need one value, or one for each layer",
    )
    table = np.column_stack([np.broadcast_to(q, layers) for q in quality])
    _require(
        (table == 0) | (table >= max(2, np.log(longest))),
        "qp and qs must be Q (0 for no loss), not 1/Q",
    )
    return np.divide(1, np.pi * table, out=np.zeros(table.shape), where=table > 0)
