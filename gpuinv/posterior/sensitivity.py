"""The depth below which a posterior's data are blind."""

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.compute.cpu import Cpu, instruction_sets
from gpuinv.earth import profiles, sphere
from gpuinv.earth.batch import Earths
from gpuinv.posterior.heat import noise_variances
from gpuinv.posterior.sampling import Sampling

# The blind depth is the median over this many samples, where there is a device to afford them.
BLIND_SAMPLES = 5
# It is sought at these multiples of the profile's depth, by speeding up all that is below.
BLIND_DEPTHS = np.geomspace(0.02, 2, 40)
SPEED_UP = 1.1


def blind_depth(sampling: Sampling, states: Array, misfits: Array) -> float:
    """The depth in km below which 10 % more velocity changes the predictions by a χ² under 1.

    `states` are samples, and `misfits` their (samples, targets) mean χ², which scale the errors.
    The depth is infinite if the data see below the profile, or if one of them cannot tell.
    """
    problem = sampling.problem
    device = Cpu(1) if problem.device and instruction_sets() else problem.device
    earths = sampling.earths(states[:: -(-len(states) // (BLIND_SAMPLES if device else 1))])
    variances = noise_variances(sampling.likelihood.terms, misfits)
    floor = earths.surface + (earths.thickness[0, 0] if earths.under_water[0] else 0)
    extent = max(sampling.depths[-1] - floor, profiles.VS30_DEPTH)
    depths = floor + min(extent, sphere.DEEPEST / BLIND_DEPTHS[-1]) * BLIND_DEPTHS
    found = []
    for sample in range(len(earths)):
        faster = _faster_below(earths[[sample]], depths)
        chi2 = np.zeros(len(depths))
        for target, variance in zip(problem.targets, variances):
            whitened = target.for_likelihood(faster.max_layers).whitened(faster, device)
            if whitened is None:
                return np.inf
            chi2 += ((whitened[:-1] - whitened[-1]) ** 2).sum(axis=1) / variance
        # A mode that is lost, and so NaN, counts as noticed.
        noticed = np.flatnonzero(~(chi2 < 1))
        found.append(np.append(depths, np.inf)[noticed.max(initial=-1) + 1])
    return float(np.median(found))


def _faster_below(earth: Earths, depths: Array) -> Earths:
    """One Earth, cut at every depth: made faster below each in turn, and last as it is."""
    tops = np.union1d(earth.tops[0], depths)
    layer = np.searchsorted(earth.interfaces[0], tops, side="right")
    rows = np.tile(earth.layers[:, layer], (len(depths) + 1, 1, 1))
    rows[:, :, 0] = np.diff(tops, append=tops[-1])
    rows[:-1, :, 1:3] *= np.where(tops >= depths[:, None], SPEED_UP, 1)[:, :, None]
    ratios = None if earth.anisotropy is None else earth.anisotropy[:, layer].repeat(len(rows), 0)
    return Earths(rows, np.full(len(rows), len(tops)), earth.surface, ratios)
