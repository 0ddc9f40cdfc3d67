"""How well an estimate fits the receiver functions."""

from dataclasses import dataclass

import numpy as np

from gpuinv.common.diagnostic import Diagnostic, diagnostic
from gpuinv.data.receiver_functions.target import WaveformTarget
from gpuinv.errors import counted
from gpuinv.problems.estimate import Description, Estimate, describe
from gpuinv.problems.series import Series, series

# Flat layers explain more of a sound station's power than this.
POOR_FIT = 0.8
# With a lower mean χ², what is left is the noise of the stack itself.
BEYOND_NOISE = 1.5
ALONE = Diagnostic(
    "receiver-functions-alone",
    "receiver functions alone trade depth against velocity. "
    "Add --dispersion to fix the velocities.",
)


@dataclass(frozen=True)
class StackFit:
    gauss: float
    slowness: float
    traces: int
    sigma: float
    scaling: str
    scale: float
    power_explained: float

    @property
    def text(self) -> str:
        scaling = f"unit {self.scaling}" + f" times {self.scale:.2f}" * bool(self.scale != 1)
        if self.scaling == "fit":
            scaling = f"scale fitted as {self.scale:.2f} of unit area"
        return (
            f"a = {self.gauss:.3g}, p = {self.slowness:.3f}, {counted(self.traces, 'trace')}, "
            f"{scaling}: {self.power_explained:.1%} of its power explained"
        )


@dataclass(frozen=True)
class WaveformFit:
    receiver_functions: list[StackFit]
    rf_power_explained: float


@describe.register
def describe_stacks(target: WaveformTarget, estimate: Estimate) -> Description:
    fits, predicted, mean_squares = [], [], []
    for stack in target.stacks:
        (trace,), (scale,) = stack.synthetics(estimate.earth, None)
        explained = 1 - ((stack.amplitude - trace) ** 2).sum() / (stack.amplitude**2).sum()
        mean_squares.append(np.mean((stack.amplitude - trace) ** 2) / stack.sigma**2)
        predicted.append(trace)
        fits.append(
            StackFit(
                stack.gauss,
                stack.slowness,
                stack.traces,
                stack.sigma,
                stack.scaling,
                scale,
                explained,
            )
        )
    overall = np.average([fit.power_explained for fit in fits], weights=[f.traces for f in fits])
    description = Description(
        details=[WaveformFit(fits, float(overall))],
        arrays={"rf_predicted": np.concatenate(predicted)},
        facts={f"RF stack {number}": fit.text for number, fit in enumerate(fits, 1)},
    )
    if overall < POOR_FIT and max(mean_squares) > BEYOND_NOISE:
        description.diagnostics.append(
            diagnostic(
                "power-unexplained",
                estimate.model_name + " explains only {share:.0%} of the receiver functions' "
                "power. Check their Gaussian and --rotation. If those are right, the ground is "
                "not flat layers, or not those of this run.",
                (target.name,),
                share=overall,
            )
        )
    if len(estimate.problem.targets) == 1:
        description.diagnostics.append(ALONE)
    return description


@series.register
def stacks_as_series(target: WaveformTarget) -> list[Series]:
    columns = target.by_stack(np.arange(sum(len(stack.times) for stack in target.stacks)))
    return [
        Series(
            name=f"receiver_function_{number}",
            axis="time",
            axis_unit="s",
            along=stack.times,
            unit="" if stack.scaling == "fit" else "1/s",
            observed=stack.amplitude,
            error=np.full(len(own), stack.sigma),
            columns=own,
        )
        for number, (stack, own) in enumerate(zip(target.stacks, columns), 1)
    ]
