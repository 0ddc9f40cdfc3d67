"""What an ensemble of layered models says about Vs with depth."""

from dataclasses import replace

import numpy as np

from gpuinv.arrays import Array
from gpuinv.backends.device import Device
from gpuinv.backends.dispersion import DispersionMisfit

DEPTHS = 240


def at_depths(bottoms: Array, values: Array, depths: Array) -> Array:
    """(models, depths) from each model's interfaces and the values in its layers."""
    layer = np.zeros((len(values), len(depths)), np.int16)
    for interface in bottoms.T:
        layer += depths >= interface[:, None]
    return np.take_along_axis(values, layer, axis=1)


def weighted_spread(values: Array, weights: Array) -> tuple[Array, Array]:
    mean = np.average(values, 0, weights)
    return mean, np.sqrt(np.average((values - mean) ** 2, 0, weights))


def mean_profile(models: Array, weights: Array) -> dict[str, Array]:
    bottoms = np.cumsum(models[:, :-1, 0], axis=1)
    deepest = 1.25 * np.quantile(bottoms[:, -1], 0.95) if bottoms.size else 1.0
    # Closer together near the surface, where the layers are thin.
    depths = deepest * np.linspace(0, 1, DEPTHS) ** 2
    mean, deviation = weighted_spread(at_depths(bottoms, models[:, :, 2], depths), weights)
    return {"depth": depths, "mean": mean, "std": deviation}


def vs30(models: Array) -> Array:
    """The time-averaged Vs of the top 30 m of ground, in km/s."""
    solid = models[:, int(models[0, 0, 2] == 0) :]
    bottoms = np.minimum(np.cumsum(solid[:, :, 0], axis=1), 0.03)
    bottoms[:, -1] = 0.03
    return 0.03 / (np.diff(bottoms, prepend=0) / solid[:, :, 2]).sum(axis=1)


def blind_depth(misfit: DispersionMisfit, device: Device | None, model: Array) -> float:
    """The depth below which 10 % more Vs moves the predictions by a χ² under 1."""
    longest_wavelength = (misfit.period * misfit.velocity).max()
    bottoms = np.cumsum(model[:-1, 0])
    depths = longest_wavelength * np.geomspace(0.02, 2, 64) + (
        bottoms[0] if model[0, 2] == 0 else 0
    )
    changed = []
    for depth in depths:
        layer = np.searchsorted(bottoms, depth)
        cut = np.insert(model, layer, model[layer], axis=0)
        cut[:-1, 0] = np.diff(np.insert(bottoms, layer, depth), prepend=0)
        cut[layer + 1 :, 1:3] *= 1.1
        changed.append(cut)
    if (loss := misfit.physics.loss) is not None:
        misfit = replace(misfit, physics=replace(misfit.physics, loss=np.vstack([loss, loss[-1]])))
    # The deepest cut changes nothing, and is what the others are compared with.
    predicted = misfit.predict(device, np.array(changed))
    felt = np.flatnonzero(~((((predicted - predicted[-1]) / misfit.sigma) ** 2).sum(axis=1) < 1))
    return float(depths[min(felt[-1] + 1, len(depths) - 1) if len(felt) else 0])
