"""A layered model in other programs' formats. Rows are thickness, Vp, Vs and density."""

from collections.abc import Sequence

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.earth.sphere import QP_OVER_QS

MODEL96_COLUMNS = "H(KM) VP(KM/S) VS(KM/S) RHO(GM/CC) QP QS ETAP ETAS FREFP FREFS"
# VELEST needs its top layer to start above the stations on high ground.
VELEST_TOP_KM = -3.0
VELEST_DAMPING = 1.0


def from_sea_level(layers: Array, surface: float) -> Array:
    """For the formats that have only thicknesses. `surface` is the depth of the first top."""
    if not surface:
        return layers
    bottoms = surface + np.cumsum(layers[:-1, 0])
    below = layers[np.append(bottoms > 0, True)].copy()
    below[:-1, 0] = np.diff(bottoms[bottoms > 0], prepend=0)
    return below


def table(layers: Array, surface: float = 0.0) -> str:
    lines = ["depth_km,vp,vs,density"]
    for top, (_, vp, vs, density) in zip(surface + _tops(layers), layers):
        lines.append(f"{top:.8g},{vp:.8g},{vs:.8g},{density:.6g}")
    return _text(lines)


def model96(layers: Array, spherical: bool = False, qs: Array | float = 0) -> str:
    lines = [
        "MODEL.01",
        "Written by gpuinv",
        "ISOTROPIC",
        "KGS",
        "SPHERICAL EARTH" if spherical else "FLAT EARTH",
        "1-D",
        "CONSTANT VELOCITY",
        "LINE08",
        "LINE09",
        "LINE10",
        "LINE11",
        "".join(f"{name:>12}" for name in MODEL96_COLUMNS.split()),
    ]
    # Q does not vary with frequency, and the velocities are those at 1 Hz.
    for layer, own in zip(layers, np.broadcast_to(qs, len(layers))):
        attenuation = (QP_OVER_QS * own, own, 0, 0, 1, 1)
        lines.append("".join(f" {value:11.6f}" for value in (*layer, *attenuation)))
    return _text(lines)


def velest(layers: Array, surface: float = 0.0) -> str:
    tops = np.append(min(VELEST_TOP_KM, surface), surface + _tops(layers)[1:])
    return velest_blocks(tops.tolist(), layers[:, 1].tolist(), layers[:, 2].tolist())


def velest_blocks(tops: Sequence[float], vp: Sequence[float], vs: Sequence[float]) -> str:
    lines = [" Written by gpuinv"]
    for phase, velocities in (("P", vp), ("S", vs)):
        lines.append(f"{len(tops):3}        vel,depth,vdamp,phase (f5.2,5x,f7.2,2x,f7.3,3x,a1)")
        rows = [_velest_layer(velocity, top) for velocity, top in zip(velocities, tops)]
        rows[0] += f"   {phase}"
        lines += rows
    return _text(lines)


def _velest_layer(velocity: float, top: float) -> str:
    # A decimal point in the field overrides the format's, which gives a third decimal.
    velocity_field = fitted(velocity, 5)
    top_field = fitted(top, 7)
    return f"{velocity_field}     {top_field}  {VELEST_DAMPING:7.3f}"


def fitted(value: float, width: int) -> str:
    """Rounded to three decimals, or to as many as the width has room for."""
    words = (f"{value:#{width}.{decimals}f}" for decimals in (3, 2, 1, 0))
    return next((word for word in words if len(word) == width), "*" * width)


def fits_hypo71(layers: Array) -> bool:
    """Whether no two tops fall together on its cards."""
    tops = [_hypo71_top(top) for top in _tops(layers)]
    return len(set(map(float, tops))) == len(tops)


def _hypo71_top(top: float) -> str:
    """A blank must stay between it and the velocity."""
    decimals = 3 if round(top, 3) < 100 else 1
    return f"{top:7.{decimals}f}"


def hypo71(layers: Array) -> str:
    """The crustal model cards, and a control card with HYPO71's one Vp/Vs: that of the crust."""
    cards = [f"{vp:7.3f}{_hypo71_top(top)}" for top, vp in zip(_tops(layers), layers[:, 1])]
    # A trial depth of 5 km, full weight to 1000 km and none past 2000 km, Vp/Vs, any quality.
    control = f"   5.1000.2000.{fitted(_crustal_vpvs(layers), 5)}    4"
    return _text([*cards, "", control])


def _crustal_vpvs(layers: Array) -> float:
    """The ratio of the vertical S and P times down to the half-space, or in 1 km of it alone."""
    crust = layers[:-1] if len(layers) > 1 else layers + [1, 0, 0, 0]
    thickness, vp, vs, _ = crust.T
    return (thickness / vs).sum() / (thickness / vp).sum()


def nonlinloc(layers: Array, surface: float = 0.0) -> str:
    lines = ["# LAYER depth Vp gradient Vs gradient density gradient"]
    for top, (_, vp, vs, density) in zip(surface + _tops(layers), layers):
        lines.append(f"LAYER {top:.5f} {vp:.6f} 0.0 {vs:.6f} 0.0 {density:.4f} 0.0")
    return _text(lines)


def _tops(layers: Array) -> Array:
    thickness = layers[:, 0]
    return np.cumsum(thickness) - thickness


def _text(lines: list[str]) -> str:
    return "\n".join(lines) + "\n"
