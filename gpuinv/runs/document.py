"""The document that `--json` prints: a view of a run's results."""

from dataclasses import replace

from gpuinv.common.trees import Tree, plain
from gpuinv.problems.problem import Problem
from gpuinv.problems.result import Result
from gpuinv.runs.study import Study


def summarise(study: Study, problem: Problem, results: list[Result], status: str) -> Tree:
    completed = [
        replace(
            result,
            warnings=_warnings(problem, result),
            truth=_truth_at(study, result.name),
        )
        for result in results
    ]
    return {
        "kind": study.kind,
        "name": study.name,
        "status": status,
        "backend": study.backend,
        "search": study.search.method,
        "seed": study.seed,
        "misfit": problem.misfit_name,
        "ranges": study.ranges,
        "units": {axis.name: axis.unit for axis in problem.lattice.axes},
        "notes": plain(problem.notes),
        "results": [result.as_json() for result in completed],
    }


def _warnings(problem: Problem, result: Result) -> list[str]:
    """A posterior that has not converged says so first."""
    of_posterior = result.posterior.warnings if result.posterior else []
    return list(map(str, [*of_posterior, *problem.warnings, *result.warnings]))


def _truth_at(study: Study, site: str) -> dict[str, float] | None:
    """A value named SITE.PARAMETER holds for that site alone."""
    if not study.truth:
        return None
    here = {key.removeprefix(f"{site}."): value for key, value in study.truth.items()}
    return {key: value for key, value in here.items() if "." not in key}
