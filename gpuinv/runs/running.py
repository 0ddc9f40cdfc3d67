"""Starting and resuming a run, with its file kept whole at every instant."""

import logging
import math
import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gpuinv.common.files import real
from gpuinv.common.input_names import without_folders
from gpuinv.common.trees import to_tree
from gpuinv.compute.cluster import Workers, open_workers
from gpuinv.errors import DeviceFault, InputError, RunError, command_line
from gpuinv.kinds import find_kind
from gpuinv.problems.problem import Problem
from gpuinv.runs import sampled, writing
from gpuinv.runs.dispatch import Dispatcher
from gpuinv.runs.document import summarise
from gpuinv.runs.forecast import announce_grid, expected_evaluations
from gpuinv.runs.loop import Loop
from gpuinv.runs.posing import build_problem, reopen, settled
from gpuinv.runs.run_file import FORMAT, FORMAT_VERSION, RunFile
from gpuinv.runs.study import Study
from gpuinv.runs.workspace import (
    Workspace,
    code_checksum,
    find_workspace,
    new_workspace,
    workspace_of,
)
from gpuinv.version import __version__

if TYPE_CHECKING:
    from gpuinv.posterior.description import Described

log = logging.getLogger("gpuinv")

CHECKPOINT_SECONDS = 10.0
# They come less often if they would take more than this share of the time.
CHECKPOINT_SHARE = 0.05
# A generous size for a site's summary and arrays, beside its ensemble.
BYTES_PER_RESULT = 2**16

# Called with the evaluations done, their total if it is known, and the best misfit.
Progress = Callable[[int, int | None, float], None]


class Interrupted(KeyboardInterrupt):
    """The run was stopped, and can be resumed. Its argument is the run file."""


@contextmanager
def resumable(workspace: Workspace) -> Iterator[None]:
    """Adds the command that continues the run to a stop, a full disk or a device's fault."""
    path = workspace.path
    try:
        yield
    except KeyboardInterrupt:
        if workspace.checkpoint.exists():
            raise Interrupted(path) from None
        raise
    except RunError as error:
        if not workspace.checkpoint.exists():
            raise
        options = ("--backend", "cpu") if isinstance(error, DeviceFault) else ()
        resume = command_line("resume", path, *options)
        raise RunError(f"{error} Nothing is lost: continue with `{resume}`.") from None
    except OSError as error:
        resume = command_line("resume", path)
        again = f"run `{resume}`" if workspace.checkpoint.exists() else "run it again"
        raise RunError(
            f"{path} cannot be written: {error.strerror or error}. Make room, then {again}."
        ) from None


def latest_file(path: Path) -> RunFile:
    """The run that `resume` continues: a stopped replacement of `path`, or else `path`."""
    return RunFile(find_workspace(path, latest=True).checkpoint, real(path).parent)


def start(
    study: Study,
    path: Path,
    force: bool = False,
    cluster: str = "",
    progress: Progress | None = None,
) -> RunFile:
    if runner := find_kind(study.kind).runner:
        return runner.start(study, path, force, cluster, progress)
    with new_workspace(path, force, study.inputs()) as workspace:
        problem = build_problem(study, cluster)
        study, problem = _as_run(study, problem)
        announce_grid(problem, study.search, on_cluster=bool(cluster))
        runner = Runner(study, problem, workspace, identity=secrets.randbits(32))
        runner.run(cluster, progress, resuming=False)
    return RunFile(path)


def _as_run(study: Study, planned: Problem) -> tuple[Study, Problem]:
    """The study keeps the prior even if it is not sampled, so that --posterior can be added."""
    problem = sampled.as_asked(planned, study)
    if planned.plan:
        study = study.changed(data=study.data.changed(**planned.plan.settings))
    return settled(study, problem), problem


def resume(
    path: Path,
    cluster: str = "",
    progress: Progress | None = None,
    samples: int | None = None,
    **changes: Any,
) -> RunFile:
    """With `samples`, a finished run gets the posterior that it would have had with that many."""
    # What is no run file gets no folder beside it.
    if runner := latest_file(path).kind.runner:
        return runner.resume(path, cluster, progress, samples, **changes)
    with workspace_of(path, latest=True) as workspace:
        file = latest_file(path)
        if file.finished:
            workspace.finish()
            file, workspace = RunFile(path), find_workspace(path)
            if samples is None:
                return file
        study, problem = reopen(file, cluster, **changes)
        if samples is not None:
            study = sampled.with_samples(study, problem, samples)
        if file.finished:
            sampled.sample_again(file, workspace, study, problem, cluster, _ticking(progress))
            return RunFile(path)
        if file.code_checksum != code_checksum():
            log.warning(
                "Another version of gpuinv began this run, so its search starts again, "
                "with the same data, layers, settings and seed."
            )
            workspace.forget_journal()
        Runner(study, problem, workspace, file.identity).run(cluster, progress, resuming=True)
    return RunFile(path)


def _ticking(progress: Progress | None, before: int = 0) -> Callable[[int], None] | None:
    """The sampler's total is not known beforehand."""
    if progress is None:
        return None
    return lambda evaluations: progress(before + evaluations, None, math.inf)


class Runner:
    """Runs the loop, and keeps the run file up to date."""

    def __init__(self, study: Study, problem: Problem, workspace: Workspace, identity: int) -> None:
        self.study = study
        self.problem = problem
        self.workspace = workspace
        self.identity = identity
        self.loop = Loop(problem, study.search, study.seed, study.name, workspace.folder)
        self.definition, self.problem_arrays = writing.split_tree(
            without_folders(to_tree(problem), study.inputs())
        )
        self.next_checkpoint = time.monotonic() + CHECKPOINT_SECONDS
        self.posterior: Described | None = None

    def run(self, cluster: str, progress: Progress | None, resuming: bool) -> None:
        problem = self.problem
        with (
            open_workers(problem.engine, problem.backend, cluster, problem.threads) as workers,
            resumable(self.workspace),
        ):
            try:
                self._search_and_sample(workers, progress, resuming)
                self.write("finished")
            except InputError:
                if not resuming:
                    self.workspace.abandon()
                raise
            except KeyboardInterrupt:
                with suppress(OSError):
                    self.write("unfinished")
                raise
            self.workspace.finish()

    def _search_and_sample(
        self, workers: Workers, progress: Progress | None, resuming: bool
    ) -> None:
        total = expected_evaluations(self.problem, self.study.search)
        # A journal must never outlive a file that names other code than that which wrote it.
        continuing = resuming and self.workspace.journal_path.exists()
        with self.workspace.journal() as journal:

            def tick() -> None:
                if progress:
                    progress(self.loop.evaluations, total, self.loop.best_misfit)
                if time.monotonic() > self.next_checkpoint and not journal.replaying:
                    journal.sync()
                    self.write("unfinished")

            if not continuing:
                self.write("unfinished")
            dispatcher = Dispatcher(workers, journal, self.identity ^ code_checksum())
            self.loop.run(dispatcher, tick)
            self._sample(dispatcher, progress)

    def _sample(self, dispatcher: Dispatcher, progress: Progress | None) -> None:
        if self.problem.plan:
            tick = _ticking(progress, self.loop.evaluations)
            self.posterior = sampled.sample(self.study, self.problem, dispatcher, tick)

    def write(self, status: str) -> None:
        began = time.monotonic()
        conclusions = self.loop.conclusions()
        results = [conclusion.result for conclusion in conclusions]
        if self.posterior:
            results = [replace(results[0], posterior=self.posterior.posterior)]
        size = sum(array.nbytes for array in self.problem_arrays.values())
        for site in self.loop.finished:
            size += self.loop.ledgers[site].models.most_bytes() + BYTES_PER_RESULT
        with writing.replacing(self.workspace, size) as file:
            file.attrs.update(
                format=FORMAT,
                format_version=FORMAT_VERSION,
                gpuinv_version=__version__,
                identity=self.identity,
                code_checksum=code_checksum(),
            )
            writing.write_study(file, self.study, self.workspace.path)
            summary = summarise(self.study, self.problem, results, status)
            writing.write_summary(file, without_folders(summary, self.study.inputs()))
            writing.write_arrays(file.create_group("problem"), self.problem_arrays)
            writing.write_text(file, "problem/definition", self.definition)
            axes = {axis.name: axis.values for axis in self.problem.lattice.axes}
            writing.write_arrays(file.create_group("axes", track_order=True), axes)
            for site, conclusion in enumerate(conclusions):
                group = file.create_group(f"results/{site}")
                writing.write_arrays(group, conclusion.arrays)
                writing.write_ensemble(group.create_group("ensemble"), conclusion.kept_models())
                if self.posterior:
                    writing.write_arrays(group.create_group("posterior"), self.posterior.arrays)
        taken = time.monotonic() - began
        self.next_checkpoint = time.monotonic() + max(CHECKPOINT_SECONDS, taken / CHECKPOINT_SHARE)
