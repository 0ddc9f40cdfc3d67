"""The books of one search: its best model, its history, and the models that may be acceptable."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.problems.problem import Problem
from gpuinv.search.ensemble import pareto
from gpuinv.search.ensemble.model_set import ModelSet

# The history follows no more runs than a figure could show.
RUNS_FOLLOWED = 64
# In the history, in place of a run's number.
WHOLE_SEARCH = -1
# Thinning keeps a model at each of this many levels of misfit, for a stricter rule to find.
LEVELS_KEPT = 128
# The scores between which the Pareto front is followed: those of the first two targets.
FRONT = slice(1, 3)


class Ledger:
    def __init__(self, problem: Problem, site: int, folder: Path) -> None:
        self.problem = problem
        self.site = site
        self.lattice = problem.lattice
        objectives = len(problem.objectives)
        axes = len(self.lattice.axes)
        self.minima = np.full(objectives, np.inf)
        self.limits: Array = np.full(objectives, np.inf)
        self.best_point: Array | None = None
        self.best_scores = np.full(objectives, np.inf)
        # For each score, all the scores of the model that did best in it.
        self.champions = np.full((objectives, objectives), np.inf)
        self.evaluations = 0
        self.failures = 0
        self.models = ModelSet(axes, objectives, folder, self.kept)
        self.front_points: Array = np.empty((0, axes), np.int32)
        self.front_scores: Array = np.empty((0, objectives), np.float32)
        # Rows of evaluations, run and misfit, whenever a run improves.
        self.history: list[tuple[int, int, float]] = []
        self.run_best = np.full(RUNS_FOLLOWED, np.inf, np.float32)

    def add(
        self, points: Array, scores: Array, proposed: int, failures: int, runs: Array | None = None
    ) -> None:
        self.evaluations += proposed
        self.failures += failures
        if not len(points):
            return
        if runs is not None:
            self._follow(runs, scores[:, 0])
        best = scores[:, 0].argmin()
        if scores[best, 0] < self.best_scores[0]:
            self.best_point = points[best].copy()
            self.best_scores = scores[best].astype(float)
            self.history.append((self.evaluations, WHOLE_SEARCH, self.best_scores[0]))
        lowest: Array = self.best_scores
        if scores.shape[1] > 1:
            scored = np.isfinite(scores[:, 0])
            points, scores = points[scored], scores[scored]
            lowest = np.array([column.min(initial=np.inf) for column in scores.T])
            self._extend_front(points, scores)
            for column in np.flatnonzero(lowest < self.minima):
                self.champions[column] = scores[scores[:, column].argmin()]
        if (lowest < self.minima).any():
            self.minima = np.minimum(self.minima, lowest)
            # In single precision, as the device compares them.
            self.limits = self.problem.limits(self.minima, self.site).astype(np.float32)
        kept = np.flatnonzero(self.kept(scores))
        if len(kept):
            kept_points = points.take(kept, axis=0)
            self.models.add(self.lattice.keys(kept_points), kept_points, scores.take(kept, axis=0))

    def kept(self, scores: Array) -> Array:
        within = scores[:, 0] <= min(self.limits[0], np.finfo(np.float32).max)
        for column in range(1, scores.shape[1]):
            within |= scores[:, column] <= self.limits[column]
        return within

    def selected(self, scores: Array) -> Array:
        """The acceptable models, of which the best is always one."""
        best = scores[:, 0] <= self.minima[0]
        return (self.problem.select(scores, self.limits) | best) & np.isfinite(scores[:, 0])

    def selected_blocks(self) -> Iterator[Array]:
        for records in self.models.blocks():
            yield records.take(np.flatnonzero(self.selected(records["scores"])))

    def best(self) -> Array | None:
        return self.best_point

    def acceptable(self, most: int) -> Array:
        found: list[Array] = [np.empty((0, len(self.lattice.axes)), np.int32)]
        for records in self.selected_blocks():
            found.append(records["point"].astype(np.int32))
            if sum(map(len, found)) >= most:
                break
        points = np.concatenate(found)
        stride = max(-(-len(points) // most), 1)
        return points[::stride]

    def thin(self) -> None:
        """Forgets the acceptable models, but for the best and a few at each level."""
        crowded = self.models
        folder = crowded.folder.with_name(crowded.folder.name + "t")
        self.models = ModelSet(len(self.lattice.axes), len(self.minima), folder, self.kept)
        levels = np.linspace(self.minima[0], self.limits[0], LEVELS_KEPT, endpoint=False)
        for records in crowded.blocks():
            stays = ~self.selected(records["scores"])
            crowd = np.flatnonzero(~stays)
            crowd = crowd[np.argsort(records["scores"][crowd, 0], kind="stable")]
            places = np.searchsorted(records["scores"][crowd, 0], levels)
            stays[crowd[places[places < len(crowd)]]] = True
            stays |= (records["point"] == self.best_point).all(axis=1)
            staying = records[stays]
            self.models.add(staying["key"], staying["point"], staying["scores"])
        crowded.discard()

    def _follow(self, runs: Array, misfits: Array) -> None:
        """A batch holds each run's models together."""
        starts = np.append(0, np.flatnonzero(runs[1:] != runs[:-1]) + 1)
        followed = runs[starts] < RUNS_FOLLOWED
        lowest = np.minimum.reduceat(misfits, starts)[followed]
        numbers = runs[starts][followed]
        improved = lowest < self.run_best[numbers]
        for run, misfit in zip(numbers[improved].tolist(), lowest[improved].tolist()):
            self.run_best[run] = misfit
            self.history.append((self.evaluations, run, misfit))

    def _extend_front(self, points: Array, scores: Array) -> None:
        joining = pareto.undominated(scores[:, FRONT], self.front_scores[:, FRONT])
        if not joining.any():
            return
        points = np.concatenate([self.front_points, points[joining]])
        scores = np.concatenate([self.front_scores, scores[joining]])
        on_front = pareto.front(scores[:, FRONT])
        self.front_points = points[on_front]
        self.front_scores = scores[on_front]
