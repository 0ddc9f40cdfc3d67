"""Priors on the Vs of a sequence of layers. Densities are those of ln Vs, with Vs in km/s."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.trees import Stored

# The number of floats that a prior has in LayerPrior, beside its bounds.
CONSTANTS = 21


class VsPrior(Stored, ABC):
    """A prior on the layers' Vs, given `depths`: (models, layers), each layer's middle in km."""

    # A usual difference in ln Vs between neighbours.
    contrast: ClassVar[float]
    # Its number in the enum VsPrior of `layer_prior.h`.
    number: ClassVar[int]

    @property
    def log_bounds(self) -> Array:
        """The bounds on ln Vs that differ from one run to another."""
        return np.zeros(2)

    @property
    def constants(self) -> list[float]:
        """The numbers that the kernel needs of this prior, up to `CONSTANTS` of them."""
        return []

    @abstractmethod
    def draw(self, random: np.random.Generator, depths: Array) -> Array:
        """Returns (models, layers) of ln Vs."""

    @abstractmethod
    def log_density(self, log_vs: Array, depths: Array) -> Array:
        """Returns (models, layers): each layer's ln density, given the layers above it."""


@dataclass(frozen=True)
class UniformVs(VsPrior, stored_as="even_vs"):
    """Each layer's Vs is independent, and uniform from `low` to `high`."""

    low: float
    high: float

    contrast = 0.15
    number = 0

    @property
    def log_bounds(self) -> Array:
        return np.log([self.low, self.high])

    def draw(self, random: np.random.Generator, depths: Array) -> Array:
        return np.log(random.uniform(self.low, self.high, depths.shape))

    def log_density(self, log_vs: Array, depths: Array) -> Array:
        inside = (log_vs >= np.log(self.low)) & (log_vs <= np.log(self.high))
        return np.where(inside, log_vs - np.log(self.high - self.low), -np.inf)


# Neighbouring layers depart from a reference with this correlation.
NEIGHBOURS_CORRELATION = 0.6


@dataclass(frozen=True)
class NormalVs(VsPrior, stored_as="normal_vs"):
    """Each layer's ln Vs is normal about 0, with this deviation. `Bands` add the reference."""

    spread: float

    contrast = 0.1
    number = 3

    @property
    def constants(self) -> list[float]:
        return [self.spread]

    def draw(self, random: np.random.Generator, depths: Array) -> Array:
        log_vs = random.normal(0, self.spread, depths.shape)
        for layer in range(1, depths.shape[1]):
            log_vs[:, layer] *= np.sqrt(1 - NEIGHBOURS_CORRELATION**2)
            log_vs[:, layer] += NEIGHBOURS_CORRELATION * log_vs[:, layer - 1]
        return log_vs

    def log_density(self, log_vs: Array, depths: Array) -> Array:
        departures = log_vs.copy()
        departures[:, 1:] -= NEIGHBOURS_CORRELATION * log_vs[:, :-1]
        deviations = np.full(log_vs.shape[1], self.spread * np.sqrt(1 - NEIGHBOURS_CORRELATION**2))
        deviations[0] = self.spread
        return -0.5 * (departures / deviations) ** 2 - np.log(deviations * np.sqrt(2 * np.pi))


# From peat to fresh granite.
GROUND_VS = (0.02, 4.0)
# In km. Vs grows as a power of the depth between these, and hardly at all beyond either.
GROWTH_DEPTHS = (0.01, 0.5)


@dataclass(frozen=True)
class NearSurfaceVs(VsPrior, stored_as="site_vs"):
    """The top layer's Vs is log-uniform over `top`. Below it, ln Vs is a random walk with a trend.

    The trend makes Vs grow as the power `exponent` of depth. The steps about it are exponential,
    of four kinds: the usual rise, the rise onto rock, the usual fall, and the fall into a soft
    bed. The defaults are what run files of format 2 mean.
    """

    top: tuple[float, float]
    bounds: tuple[float, float] = GROUND_VS
    exponent: float = 0.0
    step_shares: tuple[float, float, float, float] = (0.62, 0.22, 0.11, 0.05)
    step_means: tuple[float, float, float, float] = (0.22, 0.8, -0.15, -0.6)

    contrast = 0.3
    number = 1

    @property
    def log_bounds(self) -> Array:
        return np.log(self.bounds)

    @property
    def constants(self) -> list[float]:
        return [*np.log(self.top), self.exponent, *self.step_shares, *np.abs(self.step_means)]

    def draw(self, random: np.random.Generator, depths: Array) -> Array:
        means = random.choice(self.step_means, depths.shape, p=self.step_shares)
        steps = means * random.exponential(size=depths.shape)
        steps[:, 1:] += self._trend(depths)
        slowest, fastest = np.log(self.top)
        steps[:, 0] = random.uniform(slowest, fastest, len(depths))
        return steps.cumsum(axis=1)

    def log_density(self, log_vs: Array, depths: Array) -> Array:
        steps = np.diff(log_vs) - self._trend(depths)
        usual_rise, onto_rock, usual_fall, into_soft = (
            share / mean * np.exp(-np.abs(steps) / mean)
            for share, mean in zip(self.step_shares, np.abs(self.step_means))
        )
        found = np.empty_like(log_vs)
        found[:, 1:] = np.log(np.where(steps > 0, usual_rise + onto_rock, usual_fall + into_soft))
        slowest, fastest = np.log(self.top)
        found[:, 0] = np.where((log_vs[:, 0] >= slowest) & (log_vs[:, 0] <= fastest), 0, -np.inf)
        found[(log_vs < self.log_bounds[0]) | (log_vs > self.log_bounds[1])] = -np.inf
        return found

    def _trend(self, depths: Array) -> Array:
        return self.exponent * np.diff(
            np.log((depths + GROWTH_DEPTHS[0]) / (depths + GROWTH_DEPTHS[1]))
        )
