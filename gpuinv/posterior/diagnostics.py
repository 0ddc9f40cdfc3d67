"""What the user should know about a posterior, as typed diagnostics."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.diagnostic import Diagnostic, diagnostic
from gpuinv.common.quantities import Amount
from gpuinv.earth.layer_stack import LayerStack
from gpuinv.earth.profiles import VS30_DEPTH, at_depths
from gpuinv.errors import counted
from gpuinv.posterior.bounds import bound_diagnostics
from gpuinv.posterior.converging import Draws
from gpuinv.posterior.free_layers import FreeLayers
from gpuinv.posterior.mixing import MAX_R_HAT
from gpuinv.posterior.sampling import Sampling
from gpuinv.posterior.states import LayerStates
from gpuinv.posterior.vs_priors import NormalVs
from gpuinv.problems.posterior_result import Marginal
from gpuinv.problems.target import ChiSquareTarget

# If no sample has a lower mean χ², no model of the prior fits.
POOR_FIT = 2.0
# If the median sample has a higher mean χ², the data conflict with the others or with the prior.
CONFLICTING_FIT = 4.0
# In −2·ln L. Data of one Earth lose 0 to 2 by sharing it, and those of unlike crusts 8 or more.
MOST_LOSS = 6.0
# The user is told if a smaller share of the samples has a Moho.
MIN_MOHO_SHARE = 0.95
# In km. A top that is not resolved matters to Vs30 if it is thicker than this.
THIN_TOP = 0.003
# In deviations: chance does not take a posterior's median further from a true reference.
MOST_DEPARTURE = 3.0


def sampling_diagnostics(
    sampling: Sampling, drawn: Draws, samples: int, misfits: Array
) -> Iterator[Diagnostic]:
    """Yields "not-converged", those of `fit_diagnostics`, and "at-bound".

    `samples` is the effective sample size that was asked for, and `misfits` are (draws, targets).
    """
    if not drawn.converged:
        yield diagnostic(
            "not-converged",
            "the posterior has not converged, so its bounds may be too narrow: after {steps:,} "
            "steps R̂ is {r_hat:.2f} (at most {max_r_hat} is wanted), with {effective_samples} of "
            "{samples} effective samples.",
            steps=drawn.steps,
            r_hat=drawn.mixing.r_hat,
            max_r_hat=MAX_R_HAT,
            effective_samples=int(
                min(drawn.mixing.effective_samples, drawn.mixing.tail_effective_samples)
            ),
            samples=samples,
            more_samples=4 * max(samples, 400),
        )
    yield from fit_diagnostics(sampling, misfits)
    bounded = partial(sampling.model.bounded, depths=sampling.depths)
    yield from bound_diagnostics(bounded(drawn.pooled), bounded(sampling.prior_states))


def fit_diagnostics(sampling: Sampling, misfits: Array) -> Iterator[Diagnostic]:
    """Yields "poor-fit" or "data-conflict" for each data set, from (draws, targets) mean χ²."""
    consequence = "its bounds mean little"
    if sampling.plan.scaled_noise:
        consequence = "the errors are scaled up, and the bounds may not hold"
    for number, (target, own) in enumerate(zip(sampling.likelihood.targets, misfits.T)):
        if not isinstance(target, ChiSquareTarget):
            continue
        name = target.name.replace("_", " ")
        others = [each.name for each in sampling.likelihood.targets if each is not target]
        if own.min() <= POOR_FIT and np.median(own) <= CONFLICTING_FIT:
            continue
        cause = (
            " No Earth of the prior fits them: check their labels, units and errors, "
            "and any range that you gave."
        )
        if others and np.min(sampling.alone(number)) <= max(POOR_FIT, own.min() / POOR_FIT):
            listed = " and ".join(others).replace("_", " ")
            cause = (
                f" Alone they can be fitted, so they disagree with the {listed} data: the two may "
                "see different ground."
            )
        elif others or own.min() <= POOR_FIT:
            others = []
            cause = cause if own.min() > POOR_FIT else " They disagree with the prior."
        if own.min() > POOR_FIT:
            yield diagnostic(
                "poor-fit",
                f"no model of the posterior fits the {name} data: the best misses by "
                f"{{errors:.1f}} errors, so {consequence}.{cause}",
                (target.name, *others),
                errors=float(own.min() ** 0.5),
            )
        else:
            yield diagnostic(
                "data-conflict",
                f"most of the posterior misses the {name} data, by {{errors:.1f}} errors, so "
                f"{consequence}.{cause}",
                (target.name, *others),
                errors=float(np.median(own) ** 0.5),
            )


def disagreement_diagnostics(sampling: Sampling, misfits: Array) -> Iterator[Diagnostic]:
    """Yields "data-disagree" if sharing an Earth costs the data sets more than chance would.

    A trace's Moho phases are a small part of its χ², so a mean χ² near 1 can hide their loss.
    """
    terms, targets = sampling.likelihood.terms, sampling.likelihood.targets
    losses = {}
    for number, (term, target) in enumerate(zip(terms, targets)):
        if len(targets) > 1 and term.scaled:
            together, alone = np.median(misfits[:, number]), np.median(sampling.alone(number)[0])
            losses[target.name] = 2 * np.diff(term.log_likelihood(np.array([together, alone])))[0]
    if (loss := float(np.sum(np.clip([*losses.values()], 0, None)))) > MOST_LOSS:
        names = sorted((each.name for each in targets), key=lambda name: -losses.get(name, 0))
        yield diagnostic(
            "data-disagree",
            "the {one} and the {other} data disagree: one Earth for both fits them worse than an "
            "Earth for each, by {loss:.0f} in χ². The result is a compromise whose bounds may not "
            "hold. Check that they are of one place, and invert each alone.",
            tuple(names[:2]),
            one=names[0].replace("_", " "),
            other=names[1].replace("_", " "),
            loss=loss,
        )


def vs30_diagnostics(resolved: list[float]) -> Iterator[Diagnostic]:
    """Yields "vs30-extrapolated", from the resolved depths in km below the ground."""
    top, bottom = resolved or (0, 0)
    blind = ["above {top:.2g}"] * bool(top > THIN_TOP) + ["below {bottom:.2g}"] * bool(
        bottom < VS30_DEPTH
    )
    if blind:
        where = " and ".join(blind) if resolved else "at any depth"
        yield diagnostic(
            "vs30-extrapolated",
            f"the data do not resolve the ground {where}, so Vs30 rests partly on the prior.",
            ("vs30",),
            top=Amount(top, "km"),
            bottom=Amount(bottom, "km"),
        )


def moho_diagnostics(parameters: dict[str, Array]) -> Iterator[Diagnostic]:
    """Yields "moho-not-always"."""
    share = float(np.isfinite(parameters.get("moho", 0)).mean())
    if 0 < share < MIN_MOHO_SHARE:
        yield diagnostic(
            "moho-not-always",
            "only {share:.0%} of the posterior has a Moho; its bounds are theirs.",
            ("moho",),
            share=share,
        )


def reference_diagnostics(sampling: Sampling, states: Array) -> Iterator[Diagnostic]:
    """Yields "prior-conflict" if the data drag the samples far from the user's reference."""
    prior = sampling.plan.prior
    if not (isinstance(prior, FreeLayers) and isinstance(prior.velocities, NormalVs)):
        return
    state, depths = LayerStates(states), sampling.depths - prior.sea
    departures = np.median(at_depths(np.exp(state.log_top[:, 1:]), state.log_vs, depths), axis=0)
    worst = np.abs(departures).argmax()
    if abs(departures[worst]) > MOST_DEPARTURE * prior.velocities.spread:
        yield diagnostic(
            "prior-conflict",
            "the data disagree with --prior: at {depth:.2g} they pull Vs {deviations:.1f} "
            "deviations from it, so the result is a compromise that neither supports. Raise "
            "--prior-spread, or leave out --prior.",
            ("prior",),
            depth=Amount(float(depths[worst]), "km"),
            deviations=float(abs(departures[worst]) / prior.velocities.spread),
        )


def layering_diagnostics(
    sampling: Sampling, marginals: dict[str, Marginal]
) -> Iterator[Diagnostic]:
    """Yields "fixed-layers" and "moho-from-prior": the bounds may be too narrow."""
    # Only a stack's layers could have been left to the posterior.
    is_stack = isinstance(sampling.problem.parameterisation, LayerStack)
    if not sampling.model.variable and sampling.plan.by_default and is_stack:
        layers = counted(sampling.problem.parameterisation.layer_count, "layer")
        yield Diagnostic(
            "fixed-layers",
            f"the posterior is of the search's {layers}, since an option or a layer's own --range "
            "fixes them. Its bounds hold only if those can express the ground.",
            ("layers",),
        )
    moho = marginals.get("moho")
    bands = getattr(sampling.plan.prior, "bands", None)
    if moho and bands and np.isclose(moho.q50, bands.tops, rtol=1e-4).any():
        yield Diagnostic(
            "moho-from-prior",
            "the Moho lies at a depth where the bounds of --prior change, so they set it and the "
            "data do not. Let the bounds of crust and mantle overlap over a range of depths.",
            ("moho",),
        )
