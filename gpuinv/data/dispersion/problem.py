"""Vs with depth from surface-wave dispersion, with an optional Ps−P delay (An & Assumpção 2006)."""

from collections.abc import Mapping

import numpy as np

from gpuinv.common.lattice import Range
from gpuinv.compute.device import Device
from gpuinv.data.dispersion.observations import Observed, reach_of, read_dispersion, target_of
from gpuinv.data.dispersion.options import DispersionSettings
from gpuinv.data.ps_p.target import DelayRule, DelayTarget
from gpuinv.earth.layer_stack import LayerStack
from gpuinv.earth.stacking import stack_layers
from gpuinv.errors import InputError
from gpuinv.posterior.default_priors import plan_for
from gpuinv.problems.problem import Problem, SearchAdvice
from gpuinv.problems.rules import Rule
from gpuinv.problems.target import Target

# The weights of the delay's misfit: the paper's for Q_v and, for χ², as so many data.
PAPER_DELAY_WEIGHTS = (0.0, 0.0033, 0.0067, 0.0167)
DELAY_AS_DATA = (0, 1, 2, 5)
# In errors: 90 % of a Gaussian lies within it.
DELAY_TOLERANCE = 1.645
# Periods times layers in a usual problem. A lighter one affords up to three times the search,
# whose larger batches also keep the lanes fuller.
USUAL_WORK = 400
MOST_EFFORT = 3
# Shared among the weightings of the objectives.
DEFAULT_RUNS = 4


def pose(
    settings: DispersionSettings, ranges: Mapping[str, Range], device: Device | None
) -> Problem:
    if not settings.files and not settings.curve:
        raise InputError("no dispersion data. Give a file, or --curve FILE,WAVE,VELOCITY.")
    return problem_of(read_dispersion(settings), settings, ranges)


def problem_of(
    observed: Observed, settings: DispersionSettings, ranges: Mapping[str, Range]
) -> Problem:
    reach = reach_of(observed.curves, bool(settings.anisotropy))
    stack = stack_layers(settings, ranges, reach)
    dispersion = target_of(observed.curves, settings, stack)
    targets: tuple[Target, ...] = (dispersion,)
    rule = Rule(unknowns=len(stack.lattice.free), fixed_level=settings.level)
    if settings.ps_p:
        delay = DelayTarget(*settings.ps_p, stack.mantle_vs, dispersion.paper)
        targets += (delay,)
        weights = _delay_weights(settings, dispersion.count)
        rule = DelayRule(
            unknowns=rule.unknowns,
            fixed_level=settings.level,
            weights=(1.0, min(filter(None, weights), default=0.0)),
            run_weights=tuple((1.0, weight) for weight in weights),
            tolerance=settings.ps_p_tolerance or DELAY_TOLERANCE * delay.error,
        )
    work = len(np.unique(observed.curves.period)) * len(stack.sources)
    return Problem(
        parameterisation=stack,
        targets=targets,
        rule=rule,
        advice=advice_for(stack, rule, work),
        plan=plan_for(settings, ranges, reach),
        notes=observed.notes,
        warnings=observed.warnings,
    )


def _delay_weights(settings: DispersionSettings, data: float) -> list[float]:
    if settings.ps_p_weights:
        return settings.ps_p_weights
    if settings.misfit == "qv":
        return list(PAPER_DELAY_WEIGHTS)
    return [count / data for count in DELAY_AS_DATA]


def advice_for(stack: LayerStack, rule: Rule, work: float, least_runs: int = 1) -> SearchAdvice:
    """Differential evolution needs more models, for longer, with each parameter."""
    searched = len(stack.lattice.free)
    evolution = {
        "population": max(48, 6 * searched),
        "generations": 100 + 15 * searched,
        "runs": max(least_runs, DEFAULT_RUNS // max(len(rule.run_weights), 1)),
    }
    effort = float(np.clip(USUAL_WORK / work, 1, MOST_EFFORT))
    return SearchAdvice(effort, settings={"auto": evolution, "de": evolution})
