"""The problem of a study, from the user's files; and that of a run, from its file alone."""

from importlib import import_module
from typing import Any

from gpuinv.common.trees import from_tree
from gpuinv.compute import choose_backend, host_backend, open_device
from gpuinv.kinds import find_kind
from gpuinv.problems.problem import Problem
from gpuinv.runs.effort import search_settings
from gpuinv.runs.placing import placed
from gpuinv.runs.run_file import RunFile
from gpuinv.runs.study import Study


def build_problem(study: Study, cluster: str = "", large: bool = False) -> Problem:
    kind = find_kind(study.kind)
    # Posing is a small job beside a search. With no search, it is the whole job.
    if study.backend == "cuda" and (kind.searches or cluster):
        backend = host_backend()
    else:
        backend = choose_backend(study.backend, large=False)
    problem = kind.pose(study.data, study.ranges, open_device(backend, study.threads))
    return placed(problem, study, cluster, large)


def settled(study: Study, problem: Problem) -> Study:
    """With nothing left to a default, so that it means the same to a later release."""
    filled_in = problem.parameterisation.settled() | {"posterior": problem.plan is not None}
    return study.changed(
        name=study.name or study.kind,
        backend=problem.backend,
        data=study.data.changed(
            **{name: value for name, value in filled_in.items() if name in study.data.options}
        ),
        ranges={axis.name: axis.text for axis in problem.lattice.axes},
        search=search_settings(problem, study.search),
    )


def reopen(
    file: RunFile, cluster: str = "", large: bool = False, **changes: Any
) -> tuple[Study, Problem]:
    """`changes` are to the study: its backend or its threads."""
    with file.trusting():
        study = file.settings(**changes)
        find_kind(study.kind).require_one_problem()
        # This makes the kind's parts known by their stored names.
        import_module(find_kind(study.kind).module)
        problem = from_tree(Problem, file.problem_tree())
        problem = placed(problem, study, cluster, large)
        problem.engine  # noqa: B018  (building it checks that the arrays fit together)
        return study, problem
