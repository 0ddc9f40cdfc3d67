"""Weighted statistics of an ensemble, in one pass over its blocks."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from gpuinv.arrays import Array
from gpuinv.model_set import scrambled
from gpuinv.problems.base import Problem

CHUNK = 2**15


class Moments:
    """Of the searched and derived parameters. A model that lacks one is left out of its mean."""

    def __init__(self, problem: Problem, member: int, most_sampled: int = 0) -> None:
        self.problem, self.member, self.most_sampled = problem, member, most_sampled
        self.count = 0
        self.sums: dict[str, Array] = {}
        self.lowest: dict[str, float] = {}
        self.highest: dict[str, float] = {}
        self.origin: dict[str, float] = {}
        self.sampled: list[Array] = []
        self.cutoff = np.uint64(2**64 - 1)

    def over(self, blocks: Iterable[Array]) -> "Moments":
        for records in blocks:
            self.add(records)
        return self

    def add(self, records: Array) -> None:
        self.count += len(records)
        for first in range(0, len(records), CHUNK):
            own = records[first : first + CHUNK]
            values = np.asfortranarray(self.problem.lattice.values(own["point"]))
            weights = self.problem.model_weights(own["scores"])
            for name, column in self.problem.parameters(values, self.member).items():
                self._accumulate(name, column, weights)
        if self.most_sampled:
            self.sampled.append(records[scrambled(records["key"]) <= self.cutoff])
            if sum(map(len, self.sampled)) > 2 * self.most_sampled:
                self.sampled = [self.sample()]
                self.cutoff = scrambled(self.sampled[0]["key"]).max()

    def sample(self) -> Array:
        """All the records or, past `most_sampled`, an even sample; by rising key."""
        records = np.concatenate(self.sampled)
        if len(records) > self.most_sampled:
            records = records[
                np.argpartition(scrambled(records["key"]), self.most_sampled)[: self.most_sampled]
            ]
        return records[np.argsort(records["key"])]

    def summary(self) -> dict[str, Any]:
        mean, deviation = {}, {}
        for name, (weight, first, second) in self.sums.items():
            mean[name] = self.origin[name] + first / weight
            deviation[name] = np.sqrt(max(second / weight - (first / weight) ** 2, 0))
        return {
            "count": self.count,
            "mean": mean,
            "std": deviation,
            "min": self.lowest,
            "max": self.highest,
        }

    def _accumulate(self, name: str, column: Array, weights: Array) -> None:
        if not (present := np.isfinite(column)).all():
            column, weights = column[present], weights[present]
        if not len(column):
            return
        offsets = column - self.origin.setdefault(name, column[0])
        pulls = weights * offsets
        self.sums[name] = self.sums.get(name, 0) + np.array(
            [weights.sum(), pulls.sum(), (pulls * offsets).sum()]
        )
        self.lowest[name] = min(self.lowest.get(name, np.inf), column.min())
        self.highest[name] = max(self.highest.get(name, -np.inf), column.max())
