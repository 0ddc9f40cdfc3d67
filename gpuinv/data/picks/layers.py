"""Earths as traveltimes see them: by the top, Vp and Vs of each layer."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.earth.batch import Earths
from gpuinv.earth.density import density_from

# In km/s. A model with no faster layer under its first has no Moho for Pn or PmP to meet.
SLOWEST_MANTLE = 7.0


@dataclass(frozen=True, kw_only=True)
class EarthsByTops(Earths):
    """They keep the tops that they were given, which a sum of thicknesses would round."""

    given_tops: Array

    def __getitem__(self, models: Any) -> Earths:
        return replace(
            self,
            layers=self.layers[models],
            count=self.count[models],
            given_tops=self.given_tops[models],
        )

    @property
    def tops(self) -> Array:
        return self.given_tops


def earths_from_tops(tops: Array, vp: Array, vs: Array) -> Earths:
    """Each is (models, layers), and all models share their first top. Density is Nafe-Drake's."""
    models, count = tops.shape
    thickness = np.diff(tops, append=tops[:, -1:])
    layers = np.stack([thickness, vp, vs, density_from(vp)], axis=-1)
    surface = float(tops[0, 0]) if models else 0.0
    return EarthsByTops(layers, np.full(models, count), surface, given_tops=tops)


def has_mantle(earth: Earths) -> bool:
    return bool((earth.vp[0, 1:] > SLOWEST_MANTLE).any())


def ray_velocities(earths: Earths, wave: str) -> Array:
    """Of "P" or "S". A layer of no thickness takes the next one's, and so has no head wave."""
    velocity = {"P": earths.vp, "S": earths.vs}[wave].copy()
    for layer in reversed(range(earths.max_layers - 1)):
        absent = earths.thickness[:, layer] <= 0
        velocity[absent, layer] = velocity[absent, layer + 1]
    return velocity


def tops_and_velocities(earths: Earths) -> Array:
    """(models, 3, layers): tops, Vp and Vs, as relocation takes them."""
    return np.stack([earths.tops, ray_velocities(earths, "P"), ray_velocities(earths, "S")], axis=1)
