"""The papers' synthetic test: a known model, the run's geometry and errors, many draws."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from gpuinv.amend import Amendment, amending
from gpuinv.arrays import Array
from gpuinv.errors import InputError, suggestion
from gpuinv.loop import Loop
from gpuinv.problems.base import Experiment, Problem
from gpuinv.run import Progress
from gpuinv.scoring import Scoring
from gpuinv.store import RunFile
from gpuinv.study import Study, build_problem, reopen

BLOCK_MOHOS = (33.0, 38.0, 43.0)


def recover(
    path: Path,
    draws: int = 20,
    truth: Mapping[str, Any] = {},
    noise: float = 1.0,
    two_block: str | None = None,
    other_half: Mapping[str, Any] = {},
    seed: int = 0,
    progress: Progress | None = None,
    **changes: Any,
) -> RunFile:
    """Adds a `recovery` to each result."""
    with amending(path) as (file, folder, amendments):
        study, problem = reopen(file, **changes)
        if two_block and (study.kind != "traveltime" or "moho" not in problem.names):
            raise InputError("--two-block is for traveltime runs that have a Moho.")
        if other_half and study.kind not in ("dispersion", "joint"):
            raise InputError("--other-half is for runs with dispersion data.")
        blocks, members = _blocks(two_block), len(problem.members)
        for member in range(members):
            best = problem.lattice.values(file.arrays(f"results/{member}")["best"])
            true = _changed(problem, best, ({"moho": blocks[4]} if blocks else {}) | dict(truth))
            experiment = Experiment(
                member,
                best,
                true,
                noise,
                blocks,
                _changed(problem, true, other_half) if other_half else None,
            )
            outcomes = []
            for random in np.random.default_rng(seed).spawn(draws):
                outcomes.append(_invert(study, problem, experiment, random, folder))
                if progress:
                    progress(member * draws + len(outcomes), members * draws, np.inf)
            amendments.append(_compare(problem, experiment, outcomes))
    return RunFile(path)


def _blocks(text: str | None) -> tuple[float, ...] | None:
    if not text:
        return None
    try:
        numbers = tuple(map(float, text.split(",")))
    except ValueError:
        numbers = ()
    if len(numbers) not in (3, 6) or not np.isfinite(numbers).all():
        raise InputError(
            f"--two-block {text}: write LAT,LON,STRIKE, and optionally the three Moho depths."
        )
    return (numbers + BLOCK_MOHOS)[:6]


def _changed(problem: Problem, values: Array, changes: Mapping[str, Any]) -> Array:
    values = values.copy()
    for name, value in changes.items():
        if name not in problem.names:
            raise InputError(f"there is no parameter '{name}'. {suggestion(name, problem.names)}")
        try:
            values[problem.names.index(name)] = float(value)
        except ValueError:
            raise InputError(f"{name}={value}: the value must be a number.") from None
    if not (np.isfinite(values) & (values >= 0)).all() or any(
        v <= 1 for n, v in zip(problem.names, values) if n.startswith("vpvs")
    ):
        raise InputError("the true model is not physical. Give positive values, and Vp/Vs above 1.")
    return values


def _invert(
    study: Study,
    problem: Problem,
    experiment: Experiment,
    random: np.random.Generator,
    folder: Path,
) -> dict[str, Any]:
    synthetic = build_problem(study, problem.synthetic(experiment, random).arrays())
    synthetic.prepare()
    loop = Loop(synthetic, study.search, int(random.integers(2**31)), study.name, folder)
    summary = loop.run(Scoring(synthetic.engine))[0].summary
    loop.ledgers[0].models.discard()
    return summary


def _compare(problem: Problem, experiment: Experiment, outcomes: list[dict[str, Any]]) -> Amendment:
    known = {
        name: value[0]
        for name, value in problem.parameters(experiment.truth[None], experiment.member).items()
    }
    fixed = {axis.name for axis in problem.lattice.axes if axis.size == 1} | {"w3"}
    names = [
        n
        for n in known
        if n not in fixed
        and np.isfinite(known[n])
        and all(n in o["ensemble"]["mean"] for o in outcomes)
    ]
    truth = np.array([known[name] for name in names])
    mean, deviation, lowest, highest = (
        np.array([[o["ensemble"][key][name] for name in names] for o in outcomes])
        for key in ("mean", "std", "min", "max")
    )
    columns = {
        "truth": truth,
        "bias": mean.mean(axis=0) - truth,
        "stated_std": deviation.mean(axis=0),
        "scatter": mean.std(axis=0),
        "held": (np.abs(mean - truth) <= 2 * deviation + 1e-9).sum(axis=0),
        "held_by_extremes": ((lowest - 1e-9 <= truth) & (truth <= highest + 1e-9)).sum(axis=0),
    }
    setting = (
        "two crustal blocks"
        if experiment.blocks
        else "a path of two halves"
        if experiment.other_half is not None
        else "one known model"
    )
    summary = {name: dict(zip(names, values)) for name, values in columns.items()} | {
        "draws": len(outcomes),
        "noise": experiment.noise,
        "best_misfits": [outcome["best"]["misfit"] for outcome in outcomes],
        "experiment": (
            f"{setting}, {len(outcomes)} draws of {experiment.noise:g} times the data's noise"
        ),
    }
    return "recovery", summary, {"names": np.array(names, str), "mean": mean, "std": deviation}
