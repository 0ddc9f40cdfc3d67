"""Observed dispersion as a target."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.part import Description, Findings
from gpuinv.compute.device import Device
from gpuinv.data.dispersion.launches import (
    SEGMENT_COLUMNS,
    Branch,
    Physics,
    curves,
)
from gpuinv.data.dispersion.root_table import root_table
from gpuinv.earth.batch import Earths
from gpuinv.earth.parameterisation import Parameterisation
from gpuinv.errors import InputError
from gpuinv.problems.problem import Problem
from gpuinv.problems.target import (
    ChiSquareTarget,
    DeviceTrial,
    Experiment,
    Trial,
    chi_square_level,
)

if TYPE_CHECKING:
    from gpuinv.output.report.style import Plot
    from gpuinv.output.view import View

# In Q_v, the part of a squared residual that is outside its error bar counts this many times.
OUTSIDE_WEIGHT = 5.0
# However much noise a synthetic test adds, a velocity keeps this share of its value.
LEAST_NOISY_SHARE = 0.05


@dataclass(frozen=True, kw_only=True)
class Curves:
    """A row for each datum."""

    love: Array
    group: Array
    mode: Array
    period: Array
    velocity: Array
    sigma: Array

    @cached_property
    def branches(self) -> dict[Branch, Array]:
        """Each curve, with the mask of its data."""
        return {
            Branch(bool(love), bool(group), int(mode)): (
                (self.love == love) & (self.group == group) & (self.mode == mode)
            )
            for love, group, mode in sorted(set(zip(self.love, self.group, self.mode)))
        }


@dataclass(frozen=True)
class DispersionTarget(ChiSquareTarget, stored_as="dispersion"):
    """The misfit is the mean of (r/σ)² or, if `paper`, Q_v (An & Assumpção 2006, eq. 1)."""

    data: Curves
    physics: Physics = field(default_factory=Physics)
    paper: bool = False

    name = "dispersion"
    has_kernel = True
    experiments = ("other_half",)
    sampled: ClassVar[bool] = False

    @property
    def count(self) -> float:
        return len(self.data.period)

    @property
    def misfit_name(self) -> str:
        return "Q_v (km/s)" if self.paper else "mean χ²"

    @cached_property
    def _normaliser(self) -> float:
        return float((self.data.sigma**-2.0).sum() if self.paper else self.count)

    def predict(self, earths: Earths, device: Device | None = None, site: int = 0) -> Array:
        predicted = np.empty((len(earths), len(self.data.period)))
        for branch, rows in self.data.branches.items():
            periods = self.data.period[rows]
            felt = earths.for_love_waves() if branch.love else earths
            predicted[:, rows] = curves(device, felt, periods, branch, self.physics)
        return predicted

    def whitened(self, earths: Earths, device: Device | None) -> Array:
        return self.predict(earths, device) / self.data.sigma

    def misfit(self, trial: Trial, site: int) -> Array:
        return self.misfit_of(self.predict(trial.earths))

    def misfit_of(self, predicted: Array) -> Array:
        squares = ((predicted - self.data.velocity) / self.data.sigma) ** 2
        if not self.paper:
            return squares.mean(axis=1)
        penalised = OUTSIDE_WEIGHT * squares - (OUTSIDE_WEIGHT - 1) * np.minimum(squares, 1)
        return np.sqrt(penalised.sum(axis=1) / self._normaliser)

    def level(self, least: float, unknowns: int, site: int) -> float:
        if not self.paper:
            return super().level(least, unknowns, site)
        return chi_square_level(least**2, self.count, unknowns, 1 / self._normaliser) ** 0.5

    def log_likelihood(self, misfits: Array) -> Array:
        if self.paper:
            raise InputError("the misfit Q_v is no likelihood.")
        return super().log_likelihood(misfits)

    def for_likelihood(self, max_layers: int | None) -> "DispersionTarget":
        loss = self.physics.loss
        if loss is not None and max_layers is not None:
            # Only the first layer, which may be the sea, differs from the rest.
            loss = np.vstack([loss[:1], np.tile(loss[-1], (max_layers - 1, 1))])
        return SampledDispersion(self.data, replace(self.physics, loss=loss), self.paper)

    def synthetic(
        self, problem: Problem, experiment: Experiment, random: np.random.Generator
    ) -> Self:
        sections = [experiment.truth]
        if experiment.other_half is not None:
            sections.append(experiment.other_half)
        predicted = self.predict(
            problem.parameterisation.earths(np.array(sections)), problem.device
        )
        # A path of several sections has the mean of their slownesses.
        velocity = 1 / np.mean(1 / predicted, axis=0)
        if not np.isfinite(velocity).all():
            raise InputError(
                "the true model does not guide every observed mode. Choose another --truth."
            )
        noise = experiment.noise * self.data.sigma * random.standard_normal(len(velocity))
        noisy = np.maximum(velocity + noise, LEAST_NOISY_SHARE * velocity)
        return replace(self, data=replace(self.data, velocity=noisy))

    def describe(self, problem: Problem, findings: Findings) -> Description:
        from gpuinv.data.dispersion.description import describe

        return describe(self, problem, findings)

    def figures(self, view: "View") -> Iterable["Plot"]:
        from gpuinv.data.dispersion.figures import fitted_curves

        return [fitted_curves(self, view)]

    def posterior_figures(self, view: "View", earths: Earths) -> Iterable["Plot"]:
        from gpuinv.data.dispersion.figures import predicted_curves

        return [predicted_curves(self.for_likelihood(earths.max_layers), view, earths)]

    def device_arrays(self, parameterisation: Parameterisation) -> dict[str, Array]:
        return root_table(self.data, self.sampled) | {"loss": self.physics.device_loss}

    def launch(self, trial: DeviceTrial) -> None:
        batch, earths = trial.batch, trial.earths
        assert earths is not None
        segments = batch.device_arrays["segments"].size // SEGMENT_COLUMNS
        # A thread for each segment fills a device better, but cannot abandon a model.
        apart = np.isinf(trial.limit) and batch.models < batch.device.saturating_models
        count = segments if apart else 1
        parts = batch.rows(count)
        batch.run(
            "dispersion_misfit",
            count,
            models=earths.tiles,
            love_models=earths.tiles if earths.love is None else earths.love,
            span=segments // count,
            outside_weight=OUTSIDE_WEIGHT if self.paper else 1.0,
            limit=(trial.limit**2 if self.paper else trial.limit) * self._normaliser,
            parts=parts,
            rows=count,
            **self.physics.arguments(earths.max_layers, earths.water),
        )
        scale = 1 / self._normaliser
        batch.sum_parts(parts, range(count), scale, trial.scores, trial.row, root=self.paper)


@dataclass(frozen=True)
class SampledDispersion(DispersionTarget):
    """For a likelihood, whose roots need be no finer than the data's errors can tell."""

    sampled = True
