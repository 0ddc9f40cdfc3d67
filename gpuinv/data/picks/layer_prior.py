"""A Gaussian prior on the logarithms of the layers' velocities, about a reference model."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.lattice import Lattice
from gpuinv.data.picks.crust import Crust
from gpuinv.data.picks.fixed_layers import FixedLayers
from gpuinv.data.picks.model_file import Layers
from gpuinv.data.picks.reference.paths import FASTEST_CRUST

# Two layers correlate by exp(−|Δ ln depth| / this): the ground changes fastest near its top.
CORRELATION_LENGTH = 3.0
# The deviation of ln Vp/Vs, as a share of that of ln Vp.
VPVS_SHARE = 0.4
# A plain gradient is a poorer guess than a user's model. Its deviations are so many times wider at
# depth and at the surface, whose share falls by e in so many km.
PLAIN_WIDENING, SURFACE_WIDENING, SURFACE_DEPTH = 1.5, 4.0, 3.0


# Vp seldom falls with depth, but then it may fall far. A fall in its logarithm, beyond the
# reference's own, is weighed by Student's t with this scale and so many degrees of freedom.
FALL_SCALE, FALL_DEGREES = 0.01, 2
FALL_SQUARE = FALL_DEGREES * FALL_SCALE**2


@dataclass(frozen=True)
class LayerPrior:
    """It adds |`root`·ln(values/`centre`)|² to χ², or once `scaled`, to the sum of squares."""

    centre: Array
    # (terms, parameters)
    root: Array
    # So many of the first parameters are the Vp of layers whose falls are weighed, by this factor.
    stacked: int = 0
    fall_weight: float = FALL_DEGREES + 1.0

    def __post_init__(self) -> None:
        if self.root.shape[1:] != self.centre.shape:
            raise ValueError("the prior's matrix has the wrong shape")

    def scaled(self, variance: float) -> Self:
        """For picks of this variance."""
        return replace(
            self, root=self.root * np.sqrt(variance), fall_weight=self.fall_weight * variance
        )

    def departures(self, values: Array) -> Array:
        return np.log(values / self.centre) @ self.root.T

    def penalty(self, values: Array) -> Array:
        of_falls = np.log1p(self._falls(values) ** 2 / FALL_SQUARE).sum(axis=-1)
        return (self.departures(values) ** 2).sum(axis=-1) + self.fall_weight * of_falls

    def linearised(self, values: Array) -> tuple[Array, Array]:
        """Rows of slopes and their residuals, whose squares stand for the penalty near `values`."""
        falls = self._falls(values)
        root_weights = (falls > 0) * np.sqrt(self.fall_weight / (FALL_SQUARE + falls**2))
        steps = -np.diff(np.eye(self.stacked, len(values)), axis=0)
        slopes = np.vstack([self.root, root_weights[:, None] * steps]) / values
        return slopes, np.append(self.departures(values), root_weights * falls)

    def _falls(self, values: Array) -> Array:
        own, allowed = (-np.diff(np.log(vp[..., : self.stacked])) for vp in (values, self.centre))
        return (own - allowed.clip(0)).clip(0)

    @property
    def covariance_root(self) -> Array:
        """(parameters, terms): of the logarithms; zero for a parameter that has no prior."""
        return np.linalg.pinv(self.root)

    def draw(self, lattice: Lattice, random: np.random.Generator, count: int) -> Array:
        """Within the ranges, over which a parameter that has no prior is uniform."""
        low, high = lattice.lows, lattice.values(lattice.sizes - 1)
        logarithms = random.standard_normal((count, len(self.root))) @ self.covariance_root.T
        drawn = np.clip(self.centre * np.exp(logarithms), low, high)
        return np.where(self.root.any(axis=0), drawn, random.uniform(low, high, drawn.shape))


def smooth_prior(layers: FixedLayers, centre: Layers, spread: float, is_plain: bool) -> LayerPrior:
    """Neighbouring layers depart from the `centre` together, in Vp and in Vp/Vs."""
    middles = layer_middles(layers.tops)
    vp, vs = centre.at(middles)
    depths = middles - layers.tops[0]
    distances = np.abs(np.subtract.outer(np.log(depths), np.log(depths)))
    of_vp = np.linalg.inv(np.linalg.cholesky(np.exp(-distances / CORRELATION_LENGTH))) / spread
    if is_plain:
        surface_share = np.exp(-depths / SURFACE_DEPTH)
        of_vp /= PLAIN_WIDENING + (SURFACE_WIDENING - PLAIN_WIDENING) * surface_share
    if not layers.shares_vpvs:
        root = np.block([[of_vp, 0 * of_vp], [of_vp / VPVS_SHARE, -of_vp / VPVS_SHARE]])
        return LayerPrior(np.append(vp, vs), root, len(vp))
    root = np.pad(of_vp, (0, 1))
    root[-1, -1] = 1 / (VPVS_SHARE * spread * (PLAIN_WIDENING if is_plain else 1))
    return LayerPrior(np.append(vp, np.median(vp / vs)), root, len(vp))


def crust_prior(crust: Crust, centre: Layers, spread: float) -> LayerPrior:
    """The crust's layers share the reference's crust evenly. Their depths have no prior."""
    in_mantle = np.flatnonzero(centre.vp[1:] > FASTEST_CRUST) + 1
    has_mantle = len(in_mantle) > 0 and crust.layers > 1
    moho = centre.top[in_mantle[0]] if has_mantle else centre.top[-1] + np.ptp(centre.top)
    crustal = max(crust.layers - 1, 1)
    depths = centre.top[0] + (np.arange(crustal) + 0.5) / crustal * (moho - centre.top[0])
    vp, vs = centre.at(np.append(depths, [moho] * has_mantle))
    values, precision = crust.start.copy(), np.zeros(len(crust.start))
    values[: len(vp)], precision[: len(vp)] = vp, 1 / spread
    values[-1], precision[-1] = np.median(vp / vs), 1 / (VPVS_SHARE * spread)
    return LayerPrior(values, np.diag(precision)[precision > 0])


def layer_middles(tops: Array) -> Array:
    """The half-space counts as thick as the layer above it."""
    thickness = np.diff(tops)
    return tops + np.append(thickness, thickness[-1] if len(thickness) else 1.0) / 2
