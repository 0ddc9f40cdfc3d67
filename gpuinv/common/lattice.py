"""The lattice of models that every search and the grid share."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.limits import check_limit
from gpuinv.common.units import LARGEST_BARE, advise_metres, exceeds_bare, parse_amounts
from gpuinv.errors import InputError, suggestion

Range = str | float | Sequence[float | str]
# Values are rounded to these decimals, so that 0.1 + 0.2 is 0.3. A step must outlast that.
DECIMALS = 12
FINEST_STEP = 1e-11
# float64 has about this many digits. The check also refuses infinity and NaN.
LARGEST_NUMBER = 1e15
# Rounding must not drop the last value of an axis (in steps), nor a point on the constraint.
STEP_SLACK = 1e-6
CONSTRAINT_SLACK = 1e-9
# Keys are int64, with room to add a step to one.
MOST_NUMBERED = 2**62
# Random points that break the constraint are drawn again, at most this often.
MOST_REDRAWS = 50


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
        return math.floor((self.high - self.low) / self.step + STEP_SLACK) + 1

    @property
    def values(self) -> Array:
        return np.round(self.low + self.step * np.arange(self.size), DECIMALS)

    @property
    def text(self) -> str:
        if self.size == 1:
            return f"{self.low:.10g}"
        return f"{self.low:.10g}:{self.values[-1]:.10g}:{self.step:.10g}"

    def with_range(self, given: Range) -> "Axis":
        """From LOW:HIGH[:STEP], or one value, which fixes the parameter."""
        where, numbers = _parse_range(self.name, given, self.unit)
        low = numbers[0]
        high = numbers[1] if len(numbers) > 1 else low
        step = numbers[2] if len(numbers) == 3 else self.step
        if step < FINEST_STEP:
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
        axes = [
            axis.with_range(ranges[axis.name]) if axis.name in ranges else axis for axis in defaults
        ]
        return cls(tuple(axes))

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
        """The axes that have more than one value."""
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
        return self.size < MOST_NUMBERED

    @cached_property
    def strides(self) -> Array:
        """What a step along each axis adds to a key."""
        if not self.numbered:
            # Odd, so that no step is lost when the sum wraps round.
            return np.random.default_rng(0).integers(0, MOST_NUMBERED, len(self.axes)) * 2 + 1
        return np.append(1, np.cumprod(self.sizes[:-1], dtype=np.int64))

    def keys(self, points: Array) -> Array:
        """One integer for each point, which tells distinct models apart."""
        return np.einsum("ij,j->i", points, self.strides, dtype=np.int64)

    def points(self, numbers: Array) -> Array:
        """The points with these numbers in the grid; the first axis counts fastest."""
        points = np.empty((len(numbers), len(self.axes)), np.int32)
        for axis, size in enumerate(self.sizes.tolist()):
            # NumPy's division by one number is much quicker than its remainder.
            quotient = numbers // size
            points[:, axis] = numbers - quotient * size
            numbers = quotient
        return points

    def values(self, points: Array) -> Array:
        return np.round(self.lows + self.steps * points, DECIMALS)

    def nearest(self, values: Array) -> Array:
        return self.clip((values - self.lows) / self.steps)

    def clip(self, positions: Array) -> Array:
        """The nearest points to indices that need be neither whole nor in range."""
        return np.clip(np.rint(positions), 0, self.sizes - 1).astype(np.int32)

    def inside(self, points: Array) -> Array:
        """Whether each point keeps the ranges and the constraint."""
        inside = np.asarray(((points >= 0) & (points < self.sizes)).all(axis=-1))
        if self.constraint is None:
            return inside
        total = self.values(points)[..., self.constraint.axes].sum(axis=-1)
        inside &= total > self.constraint.low - CONSTRAINT_SLACK
        inside &= total < self.constraint.high + CONSTRAINT_SLACK
        return inside

    def random(self, generator: np.random.Generator, count: int) -> Array:
        points = generator.integers(0, self.sizes, (count, len(self.axes)), np.int32)
        if self.constraint is None:
            return points
        for _ in range(MOST_REDRAWS):
            outside = np.flatnonzero(~self.inside(points))
            if not len(outside):
                break
            points[outside] = generator.integers(0, self.sizes, points[outside].shape)
        return points

    def coarser(self, factors: Sequence[int] | Array) -> "Lattice":
        """Every factor-th value of each axis."""
        axes = [
            replace(axis, step=axis.step * int(factor)) for axis, factor in zip(self.axes, factors)
        ]
        return replace(self, axes=tuple(axes))


def span_of(name: str, given: Range, unit: str = "") -> tuple[float, float]:
    """From LOW:HIGH or one value, in `unit`. A prior has no lattice, so it ignores a step."""
    _, numbers = _parse_range(name, given, unit)
    return numbers[0], numbers[:2][-1]


def _parse_range(name: str, given: Range, unit: str) -> tuple[str, list[float]]:
    """The range as messages name it, and its one to three numbers in `unit`."""
    parts = given.split(":") if isinstance(given, str) else np.atleast_1d(given).tolist()
    where = f"range {name}={':'.join(map(str, parts))}"
    layout = "LOW:HIGH, LOW:HIGH:STEP or one number"
    try:
        numbers = parse_amounts(parts, unit)
    except ValueError as error:
        raise InputError(f"{where}: write {layout}. For each value, {error}.") from None
    if not 1 <= len(numbers) <= 3 or not all(abs(number) < LARGEST_NUMBER for number in numbers):
        raise InputError(f"{where}: write {layout}.")
    if unit in LARGEST_BARE and exceeds_bare(numbers, LARGEST_BARE[unit]):
        raise InputError(f"{where}: {advise_metres(numbers, unit)}.")
    if numbers[:2][-1] < numbers[0]:
        raise InputError(f"{where} is reversed. Put the lower value first.")
    return where, list(map(float, numbers))
