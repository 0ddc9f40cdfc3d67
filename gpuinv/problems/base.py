"""What every problem offers to the run loop, and to outside optimisers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from gpuinv.arrays import Array
from gpuinv.backends import open_device
from gpuinv.backends.engine import Engine, Scorer
from gpuinv.errors import InputError
from gpuinv.lattice import Lattice, Range
from gpuinv.observations import Observations
from gpuinv.settings import Settings

CONFIDENCE = 0.90


@dataclass(frozen=True)
class Findings:
    """What a search found for one station."""

    member: int
    best: Array
    limits: Array
    # The acceptable models, or an even sample of them.
    values: Array
    weights: Array
    random: np.random.Generator


@dataclass(frozen=True)
class Experiment:
    """A synthetic test."""

    member: int
    best: Array
    truth: Array
    # A multiple of the data's own errors.
    noise: float = 1.0
    # Latitude, longitude and strike of a boundary; the Moho left of it, across it and right of it.
    blocks: tuple[float, ...] | None = None
    # The model of the other half of a surface wave's path.
    other_half: Array | None = None


@dataclass
class Description:
    """What a problem adds to a result."""

    keys: dict[str, Any] = field(default_factory=dict)
    arrays: dict[str, Array] = field(default_factory=dict)
    # Lines of the printed summary.
    facts: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    # Parameters that no datum depends on.
    unconstrained: list[str] = field(default_factory=list)


def chi_square_quantile(freedom: float) -> float:
    from scipy.special import chdtri

    return float(chdtri(freedom, 1 - CONFIDENCE))


class Problem(ABC):
    settings_type: ClassVar[type[Settings]]
    observations_type: ClassVar[type[Observations]]
    # What `gpuinv init` writes.
    example: ClassVar[dict[str, Any]] = {}
    example_range = 'moho = "25:50"'
    # The names of the scores; the first is the misfit.
    objectives: tuple[str, ...] = ("misfit",)
    misfit_name = "misfit"
    rule = ""
    # Parameters whose optimum is expected at a bound.
    bounded: tuple[str, ...] = ()
    # The default search scores a lattice up to this size whole.
    small = 2**15
    # How much scoring the problem affords, where 1 is usual.
    effort = 1.0
    shortlist: Callable[[], Array] | None = None
    lattice: Lattice

    def __init__(
        self,
        settings: Any,
        ranges: Mapping[str, Range],
        observations: Any,
        backend: str,
        threads: int | None = None,
    ) -> None:
        self.settings, self.observations, self.backend = settings, observations, backend
        self.device = open_device(backend, threads)
        self.lattice = self.build_lattice(ranges)

    @classmethod
    @abstractmethod
    def read(cls, settings: Any) -> Observations:
        """From the user's files."""

    @abstractmethod
    def build_lattice(self, ranges: Mapping[str, Range]) -> Lattice: ...

    @abstractmethod
    def build_scorer(self) -> Scorer: ...

    @abstractmethod
    def limits(self, minima: Array, member: int) -> Array:
        """A model is kept if any score is within its limit. Limits must not rise as minima fall."""

    @abstractmethod
    def describe(self, findings: Findings) -> Description: ...

    def synthetic(self, experiment: Experiment, random: np.random.Generator) -> Observations:
        """One station's observations of a known model, with the same geometry and errors."""
        raise InputError("this kind of run has no synthetic test.")

    def prepare(self) -> None:  # noqa: B027
        """Adds to the observations whatever must be settled once, before any search."""

    def select(self, scores: Array, limits: Array) -> Array:
        """Which of the kept models are acceptable."""
        return scores[:, 0] <= limits[0]

    def model_weights(self, scores: Array) -> Array:
        return 1 / np.maximum(scores[:, 0].astype(float), 1e-9)

    def derived(self, values: Array, member: int) -> dict[str, Array]:
        return {}

    def preferred_search(self, method: str) -> dict[str, Any]:
        return {}

    @property
    def weightings(self) -> Array:
        """Rows of weights for the scores. Runs take them in turn."""
        return np.eye(1, len(self.objectives))

    @property
    def members(self) -> list[str]:
        """The stations, where there is a result for each; else one empty name."""
        return [""]

    @property
    def names(self) -> list[str]:
        """The parameters, in the order of the columns that `evaluate` takes."""
        return list(self.lattice.names)

    @property
    def bounds(self) -> list[tuple[float, float]]:
        return [(axis.low, float(axis.values[-1])) for axis in self.lattice.axes]

    @cached_property
    def engine(self) -> Engine:
        return Engine(self.build_scorer(), self.device, self.lattice)

    def parameters(self, values: Array, member: int) -> dict[str, Array]:
        return dict(zip(self.lattice.names, values.T)) | self.derived(values, member)

    def evaluate(self, population: ArrayLike, station: int = 0) -> Array:
        """The misfit of each row of parameters; infinite where a model cannot be scored."""
        try:
            values = np.atleast_2d(np.asarray(population, float))
        except (TypeError, ValueError):
            raise InputError("the population must be an array of numbers.") from None
        if values.ndim != 2 or values.shape[1] != len(self.names):
            raise InputError(
                f"the population is {values.shape}; it needs a column for each of {self.names}."
            )
        if not 0 <= station < len(self.members):
            raise InputError(f"station must be from 0 to {len(self.members) - 1}.")
        misfits, usable = np.full(len(values), np.inf), (np.abs(values) < 1e15).all(axis=1)
        misfits[usable] = self.engine.score(values[usable], station)[:, 0]
        return misfits
