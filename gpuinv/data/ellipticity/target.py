"""The fundamental mode's ellipticity as a target. It fits arctan |H/V|, which has no pole."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.compute.device import Device
from gpuinv.data.dispersion.launches import SEGMENT_COLUMNS, period_rows, segments_of
from gpuinv.data.ellipticity.launches import ratios
from gpuinv.earth.batch import Earths
from gpuinv.earth.parameterisation import Parameterisation
from gpuinv.problems.target import (
    ChiSquareTarget,
    DeviceTrial,
    Experiment,
    Kernel,
    Synthetic,
    Trial,
)


@dataclass(frozen=True)
class EllipticityTarget(ChiSquareTarget, Kernel, Synthetic, stored_as="ellipticity"):
    """By rising period. Angles are in radians."""

    period: Array
    angle: Array
    sigma: Array

    name = "ellipticity"

    def __post_init__(self) -> None:
        if not self.period.shape == self.angle.shape == self.sigma.shape:
            raise ValueError("each period needs an angle and an error")

    @property
    def count(self) -> float:
        return len(self.period)

    def predict(self, earths: Earths, device: Device | None = None, site: int = 0) -> Array:
        return np.arctan(np.abs(ratios(device, earths, self.period)))

    def whitened(self, earths: Earths, device: Device | None) -> Array:
        return self.predict(earths, device) / self.sigma

    def misfit(self, trial: Trial, site: int) -> Array:
        return self.mean_chi_square(trial.earths)

    def mean_chi_square(self, earths: Earths) -> Array:
        return (((self.predict(earths) - self.angle) / self.sigma) ** 2).mean(axis=1)

    def synthetic(self, experiment: Experiment, random: np.random.Generator) -> Self:
        (true,) = self.predict(experiment.parameterisation.earths(experiment.truth[None]))
        return replace(self, angle=random.normal(true, experiment.noise * self.sigma))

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
