"""The answer and the table of a run whose sites each have their own posterior, such as a map."""

from statistics import median

from gpuinv.errors import counted
from gpuinv.output.summary import Json, Table, number, subject_of, subjects, unit_shown


def _sampled(summary: Json) -> list[Json]:
    return [result for result in summary["results"] if "posterior" in result]


def _shown(summary: Json, results: list[Json], name: str, key: str) -> tuple[list[float], str]:
    """One statistic of a parameter at the sites that have it, and its unit."""
    having = [result for result in results if name in result["posterior"]["parameters"]]
    factor, unit = unit_shown(summary, having[0], name) if having else (1, "")
    return [factor * result["posterior"]["parameters"][name][key] for result in having], unit


def answer(summary: Json, noun: str) -> str:
    """The range of the subject over the sites where it has converged and is resolved."""
    sampled, total = _sampled(summary), summary["site_count"]
    waiting = total - len(summary["results"])
    if not sampled:
        return f"No {noun} has a result{' yet' if waiting else ''}."
    converged = [result for result in sampled if result["posterior"]["converged"]]
    state = f"{len(converged):,} of {counted(total, noun)} converged"
    if failed := len(summary["results"]) - len(sampled):
        state += f", {failed:,} gave no result"
    if waiting:
        state += f", {waiting:,} remain to be sampled"
    state += f", and the median χ² is {median(result['chi2'] for result in sampled):.2f}"
    present = {name for result in sampled for name in result["posterior"]["parameters"]}
    name = next((name for name in subjects(summary) if name in present), None)
    if name is None:
        return f"No {noun} has a Moho or a Vs30; {state}."
    resolved = [result for result in converged if name not in result["posterior"]["unresolved"]]
    medians, unit = _shown(summary, resolved, name, "q50")
    if not medians:
        return f"{subject_of(sampled[0], name)} is not established at any {noun}; {state}."
    digits = 1 if unit == "km" else 0
    ends = dict.fromkeys(f"{value:.{digits}f}" for value in (min(medians), max(medians)))
    deviation = median(_shown(summary, resolved, name, "std")[0])
    return (
        f"{subject_of(sampled[0], name)} is {' to '.join(ends)} {unit} from place to place, at the "
        f"{counted(len(medians), noun)} where it is established. A {noun}'s own is "
        f"typically uncertain by {deviation:.{digits}f} {unit} (one deviation); {state}."
    )


def overview(summary: Json, noun: str) -> Table:
    """The least, the median and the largest of the subject and the misfit, over the sites."""
    sampled = _sampled(summary)
    columns = {}
    for name in subjects(summary):
        resolved = [result for result in sampled if name not in result["posterior"]["unresolved"]]
        medians, unit = _shown(summary, resolved, name, "q50")
        columns[f"{name} ({unit}), where resolved"] = medians
    columns["mean χ²"] = [result["chi2"] for result in sampled]
    converged = sum(result["posterior"]["converged"] for result in sampled)
    heading = f"{converged:,} of {counted(summary['site_count'], noun)} converged"
    return [[heading, "least", "median", "largest"]] + [
        [name, *(number(pick(values)) for pick in (min, median, max))]
        for name, values in columns.items()
        if values
    ]
