"""Any mix of data on one Earth. Dispersion with receiver functions is An & Assumpção (2004)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from gpuinv.common.lattice import Range
from gpuinv.compute.device import Device
from gpuinv.data.borehole.data import borehole_data
from gpuinv.data.dispersion.observations import DispersionData, dispersion_data
from gpuinv.data.dispersion.target import DispersionTarget
from gpuinv.data.ellipticity.data import ellipticity_data
from gpuinv.data.joint.options import JointSettings
from gpuinv.data.joint.waveforms import WaveformData, waveform_data
from gpuinv.data.picks.joint_target import pick_data
from gpuinv.data.ps_p.data import delay_data
from gpuinv.data.receiver_functions.sea import sea_depth
from gpuinv.data.receiver_functions.target import WaveformTarget
from gpuinv.errors import InputError
from gpuinv.problems.rules import Rule, WeightedSum
from gpuinv.problems.site import Data, Survey
from gpuinv.problems.target import ChiSquareTarget
from gpuinv.runs.composing import USUAL_WORK, compose, weights_by_count

# Each gives the data that the settings name. Their order is that of the targets.
READERS = (dispersion_data, waveform_data, ellipticity_data, delay_data, pick_data, borehole_data)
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


def pose(settings: JointSettings, ranges: Mapping[str, Range], device: Device | None) -> Survey:
    _check(settings)
    data = [each for read in READERS for each in read(settings)]
    settings, data = _with_sea(settings, data)
    paired_only = all(isinstance(each, DispersionData | WaveformData) for each in data)
    # The receiver functions alone cost as much as a usual dispersion problem.
    sizing = (USUAL_WORK, LEAST_RUNS if paired_only else 1)
    return Survey(
        problem=compose(data, settings, ranges, device, partial(_rule, settings), *sizing)
    )


def _with_sea(settings: JointSettings, data: list[Data]) -> tuple[JointSettings, list[Data]]:
    """Takes the depth of the sea from the traces' headers, unless the user has given it."""
    for number, each in enumerate(data if "water" not in settings.given else ()):
        if isinstance(each, WaveformData) and (depth := sea_depth(each.reading.traces)):
            settings = settings.changed(water=depth)
            note = f"the headers put the station on the sea floor, {depth:.4g} km deep"
            data[number] = replace(each, notes=(f"{note}; --water 0 says that it is on land",))
            _check(settings)
    return settings, data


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
            "ellipticity and picks are fitted only on dry land. Leave them out, or give --water 0."
        )
    if settings.anisotropy and not has_dispersion:
        raise InputError("--anisotropy needs both Love and Rayleigh waves. Give --dispersion.")


def _rule(settings: JointSettings, targets: Sequence[ChiSquareTarget], unknowns: int) -> Rule:
    if len(targets) == 1:
        return Rule(unknowns=unknowns, fixed_level=settings.level)
    weights = np.array(weights_by_count(targets))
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
