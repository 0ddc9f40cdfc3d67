"""Other starts for the descent. A layer that has become slow carries no ray, and so stays slow."""

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.data.picks.fixed_layers import plain_gradient
from gpuinv.data.picks.joint_fit import NEGLIGIBLE_GAIN, JointFit

# A random start rises from a Vp in the first of these ranges to one in the second, in km/s, as a
# power of the layer's number within the third.
TOP_VP, BOTTOM_VP, POWERS = (2.5, 5.8), (5.8, 8.2), (0.4, 1.5)
USUAL_VPVS = 1.75
# The others scatter each layer of the user's start by this share.
SCATTER = 0.08


def other_starts(fit: JointFit, count: int, random: np.random.Generator) -> list[Array]:
    """A plain gradient, the fit's own layers in rising order, and then random ones."""
    start, found = fit.layers.earths(fit.layers.start[None]), fit.location.earth
    plain = plain_gradient(found.tops[0])
    speeds = [(plain, plain / USUAL_VPVS), (np.sort(found.vp[0]), np.sort(found.vs[0]))]
    while len(speeds) < count:
        depth = np.linspace(0, 1, found.max_layers) ** random.uniform(*POWERS)
        rising = np.interp(depth, [0, 1], [random.uniform(*TOP_VP), random.uniform(*BOTTOM_VP)])
        factor = random.lognormal(0, SCATTER, found.max_layers)
        speeds += [(rising, rising / USUAL_VPVS), (factor * start.vp[0], factor * start.vs[0])]
    return [_nearest_allowed(fit, _with_speeds(fit, vp, vs)) for vp, vs in speeds[:count]]


def _with_speeds(fit: JointFit, vp: Array, vs: Array) -> Array:
    named = {f"vp{layer}": speed for layer, speed in enumerate(vp, 1)}
    named |= {f"vs{layer}": speed for layer, speed in enumerate(vs, 1)}
    names = fit.layers.lattice.names
    return np.array([named.get(name, value) for name, value in zip(names, fit.values)])


def _nearest_allowed(fit: JointFit, values: Array) -> Array:
    step = (values - fit.values)[fit.layers.lattice.free]
    return fit.within_bounds(np.diag(fit.widths**-2.0), step)


def back_to_start_where_unseen(fit: JointFit) -> JointFit:
    """What no ray depends on keeps the user's value, rather than that of a random start."""
    free = fit.layers.lattice.free
    unseen = fit.normal.curvature.diagonal() * fit.widths**2 < NEGLIGIBLE_GAIN * fit.variance
    if not unseen.any():
        return fit
    step = np.where(unseen, (fit.layers.start - fit.values)[free], 0)
    back = fit.moved_to(fit.within_bounds(fit.precision(), step), share=0)
    return back if back.squares < fit.squares + fit.variance else fit
