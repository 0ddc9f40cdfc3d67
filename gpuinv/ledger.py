"""The books of one search: its best model, its history, and the models that may be acceptable."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from gpuinv import pareto
from gpuinv.arrays import Array
from gpuinv.model_set import ModelSet
from gpuinv.problems.base import Problem

RUNS_FOLLOWED = 64
LEVELS_KEPT = 128


class Ledger:
    def __init__(self, problem: Problem, member: int, folder: Path) -> None:
        self.problem, self.member, self.lattice = problem, member, problem.lattice
        objectives, axes = len(problem.objectives), len(self.lattice.axes)
        self.minima, self.limits = np.full((2, objectives), np.inf)
        self.best_point: Array | None = None
        self.best_scores = np.full(objectives, np.inf)
        self.evaluations = self.failures = 0
        self.models = ModelSet(axes, objectives, folder, self.kept)
        self.front_points: Array = np.empty((0, axes), np.int32)
        self.front_scores: Array = np.empty((0, objectives), np.float32)
        # Rows of evaluations, run and misfit, whenever a run improves. Run −1 is the whole search.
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
            self.best_point, self.best_scores = points[best].copy(), scores[best].astype(float)
            self.history.append((self.evaluations, -1, self.best_scores[0]))
        lowest: Array = self.best_scores
        if scores.shape[1] > 1:
            scored = np.isfinite(scores[:, 0])
            points, scores = points[scored], scores[scored]
            lowest = np.array([column.min(initial=np.inf) for column in scores.T])
            self._extend_front(points, scores)
        if (lowest < self.minima).any():
            self.minima = np.minimum(self.minima, lowest)
            # In single precision, as the device compares them.
            self.limits = self.problem.limits(self.minima, self.member).astype(np.float32)
        kept = np.flatnonzero(self.kept(scores))
        if len(kept):
            own = points.take(kept, axis=0)
            self.models.add(self.lattice.keys(own), own, scores.take(kept, axis=0))

    def kept(self, scores: Array) -> Array:
        within = scores[:, 0] <= min(self.limits[0], np.finfo(np.float32).max)
        for column in range(1, scores.shape[1]):
            within |= scores[:, column] <= self.limits[column]
        return within

    def selected(self, scores: Array) -> Array:
        return (
            self.problem.select(scores, self.limits) | (scores[:, 0] <= self.minima[0])
        ) & np.isfinite(scores[:, 0])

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
        return points[:: -(-len(points) // most) or 1]

    def thin(self) -> None:
        old = self.models
        self.models = ModelSet(
            len(self.lattice.axes),
            len(self.minima),
            old.folder.with_name(old.folder.name + "t"),
            self.kept,
        )
        for records in old.blocks():
            kept = ~self.selected(records["scores"])
            crowd = np.flatnonzero(~kept)
            crowd = crowd[np.argsort(records["scores"][crowd, 0], kind="stable")]
            # A few stay at each level of misfit, so that a stricter rule still finds some.
            levels = np.linspace(self.minima[0], self.limits[0], LEVELS_KEPT, endpoint=False)
            places = np.searchsorted(records["scores"][crowd, 0], levels)
            kept[crowd[places[places < len(crowd)]]] = True
            kept |= (records["point"] == self.best_point).all(axis=1)
            self.models.add(records["key"][kept], records["point"][kept], records["scores"][kept])
        old.discard()

    def _follow(self, runs: Array, misfits: Array) -> None:
        """A batch holds each run's models together."""
        starts = np.append(0, np.flatnonzero(runs[1:] != runs[:-1]) + 1)
        lowest, own = np.minimum.reduceat(misfits, starts), runs[starts]
        followed = own < RUNS_FOLLOWED
        lowest, own = lowest[followed], own[followed]
        for i in np.flatnonzero(lowest < self.run_best[own]):
            self.run_best[own[i]] = lowest[i]
            self.history.append((self.evaluations, int(own[i]), float(lowest[i])))

    def _extend_front(self, points: Array, scores: Array) -> None:
        joining = pareto.undominated(scores[:, 1:], self.front_scores[:, 1:])
        if joining.any():
            points = np.concatenate([self.front_points, points[joining]])
            scores = np.concatenate([self.front_scores, scores[joining]])
            on_front = pareto.front(scores[:, 1:])
            self.front_points, self.front_scores = points[on_front], scores[on_front]
