"""An estimate of the Earth at one site, from a search or from a posterior, and its description."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.diagnostic import Diagnostic
from gpuinv.common.extensions import extension
from gpuinv.common.quantities import Amount
from gpuinv.earth.batch import Earths
from gpuinv.problems.problem import Problem


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """One representative model, among the others that fit.

    A search gives its best model and its acceptable ones. A posterior gives a typical sample, and
    the other samples.
    """

    problem: Problem
    site: int = 0
    # The parameters of the representative model, and rows of those of the others. They have no
    # columns if a posterior chose its own layers.
    best: Array
    values: Array
    weights: Array
    random: np.random.Generator
    # A posterior's Earths: the representative one, and the others.
    sampled: tuple[Earths, Earths] | None = None
    # In km: the depth below which a posterior found its data blind, if it did.
    blind_below: float = np.inf
    # A search's limit for each score, and all the scores of the model that did best in each.
    limits: Array | None = None
    champions: Array | None = None

    @cached_property
    def earth(self) -> Earths:
        """The representative Earth, as a batch of one."""
        if self.sampled:
            return self.sampled[0]
        return self.problem.parameterisation.earths(self.best[None])

    @cached_property
    def earths(self) -> Earths:
        if self.sampled:
            return self.sampled[1]
        return self.problem.parameterisation.earths(self.values)

    @property
    def model_name(self) -> str:
        """The representative model, as a sentence names it."""
        return "the representative model" if self.sampled else "the best model"

    def shown(self, value: float | list[float], unit: str) -> Amount:
        """An amount in the unit in which this site's results are displayed."""
        return Amount(value, unit).shown(self.problem.parameterisation.near_surface)


@dataclass
class Description:
    """What one data set adds to a result."""

    # Dataclasses, whose fields become keys of the result's JSON.
    details: list[Any] = field(default_factory=list)
    # The run file keeps these for figures and exports.
    arrays: dict[str, Array] = field(default_factory=dict)
    # Lines of the printed summary, by their labels.
    facts: dict[str, str] = field(default_factory=dict)
    diagnostics: list[Diagnostic] = field(default_factory=list)
    # The parameters that no datum depends on.
    unconstrained: list[str] = field(default_factory=list)
    # The parameters that the data say too little of, though they do not fill their ranges.
    unresolved: list[str] = field(default_factory=list)

    def warn(self, code: str, message: str, *about: str) -> None:
        self.diagnostics.append(Diagnostic(code, message, about))

    def add(self, other: "Description") -> None:
        self.details += other.details
        self.arrays |= other.arrays
        self.facts |= other.facts
        self.diagnostics += other.diagnostics
        self.unconstrained += other.unconstrained
        self.unresolved += other.unresolved


@extension("description")
def describe(target: Any, estimate: Estimate) -> Description:
    """How well an estimate fits one target, and what the user should know about that."""
    return Description()
