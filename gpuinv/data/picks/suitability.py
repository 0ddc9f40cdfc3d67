"""Whether the picks ask for more than the run allowed: other layers, or another prior."""

from dataclasses import replace

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.diagnostic import Diagnostic, diagnostic
from gpuinv.data.picks.corrections import first_prior, pick_counts
from gpuinv.data.picks.fixed_layers import FixedLayers, fixed_layers
from gpuinv.data.picks.joint_fit import JointFit
from gpuinv.data.picks.layer_prior import LayerPrior
from gpuinv.data.picks.observations import P
from gpuinv.data.picks.reference.relocation import DEPTH
from gpuinv.problems.estimate import Estimate

# The finer layers' tops, in km, down to the deepest ray.
FINER_TOPS = np.array([0, 1, 2, 4, 6, 8, 12, 16, 20, 25, 30, 40, 50, 70])
# Of two tops nearer than this many km, the crust's own stays.
NEAREST_TOPS = 0.4
# A richer model is worth a word if it would take this share off the squared misfit, beyond so many
# variances for each further unknown, of which chance gives one.
WORTHWHILE_SHARE, BY_CHANCE = 0.1, 2.0
# In deviations: chance takes no layer further from a true reference.
MOST_DEPARTURE = 3.5


def finer_layer_warnings(fit: JointFit) -> list[Diagnostic]:
    """By one linear step from the best crust, cut into more layers with a Vs of their own."""
    finer, has_s = _cut_finer(fit)
    more = len(finer.layers.lattice.free) - len(fit.layers.lattice.free)
    gain = _gain(finer) - _gain(fit) - BY_CHANCE * more * fit.variance
    if gain < WORTHWHILE_SHARE * fit.squares or finer.freedom <= more:
        return []
    tops = ",".join(f"{top:g}" for top in finer.location.earth.tops[0].round(1))
    options = f"--tops {tops}" + " --vpvs free" * has_s
    if fit.system is None and _gain_of_corrections(finer) > WORTHWHILE_SHARE * fit.squares:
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
    gain *= fit.priors.inflation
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
    priors = replace(fit.priors, layers=None)
    return replace(fit, layers=layers, values=values, location=located, priors=priors), has_s


def _gain(fit: JointFit) -> float:
    gradient: Array = fit.normal.gradient
    return float(gradient @ np.linalg.solve(fit.precision(), gradient)) / fit.variance


def _gain_of_corrections(fit: JointFit) -> float:
    """Beyond what the layers gain, and beyond chance."""
    corrected = replace(fit, priors=replace(fit.priors, corrections=first_prior(fit.picks)))
    assert corrected.system is not None
    gradients = fit.linearised.by_corrections.T @ fit.linearised.residual
    gain = gradients @ corrected.system.solve(gradients[:, None])[:, 0]
    gain += _gain(corrected) - _gain(fit)
    return float(gain - BY_CHANCE * (pick_counts(fit.picks) > 0).sum() * fit.variance)


def prior_warnings(prior: LayerPrior, estimate: Estimate) -> list[Diagnostic]:
    deviations = np.linalg.norm(prior.covariance_root, axis=1)
    is_searched = prior.root.any(axis=0) & (estimate.problem.lattice.sizes > 1)
    departures = np.abs(np.log(estimate.best / prior.centre)) / np.where(
        is_searched, deviations, np.inf
    )
    if departures.max() < MOST_DEPARTURE:
        return []
    name = estimate.problem.names[departures.argmax()]
    return [
        diagnostic(
            "prior-conflict",
            "the picks pull {name} {deviations:.1f} deviations from the centre of its prior, which "
            "still holds it back. Give a nearer --model, or raise --prior-spread.",
            (name,),
            name=name,
            deviations=float(departures.max()),
        )
    ]
