"""One site of a finished run, as figures and exports see it: from the run file alone."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, TypeVar

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.trees import from_tree
from gpuinv.compute import host_backend
from gpuinv.earth.batch import Earths
from gpuinv.errors import InputError
from gpuinv.kinds import Kind, find_kind
from gpuinv.output.summary import misfit_label, quantity_of, unit_shown
from gpuinv.problems.problem import Problem
from gpuinv.problems.result import Findings, Result, SearchResult
from gpuinv.runs.posing import reopen
from gpuinv.runs.representative import Samples, describe_samples
from gpuinv.runs.run_file import RunFile
from gpuinv.runs.study import Study

# More models than this add nothing to a picture.
MOST_DRAWN = 20000
# Rows of a table that are formatted at once.
ROWS_AT_ONCE = 2**15

Details = TypeVar("Details")


@dataclass(frozen=True)
class View(ABC):
    """One estimate of a site's Earth: a representative model, among the others that fit."""

    file: RunFile
    study: Study
    problem: Problem
    site: int

    # How figures name the estimate, its representative model and the others.
    source: ClassVar[str]
    model_label: ClassVar[str]
    others_label: ClassVar[str]
    # It starts the names of the figures of fitted curves.
    prefix: ClassVar[str] = ""

    @property
    def kind(self) -> Kind:
        return find_kind(self.study.kind)

    @property
    def near_surface(self) -> bool:
        return self.problem.parameterisation.near_surface

    @property
    def json(self) -> dict:
        return self.file.summary["results"][self.site]

    @cached_property
    def result(self) -> Result:
        return Result.from_json(self.json)

    def details(self, wanted: type[Details]) -> Details:
        """One of the dataclasses that a target put in its description of this estimate."""
        return from_tree(wanted, self.findings.details)

    def label(self, parameter: str) -> str:
        """The parameter's name on an axis, with the unit in which it is shown."""
        name = quantity_of(self.file.summary, parameter).label or parameter
        _, unit = unit_shown(self.file.summary, self.json, parameter)
        return f"{name} ({unit})" if unit else name

    def factor(self, parameter: str) -> int:
        """It turns the parameter's stored values into the unit of its `label`."""
        return unit_shown(self.file.summary, self.json, parameter)[0]

    @property
    @abstractmethod
    def findings(self) -> Findings: ...

    @property
    @abstractmethod
    def arrays(self) -> dict[str, Array]:
        """The arrays of the targets' descriptions."""

    @property
    @abstractmethod
    def earth(self) -> Earths:
        """The representative Earth, as a batch of one."""

    @property
    @abstractmethod
    def parameters(self) -> dict[str, float]:
        """The representative model's parameters."""

    @abstractmethod
    def some_earths(self, most: int) -> Earths:
        """An even selection of the models that fit."""

    @abstractmethod
    def spread(self, parameter: str) -> tuple[float, float]:
        """A parameter's mean and deviation."""


@dataclass(frozen=True)
class PosteriorView(View):
    source = "samples of the posterior"
    model_label = "representative"
    others_label = "samples"
    prefix = "posterior-"

    @cached_property
    def samples(self) -> Samples:
        assert self.result.posterior is not None
        arrays = self.file.arrays(f"results/{self.site}/posterior")
        return Samples(self.problem, self.result.posterior, arrays)

    @cached_property
    def _described(self) -> tuple[Findings, dict[str, Array]]:
        if "representative" in self.samples.arrays:
            return self.result.findings, self.samples.arrays
        # A file of format 2 holds the samples alone.
        return describe_samples(self.samples)

    @property
    def findings(self) -> Findings:
        return self._described[0]

    @property
    def arrays(self) -> dict[str, Array]:
        return self._described[1]

    @property
    def earth(self) -> Earths:
        return self.samples.earths[[self.samples.representative]]

    @property
    def parameters(self) -> dict[str, float]:
        chosen = self.samples.representative
        return {name: values.flat[chosen] for name, values in self.samples.parameters.items()}

    def some_earths(self, most: int) -> Earths:
        # An odd stride visits every ladder.
        return self.samples.earths[:: len(self.samples.earths) // most | 1]

    def spread(self, parameter: str) -> tuple[float, float]:
        marginal = self.samples.posterior.parameters[parameter]
        return marginal.mean, marginal.std


@dataclass(frozen=True)
class ScoredModels:
    """The best comes last, so that it is drawn on top."""

    values: Array
    scores: Array

    def fewer(self, most: int) -> "ScoredModels":
        places = np.linspace(0, len(self.values) - 1, min(most, len(self.values)))
        chosen = np.unique(places.astype(int))
        return ScoredModels(self.values[chosen], self.scores[chosen])


@dataclass(frozen=True)
class SearchView(View):
    source = "the χ² ensemble"
    model_label = "best"
    others_label = "acceptable models"

    @property
    def search(self) -> SearchResult:
        assert self.result.search is not None
        return self.result.search

    @property
    def findings(self) -> Findings:
        return self.search.findings

    @cached_property
    def arrays(self) -> dict[str, Array]:
        """They include the search's history and its best point."""
        return self.file.arrays(f"results/{self.site}")

    @property
    def best(self) -> Array:
        """The best model's searched parameters."""
        return self.problem.lattice.values(self.arrays["best"])

    @property
    def earth(self) -> Earths:
        return self.earths(self.best[None])

    @property
    def parameters(self) -> dict[str, float]:
        return self.search.best.parameters

    def earths(self, values: Array) -> Earths:
        return self.problem.parameterisation.earths(values)

    def some_earths(self, most: int) -> Earths:
        return self.earths(self.acceptable.fewer(most).values)

    def spread(self, parameter: str) -> tuple[float, float]:
        return self.search.ensemble.mean[parameter], self.search.ensemble.std[parameter]

    @property
    def misfit_label(self) -> str:
        return misfit_label(self.problem.misfit_name)

    def columns(self) -> Iterator[dict[str, Array]]:
        """The acceptable models in blocks: their parameters, then their scores."""
        first_score, *objectives = self.problem.objectives
        score_names = [first_score, *(f"{name}_misfit" for name in objectives)]
        for block in self.file.ensemble(self.site):
            points = block.points[block.acceptable]
            scores = block.scores[block.acceptable]
            for first in range(0, len(points), ROWS_AT_ONCE):
                rows = slice(first, first + ROWS_AT_ONCE)
                parameters = self.problem.parameters(self.problem.lattice.values(points[rows]))
                yield parameters | dict(zip(score_names, scores[rows].T))

    @cached_property
    def acceptable(self) -> ScoredModels:
        return self._selection(acceptable=True)

    @cached_property
    def others(self) -> ScoredModels:
        """The models that were kept for one objective, but are not acceptable."""
        return self._selection(acceptable=False)

    def _selection(self, acceptable: bool) -> ScoredModels:
        """Reservoir sampling: the models with the lowest random keys stay, and so does the best."""
        random = np.random.default_rng(0)
        objectives = len(self.problem.objectives)
        held: Array = np.empty((0, 1 + objectives + len(self.problem.names)))
        for block in self.file.ensemble(self.site):
            wanted = block.acceptable == acceptable
            keys = random.random(wanted.sum())
            keys[(block.points[wanted] == self.arrays["best"]).all(axis=1)] = -1
            rows = np.column_stack([keys, block.scores[wanted], block.points[wanted]])
            held = np.vstack([held, rows])
            if len(held) > MOST_DRAWN:
                held = held[np.argpartition(held[:, 0], MOST_DRAWN)[:MOST_DRAWN]]
        worst_first = held[np.argsort(-held[:, 1]), 1:]
        scores, points = np.split(worst_first, [objectives], axis=1)
        return ScoredModels(self.problem.lattice.values(points), scores)


def views(file: RunFile) -> list[View]:
    """The estimate that leads at each site: its posterior if it has one, and else its search."""
    study, problem = reopen(file.require_finished(), backend=host_backend())
    results = file.summary["results"]
    if problem.site_count != len(results):
        raise InputError(
            f"{file.path}: its results do not match its observations. Restore it, "
            "or run the study again."
        )
    return [
        (PosteriorView if "posterior" in result else SearchView)(file, study, problem, site)
        for site, result in enumerate(results)
    ]


def search_view(view: View) -> SearchView:
    """The search at the same site. An InputError says if there was none."""
    if isinstance(view, SearchView):
        return view
    view.file.require_search()
    return SearchView(view.file, view.study, view.problem, view.site)
