"""Any mix of data on one Earth. Dispersion with receiver functions is An & Assumpção (2004)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from gpuinv.common.lattice import Range
from gpuinv.common.part import Explorer
from gpuinv.compute.device import Device
from gpuinv.data.dispersion.observations import reach_of, read_dispersion, target_of
from gpuinv.data.dispersion.problem import USUAL_WORK, advice_for
from gpuinv.data.dispersion.target import DispersionTarget
from gpuinv.data.ellipticity.target import read_ellipticity
from gpuinv.data.joint.options import JointSettings
from gpuinv.data.joint.window import default_window
from gpuinv.data.picks.among_others import read_joint_picks
from gpuinv.data.picks.options import PickSettings, TraveltimeSettings
from gpuinv.data.ps_p.target import DelayTarget
from gpuinv.data.receiver_functions.components import check_direct_p
from gpuinv.data.receiver_functions.readers.folders import Reading
from gpuinv.data.receiver_functions.rotation import UNROTATED
from gpuinv.data.receiver_functions.selection import select_traces
from gpuinv.data.receiver_functions.stacks import stack_waveforms
from gpuinv.data.receiver_functions.target import WaveformTarget
from gpuinv.earth.stacking import stack_layers
from gpuinv.errors import InputError
from gpuinv.posterior.default_priors import plan_for
from gpuinv.problems.problem import Problem
from gpuinv.problems.rules import Rule, WeightedSum
from gpuinv.problems.target import ChiSquareTarget

if TYPE_CHECKING:
    from gpuinv.output.view import View

# Runs take these multiples of the ratio in turn, to spread along the Pareto front.
RATIO_SPREAD = (1 / 8, 1 / 2.5, 1, 2.5, 8)
# For each ratio. Over a wide range of the Moho, a lone run often ends at a lesser optimum.
LEAST_RUNS = 2
# Any other data set has runs in which it counts this many times more, to show what it can reach.
FAVOUR = 30.0


@dataclass(frozen=True, kw_only=True)
class JointRule(WeightedSum, stored_as="ratio_and_level"):
    """The sum for dispersion and receiver functions, whose ratio and level a user can move."""

    adjustable = ("ratio", "combined_level")

    def adjusted(self, first: float, second: float) -> Self:
        return replace(self, weights=(1.0, first, *self.weights[2:]), combined_level=second)

    def explorer(self, views: "list[View]") -> Explorer | None:
        from gpuinv.data.joint.explorer import rule_explorer

        return rule_explorer(views[0]) if len(self.weights) == 2 else None


def _waveforms(
    reading: Reading, settings: JointSettings, window: tuple[float, float]
) -> WaveformTarget:
    stacks = stack_waveforms(
        reading, window, settings.amplitude, settings.rotation, settings.rotation_vs
    )
    if settings.water and any(stack.rotation != UNROTATED for stack in stacks):
        raise InputError(
            "Q and SV are rotated for a free surface, which the sea floor is not. With --water, "
            "give radial receiver functions."
        )
    # Under water, the direct P is weak and the echoes are strong.
    if settings.rotation is None and not settings.water:
        check_direct_p(stacks)
    return WaveformTarget(tuple(stacks))


def pose(settings: JointSettings, ranges: Mapping[str, Range], device: Device | None) -> Problem:
    _check(settings)
    observed = read_dispersion(settings)
    notes, warnings = list(observed.notes), list(observed.warnings)
    has_waves = bool(len(observed.curves.period) or settings.ellipticity)
    has_picks = settings.picks is not None
    sharp = bool(settings.rf) or has_picks or not has_waves
    reach = reach_of(observed.curves, bool(settings.anisotropy), sharp)
    reach = replace(reach, sees_vp=has_picks)

    others: list[ChiSquareTarget] = []
    if settings.ellipticity:
        ellipticity, *remarks = read_ellipticity(settings)
        others.append(ellipticity)
        notes, warnings = notes + remarks[0], warnings + remarks[1]
        reach = ellipticity.widened(reach)
    stack = stack_layers(settings, ranges, reach)
    if settings.ps_p:
        others.append(DelayTarget(*settings.ps_p, stack.mantle_vs, paper=False))
    # The receiver functions alone cost as much as a usual dispersion problem.
    work = len(np.unique(observed.curves.period)) * len(stack.sources) + USUAL_WORK
    if has_picks:
        picks, *remarks = read_joint_picks(_pick_settings(settings), settings.elevation, device)
        others.append(picks)
        notes, warnings = notes + remarks[0], warnings + remarks[1]

    targets: list[ChiSquareTarget] = []
    if len(observed.curves.period):
        targets.append(target_of(observed.curves, settings, stack))
    if settings.rf:
        reading = select_traces(settings.rf, settings)
        targets.append(_waveforms(reading, settings, settings.window or default_window(stack)))
        notes, warnings = notes + reading.notes(), warnings + reading.warnings()
        if any(trace.moved_out for trace in reading.traces):
            warnings.append(
                "the traces are corrected for Ps moveout, which misplaces their multiples."
            )
    rule = _rule(settings, targets + others, len(stack.lattice.free))
    return Problem(
        parameterisation=stack,
        targets=(*targets, *others),
        rule=rule,
        advice=advice_for(stack, rule, work, 1 if others else LEAST_RUNS),
        plan=plan_for(settings, ranges, reach),
        notes=tuple(notes),
        warnings=tuple(warnings),
    )


def _check(settings: JointSettings) -> None:
    has_dispersion = settings.files or settings.curve
    if not (has_dispersion or settings.rf or settings.ellipticity or settings.picks is not None):
        raise InputError("no data. Give any of --rf, --dispersion, --ellipticity and --picks.")
    if settings.misfit != "chi2":
        raise InputError("a joint inversion takes no --misfit qv. Leave it out.")
    if settings.ps_p and settings.rf:
        raise InputError("the receiver functions hold the Ps−P delay already. Leave out --ps-p.")
    if settings.water and (settings.ellipticity or settings.picks is not None):
        raise InputError(
            "ellipticity and picks are fitted only on dry land. Leave out them or --water."
        )
    if settings.anisotropy and not has_dispersion:
        raise InputError("--anisotropy needs both Love and Rayleigh waves. Give --dispersion.")


def _pick_settings(settings: JointSettings) -> TraveltimeSettings:
    """Where an option's name is also that of the Earth's, the picks have another."""
    given = {
        name: getattr(settings, name) for name in (*PickSettings.options, "station_corrections")
    }
    return TraveltimeSettings(
        **given | {"max_depth": settings.max_event_depth, "misfit": settings.pick_misfit}
    )


def _rule(settings: JointSettings, targets: list[ChiSquareTarget], unknowns: int) -> Rule:
    """The first target weighs 1, and each datum of another as much as one of its own."""
    if len(targets) == 1:
        return Rule(unknowns=unknowns, fixed_level=settings.level)
    weights = np.array([target.count / targets[0].count for target in targets])
    paired = isinstance(targets[0], DispersionTarget) and isinstance(targets[1], WaveformTarget)
    runs = [weights]
    if paired:
        weights[1] = settings.ratio
        ratios = settings.ratios or [settings.ratio * factor for factor in RATIO_SPREAD]
        runs = [np.r_[1, ratio, weights[2:]] for ratio in ratios]
    if len(targets) > 2 or not paired:
        runs = [weights, *(weights * FAVOUR**favoured for favoured in np.eye(len(targets)))]
    return (JointRule if paired else WeightedSum)(
        unknowns=unknowns,
        fixed_level=settings.level,
        weights=tuple(weights.tolist()),
        run_weights=tuple(tuple(run.tolist()) for run in runs),
        combined_level=settings.combined_level,
    )
