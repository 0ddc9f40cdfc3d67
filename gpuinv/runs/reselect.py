"""A run seen under another rule, from the models that it kept. The file is not changed."""

import os
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.diagnostic import Diagnostic
from gpuinv.common.files import temporary_folder
from gpuinv.common.trees import Tree, to_tree
from gpuinv.compute import host_backend
from gpuinv.errors import InputError
from gpuinv.problems.problem import Problem
from gpuinv.problems.result import KeptModels, Result, SearchResult
from gpuinv.runs import document
from gpuinv.runs.posing import reopen, stored_survey
from gpuinv.runs.run_file import RunFile
from gpuinv.search.ensemble.conclusion import conclude
from gpuinv.search.ensemble.ledger import Ledger

# These arrays belong to the search, whatever the rule.
OF_THE_SEARCH = ("history", "front_points", "front_scores")
ONLY_THE_BEST = Diagnostic("one-model", "the rule leaves only the best model. Raise its level.")


class Reselected(RunFile):
    """`rule` gives the two settings that the run's rule lets a user adjust."""

    is_reselected = True

    def __init__(self, path: str | os.PathLike[str], rule: str | tuple[float, float]) -> None:
        super().__init__(path)
        self.require_finished().require_search()
        self._tree: Tree | None = None
        study, searched = reopen(self, backend=host_backend())
        if not searched.rule.adjustable:
            raise InputError(
                f"{path} has one objective. --rule is for joint runs, and for those with --ps-p."
            )
        numbers = _two_numbers(rule)
        problem = replace(searched, rule=searched.rule.adjusted(*numbers))
        self._scratch = temporary_folder()
        random = np.random.default_rng(study.seed)
        self._conclusion = conclude(self._ledger_under(problem), {}, random)

        survey = replace(stored_survey(self), problem=problem)
        before = Result.from_json(self.summary["results"][0])
        search = self._as_searched(self._conclusion.result, before)
        parts = [Result(search=search, findings=search.findings), before]
        result = document.completed(study, survey, 0, parts if before.posterior else parts[:1])
        heading = document.heading(study, survey, problem)
        self.summary = document.summarise(heading, survey, [result.as_json()], finished=True)
        data = study.data.changed(**dict(zip(searched.rule.adjustable, numbers)))
        self.study = study.changed(data=data).to_toml(partial(os.path.relpath, start=self.folder))
        self._tree = to_tree(problem)

    def _ledger_under(self, problem: Problem) -> Ledger:
        ledger = Ledger(problem, 0, Path(self._scratch.name) / "models")
        for points, scores, _ in super().ensemble(0):
            scores[:, 0] = 0
            for column, weight in enumerate(problem.rule.weights, 1):
                scores[:, 0] += weight * scores[:, column]
            ledger.add(points.astype(np.int32), scores, 0, 0)
        return ledger

    def _as_searched(self, result: SearchResult, before: Result) -> SearchResult:
        assert before.search is not None
        diagnostics = result.findings.diagnostics + [ONLY_THE_BEST] * (result.ensemble.count == 1)
        return replace(
            result,
            evaluations=before.search.evaluations,
            unscored=before.search.unscored,
            search=before.search.search,
            ensemble=replace(result.ensemble, coverage="chosen from the models that the run kept"),
            findings=replace(result.findings, diagnostics=diagnostics),
        )

    def problem_tree(self) -> Tree:
        return self._tree or super().problem_tree()

    def arrays(self, name: str) -> dict[str, Array]:
        stored = super().arrays(name)
        if name != "results/0":
            return stored
        return stored | self._conclusion.arrays | {key: stored[key] for key in OF_THE_SEARCH}

    def ensemble(self, site: int) -> Iterator[KeptModels]:
        yield from self._conclusion.kept_models()


def _two_numbers(rule: str | tuple[float, float]) -> tuple[float, float]:
    try:
        first, second = map(float, rule.split(",") if isinstance(rule, str) else rule)
    except ValueError:
        first = second = np.nan
    if not (0 < first < np.inf and 0 < second < np.inf):
        raise InputError(f"--rule {rule}: write two positive numbers, such as 4,3.5.")
    return first, second
