"""Layers as the user gives them, for traveltimes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.lattice import Axis
from gpuinv.common.remarks import Remarks
from gpuinv.data.picks.layers import earths_from_tops
from gpuinv.earth.batch import Earths
from gpuinv.errors import counted
from gpuinv.formats.catalogues.recognition import read_catalogue

# That of a Poisson solid. It fills in a Vs that is not given.
NOMINAL_VPVS = 3**0.5


@dataclass(frozen=True)
class Layers:
    """Solid layers. Tops above sea level are negative, and Vs is NaN where none was given."""

    top: Array
    vp: Array
    vs: Array

    def __post_init__(self) -> None:
        if not (self.top.ndim == 1 and self.top.shape == self.vp.shape == self.vs.shape):
            raise ValueError("each layer needs a top, Vp and Vs")

    def with_vs(self) -> "Layers":
        return Layers(
            self.top, self.vp, np.where(np.isnan(self.vs), self.vp / NOMINAL_VPVS, self.vs)
        )

    def at(self, depths: Array) -> tuple[Array, Array]:
        """Vp and Vs. The first layer reaches up without end."""
        layer = np.searchsorted(self.top[1:], depths, side="right")
        return self.vp[layer], self.vs[layer]

    def earth(self) -> Earths:
        return earths_from_tops(self.top[None], self.vp[None], self.vs[None])

    def fixed_axes(self) -> tuple[Axis, ...]:
        columns = (("top", "km", self.top), ("vp", "km/s", self.vp), ("vs", "km/s", self.vs))
        return tuple(
            Axis(f"{name}{layer}", value, value, 1, unit)
            for name, unit, column in columns
            for layer, value in enumerate(column.tolist(), 1)
        )


def read_model(source: Any, remarks: Remarks, vpvs: float | None = None) -> tuple[Layers, float]:
    """The solid layers, and the depth in km of the sea floor, which is 0 with no water on top.

    Sensors stand on the ground and no first arrival crosses the water, so rays need only the rock.
    """
    catalogue = read_catalogue(source, "layers")
    assert catalogue.layers is not None
    has_water = bool(catalogue.layers[0, 2] == 0)
    top, vp, vs = catalogue.layers[int(has_water) :].T
    if has_water:
        catalogue.notes.append(f"it has water down to {top[0]:g} km, in which no event may lie")
    if vpvs:
        if not np.isnan(vs).all():
            catalogue.notes.append("its Vs gives way to --vpvs")
        vs = vp / vpvs
    remarks.include(catalogue.remarks(counted(len(catalogue.layers), "layer")))
    return Layers(top, vp, vs), max(float(top[0]), 0) * has_water
