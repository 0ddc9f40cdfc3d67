"""A problem's posterior: its chains, and the Earths and parameters that they stand for."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.compute.cluster import Workers
from gpuinv.earth import profiles
from gpuinv.earth.batch import Earths
from gpuinv.earth.whole_earths import WholeEarths
from gpuinv.posterior.box import Box
from gpuinv.posterior.converging import Draws, converge
from gpuinv.posterior.device_steps import DeviceSteps
from gpuinv.posterior.free_layers import FreeLayers
from gpuinv.posterior.host_steps import walk_on_host
from gpuinv.posterior.likelihood import Likelihood
from gpuinv.posterior.linearising import Lineariser
from gpuinv.posterior.prior import Prior
from gpuinv.posterior.states import BOUNDARY, COUNT
from gpuinv.posterior.step_blocks import BlockResult, Stepper
from gpuinv.posterior.tempering import Tempered
from gpuinv.problems.problem import Problem
from gpuinv.problems.target import ChiSquareTarget

PROFILE_DEPTHS = 100
PRIOR_DRAWS = 4000
# The hottest rung feels about this many data, and is at least this hot.
DATA_FELT_WHEN_HOTTEST, LEAST_HOTTEST = 16.0, 15.0
# The ladder has a rung for each rise in temperature by this factor.
RUNG_FACTOR = 1.45


class Sampling:
    def __init__(self, problem: Problem) -> None:
        assert problem.plan is not None
        self.problem = problem
        self.plan = problem.plan
        self.free = self.plan.prior if isinstance(self.plan.prior, FreeLayers) else None
        scored = problem.parameterisation
        if self.free:
            scored = WholeEarths(
                lattice=scored.lattice,
                max_layers=self.free.max_layers,
                water=self.free.sea > 0,
                ratios=len(self.free.anisotropy),
                mantle_vs=self.free.mantle_vs,
            )
        self.likelihood = Likelihood(problem, scored, problem.plan.scaled_noise)

    @cached_property
    def prior(self) -> Prior:
        low, high = np.transpose(self.problem.bounds)
        inside = self.problem.laplace.posterior_draws if self.problem.laplace else None
        return self.free or Box(low, high, self.problem.parameterisation.valid, inside)

    @cached_property
    def prior_states(self) -> Array:
        return self.prior.draw(np.random.default_rng(0), PRIOR_DRAWS)

    @cached_property
    def depths(self) -> Array:
        """Closer together near the surface, where the layers are thin."""
        earths = self.earths(self.prior_states)
        if self.free:
            deepest = self.free.sea + self.free.interfaces[1]
        else:
            deepest = profiles.depth_shown(earths.interfaces) if earths.max_layers > 1 else 1.0
        thickness = max(deepest - earths.surface, -earths.surface)
        return earths.surface + thickness * np.linspace(0, 1, PROFILE_DEPTHS) ** 2

    @cached_property
    def steps(self) -> DeviceSteps:
        return DeviceSteps(self.prior, self.likelihood.engine.scorer, self.likelihood.terms)

    def stepper_on(self, workers: Workers) -> Stepper:
        if self.likelihood.engine.device is None:
            return partial(walk_on_host, self.prior, self.misfits, self.likelihood.terms)
        steps = self.steps
        return lambda leg: BlockResult.join(workers.share(steps, leg.split))

    def tempered(self, walk: Stepper) -> Tempered:
        heated = partial(Tempered, self.prior, self.misfits, self.likelihood.terms)
        if self.problem.laplace is not None:
            # A nearly linear problem has no barriers for hot chains to cross.
            return heated(np.ones(1), walk, self.problem.laplace.posterior_draws)
        linearise = Lineariser(self.problem, self.free) if self.free else None
        return heated(self._temperatures(), walk, linearise=linearise)

    def run(
        self,
        samples: int,
        seed: int,
        tick: Callable[[int], None] | None = None,
        walk: Stepper | None = None,
    ) -> Draws:
        walk = walk or self.stepper_on(self.likelihood.engine)
        return converge(self.tempered(walk), self.reported, samples, seed, tick)

    def earths(self, states: Array) -> Earths:
        return (self.free or self.problem.parameterisation).earths(states)

    def misfits(self, states: Array) -> Array:
        return self.likelihood.misfits(self._scored(states))

    def parameters(self, states: Array) -> dict[str, Array]:
        parameterisation = self.problem.parameterisation
        if not self.free:
            found = self.problem.parameters(states)
            return found | {"layers": np.full(len(states), parameterisation.layer_count)}
        found = parameterisation.derived_from(self.earths(states))
        found |= dict(zip(self.free.anisotropy, self.free.ratios(states).T))
        if self.free.water_table and not self.free.sea:
            found["water_table"] = np.exp(states[:, -1, BOUNDARY])
        return found | {"layers": states[:, -1, COUNT]}

    def velocities(self, states: Array) -> Array:
        """(states, depths), of the velocity that the problem is mainly about."""
        earths = self.earths(states)
        main = earths.vs if self.problem.parameterisation.main_velocity == "Vs" else earths.vp
        return profiles.at_depths(earths.interfaces, main, self.depths)

    def reported(self, states: Array) -> Array:
        return np.column_stack([*self.parameters(states).values(), self.velocities(states)])

    def _scored(self, states: Array) -> Array:
        if not self.free:
            return states
        rows = self.free.earths(states).layers.reshape(len(states), -1)
        return np.hstack([rows, self.free.ratios(states)])

    def _temperatures(self) -> Array:
        targets = self.likelihood.targets
        data = sum(target.count for target in targets if isinstance(target, ChiSquareTarget))
        hottest = max(data / DATA_FELT_WHEN_HOTTEST, LEAST_HOTTEST)
        return np.geomspace(1, hottest, 1 + round(np.log(hottest) / np.log(RUNG_FACTOR)))
