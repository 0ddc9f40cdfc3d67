"""The run loop: the searches of all stations advance in step, and share each launch."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gpuinv.ledger import Ledger
from gpuinv.problems.base import Problem
from gpuinv.result import Result, conclude, interim
from gpuinv.scoring import Scoring
from gpuinv.search import find_search, resolved
from gpuinv.search.protocol import Batch, Context, Proposals, Sweep
from gpuinv.search.settings import SearchSettings

STATIONS_IN_STEP = 16
EFFORT = {"numpy": 1 / 32, "cpu": 1.0, "cuda": 64.0}


def effort_of(problem: Problem) -> float:
    return EFFORT[problem.backend] * problem.effort


def search_settings(problem: Problem, given: SearchSettings) -> SearchSettings:
    """With every default filled in. The default search is sized for the device."""
    preferred, weightings = problem.preferred_search(given.method), len(problem.weightings)
    settings = resolved(given, preferred, weightings)
    if given.method != "auto":
        return settings
    effort = effort_of(problem)
    sized = {
        "runs": max(1, round(settings.runs * effort)),
        "population": max(24, round(settings.population * min(effort, 1) ** 0.25)),
    }
    return resolved(given, preferred | sized, weightings)


@dataclass(eq=False)
class Task:
    ledger: Ledger
    proposals: Proposals
    random: np.random.Generator
    reply: Any = None


class Loop:
    def __init__(
        self, problem: Problem, settings: SearchSettings, seed: int, name: str, folder: Path
    ) -> None:
        self.problem, self.settings, self.seed, self.name, self.folder = (
            problem,
            settings,
            seed,
            name,
            folder,
        )
        self.finished: dict[int, Result] = {}
        self.ledgers: dict[int, Ledger] = {}
        self.active: list[Task] = []
        self.evaluations_finished = 0

    def run(self, scoring: Scoring, tick: Callable[[], None] = lambda: None) -> list[Result]:
        try:
            members = range(len(self.problem.members))
            for first in members[::STATIONS_IN_STEP]:
                self.active = [
                    self._task(member) for member in members[first : first + STATIONS_IN_STEP]
                ]
                while self.active:
                    self._step(scoring)
                    tick()
        finally:
            scoring.close()
        return self.results()

    def results(self) -> list[Result]:
        """As they stand."""
        going = {task.ledger.member: interim(task.ledger, self.name) for task in self.active}
        return [result for _, result in sorted((going | self.finished).items())]

    @property
    def evaluations(self) -> int:
        return self.evaluations_finished + sum(task.ledger.evaluations for task in self.active)

    @property
    def best_misfit(self) -> float:
        return min((float(task.ledger.minima[0]) for task in self.active), default=np.inf)

    def _task(self, member: int) -> Task:
        problem = self.problem
        ledger = self.ledgers[member] = Ledger(problem, member, self.folder / f"models-{member}")
        # Every station has the same seed, so its result does not depend on its company.
        searching, describing = np.random.default_rng(self.seed).spawn(2)
        context = Context(
            problem.lattice,
            self.settings,
            searching,
            ledger,
            len(problem.weightings),
            effort_of(problem),
            problem.shortlist,
            problem.small,
        )
        return Task(ledger, find_search(self.settings.method)(context), describing)

    def _step(self, scoring: Scoring) -> None:
        asking: list[tuple[Task, Batch]] = []
        for task in list(self.active):
            try:
                request = task.proposals.send(task.reply)
            except StopIteration as stop:
                self.finished[task.ledger.member] = conclude(
                    task.ledger, self.name, stop.value, task.random
                )
                self.evaluations_finished += task.ledger.evaluations
                self.active.remove(task)
                continue
            task.reply = None
            if isinstance(request, Sweep):
                scoring.sweep(task.ledger, request, self.settings.abandon)
            else:
                asking.append((task, request))
        if asking:
            ticket = scoring.submit([(task.ledger, batch) for task, batch in asking])
            for number, (task, batch) in enumerate(asking):
                reply = partial(scoring.reply, ticket, number)
                task.reply = reply if batch.deferred else reply()
