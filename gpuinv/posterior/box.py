"""A fixed set of parameters, each uniform over its range."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.compute.device import Buffer, to_tiles
from gpuinv.compute.engine import Launch
from gpuinv.posterior.metric import Metric
from gpuinv.posterior.prior import Chains, Prior, log_uniform

# Steps are differences of earlier states (ter Braak & Vrugt 2008). This times 1/√(2·dimensions)
# is best for a Gaussian; a curved valley wants shorter ones.
GAUSSIAN_STEP = 2.38
STEP_SHARES = (0.1, 1.3)
# One step in ten is a whole difference, which can reach another peak.
LEAP_SHARE = 0.1
# The share of the steps that move one parameter alone, and their size as a share of its range.
LONE_SHARE = 0.25
LONE_STEPS = (0.002, 0.5)
# If under this share of the box is valid, so many models are drawn by so many sweeps.
RARELY_VALID, MOST_REDRAWN, REDRAWING_SWEEPS = 0.02, 256, 100


@dataclass(frozen=True)
class Box(Prior):
    low: Array
    high: Array
    # Which models keep the bounds that tie parameters together.
    valid: Callable[[Array], Array] | None = None
    # Some valid models, where few of the box may be.
    inside: Array | None = None

    looks_back = True

    def draw_unbounded(self, random: np.random.Generator, count: int) -> Array:
        return random.uniform(self.low, self.high, (count, len(self.low)))

    def draw(self, random: np.random.Generator, count: int) -> Array:
        """Where few models are valid, roughly: by drawing one parameter at a time afresh."""
        valid_share = np.isfinite(self.log_density(self.draw_unbounded(random, count))).mean()
        if self.inside is None or valid_share > RARELY_VALID:
            return super().draw(random, count)
        states = random.choice(self.inside, min(count, MOST_REDRAWN))
        for axis in np.tile(np.arange(len(self.low)), REDRAWING_SWEEPS):
            trials = states.copy()
            trials[:, axis] = random.uniform(self.low[axis], self.high[axis], len(states))
            allowed = np.isfinite(self.log_density(trials))
            states[allowed] = trials[allowed]
        return states[np.arange(count) % len(states)]

    def log_density(self, states: Array) -> Array:
        inside: Any = ((states >= self.low) & (states <= self.high)).all(axis=1)
        if self.valid and inside.any():
            inside[inside] = self.valid(states[inside])
        return np.where(inside, 0, -np.inf)

    def propose(self, chains: Chains, random: np.random.Generator) -> tuple[Array, float]:
        count = len(chains.states)
        each = np.arange(count)
        free = np.flatnonzero(self.high > self.low)
        proposed = chains.states.copy()
        if not len(free):
            return proposed, 0.0
        if random.random() < LONE_SHARE:
            moved = random.choice(free, count)
            size = (self.high - self.low)[moved] * log_uniform(random, LONE_STEPS, count)
            proposed[each, moved] += size * random.standard_normal(count)
            return proposed, 0.0
        one, other = random.integers(chains.earlier.shape[1], size=(2, count))
        share = GAUSSIAN_STEP / np.sqrt(2 * len(free)) * log_uniform(random, STEP_SHARES, count)
        share[random.random(count) < LEAP_SHARE] = 1
        difference = chains.earlier[each, one] - chains.earlier[each, other]
        return proposed + share[:, None] * difference, 0.0

    def device_arrays(self) -> dict[str, Array]:
        """The free axes come first."""
        return {
            "low": self.low,
            "high": self.high,
            "free_axes": np.argsort(self.low == self.high, kind="stable"),
        }

    def launch(self, chains: Launch, earlier: Array, metric: Metric) -> Buffer:
        chains.run(
            "propose_in_box",
            free=np.count_nonzero(self.high > self.low),
            earlier=chains.device.upload(to_tiles(earlier.reshape(len(earlier), -1))),
            times=earlier.shape[1],
        )
        return chains.values
