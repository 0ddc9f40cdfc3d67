"""The parameters of H-κ stacking: one layer's thickness and Vp/Vs, and the phases' weights."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.lattice import Axis, Constraint, Lattice, Range
from gpuinv.data.hk.reference import MOHO, PS, VPVS, W1, W2, delays, signed_weights
from gpuinv.data.hk.surface import surface_axes
from gpuinv.earth.batch import Earths
from gpuinv.earth.density import density_from
from gpuinv.earth.parameterisation import Parameterisation
from gpuinv.errors import InputError

Weights = tuple[float, float, float] | Literal["free"]

# They hold rifts and plateaus, 12 to 80 km at 1.65 to 1.95, with room for the errors.
DEFAULT_AXES = (Axis("moho", 8, 90, 0.1, "km"), Axis("vpvs", 1.55, 2.05, 0.005))
WEIGHT_STEP = 0.01
# Of each free weight, so that no phase drops out of the stack.
FREE_WEIGHT_BOUNDS = (0.1, 0.8)
# Lets 0.33, 0.33 and 0.33 pass as a sum of 1.
WEIGHT_SUM_TOLERANCE = 0.011
# What rounding may add to a sum of weights: in float64, and in the kernels' float32.
HOST_ROUNDING = 1e-9
DEVICE_ROUNDING = 1e-5
# w3 is reported to this many decimals, which hides the rounding of 1 − w1 − w2.
W3_DECIMALS = 9
# In which the corners of the weights' region are sought; none is square to one of its sides.
DIRECTIONS = np.linspace(0, 2 * np.pi, 360, endpoint=False) + 0.001

# The stack knows nothing of the mantle. It is given these, only to show the Moho in a profile.
MANTLE_VP = 8.1
MANTLE_VS = 4.5
MANTLE_DENSITY = 3.3


@dataclass(frozen=True, kw_only=True)
class HkCrust(Parameterisation, stored_as="hk_crust"):
    vp: float
    w3_bounds: tuple[float, float]

    bounded = ("w1", "w2")
    redundant = ("w3",)
    nominal = f"The mantle's {MANTLE_VS} km/s is nominal."
    # At fixed weights, the H-κ surface is the landscape.
    least_for_landscape = 3

    def __post_init__(self) -> None:
        if self.lattice.names != ["moho", "vpvs", "w1", "w2"]:
            raise ValueError("these are not the parameters that the H-κ kernels read")

    def earths(self, values: Array) -> Earths:
        vp = np.full(len(values), self.vp)
        vs = vp / values[:, VPVS]
        crust = np.column_stack([values[:, MOHO], vp, vs, density_from(vp, "berteussen")])
        mantle = np.broadcast_to([0, MANTLE_VP, MANTLE_VS, MANTLE_DENSITY], crust.shape)
        return Earths.of(np.stack([crust, mantle], axis=1))

    @property
    def w3_limits(self) -> tuple[float, float]:
        """Its bounds, with room for rounding."""
        least, most = self.w3_bounds
        return least - DEVICE_ROUNDING, most + DEVICE_ROUNDING

    def valid(self, values: Array) -> Array:
        least, most = self.w3_limits
        w3 = -signed_weights(values)[-1]
        return (w3 >= least) & (w3 <= most) & (values[:, VPVS] >= 1)

    def derived(self, values: Array) -> dict[str, Array]:
        return {"w3": np.round(1 - values[:, W1] - values[:, W2], W3_DECIMALS)}

    @property
    def searches_weights(self) -> bool:
        return self.lattice.constraint is not None

    @property
    def spans_surface(self) -> bool:
        """Whether both Moho depth and Vp/Vs are searched."""
        return bool(self.lattice.sizes[:W1].min() > 1)

    @property
    def earliest_ps(self) -> float:
        """No model of the lattice has an earlier one, unless there is sediment."""
        return delays(self.lattice.lows[MOHO], self.lattice.lows[VPVS], self.vp, 0.0)[PS]

    @cached_property
    def corners(self) -> Array:
        """The indices of w1 and w2 at the corners of their region.

        The stack is linear in the weights, so its optimum is at one of these.
        """
        points: Array = np.indices((1, 1, *self.lattice.sizes[W1:])).reshape(4, -1).T
        pairs = points[self.lattice.inside(points), W1:]
        if not len(pairs):
            raise InputError("the ranges of w1 and w2 leave no w3 within its bounds. Widen them.")
        reach = pairs @ [np.cos(DIRECTIONS), np.sin(DIRECTIONS)]
        return np.unique(pairs[reach.argmax(axis=0)], axis=0)

    @property
    def corner_weights(self) -> Array:
        return self.lattice.lows[W1:] + self.lattice.steps[W1:] * self.corners

    def shortlist(self) -> Array:
        """The H-κ surface at each corner of the weights."""
        sizes = [len(values) for values in surface_axes(self.lattice)]
        strides = [round(axis.size / size) for axis, size in zip(self.lattice.axes, sizes)]
        surface = np.indices(sizes).reshape(2, -1).T * strides
        at_corners = [
            np.column_stack([surface, np.tile(corner, (len(surface), 1))])
            for corner in self.corners
        ]
        return self.lattice.clip(np.vstack(at_corners))


def build_crust(vp: float, weights: Weights, ranges: Mapping[str, Range]) -> HkCrust:
    lattice = Lattice.from_ranges([*DEFAULT_AXES, *_weight_axes(weights)], ranges)
    if lattice["moho"].low <= 0 or lattice["vpvs"].low <= 1:
        raise InputError("the range of moho must be positive, and that of vpvs above 1.")
    least, most = FREE_WEIGHT_BOUNDS if weights == "free" else (0, 1)
    w1 = lattice["w1"]
    w2 = lattice["w2"]
    if (
        min(w1.low, w2.low) < 0
        or w1.low + w2.low > 1 - least + HOST_ROUNDING
        or w1.high + w2.high < 1 - most
    ):
        raise InputError(
            f"these ranges of w1 and w2 leave no w3 from {least} to {most}. Widen them."
        )
    if w1.size > 1 or w2.size > 1:
        lattice = replace(lattice, constraint=Constraint((W1, W2), 1 - most, 1 - least))
    return HkCrust(lattice=lattice, vp=vp, w3_bounds=(least, most))


def _weight_axes(weights: Weights) -> list[Axis]:
    if weights == "free":
        return [Axis(name, *FREE_WEIGHT_BOUNDS, WEIGHT_STEP) for name in ("w1", "w2")]
    total = sum(weights)
    if min(weights) < 0 or abs(total - 1) > WEIGHT_SUM_TOLERANCE:
        raise InputError(
            f"the weights {weights} must sum to 1, with none negative. The minus "
            "sign of PpSs is built in."
        )
    return [
        Axis(name, weight / total, weight / total, WEIGHT_STEP)
        for name, weight in zip(("w1", "w2"), weights)
    ]
