"""Receiver functions with their noise made independent, for a likelihood.

The noise has passed through the trace's Gaussian, so samples τ apart correlate as exp(−a²τ²/2).
Residuals are projected on the eigenvectors of that matrix, and divided by their deviations.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.compute.device import Device, groups_of
from gpuinv.data.receiver_functions.launches import traces
from gpuinv.data.receiver_functions.target import Stack, WaveformTarget
from gpuinv.data.receiver_functions.transform import TIMES_PER_PART, Transform, kernel_table
from gpuinv.earth.batch import Earths
from gpuinv.earth.parameterisation import Parameterisation
from gpuinv.problems.target import Trial

# Components with less than this share of the largest variance are dropped. There the Gaussian
# has left little but the errors of deconvolution and of flat layers.
LEAST_VARIANCE = 0.1
# What is left of the Gaussian at the highest frequency. The components kept lie far below it.
TRUNCATION = 1e-3


def whitening(stack: Stack) -> Array:
    """(times, components). Its columns turn the stack's noise into unit normal numbers."""
    lags = stack.times[:, None] - stack.times
    variances, vectors = np.linalg.eigh(np.exp(-0.5 * (stack.gauss * lags) ** 2))
    kept = variances > LEAST_VARIANCE * variances[-1]
    return vectors[:, kept] / (stack.sigma * np.sqrt(variances[kept]))


@dataclass(frozen=True)
class WhitenedWaveforms(WaveformTarget):
    """The misfit is the mean χ² of the components."""

    @cached_property
    def whitenings(self) -> list[Array]:
        return [whitening(stack) for stack in self.stacks]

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
