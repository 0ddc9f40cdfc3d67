"""Any batched function as a problem."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike

from gpuinv.common.arrays import Array
from gpuinv.common.lattice import Axis, Lattice, Range
from gpuinv.compute.device import Device
from gpuinv.earth.batch import Earths
from gpuinv.earth.parameterisation import Parameterisation
from gpuinv.errors import InputError
from gpuinv.problems.problem import Problem, SearchAdvice
from gpuinv.problems.rules import Rule
from gpuinv.problems.target import Target, Trial

# Unlike the reference physics, such a function is presumed as quick as a CPU kernel.
EFFORT = 32.0


class BareParameters(Parameterisation):
    nominal = "The parameters describe no Earth."

    def earths(self, values: Array) -> NoReturn:
        raise TypeError("a user's parameters describe no Earth")


@dataclass(frozen=True)
class UserFunction(Target):
    function: Callable[[Array], ArrayLike]
    tolerance: float

    name = "function"
    reference_batch = 2**16

    @property
    def rule(self) -> str:
        return "misfit within the tolerance of the best"

    def predict(self, earths: Earths, device: Device | None = None, site: int = 0) -> NoReturn:
        raise TypeError("a user's function predicts no data")

    def misfit(self, trial: Trial, site: int) -> Array:
        misfits = np.asarray(self.function(trial.values), float)
        if misfits.shape != (len(trial.values),):
            raise InputError(
                f"the function must return one misfit for each row, not {misfits.shape}."
            )
        return misfits

    def level(self, least: float, unknowns: int, site: int) -> float:
        return least + self.tolerance

    def model_weights(self, misfits: Array) -> Array:
        return np.ones(len(misfits))


def function_problem(function: UserFunction, ranges: Mapping[str, Range]) -> Problem:
    if not ranges:
        raise InputError("give the range of at least one parameter.")
    for name, given in ranges.items():
        numbers = given.split(":") if isinstance(given, str) else np.atleast_1d(given)
        if len(numbers) == 2:
            raise InputError(f"the range of {name} needs a step: (low, high, step).")
    lattice = Lattice.from_ranges([Axis(name, 0, 0, 1) for name in ranges], ranges)
    return Problem(
        parameterisation=BareParameters(lattice=lattice),
        targets=(function,),
        rule=Rule(unknowns=len(lattice.free)),
        advice=SearchAdvice(EFFORT),
    )
