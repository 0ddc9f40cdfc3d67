"""A run's JSON as tables of text, for the terminal and the report.

It imports nothing heavy, so that `show` is quick.
"""

import math
from collections.abc import Callable, Iterator

from gpuinv.common.quantities import GROUND, NEAR_SURFACE, SEA_LEVEL, Quantity, display_unit
from gpuinv.kinds import Json, Kind, Table

Lines = dict[str, str]
# For a parameter: the factor that it is shown times, and its name with that unit.
Shown = Callable[[str], tuple[int, str]]

# Past this many results, each gets one row.
RESULTS_IN_FULL = 2
# A terminal's line holds no more.
BASINS_SHOWN = 4
NICHES_SHOWN = 6
# A smaller deviation is rounding.
NO_SPREAD = 1e-9
SUBJECTS = {"vs30": "Vs30", "moho": "The Moho's depth"}
BELOW = {GROUND: " below the ground", SEA_LEVEL: " below sea level"}
MISFIT_LABELS = {"−stack": "misfit (minus the mean stack)", "rms (s)": "rms residual (s)"}
REMARKS = {"at_edge": "at the edge", "unresolved": "not resolved"}


def number(value: float | None, form: str = ".4g") -> str:
    return "–" if value is None else format(value, form)


def spread(mean: float | None, deviation: float | None) -> str:
    """Both to the deviation's second digit."""
    if mean is None or deviation is None or not deviation >= NO_SPREAD:
        return number(mean)
    digits = max(0, 1 - math.floor(math.log10(deviation)))
    return f"{mean:.{digits}f} ± {deviation:.{digits}f}"


def scaled(factor: int, value: float | None) -> float | None:
    return None if value is None else factor * value


def misfit_label(name: str) -> str:
    return MISFIT_LABELS.get(name, name)


def quantity_of(summary: Json, name: str) -> Quantity:
    return Quantity(name, **summary["quantities"].get(name, {}))


def subjects(summary: Json) -> list[str]:
    """The parameters that the run is mainly about."""
    return [name for name in SUBJECTS if quantity_of(summary, name).role == "subject"]


def unit_shown(summary: Json, result: Json, name: str) -> tuple[int, str]:
    """The factor by which a parameter is multiplied for display, and its unit then."""
    return display_unit(quantity_of(summary, name).unit, result["scale"] == NEAR_SURFACE)


def shows_ensemble(summary: Json, result: Json, asked: bool) -> bool:
    """Under a posterior, the default search's tables are shown only if they are `asked` for."""
    unasked = "posterior" not in result or summary["search"] != "auto"
    return "best" in result and (asked or unasked)


def how_run(kind: Kind, summary: Json, results: list[Json], ensemble: bool) -> str:
    """The search if its `ensemble` is shown, the seed and the backend."""
    how = [f"seed {summary['seed']}"] if kind.methods else []
    if kind.searches and ensemble:
        models = sum(result["evaluations"] for result in results)
        how = [f"search {summary['search']}", *how, f"{models:,} models"]
    return ", ".join([*how, f"on {summary['backend']}"])


def ensemble_warnings(result: Json) -> list[str]:
    """The search's own warnings, where a posterior leads the result."""
    entries = result.get("ensemble_findings", {}).get("diagnostics", ())
    return [f"in the χ² ensemble only, {entry['message']}" for entry in entries]


def parameter_table(summary: Json, result: Json) -> Table:
    groups = {"mean ± deviation": result["ensemble"]}
    if len(result.get("basins", [])) > 1:
        shown = enumerate(result["basins"][:BASINS_SHOWN], 1)
        groups = {f"basin {rank} ({basin['share']:.0%})": basin for rank, basin in shown}
    truth = result.get("truth", {})
    table = [["parameter", "unit", "true", "best", *groups, _range_heading(result), "remark"]]
    for name, best in result["best"]["parameters"].items():
        factor, unit = unit_shown(summary, result, name)
        best_cell = number(scaled(factor, best))
        means = [_spread_of(group, name, factor) for group in groups.values()]
        remark = ", ".join(text for key, text in REMARKS.items() if name in result.get(key, ()))
        if name in result.get("unconstrained", ()):
            best_cell = "–"
            means = ["–"] * len(groups)
            remark = "not constrained by the data"
        span = summary["ranges"].get(name, "derived")
        if name in summary["ranges"] and ":" not in span:
            means = [""] * len(groups)
            span = "fixed"
        true = number(scaled(factor, truth.get(name)))
        table.append([name, unit, true, best_cell, *means, span, remark])
    if not any(row[-1] for row in table[1:]):
        table = without_column(table, "remark")
    return table if truth else without_column(table, "true")


def _spread_of(group: Json, name: str, factor: int) -> str:
    return spread(scaled(factor, group["mean"].get(name)), scaled(factor, group["std"].get(name)))


def _range_heading(result: Json) -> str:
    """A range is shown as `--range` takes it."""
    return "range (km, km/s)" if result["scale"] == NEAR_SURFACE else "range"


def without_column(table: Table, heading: str) -> Table:
    column = table[0].index(heading)
    return [row[:column] + row[column + 1 :] for row in table]


def fact_lines(summary: Json, result: Json) -> Lines:
    best, ensemble = result["best"], result["ensemble"]
    misfits = [number(best["misfit"])]
    misfits += [f"{name} {number(value)}" for name, value in best.get("objectives", {}).items()]
    lines = {f"best {misfit_label(summary['misfit'])}": "; ".join(misfits)}
    if ensemble["rule"]:
        lines["acceptable"] = (
            f"{ensemble['count']:,} models, up to {number(ensemble['threshold'])} "
            f"({ensemble['coverage']})"
        )
        lines["rule"] = ensemble["rule"]
        lines["the table's ±"] = "one deviation of the acceptable models; it is no probability"
    if apart := _apart_from_posterior(summary, result):
        lines["caution"] = (
            f"its mean {apart} is outside the posterior's bounds. Quote the posterior, which "
            "weighs models by their fit"
        )
    lines |= _search_lines(summary["search"], result.get("search", {}))
    if result["unscored"]:
        lines["not scored"] = f"{result['unscored']:,} proposals broke a bound or had no solution"
    return lines | result.get("ensemble_findings", result).get("facts", {})


def _apart_from_posterior(summary: Json, result: Json) -> str:
    """The subject, if the ensemble's mean of it lies outside the posterior's bounds."""
    marginals, means = result.get("posterior", {}).get("parameters", {}), result["ensemble"]["mean"]
    for name in subjects(summary):
        if name in marginals and means.get(name) is not None:
            return "" if marginals[name]["q05"] <= means[name] <= marginals[name]["q95"] else name
    return ""


def _search_lines(method: str, notes: Json) -> Lines:
    lines = {}
    if "run_misfits" in notes and method != "auto":
        lines["runs"] = (
            f"{notes['runs_at_best']} of {len(notes['run_misfits'])} ended "
            "within a step of the best"
        )
        means = [
            f"{name} {spread(mean, notes['run_std'][name])}"
            for name, mean in notes["run_mean"].items()
            if notes["run_std"][name] > NO_SPREAD
        ]
        if means:
            lines["runs"] += f"; mean {', '.join(means)}"
    if "stopped_by" in notes:
        stops = [f"{rule} ({count})" for rule, count in notes["stopped_by"].items() if count]
        lines["GPS stopped by"] = ", ".join(stops)
    if "niches" in notes:
        niches = notes["niches"][:NICHES_SHOWN]
        lines["niches"] = ", ".join(number(niche["misfit"]) for niche in niches)
    return lines


def check_tables(summary: Json, result: Json) -> Iterator[tuple[str, Lines, Table]]:
    """The title, facts and table of a validation and of a recovery test, where there is one."""

    def shown(name: str) -> tuple[int, str]:
        factor, unit = unit_shown(summary, result, name)
        return factor, f"{name} ({unit})" if unit else name

    if check := result.get("validation"):
        yield "Validation", _validation_lines(check), _validation_table(check, result, shown)
    if test := result.get("recovery"):
        yield "Recovery", {"experiment": test["experiment"]}, _recovery_table(test, shown)
        if sampled := test.get("posterior"):
            converged = {"converged": f"{sampled['converged']} of {test['draws']}"}
            yield (
                "Recovery by the posterior",
                converged,
                _bounds_table(sampled, test["draws"], shown),
            )


def _validation_lines(check: Json) -> Lines:
    grid = f"{check['models']:,} models"
    if check["coarsen"] > 1:
        grid += f", coarser than the run's by {check['coarsen']}"
    outcome = "found" if check["optimum_found"] else "missed"
    missed = [
        f"{basin['share']:.0%} of the models, best {number(basin['best']['misfit'])}"
        for basin in check["missed_basins"]
    ]
    return {
        "grid": grid,
        "optimum": f"{number(check['best_misfit'], '.5g')}; the search {outcome} it",
        "acceptable": (
            f"{check['acceptable']:,}, of which the run holds "
            f"{check['found']:,} ({check['share']:.1%})"
        ),
        "missed basins": "; ".join(missed) or "none",
    }


def _validation_table(check: Json, result: Json, shown: Shown) -> Table:
    table = [["parameter", "search", "grid", "bias of mean", "ratio of deviations"]]
    for name, bias in check["mean_bias"].items():
        factor, label = shown(name)
        searched = _spread_of(result["ensemble"], name, factor)
        exact = _spread_of(check, name, factor)
        ratio = number(check["std_ratio"][name], ".2f")
        table.append([label, searched, exact, number(scaled(factor, bias), "+.3g"), ratio])
    return table


def _bounds_table(sampled: Json, draws: int, shown: Shown) -> Table:
    table = [["parameter", "mean width of the 90 % bounds", "they held the truth in"]]
    for name, held in sampled["held"].items():
        factor, label = shown(name)
        width = number(scaled(factor, sampled["width"][name]), ".3g")
        table.append([label, width, f"{held} of {draws}"])
    return table


def _recovery_table(test: Json, shown: Shown) -> Table:
    header = ["parameter", "true", "bias of mean", "stated deviation", "scatter of means"]
    table = [[*header, "within two deviations"]]
    forms = {"truth": ".4g", "bias": "+.3g", "stated_std": ".3g", "scatter": ".3g"}
    for name in test["bias"]:
        factor, label = shown(name)
        numbers = [number(scaled(factor, test[key][name]), form) for key, form in forms.items()]
        table.append([label, *numbers, f"{test['held'][name]} of {test['draws']}"])
    return table


def subject_of(result: Json, name: str) -> str:
    """A subject as a sentence names it. A Moho comes with its datum."""
    return SUBJECTS[name] + BELOW.get(result.get("datum", ""), "") * (name == "moho")
