"""Receiver functions and dispersion together, as two objectives (An & Assumpção 2004)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from gpuinv.arrays import Array, offsets_of
from gpuinv.backends.layered import LayeredScorer
from gpuinv.backends.receiver_function import Waveform
from gpuinv.errors import InputError, counted
from gpuinv.lattice import Lattice, Range
from gpuinv.problems.base import Description, Experiment, Findings
from gpuinv.problems.dispersion import (
    Dispersion,
    DispersionProblem,
    DispersionSettings,
    level_of,
    read_dispersion,
)
from gpuinv.problems.trace_selection import Span, TraceSettings, select_traces
from gpuinv.problems.waveform_stacks import stack_waveforms
from gpuinv.settings import Sources

# A receiver function has about one independent sample in this many seconds, over its Gaussian.
CORRELATION = 1.67
SPREAD = (1 / 8, 1 / 2.5, 1, 2.5, 8)


class JointSettings(DispersionSettings, TraceSettings):
    rf: Sources = Field(description="files or folders of one station's receiver functions")
    window: Span = Field((-5.0, 20.0), description="seconds about the direct P that are fitted")
    amplitude: Literal["area", "peak", "fit"] | None = Field(
        None, description="unit area, unit peak, or fitted; recognised by default"
    )
    ratio: float = Field(1.0, gt=0, description="the misfit is ratio·RF + dispersion")
    ratios: list[Annotated[float, Field(gt=0)]] | None = Field(
        None,
        min_length=1,
        description="ratios that runs take in turn; five round `ratio` by default",
    )
    combined_level: float | None = Field(
        None, gt=0, description="a fixed level for ratio·RF + dispersion"
    )


@dataclass(frozen=True, kw_only=True)
class JointData(Dispersion):
    # The stacks, end to end, scaled to a pulse of unit area unless their scale is fitted.
    rf_time: Array
    rf_amplitude: Array
    rf_first: Array
    rf_sigma: Array
    rf_slowness: Array
    rf_gauss: Array
    rf_traces: Array
    rf_scaling: Array


class JointProblem(DispersionProblem):
    settings_type, observations_type = JointSettings, JointData
    observations: JointData
    settings: JointSettings
    example = {"files": ["dispersion.surf96"], "rf": ["receiver-functions"]}
    receivers = True

    @classmethod
    def read(cls, settings: JointSettings) -> JointData:  # type: ignore[override]
        if settings.ps_p or settings.water or settings.misfit != "chi2":
            raise InputError(
                "a joint inversion takes no --ps-p (the waveform holds it), --water or "
                "--misfit qv. Leave them out."
            )
        dispersion, reading = read_dispersion(settings), select_traces(settings.rf, settings)
        stacks = stack_waveforms(reading, settings.window, settings.amplitude)
        moved = ["the traces are corrected for Ps moveout, which misplaces their multiples."] * any(
            t.moved_out for t in reading.traces
        )
        return JointData.from_arrays(
            dispersion.arrays()
            | {
                f"rf_{name}": np.array([getattr(s, name) for s in stacks])
                for name in ("sigma", "slowness", "gauss", "traces", "scaling")
            }
            | {
                "notes": np.append(dispersion.notes, reading.notes()),
                "warnings": np.array([*dispersion.warnings, *reading.warnings(), *moved], str),
                "rf_time": np.concatenate([stack.times for stack in stacks]),
                "rf_amplitude": np.concatenate([stack.amplitude for stack in stacks]),
                "rf_first": offsets_of(np.array([len(stack.times) for stack in stacks])),
            }
        )

    def build_lattice(self, ranges: Mapping[str, Range]) -> Lattice:
        lattice = super().build_lattice(ranges)
        if len(self.observations.period):
            self.objectives = ("misfit", "dispersion", "receiver_function")
            self.misfit_name = f"{self.settings.ratio:g}·RF + dispersion"
            self.rule = f"{self.misfit_name} (each a mean χ²) within " + (
                "a fixed level" if self.settings.combined_level else "the χ² level of all the data"
            )
        return lattice

    @cached_property
    def independent(self) -> Array:
        """The number of independent samples in each stack."""
        data = self.observations
        return (
            (data.rf_time[data.rf_first[1:] - 1] - data.rf_time[data.rf_first[:-1]])
            * data.rf_gauss
            / CORRELATION
        )

    @cached_property
    def waveforms(self) -> tuple[Waveform, ...]:
        data, shares = self.observations, self.independent / self.independent.sum()
        times, observed = (
            np.split(values, data.rf_first[1:-1]) for values in (data.rf_time, data.rf_amplitude)
        )
        return tuple(
            Waveform(
                t,
                observed[i],
                np.full(len(t), shares[i] / len(t) / data.rf_sigma[i] ** 2),
                data.rf_slowness[i],
                data.rf_gauss[i],
                data.rf_scaling[i] == "fit",
            )
            for i, t in enumerate(times)
        )

    @property
    def second_weights(self) -> Array:
        return np.array(self.settings.ratios or self.settings.ratio * np.array(SPREAD))

    @cached_property
    def scorer(self) -> LayeredScorer:
        return LayeredScorer(
            self.layering,
            len(self.lattice.axes),
            self.misfit,
            self.waveforms,
            None,
            self.settings.ratio,
        )

    def limits(self, minima: Array, member: int) -> Array:
        samples, ratio = self.independent.sum(), self.settings.ratio
        waveform = level_of(minima[-1], samples, self.freedom(samples))
        if not self.misfit:
            return np.array(
                [max(self.settings.level, minima[0]) if self.settings.level else waveform]
            )
        # The weighted sum is as variable as a mean χ² of this many data.
        count = (1 + ratio) ** 2 / (1 / len(self.observations.period) + ratio**2 / samples)
        combined = self.settings.combined_level or level_of(
            minima[0], count, self.freedom(count), 1 + ratio
        )
        return np.array([max(combined, minima[0]), self.dispersion_level(minima[1]), waveform])

    def describe(self, findings: Findings) -> Description:
        description, data = super().describe(findings), self.observations
        best, stacks = self.layering.models(findings.best[None]), []
        predicted = [waveform.predict(None, best)[0] for waveform in self.waveforms]
        for i, (waveform, trace) in enumerate(zip(self.waveforms, predicted)):
            explained = 1 - ((waveform.observed - trace) ** 2).sum() / (waveform.observed**2).sum()
            scale = (
                np.abs(trace).max()
                / np.abs(replace(waveform, fit_amplitude=False).predict(None, best)).max()
            )
            stacks.append(
                {
                    "gauss": waveform.gauss,
                    "slowness": waveform.slowness,
                    "traces": data.rf_traces[i],
                    "sigma": data.rf_sigma[i],
                    "scaling": data.rf_scaling[i],
                    "scale": scale,
                    "power_explained": explained,
                }
            )
            scaling = (
                f"scale fitted as {scale:.2f} of unit area"
                if waveform.fit_amplitude
                else f"unit {data.rf_scaling[i]}"
            )
            description.facts[f"RF stack {i + 1}"] = (
                f"a = {waveform.gauss:.3g}, p = {waveform.slowness:.3f}, "
                f"{counted(data.rf_traces[i], 'trace')}, {scaling}: {explained:.1%} of its power "
                "explained"
            )
        overall = np.average([stack["power_explained"] for stack in stacks], weights=data.rf_traces)
        description.keys |= {"receiver_functions": stacks, "rf_power_explained": overall}
        description.arrays["rf_predicted"] = np.concatenate(predicted)
        if overall < 0.8:
            description.warnings.append(
                f"the best model explains only {overall:.0%} of the receiver functions' power. "
                "Check their scaling and Gaussian, or add layers."
            )
        if not self.misfit:
            description.warnings.append(
                "receiver functions alone trade depth against velocity. Add "
                "--dispersion to fix the velocities."
            )
        return description

    def synthetic(self, experiment: Experiment, random: np.random.Generator) -> JointData:
        data, model, traces = (
            super().synthetic(experiment, random),
            self.layering.models(experiment.truth[None]),
            [],
        )
        assert isinstance(data, JointData)
        for waveform, sigma in zip(self.waveforms, data.rf_sigma):
            # The noise has passed through the same Gaussian.
            pulse = np.exp(
                -(
                    (waveform.gauss * (waveform.times[1] - waveform.times[0]) * np.arange(-6, 7))
                    ** 2
                )
            )
            noise = np.convolve(
                random.standard_normal(len(waveform.times) + 12),
                pulse / np.linalg.norm(pulse),
                "valid",
            )
            traces.append(waveform.predict(None, model)[0] + experiment.noise * sigma * noise)
        return replace(data, rf_amplitude=np.concatenate(traces))
