"""A station's stacked receiver functions as a target."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.part import Description, Findings
from gpuinv.compute.device import Device
from gpuinv.data.receiver_functions.launches import launch_spectra, traces
from gpuinv.data.receiver_functions.rotation import UNROTATED, Rotation
from gpuinv.data.receiver_functions.transform import TIMES_PER_PART, Transform
from gpuinv.earth.batch import Earths
from gpuinv.earth.parameterisation import Parameterisation
from gpuinv.problems.problem import Problem
from gpuinv.problems.target import ChiSquareTarget, DeviceTrial, Experiment, Trial

if TYPE_CHECKING:
    from gpuinv.output.report.style import Plot
    from gpuinv.output.view import View

# The Gaussian pulse has died away this many samples from its peak.
PULSE_SAMPLES = 6


@dataclass(frozen=True, kw_only=True)
class Stack:
    """The mean of traces that are alike, for a pulse of unit area unless its scale is fitted."""

    times: Array
    amplitude: Array
    sigma: float
    slowness: float
    gauss: float
    traces: int
    # How the traces were scaled: "area", "peak" or "fit".
    scaling: str
    # The number of independent samples.
    independent: float
    rotation: Rotation = UNROTATED

    @cached_property
    def transform(self) -> Transform:
        return Transform(self.times, self.gauss)

    def synthetics(self, earths: Earths, device: Device | None) -> tuple[Array, Array]:
        """The traces, and the scale that they were given: 1, or the best that is not negative."""
        unit = traces(device, earths, self.times, self.slowness, self.gauss, self.rotation)
        scale = np.ones(len(unit))
        if self.scaling == "fit":
            scale = np.maximum(unit @ self.amplitude / (unit**2).sum(axis=1), 0)
        return unit * scale[:, None], scale


@dataclass(frozen=True)
class WaveformTarget(ChiSquareTarget, stored_as="receiver_function"):
    """The misfit is the mean χ² of the samples; a stack counts by its independent ones."""

    stacks: tuple[Stack, ...]

    name = "receiver_function"
    short_name = "RF"
    has_kernel = True

    @cached_property
    def count(self) -> float:
        return float(np.sum([stack.independent for stack in self.stacks]))

    @cached_property
    def transforms(self) -> list[Transform]:
        """Those that the kernels use."""
        return [stack.transform for stack in self.stacks]

    @property
    def misfit_label(self) -> str:
        return "Receiver-function misfit, mean χ²"

    def weight(self, stack: Stack) -> float:
        """Of each of its squared residuals."""
        return stack.independent / self.count / len(stack.times) / stack.sigma**2

    def predict(self, earths: Earths, device: Device | None = None, site: int = 0) -> Array:
        """The stacks end to end."""
        return np.hstack([stack.synthetics(earths, device)[0] for stack in self.stacks])

    def by_stack(self, predicted: Array) -> list[Array]:
        ends = np.cumsum([len(stack.times) for stack in self.stacks])
        return np.split(predicted, ends[:-1], axis=-1)

    def misfit(self, trial: Trial, site: int) -> Array:
        misfits = np.zeros(len(trial.values))
        for stack, predicted in zip(self.stacks, self.by_stack(self.predict(trial.earths))):
            misfits += self.weight(stack) * ((predicted - stack.amplitude) ** 2).sum(axis=1)
        return misfits

    def for_likelihood(self, max_layers: int | None) -> "WaveformTarget":
        from gpuinv.data.receiver_functions.whitened import WhitenedWaveforms

        return WhitenedWaveforms(self.stacks)

    def synthetic(
        self, problem: Problem, experiment: Experiment, random: np.random.Generator
    ) -> Self:
        true = self.predict(problem.parameterisation.earths(experiment.truth[None]))[0]
        stacks = []
        for stack, trace in zip(self.stacks, self.by_stack(true)):
            # The noise has passed through the same Gaussian.
            lags = (stack.times[1] - stack.times[0]) * np.arange(-PULSE_SAMPLES, PULSE_SAMPLES + 1)
            pulse = np.exp(-((stack.gauss * lags) ** 2))
            white = random.standard_normal(len(trace) + 2 * PULSE_SAMPLES)
            noise = np.convolve(white, pulse / np.linalg.norm(pulse), "valid")
            stacks.append(replace(stack, amplitude=trace + experiment.noise * stack.sigma * noise))
        return replace(self, stacks=tuple(stacks))

    def describe(self, problem: Problem, findings: Findings) -> Description:
        from gpuinv.data.receiver_functions.description import describe

        return describe(self, problem, findings)

    def figures(self, view: "View") -> Iterable["Plot"]:
        from gpuinv.data.receiver_functions.figures import fitted_stacks

        return [fitted_stacks(self, view)]

    def posterior_figures(self, view: "View", earths: Earths) -> Iterable["Plot"]:
        from gpuinv.data.receiver_functions.figures import predicted_stacks

        return [predicted_stacks(self, view, earths)]

    @property
    def bytes_per_model(self) -> int:
        return max(8 * len(stack.transform.omega) for stack in self.stacks)

    def device_arrays(self, parameterisation: Parameterisation) -> dict[str, Array]:
        arrays: dict[str, Array] = {}
        for number, stack in enumerate(self.stacks):
            data = np.zeros((stack.transform.rows, 2))
            data[: len(stack.times), 0] = stack.amplitude
            data[: len(stack.times), 1] = self.weight(stack)
            arrays[f"data{number}"] = data
            arrays[f"transform{number}"] = stack.transform.table
        return arrays

    def launch(self, trial: DeviceTrial) -> None:
        batch = trial.batch
        assert trial.earths is not None
        parts = batch.rows(len(self.stacks))
        for number, (stack, transform) in enumerate(zip(self.stacks, self.transforms)):
            batch.run(
                "receiver_misfit",
                spectra=launch_spectra(
                    batch, trial.earths, transform, stack.slowness, stack.rotation
                ),
                frequencies=len(transform.omega),
                transform=batch.device_arrays[f"transform{number}"],
                data=batch.device_arrays[f"data{number}"],
                runs=batch.device_arrays[f"data{number}"].size // (2 * TIMES_PER_PART),
                fit_amplitude=stack.scaling == "fit",
                parts=parts,
                rows=len(self.stacks),
                target=number,
            )
        batch.sum_parts(parts, range(len(self.stacks)), 1.0, trial.scores, trial.row)
