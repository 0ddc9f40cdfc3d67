"""From a search's ledger to its result: statistics, basins, diagnostics and details."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.diagnostic import Diagnostic, diagnostic
from gpuinv.common.quantities import Amount
from gpuinv.compute.engine import Engine
from gpuinv.errors import InputError
from gpuinv.problems.describing import describe_estimate
from gpuinv.problems.estimate import Estimate
from gpuinv.problems.problem import Problem
from gpuinv.problems.result import Basin, Ensemble, Findings, KeptModels, ScoredModel, SearchResult
from gpuinv.search.ensemble import basins
from gpuinv.search.ensemble.ledger import Ledger
from gpuinv.search.ensemble.statistics import Moments

# A problem's targets are shown at most this many of the acceptable models.
MOST_DESCRIBED = 2**14
COVERAGE = {
    "grid": "complete: every model was scored",
    "basins": "complete for each basin that the search found",
    "sample": "not complete: an even sample",
    "met": "not complete: only those that the search met",
}
# A best value within this share of its range from an end is at the edge.
EDGE_SHARE = 1 / 200
# A parameter is not resolved if its spread is this share of an even one over its range,
# provided that it has enough values for that to mean something.
UNRESOLVED_SHARE = 0.8
ENOUGH_VALUES = 5
# A share and an amount. Scores that differ by more are not the same but for rounding.
SAME_SCORE = (0.1, 0.01)


@dataclass(frozen=True)
class Conclusion:
    """A result, and what the run file keeps with it."""

    result: SearchResult
    arrays: dict[str, Array]
    kept_models: Callable[[], Iterable[KeptModels]] = tuple


def scored_model(problem: Problem, point: Array, scores: Array) -> ScoredModel:
    parameters = problem.parameters(problem.lattice.values(point[None]))
    present = {name: value for name, (value,) in parameters.items() if np.isfinite(value)}
    return ScoredModel(scores[0], present, _by_target(problem, scores))


def _by_target(problem: Problem, scores: Array) -> dict[str, float] | None:
    return dict(zip(problem.objectives[1:], scores[1:])) or None


def interim(ledger: Ledger) -> Conclusion:
    """What is known while the search goes on."""
    held = ledger.models.in_memory()
    moments = Moments(ledger.problem).over([held[ledger.selected(held["scores"])]])
    result = _outline(ledger, moments, "met")
    return Conclusion(result, {"history": np.reshape(ledger.history, (-1, 3))})


def conclude(ledger: Ledger, notes: dict[str, Any], random: np.random.Generator) -> Conclusion:
    """`notes` are the search's."""
    problem, best_point = ledger.problem, ledger.best_point
    if best_point is None:
        raise InputError(
            f"none of the {ledger.evaluations:,} models tried could be scored. Widen the ranges, "
            "and check that they allow the layers, bounds and modes that you ask for."
        )
    notes = dict(notes)
    moments = Moments(problem, basins.MOST_CONNECTED).over(ledger.selected_blocks())
    records = moments.sample()
    result = _outline(ledger, moments, notes.pop("coverage", "met"))
    if "evaluations" in notes:
        result = replace(result, evaluations=notes.pop("evaluations"))
        notes["pilot_evaluations"] = ledger.evaluations - result.evaluations

    best = problem.lattice.values(best_point)
    exact = Engine(problem.scorer, None).score(best[None], ledger.site)[0]
    if np.isfinite(exact[0]):
        result = replace(result, best=scored_model(problem, best_point, exact))

    description = describe_estimate(_estimate(ledger, best, records, random))
    unconstrained = description.unconstrained
    exempt = {*problem.parameterisation.bounded, *unconstrained}
    whole = result.ensemble.complete and len(records) == moments.count
    result = replace(
        result,
        basins=[
            _basin(problem, group, len(records))
            for group in basins.split(records, label_basins(problem, records, whole))
        ],
        unconstrained=unconstrained,
        unresolved=_unresolved(problem, result.ensemble, exempt) + unconstrained,
        at_edge=_at_edge(problem, best_point, exempt),
        search=notes,
    )
    description.diagnostics += _diagnostics(problem, result, ledger.best_scores[0])
    result = replace(
        result,
        findings=Findings.of(description),
        unresolved=list(dict.fromkeys(result.unresolved + description.unresolved)),
    )

    arrays = description.arrays | {"history": np.reshape(ledger.history, (-1, 3))}
    arrays["best"] = best_point
    if len(problem.targets) > 1:
        arrays |= {"front_points": ledger.front_points, "front_scores": ledger.front_scores}

    def kept_models() -> Iterator[KeptModels]:
        for block in ledger.models.blocks():
            yield KeptModels(block["point"], block["scores"], ledger.selected(block["scores"]))

    return Conclusion(result, arrays, kept_models)


def label_basins(problem: Problem, records: Array, whole: bool) -> Array:
    """By their neighbours if the records are the whole ensemble, else by the gaps among them."""
    if problem.is_nearly_linear and not whole:
        # Its few walkers leave gaps in many dimensions that mean nothing.
        return np.zeros(len(records), int)
    label = basins.connected if whole else basins.parted
    return label(problem.lattice, records)


def _estimate(ledger: Ledger, best: Array, records: Array, random: np.random.Generator) -> Estimate:
    if len(records) > MOST_DESCRIBED:
        records = records[random.choice(len(records), MOST_DESCRIBED, replace=False)]
    values = ledger.lattice.values(records["point"])
    weights = ledger.problem.model_weights(records["scores"])
    return Estimate(
        problem=ledger.problem,
        site=ledger.site,
        best=best,
        values=values,
        weights=weights,
        random=random,
        limits=ledger.limits,
        champions=ledger.champions,
    )


def _outline(ledger: Ledger, moments: Moments, coverage: str) -> SearchResult:
    problem = ledger.problem
    ensemble = Ensemble(
        **vars(moments.statistics()),
        threshold=ledger.limits[0],
        rule=problem.rule.text(problem.targets),
        complete=coverage in ("grid", "basins"),
        coverage=COVERAGE[coverage],
        levels=_by_target(problem, ledger.limits),
    )
    best = ScoredModel(np.nan, {})
    if ledger.best_point is not None:
        best = scored_model(problem, ledger.best_point, ledger.best_scores)
    return SearchResult(
        evaluations=ledger.evaluations,
        unscored=ledger.failures,
        best=best,
        ensemble=ensemble,
    )


def _basin(problem: Problem, group: Array, total: int) -> Basin:
    best = group[group["scores"][:, 0].argmin()]
    statistics = Moments(problem).over([group]).statistics()
    best_model = scored_model(problem, best["point"], best["scores"])
    return Basin(len(group) / total, best_model, statistics.mean, statistics.std)


def _unresolved(problem: Problem, ensemble: Ensemble, exempt: set[str]) -> list[str]:
    names = []
    for axis in problem.lattice.axes:
        if axis.size < ENOUGH_VALUES or axis.name in exempt:
            continue
        even_spread = axis.size * axis.step / 12**0.5
        if ensemble.std[axis.name] > UNRESOLVED_SHARE * even_spread:
            names.append(axis.name)
    return names


def _at_edge(problem: Problem, point: Array, exempt: set[str]) -> list[str]:
    names = []
    for axis, index in zip(problem.lattice.axes, point):
        steps_inside = min(index, axis.size - 1 - index)
        if axis.size > 1 and axis.name not in exempt and steps_inside <= EDGE_SHARE * axis.size:
            names.append(axis.name)
    return names


def _diagnostics(problem: Problem, result: SearchResult, searched: float) -> Iterator[Diagnostic]:
    """`searched` is the best misfit as the search scored it."""
    if not np.isclose(result.best.misfit, searched, *SAME_SCORE):
        yield diagnostic(
            "rounding",
            "the best model's misfit was {searched:.3g} in the search, but is {exact:.3g} in "
            "float64, so the ensemble is in doubt. Narrow the ranges to gentler contrasts, or use "
            "--backend numpy.",
            searched=searched,
            exact=result.best.misfit,
        )
    if result.at_edge:
        values: dict[str, Any] = {
            f"value{number}": Amount(result.best.parameters[name], problem.lattice[name].unit)
            for number, name in enumerate(result.at_edge)
        }
        listed = ", ".join(
            f"{{names[{number}]}} = {{{key}:g}}" for number, key in enumerate(values)
        )
        # A layer's own range would fix the layers of a posterior that chooses them.
        free = problem.plan is not None and problem.plan.prior is not None
        advice = "Do not" if free else "Widen it with --range, or do not"
        yield diagnostic(
            "at-bound",
            f"the best model is at the edge of its range: {listed}. {advice} trust that value.",
            tuple(result.at_edge),
            names=result.at_edge,
            **values,
        )
    if loose := tuple(name for name in result.unresolved if name not in result.unconstrained):
        text = f"not resolved, since acceptable models fill the range: {', '.join(loose)}."
        yield Diagnostic("unresolved", text, loose)
    if len(result.basins) > 1:
        yield diagnostic(
            "several-basins",
            "the acceptable models lie in {basins} separate basins, so their overall mean may fit "
            "badly. Read each basin's own.",
            basins=len(result.basins),
        )
