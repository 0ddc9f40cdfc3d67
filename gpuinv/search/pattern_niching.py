"""GPS-FPN (Dugda 2014, 3.3.8 and 3.4.4).

GPS runs from the extremes of the ranges. FPN then finds the niches at fixed weights, and GPS starts
again from the master that most runs share and from the highest. The thesis stops early if the
first runs agree; but a broad, low peak can catch them all, and in batches FPN costs little.
"""

import numpy as np

from gpuinv.search import niching
from gpuinv.search.pattern import descend, first_start
from gpuinv.search.protocol import Context, Proposals

DEFAULTS = niching.DEFAULTS | {"generations": 30}
POLLS = 500


def search(context: Context) -> Proposals:
    lattice, middle = context.lattice, first_start(context)
    fixed = {
        axis: int(middle[axis]) for axis in (lattice.constraint.axes if lattice.constraint else ())
    }
    odd = np.arange(len(lattice.axes)) % 2
    extremes = (np.array([0 * odd, 0 * odd + 1, odd, 1 - odd]) * (lattice.sizes - 1)).astype(
        np.int32
    )
    extremes[:, list(fixed)] = list(fixed.values())
    starts = np.vstack([extremes, middle]).repeat(context.weightings, axis=0)
    first = yield from descend(context.using(generations=POLLS), starts)
    agreed = bool(np.ptp(first.ends.points, axis=0).max() <= 1)
    _, niches = yield from niching.find_niches(context, fixed)
    notes = first.notes(lattice) | niching.describe(context, niches) | {"starts_agreed": agreed}
    if not niches:
        return notes
    shared = max(niches, key=lambda niche: niche.runs)
    masters = [niches[0].master] + ([] if shared is niches[0] else [shared.master])
    starts = np.repeat(masters, context.weightings, axis=0)
    second = yield from descend(context.using(generations=POLLS, mesh=1 / 32), starts)
    return notes | second.notes(lattice) | {"paths": first.paths + second.paths}
