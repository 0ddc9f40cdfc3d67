"""A problem as an engine scores it: parameters to Earths, then each target's misfit."""

from dataclasses import replace
from functools import cache, partial

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.compute.device import Buffer
from gpuinv.compute.engine import Launch, Scorer
from gpuinv.earth.parameterisation import Parameterisation
from gpuinv.problems.target import DeviceTrial, Kernel, Target, Trial

# A parameter is held twice on a device: as an index and as a value.
BYTES_PER_PARAMETER = 8


class ProblemScorer(Scorer):
    def __init__(
        self,
        parameterisation: Parameterisation,
        targets: tuple[Target, ...],
        weights: tuple[float, ...],
    ) -> None:
        self.parameterisation = parameterisation
        self.targets = targets
        self.weights = weights
        # A device is used only if these are all the targets.
        self.kernels = [target for target in targets if isinstance(target, Kernel)]
        # The rows of the scores before the first target's: one for the sum, if there is one.
        self.first_row = 1 if len(targets) > 1 else 0
        self.objectives = self.first_row + len(targets)
        self.rescore = len(targets) > 1
        self.reference_batch = min(target.reference_batch for target in targets)
        self.bytes_per_model = (
            BYTES_PER_PARAMETER * len(parameterisation.lattice.axes)
            + parameterisation.bytes_per_model
            + sum(target.bytes_per_model for target in self.kernels)
        )

    def reference(self, values: Array, site: int) -> Array:
        scores = np.full((len(values), self.objectives), np.inf)
        valid = self.parameterisation.valid(values)
        if not valid.any():
            return scores
        trial = Trial(self.parameterisation, values[valid])
        columns = [target.misfit(trial, site) for target in self.targets]
        if self.first_row:
            weighted = [weight * column for weight, column in zip(self.weights, columns)]
            columns.insert(0, np.sum(weighted, axis=0))
        scores[valid] = np.column_stack(columns)
        return scores

    def device_arrays(self) -> dict[str, Array]:
        """Each target's names start with its number, so that two may use the same kernel."""
        arrays = self.parameterisation.device_arrays() | {"weights": np.array(self.weights, float)}
        for number, target in enumerate(self.kernels):
            for name, array in target.device_arrays(self.parameterisation).items():
                arrays[f"{number}/{name}"] = array
        return arrays

    def launch(self, batch: Launch) -> Buffer:
        build_earths = cache(partial(self.parameterisation.launch, batch))
        scores = batch.rows(self.objectives)
        for number, target in enumerate(self.kernels):
            trial = DeviceTrial(
                self.parameterisation,
                replace(batch, device_arrays=device_arrays_of(batch.device_arrays, number)),
                build_earths,
                self._limit(batch.limits, number),
                scores,
                self.first_row + number,
            )
            target.launch(trial)
        if self.first_row:
            batch.run("weigh_objectives", targets=len(self.targets), scores=scores)
        return scores

    def _limit(self, limits: Array, number: int) -> float:
        """Past this, a target's misfit rules a model out both alone and in the sum."""
        weight = self.weights[number]
        in_sum = limits[0] / weight if weight > 0 else np.inf
        return max(in_sum, limits[self.first_row + number])


def device_arrays_of(device_arrays: dict[str, Buffer], target: int) -> dict[str, Buffer]:
    """One target's share of an engine's device arrays."""
    prefix = f"{target}/"
    return {
        name.removeprefix(prefix): buffer
        for name, buffer in device_arrays.items()
        if name.startswith(prefix)
    }
