"""One result of a finished run, as figures and exports see it: from the run file alone."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.names import names_a_layer
from gpuinv.compute import host_backend
from gpuinv.earth.batch import Earths
from gpuinv.errors import InputError
from gpuinv.kinds import Kind, find_kind
from gpuinv.output.summary import unit_of
from gpuinv.output.wording import misfit_label
from gpuinv.problems.problem import Problem
from gpuinv.problems.result import Result
from gpuinv.runs.posing import reopen
from gpuinv.runs.run_file import RunFile
from gpuinv.runs.study import Study

# More models than this add nothing to a picture.
MOST_DRAWN = 20000
# Rows of a table that are formatted at once.
ROWS_AT_ONCE = 2**15
LABELS = {"moho": "Moho depth", "vpvs": "Vp/Vs", "ps_p": "Ps−P", "vs30": "Vs30"}


@dataclass(frozen=True)
class Sample:
    """Models, best last, so that they are drawn on top."""

    values: Array
    scores: Array

    def fewer(self, most: int) -> "Sample":
        places = np.linspace(0, len(self.values) - 1, min(most, len(self.values)))
        chosen = np.unique(places.astype(int))
        return Sample(self.values[chosen], self.scores[chosen])


@dataclass(frozen=True)
class View:
    file: RunFile
    study: Study
    problem: Problem
    site: int

    @property
    def kind(self) -> Kind:
        return find_kind(self.study.kind)

    @cached_property
    def result(self) -> Result:
        return Result.from_json(self.file.summary["results"][self.site])

    @cached_property
    def arrays(self) -> dict[str, Array]:
        """Those of the parts' descriptions, the search's history and the best point."""
        return self.file.arrays(f"results/{self.site}")

    @property
    def best(self) -> Array:
        """The best model's parameters."""
        return self.problem.lattice.values(self.arrays["best"])

    def earths(self, values: Array) -> Earths:
        return self.problem.parameterisation.earths(values)

    def label(self, parameter: str) -> str:
        is_of_a_layer = names_a_layer(parameter, self.result.best.parameters)
        name = parameter if is_of_a_layer else LABELS.get(parameter, parameter)
        unit = unit_of(self.file.summary, parameter)
        return f"{name} ({unit})" if unit else name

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
    def acceptable(self) -> Sample:
        return self._sample(acceptable=True)

    @cached_property
    def others(self) -> Sample:
        """Kept for one objective, but not acceptable."""
        return self._sample(acceptable=False)

    def _sample(self, acceptable: bool) -> Sample:
        """Each model draws a lot, and the lowest lots stay. The best model always does."""
        random = np.random.default_rng(0)
        objectives = len(self.problem.objectives)
        held: Array = np.empty((0, 1 + objectives + len(self.problem.names)))
        for block in self.file.ensemble(self.site):
            wanted = block.acceptable == acceptable
            lots = random.random(wanted.sum())
            lots[(block.points[wanted] == self.arrays["best"]).all(axis=1)] = -1
            rows = np.column_stack([lots, block.scores[wanted], block.points[wanted]])
            held = np.vstack([held, rows])
            if len(held) > MOST_DRAWN:
                held = held[np.argpartition(held[:, 0], MOST_DRAWN)[:MOST_DRAWN]]
        worst_first = held[np.argsort(-held[:, 1]), 1:]
        scores, points = np.split(worst_first, [objectives], axis=1)
        return Sample(self.problem.lattice.values(points), scores)


def views(file: RunFile) -> list[View]:
    """One for each site."""
    study, problem = reopen(file.require_finished(), backend=host_backend())
    if len(problem.sites) != len(file.summary["results"]):
        raise InputError(
            f"{file.path}: its results do not match its observations. Restore it, "
            "or run the study again."
        )
    return [View(file, study, problem, site) for site in range(len(problem.sites))]
