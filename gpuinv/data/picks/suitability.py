"""Whether the picks ask for more than the run allowed: other layers, or a round Earth."""

from dataclasses import replace

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.diagnostic import Diagnostic
from gpuinv.data.picks.corrections import on_datum, prior_weights
from gpuinv.data.picks.fixed_layers import FixedLayers, fixed_layers
from gpuinv.data.picks.hypocentres import Location
from gpuinv.data.picks.joint_fit import JointFit
from gpuinv.data.picks.observations import P
from gpuinv.data.picks.reference.relocation import DEPTH

# The finer layers' tops, in km, down to the deepest ray.
FINER_TOPS = np.array([0, 1, 2, 4, 6, 8, 12, 16, 20, 25, 30, 40, 50, 70])
# Of two tops nearer than this many km, the crust's own stays.
NEAREST_TOPS = 0.4
# A richer model is worth a word if it would take this share off the squared misfit, beyond so many
# variances for each further unknown, of which chance gives one.
WORTHWHILE_SHARE, BY_CHANCE = 0.1, 2.0
# Beyond this many km, flat layers are too fast by more than a good pick can tell.
FLAT_UP_TO, FAR_SHARE = 250, 0.1


def finer_layer_warnings(fit: JointFit) -> list[Diagnostic]:
    """By one linear step from the best crust, cut into more layers with a Vs of their own."""
    finer, has_s = _cut_finer(fit)
    more = len(finer.layers.lattice.free) - len(fit.layers.lattice.free)
    gain = _gain(finer) - _gain(fit) - BY_CHANCE * more * fit.variance
    if gain < WORTHWHILE_SHARE * fit.squares or finer.freedom <= more:
        return []
    tops = ",".join(f"{top:g}" for top in finer.location.earth.tops[0].round(1))
    options = f"--tops {tops}" + " --vpvs free" * has_s
    if fit.prior is None and _gain_of_corrections(finer) > WORTHWHILE_SHARE * fit.squares:
        options += " --station-corrections"
    warning = (
        f"these {fit.layers.max_layers} layers with one Vp/Vs do not suit the picks: finer ones "
        f"would take at least {gain / fit.squares:.0%} off the squared misfit, so the bounds "
        f"may not hold. Run it again with `{options}` and no ranges, or with your own "
        "--model."
    )
    return [Diagnostic("unsuitable-layers", warning)]


def bound_warnings(fit: JointFit) -> list[Diagnostic]:
    """By one linear step that ignores --max-decrease."""
    layers = fit.layers
    if not isinstance(layers, FixedLayers) or layers.max_decrease is None:
        return []
    unbound = replace(fit, layers=replace(layers, max_decrease=None))
    precision, gradient = fit.precision(), fit.normal.gradient / fit.variance
    step = (unbound.within_bounds(precision, np.linalg.solve(precision, gradient)) - fit.values)[
        layers.lattice.free
    ]
    gain = 2 * gradient @ step - step @ precision @ step - BY_CHANCE * len(step)
    if gain < WORTHWHILE_SHARE * fit.freedom:
        return []
    warning = (
        f"the picks press against --max-decrease: a slow layer would take about "
        f"{gain / fit.freedom:.0%} off the squared misfit, so the bounds may not hold. "
        "Try without it."
    )
    return [Diagnostic("at-bound", warning)]


def _cut_finer(fit: JointFit) -> tuple[JointFit, bool]:
    location = fit.location
    earth = location.earth
    (tops,) = earth.tops
    deepest = max(location.hypocentres[:, DEPTH].max(), tops[location.paths.refractors.max()])
    apart = np.abs(FINER_TOPS[:, None] - tops).min(axis=1) > NEAREST_TOPS
    # A cut under a head wave's top would not be reached.
    cuts = np.union1d(FINER_TOPS[apart & (deepest > FINER_TOPS)], tops[tops <= max(deepest, 0)])
    cuts = cuts[: len(FINER_TOPS) + 2]
    within = np.searchsorted(tops, cuts, side="right") - 1
    vp, vs = earth.vp[0, within], earth.vs[0, within]
    has_s = bool((fit.picks.pick_phase[fit.picks.used] != P).any())
    layers = fixed_layers(cuts, vp, vs, not has_s, None, {})
    values = np.append(vp, vs if has_s else vp[0] / vs[0])
    located = replace(location, earth=layers.earths(values[None]))
    return replace(fit, layers=layers, values=values, location=located), has_s


def _gain(fit: JointFit) -> float:
    gradient: Array = fit.normal.gradient
    return float(gradient @ np.linalg.solve(fit.precision(), gradient)) / fit.variance


def _gain_of_corrections(fit: JointFit) -> float:
    """Beyond what the layers gain, and beyond chance."""
    corrected = replace(fit, prior=prior_weights(fit.picks))
    assert corrected.solver is not None
    gradients = fit.linearised.by_corrections.T @ fit.linearised.residual
    gain = gradients @ corrected.solver.inverse @ gradients + _gain(corrected) - _gain(fit)
    return float(gain - BY_CHANCE * on_datum(fit.picks).corrections_fitted * fit.variance)


def curvature_warnings(location: Location) -> list[Diagnostic]:
    distance = location.predictions.distance[location.picks.used]
    far = (distance > FLAT_UP_TO).mean()
    if far < FAR_SHARE:
        return []
    warning = (
        f"{far:.0%} of the picks are from beyond {FLAT_UP_TO} km, where flat layers make the "
        "mantle about 0.5 % too fast. Add --spherical."
    )
    return [Diagnostic("flat-earth", warning)]
