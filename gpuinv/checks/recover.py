"""The papers' synthetic test: a known model, the run's geometry and errors, many draws."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.units import parse_amount, parse_amounts
from gpuinv.errors import InputError, suggestion
from gpuinv.problems.posterior_result import Posterior
from gpuinv.problems.problem import Problem
from gpuinv.problems.result import PosteriorRecovery, Recovery, SearchResult
from gpuinv.problems.target import Experiment, Synthetic
from gpuinv.runs.amend import Amendment, amending
from gpuinv.runs.dispatch import Dispatcher
from gpuinv.runs.loop import Loop
from gpuinv.runs.methods import Progress, Sampler, unwatched
from gpuinv.runs.posing import reopen
from gpuinv.runs.run_file import RunFile
from gpuinv.runs.study import SEED_BITS, Study

# In km, left of the boundary, across it and right of it: those of Lopes & Assumpção (2011).
BLOCK_MOHOS = (33.0, 38.0, 43.0)
# The truth is held if it is within this many deviations of the mean.
DEVIATIONS = 2
ROUNDING = 1e-9


def recover(
    path: Path,
    draws: int = 20,
    truth: Mapping[str, Any] = {},
    noise: float = 1.0,
    two_block: str | None = None,
    other_half: Mapping[str, Any] = {},
    seed: int = 0,
    progress: Progress | None = None,
    posterior: bool = False,
    **changes: Any,
) -> RunFile:
    """Adds a `recovery` to each result."""
    with amending(path) as (file, workspace, amendments):
        study, problem = reopen(file, **changes)
        offered = {
            name
            for target in problem.targets
            if isinstance(target, Synthetic)
            for name in target.experiments
        }
        if two_block and ("two_block" not in offered or "moho" not in problem.names):
            raise InputError("--two-block is for traveltime runs that have a Moho.")
        if other_half and "other_half" not in offered:
            raise InputError("--other-half is for runs with dispersion data.")
        if posterior and problem.plan is None:
            raise InputError("this run has no posterior. Run its study again with --posterior.")
        blocks = _blocks(two_block) if two_block else None
        if blocks:
            *_, across, _ = blocks
            truth = {"moho": across, **truth}

        for site in range(problem.site_count):
            best = problem.lattice.values(file.arrays(f"results/{site}")["best"])
            true = _changed(problem, best, truth)
            other = _changed(problem, true, other_half) if other_half else None
            experiment = Experiment(
                problem.parameterisation, problem.device, site, best, true, noise, blocks, other
            )
            experiment = replace(experiment, posterior=posterior)
            results, posteriors = [], []
            for random in np.random.default_rng(seed).spawn(draws):
                synthetic = problem.synthetic(experiment, random)
                results.append(_invert(study, synthetic, random, workspace.folder))
                if posterior:
                    posteriors += _sampled(study, synthetic, random)
                if progress:
                    progress(site * draws + len(results), problem.site_count * draws, np.inf)
            amendments.append(_compare(problem, experiment, results, posteriors))
    return RunFile(path)


def _blocks(text: str) -> tuple[float, ...]:
    try:
        parts = text.split(",")
        numbers = (*map(float, parts[:3]), *parse_amounts(parts[3:], "km"))
    except ValueError:
        numbers = ()
    if len(numbers) not in (3, 6) or not np.isfinite(numbers).all():
        raise InputError(
            f"--two-block {text}: write LAT,LON,STRIKE, and optionally the three Moho depths."
        )
    return numbers if len(numbers) == 6 else numbers + BLOCK_MOHOS


def _changed(problem: Problem, values: Array, changes: Mapping[str, Any]) -> Array:
    values = values.copy()
    for name, value in changes.items():
        if name not in problem.names:
            raise InputError(f"there is no parameter '{name}'. {suggestion(name, problem.names)}")
        try:
            values[problem.names.index(name)] = parse_amount(value, problem.lattice[name].unit)
        except ValueError as error:
            raise InputError(f"{name}={value}: {error}.") from None
    ratios = values[[name.startswith("vpvs") for name in problem.names]]
    if not (np.isfinite(values) & (values >= 0)).all() or (ratios <= 1).any():
        raise InputError("the true model is not physical. Give positive values, and Vp/Vs above 1.")
    return values


def _invert(
    study: Study, synthetic: Problem, random: np.random.Generator, folder: Path
) -> SearchResult:
    loop = Loop(synthetic, study.search, int(random.integers(2**SEED_BITS)), folder)
    (conclusion,) = loop.run(Dispatcher(synthetic.engine))
    loop.ledgers[0].models.discard()
    return conclusion.result


def _sampled(study: Study, synthetic: Problem, random: np.random.Generator) -> list[Posterior]:
    reseeded = study.changed(seed=int(random.integers(2**SEED_BITS)))
    sampler = Sampler(reseeded, synthetic, synthetic.engine)
    sampler.run(None, unwatched)
    return [each.result.posterior for each in sampler.outcomes() if each.result.posterior]


def _posterior_recovery(
    known: dict[str, float], posteriors: list[Posterior]
) -> PosteriorRecovery | None:
    if not posteriors:
        return None
    bounds = {
        name: [posterior.parameters[name] for posterior in posteriors]
        for name, value in known.items()
        if np.isfinite(value) and all(name in posterior.parameters for posterior in posteriors)
    }
    return PosteriorRecovery(
        converged=sum(posterior.converged for posterior in posteriors),
        held={
            name: sum(one.q05 - ROUNDING <= known[name] <= one.q95 + ROUNDING for one in each)
            for name, each in bounds.items()
        },
        width={
            name: float(np.mean([one.q95 - one.q05 for one in each]))
            for name, each in bounds.items()
        },
    )


def _compare(
    problem: Problem,
    experiment: Experiment,
    results: list[SearchResult],
    posteriors: list[Posterior],
) -> Amendment:
    known = {name: value for name, (value,) in problem.parameters(experiment.truth[None]).items()}
    left_out = {axis.name for axis in problem.lattice.axes if axis.size == 1}
    left_out |= set(problem.parameterisation.redundant)
    ensembles = [result.ensemble for result in results]
    names = [
        name
        for name, value in known.items()
        if name not in left_out
        and np.isfinite(value)
        and all(name in ensemble.mean for ensemble in ensembles)
    ]

    def table(rows: list[dict[str, float]]) -> Array:
        return np.array([[row[name] for name in names] for row in rows])

    def by_name(values: Array) -> dict[str, Any]:
        return dict(zip(names, values))

    (truth,) = table([known])
    mean = table([ensemble.mean for ensemble in ensembles])
    deviation = table([ensemble.std for ensemble in ensembles])
    lowest = table([ensemble.min for ensemble in ensembles])
    highest = table([ensemble.max for ensemble in ensembles])
    held = np.abs(mean - truth) <= DEVIATIONS * deviation + ROUNDING
    between = (lowest - ROUNDING <= truth) & (truth <= highest + ROUNDING)
    recovery = Recovery(
        truth=by_name(truth),
        bias=by_name(mean.mean(axis=0) - truth),
        stated_std=by_name(deviation.mean(axis=0)),
        scatter=by_name(mean.std(axis=0)),
        held=by_name(held.sum(axis=0)),
        held_by_extremes=by_name(between.sum(axis=0)),
        draws=len(results),
        noise=experiment.noise,
        best_misfits=[result.best.misfit for result in results],
        posterior=_posterior_recovery(known, posteriors),
        experiment=(
            f"{_setting(experiment)}, {len(results)} draws of {experiment.noise:g} times the "
            "data's noise"
        ),
    )
    arrays = {"names": np.array(names, str), "mean": mean, "std": deviation}
    return Amendment("recovery", recovery, arrays)


def _setting(experiment: Experiment) -> str:
    if experiment.two_block:
        return "two crustal blocks"
    if experiment.other_half is not None:
        return "a path of two halves"
    return "one known model"
