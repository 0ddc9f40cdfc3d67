"""Radial anisotropy: Vsh/Vsv of the crust and of the mantle. An Earth's Vs is then its Vsv."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.lattice import Axis, Range
from gpuinv.compute.device import Buffer, padded
from gpuinv.compute.engine import Launch
from gpuinv.earth.batch import DeviceEarths, Earths
from gpuinv.earth.profiles import VELOCITY_MARGIN

UNIT = "Vsh/Vsv"
# Layered sediment and mica-rich crust reach 15 %, and vertical fabric seldom 10 % the other way.
RATIOS = (0.85, 1.2, 0.002)
OF_CRUST_AND_MANTLE = ("anisotropy_crust", "anisotropy_mantle")
OF_SITE = ("anisotropy",)
NAMES = (*OF_CRUST_AND_MANTLE, *OF_SITE)


def anisotropy_axes(near_surface: bool) -> list[Axis]:
    return [
        Axis(name, *RATIOS, UNIT) for name in (OF_SITE if near_surface else OF_CRUST_AND_MANTLE)
    ]


def anisotropy_spans(
    near_surface: bool, ranges: Mapping[str, Range]
) -> dict[str, tuple[float, float]]:
    axes = [
        axis.with_range(ranges.get(axis.name, RATIOS)) for axis in anisotropy_axes(near_surface)
    ]
    return {axis.name: (axis.low, axis.high) for axis in axes}


def anisotropic(earths: Earths, ratios: Array, mantle_vs: float) -> Earths:
    """`ratios` has a column for the crust and one for the mantle, or one for both."""
    beneath = np.maximum.accumulate(earths.vs >= mantle_vs - VELOCITY_MARGIN, axis=1)
    return replace(earths, anisotropy=np.where(beneath, ratios[:, -1:], ratios[:, :1]))


def anisotropic_on_device(
    batch: Launch, earths: DeviceEarths, count: int, mantle_vs: float
) -> DeviceEarths:
    """The ratios are the last `count` rows of the batch's values."""

    def rows_of(buffer: Buffer) -> int:
        return buffer.size // padded(batch.models)

    plain, love = batch.rows(4 * earths.max_layers), batch.rows(4 * earths.max_layers)
    rows = rows_of(batch.values)
    batch.run(
        "love_layers",
        models=earths.tiles,
        model_rows=rows_of(earths.tiles),
        max_layers=earths.max_layers,
        ratios=batch.values,
        ratio_rows=rows,
        crust=rows - count,
        mantle=rows - 1,
        mantle_vs=mantle_vs,
        plain=plain,
        love=love,
    )
    return replace(earths, tiles=plain, love=love)
