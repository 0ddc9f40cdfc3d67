"""Rules: how the targets' misfits add up, and which models are acceptable.

With one target, a model has one score. With more it has their weighted sum, then each of them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.trees import Stored
from gpuinv.errors import InputError
from gpuinv.problems.target import ChiSquareTarget, Target, chi_square_level

Targets = Sequence[Target]


@dataclass(frozen=True, kw_only=True)
class Rule(Stored, stored_as="one_target"):
    """For one target: its own level, or a fixed one."""

    # The number of searched parameters.
    unknowns: int
    # The user's level for the first target.
    fixed_level: float | None = None
    # Of each target in the misfit.
    weights: tuple[float, ...] = (1.0,)
    # Other such weights, which a search's runs take in turn to spread along the Pareto front.
    run_weights: tuple[tuple[float, ...], ...] = ()

    # The two settings that `--rule` changes.
    adjustable: ClassVar[tuple[str, ...]] = ()

    def misfit_name(self, targets: Targets) -> str:
        return targets[0].misfit_name

    def text(self, targets: Targets) -> str:
        if self.fixed_level is None:
            return targets[0].rule
        return f"a fixed level of {self.fixed_level:g}"

    def first_level(self, targets: Targets, least: float, site: int) -> float:
        if self.fixed_level is None:
            return targets[0].level(least, self.unknowns, site)
        return max(self.fixed_level, least)

    def limits(self, targets: Targets, minima: Array, site: int) -> Array:
        """A model is kept if any score is within its limit. Limits must not rise as minima fall."""
        return np.array([self.first_level(targets, minima[0], site)])

    def select(self, targets: Targets, scores: Array, limits: Array) -> Array:
        """Which of the kept models are acceptable."""
        return scores[:, 0] <= limits[0]

    def model_weights(self, targets: Targets, scores: Array) -> Array:
        return targets[0].model_weights(scores[:, 0])

    def adjusted(self, first: float, second: float) -> Self:
        """With other values for the settings that are `adjustable`."""
        raise InputError("this run's rule has nothing to adjust.")


@dataclass(frozen=True, kw_only=True)
class WeightedSum(Rule, stored_as="weighted_sum"):
    """For any list of χ² targets: their weighted sum is within the χ² level of all the data.

    A model that fits one target alone is kept too, so that another rule can choose it later.
    """

    # The user's level for the sum.
    combined_level: float | None = None

    def misfit_name(self, targets: Targets) -> str:
        names = [target.short_name or target.name for target in targets]
        weighted = [f"{weight:.3g}·{name}" for weight, name in zip(self.weights[1:], names[1:])]
        return " + ".join([*weighted, names[0]])

    def text(self, targets: Targets) -> str:
        level = "a fixed level" if self.combined_level else "the χ² level of all the data"
        return f"{self.misfit_name(targets)} (each a mean χ²) within {level}"

    def limits(self, targets: Targets, minima: Array, site: int) -> Array:
        combined = self.combined_level or self._level_of_sum(targets, minima[0])
        first = self.first_level(targets, minima[1], site)
        others = [
            target.level(least, self.unknowns, site)
            for target, least in zip(targets[1:], minima[2:])
        ]
        return np.array([max(combined, minima[0]), first, *others])

    def _level_of_sum(self, targets: Targets, least: float) -> float:
        variance = 0.0
        for target, weight in zip(targets, self.weights):
            assert isinstance(target, ChiSquareTarget)
            variance += weight**2 / target.count
        # The sum is as variable as a mean χ² of this many data (Satterthwaite 1946).
        count = sum(self.weights) ** 2 / variance
        return chi_square_level(least, count, self.unknowns, sum(self.weights) / count)
