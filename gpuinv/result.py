"""From a search's ledger to its result: statistics, basins, warnings and details."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gpuinv import basins
from gpuinv.arrays import Array
from gpuinv.backends.engine import Engine
from gpuinv.errors import InputError
from gpuinv.ledger import Ledger
from gpuinv.problems.base import Findings, Problem
from gpuinv.statistics import Moments

DESCRIBED = 2**14
COVERAGE = {
    "grid": "complete: every model was scored",
    "basins": "complete for each basin that the search found",
    "sample": "not complete: an even sample",
    "met": "not complete: only those that the search met",
}


@dataclass
class Result:
    summary: dict[str, Any]
    arrays: dict[str, Array] = field(default_factory=dict)
    # Blocks of the kept models' records, each with its mask of the acceptable ones.
    ensemble: Callable[[], Iterable[tuple[Array, Array]]] = tuple


def model_entry(problem: Problem, member: int, point: Array, scores: Array) -> dict[str, Any]:
    parameters = problem.parameters(problem.lattice.values(point[None]), member)
    entry = {
        "misfit": scores[0],
        "parameters": {n: v[0] for n, v in parameters.items() if np.isfinite(v[0])},
    }
    return entry | (
        {"objectives": dict(zip(problem.objectives[1:], scores[1:]))} if len(scores) > 1 else {}
    )


def interim(ledger: Ledger, name: str) -> Result:
    """What is known while the search goes on."""
    problem, held = ledger.problem, ledger.models.in_memory()
    moments = Moments(problem, ledger.member).over([held[ledger.selected(held["scores"])]])
    summary = _outline(ledger, name, moments, "met")
    summary["warnings"] = ["the run is not finished. `gpuinv resume` continues it."]
    return Result(summary, {"history": np.reshape(ledger.history, (-1, 3))})


def conclude(
    ledger: Ledger, name: str, notes: dict[str, Any], random: np.random.Generator
) -> Result:
    problem, member, lattice = ledger.problem, ledger.member, ledger.lattice
    if ledger.best_point is None:
        raise InputError(
            f"none of the {ledger.evaluations:,} models tried could be scored. Widen the ranges, "
            "and check that they allow the layers, bounds and modes that you ask for."
        )
    notes = dict(notes)
    coverage = notes.pop("coverage", "met")
    moments = Moments(problem, member, basins.MOST_CONNECTED).over(ledger.selected_blocks())
    summary, records = _outline(ledger, name, moments, coverage), moments.sample()
    if "evaluations" in notes:
        summary["evaluations"] = notes.pop("evaluations")
        notes["pilot_evaluations"] = ledger.evaluations - summary["evaluations"]

    best = lattice.values(ledger.best_point)
    exact = Engine(problem.engine.scorer, None).score(best[None], member)[0]
    if np.isfinite(exact[0]):
        summary["best"] = model_entry(problem, member, ledger.best_point, exact)
    sample = (
        records
        if len(records) <= DESCRIBED
        else records[random.choice(len(records), DESCRIBED, replace=False)]
    )
    findings = Findings(
        member,
        best,
        ledger.limits,
        lattice.values(sample["point"]),
        problem.model_weights(sample["scores"]),
        random,
    )
    description = problem.describe(findings)

    whole = summary["ensemble"]["complete"] and len(records) == moments.count
    groups = basins.split(records, (basins.connected if whole else basins.parted)(lattice, records))
    summary["basins"] = [_basin(problem, member, group, len(records)) for group in groups]
    summary["unconstrained"] = description.unconstrained
    summary["unresolved"] = _unresolved(problem, summary) + description.unconstrained
    summary["at_edge"] = [
        lattice.names[axis]
        for axis in lattice.free
        if min(ledger.best_point[axis], lattice.sizes[axis] - 1 - ledger.best_point[axis])
        <= lattice.sizes[axis] // 200
        and lattice.names[axis] not in (*problem.bounded, *description.unconstrained)
    ]
    summary["warnings"] = description.warnings + _warnings(summary)
    summary |= description.keys | {"search": notes, "facts": description.facts}
    arrays = description.arrays | {
        "history": np.reshape(ledger.history, (-1, 3)),
        "best": ledger.best_point,
    }
    if len(problem.objectives) > 1:
        arrays |= {"front_points": ledger.front_points, "front_scores": ledger.front_scores}
    return Result(
        summary, arrays, lambda: ((r, ledger.selected(r["scores"])) for r in ledger.models.blocks())
    )


def _outline(ledger: Ledger, name: str, moments: Moments, coverage: str) -> dict[str, Any]:
    problem, point = ledger.problem, ledger.best_point
    ensemble = moments.summary() | {
        "threshold": ledger.limits[0],
        "rule": problem.rule,
        "complete": coverage in ("grid", "basins"),
        "coverage": COVERAGE[coverage],
    }
    if len(problem.objectives) > 1:
        ensemble["levels"] = dict(zip(problem.objectives[1:], ledger.limits[1:]))
    nothing: dict[str, Any] = {"misfit": None, "parameters": {}}
    return {
        "name": problem.members[ledger.member] or name,
        "evaluations": ledger.evaluations,
        "unscored": ledger.failures,
        "best": nothing
        if point is None
        else model_entry(problem, ledger.member, point, ledger.best_scores),
        "ensemble": ensemble,
    }


def _basin(problem: Problem, member: int, group: Array, total: int) -> dict[str, Any]:
    best, moments = (
        group[group["scores"][:, 0].argmin()],
        Moments(problem, member).over([group]).summary(),
    )
    entry = model_entry(problem, member, best["point"], best["scores"])
    return {
        "share": len(group) / total,
        "best": entry,
        "mean": moments["mean"],
        "std": moments["std"],
    }


def _unresolved(problem: Problem, summary: dict[str, Any]) -> list[str]:
    """Parameters whose spread is most of what an even spread over their range would be."""
    spread = summary["ensemble"]["std"]
    return [
        axis.name
        for axis in problem.lattice.axes
        if axis.size > 4
        and axis.name not in (*problem.bounded, *summary["unconstrained"])
        and spread[axis.name] > 0.8 * axis.size * axis.step / 12**0.5
    ]


def _warnings(summary: dict[str, Any]) -> list[str]:
    warnings, best = [], summary["best"]["parameters"]
    if summary["at_edge"]:
        listed = ", ".join(f"{name} = {best[name]:g}" for name in summary["at_edge"])
        warnings.append(
            f"the best model is at the edge of its range: {listed}. Widen it with --range, "
            "or do not trust that value."
        )
    if loose := [name for name in summary["unresolved"] if name not in summary["unconstrained"]]:
        warnings.append(
            f"not resolved, since acceptable models fill the range: {', '.join(loose)}."
        )
    if len(summary["basins"]) > 1:
        warnings.append(
            f"the acceptable models lie in {len(summary['basins'])} separate "
            "basins, so their overall "
            "mean may fit badly. Read each basin's own."
        )
    return warnings
