"""The minimum 1-D model (Kissling et al. 1994): the velocities of layers whose tops are given.

In order: Vp of each layer, and then one Vp/Vs or Vs of each layer.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.lattice import Axis, Lattice, Range
from gpuinv.common.quantities import Quantity
from gpuinv.data.picks.crust import require_physical
from gpuinv.data.picks.ray_layers import RayLayers
from gpuinv.errors import InputError

MOST_LAYERS = 30
# A default range reaches this factor either side of the start, but not past any rock's km/s.
RANGE_FACTOR = 2.0
FASTEST = {"vp": 9.5, "vs": 5.5}
# Thousands of picks tell velocities apart that differ by a few of these steps.
STEP = 0.001
VPVS = Axis("vpvs", 1.4, 2.6, 0.0005)
# No rock has less.
LEAST_VPVS = 1.3
# Lets a fall of exactly --max-decrease pass in single precision, in km/s.
ROUNDING = 1e-5
# The start where only the tops are given: Vp at some depths of an ordinary continent.
PLAIN_DEPTHS, PLAIN_VP = (-3, 0, 5, 20, 34, 35, 100), (4.6, 5.0, 5.9, 6.5, 6.9, 7.9, 8.1)


@dataclass(frozen=True, kw_only=True)
class FixedLayers(RayLayers, stored_as="fixed_layers"):
    # In km below sea level.
    tops: Array
    first_guess: Array
    max_decrease: float | None = None

    def __post_init__(self) -> None:
        layers = len(self.tops)
        if len(self.lattice.axes) != layers + (1 if self.shares_vpvs else layers):
            raise ValueError("the axes are not those of the layers")

    @property
    def start(self) -> Array:
        return self.first_guess

    def columns(self, values: Array) -> tuple[Array, Array, Array]:
        vp, third = np.split(values, [len(self.tops)], axis=1)
        return np.broadcast_to(self.tops, vp.shape), vp, np.broadcast_to(third, vp.shape)

    def margins(self, values: Array) -> Array:
        _, vp, third = self.columns(values)
        margins = [vp, third[:, :1] - 1 if self.shares_vpvs else vp - LEAST_VPVS * third]
        if self.max_decrease is not None:
            searched = [vp] if self.shares_vpvs else [vp, third]
            margins += [np.diff(speeds) + self.max_decrease + ROUNDING for speeds in searched]
        return np.hstack(margins)

    @property
    def quantities(self) -> list[Quantity]:
        layers = range(1, len(self.tops) + 1) if self.shares_vpvs else ()
        derived = [Quantity(f"vs{layer}", "km/s", "derived") for layer in layers]
        return super().quantities + derived

    def derived(self, values: Array) -> dict[str, Array]:
        _, vp, third = self.columns(values)
        name = "vs" if self.shares_vpvs else "vpvs"
        return {f"{name}{layer}": column for layer, column in enumerate((vp / third).T, 1)}


def plain_gradient(depths: Array) -> Array:
    """Vp at one depth in each layer. It always rises a little, so that all carry head waves."""
    return np.interp(depths, PLAIN_DEPTHS, PLAIN_VP) + 0.01 * np.arange(len(depths))


def fixed_layers(
    tops: Array,
    vp: Array,
    vs: Array,
    shared: bool,
    max_decrease: float | None,
    ranges: Mapping[str, Range],
) -> FixedLayers:
    """`vp` and `vs` are the start."""
    if len(tops) > MOST_LAYERS:
        raise InputError(f"the model has {len(tops)} layers, of at most {MOST_LAYERS}. Merge some.")
    if (np.diff(tops) <= 0).any():
        raise InputError("each layer's top must be deeper than the last. Remove or move some.")
    axes = _axes("vp", vp) + ([VPVS] if shared else _axes("vs", vs))
    lattice = Lattice.from_ranges(axes, ranges)
    require_physical(lattice)
    start = lattice.values(lattice.nearest(np.append(vp, np.median(vp / vs) if shared else vs)))
    return FixedLayers(lattice=lattice, tops=tops, first_guess=start, max_decrease=max_decrease)


def _axes(name: str, start: Array) -> list[Axis]:
    lows = np.maximum(start / RANGE_FACTOR, 0.05).round(2)
    highs = np.maximum(np.minimum(start * RANGE_FACTOR, FASTEST[name]), start + 0.2).round(2)
    return [
        Axis(f"{name}{layer}", low, high, STEP, "km/s")
        for layer, (low, high) in enumerate(zip(lows.tolist(), highs.tolist()), 1)
    ]
