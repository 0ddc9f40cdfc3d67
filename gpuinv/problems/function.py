"""Any batched function as a problem."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from gpuinv.arrays import Array
from gpuinv.backends.engine import Scorer
from gpuinv.errors import InputError
from gpuinv.lattice import Axis, Lattice, Range
from gpuinv.observations import Observations
from gpuinv.problems.base import Description, Findings, Problem


@dataclass(frozen=True)
class UserFunction(Scorer):
    function: Callable[[Array], ArrayLike]
    tolerance: float
    reference_batch = 2**16

    def reference(self, values: Array, member: int) -> Array:
        misfits = np.asarray(self.function(values), float)
        if misfits.shape != (len(values),):
            raise InputError(
                f"the function must return one misfit for each row, not {misfits.shape}."
            )
        return misfits[:, None]


class FunctionProblem(Problem):
    """Its settings are a UserFunction."""

    rule = "misfit within the tolerance of the best"
    # Unlike the reference physics, such a function is presumed quick.
    effort = 32.0

    @classmethod
    def read(cls, settings: UserFunction) -> Observations:
        return Observations()

    def build_lattice(self, ranges: Mapping[str, Range]) -> Lattice:
        axes = []
        for name, given in ranges.items():
            parts = given.split(":") if isinstance(given, str) else np.atleast_1d(given)
            if len(parts) == 2:
                raise InputError(f"the range of {name} needs a step: (low, high, step).")
            axes.append(Axis(name, 0, 0, 1))
        if not axes:
            raise InputError("give the range of at least one parameter.")
        return Lattice.from_ranges(axes, ranges)

    def build_scorer(self) -> Scorer:
        return self.settings

    def limits(self, minima: Array, member: int) -> Array:
        return minima + self.settings.tolerance

    def model_weights(self, scores: Array) -> Array:
        return np.ones(len(scores))

    def describe(self, findings: Findings) -> Description:
        return Description()
