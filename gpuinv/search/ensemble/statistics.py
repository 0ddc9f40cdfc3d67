"""Weighted statistics of an ensemble, in one pass over its blocks."""

from collections.abc import Iterable

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.problems.problem import Problem
from gpuinv.problems.result import Statistics
from gpuinv.search.ensemble.model_set import scrambled

# Their columns stay in the cache.
MODELS_AT_ONCE = 2**15
# This share of a step shows how derived parameters follow the searched ones.
NUDGE = 1e-4


class Moments:
    """Of the searched and derived parameters. A model that lacks one is left out of its mean."""

    def __init__(self, problem: Problem, most_sampled: int = 0) -> None:
        self.problem = problem
        self.most_sampled = most_sampled
        self.count = 0
        # Σw, Σw·x and Σw·x², with x counted from the first value so that no digits cancel.
        self.sums: dict[str, Array] = {}
        self.origin: dict[str, float] = {}
        self.lowest: dict[str, float] = {}
        self.highest: dict[str, float] = {}
        # The sample is the records whose scrambled keys are lowest.
        self.sampled: list[Array] = []
        self.cutoff = np.uint64(2**64 - 1)

    def over(self, blocks: Iterable[Array]) -> "Moments":
        for records in blocks:
            self.add(records)
        return self

    def add(self, records: Array) -> None:
        self.count += len(records)
        for first in range(0, len(records), MODELS_AT_ONCE):
            chunk = records[first : first + MODELS_AT_ONCE]
            values = np.asfortranarray(self.problem.lattice.values(chunk["point"]))
            weights = self.problem.model_weights(chunk["scores"])
            for name, column in self.problem.parameters(values).items():
                self._accumulate(name, column, weights)
        if not self.most_sampled:
            return
        self.sampled.append(records[scrambled(records["key"]) <= self.cutoff])
        if sum(map(len, self.sampled)) > 2 * self.most_sampled:
            self.sampled = [self.sample()]
            self.cutoff = scrambled(self.sampled[0]["key"]).max()

    def sample(self) -> Array:
        """All the records or, past `most_sampled`, an even sample; by rising key."""
        records = np.concatenate(self.sampled)
        if len(records) > self.most_sampled:
            order = np.argpartition(scrambled(records["key"]), self.most_sampled)
            records = records[order[: self.most_sampled]]
        return records[np.argsort(records["key"])]

    def statistics(self) -> Statistics:
        mean, deviation = {}, {}
        for name, (weight, first, second) in self.sums.items():
            mean[name] = self.origin[name] + first / weight
            deviation[name] = np.sqrt(max(second / weight - (first / weight) ** 2, 0))
        for name, least in self._least_deviations(mean).items():
            deviation[name] = max(deviation[name], least)
        return Statistics(self.count, mean, deviation, self.lowest, self.highest)

    def _least_deviations(self, mean: dict[str, float]) -> dict[str, float]:
        """What rounding to the lattice leaves unknown, of each parameter that the models have."""
        if not self.count:
            return {}
        lattice = self.problem.lattice
        first = np.array([self.origin[name] for name in lattice.names])
        nudges = NUDGE * np.diag(lattice.steps)[lattice.free]
        nudged = self.problem.parameters(np.vstack([first, first + nudges]))
        by_step = {name: (column[1:] - column[0]) / NUDGE for name, column in nudged.items()}
        # A value is anywhere within its step, with a deviation of 1/√12 of it.
        return {name: np.sqrt(np.nansum(by_step[name] ** 2) / 12) for name in mean}

    def _accumulate(self, name: str, column: Array, weights: Array) -> None:
        present = np.isfinite(column)
        if not present.all():
            column, weights = column[present], weights[present]
        if not len(column):
            return
        offsets = column - self.origin.setdefault(name, column[0])
        weighted = weights * offsets
        sums = np.array([weights.sum(), weighted.sum(), (weighted * offsets).sum()])
        self.sums[name] = self.sums.get(name, 0) + sums
        self.lowest[name] = min(self.lowest.get(name, np.inf), column.min())
        self.highest[name] = max(self.highest.get(name, -np.inf), column.max())
