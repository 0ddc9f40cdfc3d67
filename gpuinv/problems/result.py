"""The result of one site. Its JSON is a view of it."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from gpuinv.common.arrays import Array
from gpuinv.common.trees import TRANSIENT, Tree, from_tree, plain, to_tree
from gpuinv.problems.posterior_result import Posterior

Details = TypeVar("Details")
ByParameter = dict[str, float]


class KeptModels(NamedTuple):
    """A block of the models that a run keeps."""

    points: Array
    scores: Array
    acceptable: Array


@dataclass(frozen=True)
class ScoredModel:
    misfit: float
    # Searched and derived.
    parameters: ByParameter
    # Each target's misfit, where there are several.
    objectives: dict[str, float] | None = None


@dataclass(frozen=True)
class Statistics:
    count: int
    mean: ByParameter
    std: ByParameter
    min: ByParameter
    max: ByParameter


@dataclass(frozen=True)
class Ensemble(Statistics):
    """The acceptable models."""

    threshold: float
    rule: str
    complete: bool
    coverage: str
    # Each target's level, where there are several.
    levels: dict[str, float] | None = None


@dataclass(frozen=True)
class Basin:
    share: float
    best: ScoredModel
    mean: ByParameter
    std: ByParameter


@dataclass(frozen=True)
class Validation:
    """A search beside the exhaustive grid."""

    models: int
    coarsen: int
    best_misfit: float
    best: ScoredModel
    optimum_found: bool
    threshold: float
    acceptable: int
    found: int
    share: float
    mean: ByParameter
    std: ByParameter
    mean_bias: ByParameter
    std_ratio: ByParameter
    missed_basins: list[Basin]
    missed_islands: dict[str, int]


@dataclass(frozen=True)
class PosteriorRecovery:
    """The draws that converged, those whose 90 % bounds held the truth, and the mean width."""

    converged: int
    held: dict[str, int]
    width: ByParameter


@dataclass(frozen=True)
class Recovery:
    """How well synthetic data give back a known model."""

    truth: ByParameter
    bias: ByParameter
    stated_std: ByParameter
    scatter: ByParameter
    held: dict[str, int]
    held_by_extremes: dict[str, int]
    draws: int
    noise: float
    best_misfits: list[float]
    experiment: str
    posterior: PosteriorRecovery | None = None


@dataclass(frozen=True, kw_only=True)
class Result:
    name: str
    evaluations: int
    unscored: int
    best: ScoredModel
    ensemble: Ensemble
    basins: list[Basin] = field(default_factory=list)
    unconstrained: list[str] = field(default_factory=list)
    unresolved: list[str] = field(default_factory=list)
    at_edge: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    # What the problem's parts add, as a tree; `details` gives it its types.
    added: Tree = field(default_factory=dict, metadata=TRANSIENT)
    # The search's notes on how it went.
    search: dict[str, Any] = field(default_factory=dict)
    facts: dict[str, str] = field(default_factory=dict)
    truth: ByParameter | None = None
    posterior: Posterior | None = None
    validation: Validation | None = None
    recovery: Recovery | None = None

    def details(self, wanted: type[Details]) -> Details:
        """One of the dataclasses that a part put in its description."""
        return from_tree(wanted, self.added)

    def as_json(self) -> Tree:
        document: Tree = {}
        for key, value in to_tree(self).items():
            document[key] = value
            if key == "warnings":
                document |= self.added
        return plain(document)

    @classmethod
    def from_json(cls, document: Tree) -> "Result":
        common = from_tree(cls, document)
        added = {key: value for key, value in document.items() if key not in vars(common)}
        return cls(**(vars(common) | {"added": added}))
