"""A station's stacked receiver functions as a target."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.compute.device import Device
from gpuinv.data.receiver_functions.likelihood import WhitenedWaveforms, launch_misfit, merged
from gpuinv.data.receiver_functions.stack import Stack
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

# The Gaussian pulse has died away this many samples from its peak.
PULSE_SAMPLES = 6


@dataclass(frozen=True)
class WaveformTarget(ChiSquareTarget, Kernel, Synthetic, stored_as="receiver_function"):
    """The misfit is the mean χ² of the samples; a stack counts by its independent ones."""

    stacks: tuple[Stack, ...]
    # Whether the likelihood allows for the model's error, and learns the noise's spectrum.
    learns_noise: bool = False

    name = "receiver_function"
    short_name = "RF"

    @cached_property
    def count(self) -> float:
        return float(np.sum([stack.independent for stack in self.stacks]))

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

    def for_likelihood(self, max_layers: int | None) -> WhitenedWaveforms:
        stacks = merged(self.stacks) if self.learns_noise else self.stacks
        return WhitenedWaveforms(stacks, self.learns_noise)

    def synthetic(self, experiment: Experiment, random: np.random.Generator) -> Self:
        true = self.predict(experiment.parameterisation.earths(experiment.truth[None]))[0]
        stacks = []
        for stack, trace in zip(self.stacks, self.by_stack(true)):
            # The noise has passed through the same Gaussian.
            lags = (stack.times[1] - stack.times[0]) * np.arange(-PULSE_SAMPLES, PULSE_SAMPLES + 1)
            pulse = np.exp(-((stack.gauss * lags) ** 2))
            white = random.standard_normal(len(trace) + 2 * PULSE_SAMPLES)
            noise = np.convolve(white, pulse / np.linalg.norm(pulse), "valid")
            amplitude = trace + experiment.noise * stack.sigma * noise
            stacks.append(replace(stack, amplitude=amplitude, slowness_spread=0.0))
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
            arrays[f"bands{number}"] = np.array([stack.transform.parts, 1.0])
            arrays[f"transform{number}"] = stack.transform.table
        return arrays

    def launch(self, trial: DeviceTrial) -> None:
        launch_misfit(trial, self.stacks, [stack.transform for stack in self.stacks], False)
