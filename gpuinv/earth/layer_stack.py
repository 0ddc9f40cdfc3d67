"""A fixed number of layers, each with a thickness, a Vs or a gradient of it, and a Vp/Vs."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.quantities import GROUND, MOHO, PS_P, SEA_LEVEL, VS30, Quantity
from gpuinv.compute.engine import Launch
from gpuinv.earth import profiles
from gpuinv.earth.anisotropy import anisotropic, anisotropic_on_device
from gpuinv.earth.batch import LEAST_VPVS, DeviceEarths, Earths
from gpuinv.earth.density import SEA_WATER, density_from, law_number
from gpuinv.earth.parameterisation import Parameterisation

# In `sources`, for a layer whose thickness is no parameter.
FIXED = -1
# So that float32 on a device and float64 on the host agree on a model that is at a bound.
DEPTH_MARGIN = 1.000001


@dataclass(frozen=True, kw_only=True)
class LayerStack(Parameterisation, stored_as="layer_stack"):
    """Gradients and flattening cut a layer into sublayers. The tables have a row for each."""

    # The parameters that give its thickness (or FIXED), its two Vs and its Vp/Vs.
    sources: Array
    # Its share of that thickness (or km, if FIXED), and of the way to the second Vs.
    shares: Array
    # For each whole layer: the parameter that is its Vp/Vs, and its first sublayer.
    vpvs_parameter: tuple[int, ...]
    first_sublayer: tuple[int, ...]
    # The layers, from 1, that share one Vp/Vs unless they have a range of their own.
    shared_layers: tuple[int, ...]
    water: bool
    density_law: str
    most_depth: float
    most_decrease: float
    mantle_vs: float
    # Whether it reports Vs30, in place of the Moho.
    near_surface: bool = field()
    # So many of the last parameters are Vsh/Vsv.
    ratios: int = 0

    def __post_init__(self) -> None:
        """The kernel follows these tables unchecked, and a run file may come from anywhere."""
        rows = len(self.sources)
        shaped = self.sources.shape == (rows, 4) and self.shares.shape == (rows, 2)
        if not (shaped and self.sources.dtype.kind == "i" and self.water < rows <= 1024):
            raise ValueError("the layers' tables do not match")
        if self.sources[:, 1:].min() < 0 or self.sources.max() >= len(self.lattice.axes):
            raise ValueError("a layer names no parameter")
        if not 0 <= self.ratios <= min(len(self.lattice.axes), 2):
            raise ValueError("only the crust and the mantle have a Vsh/Vsv")
        law_number(self.density_law)

    def earths(self, values: Array) -> Earths:
        length, upper_vs, lower_vs, vpvs = (values[:, column] for column in self.sources.T)
        thickness = np.where(self.sources[:, 0] == FIXED, 1, length) * self.shares[:, 0]
        vs = upper_vs + self.shares[:, 1] * (lower_vs - upper_vs)
        vp = vs * vpvs
        layers = np.stack([thickness, vp, vs, density_from(vp, self.density_law, vs)], axis=-1)
        if self.water:
            layers[:, 0, 1:] = SEA_WATER
        earths = Earths.of(layers)
        return (
            anisotropic(earths, values[:, -self.ratios :], self.mantle_vs)
            if self.ratios
            else earths
        )

    def valid(self, values: Array) -> Array:
        earths = self.earths(values)
        thickness, vp, vs, _ = earths.layers[:, int(self.water) :].transpose(2, 0, 1)
        physical = ((thickness >= 0) & (vs > 0) & (vp > LEAST_VPVS * vs)).all(axis=1)
        gentle = (-np.diff(vs) <= self.most_decrease + profiles.VELOCITY_MARGIN).all(axis=1)
        depth = earths.thickness[:, self.sources[:, 0] != FIXED].sum(axis=1)
        return physical & gentle & (depth <= self.most_depth * DEPTH_MARGIN)

    def moho(self, earths: Earths) -> Array:
        return profiles.moho_depth(earths, self.mantle_vs)

    def derived(self, values: Array) -> dict[str, Array]:
        found = {
            f"vpvs{number}": values[:, parameter]
            for number, parameter in enumerate(self.vpvs_parameter, 1)
        }
        return found | self.derived_from(self.earths(values))

    def derived_from(self, earths: Earths) -> dict[str, Array]:
        if self.near_surface:
            return {"vs30": profiles.vs30(earths)}
        return {"moho": self.moho(earths), "ps_p": profiles.moho_delay(earths, self.mantle_vs)}

    @property
    def quantities(self) -> list[Quantity]:
        return [*super().quantities, *([VS30] if self.near_surface else [MOHO, PS_P])]

    @property
    def layer_count(self) -> int:
        return len(self.first_sublayer)

    @property
    def datum(self) -> str:
        return SEA_LEVEL if self.water else GROUND

    def settled(self) -> dict[str, Any]:
        layers = {"layers": self.layer_count, "shared_layers": list(self.shared_layers)}
        sea = float(self.shares[0, 0]) * self.water
        return layers | {"density": self.density_law, "water": sea}

    @property
    def bytes_per_model(self) -> int:
        return (48 if self.ratios else 16) * len(self.sources)

    def device_arrays(self) -> dict[str, Array]:
        return {"sources": self.sources, "shares": self.shares}

    def launch(self, batch: Launch) -> DeviceEarths:
        max_layers = len(self.sources)
        earths = DeviceEarths(batch.rows(4 * max_layers), max_layers, self.water)
        batch.run(
            "build_layers",
            values=batch.values,
            dimensions=len(self.lattice.axes),
            layers=max_layers,
            water=self.water,
            density_law=law_number(self.density_law),
            most_depth=self.most_depth,
            most_decrease=self.most_decrease,
            models=earths.tiles,
        )
        if self.ratios:
            return anisotropic_on_device(batch, earths, self.ratios, self.mantle_vs)
        return earths
