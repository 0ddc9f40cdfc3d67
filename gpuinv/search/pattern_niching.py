"""GPS-FPN (Dugda 2014, 3.3.8 and 3.4.4).

GPS runs from the extremes of the ranges. FPN then finds the niches at fixed weights, and GPS starts
again from the master that most runs share and from the highest. The thesis stops early if the
first runs agree; but a broad, low peak can catch them all, and in batches FPN costs little.
"""

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.lattice import Lattice
from gpuinv.search import niching
from gpuinv.search.pattern import descend, first_start
from gpuinv.search.protocol import Context, Proposals

DEFAULTS = niching.DEFAULTS | {"generations": 30}
# The most polls of each GPS, since the setting `generations` is FPN's.
POLLS = 500
# The second GPS starts near a peak, so its first mesh is fine.
MESH_AT_A_MASTER = 1 / 32


def search(context: Context) -> Proposals:
    lattice = context.lattice
    middle = first_start(context)
    constrained = lattice.constraint.axes if lattice.constraint else ()
    fixed = {axis: int(middle[axis]) for axis in constrained}

    starts = np.vstack([_extremes(lattice, fixed), middle]).repeat(context.weightings, axis=0)
    first = yield from descend(context.using(generations=POLLS), starts)
    agreed = bool(np.ptp(first.ends.points, axis=0).max() <= 1)

    _, niches = yield from niching.find_niches(context, fixed)
    notes = first.notes(lattice) | niching.describe(context, niches) | {"starts_agreed": agreed}
    if not niches:
        return notes

    starts = np.repeat(_promising_masters(niches), context.weightings, axis=0)
    second = yield from descend(context.using(generations=POLLS, mesh=MESH_AT_A_MASTER), starts)
    return notes | second.notes(lattice) | {"paths": first.paths + second.paths}


def _extremes(lattice: Lattice, fixed: dict[int, int]) -> Array:
    """Four corners: all low, all high, and low and high by turns. In a plane, they are all four."""
    odd = np.arange(len(lattice.axes)) % 2
    at_top = np.array([np.zeros_like(odd), np.ones_like(odd), odd, 1 - odd])
    corners = (at_top * (lattice.sizes - 1)).astype(np.int32)
    for axis, index in fixed.items():
        corners[:, axis] = index
    return corners


def _promising_masters(niches: list[niching.Niche]) -> list[Array]:
    best = niches[0]
    most_shared = max(niches, key=lambda niche: niche.runs)
    if most_shared is best:
        return [best.master]
    return [best.master, most_shared.master]
