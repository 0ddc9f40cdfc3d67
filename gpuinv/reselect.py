"""A run seen under another rule, from the models that it kept. The file is not changed."""

import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from gpuinv.arrays import Array
from gpuinv.backends.layered import LayeredScorer
from gpuinv.errors import InputError
from gpuinv.ledger import Ledger
from gpuinv.problems.base import Problem
from gpuinv.result import conclude
from gpuinv.run import summarise
from gpuinv.store import RunFile, plain
from gpuinv.study import reopen

SETTINGS = {"receiver_function": ("ratio", "combined_level"), "ps_p": ("level", "ps_p_tolerance")}


class Reselected(RunFile):
    """`rule` is RATIO,LEVEL for a joint run, or LEVEL,SECONDS for dispersion with a Ps−P delay."""

    def __init__(self, path: str | os.PathLike[str], rule: str | tuple[float, float]) -> None:
        super().__init__(path)
        self.require_finished()
        self._arrays: dict[str, Array] = {}
        study, searched = reopen(self, backend="auto")
        if searched.objectives[-1] not in SETTINGS:
            raise InputError(
                f"{path} has one objective. --rule is for joint runs, and for those with --ps-p."
            )
        try:
            numbers = [float(part) for part in (rule.split(",") if isinstance(rule, str) else rule)]
        except ValueError:
            numbers = []
        if len(numbers) != 2 or not all(0 < number < np.inf for number in numbers):
            raise InputError(f"--rule {rule}: write two positive numbers, such as 4,3.5.")
        data = study.data.model_copy(update=dict(zip(SETTINGS[searched.objectives[-1]], numbers)))
        problem = type(searched)(data, study.ranges, searched.observations, searched.backend)
        self._ledger = self._books(problem)
        result, before = (
            conclude(self._ledger, study.name, {}, np.random.default_rng(study.seed)),
            self.summary["results"][0],
        )
        result.summary |= {key: before[key] for key in ("evaluations", "unscored", "search")}
        result.summary["ensemble"]["coverage"] = "chosen from the models that the run kept"
        if result.summary["ensemble"]["count"] == 1:
            result.summary["warnings"].append(
                "the rule leaves only the best model. Raise its level."
            )
        self.summary = plain(summarise(study, problem, [result], "finished"))
        self.study = study.model_copy(
            update={"data": data, "backend": self.summary["backend"]}
        ).to_toml()
        self._arrays = {
            name: array
            for name, array in result.arrays.items()
            if not name.startswith(("history", "front"))
        }

    def _books(self, problem: Problem) -> Ledger:
        self._scratch = tempfile.TemporaryDirectory()
        ledger, scorer = (
            Ledger(problem, 0, Path(self._scratch.name) / "models"),
            problem.engine.scorer,
        )
        assert isinstance(scorer, LayeredScorer)
        for block in super().ensemble(0):
            scores = block["scores"]
            scores[:, 0] = scores[:, 1] + scorer.ratio * scores[:, 2]
            ledger.add(block["points"].astype(np.int32), scores, 0, 0)
        return ledger

    def arrays(self, name: str) -> dict[str, Array]:
        return super().arrays(name) | (self._arrays if name == "results/0" else {})

    def ensemble(self, member: int) -> Iterator[dict[str, Array]]:
        for records in self._ledger.models.blocks():
            yield {
                "points": records["point"],
                "scores": records["scores"],
                "acceptable": self._ledger.selected(records["scores"]),
            }
