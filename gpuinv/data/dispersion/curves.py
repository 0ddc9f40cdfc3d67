"""Observed dispersion curves."""

from dataclasses import dataclass
from functools import cached_property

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

    @cached_property
    def branches(self) -> dict[Branch, Array]:
        """Each curve, with the mask of its data."""
        return {
            Branch(bool(love), bool(group), int(mode)): (
                (self.love == love) & (self.group == group) & (self.mode == mode)
            )
            for love, group, mode in sorted(set(zip(self.love, self.group, self.mode)))
        }
