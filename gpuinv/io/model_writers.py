"""A layered model in other programs' formats. Rows are thickness, Vp, Vs and density."""

import numpy as np

from gpuinv.arrays import Array


def _tops(layers: Array) -> Array:
    return np.cumsum(layers[:, 0]) - layers[:, 0]


def table(layers: Array) -> str:
    rows = (
        f"{top:.8g},{vp:.8g},{vs:.8g},{density:.6g}\n"
        for top, (_, vp, vs, density) in zip(_tops(layers), layers)
    )
    return "depth_km,vp,vs,density\n" + "".join(rows)


def model96(layers: Array, spherical: bool = False, qs: float = 0) -> str:
    header = [
        "MODEL.01",
        "Written by gpuinv",
        "ISOTROPIC",
        "KGS",
        "SPHERICAL EARTH" if spherical else "FLAT EARTH",
        "1-D",
        "CONSTANT VELOCITY",
    ]
    header += [f"LINE{n:02}" for n in range(8, 12)]
    header += [
        "".join(
            f"{name:>12}"
            for name in (
                "H(KM)",
                "VP(KM/S)",
                "VS(KM/S)",
                "RHO(GM/CC)",
                "QP",
                "QS",
                "ETAP",
                "ETAS",
                "FREFP",
                "FREFS",
            )
        )
    ]
    rows = (
        "".join(f" {value:11.6f}" for value in (*layer, 2.25 * qs, qs, 0, 0, 1, 1))
        for layer in layers
    )
    return "\n".join([*header, *rows]) + "\n"


def velest(layers: Array) -> str:
    """The top layer starts 3 km above sea level, as VELEST needs for stations on high ground."""
    tops, lines = np.append(-3.0, _tops(layers)[1:]), [" Written by gpuinv"]
    for column, phase in ((1, "P"), (2, "S")):
        lines.append(f"{len(layers):3}        vel,depth,vdamp,phase (f5.2,5x,f7.2,2x,f7.3,3x,a1)")
        # A decimal point in the field overrides the format's, which gives a third decimal.
        rows = [
            f"{f'{speed:.3f}'[:5]}     {f'{top:7.3f}'[:7]}  {1:7.3f}"
            for top, speed in zip(tops, layers[:, column])
        ]
        lines += [f"{rows[0]}   {phase}", *rows[1:]]
    return "\n".join(lines) + "\n"


def hypo71(layers: Array) -> str:
    """The crustal model cards, and a control card with HYPO71's one Vp/Vs: that of the crust."""
    crust = layers[:-1] if len(layers) > 1 else layers + [1, 0, 0, 0]
    ratio = (crust[:, 0] / crust[:, 2]).sum() / (crust[:, 0] / crust[:, 1]).sum()
    cards = "".join(
        f"{vp:7.3f}{top:7.3f}\n" if top < 100 else f"{vp:7.3f}{top:7.1f}\n"
        for top, vp in zip(_tops(layers), layers[:, 1])
    )
    return f"{cards}\n   5.1000.2000.{ratio:5.3f}    4\n"


def nonlinloc(layers: Array) -> str:
    rows = (
        f"LAYER {top:.5f} {vp:.6f} 0.0 {vs:.6f} 0.0 {density:.4f} 0.0\n"
        for top, (_, vp, vs, density) in zip(_tops(layers), layers)
    )
    return "# LAYER depth Vp gradient Vs gradient density gradient\n" + "".join(rows)
