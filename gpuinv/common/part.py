"""What the parts of a problem (its parameterisation, targets and rule) add to a result."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.trees import Stored

if TYPE_CHECKING:
    from gpuinv.output.report.style import Plot
    from gpuinv.output.view import View
    from gpuinv.problems.problem import Problem


@dataclass(frozen=True)
class Findings:
    """What a search found for one site."""

    site: int
    # The best model's parameters, and the limit of each score.
    best: Array
    limits: Array
    # The parameters and weights of the acceptable models, or of an even sample of them.
    values: Array
    weights: Array
    random: np.random.Generator
    # For each score, all the scores of the model that did best in it.
    champions: Array | None = None


@dataclass
class Description:
    # Dataclasses, whose fields become keys of the result's JSON.
    details: list[Any] = field(default_factory=list)
    # Kept in the run file, for figures and exports.
    arrays: dict[str, Array] = field(default_factory=dict)
    # Lines of the printed summary, by their labels.
    facts: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    # Parameters that no datum depends on.
    unconstrained: list[str] = field(default_factory=list)
    # Those that the data say too little of, though they do not fill their ranges.
    unresolved: list[str] = field(default_factory=list)

    def add(self, other: "Description") -> None:
        self.details += other.details
        self.arrays |= other.arrays
        self.facts |= other.facts
        self.warnings += other.warnings
        self.unconstrained += other.unconstrained
        self.unresolved += other.unresolved


@dataclass(frozen=True)
class Export:
    file_name: str
    content: Callable[[], str | bytes | Iterable[str]]


@dataclass(frozen=True)
class FolderExport(Export):
    """Files, by name, that belong to the best model. An InputError says why there are none."""

    content: Callable[[], dict[str, str]]


@dataclass(frozen=True)
class Explorer:
    """An interactive view in the report. Its script finds `data` in the element of id "data"."""

    html: str
    script: str
    data: dict[str, Any]


class Part(Stored):
    """A frozen dataclass, whose fields hold all that scores depend on and go in the run file."""

    def describe(self, problem: "Problem", findings: Findings) -> Description:
        return Description()

    def figures(self, view: "View") -> Iterable["Plot"]:
        """Of one site."""
        return ()

    def overview(self, views: "list[View]") -> Iterable["Plot"]:
        """Figures of all the sites together."""
        return ()

    def explorer(self, views: "list[View]") -> Explorer | None:
        return None

    def exports(self, views: "list[View]") -> dict[str, Export]:
        """By the names that `--format` takes."""
        return {}
