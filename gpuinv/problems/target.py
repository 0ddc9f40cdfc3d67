"""A target: one data set, with its predictions, misfit and likelihood."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.trees import Stored
from gpuinv.compute.device import Buffer, Device
from gpuinv.compute.engine import Launch
from gpuinv.earth.batch import DeviceEarths, Earths
from gpuinv.earth.parameterisation import Parameterisation
from gpuinv.errors import InputError
from gpuinv.problems.laplace import LaplaceApproximation

# The papers accept a model at this level of χ².
CONFIDENCE = 0.90
# Keeps the weight of a perfect fit finite.
LEAST_MISFIT = 1e-9


@dataclass(frozen=True)
class Trial:
    """Valid models on the host."""

    parameterisation: Parameterisation
    values: Array

    @cached_property
    def earths(self) -> Earths:
        return self.parameterisation.earths(self.values)


@dataclass(frozen=True)
class DeviceTrial:
    """Models on a device, and where a target is to write their misfits."""

    parameterisation: Parameterisation
    # It holds the parameters, and the target's own device arrays.
    batch: Launch
    # It builds them once, and only if asked: some kernels read the parameters themselves.
    build_earths: Callable[[], DeviceEarths | None]
    # A model may be abandoned, with any higher misfit, once it must pass this.
    limit: float
    scores: Buffer
    row: int

    @property
    def earths(self) -> DeviceEarths | None:
        return self.build_earths()


@dataclass(frozen=True)
class Experiment:
    """A synthetic test at one site."""

    parameterisation: Parameterisation
    device: Device | None
    site: int
    best: Array
    truth: Array
    # A multiple of the data's own errors.
    noise: float = 1.0
    # Latitude, longitude and strike of a boundary; the Moho left of it, across it and right of it.
    two_block: tuple[float, ...] | None = None
    # The model of the other half of a path.
    other_half: Array | None = None
    # Whether the posterior of the synthetic data will be sampled too.
    posterior: bool = False


class Target(Stored, ABC):
    """One data set's predictions and likelihood.

    It is a frozen dataclass, whose fields hold all that a score depends on and go in the run
    file. `predict`, `misfit` and `level` are enough to run on NumPy.
    """

    # Its objective's name in JSON and tables, and in a sum of misfits.
    name: ClassVar[str]
    short_name: ClassVar[str] = ""
    # The most models that `misfit` is given at once.
    reference_batch: ClassVar[int] = 256
    # Whether only this process can predict it, and so no GPU and no cluster.
    needs_host: ClassVar[bool] = False

    @property
    def can_predict(self) -> bool:
        """False if it was read from a run file, and needs code that the file does not hold."""
        return True

    @property
    def misfit_name(self) -> str:
        return "misfit"

    @property
    def misfit_label(self) -> str:
        """For an axis, beside another target's."""
        return f"{self.name.capitalize()} misfit, {self.misfit_name}"

    @property
    def rule(self) -> str:
        """`level` in words."""
        return ""

    @abstractmethod
    def predict(self, earths: Earths, device: Device | None = None, site: int = 0) -> Array:
        """(models, data). With no device, in float64."""

    @abstractmethod
    def misfit(self, trial: Trial, site: int) -> Array:
        """Of each model, in float64; NaN or infinite where it cannot be scored."""

    @abstractmethod
    def level(self, least: float, unknowns: int, site: int) -> float:
        """The largest acceptable misfit, given the least. It must not rise as that falls."""

    @property
    def why_no_likelihood(self) -> str:
        """Empty, unless a setting makes its misfit no likelihood."""
        return ""

    def log_likelihood(self, misfits: Array) -> Array:
        """Up to a constant."""
        raise InputError(f"the misfit {self.misfit_name} is no likelihood.")

    def for_likelihood(self, max_layers: int | None) -> "Target":
        """As the sampler scores it: on Earths of `max_layers` rows, or on the problem's own."""
        return self

    @property
    def is_correlated(self) -> bool:
        """Whether `as_observed` gives other misfits than `for_likelihood`."""
        return False

    def as_observed(self, max_layers: int | None) -> "Target":
        """The same, but datum by datum with independent errors, as a fit is judged and drawn."""
        return self.for_likelihood(max_layers)

    def as_drawn(self, max_layers: int | None) -> "Target":
        """The target whose data and predictions are shown, for Earths of `max_layers` rows."""
        return self

    def whitened(self, earths: Earths, device: Device | None) -> Array | None:
        """Its predictions, up to a constant, as numbers with independent unit errors.

        They speed up sampling. The Earths are near the last, and share its thicknesses.
        """
        return None

    @property
    def linearised(self) -> LaplaceApproximation | None:
        """Its Laplace approximation, where its misfit is nearly quadratic."""
        return None

    def model_weights(self, misfits: Array) -> Array:
        """In the ensemble's mean."""
        return 1 / np.maximum(misfits.astype(float), LEAST_MISFIT)


class Kernel(ABC):
    """A target that a device can score."""

    @property
    def bytes_per_model(self) -> int:
        """The memory that `launch` takes on a device."""
        return 0

    def device_arrays(self, parameterisation: Parameterisation) -> dict[str, Array]:
        """The arrays that are uploaded once, by the names of the kernels' arguments."""
        return {}

    @abstractmethod
    def launch(self, trial: DeviceTrial) -> None:
        """Writes each model's misfit in the trial's row of scores."""


class Synthetic(ABC):
    """A target that can make synthetic data, for a recovery test."""

    # The optional fields of an Experiment that `synthetic` honours.
    experiments: ClassVar[tuple[str, ...]] = ()

    @abstractmethod
    def synthetic(self, experiment: Experiment, random: np.random.Generator) -> Self:
        """One site's data from a known model, with the same geometry and errors."""


class ChiSquareTarget(Target):
    """Data with Gaussian errors, whose misfit is their mean χ²."""

    @property
    @abstractmethod
    def count(self) -> float:
        """The number of independent data."""

    @property
    def misfit_name(self) -> str:
        return "mean χ²"

    @property
    def rule(self) -> str:
        return "they pass a 90 % χ² test, with the data's errors raised if even the best needs it"

    def level(self, least: float, unknowns: int, site: int) -> float:
        return chi_square_level(least, self.count, unknowns, 1 / self.count)

    def log_likelihood(self, misfits: Array) -> Array:
        return -0.5 * self.count * misfits


def chi_square_quantile(freedom: float) -> float:
    from scipy.special import chdtri

    return float(chdtri(freedom, 1 - CONFIDENCE))


def chi_square_level(least: float, count: float, unknowns: int, unit: float) -> float:
    """The rule χ² ≤ max(1, χ²_min/ndf)·χ²(0.90, ndf), for a misfit that is unit·χ²."""
    freedom = max(count - unknowns, 1)
    return max(unit, least / freedom) * chi_square_quantile(freedom)
