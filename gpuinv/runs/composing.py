"""Composes the problem of a layered Earth from any mix of a site's data."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np

from gpuinv.common.lattice import Range
from gpuinv.compute.device import Device
from gpuinv.earth.default_layers import Reach
from gpuinv.earth.stacking import stack_layers
from gpuinv.errors import InputError
from gpuinv.kinds import find_kind
from gpuinv.posterior.default_priors import plan_for, prior_notes
from gpuinv.problems.plan import Plan
from gpuinv.problems.problem import Problem, SearchAdvice
from gpuinv.problems.rules import Rule, WeightedSum
from gpuinv.problems.site import Data, Site
from gpuinv.problems.target import ChiSquareTarget
from gpuinv.runs.study import Study

# Periods times layers in a usual problem. A lighter one affords up to three times the search,
# whose larger batches also keep the lanes fuller.
USUAL_WORK = 400
MOST_EFFORT = 3
# Shared among the weightings of the objectives.
DEFAULT_RUNS = 4

# From the targets and the number of searched parameters.
RuleMaker = Callable[[Sequence[ChiSquareTarget], int], Rule]


def weights_by_count(targets: Sequence[ChiSquareTarget]) -> tuple[float, ...]:
    """The first target weighs 1, and each datum of another as much as one of its own."""
    return tuple(float(target.count / targets[0].count) for target in targets)


def _summed(targets: Sequence[ChiSquareTarget], unknowns: int) -> Rule:
    rule = WeightedSum if len(targets) > 1 else Rule
    return rule(unknowns=unknowns, weights=weights_by_count(targets))


def compose(
    data: Sequence[Data],
    settings: Any,
    ranges: Mapping[str, Range],
    device: Device | None,
    make_rule: RuleMaker = _summed,
    further_work: float = 0,
    least_runs: int = 1,
) -> Problem:
    """Chooses the layers and the prior from the depths that the data sense.

    Parameters
    ----------
    data : the site's data sets, in the order of the targets.
    settings : both `LayerSettings` and `PriorSettings`.
    ranges : the user's ranges, in km and km/s.
    device : where a data set may prepare its target.
    make_rule : how the targets' misfits add up.
    further_work, least_runs : they size the default search, beside each data set's `work`.
    """
    reach = Reach(np.empty(0), np.empty(0))
    for each in data:
        reach = each.widened(reach, settings)
    reach = replace(reach, sharp=reach.sharp or not len(reach.wavelengths))
    stack = stack_layers(settings, ranges, reach)
    targets = tuple(each.target(stack, settings, device) for each in data)
    searched = len(stack.lattice.free)
    rule = make_rule(targets, searched)
    # Differential evolution needs more models, for longer, with each parameter.
    evolution = {
        "population": max(48, 6 * searched),
        "generations": 100 + 15 * searched,
        "runs": max(least_runs, DEFAULT_RUNS // max(len(rule.run_weights), 1)),
    }
    work = max(further_work + sum(each.work(stack) for each in data), 1)
    effort = float(np.clip(USUAL_WORK / work, 1, MOST_EFFORT))
    reason = next(filter(None, (target.why_no_likelihood for target in targets)), "")
    plan = Plan(by_default=True, impossible=reason) if reason else plan_for(settings, ranges, reach)
    return Problem(
        parameterisation=stack,
        targets=targets,
        rule=rule,
        advice=SearchAdvice(effort, settings={"auto": evolution, "de": evolution}),
        plan=plan,
        notes=(*(note for each in data for note in each.remarks()[0]), *prior_notes(plan)),
        diagnostics=tuple(found for each in data for found in each.remarks()[1]),
    )


def compose_site(study: Study, site: Site, device: Device | None) -> Problem:
    """Composes one site's problem, in its kind's own way if that has one."""
    if site.fault:
        raise InputError(site.fault)
    own = getattr(import_module(find_kind(study.kind).module), "compose_data", compose)
    return own(site.data, site.settings(study.data), study.ranges, device)
