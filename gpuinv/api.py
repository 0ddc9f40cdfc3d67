"""The Python interface. Settings have the names that they have in a study file."""

import os
import tempfile
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from gpuinv.arrays import Array
from gpuinv.errors import InputError
from gpuinv.lattice import Range
from gpuinv.loop import Loop
from gpuinv.observations import Observations
from gpuinv.problems.base import Problem
from gpuinv.problems.function import FunctionProblem, UserFunction
from gpuinv.reselect import Reselected
from gpuinv.run import start
from gpuinv.scoring import Scoring
from gpuinv.search import resolved
from gpuinv.search.settings import SearchSettings
from gpuinv.settings import validated
from gpuinv.store import RunFile, plain
from gpuinv.study import Study, build_problem, make_study
from gpuinv.view import View, views

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PathLike = str | os.PathLike[str]
Search = str | Mapping[str, Any]


class Run:
    """A run file. `index` picks a result, where there is one for each station."""

    def __init__(self, file: RunFile, scratch: object = None) -> None:
        self._file, self._scratch = file, scratch
        self.path: Path = file.path
        self.study: str = file.study
        self.summary: dict[str, Any] = file.summary
        self.results: list[dict[str, Any]] = file.summary["results"]

    @cached_property
    def _views(self) -> list[View]:
        return views(self._file)

    @property
    def problem(self) -> Problem:
        return self._views[0].problem

    def ensemble(self, index: int = 0) -> dict[str, Array]:
        """The acceptable models: a column for each parameter, and `misfit`."""
        blocks = list(self._views[index].columns())
        return {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}

    def figures(
        self, index: int = 0, *, landscape: tuple[str, str] | None = None
    ) -> "dict[str, Figure]":
        from gpuinv.report import figures

        return {drawn.name: drawn.figure for drawn in figures(self._views[index], landscape)}

    def report(self, path: PathLike, *, force: bool = False) -> None:
        from gpuinv.report.page import write_report

        write_report(self._file, Path(path), force)

    def export(
        self, folder: PathLike, formats: Sequence[str] = (), *, force: bool = False
    ) -> list[Path]:
        from gpuinv.export import export

        return export(self._file, Path(folder), formats, force)


def open(path: PathLike, *, rule: tuple[float, float] | None = None) -> Run:
    """Reads a run file. `rule` selects its models again, as --rule does."""
    return Run(RunFile(path) if rule is None else Reselected(path, rule))


def _search(search: Search) -> dict[str, Any]:
    return {"method": search} if isinstance(search, str) else dict(search)


def _study(kind: str, data: Mapping[str, Any], **settings: Any) -> Study:
    return make_study(
        {"kind": kind, "data": data}
        | {name: value for name, value in settings.items() if value is not None}
    )


def invert(
    kind: str,
    *,
    output: PathLike | None = None,
    force: bool = False,
    ranges: Mapping[str, Range] | None = None,
    search: Search = "auto",
    seed: int | None = None,
    backend: str = "auto",
    threads: int | None = None,
    cluster: str = "",
    **data: Any,
) -> Run:
    """Runs a study. With no `output`, the run file lasts as long as the returned object."""
    study = _study(
        kind,
        data,
        ranges=ranges,
        search=_search(search),
        seed=seed,
        backend=backend,
        threads=threads,
    )
    if output is not None:
        return Run(start(study, Path(output), force, cluster))
    scratch = tempfile.TemporaryDirectory(prefix="gpuinv-")
    return Run(start(study, Path(scratch.name, "run.h5"), cluster=cluster), scratch)


def problem(
    kind: str,
    *,
    ranges: Mapping[str, Range] | None = None,
    backend: str = "auto",
    threads: int | None = None,
    **data: Any,
) -> Problem:
    """A misfit for your own optimiser or sampler: `evaluate`, `names` and `bounds`."""
    return build_problem(_study(kind, data, ranges=ranges, backend=backend, threads=threads))


def minimise(
    function: Callable[[Array], ArrayLike],
    ranges: Mapping[str, Range],
    *,
    search: Search = "auto",
    seed: int = 0,
    tolerance: float = 0.0,
) -> dict[str, Any]:
    """Searches a function of (models, parameters), over ranges of (low, high, step).

    Models within `tolerance` of the best form the ensemble. The result is like those of a run.
    """
    if not tolerance >= 0:
        raise InputError("the tolerance must not be negative.")
    own = FunctionProblem(UserFunction(function, tolerance), ranges, Observations(), "numpy")
    settings = resolved(validated(SearchSettings, _search(search), "search"))
    if settings.method == "grid" and not own.lattice.numbered:
        raise InputError("the grid is too large to count. Use coarser steps, or another search.")
    with tempfile.TemporaryDirectory(prefix="gpuinv-") as folder:
        return plain(
            Loop(own, settings, seed, "function", Path(folder)).run(Scoring(own.engine))[0].summary
        )
