"""Generalised pattern search (Dugda 2014, 2.8 and 3.3.7). All runs poll in one batch."""

from dataclasses import dataclass
from enum import IntEnum
from itertools import permutations
from typing import Any

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.lattice import Lattice
from gpuinv.errors import InputError, suggestion
from gpuinv.search.neighbours import ridge_steps
from gpuinv.search.protocol import Asking, Batch, Context, Leaders, Proposals

DEFAULTS = {"runs": 8, "generations": 500}
# Paths are kept for a figure, which more would crowd.
PATHS_KEPT = 16
# A start outside the constraint moves to the nearest of this many random points inside it.
CANDIDATE_STARTS = 1000
# The mesh's factors after a poll with a gain, and after one with none.
EXPANSION = 2
CONTRACTION = 0.5


class Stop(IntEnum):
    """What ends a run. One that meets no other rule goes on until the iterations are used up."""

    ITERATIONS = 0
    MESH = 1
    EVALUATIONS = 2
    STEP = 3
    MISFIT = 4


@dataclass(frozen=True)
class Descent:
    ends: Leaders
    stops: Array
    paths: list[list[list[float]]]

    def notes(self, lattice: Lattice) -> dict[str, Any]:
        stopped = {stop.name.lower(): int((self.stops == stop).sum()) for stop in Stop}
        return self.ends.notes(lattice) | {"stopped_by": stopped, "paths": self.paths}


@dataclass(frozen=True)
class Poll:
    """What each of the runs that polled found."""

    evaluations: Array
    moved: Array
    # These mean something only for the runs that moved.
    steps: Array
    misfits: Array
    gains: Array


def search(context: Context) -> Proposals:
    starts = context.lattice.random(context.random, context.runs)
    starts[: context.weightings] = first_start(context)
    descent = yield from descend(context, starts)
    return descent.notes(context.lattice)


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
        candidates = lattice.random(context.random, CANDIDATE_STARTS)[:, axes]
        distances = np.abs(candidates - point[axes]).sum(axis=1)
        point[axes] = candidates[distances.argmin()]
    return point


def poll_directions(lattice: Lattice) -> Array:
    """The steps at a mesh of 1: along each axis, and along the face of the constraint."""
    units = np.eye(len(lattice.axes))
    spans = lattice.sizes - 1
    directions = [sign * units[axis] * spans[axis] for axis in lattice.free for sign in (1, -1)]
    if lattice.constraint:
        constrained = [axis for axis in lattice.free if axis in lattice.constraint.axes]
        for up, down in permutations(constrained, 2):
            directions.append((units[up] - units[down]) * min(spans[up], spans[down]))
    return np.reshape(directions, (-1, len(units)))


def poll_steps(directions: Array, mesh: Array) -> Array:
    """(runs, directions, axes), in whole steps. However fine the mesh, a move is at least one."""
    scaled = mesh[:, None, None] * directions
    lengths = np.maximum(np.rint(np.abs(scaled)), 1)
    return (np.sign(scaled) * lengths).astype(np.int32)


def descend(context: Context, starts: Array) -> Asking[Descent]:
    """The mesh doubles after a gain and halves after none.

    At one step, the poll also looks across the axes, since a ridge would stop it there.
    """
    lattice = context.lattice
    settings = context.settings
    count = len(starts)
    ends = Leaders(count, len(lattice.axes))
    ends.points[:] = starts
    ends.misfits[:] = yield Batch(starts, np.arange(count))
    paths = [[values] for values in lattice.values(starts[:PATHS_KEPT]).tolist()]
    stops = np.full(count, Stop.ITERATIONS)
    if not len(lattice.free):
        return Descent(ends, stops, paths)

    directions = poll_directions(lattice)
    across_axes = ridge_steps(lattice)
    spans = np.maximum(lattice.sizes - 1, 1)
    finest_mesh = 1 / spans.max()
    mesh = np.full(count, settings.mesh)
    evaluations = np.ones(count, int)
    active = np.arange(count)
    for _ in range(settings.generations):
        at_finest = mesh[active] <= finest_mesh
        steps = poll_steps(directions, mesh[active])
        if at_finest.any():
            steps = np.hstack([steps, at_finest[:, None, None] * across_axes])
        poll = yield from _poll(context, ends, active, steps)
        evaluations[active] += poll.evaluations

        movers = active[poll.moved]
        ends.points[movers] += poll.steps[poll.moved]
        ends.misfits[movers] = poll.misfits[poll.moved]
        for run in movers[movers < PATHS_KEPT]:
            paths[run].append(lattice.values(ends.points[run]).tolist())
        factors = np.where(poll.moved, EXPANSION, CONTRACTION)
        mesh[active] = np.clip(mesh[active] * factors, finest_mesh, 1)

        step_lengths = np.linalg.norm(poll.steps / spans, axis=1)
        rules = {
            Stop.MESH: ~poll.moved & (at_finest | (mesh[active] < settings.mesh_tolerance)),
            Stop.EVALUATIONS: evaluations[active] >= settings.max_evaluations,
            Stop.STEP: poll.moved & (step_lengths < settings.step_tolerance),
            Stop.MISFIT: poll.moved & (poll.gains < settings.misfit_tolerance),
        }
        stops[active] = np.select(list(rules.values()), list(rules), Stop.ITERATIONS)
        active = active[stops[active] == Stop.ITERATIONS]
        if not len(active):
            break
    return Descent(ends, stops, paths)


def _poll(context: Context, ends: Leaders, runs: Array, steps: Array) -> Asking[Poll]:
    """Scores the points at these steps from where each run is, and chooses a step for each."""
    trials = ends.points[runs, None] + steps
    polled = context.lattice.inside(trials) & steps.any(axis=2)
    trial_misfits = np.full(polled.shape, np.inf)
    if polled.any():
        run_of_trial = runs[np.nonzero(polled)[0]]
        trial_misfits[polled] = yield Batch(trials[polled], run_of_trial)

    better = trial_misfits < ends.misfits[runs, None]
    moved = np.asarray(better.any(axis=1))
    if context.settings.polling == "partial":
        chosen = better.argmax(axis=1)
    else:
        chosen = trial_misfits.argmin(axis=1)
    rows = np.arange(len(runs))
    misfits = trial_misfits[rows, chosen]
    # Both misfits may be infinite where a run did not move.
    gains = np.subtract(ends.misfits[runs], misfits, out=np.zeros(len(runs)), where=moved)
    return Poll(polled.sum(axis=1), moved, steps[rows, chosen], misfits, gains)
