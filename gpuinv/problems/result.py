"""The result of one site. Its JSON is a view of it."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from gpuinv.common.arrays import Array
from gpuinv.common.diagnostic import Diagnostic
from gpuinv.common.position import Position
from gpuinv.common.quantities import CRUSTAL, NEAR_SURFACE
from gpuinv.common.trees import TRANSIENT, Tree, from_tree, plain, to_tree
from gpuinv.problems.estimate import Description
from gpuinv.problems.posterior_result import Posterior
from gpuinv.problems.problem import Problem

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


@dataclass(frozen=True)
class Findings:
    """What the data say of one estimate, which is a search's or a posterior's."""

    # The targets' own keys of the JSON.
    details: Tree = field(default_factory=dict)
    facts: dict[str, str] = field(default_factory=dict)
    diagnostics: list[Diagnostic] = field(default_factory=list)

    @classmethod
    def of(cls, description: Description) -> "Findings":
        details = {key: item for each in description.details for key, item in to_tree(each).items()}
        return cls(details, description.facts, description.diagnostics)

    def as_json(self, near_surface: bool) -> Tree:
        entries = [each.as_json(near_surface) for each in self.diagnostics]
        warnings = [entry["message"] for entry in entries]
        return {"warnings": warnings, "diagnostics": entries, **self.details, "facts": self.facts}

    @classmethod
    def from_json(cls, document: Tree) -> "Findings":
        diagnostics = [Diagnostic.from_json(entry) for entry in document["diagnostics"]]
        details = {key: item for key, item in document.items() if key not in COMMON_KEYS}
        return cls(details, document.get("facts", {}), diagnostics)


@dataclass(frozen=True, kw_only=True)
class SearchResult:
    """What a search found at one site."""

    evaluations: int
    unscored: int
    best: ScoredModel
    ensemble: Ensemble
    basins: list[Basin] = field(default_factory=list)
    unconstrained: list[str] = field(default_factory=list)
    unresolved: list[str] = field(default_factory=list)
    at_edge: list[str] = field(default_factory=list)
    # The search's notes on how it went.
    search: dict[str, Any] = field(default_factory=dict)
    validation: Validation | None = None
    recovery: Recovery | None = None
    findings: Findings = field(default_factory=Findings, metadata=TRANSIENT)


@dataclass(frozen=True, kw_only=True)
class Result(Position):
    """A search's part, a posterior's part, or both. The posterior leads where there is one."""

    name: str = ""
    scale: str = CRUSTAL
    # The level from which depths count. The first release did not state it.
    datum: str | None = None
    truth: ByParameter | None = None
    posterior: Posterior | None = None
    search: SearchResult | None = field(default=None, metadata=TRANSIENT)
    # Of the part that leads. They hold its representative Earth, and the input's diagnostics.
    findings: Findings = field(default_factory=Findings, metadata=TRANSIENT)

    def as_json(self) -> Tree:
        near_surface = self.scale == NEAR_SURFACE
        document: Tree = {"name": self.name}
        if self.search:
            document |= to_tree(self.search) | self.search.findings.details
        document |= self.findings.as_json(near_surface) | to_tree(self)
        if self.search and self.posterior:
            document["ensemble_findings"] = self.search.findings.as_json(near_surface)
        return plain(document)

    @classmethod
    def from_json(cls, document: Tree) -> "Result":
        search = None
        if "best" in document:
            findings = Findings.from_json(document.get("ensemble_findings", document))
            search = replace(from_tree(SearchResult, document), findings=findings)
        return replace(
            from_tree(cls, document), search=search, findings=Findings.from_json(document)
        )


def frame_of(problem: Problem) -> dict[str, Any]:
    """The `scale` and the `datum` of a problem's results."""
    layers = problem.parameterisation
    return {"scale": NEAR_SURFACE if layers.near_surface else CRUSTAL, "datum": layers.datum}


# The keys of a result that are no target's own.
COMMON_KEYS = {
    *Result.__dataclass_fields__,
    *SearchResult.__dataclass_fields__,
    *("warnings", "diagnostics", "facts", "ensemble_findings"),
}
