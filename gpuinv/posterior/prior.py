"""What the sampler needs of a prior."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.trees import Stored
from gpuinv.compute.device import Buffer
from gpuinv.compute.engine import Launch
from gpuinv.errors import InputError
from gpuinv.posterior.metric import Metric

# Models are drawn this many at a time, and so many times, until enough keep every bound.
DRAWN_AT_ONCE, MOST_DRAWS = 4096, 100
# Steps grow as this power of the temperature. The data alone would give 1/2, and the prior 0.
WARMING = 0.2


@dataclass(frozen=True)
class Chains:
    """What a proposal may look at. The first axis of `states` counts the chains."""

    states: Array
    # Each chain's temperature.
    temperature: Array
    # (chains, times, ...): earlier states at each chain's place in its ladder.
    earlier: Array
    metric: Metric


class Prior(Stored, ABC):
    # Whether its proposals use earlier states.
    looks_back: ClassVar[bool] = False

    @abstractmethod
    def draw_unbounded(self, random: np.random.Generator, count: int) -> Array:
        """From the prior as it would be without the bounds that `log_density` enforces."""

    @abstractmethod
    def log_density(self, states: Array) -> Array:
        """Up to a constant; −∞ outside the prior."""

    @abstractmethod
    def propose(self, chains: Chains, random: np.random.Generator) -> tuple[Array, Array | float]:
        """New states, and the logarithm of the way back's density over the way there's."""

    @abstractmethod
    def device_arrays(self) -> dict[str, Array]:
        """What `launch` needs on the device, by the names of the kernels' arguments."""

    @abstractmethod
    def launch(self, chains: Launch, earlier: Array, metric: Metric) -> Buffer:
        """Proposes on a device, and returns the values to score. `chains.h` names the buffers."""

    def draw(self, random: np.random.Generator, count: int) -> Array:
        kept: list[Array] = []
        for _ in range(MOST_DRAWS):
            states = self.draw_unbounded(random, DRAWN_AT_ONCE)
            kept.append(states[np.isfinite(self.log_density(states))])
            if sum(map(len, kept)) >= count:
                break
        states = np.concatenate(kept)
        if not len(states):
            raise InputError(
                "almost no model of the prior keeps every bound. Loosen --max-decrease or "
                "--max-depth, or give --no-posterior."
            )
        return states[np.arange(count) % len(states)]


def log_uniform(random: np.random.Generator, span: tuple[float, float], count: int) -> Array:
    low, high = span
    return low * (high / low) ** random.random(count)
