"""Picks as one data set among others: a mean χ², in any Earth, with every event relocated."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.part import Description, Export, Findings
from gpuinv.compute.device import Device
from gpuinv.data.picks.corrections import describe_corrections
from gpuinv.data.picks.description import describe_location
from gpuinv.data.picks.linearised import LEAST_DEVIATION, Linearised
from gpuinv.data.picks.options import TraveltimeSettings
from gpuinv.data.picks.problem import Traveltimes, pose
from gpuinv.data.picks.synthetic import with_noise
from gpuinv.earth.batch import Earths
from gpuinv.earth.parameterisation import Parameterisation
from gpuinv.problems.problem import Problem
from gpuinv.problems.target import ChiSquareTarget, DeviceTrial, Experiment, Trial

if TYPE_CHECKING:
    from gpuinv.output.report.style import Plot
    from gpuinv.output.view import View

# A mean χ² above this is not chance.
POOR_FIT = 2


@dataclass(frozen=True)
class PickFit:
    pick_rms: float


@dataclass(frozen=True)
class JointPicks(ChiSquareTarget, stored_as="joint_picks"):
    alone: Traveltimes
    # The rms in a crust that was fitted to the picks alone, which stands for their errors.
    rms: float
    # Of the Earths' top, in km above sea level.
    elevation: float

    name = "picks"
    has_kernel = True

    @property
    def count(self) -> float:
        return self.alone.picks.freedom

    def _placed(self, earths: Earths) -> Earths:
        return replace(earths, surface=-self.elevation)

    def predict(self, earths: Earths, device: Device | None = None, site: int = 0) -> Array:
        return self.alone.predict(self._placed(earths), device)

    def whitened(self, earths: Earths, device: Device | None) -> Array:
        """Their change from the last Earth, along its rays, that relocation cannot take away."""
        about = Linearised(self.alone.located_in(self._placed(earths[[-1]]), device))
        of_p, of_s = (1 / speeds - 1 / speeds[-1] for speeds in (earths.vp, earths.vs))
        changes = about.by_parameters(np.array([np.zeros_like(of_p.T), of_p.T, of_s.T]))
        return about.after_relocation(changes).T * np.sqrt(self.count / self._unit)

    def misfit(self, trial: Trial, site: int) -> Array:
        return self.alone.refitting.squares(self._placed(trial.earths)) / self._unit

    @property
    def _unit(self) -> float:
        """The sum of squares that is a mean χ² of 1."""
        return self.rms**2 * self.alone.total_weight

    @property
    def bytes_per_model(self) -> int:
        return self.alone.refitting.bytes_per_model

    def device_arrays(self, parameterisation: Parameterisation) -> dict[str, Array]:
        return self.alone.device_arrays(parameterisation)

    def launch(self, trial: DeviceTrial) -> None:
        self.alone.refitting.launch(trial, -self.elevation, False, self._unit, root=False)

    def synthetic(
        self, problem: Problem, experiment: Experiment, random: np.random.Generator
    ) -> Self:
        earths = self._placed(
            problem.parameterisation.earths(np.array([experiment.best, experiment.truth]))
        )
        location = self.alone.located_in(earths[[0]])
        times = replace(location, earth=earths[[1]]).predicted_times
        picks = with_noise(location.picks, times, self.rms * experiment.noise, self.count, random)
        return replace(self, alone=replace(self.alone, picks=picks))

    def describe(self, problem: Problem, findings: Findings) -> Description:
        earth = self._placed(problem.parameterisation.earths(findings.best[None]))
        location = self.alone.located_in(earth)
        description = describe_location(location, int(self.count))
        description.arrays["pick_model"] = description.arrays.pop("model")
        description.details.append(PickFit(location.rms))
        description.facts["pick rms"] = f"{location.rms:.3g} s; alone they reach {self.rms:.3g} s"
        description.facts["depths"] = (
            f"count from the ground, {self.elevation:.3g} km above sea level"
        )
        if (location.rms / self.rms) ** 2 > POOR_FIT:
            description.warnings.append(
                f"the best model misses the picks by {location.rms / self.rms:.1f} times their rms."
            )
        if self.alone.solver:
            description.add(
                describe_corrections(location.picks, np.nan * location.picks.station_delay)
            )
        return description

    def figures(self, view: "View") -> Iterable["Plot"]:
        from gpuinv.data.picks.figures import figures

        return figures(self.alone.picks, view, _own_arrays(view))

    def exports(self, views: "list[View]") -> dict[str, Export]:
        return self.alone.exports_of(_own_arrays(views[0]))


def _own_arrays(view: "View") -> dict[str, Array]:
    return view.arrays | {"model": view.arrays["pick_model"]}


def read_joint_picks(
    settings: TraveltimeSettings, elevation: float | None, device: Device | None
) -> tuple[JointPicks, list[str], list[str]]:
    """With its notes and warnings."""
    problem = pose(settings, {}, device)
    alone = problem.target(Traveltimes)
    assert alone.pilot_rms is not None
    if elevation is None:
        elevation = float(
            np.median(
                alone.picks.station_elevation[np.unique(alone.picks.pick_station[alone.picks.used])]
            )
        )
    target = JointPicks(alone, max(alone.pilot_rms, LEAST_DEVIATION), elevation)
    return target, list(problem.notes), list(problem.warnings)
