"""A network's receiver functions as a target, whose misfit is minus their H-κ stack."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.compute.device import Device
from gpuinv.compute.engine import Engine
from gpuinv.data.hk.crust import HkCrust
from gpuinv.data.hk.headers import SiteHeaders, TraceHeaders
from gpuinv.data.hk.launches import launch_misfit, stack_arrays
from gpuinv.data.hk.onset import mute_times
from gpuinv.data.hk.reference import W1, delays
from gpuinv.data.hk.stacking import Stacking
from gpuinv.data.hk.surface import Surface
from gpuinv.earth.batch import Earths
from gpuinv.earth.parameterisation import Parameterisation
from gpuinv.problems.problem import Problem
from gpuinv.problems.scorer import ProblemScorer
from gpuinv.problems.target import DeviceTrial, Experiment, Kernel, Synthetic, Target, Trial

# Keeps the weight of a model whose stack is not positive above zero.
LEAST_STACK = 1e-30


@dataclass(frozen=True, kw_only=True, eq=False)
class HkTarget(Target, Kernel, Synthetic, stored_as="hk_stacks"):
    """It reads the parameters of a HkCrust, and is its problem's only target."""

    stacking: Stacking
    trace_headers: TraceHeaders
    site_headers: SiteHeaders
    # For each site, the standard error of the stack at its peak.
    stack_error: Array
    # Of the bootstrap.
    resamples: int
    # Of the assumed Vp, in km/s.
    vp_error: float = 0.1

    name = "stack"
    reference_batch = 2**15

    def __post_init__(self) -> None:
        traces = self.stacking.traces
        self.trace_headers.check(len(traces))
        self.site_headers.check(traces.sites)
        if self.stack_error.shape != (traces.sites,):
            raise ValueError("the stack's errors do not match the stations")

    @property
    def misfit_name(self) -> str:
        return "−stack"

    @property
    def rule(self) -> str:
        return "the stack is within one standard error of its peak (5 % for one trace)"

    def predict(self, earths: Earths, device: Device | None = None, site: int = 0) -> Array:
        """The times of Ps, PpPs and PpSs from the half-space's top, for each trace in turn."""
        traces = self.stacking.traces
        cover = self.stacking.cover
        thickness = earths.thickness[:, :-1, None].copy()
        thickness[:, 0] -= cover.thickness[site]
        vp = earths.vp[:, :-1, None]
        vs = earths.vs[:, :-1, None]
        # (3, models, layers, traces)
        in_layers = delays(thickness, vp / vs, vp, traces.slowness[traces.of_site(site)])
        times = np.moveaxis(in_layers.sum(axis=2), 0, -1) + cover.delays[site]
        return times.reshape(len(earths), -1)

    def misfit(self, trial: Trial, site: int) -> Array:
        return -self.stacking.stack(trial.values, site)

    def level(self, least: float, unknowns: int, site: int) -> float:
        return least + self.stack_error[site]

    def model_weights(self, misfits: Array) -> Array:
        return np.maximum(-misfits.astype(float), LEAST_STACK)

    def device_arrays(self, parameterisation: Parameterisation) -> dict[str, Array]:
        return stack_arrays(self.stacking, as_crust(parameterisation).earliest_ps)

    def launch(self, trial: DeviceTrial) -> None:
        w3_limits = as_crust(trial.parameterisation).w3_limits
        launch_misfit(self.stacking, trial.batch, trial.scores, trial.limit, w3_limits)

    def with_stack_errors(self, crust: HkCrust, device: Device | None) -> Self:
        """They are settled before a search, so that its level depends on its best misfit alone."""
        engine = Engine(ProblemScorer(crust, (self,), (1.0,)), device, crust.lattice)
        errors = []
        for site in range(self.stacking.traces.sites):
            surfaces = (
                Surface(self.stacking, engine, site, weights) for weights in crust.corner_weights
            )
            highest = max(surfaces, key=lambda surface: surface.stack.max())
            peak = highest.nodes[highest.stack.argmax()]
            errors.append(self.stacking.standard_error(peak, site))
        return replace(self, stack_error=np.array(errors))

    def synthetic(self, experiment: Experiment, random: np.random.Generator) -> Self:
        """The known crust has no sediment, and its traces are not corrected for moveout."""
        from gpuinv.data.hk.synthetic import synthetic_traces

        site = experiment.site
        gauss = self.site_headers.gauss[site]
        traces = synthetic_traces(self.stacking, gauss, experiment, experiment.device, random)
        radial = np.array([True])
        muted_until = None if self.stacking.muted_until is None else mute_times(traces, radial)
        target = replace(
            self,
            stacking=replace(self.stacking, traces=traces, sediment=None, muted_until=muted_until),
            trace_headers=self.trace_headers[self.stacking.traces.of_site(site)],
            site_headers=replace(
                self.site_headers[[site]], moved_out=np.array([False]), radial=radial
            ),
            stack_error=np.zeros(1),
        )
        return target.with_stack_errors(as_crust(experiment.parameterisation), experiment.device)

    def surface(self, problem: Problem, site: int, model: Array) -> Surface:
        """At one model's weights."""
        return Surface(self.stacking, problem.engine, site, model[W1:])


def as_crust(parameterisation: Parameterisation) -> HkCrust:
    if not isinstance(parameterisation, HkCrust):
        raise TypeError("an H-κ stack needs the parameters of one layer")
    return parameterisation
