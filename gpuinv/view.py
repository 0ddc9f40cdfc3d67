"""One result of a finished run, as figures and exports see it: from the run file alone."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gpuinv.arrays import Array
from gpuinv.backends.cpu import instruction_sets
from gpuinv.backends.reference.layering import density_from
from gpuinv.backends.traveltime import layered_models
from gpuinv.errors import InputError
from gpuinv.store import RunFile
from gpuinv.study import Study, reopen
from gpuinv.summary_tables import unit_of

SAMPLED = 20000


@dataclass(frozen=True)
class Sample:
    """Models, best last, so that they are drawn on top."""

    values: Array
    scores: Array

    def fewer(self, most: int) -> "Sample":
        chosen = np.unique(
            np.linspace(0, len(self.values) - 1, min(most, len(self.values))).astype(int)
        )
        return Sample(self.values[chosen], self.scores[chosen])


@dataclass(frozen=True)
class View:
    file: RunFile
    study: Study
    problem: Any
    member: int

    @property
    def result(self) -> dict[str, Any]:
        return self.file.summary["results"][self.member]

    @cached_property
    def arrays(self) -> dict[str, Array]:
        return self.file.arrays(f"results/{self.member}")

    @property
    def best(self) -> Array:
        return self.problem.lattice.values(self.arrays["best"])

    def label(self, name: str) -> str:
        unit = unit_of(self.file.summary, name)
        return {"moho": "Moho depth", "vpvs": "Vp/Vs", "ps_p": "Ps−P"}.get(name, name) + (
            f" ({unit})" if unit else ""
        )

    def columns(self) -> Iterator[dict[str, Array]]:
        """The acceptable models in blocks: their parameters, then their scores."""
        for block in self.file.ensemble(self.member):
            points, scores = (block[name][block["acceptable"]] for name in ("points", "scores"))
            for first in range(0, len(points), 2**15):
                own = slice(first, first + 2**15)
                parameters = self.problem.parameters(
                    self.problem.lattice.values(points[own]), self.member
                )
                names = [
                    f"{name}_misfit" if i else name
                    for i, name in enumerate(self.problem.objectives)
                ]
                yield parameters | dict(zip(names, scores[own].T))

    @cached_property
    def acceptable(self) -> Sample:
        return self._sample(True)

    @cached_property
    def others(self) -> Sample:
        """Kept for one objective, but not acceptable."""
        return self._sample(False)

    def _sample(self, acceptable: bool) -> Sample:
        random, held = np.random.default_rng(0), None
        for block in self.file.ensemble(self.member):
            own = block["acceptable"] == acceptable
            rows = np.column_stack(
                [random.random(own.sum()), block["scores"][own], block["points"][own]]
            )
            rows[(block["points"][own] == self.arrays["best"]).all(axis=1), 0] = -1
            held = rows if held is None else np.vstack([held, rows])
            held = (
                held[np.argpartition(held[:, 0], SAMPLED)[:SAMPLED]]
                if len(held) > SAMPLED
                else held
            )
        assert held is not None
        scores, points = np.split(
            held[np.argsort(-held[:, 1]), 1:], [len(self.problem.objectives)], axis=1
        )
        return Sample(self.problem.lattice.values(points), scores)

    def layers(self, values: Array) -> Array | None:
        """(models, layers, 4) of thickness, Vp, Vs and density; None for H-κ (no mantle)."""
        if hasattr(self.problem, "layering"):
            return self.problem.layering.models(values)
        if self.study.kind == "hk":
            return None
        models = (
            self.arrays["model"][None] if self.study.kind == "locate" else layered_models(values)[0]
        )
        tops, vp, vs = models.transpose(1, 0, 2)
        tops = np.column_stack([0 * tops[:, 0], tops[:, 1:].clip(0)])
        return np.stack(
            [np.diff(tops, append=tops[:, -1:]), vp, vs, density_from(vp, "nafe-drake")], axis=-1
        )


def views(file: RunFile) -> list[View]:
    study, problem = reopen(
        file.require_finished(), backend="cpu" if instruction_sets() else "numpy"
    )
    if len(problem.members) != len(file.summary["results"]):
        raise InputError(
            f"{file.path}: its results do not match its observations. Restore it, "
            "or run the study again."
        )
    return [View(file, study, problem, member) for member in range(len(problem.members))]
