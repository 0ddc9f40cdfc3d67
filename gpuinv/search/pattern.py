"""Generalised pattern search (Dugda 2014, 2.8 and 3.3.7). All runs poll in one batch."""

from dataclasses import dataclass
from itertools import permutations
from typing import Any

import numpy as np

from gpuinv.arrays import Array
from gpuinv.errors import InputError, suggestion
from gpuinv.lattice import Lattice
from gpuinv.search.neighbours import ridge_steps
from gpuinv.search.protocol import Asking, Batch, Context, Leaders, Proposals

DEFAULTS = {"runs": 8, "generations": 500}
STOPS = ("iterations", "mesh", "evaluations", "step", "misfit")
PATHS_KEPT = 16


@dataclass(frozen=True)
class Descent:
    ends: Leaders
    stops: Array
    paths: list[list[list[float]]]

    def notes(self, lattice: Lattice) -> dict[str, Any]:
        stopped = {name: int((self.stops == n).sum()) for n, name in enumerate(STOPS)}
        return self.ends.notes(lattice) | {"stopped_by": stopped, "paths": self.paths}


def search(context: Context) -> Proposals:
    starts = context.lattice.random(context.random, context.runs)
    starts[: context.weightings] = first_start(context)
    return (yield from descend(context, starts)).notes(context.lattice)


def first_start(context: Context) -> Array:
    """The given start, else the middle of the ranges, moved inside the constraint."""
    lattice = context.lattice
    values = lattice.values(lattice.sizes // 2)
    for name, value in context.settings.start.items():
        if name not in lattice.names:
            raise InputError(f"the start names '{name}'. {suggestion(name, lattice.names)}")
        if not lattice[name].low <= value <= lattice[name].high:
            raise InputError(f"the start {name} = {value:g} is outside its range. Move either.")
        values[lattice.names.index(name)] = value
    point = lattice.nearest(values)
    if lattice.constraint and not lattice.inside(point):
        axes = list(lattice.constraint.axes)
        inside = lattice.random(context.random, 1000)[:, axes]
        point[axes] = inside[np.abs(inside - point[axes]).sum(axis=1).argmin()]
    return point


def poll_steps(lattice: Lattice, mesh: Array) -> Array:
    """(runs, directions, axes): along each axis, and along the face of the constraint."""
    unit = np.eye(len(lattice.axes))
    directions = [
        sign * unit[axis] * (lattice.sizes[axis] - 1) for axis in lattice.free for sign in (1, -1)
    ]
    bound = [
        axis for axis in lattice.free if lattice.constraint and axis in lattice.constraint.axes
    ]
    for up, down in permutations(bound, 2):
        directions.append((unit[up] - unit[down]) * (min(lattice.sizes[[up, down]]) - 1))
    scaled = mesh[:, None, None] * np.reshape(directions, (-1, len(unit)))
    return (np.sign(scaled) * np.maximum(np.rint(np.abs(scaled)), 1)).astype(np.int32)


def descend(context: Context, starts: Array) -> Asking[Descent]:
    """The mesh doubles after a gain and halves after none.

    At one step, the poll also looks across the axes, since a ridge would stop it there.
    """
    lattice, settings, count = context.lattice, context.settings, len(starts)
    ends = Leaders(count, len(lattice.axes))
    ends.points[:], ends.misfits[:] = starts, (yield Batch(starts, np.arange(count)))
    spans = np.maximum(lattice.sizes - 1, 1)
    finest, across = 1 / spans.max(), ridge_steps(lattice)
    mesh, used, stops = np.full(count, settings.mesh), np.ones(count, int), np.zeros(count, int)
    paths = [[values] for values in lattice.values(starts[:PATHS_KEPT]).tolist()]
    runs = np.arange(count if len(lattice.free) else 0)
    for _ in range(settings.generations):
        if not len(runs):
            break
        last = mesh[runs] <= finest
        steps = poll_steps(lattice, mesh[runs])
        if last.any():
            steps = np.hstack([steps, last[:, None, None] * across])
        trial = ends.points[runs, None] + steps
        polled = lattice.inside(trial) & steps.any(axis=2)
        found = np.full(polled.shape, np.inf)
        if polled.any():
            found[polled] = yield Batch(trial[polled], runs[np.nonzero(polled)[0]])
        used[runs] += polled.sum(axis=1)
        better = found < ends.misfits[runs, None]
        chosen = (
            np.arange(len(runs)),
            (better.argmax(axis=1) if settings.polling == "partial" else found.argmin(axis=1)),
        )
        moved = better.any(axis=1)
        gain = np.subtract(ends.misfits[runs], found[chosen], out=np.zeros(len(runs)), where=moved)
        ends.points[runs[moved]], ends.misfits[runs[moved]] = (
            trial[chosen][moved],
            found[chosen][moved],
        )
        for run in runs[moved & (runs < PATHS_KEPT)]:
            paths[run].append(lattice.values(ends.points[run]).tolist())
        mesh[runs] = np.clip(mesh[runs] * np.where(moved, 2, 0.5), finest, 1)
        rules = [
            ~moved & (last | (mesh[runs] < settings.mesh_tolerance)),
            used[runs] >= settings.max_evaluations,
            moved & (np.linalg.norm(steps[chosen] / spans, axis=1) < settings.step_tolerance),
            moved & (gain < settings.misfit_tolerance),
        ]
        stops[runs] = np.select(rules, [1, 2, 3, 4], 0)
        runs = runs[stops[runs] == 0]
    return Descent(ends, stops, paths)
