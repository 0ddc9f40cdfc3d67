"""What the samples say: bounds, the profile, and what the user should know of them."""

from dataclasses import dataclass

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.names import has_vs30
from gpuinv.earth import anisotropy
from gpuinv.earth.profiles import VS30_DEPTH
from gpuinv.errors import counted
from gpuinv.posterior.converging import Draws
from gpuinv.posterior.diagnostics import MOST_R_HAT
from gpuinv.posterior.sampling import Sampling
from gpuinv.problems.posterior_result import Marginal, Posterior, PosteriorProfile
from gpuinv.problems.result import Result
from gpuinv.problems.target import ChiSquareTarget

QUANTILES = (0.05, 0.5, 0.95)
# The least Vs30 of each NEHRP class, in km/s.
SITE_CLASSES = {"A": 1.5, "B": 0.76, "C": 0.36, "D": 0.18, "E": 0.0}
# Bounds that keep this share of the prior's width owe little to the data.
LIKE_THE_PRIOR = 0.8
# If no sample has a lower mean χ², no model of the prior fits.
POOR_FIT = 2.0
# If half the samples have a higher one, they give up that data set for another, or for the prior.
GIVEN_UP = 4.0
# An Earth is called anisotropic if under this share of the samples lies on one side of isotropy.
DOUBT = 0.02
# Enough to draw the prior.
PRIOR_MODELS_KEPT = 1000
# A datum of the Moho that fewer of the samples have is worth a word.
NEARLY_ALL = 0.95
# About 6 % of the prior has the slowest mantle. With this share, the data ask for a slower one.
PRESSING_SHARE = 0.3
# In km. Bounds on a Moho that are narrower than this are finer than a real one is sharp.
USUAL_MOHO_WIDTH = 2.0


@dataclass(frozen=True)
class Described:
    posterior: Posterior
    # For the run file. The samples' have the axes (times, ladders, ...).
    arrays: dict[str, Array]


def describe(sampling: Sampling, drawn: Draws, samples: int, search: Result) -> Described:
    parameters = sampling.parameters(drawn.pooled)
    marginals = marginals_of(parameters)
    prior = marginals_of(sampling.parameters(sampling.prior_states))
    profile = _profile(sampling, drawn.pooled)
    misfits = sampling.misfits(drawn.pooled)
    # The layer count and the water table are there to be integrated over.
    judged = [name for name in marginals if name in prior and name not in ("layers", "water_table")]
    unresolved = [
        name
        for name in judged
        if is_like_prior(marginals[name], prior[name])
        or (name in search.unconstrained and (name in ("moho", "ps_p") or not sampling.free))
    ]
    warnings = sampling_warnings(sampling, drawn, samples, misfits)
    warnings += _reach_warnings(parameters, search)
    warnings += _fixed_layer_warnings(sampling)
    warnings += _sharpness_warnings(marginals.get("moho") if sampling.free else None)
    posterior = Posterior(
        converged=drawn.converged,
        r_hat=drawn.mixing.r_hat,
        effective_samples=int(drawn.mixing.effective_samples),
        evaluations=drawn.evaluations,
        parameters=marginals,
        profile=profile,
        unresolved=unresolved,
        like_prior_km=_depths_like_prior(profile),
        site_classes=_site_classes(parameters["vs30"]) if has_vs30(parameters) else None,
        warnings=warnings,
        anisotropic=_anisotropic(parameters),
    )
    columns = {f"parameter_{name}": values for name, values in parameters.items()}
    earths = sampling.earths(drawn.pooled)
    columns |= {"layers": earths.layers, "misfits": misfits}
    if earths.anisotropy is not None:
        columns["anisotropy"] = earths.anisotropy
    arrays = {
        name: values.astype(np.float32).reshape(*drawn.states.shape[:2], *values.shape[1:])
        for name, values in columns.items()
    }
    prior_states = sampling.prior_states[:PRIOR_MODELS_KEPT]
    arrays["prior_layers"] = sampling.earths(prior_states).layers.astype(np.float32)
    arrays["prior_layer_count"] = sampling.parameters(prior_states)["layers"]
    return Described(posterior, arrays)


def marginals_of(parameters: dict[str, Array]) -> dict[str, Marginal]:
    """Over the models that have each parameter."""
    found = {}
    for name, values in parameters.items():
        known = values[np.isfinite(values)]
        if len(known):
            found[name] = Marginal(known.mean(), known.std(), *np.quantile(known, QUANTILES))
    return found


def is_like_prior(marginal: Marginal, prior: Marginal) -> bool:
    return prior.std > 1e-9 and marginal.q95 - marginal.q05 > LIKE_THE_PRIOR * (
        prior.q95 - prior.q05
    )


def _profile(sampling: Sampling, states: Array) -> PosteriorProfile:
    velocities = sampling.velocities(states)
    prior_low, _, prior_high = np.quantile(sampling.velocities(sampling.prior_states), QUANTILES, 0)
    # Between each depth and the next.
    changes = np.append((np.diff(velocities) != 0).mean(axis=0), 0)
    columns = [
        sampling.depths,
        velocities.mean(axis=0),
        velocities.std(axis=0),
        *np.quantile(velocities, QUANTILES, axis=0),
        prior_low,
        prior_high,
        changes,
    ]
    return PosteriorProfile(*(column.round(7).tolist() for column in columns))


def _depths_like_prior(profile: PosteriorProfile) -> list[tuple[float, float]]:
    width = np.subtract(profile.q95, profile.q05)
    prior_width = np.subtract(profile.prior_q95, profile.prior_q05)
    alike = np.concatenate([[False], width > LIKE_THE_PRIOR * prior_width, [False]])
    starts, ends = np.flatnonzero(np.diff(alike)).reshape(-1, 2).T
    return [
        (profile.depth[start], profile.depth[end - 1])
        for start, end in zip(starts, ends)
        if end - start > 1
    ]


def _anisotropic(parameters: dict[str, Array]) -> list[str] | None:
    """The ratios Vsh/Vsv that surely differ from 1; None if there are no such parameters."""
    above = {name: (parameters[name] > 1).mean() for name in anisotropy.NAMES if name in parameters}
    return [name for name in above if not DOUBT < above[name] < 1 - DOUBT] if above else None


def _site_classes(vs30: Array) -> dict[str, float]:
    bounds = [np.inf, *SITE_CLASSES.values()]
    return {
        name: float(((vs30 >= low) & (vs30 < high)).mean())
        for name, high, low in zip(SITE_CLASSES, bounds, bounds[1:])
    }


def sampling_warnings(sampling: Sampling, drawn: Draws, samples: int, misfits: Array) -> list[str]:
    return [
        *_convergence_warnings(drawn, samples),
        *_fit_warnings(sampling, misfits),
        *_mantle_warnings(sampling, drawn.pooled),
    ]


def _convergence_warnings(drawn: Draws, samples: int) -> list[str]:
    if drawn.converged:
        return []
    return [
        f"the posterior has not converged, so its bounds may be too narrow: after {drawn.steps:,} "
        f"steps R̂ is {drawn.mixing.r_hat:.2f} (at most {MOST_R_HAT} is wanted), with "
        f"{int(drawn.mixing.effective_samples)} of {samples} effective samples. "
        f"`gpuinv resume --samples {4 * max(samples, 400)}` allows four times the steps."
    ]


def _fit_warnings(sampling: Sampling, misfits: Array) -> list[str]:
    consequence = "its bounds mean little"
    if sampling.plan.scaled_noise:
        consequence = "the errors are scaled up, and the bounds may not hold"
    warnings = []
    for target, own in zip(sampling.likelihood.targets, misfits.T):
        if not isinstance(target, ChiSquareTarget):
            continue
        name = target.name.replace("_", " ")
        if own.min() > POOR_FIT:
            warnings.append(
                f"no model of the posterior fits the {name} data: the best misses by "
                f"{own.min() ** 0.5:.1f} errors, so {consequence}."
            )
        elif np.median(own) > GIVEN_UP:
            warnings.append(
                f"most of the posterior misses the {name} data, by {np.median(own) ** 0.5:.1f} "
                f"errors, so {consequence}. They disagree with the other data, or with the prior."
            )
    return warnings


def _mantle_warnings(sampling: Sampling, states: Array) -> list[str]:
    prior = sampling.free
    if prior is None or not prior.moho:
        return []
    share = (prior.earths(states).vs == prior.mantle_vs).any(axis=1).mean()
    if share < PRESSING_SHARE:
        return []
    return [
        f"in {share:.0%} of the posterior the top of the mantle is held at "
        f"{prior.mantle_vs:g} km/s, the least that the prior allows. "
        "For a slower one, give --range vs=LOW:HIGH."
    ]


def _fixed_layer_warnings(sampling: Sampling) -> list[str]:
    """Where the layers would have been free, had the user fixed nothing."""
    if sampling.free or not sampling.plan.by_default:
        return []
    layers = counted(sampling.problem.parameterisation.layer_count, "layer")
    return [
        f"the posterior is of the search's {layers}, since an option or a layer's own --range "
        "fixes them. Its bounds hold only if those can express the ground."
    ]


def _sharpness_warnings(moho: Marginal | None) -> list[str]:
    if moho is None or moho.q95 - moho.q05 >= USUAL_MOHO_WIDTH:
        return []
    return [
        f"the Moho's bounds are only {moho.q95 - moho.q05:.1f} km apart, and are those of a sharp "
        "step under even layers. A graded Moho or lower crust can put the true one just outside."
    ]


def _reach_warnings(parameters: dict[str, Array], search: Result) -> list[str]:
    warnings = []
    blind = search.added.get("blind_below_km", np.inf)
    if has_vs30(parameters) and blind < VS30_DEPTH:
        warnings.append(
            f"the data see only the top {1000 * blind:.0f} m, so Vs30 rests partly on the prior."
        )
    if "moho" in parameters:
        share = np.isfinite(parameters["moho"]).mean()
        if 0 < share < NEARLY_ALL:
            warnings.append(f"only {share:.0%} of the posterior has a Moho; its bounds are theirs.")
    return warnings
