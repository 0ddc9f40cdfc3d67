"""A borehole's log as a target."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.compute.device import Device
from gpuinv.earth.batch import Earths
from gpuinv.earth.parameterisation import Parameterisation
from gpuinv.earth.profiles import mean_velocity
from gpuinv.problems.target import (
    ChiSquareTarget,
    DeviceTrial,
    Experiment,
    Kernel,
    Synthetic,
    Trial,
)

# The columns of an Earth's layers.
VP, VS = 1, 2


@dataclass(frozen=True)
class BoreholeTarget(ChiSquareTarget, Kernel, Synthetic, stored_as="borehole"):
    """A row for each interval below the ground. The misfit is the mean χ² of ln velocity."""

    column: Array
    top: Array
    bottom: Array
    # Time-averaged over the interval, and the deviation of its logarithm.
    velocity: Array
    sigma: Array

    name = "borehole"

    def __post_init__(self) -> None:
        """Checks what the kernel relies on, since a run file may come from anywhere."""
        if not np.isin(self.column, (VP, VS)).all():
            raise ValueError("a log holds Vp or Vs")

    @property
    def count(self) -> float:
        return len(self.top)

    def predict(self, earths: Earths, device: Device | None = None, site: int = 0) -> Array:
        vp, vs = (mean_velocity(earths, self.top, self.bottom, column) for column in (VP, VS))
        return np.where(self.column == VP, vp, vs)

    def whitened(self, earths: Earths, device: Device | None) -> Array:
        return np.log(self.predict(earths) / self.velocity) / self.sigma

    def misfit(self, trial: Trial, site: int) -> Array:
        return (self.whitened(trial.earths, None) ** 2).mean(axis=1)

    def synthetic(self, experiment: Experiment, random: np.random.Generator) -> Self:
        (true,) = self.predict(experiment.parameterisation.earths(experiment.truth[None]))
        return replace(self, velocity=true * random.lognormal(0, experiment.noise * self.sigma))

    def device_arrays(self, parameterisation: Parameterisation) -> dict[str, Array]:
        time = (self.bottom - self.top) / self.velocity
        rows = [self.column, self.top, self.bottom, time, 1 / self.sigma]
        return {"intervals": np.column_stack(rows)}

    def launch(self, trial: DeviceTrial) -> None:
        batch, earths = trial.batch, trial.earths
        assert earths is not None
        parts = batch.rows(1)
        batch.run(
            "borehole_misfit",
            models=earths.tiles,
            layers=earths.max_layers,
            water=earths.water,
            count=len(self.top),
            parts=parts,
        )
        batch.sum_parts(parts, range(1), 1 / self.count, trial.scores, trial.row)
