"""The Python interface. Settings have the names that they have in a study file."""

import io
import os
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from gpuinv.common.arrays import Array
from gpuinv.common.files import file_path, temporary_folder, write_file
from gpuinv.common.lattice import Range
from gpuinv.common.validation import validated
from gpuinv.errors import InputError
from gpuinv.output.view import View, search_view, views
from gpuinv.problems.function import UserFunction, function_problem
from gpuinv.problems.problem import Problem
from gpuinv.problems.result import Result
from gpuinv.runs.dispatch import Dispatcher
from gpuinv.runs.loop import Loop
from gpuinv.runs.posing import build_problem
from gpuinv.runs.reselect import Reselected
from gpuinv.runs.run_file import RunFile
from gpuinv.runs.running import start
from gpuinv.runs.stopped import open_run
from gpuinv.runs.study import Study, make_study
from gpuinv.search import NO_SEARCH, resolved
from gpuinv.search.settings import SearchSettings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PathLike = str | os.PathLike[str]
Search = str | Mapping[str, Any] | Literal[False]


class Run:
    """A run file. `index` picks a result, where there is one for each station."""

    def __init__(self, file: RunFile, scratch: object = None) -> None:
        self._file = file
        # A temporary folder that holds the file, and lasts as long as this object.
        self._scratch = scratch
        self.path: Path = file.path
        # A temporary folder is no place to repeat a run from, so its study has absolute paths.
        self.study: str = file.settings().to_toml() if scratch else file.study
        self.summary: dict[str, Any] = file.summary
        self.results: list[dict[str, Any]] = file.summary["results"]

    @cached_property
    def _views(self) -> list[View]:
        return views(self._file)

    @property
    def problem(self) -> Problem:
        return self._views[0].problem

    def ensemble(self, index: int = 0) -> dict[str, Array]:
        """The search's acceptable models at one site.

        Returns
        -------
        A column for each parameter, in km and km/s, and one for `misfit`.
        """
        blocks = list(search_view(self._views[index]).columns())
        return {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}

    def figures(
        self, index: int = 0, *, landscape: tuple[str, str] | None = None, ensemble: bool = False
    ) -> "dict[str, Figure]":
        """The Matplotlib figures of one site, by name.

        Parameters
        ----------
        index : the site's number.
        landscape : the two parameters of the search's misfit landscape.
        ensemble : whether the search's figures follow those of a posterior.
        """
        from gpuinv.output.report.selection import figures

        plots = figures(self._views[index], landscape, ensemble or self._file.is_reselected)
        return {plot.name: plot.figure for plot in plots}

    def report(self, path: PathLike, *, force: bool = False, ensemble: bool = False) -> None:
        """Writes the HTML report. `ensemble` adds the search's part under a posterior."""
        from gpuinv.output.report.page import write_report

        write_report(self._file, file_path(path), force, ensemble=ensemble)

    def export(
        self,
        folder: PathLike,
        formats: Sequence[str] = (),
        *,
        force: bool = False,
        best: bool = False,
    ) -> list[Path]:
        """Writes tables and models, in km and km/s.

        Parameters
        ----------
        folder : where the files go.
        formats : names that `export --format` takes; all that apply, if there are none.
        force : whether to replace existing files.
        best : whether to write the search's best model, and not the posterior's representative.

        Returns
        -------
        The paths of the files.
        """
        from gpuinv.output.export import export

        return export(self._file, Path(folder), formats, force, best=best)


def open(path: PathLike, *, rule: tuple[float, float] | None = None) -> Run:
    """Reads a run file of any release.

    Parameters
    ----------
    path : the run file.
    rule : two numbers that select the search's models again, as --rule does.

    Returns
    -------
    The run, whose lengths are in km and velocities in km/s.
    """
    return Run(open_run(path) if rule is None else Reselected(path, rule))


def _search(search: Search) -> dict[str, Any]:
    if search is False:
        return {"method": NO_SEARCH}
    return {"method": search} if isinstance(search, str) else dict(search)


def _study(kind: str, data: Mapping[str, Any], **settings: Any) -> Study:
    given = {name: value for name, value in settings.items() if value is not None}
    return make_study({"kind": kind, "data": data} | given)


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
    """Runs a study.

    Parameters
    ----------
    kind : the name of its command, such as "dispersion".
    output : the run file. With none, the file lasts as long as the returned object.
    force : whether to replace an existing file.
    ranges : for each parameter, (low, high), (low, high, step) or one value, in km and km/s.
    search : a search's name, its settings, or False to sample the posterior alone.
    seed : it makes the run repeatable.
    backend, threads, cluster : where models are scored.
    data : the settings of the study's [data] table. A bare length is in km, a velocity in km/s.

    Returns
    -------
    The finished run.
    """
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
        return Run(start(study, file_path(output), force, cluster))
    scratch = temporary_folder()
    return Run(start(study, Path(scratch.name, "run.h5"), cluster=cluster), scratch)


def problem(
    kind: str,
    *,
    ranges: Mapping[str, Range] | None = None,
    backend: str = "auto",
    threads: int | None = None,
    **data: Any,
) -> Problem:
    """Poses a misfit for your own optimiser or sampler. The parameters are those of `invert`.

    Returns
    -------
    An object with `names`, `bounds` in km and km/s, and `evaluate(population)`.
    """
    study = _study(kind, data, ranges=ranges, backend=backend, threads=threads)
    return build_problem(study, large=True)


def check(*paths: PathLike, **options: Any) -> list[dict[str, Any]]:
    """Says what the readers make of files and folders, and inverts nothing.

    Parameters
    ----------
    paths : the files and folders.
    options : those of `gpuinv check`, with underscores.

    Returns
    -------
    An entry for each, as the `files` of `gpuinv check --json`. One that an inversion would refuse
    has an `error`.
    """
    from gpuinv.checks.inputs import check_inputs
    from gpuinv.checks.options import CheckSettings

    if not paths or not all(isinstance(path, str | os.PathLike) for path in paths):
        raise InputError("check takes the names of one or more files or folders.")
    settings = validated(CheckSettings, {**options, "paths": list(paths)})
    return [inspection.as_json() for inspection in check_inputs(settings)]


def measure_dispersion(
    method: str,
    records: Any,
    *,
    output: PathLike | None = None,
    force: bool = False,
    threads: int | None = None,
    **options: Any,
) -> dict[str, Any]:
    """Measures dispersion curves on records or noise correlations.

    Parameters
    ----------
    method : "two-station", "group" or "noise".
    records : files, folders or an ObsPy Stream.
    output : the folder for the curves; without it, nothing is written.
    force : whether to replace existing files.
    options : those of `gpuinv measure`, with underscores.

    Returns
    -------
    What `gpuinv measure --json` prints, in s, km and km/s.
    """
    from gpuinv.measure.options import MeasureSettings
    from gpuinv.measure.surface_waves.measuring import measure

    computing = {"threads": threads, "backend": options.pop("backend", "auto")}
    threads = validated(Study, {"kind": "", **computing}).threads
    with temporary_folder() as scratch:
        if hasattr(records, "traces"):
            for number, trace in enumerate(records):
                trace.write(sac := io.BytesIO(), format="SAC")
                write_file(Path(scratch, f"{number}.sac"), sac.getvalue(), force=False)
            records = scratch
        settings = validated(MeasureSettings, {**options, "records": records})
        folder = None if output is None else Path(output)
        return measure(method, settings, folder, force, threads).as_json()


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
    settings = resolved(validated(SearchSettings, _search(search), "search"))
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
