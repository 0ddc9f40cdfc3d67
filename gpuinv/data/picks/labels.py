"""What a pick's label says of its path, and the ways in which a catalogue may mean it."""

from enum import IntEnum

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.data.picks.observations import LAG, OTHER_PHASE, PHASES, P, Picks, S
from gpuinv.data.picks.reference.paths import (
    CRUSTAL,
    FIRST_ARRIVAL,
    LOWER_CRUSTAL,
    MANTLE,
    REFLECTED,
    UPPER_CRUSTAL,
)

PATH_OF_SUFFIX = {
    "": FIRST_ARRIVAL,
    "1": FIRST_ARRIVAL,
    "G": CRUSTAL,
    "B": LOWER_CRUSTAL,
    "*": LOWER_CRUSTAL,
    "N": MANTLE,
}
# The phase and the path of each label, in capitals.
MEANINGS = {
    wave + suffix: (phase, path)
    for wave, phase in (("P", P), ("S", S))
    for suffix, path in (PATH_OF_SUFFIX | {f"M{wave}": REFLECTED}).items()
} | {"S-P": (LAG, FIRST_ARRIVAL)}
# What follows P or S in the name of each path. A reflection repeats its wave.
SUFFIXES = ("", "g", "g", "b", "n", "m{}")


class Habit(IntEnum):
    """How a catalogue labels its picks."""

    # Its labels say nothing: every lone pick is the first arrival.
    FIRST = 0
    # It means them, and its Pg is the earliest wave through the crust.
    CRUSTAL = 1
    # It means them, and its Pg stays in the upper crust even where Pb comes before it.
    STRICT = 2


def meanings(labels: Array) -> tuple[Array, Array]:
    """The phase and the path that each label names."""
    distinct, which = np.unique(labels, return_inverse=True)
    known = [MEANINGS.get(label.upper(), (OTHER_PHASE, FIRST_ARRIVAL)) for label in distinct]
    phase, path = np.array(known)[which].T
    return phase, path


def phase_names(picks: Picks) -> Array:
    """What each timed pick is fitted as: P or S for a first arrival, or else its phase."""
    names = np.array([[wave + suffix.format(wave) for suffix in SUFFIXES] for wave in "PS"])
    return names[picks.pick_phase.clip(P, S), picks.paths]


def certain_paths(picks: Picks) -> Array:
    """The path of each pick that cannot be just a first arrival, whatever the habit.

    Those are the reflections, and the picks of a station that gives several of one wave.
    """
    _, named = meanings(picks.pick_label)
    keys = np.where(
        picks.used & (named != REFLECTED), PHASES * picks.ray_keys + picks.pick_phase, -1
    )
    _, which, counts = np.unique(keys, return_inverse=True, return_counts=True)
    is_certain = (named == REFLECTED) | (counts[which] > 1)
    return np.where(is_certain & picks.used, named, FIRST_ARRIVAL)


def paths_by_habit(picks: Picks, phases: str) -> dict[Habit, Array]:
    """Each pick's path under each habit that `--phases` allows, the likeliest habit first.

    It is empty if no label names a path. The picks must hold their `certain_paths`.
    """
    _, named = meanings(picks.pick_label)
    named = np.where(picks.timed & picks.used, named, picks.paths)
    if phases == "first" or not named.any():
        return {}
    # Of habits that fit alike, the strict one presumes the least of the lower crust.
    paths = {Habit.STRICT: np.where(named == CRUSTAL, UPPER_CRUSTAL, named)}
    if (named == CRUSTAL).any():
        paths[Habit.CRUSTAL] = named
    if phases == "labelled":
        return paths
    # A catalogue that knows only one label cannot mean much by it.
    first = {Habit.FIRST: picks.paths}
    return paths | first if np.ptp(named[picks.used]) else first | paths
