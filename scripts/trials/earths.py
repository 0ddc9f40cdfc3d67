"""Seeded families of graded Earths, written without sight of the priors. Units: km, km/s, g/cm3."""

from dataclasses import dataclass

import numpy as np

CRUSTS = ("shield", "basin", "rift", "orogen")
MOHO_VS = 4.2
VS30_DEPTH = 0.03


@dataclass(frozen=True)
class Earth:
    """Thin sublayers; the last is the half-space."""

    tops: np.ndarray
    vp: np.ndarray
    vs: np.ndarray
    density: np.ndarray

    @property
    def thickness(self) -> np.ndarray:
        return np.append(np.diff(self.tops), 0)

    @property
    def vs30(self) -> float:
        within = np.diff(np.minimum(self.tops, VS30_DEPTH), append=VS30_DEPTH)
        return float(VS30_DEPTH / np.sum(within / self.vs))

    @property
    def moho(self) -> float:
        return float(self.tops[np.argmax(self.vs >= MOHO_VS)])

    def vs_at(self, depths: np.ndarray) -> np.ndarray:
        return self.vs[np.searchsorted(self.tops, depths, side="right") - 1]


def _middles(tops: np.ndarray) -> np.ndarray:
    return np.append((tops[:-1] + tops[1:]) / 2, tops[-1])


def _step(depth: np.ndarray, centre: float, width: float) -> np.ndarray:
    return np.clip((depth - centre) / width + 0.5, 0, 1)


# Ranges of the Moho's depth, the sediments' thickness, and Vs of the lowest crust and the mantle.
CRUST_RANGES = {
    "shield": ((36, 46), (0.1, 0.4), (3.9, 4.1), (4.6, 4.75)),
    "basin": ((30, 40), (3, 8), (3.75, 4.0), (4.45, 4.6)),
    "rift": ((22, 32), (1, 3), (3.7, 3.95), (4.28, 4.42)),
    "orogen": ((48, 65), (0.3, 1.5), (3.8, 4.05), (4.45, 4.65)),
}


def crust(family: str, rng: np.random.Generator) -> Earth:
    draw = rng.uniform
    centre, sediments, lowest, mantle = (draw(*limits) for limits in CRUST_RANGES[family])
    width = draw(1, 4)
    moho_top = centre - width / 2
    tops = np.concatenate(
        [
            np.linspace(0, sediments, 5, endpoint=False),
            np.linspace(sediments, moho_top, 16, endpoint=False),
            np.linspace(moho_top, moho_top + width, 6, endpoint=False),
            np.geomspace(moho_top + width, 220, 10),
        ]
    )
    depth = _middles(tops)
    upper = draw(3.25, 3.55)
    vs = upper + (lowest - upper) * np.minimum(depth / centre, 1) ** draw(0.7, 1.4)
    if family == "orogen":
        vs *= 1 - draw(0.06, 0.14) * np.exp(-(((depth - draw(18, 30)) / draw(5, 9)) ** 2))
    surface = draw(1.0, 1.8) if family in ("basin", "rift") else draw(2.2, 2.9)
    vs = np.where(depth < sediments, surface + (3 - surface) * (depth / sediments) ** 0.7, vs)
    in_mantle = _step(depth, centre, width)
    vs += (mantle + draw(-8e-4, 6e-4) * (depth - centre) - vs) * in_mantle
    ratio = draw(1.70, 1.80) + 0.2 * np.maximum(3 - vs, 0)
    vp = vs * (ratio + (draw(1.76, 1.82) - ratio) * in_mantle)
    # The Nafe-Drake curve, as fitted by Brocher (2005).
    density = np.polyval([0.000106, -0.0043, 0.0671, -0.4721, 1.6612, 0], vp)
    return Earth(tops, vp, vs, density)
