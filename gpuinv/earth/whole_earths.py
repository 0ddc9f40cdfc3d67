"""A parameterisation whose parameters are the rows of the Earths themselves."""

from dataclasses import dataclass

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.compute.engine import Launch
from gpuinv.earth.anisotropy import anisotropic, anisotropic_on_device
from gpuinv.earth.batch import DeviceEarths, Earths
from gpuinv.earth.parameterisation import Parameterisation


@dataclass(frozen=True, kw_only=True)
class WholeEarths(Parameterisation):
    """Its parameters are the Earths' own rows."""

    max_layers: int
    water: bool
    # The rows are followed by so many ratios Vsh/Vsv, which this Vs parts.
    ratios: int = 0
    mantle_vs: float = 0.0

    def earths(self, values: Array) -> Earths:
        rows, ratios = np.split(values, [4 * self.max_layers], axis=1)
        earths = Earths.of(rows.reshape(len(values), self.max_layers, 4))
        return anisotropic(earths, ratios, self.mantle_vs) if self.ratios else earths

    @property
    def bytes_per_model(self) -> int:
        return 16 * self.max_layers

    def launch(self, batch: Launch) -> DeviceEarths:
        earths = DeviceEarths(batch.values, self.max_layers, self.water)
        if self.ratios:
            return anisotropic_on_device(batch, earths, self.ratios, self.mantle_vs)
        return earths
