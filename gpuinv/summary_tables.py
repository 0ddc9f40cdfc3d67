"""A run's summary as tables of text, for the terminal and the report. It imports nothing heavy."""

import math
from collections.abc import Iterator
from typing import Any

# The first row is the header.
Table = list[list[str]]
Entry = dict[str, Any]


def number(value: float | None, form: str = ".4g") -> str:
    return "–" if value is None else format(value, form)


def spread(mean: float | None, deviation: float | None) -> str:
    """Both to the deviation's second digit."""
    if mean is None or not deviation or deviation < 1e-9:
        return number(mean)
    digits = max(0, 1 - math.floor(math.log10(deviation)))
    return f"{mean:.{digits}f} ± {deviation:.{digits}f}"


def unit_of(summary: Entry, name: str) -> str:
    return summary["units"].get(name, {"moho": "km", "ps_p": "s", "vs30": "km/s"}.get(name, ""))


def parameter_table(summary: Entry, result: Entry) -> Table:
    ensemble, truth, basins = result["ensemble"], result.get("truth", {}), result.get("basins", [])
    groups = (
        {f"basin {n} ({b['share']:.0%})": b for n, b in enumerate(basins[:4], 1)}
        if len(basins) > 1
        else {"mean ± deviation": ensemble}
    )
    table = [["parameter", "unit", *["true"] * bool(truth), "best", *groups, "range", "remark"]]
    for name, best in result["best"]["parameters"].items():
        values = [
            number(best),
            *(spread(g["mean"].get(name), g["std"].get(name)) for g in groups.values()),
        ]
        remarks = [
            text
            for key, text in (("at_edge", "at the edge"), ("unresolved", "not resolved"))
            if name in result.get(key, ())
        ]
        if name in result.get("unconstrained", ()):
            values, remarks = ["–"] * len(values), ["not constrained by the data"]
        span = summary["ranges"].get(name, "derived")
        if name in summary["ranges"] and ":" not in span:
            values[1:], span = [""] * len(groups), "fixed"
        table.append(
            [
                name,
                unit_of(summary, name),
                *[number(truth.get(name))] * bool(truth),
                *values,
                span,
                ", ".join(remarks),
            ]
        )
    return table if any(row[-1] for row in table[1:]) else [row[:-1] for row in table]


def fact_lines(summary: Entry, result: Entry) -> dict[str, str]:
    best, ensemble = result["best"], result["ensemble"]
    parts = "".join(
        f"; {name} {number(value)}" for name, value in best.get("objectives", {}).items()
    )
    lines = {summary["misfit"]: number(best["misfit"]) + parts}
    if ensemble["rule"]:
        lines["acceptable"] = (
            f"{ensemble['count']:,} models, up to {number(ensemble['threshold'])} "
            f"({ensemble['coverage']})"
        )
        lines["rule"] = ensemble["rule"]
    search = result.get("search", {})
    if "run_misfits" in search and summary["search"] != "auto":
        means = ", ".join(
            f"{name} {spread(mean, search['run_std'][name])}"
            for name, mean in search["run_mean"].items()
            if search["run_std"][name] > 1e-9
        )
        lines["runs"] = (
            f"{search['runs_at_best']} of {len(search['run_misfits'])} ended "
            "within a step of the best" + (f"; mean {means}" if means else "")
        )
    if "stopped_by" in search:
        lines["GPS stopped by"] = ", ".join(
            f"{rule} ({count})" for rule, count in search["stopped_by"].items() if count
        )
    if "niches" in search:
        lines["niches"] = ", ".join(number(niche["misfit"]) for niche in search["niches"][:6])
    if result["unscored"]:
        lines["not scored"] = f"{result['unscored']:,} proposals broke a bound or had no solution"
    return lines | result.get("facts", {})


def all_warnings(summary: Entry) -> list[str]:
    """One that every result has is given once."""
    results = summary["results"]
    shared = [
        w
        for w in (results or [{"warnings": []}])[0]["warnings"]
        if all(w in r["warnings"] for r in results)
    ]
    return shared + [f"{r['name']}: {w}" for r in results for w in r["warnings"] if w not in shared]


def event_table(result: Entry) -> Table:
    forms = {
        "latitude": ".4f",
        "longitude": ".4f",
        "depth_km": ".1f",
        "rms": ".3f",
        "horizontal_error_km": ".1f",
        "depth_error_km": ".1f",
        "gap": ".0f",
        "picks": "d",
    }
    header = ["event", "time", "latitude", "longitude", "depth", "rms", "±xy", "±z", "gap", "picks"]
    return [header] + [
        [
            e["event"],
            (e["time"] or "–")[:22],
            *(number(e[key], form) for key, form in forms.items()),
        ]
        for e in result["events"]
    ]


def station_table(summary: Entry) -> Table:
    known = any("truth" in result for result in summary["results"])
    header = ["station", "Moho (km)", "Vp/Vs", *["true"] * known, "Ps−P (s)", "stack", "traces"]
    table = [[*header, "latitude", "longitude", "warnings"]]
    for result in summary["results"]:
        station, best, delay = result.get("station", {}), result["best"], result.get("ps_p", {})
        errors = result.get("bootstrap", result["ensemble"])["std"]
        table.append(
            [
                result["name"],
                *(spread(best["parameters"].get(n), errors.get(n)) for n in ("moho", "vpvs")),
                *[", ".join(map(number, result.get("truth", {}).values()))] * known,
                spread(delay.get("delay"), delay.get("error")),
                number(best["misfit"] and -best["misfit"]),
                number(station.get("traces"), "d"),
                *(number(station.get(key), ".4f") for key in ("latitude", "longitude")),
                str(len(result["warnings"])),
            ]
        )
    return table


def check_tables(result: Entry) -> Iterator[tuple[str, dict[str, str], Table]]:
    """The title, facts and table of a validation and of a recovery test, where there is one."""
    if check := result.get("validation"):
        lines = {
            "grid": f"{check['models']:,} models"
            + (f", coarser than the run's by {check['coarsen']}" if check["coarsen"] > 1 else ""),
            "optimum": (
                f"{number(check['best_misfit'], '.5g')}; the search "
                f"{'found' if check['optimum_found'] else 'missed'} it"
            ),
            "acceptable": (
                f"{check['acceptable']:,}, of which the run holds "
                f"{check['found']:,} ({check['share']:.1%})"
            ),
            "missed basins": "; ".join(
                f"{b['share']:.0%} of the models, best {number(b['best']['misfit'])}"
                for b in check["missed_basins"]
            )
            or "none",
        }
        ensemble = result["ensemble"]
        rows = [
            [
                name,
                spread(ensemble["mean"][name], ensemble["std"][name]),
                spread(check["mean"][name], check["std"][name]),
                number(bias, "+.2g"),
                number(check["std_ratio"][name], ".2f"),
            ]
            for name, bias in check["mean_bias"].items()
        ]
        yield (
            "Validation",
            lines,
            [["parameter", "search", "grid", "bias of mean", "ratio of deviations"], *rows],
        )
    if test := result.get("recovery"):
        rows = [
            [
                name,
                number(test["truth"][name]),
                number(bias, "+.2g"),
                number(test["stated_std"][name], ".2g"),
                number(test["scatter"][name], ".2g"),
                f"{test['held'][name]} of {test['draws']}",
            ]
            for name, bias in test["bias"].items()
        ]
        header = [
            "parameter",
            "true",
            "bias of mean",
            "stated deviation",
            "scatter of means",
            "within two deviations",
        ]
        yield "Recovery", {"experiment": test["experiment"]}, [header, *rows]
