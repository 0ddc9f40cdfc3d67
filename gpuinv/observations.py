"""The base of all observations: flat arrays, which a run file holds as they are."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Self

import numpy as np

from gpuinv.arrays import Array


def no_text() -> Array:
    return np.array([], str)


def nothing() -> Array:
    return np.empty(0)


@dataclass(frozen=True, kw_only=True)
class Observations:
    # What was recognised and set aside, and what the user should know about it.
    notes: Array = field(default_factory=no_text)
    warnings: Array = field(default_factory=no_text)

    def arrays(self) -> dict[str, Array]:
        return {f.name: np.asarray(getattr(self, f.name)) for f in fields(self)}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> Self:
        return cls(**{f.name: arrays[f.name] for f in fields(cls) if f.name in arrays})
