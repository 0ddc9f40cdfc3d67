"""A data set as named curves, for whatever shows its fit without knowing its kind."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.extensions import extension
from gpuinv.compute.cpu import on_host
from gpuinv.earth.batch import Earths
from gpuinv.problems.problem import Problem

QUANTILES = (0.05, 0.5, 0.95)


@dataclass(frozen=True, kw_only=True)
class Series:
    """Some of a target's data, along one axis."""

    name: str
    axis: str
    axis_unit: str
    along: Array
    unit: str
    observed: Array
    error: Array
    # Which columns of the target's predictions they are.
    columns: Array


@extension("description")
def series(target: Any) -> list[Series]:
    """A target's data as curves, which together hold each datum once; none by default."""
    return []


def predicted_quantiles(problem: Problem, earths: Earths) -> Array:
    """Returns (QUANTILES, data) over the Earths, for the targets that have series, end to end."""
    targets = [each.as_drawn(earths.max_layers) for each in problem.targets]
    device = on_host(problem.device)
    predicted = [each.predict(earths, device) for each in targets if series(each)]
    return np.quantile(np.hstack([np.empty((len(earths), 0)), *predicted]), QUANTILES, axis=0)


def fitted_series(problem: Problem, quantiles: Array) -> Iterator[tuple[Series, Array]]:
    """Yields each series with its own columns of `predicted_quantiles`."""
    first = 0
    for target in problem.targets:
        own = series(target.as_drawn(None))
        yield from ((each, quantiles[:, first + each.columns]) for each in own)
        first += sum(len(each.columns) for each in own)
