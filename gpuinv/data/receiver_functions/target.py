"""A station's stacked receiver functions as a target."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.compute.device import Device, groups_of
from gpuinv.data.receiver_functions.launches import launch_spectra, traces
from gpuinv.data.receiver_functions.rotation import UNROTATED, Rotation
from gpuinv.data.receiver_functions.transform import TIMES_PER_PART, Transform, kernel_table
from gpuinv.data.receiver_functions.whitened import whitening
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

# What is left of the Gaussian at the highest frequency. Whitened components lie far below it.
TRUNCATION = 1e-3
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
class WaveformTarget(ChiSquareTarget, Kernel, Synthetic, stored_as="receiver_function"):
    """The misfit is the mean χ² of the samples; a stack counts by its independent ones."""

    stacks: tuple[Stack, ...]

    name = "receiver_function"
    short_name = "RF"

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
        return WhitenedWaveforms(self.stacks)

    def synthetic(self, experiment: Experiment, random: np.random.Generator) -> Self:
        true = self.predict(experiment.parameterisation.earths(experiment.truth[None]))[0]
        stacks = []
        for stack, trace in zip(self.stacks, self.by_stack(true)):
            # The noise has passed through the same Gaussian.
            lags = (stack.times[1] - stack.times[0]) * np.arange(-PULSE_SAMPLES, PULSE_SAMPLES + 1)
            pulse = np.exp(-((stack.gauss * lags) ** 2))
            white = random.standard_normal(len(trace) + 2 * PULSE_SAMPLES)
            noise = np.convolve(white, pulse / np.linalg.norm(pulse), "valid")
            stacks.append(replace(stack, amplitude=trace + experiment.noise * stack.sigma * noise))
        return replace(self, stacks=tuple(stacks))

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


@dataclass(frozen=True)
class WhitenedWaveforms(WaveformTarget):
    """For a likelihood: the misfit is the mean χ² of the whitened components."""

    @cached_property
    def whitenings(self) -> list[Array]:
        return [whitening(stack.times, stack.gauss, stack.sigma) for stack in self.stacks]

    @cached_property
    def transforms(self) -> list[Transform]:
        return [replace(stack.transform, truncation=TRUNCATION) for stack in self.stacks]

    @cached_property
    def count(self) -> float:
        return sum(matrix.shape[1] for matrix in self.whitenings)

    def whitened(self, earths: Earths, device: Device | None) -> Array:
        stacks = self.by_stack(self.predict(earths, device))
        return np.hstack([stack @ matrix for stack, matrix in zip(stacks, self.whitenings)])

    def misfit(self, trial: Trial, site: int) -> Array:
        squares = np.zeros(len(trial.values))
        for stack, matrix in zip(self.stacks, self.whitenings):
            wave = (stack.times, stack.slowness, stack.gauss, stack.rotation)
            predicted = traces(None, trial.earths, *wave) @ matrix
            observed = stack.amplitude @ matrix
            if stack.scaling == "fit":
                scale = predicted @ observed / (predicted**2).sum(axis=1)
                predicted *= np.maximum(scale, 0)[:, None]
            squares += ((predicted - observed) ** 2).sum(axis=1)
        return squares / self.count

    def device_arrays(self, parameterisation: Parameterisation) -> dict[str, Array]:
        """The kernel's transform does the projection too."""
        arrays: dict[str, Array] = {}
        for number, (stack, matrix) in enumerate(zip(self.stacks, self.whitenings)):
            components = matrix.shape[1]
            data = np.zeros((TIMES_PER_PART * groups_of(TIMES_PER_PART, components), 2))
            data[:components, 0] = stack.amplitude @ matrix
            data[:components, 1] = 1 / self.count
            arrays[f"data{number}"] = data
            arrays[f"transform{number}"] = kernel_table(self.transforms[number].matrix @ matrix)
        return arrays
