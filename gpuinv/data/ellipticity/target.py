"""The fundamental mode's ellipticity as a target. It fits arctan |H/V|, which has no pole."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.part import Description, Findings
from gpuinv.compute.device import Device
from gpuinv.data.dispersion.launches import SEGMENT_COLUMNS, period_rows, segments_of
from gpuinv.data.ellipticity.launches import ratios
from gpuinv.data.ellipticity.options import EllipticitySettings
from gpuinv.data.ellipticity.reader import read_ratios
from gpuinv.earth.batch import Earths
from gpuinv.earth.default_layers import Reach
from gpuinv.earth.parameterisation import Parameterisation
from gpuinv.problems.problem import Problem
from gpuinv.problems.target import ChiSquareTarget, DeviceTrial, Experiment, Trial

if TYPE_CHECKING:
    from gpuinv.output.report.style import Plot
    from gpuinv.output.view import View

# With no dispersion to go by, waves of these periods are taken to have about these velocities.
NOMINAL_PERIODS, NOMINAL_VELOCITIES = (0.1, 1, 5, 20), (0.25, 0.6, 2.8, 3.5)
# A mean χ² above this is not chance.
POOR_FIT = 2
# More points than this in an octave were interpolated.
DENSE = 12
ALONE = (
    "ellipticity alone fixes no velocity, since an Earth that is faster and deeper by one factor "
    "has the same. The velocities come from the ranges and the prior; add dispersion."
)


@dataclass(frozen=True)
class EllipticityFit:
    ellipticity_chi2: float


@dataclass(frozen=True)
class EllipticityTarget(ChiSquareTarget, stored_as="ellipticity"):
    """By rising period. Angles are in radians."""

    period: Array
    angle: Array
    sigma: Array

    name = "ellipticity"
    has_kernel = True

    def __post_init__(self) -> None:
        if not self.period.shape == self.angle.shape == self.sigma.shape:
            raise ValueError("each period needs an angle and an error")

    @property
    def count(self) -> float:
        return len(self.period)

    def widened(self, reach: Reach) -> Reach:
        """With its waves beyond the dispersion's band, at the velocity of that band's end."""
        known = reach.wavelengths / reach.phase_velocities
        order = np.argsort(known)
        outside = self.period[
            (self.period < known.min(initial=np.inf)) | (self.period > known.max(initial=0))
        ]
        table = (
            (known[order], reach.phase_velocities[order])
            if len(known)
            else (NOMINAL_PERIODS, NOMINAL_VELOCITIES)
        )
        velocity = np.interp(outside, *table)
        return replace(
            reach,
            wavelengths=np.append(reach.wavelengths, velocity * outside),
            phase_velocities=np.append(reach.phase_velocities, velocity),
        )

    def predict(self, earths: Earths, device: Device | None = None, site: int = 0) -> Array:
        return np.arctan(np.abs(ratios(device, earths, self.period)))

    def whitened(self, earths: Earths, device: Device | None) -> Array:
        return self.predict(earths, device) / self.sigma

    def misfit(self, trial: Trial, site: int) -> Array:
        return (((self.predict(trial.earths) - self.angle) / self.sigma) ** 2).mean(axis=1)

    def synthetic(
        self, problem: Problem, experiment: Experiment, random: np.random.Generator
    ) -> Self:
        (true,) = self.predict(problem.parameterisation.earths(experiment.truth[None]))
        return replace(self, angle=random.normal(true, experiment.noise * self.sigma))

    def describe(self, problem: Problem, findings: Findings) -> Description:
        (chi2,) = self.misfit(Trial(problem.parameterisation, findings.best[None]), findings.site)
        description = Description([EllipticityFit(chi2)])
        description.facts["ellipticity"] = f"{self.count} points, mean χ² {chi2:.3g}"
        if chi2 > POOR_FIT:
            description.warnings.append(
                f"the best model misses the ellipticity by {chi2**0.5:.1f} errors."
            )
        if len(problem.targets) == 1:
            description.warnings.append(ALONE)
        return description

    def figures(self, view: "View") -> Iterable["Plot"]:
        from gpuinv.data.ellipticity.figures import fitted

        return [fitted(self, view)]

    def posterior_figures(self, view: "View", earths: Earths) -> Iterable["Plot"]:
        from gpuinv.data.ellipticity.figures import predicted

        return [predicted(self, view, earths)]

    def device_arrays(self, parameterisation: Parameterisation) -> dict[str, Array]:
        return {
            "segments": np.array(segments_of(False, 0, 0, len(self.period))),
            "periods": period_rows(self.period, np.zeros(len(self.period))),
            "data": np.column_stack([self.angle, 1 / self.sigma]),
        }

    def launch(self, trial: DeviceTrial) -> None:
        batch, earths = trial.batch, trial.earths
        assert earths is not None
        parts = batch.rows(1)
        batch.run(
            "ellipticity_misfit",
            models=earths.tiles,
            layers=earths.max_layers,
            span=batch.device_arrays["segments"].size // SEGMENT_COLUMNS,
            limit=trial.limit * self.count,
            parts=parts,
        )
        batch.sum_parts(parts, range(1), 1 / self.count, trial.scores, trial.row)


def read_ellipticity(
    settings: EllipticitySettings,
) -> tuple[EllipticityTarget, list[str], list[str]]:
    """With its notes and warnings. Points at one period are averaged."""
    files = [read_ratios(file) for file in settings.ellipticity]
    angle = np.arctan(np.concatenate([file.ratio for file in files]))
    stated = np.concatenate([file.share_of_error for file in files]) * np.sin(2 * angle) / 2
    weight = np.maximum(stated, np.radians(settings.angle_floor)) ** -2.0
    period, place = np.unique(np.concatenate([file.period for file in files]), return_inverse=True)
    total = np.bincount(place, weight)
    target = EllipticityTarget(period, np.bincount(place, weight * angle) / total, total**-0.5)
    raised = (stated < np.radians(settings.angle_floor)).sum()
    floor = f"{raised} of {len(angle)} angles' errors are raised to {settings.angle_floor:g}°"
    warnings = [warning for file in files for warning in file.warnings]
    if len(period) > DENSE * max(np.log2(period[-1] / period[0]), 1):
        warnings.append(
            f"the ellipticity has over {DENSE} points an octave, which count as independent and "
            "make the bounds too narrow. Delete rows of its file."
        )
    return target, [*(file.note for file in files), floor], warnings
