"""The user's own data, as they are given."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpuinv.common.arguments import require, vector
from gpuinv.common.arrays import Array
from gpuinv.compute.device import Device
from gpuinv.data.custom.target import CustomTarget
from gpuinv.earth.layer_stack import LayerStack
from gpuinv.errors import InputError
from gpuinv.problems.site import Data

# The names of our own data sets, curves and scores.
TAKEN = re.compile(
    r"misfit|dispersion|ellipticity|picks|ps_p|(receiver_function|borehole).*|(rayleigh|love)_(phase|group).*"
)


class CustomData:
    """Data of your own, which an inversion fits beside the others.

    Parameters
    ----------
    name : letters, digits and underscores. Results and messages call the data by it.
    observed : one value, or (data,).
    error : one standard deviation, for each datum or for all.
    predict : it takes thickness, vp, vs and density as (models, layers), in km, km/s and g/cm³,
        and returns (models, data). Unused rows repeat the half-space with no thickness. An
        infinite value rules its model out.
    """

    def __init__(
        self,
        name: str,
        observed: ArrayLike,
        error: ArrayLike,
        predict: Callable[[Array, Array, Array, Array], ArrayLike],
    ) -> None:
        is_word = isinstance(name, str) and re.fullmatch(r"[^\W\d_]\w{0,39}", name)
        require(bool(is_word), f"the name {name!r} must be a word of letters, digits and _")
        require(not TAKEN.fullmatch(name), f"the name '{name}' is one of gpuinv's; choose another")
        self.name, self.predict = name, predict
        self.observed = vector(f"{name}: observed", observed).copy()
        errors = vector(f"{name}: error", error)
        require(len(self.observed) > 0, f"{name}: there are no observed values")
        require(len(errors) in (1, len(self.observed)), f"{name}: give one error, or one for each")
        require(errors > 0, f"{name}: each error must be positive")
        require(callable(predict), f"{name}: predict must be a function")
        self.error = np.resize(errors, len(self.observed))


@dataclass(frozen=True)
class OwnData(Data):
    given: CustomData

    def target(self, stack: LayerStack, settings: Any, device: Device | None) -> CustomTarget:
        given = self.given
        return CustomTarget(given.name, given.observed, given.error, given.predict)


def checked(given: Sequence[Any]) -> Sequence[CustomData]:
    if not all(isinstance(each, CustomData) for each in given):
        raise InputError(
            "'custom' takes gpuinv.CustomData, which only Python can give: a study or a run file "
            "holds no code."
        )
    require(len({each.name for each in given}) == len(given), "two custom data have one name")
    return given


def custom_data(settings: Any) -> list[Data]:
    return [OwnData(each) for each in checked(settings.custom)]
