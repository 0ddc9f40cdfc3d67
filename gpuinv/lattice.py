"""The lattice of models that every search and the grid share."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gpuinv.arrays import Array
from gpuinv.errors import InputError, suggestion
from gpuinv.limits import check_limit

Range = str | float | Sequence[float]


@dataclass(frozen=True)
class Axis:
    """One parameter: low, low + step, … up to high."""

    name: str
    low: float
    high: float
    step: float
    unit: str = ""

    @property
    def size(self) -> int:
        return math.floor((self.high - self.low) / self.step + 1e-6) + 1

    @property
    def values(self) -> Array:
        return np.round(self.low + self.step * np.arange(self.size), 12)

    @property
    def text(self) -> str:
        if self.size == 1:
            return f"{self.low:.10g}"
        return f"{self.low:.10g}:{self.values[-1]:.10g}:{self.step:.10g}"

    def with_range(self, given: Range) -> "Axis":
        """From LOW:HIGH[:STEP], or one value, which fixes the parameter."""
        parts = given.split(":") if isinstance(given, str) else np.atleast_1d(given).tolist()
        where = f"range {self.name}={':'.join(map(str, parts))}"
        try:
            numbers = [float(part) for part in parts]
        except ValueError:
            numbers = []
        if not 1 <= len(numbers) <= 3 or not all(abs(number) < 1e15 for number in numbers):
            raise InputError(f"{where}: write LOW:HIGH, LOW:HIGH:STEP or one number.")
        low, high = numbers[0], numbers[min(1, len(numbers) - 1)]
        step = numbers[2] if len(numbers) == 3 else self.step
        if high < low:
            raise InputError(f"{where} is reversed. Put the lower value first.")
        if step < 1e-11:
            raise InputError(f"{where}: the step must be positive.")
        axis = replace(self, low=low, high=high, step=step)
        if high > low and axis.size == 1:
            raise InputError(f"{where} is narrower than its step, {step:g}. Give a finer step.")
        check_limit("values of a parameter", axis.size, where)
        return axis


@dataclass(frozen=True)
class Constraint:
    """low ≤ the sum of some parameters ≤ high."""

    axes: tuple[int, ...]
    low: float
    high: float


@dataclass(frozen=True)
class Lattice:
    """A point is a row of indices, one along each axis."""

    axes: tuple[Axis, ...]
    constraint: Constraint | None = None

    @classmethod
    def from_ranges(cls, defaults: Sequence[Axis], ranges: Mapping[str, Range]) -> "Lattice":
        check_limit("parameters", len(defaults))
        names = [axis.name for axis in defaults]
        for name in ranges:
            if name not in names:
                raise InputError(f"there is no parameter '{name}'. {suggestion(name, names)}")
        return cls(tuple(a.with_range(ranges[a.name]) if a.name in ranges else a for a in defaults))

    def __getitem__(self, name: str) -> Axis:
        return self.axes[self.names.index(name)]

    @cached_property
    def names(self) -> list[str]:
        return [axis.name for axis in self.axes]

    @cached_property
    def sizes(self) -> Array:
        return np.array([axis.size for axis in self.axes], np.int32)

    @cached_property
    def size(self) -> int:
        return math.prod(axis.size for axis in self.axes)

    @cached_property
    def free(self) -> Array:
        return np.flatnonzero(self.sizes > 1)

    @cached_property
    def lows(self) -> Array:
        return np.array([axis.low for axis in self.axes], float)

    @cached_property
    def steps(self) -> Array:
        return np.array([axis.step for axis in self.axes], float)

    @property
    def numbered(self) -> bool:
        """Whether a key is the model's number in the grid, and not a hash."""
        return self.size < 2**62

    @cached_property
    def strides(self) -> Array:
        if not self.numbered:
            return np.random.default_rng(0).integers(0, 2**62, len(self.axes)) * 2 + 1
        return np.append(1, np.cumprod(self.sizes[:-1], dtype=np.int64))

    def keys(self, points: Array) -> Array:
        """One integer for each point, which tells distinct models apart."""
        return np.einsum("ij,j->i", points, self.strides, dtype=np.int64)

    def points(self, numbers: Array) -> Array:
        """The points with these numbers in the grid; the first axis counts fastest."""
        points = np.empty((len(numbers), len(self.axes)), np.int32)
        for axis in range(len(self.axes)):
            quotient = numbers // int(self.sizes[axis])
            points[:, axis] = numbers - quotient * int(self.sizes[axis])
            numbers = quotient
        return points

    def values(self, points: Array) -> Array:
        return np.round(self.lows + self.steps * points, 12)

    def nearest(self, values: Array) -> Array:
        return self.clip((values - self.lows) / self.steps)

    def clip(self, positions: Array) -> Array:
        return np.clip(np.rint(positions), 0, self.sizes - 1).astype(np.int32)

    def inside(self, points: Array) -> Array:
        """Whether each point keeps the ranges and the constraint."""
        inside = np.asarray(((points >= 0) & (points < self.sizes)).all(axis=-1))
        if self.constraint is None:
            return inside
        total = self.values(points)[..., self.constraint.axes].sum(axis=-1)
        return inside & (total > self.constraint.low - 1e-9) & (total < self.constraint.high + 1e-9)

    def random(self, generator: np.random.Generator, count: int) -> Array:
        points = generator.integers(0, self.sizes, (count, len(self.axes)), np.int32)
        for _ in range(50 if self.constraint else 0):
            outside = np.flatnonzero(~self.inside(points))
            if not len(outside):
                break
            points[outside] = generator.integers(0, self.sizes, points[outside].shape)
        return points

    def coarser(self, factors: Sequence[int] | Array) -> "Lattice":
        """Every factor-th value of each axis."""
        axes = (replace(axis, step=axis.step * int(n)) for axis, n in zip(self.axes, factors))
        return replace(self, axes=tuple(axes))
