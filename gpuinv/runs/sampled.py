"""Whether a run samples its posterior, and the sampling itself."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from gpuinv.common.files import explaining
from gpuinv.common.trees import plain
from gpuinv.common.validation import validated
from gpuinv.compute.cluster import open_workers
from gpuinv.errors import InputError
from gpuinv.posterior.options import PosteriorSettings
from gpuinv.problems.problem import Problem
from gpuinv.runs import writing
from gpuinv.runs.dispatch import Dispatcher
from gpuinv.runs.run_file import RunFile
from gpuinv.runs.study import Study
from gpuinv.runs.workspace import Workspace

if TYPE_CHECKING:
    from gpuinv.posterior.description import Described

# The searches after which the posterior is sampled unasked.
SAMPLED_AFTER = ("auto",)


def as_asked(problem: Problem, study: Study) -> Problem:
    """It keeps its plan only if the posterior is to be sampled."""
    plan = problem.plan
    if plan is None:
        return problem
    asked = study.data.posterior
    if asked is False or not (asked or (plan.by_default and study.search.method in SAMPLED_AFTER)):
        return replace(problem, plan=None)
    reason = plan.impossible
    if not reason and not asked and problem.backend == "numpy":
        reason = "it would take hours on numpy; --posterior asks for it"
    if reason:
        return replace(problem, plan=None, notes=(*problem.notes, f"no posterior, since {reason}"))
    return problem


def with_samples(study: Study, problem: Problem, samples: int) -> Study:
    if problem.plan is None:
        raise InputError("this run has no posterior. Run its study again with --posterior.")
    checked = validated(PosteriorSettings, {"samples": samples})
    return study.changed(data=study.data.changed(samples=checked.samples))


def sample(
    study: Study,
    problem: Problem,
    dispatcher: Dispatcher,
    tick: Callable[[int], None] | None,
) -> "Described":
    from gpuinv.posterior.description import describe
    from gpuinv.posterior.sampling import Sampling

    sampling = Sampling(problem)
    stepper = partial(dispatcher.advance, sampling.stepper_on(dispatcher.workers))
    drawn = sampling.run(study.data.samples, study.seed, tick, stepper)
    return describe(sampling, drawn, study.data.samples)


def sample_again(
    file: RunFile,
    workspace: Workspace,
    study: Study,
    problem: Problem,
    cluster: str,
    tick: Callable[[int], None] | None,
) -> None:
    """Replaces the posterior of a finished run, and keeps all else."""
    (result,) = file.summary["results"]
    with open_workers(problem.engine, problem.backend, cluster, problem.threads) as workers:
        described = sample(study, problem, Dispatcher(workers), tick)
    others = result["warnings"][len(result["posterior"]["warnings"]) :]
    result["warnings"] = [*described.posterior.warnings, *others]
    result["posterior"] = plain(described.posterior)
    size = file.path.stat().st_size
    with explaining(file.path), writing.replacing(workspace, size, copy=True) as copy:
        group = file.find(copy, "results/0")
        del group["posterior"], copy["summary"], copy["study"]
        writing.write_arrays(group.create_group("posterior"), described.arrays)
        writing.write_summary(copy, file.summary)
        writing.write_study(copy, study, file.path)
