"""A Ps−P delay as a target, and the rule that joins it to dispersion (An & Assumpção 2006)."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.compute.device import Device, padded
from gpuinv.earth.batch import Earths
from gpuinv.earth.profiles import moho_delay
from gpuinv.problems.rules import Rule, Targets
from gpuinv.problems.target import (
    ChiSquareTarget,
    DeviceTrial,
    Experiment,
    Kernel,
    Synthetic,
    Trial,
)

# In s. However much noise a synthetic test adds, a delay stays positive.
LEAST_DELAY = 1e-3


@dataclass(frozen=True)
class DelayTarget(ChiSquareTarget, Kernel, Synthetic, stored_as="ps_p"):
    """The misfit is (r/σ)² or, if `paper`, Q_ΔT (eq. 2)."""

    delay: float
    error: float
    mantle_vs: float
    paper: bool

    name = "ps_p"

    @property
    def count(self) -> float:
        return 1

    @property
    def misfit_label(self) -> str:
        return "Ps−P misfit, Q_ΔT (s)" if self.paper else "Ps−P misfit, (residual/error)²"

    def predict(self, earths: Earths, device: Device | None = None, site: int = 0) -> Array:
        """An Earth with no Moho has no delay."""
        return np.nan_to_num(moho_delay(earths, self.mantle_vs))[:, None]

    def misfit(self, trial: Trial, site: int) -> Array:
        return self.misfit_of(np.abs(self.predict(trial.earths)[:, 0] - self.delay))

    def misfit_of(self, residual: Array) -> Array:
        if self.paper:
            return 2 * residual - np.minimum(residual, self.error)
        return (residual / self.error) ** 2

    def synthetic(self, experiment: Experiment, random: np.random.Generator) -> Self:
        true = self.predict(experiment.parameterisation.earths(experiment.truth[None])).item()
        noise = experiment.noise * self.error * random.standard_normal()
        return replace(self, delay=max(true + noise, LEAST_DELAY))

    def launch(self, trial: DeviceTrial) -> None:
        assert trial.earths is not None
        trial.batch.run(
            "delay_misfit",
            models=trial.earths.tiles,
            layers=trial.earths.max_layers,
            water=trial.earths.water,
            mantle_vs=self.mantle_vs,
            delay=self.delay,
            error=self.error,
            paper=self.paper,
            scores=trial.scores,
            objectives=trial.scores.size // padded(trial.batch.models),
            target=trial.row,
        )


@dataclass(frozen=True, kw_only=True)
class DelayRule(Rule, stored_as="level_and_delay"):
    """The first target is within its level, and the second, a delay, within a tolerance."""

    tolerance: float

    adjustable = ("level", "ps_p_tolerance")

    def misfit_name(self, targets: Targets) -> str:
        return f"{targets[0].misfit_name} with Ps−P"

    def text(self, targets: Targets) -> str:
        return f"{super().text(targets)}; and Ps−P within {self.tolerance:.3g} s"

    def limits(self, targets: Targets, minima: Array, site: int) -> Array:
        """A model that fits the delay alone is of no use, and is not kept."""
        level = self.first_level(targets, minima[1], site)
        worst = level + self.weights[1] * self._delay_level(targets)
        return np.array([max(worst, minima[0]), level, -np.inf])

    def select(self, targets: Targets, scores: Array, limits: Array) -> Array:
        return (scores[:, 1] <= limits[1]) & (scores[:, 2] <= self._delay_level(targets))

    def model_weights(self, targets: Targets, scores: Array) -> Array:
        return targets[0].model_weights(scores[:, 1])

    def adjusted(self, first: float, second: float) -> Self:
        return replace(self, fixed_level=first, tolerance=second)

    def _delay_level(self, targets: Targets) -> Array:
        assert isinstance(targets[1], DelayTarget)
        return targets[1].misfit_of(np.array(self.tolerance))
