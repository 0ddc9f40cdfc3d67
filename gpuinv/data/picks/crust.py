"""The parameters of a crust over a mantle, as in Lopes & Assumpção (2011).

In order: Vp of each layer, the thickness of each but the last two, the Moho, and one Vp/Vs.
`relocation.h` reads them in this order.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.lattice import Axis, Lattice, Range
from gpuinv.data.picks.ray_layers import RayLayers
from gpuinv.errors import InputError

# The default ranges hold continental crust anywhere. Their steps are the paper's, from its Table 1.
TOP_VP = (4.5, 6.6)
BOTTOM_VP = (6.0, 7.5)
ONE_LAYER_CRUST_VP = (4.5, 7.0)
MANTLE_VP = (7.5, 8.6)
# A half-space alone may stand for any rock.
HALF_SPACE_VP = (3.0, 8.6)
TOP_VP_STEP = 0.05
CRUST_VP_STEP = 0.03
MANTLE_VP_STEP = 0.02
MOHO = Axis("moho", 20.0, 70.4, 0.7, "km")
VPVS = Axis("vpvs", 1.60, 1.90, 0.01)
# The upper layer of two may be this thick. More upper layers share the second depth evenly.
THICKEST_UPPER_CRUST = 35.0
DEEPEST_LOWER_CRUST = 45
THICKNESS_STEP = 0.5
# From this many layers in the crust, each is so thin that it needs a finer step.
MANY_LAYERS = 8
FINE_THICKNESS_STEP = 0.05

# A velocity above this, in km/s, was given in another unit.
FASTEST_ROCK = 15
# Layers stack if each is thicker than this, in km. The kernel has the same number.
THINNEST_LAYER = 1e-4


@dataclass(frozen=True, kw_only=True)
class Crust(RayLayers, stored_as="crust"):
    def __post_init__(self) -> None:
        if self.lattice.names != parameter_names(self.layers):
            raise ValueError("the axes are not those of a crust")

    @property
    def layers(self) -> int:
        """The mantle included."""
        return len(self.lattice.axes) // 2

    @property
    def mantle_vp(self) -> str:
        return f"vp{self.layers}"

    @property
    def landscape(self) -> tuple[str, ...]:
        return ("moho", self.mantle_vp) if self.layers > 1 else ()

    def columns(self, values: Array) -> tuple[Array, Array, Array]:
        vp = values[:, : self.layers]
        return self._tops(values), vp, np.broadcast_to(values[:, -1:], vp.shape)

    def margins(self, values: Array) -> Array:
        tops, vp, vpvs = self.columns(values)
        return np.hstack([np.diff(tops), vp, vpvs[:, :1] - 1]) - THINNEST_LAYER

    def _tops(self, values: Array) -> Array:
        tops = np.zeros((len(values), self.layers))
        if self.layers > 1:
            thicknesses = values[:, self.layers : -2]
            tops[:, 1:-1] = np.cumsum(thicknesses, axis=1)
            tops[:, -1] = values[:, -2]
        return tops

    def roomiest(self) -> Array:
        """The parameters that stack most easily: the thinnest layers over the deepest Moho."""
        return np.array(
            [axis.values[-1] if axis.name == "moho" else axis.low for axis in self.lattice.axes]
        )

    @property
    def start(self) -> Array:
        """The middle of the ranges, with depths moved towards the roomiest until they stack."""
        middle = self.lattice.values(self.lattice.sizes // 2)
        is_depth = [axis.unit == "km" for axis in self.lattice.axes]
        to_roomiest = np.where(is_depth, self.roomiest() - middle, 0)
        guesses = np.array([middle + share * to_roomiest for share in (0, 0.5, 1)])
        return guesses[self.valid(guesses).argmax()]


def parameter_names(layers: int) -> list[str]:
    names = [f"vp{layer}" for layer in range(1, layers + 1)]
    names += [f"thickness{layer}" for layer in range(1, layers - 1)]
    if layers > 1:
        names.append("moho")
    return [*names, "vpvs"]


def crust_within(layers: int, ranges: Mapping[str, Range]) -> Crust:
    """The user's ranges, and the defaults for the rest."""
    crust = Crust(lattice=Lattice.from_ranges(default_axes(layers), ranges))
    require_physical(crust.lattice)
    if not crust.valid(crust.roomiest()[None])[0]:
        raise InputError(
            "the layers cannot stack: even the thinnest reach the deepest Moho. Lower the "
            "thickness ranges, or deepen that of moho."
        )
    return crust


def require_physical(lattice: Lattice) -> None:
    for axis in lattice.axes:
        least = 1 if axis.name == "vpvs" else 0
        too_fast = axis.unit == "km/s" and axis.high > FASTEST_ROCK
        if axis.low <= least or too_fast:
            raise InputError(
                f"range {axis.name}={axis.text} is not physical. Velocities are in km/s, "
                "thicknesses are positive, and Vp/Vs is above 1."
            )


def default_axes(layers: int) -> list[Axis]:
    if layers == 1:
        return [Axis("vp1", *HALF_SPACE_VP, MANTLE_VP_STEP, "km/s"), VPVS]
    mantle = Axis(f"vp{layers}", *MANTLE_VP, MANTLE_VP_STEP, "km/s")
    return [*_vp_axes(layers - 1), mantle, *_thickness_axes(layers - 1), MOHO, VPVS]


def _vp_axes(crustal_layers: int) -> list[Axis]:
    """The ranges move evenly from the top layer's to the bottom one's."""
    if crustal_layers == 1:
        return [Axis("vp1", *ONE_LAYER_CRUST_VP, TOP_VP_STEP, "km/s")]
    rise = np.subtract(BOTTOM_VP, TOP_VP).round(1)
    axes = []
    for layer, share in enumerate(np.linspace(0, 1, crustal_layers), 1):
        low, high = (TOP_VP + rise * share).round(1).tolist()
        step = TOP_VP_STEP if layer == 1 else CRUST_VP_STEP
        axes.append(Axis(f"vp{layer}", low, high, step, "km/s"))
    return axes


def _thickness_axes(crustal_layers: int) -> list[Axis]:
    """The lowest crust has none, since it reaches the Moho."""
    upper_layers = crustal_layers - 1
    thickest = THICKEST_UPPER_CRUST
    if upper_layers > 1:
        thickest = float(np.ceil(DEEPEST_LOWER_CRUST / upper_layers))
    step = THICKNESS_STEP if crustal_layers < MANY_LAYERS else FINE_THICKNESS_STEP
    return [
        Axis(f"thickness{layer}", 2 * step, thickest, step, "km")
        for layer in range(1, upper_layers + 1)
    ]
