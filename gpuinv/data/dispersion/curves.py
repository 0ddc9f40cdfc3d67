"""Observed dispersion curves."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.data.dispersion.launches import Branch


@dataclass(frozen=True, kw_only=True)
class Curves:
    """A row for each datum."""

    love: Array
    group: Array
    mode: Array
    period: Array
    velocity: Array
    sigma: Array
    # What the velocity of a flat, elastic Earth is multiplied by, to predict each datum.
    factor: Array | None = None

    @property
    def factors(self) -> Array:
        return np.ones(len(self.period)) if self.factor is None else self.factor

    @cached_property
    def branches(self) -> dict[Branch, Array]:
        """Each curve, with the mask of its data."""
        return {
            Branch(bool(love), bool(group), int(mode)): (
                (self.love == love) & (self.group == group) & (self.mode == mode)
            )
            for love, group, mode in sorted(set(zip(self.love, self.group, self.mode)))
        }
