"""From parameters to homogeneous layers."""

from dataclasses import dataclass

import numpy as np

from gpuinv.arrays import Array

DENSITY_LAWS = ("nafe-drake", "berteussen", "gardner")
WATER = (1.5, 0.0, 1.03)


def density_from(vp: Array, law: str) -> Array:
    if law == "berteussen":
        return 0.77 + 0.32 * vp
    if law == "gardner":
        return 1.741 * vp**0.25
    # Brocher's (2005) fit to the Nafe-Drake curve, held at its 1.5 km/s end.
    return np.polyval([0.000106, -0.0043, 0.0671, -0.4721, 1.6612, 0], np.maximum(vp, 1.5))


@dataclass(frozen=True)
class Layering:
    """A row for each layer.

    `sources`: the parameters that give its thickness (−1: none), its two Vs and its Vp/Vs.
    `shares`: of that thickness (or km, if there is none), and of the way to the second Vs.
    """

    sources: Array
    shares: Array
    water: bool = False
    density_law: str = "nafe-drake"
    most_depth: float = np.inf
    most_decrease: float = np.inf
    mantle_vs: float = 4.2

    def models(self, values: Array) -> Array:
        """(models, layers, 4): thickness, Vp, Vs and density."""
        length, upper, lower, ratio = (values[:, column] for column in self.sources.T)
        thickness = np.where(self.sources[:, 0] < 0, 1, length) * self.shares[:, 0]
        vs = upper + self.shares[:, 1] * (lower - upper)
        models = np.stack(
            [thickness, vs * ratio, vs, density_from(vs * ratio, self.density_law)], -1
        )
        if self.water:
            models[:, 0, 1:] = WATER
        return models

    def valid(self, models: Array) -> Array:
        thickness, vp, vs, _ = models[:, int(self.water) :].transpose(2, 0, 1)
        physical = ((thickness >= 0) & (vs > 0) & (vp > 1.1547 * vs)).all(axis=1)
        depth = models[:, self.sources[:, 0] >= 0, 0].sum(axis=1)
        gentle = (-np.diff(vs) <= self.most_decrease + 1e-5).all(axis=1)
        return physical & gentle & (depth <= self.most_depth * 1.000001)

    def moho_and_delay(self, models: Array) -> tuple[Array, Array]:
        """The top of the first layer that reaches `mantle_vs`, and the vertical Ps−P above it."""
        mantle = np.maximum.accumulate(models[:, :, 2] >= self.mantle_vs - 1e-5, axis=1)
        crust = np.where(mantle, 0, models[:, :, 0])
        solid = slice(int(self.water), None)
        delay = (crust[:, solid] * (1 / models[:, solid, 2] - 1 / models[:, solid, 1])).sum(axis=1)
        missing = np.where(mantle[:, -1], 0, np.nan)
        return crust.sum(axis=1) + missing, delay + missing
