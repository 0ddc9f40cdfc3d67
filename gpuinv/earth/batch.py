"""A batch of layered Earths: what every forward model takes."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpuinv.common.arrays import Array, is_on_gpu, module_of, to_host
from gpuinv.compute.device import Buffer

# Vp/Vs must pass √(4/3), or the bulk modulus is negative.
LEAST_VPVS = 1.1547


@dataclass(frozen=True)
class Earths:
    """Flat, homogeneous layers over a half-space. A top layer with Vs = 0 is water.

    A model with fewer layers than the array has rows repeats its half-space, with no
    thickness, in the rows that are left. Such rows change no wave, so kernels need no count.
    """

    # (models, layers, 4): thickness, Vp, Vs and density.
    layers: Array
    # The layers of each model, its half-space included.
    count: Array
    # The depth of the first layer's top below the datum; negative above it.
    surface: float = 0.0
    # (models, layers): Vsh/Vsv, where Vs is Vsv.
    anisotropy: Array | None = None

    @classmethod
    def of(cls, layers: Array, count: Array | None = None, surface: float = 0.0) -> "Earths":
        """With a `count`, whatever stands below each model's half-space is replaced."""
        models, max_layers, _ = layers.shape
        if count is None:
            return cls(layers, module_of(layers).full(models, max_layers, np.int32), surface)
        half_space = count[:, None] - 1
        rows = np.minimum(np.arange(max_layers), half_space)
        padded = np.take_along_axis(layers, rows[:, :, None], axis=1)
        padded[rows == half_space, 0] = 0
        return cls(padded, count, surface)

    def __len__(self) -> int:
        return len(self.layers)

    def __getitem__(self, models: Any) -> "Earths":
        """Some of the models: by a slice, a mask or a list of their numbers."""
        ratios = None if self.anisotropy is None else self.anisotropy[models]
        return replace(
            self, layers=self.layers[models], count=self.count[models], anisotropy=ratios
        )

    def on_host(self) -> "Earths":
        """The same in NumPy's float64, if a user gave them on a GPU."""
        if not is_on_gpu(self.layers):
            return self
        return replace(self, layers=to_host(self.layers).astype(float), count=to_host(self.count))

    def layers_of(self, model: int) -> Array:
        """The rows of one model, without those that have no thickness."""
        rows = self.layers[model]
        return rows[np.append(rows[:-1, 0] > 0, True)]

    def for_love_waves(self) -> "Earths":
        """Isotropic Earths with exactly the same Love waves."""
        if self.anisotropy is None:
            return self
        return replace(
            self, layers=self.layers * self.anisotropy[:, :, None] ** [1, 1, 1, -1], anisotropy=None
        )

    @property
    def max_layers(self) -> int:
        """The number of rows that each model has."""
        return self.layers.shape[1]

    @property
    def thickness(self) -> Array:
        return self.layers[:, :, 0]

    @property
    def vp(self) -> Array:
        return self.layers[:, :, 1]

    @property
    def vs(self) -> Array:
        return self.layers[:, :, 2]

    @property
    def density(self) -> Array:
        return self.layers[:, :, 3]

    @property
    def interfaces(self) -> Array:
        """(models, layers − 1): the depth of each layer's bottom."""
        return self.surface + np.cumsum(self.thickness[:, :-1], axis=1)

    @property
    def tops(self) -> Array:
        return np.column_stack([np.full(len(self), self.surface), self.interfaces])

    @property
    def under_water(self) -> Array:
        return self.vs[:, 0] == 0


@dataclass(frozen=True)
class DeviceEarths:
    """A batch on a device, in tiles with four rows a layer.

    Either every model is under water, or none. One whose first Vp is NaN is ruled out.
    """

    tiles: Buffer
    max_layers: int
    water: bool
    # The same as Love waves feel them, if they are anisotropic.
    love: Buffer | None = None
