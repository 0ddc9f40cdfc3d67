"""The searches and the sampler, on a user's own function."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from gpuinv.api.keywords import Search, search_table
from gpuinv.common.arrays import Array
from gpuinv.common.files import temporary_folder
from gpuinv.common.lattice import Range
from gpuinv.common.validation import validated
from gpuinv.errors import InputError
from gpuinv.problems.function import UserFunction, function_problem
from gpuinv.problems.result import Result
from gpuinv.runs.dispatch import Dispatcher
from gpuinv.runs.loop import Loop
from gpuinv.runs.study import Study
from gpuinv.search import NO_SEARCH, resolved
from gpuinv.search.settings import SearchSettings


def minimise(
    function: Callable[[Array], ArrayLike],
    ranges: Mapping[str, Range],
    *,
    search: Search = "auto",
    seed: int = 0,
    tolerance: float = 0.0,
) -> dict[str, Any]:
    """Searches for the minimum of your own function.

    Parameters
    ----------
    function : it takes (models, parameters), and returns a misfit for each model.
    ranges : (low, high, step) for each parameter, in the order of the columns.
    search : a search's name, or its settings.
    seed : it makes the search repeatable.
    tolerance : the models whose misfit is within this of the best form the ensemble.

    Returns
    -------
    A result like those of a run, with `best` and `ensemble`.
    """
    if not tolerance >= 0:
        raise InputError("the tolerance must not be negative.")
    posed = function_problem(UserFunction(function, tolerance), ranges)
    settings = resolved(validated(SearchSettings, search_table(search), "search"))
    if settings.method == NO_SEARCH:
        raise InputError("minimise needs a search. Name one, or leave `search` out.")
    if settings.method == "grid" and not posed.lattice.numbered:
        raise InputError("the grid is too large to count. Use coarser steps, or another search.")
    with temporary_folder() as folder:
        loop = Loop(posed, settings, seed, Path(folder))
        (conclusion,) = loop.run(Dispatcher(posed.engine))
    search_result = conclusion.result
    return Result(name="function", search=search_result, findings=search_result.findings).as_json()


def sample(
    log_probability: Callable[[Array], ArrayLike],
    ranges: Mapping[str, Range],
    *,
    samples: int = 400,
    seed: int = 0,
) -> dict[str, Any]:
    """Samples your own probability density by parallel tempering.

    Parameters
    ----------
    log_probability : it takes (models, parameters), and returns each model's log-density.
    ranges : (low, high) for each parameter, in the order of the columns.
    samples : the effective sample size to reach.
    seed : it makes the samples repeatable.

    Returns
    -------
    A result like a run's `posterior`, with `samples`: a column for each parameter.
    """
    from gpuinv.posterior.function import sample_function
    from gpuinv.posterior.options import PosteriorSettings

    wanted = validated(PosteriorSettings, {"samples": samples}).samples
    checked_seed = validated(Study, {"kind": "", "seed": seed}).seed
    return sample_function(log_probability, ranges, wanted, checked_seed)
