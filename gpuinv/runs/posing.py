"""The sites of a study, from the user's files; and those of a run, from its file alone."""

from dataclasses import replace
from importlib import import_module
from typing import Any

from gpuinv.common.trees import from_tree
from gpuinv.compute import choose_backend, host_backend, open_device
from gpuinv.errors import InputError
from gpuinv.kinds import find_kind
from gpuinv.problems.problem import Problem
from gpuinv.problems.site import Survey
from gpuinv.runs.effort import search_settings
from gpuinv.runs.placing import backend_for_sites, placed
from gpuinv.runs.run_file import RunFile
from gpuinv.runs.study import Study
from gpuinv.search import NO_SEARCH

EXTRAS = ("posterior", "station_corrections")


def read_survey(study: Study, cluster: str = "", large: bool = False) -> Survey:
    """Reads the user's files, and settles all that must be settled before a method starts."""
    kind = find_kind(study.kind)
    # Posing is a small job beside a search or a sampler. With neither, it is the whole job.
    if study.backend == "cuda" and (kind.methods or cluster):
        backend = host_backend()
    else:
        backend = choose_backend(study.backend, large=False)
    device = open_device(backend, study.threads)
    study = _without_extras(_as_published(study))
    survey: Survey = import_module(kind.module).pose(study.data, study.ranges, device)
    problem = survey.problem
    if problem is None and len(survey.sites) == 1 and kind.searches:
        from gpuinv.runs.composing import compose_site

        (site,) = survey.sites
        if site.fault and site.name:
            raise InputError(f"{site.name}: {site.fault}")
        problem = compose_site(study, site, device)
    if problem is None:
        return survey
    sites = tuple(replace(site, data=()) for site in survey.sites)
    return replace(survey, sites=sites, problem=placed(problem, study, cluster, large))


def _as_published(study: Study) -> Study:
    """A named search runs as its paper gives it, and the papers have no law for soil's density."""
    is_named = study.search.method not in ("auto", NO_SEARCH)
    if is_named and getattr(study.data, "density", "") is None:
        return study.changed(data=study.data.changed(density="nafe-drake"))
    return study


def _without_extras(study: Study) -> Study:
    """A named search has no posterior and no station corrections, unless they are asked for."""
    if study.search.method in ("auto", NO_SEARCH):
        return study
    unasked = [name for name in EXTRAS if getattr(study.data, name, False) is None]
    return study.changed(data=study.data.changed(**dict.fromkeys(unasked, False)))


def build_problem(study: Study, large: bool = False) -> Problem:
    """The one problem of a study. An InputError says if it has one for each of many sites."""
    problem = read_survey(study, large=large).problem
    if problem is None:
        raise find_kind(study.kind).many_sites_error()
    return problem


def settled(study: Study, survey: Survey, cluster: str) -> tuple[Study, Survey]:
    """Leaves nothing to a default, so that the study means the same to a later release."""
    study = study.changed(name=study.name or study.kind)
    if survey.problem is None:
        study = _without_extras(_as_published(study))
        if study.search.method == NO_SEARCH and study.data.posterior is False:
            raise InputError("--no-search and --no-posterior leave nothing to do. Leave out one.")
        return study.changed(backend=backend_for_sites(study, cluster, len(survey.sites))), survey
    problem = _as_asked(survey.problem, study)
    # The study keeps the prior even if it is not sampled, so that --posterior can be added.
    of_prior = survey.problem.plan.settings if survey.problem.plan else {}
    filled_in = problem.parameterisation.settled() | {"posterior": problem.plan is not None}
    known = {name: value for name, value in filled_in.items() if name in study.data.options}
    study = study.changed(
        backend=problem.backend,
        data=study.data.changed(**of_prior, **known),
        ranges={axis.name: axis.text for axis in problem.lattice.axes},
        search=search_settings(problem, study.search),
    )
    return study, replace(survey, problem=problem)


def _as_asked(problem: Problem, study: Study) -> Problem:
    """The problem keeps its plan only if the posterior is to be sampled."""
    plan = problem.plan
    asked = study.data.posterior if plan else False
    if study.search.method == NO_SEARCH:
        if plan is None or plan.impossible or asked is False:
            reason = f", since {plan.impossible}" if plan and plan.impossible else ""
            raise InputError(
                f"--no-search needs a posterior, and this run has none{reason}. Leave it out."
            )
        return problem
    if (
        plan is None
        or asked is False
        or not (asked or (plan.by_default and study.search.method == "auto"))
    ):
        return replace(problem, plan=None)
    reason = plan.impossible
    if not reason and not asked and problem.backend == "numpy":
        reason = "it would take hours on numpy; --posterior asks for it"
    if reason:
        return replace(problem, plan=None, notes=(*problem.notes, f"no posterior, since {reason}"))
    return problem


def stored_survey(file: RunFile) -> Survey:
    """A run's sites, without the problem that they may share."""
    with file.trusting():
        # This makes the kind's classes known by their stored names.
        import_module(file.kind.module)
        return from_tree(Survey, file.survey_tree())


def reopen(
    file: RunFile, cluster: str = "", large: bool = False, **changes: Any
) -> tuple[Study, Problem]:
    """A run's study and its one problem. `changes` are to the study's backend or threads."""
    if file.has_many_problems:
        raise file.kind.many_sites_error()
    with file.trusting():
        study = file.settings(**changes)
        import_module(file.kind.module)
        problem = placed(from_tree(Problem, file.problem_tree()), study, cluster, large)
        problem.engine  # noqa: B018  (building it checks that the arrays fit together)
        return study, problem


def reopen_survey(file: RunFile, cluster: str = "", **changes: Any) -> tuple[Study, Survey]:
    """As `reopen`, for a run of any number of problems."""
    survey = stored_survey(file)
    if file.has_many_problems:
        study = file.settings(**changes)
        return study.changed(backend=backend_for_sites(study, cluster, len(survey.sites))), survey
    study, problem = reopen(file, cluster, **changes)
    return study, replace(survey, problem=problem)
