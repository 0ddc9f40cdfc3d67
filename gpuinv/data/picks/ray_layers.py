"""What a traveltime search needs of its parameters: layers and bounds that are linear in them."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.compute.engine import Launch
from gpuinv.data.picks.layers import earths_from_tops
from gpuinv.earth.batch import DeviceEarths, Earths
from gpuinv.earth.parameterisation import Parameterisation

# The layers are smooth in the parameters, so any small step gives their derivatives.
DIFFERENCE = 1e-6


@dataclass(frozen=True, kw_only=True)
class RayLayers(Parameterisation):
    main_velocity: ClassVar[str] = "Vp"

    @abstractmethod
    def columns(self, values: Array) -> tuple[Array, Array, Array]:
        """Each is (models, layers): the tops, Vp, and Vp/Vs if the layers share it, or else Vs."""

    @abstractmethod
    def margins(self, values: Array) -> Array:
        """(models, bounds). A model is valid if none is negative."""

    @property
    @abstractmethod
    def start(self) -> Array:
        """The parameters of a valid first guess."""

    @property
    def shares_vpvs(self) -> bool:
        return "vpvs" in self.lattice.names

    @property
    def tops_are_fixed(self) -> bool:
        """Then traveltimes are nearly linear in the parameters."""
        return all(axis.size == 1 for axis in self.lattice.axes if axis.unit == "km")

    def earths(self, values: Array) -> Earths:
        tops, vp, third = self.columns(values)
        return earths_from_tops(tops, vp, vp / third if self.shares_vpvs else third)

    def valid(self, values: Array) -> Array:
        return np.asarray((self.margins(values) >= 0).all(axis=1))

    @cached_property
    def margin_rows(self) -> Array:
        return self._coefficients(self.margins)

    def slopes(self, values: Array) -> Array:
        """(3, layers, free parameters): of the tops and the P and S slownesses, at one model."""
        steps = np.eye(len(values))[self.lattice.free]
        earths = self.earths(np.vstack([values, values + DIFFERENCE * steps]))
        columns = np.array([earths.tops, 1 / earths.vp, 1 / earths.vs]).swapaxes(1, 2)
        return (columns[:, :, 1:] - columns[:, :, :1]) / DIFFERENCE

    def device_arrays(self) -> dict[str, Array]:
        def rows(values: Array) -> Array:
            tops, vp, third = self.columns(values)
            thickness = np.diff(tops, append=tops[:, -1:])
            return np.stack([thickness, vp, third], axis=-1).reshape(len(values), -1)

        return {"affine": np.vstack([self._coefficients(rows), self.margin_rows])}

    @cached_property
    def surface(self) -> float:
        return self.earths(self.start[None]).surface

    @cached_property
    def max_layers(self) -> int:
        return self.layer_count

    @property
    def bytes_per_model(self) -> int:
        return 16 * self.max_layers

    def launch(self, batch: Launch) -> DeviceEarths:
        models = batch.rows(4 * self.max_layers)
        batch.run(
            "affine_layers",
            values=batch.values,
            parameters=len(self.lattice.axes),
            max_layers=self.max_layers,
            uniform=self.shares_vpvs,
            margins=len(self.margin_rows),
            models=models,
        )
        return DeviceEarths(models, self.max_layers, water=False)

    def _coefficients(self, linear: Callable[[Array], Array]) -> Array:
        """A row for each of its columns: the factor of each parameter, and then a constant."""
        count = len(self.lattice.axes)
        found = linear(np.eye(count + 1, count))
        return np.vstack([found[:-1] - found[-1], found[-1]]).T


def as_ray_layers(parameterisation: Parameterisation) -> RayLayers:
    if not isinstance(parameterisation, RayLayers):
        raise TypeError("a traveltime search takes only a crust or fixed layers")
    return parameterisation
