"""The exports and the page of a run of many sites, for a kind of data that has none of its own."""

from collections.abc import Iterator
from typing import Any

from gpuinv.formats.spreadsheet import csv_text
from gpuinv.output import many_sites
from gpuinv.output.advice import warnings_with_advice
from gpuinv.output.exported import Export
from gpuinv.output.posterior_summary import bounds_text, quantile_text
from gpuinv.output.summary import Json, number, subjects, unit_shown
from gpuinv.runs.run_file import PROFILE_ROWS, RunFile


def exports(file: RunFile) -> dict[str, Export]:
    return {
        "sites": Export("sites.csv", lambda: csv_text(_site_rows(file.summary))),
        "profiles": Export("profiles.csv", lambda: csv_text(_profile_rows(file))),
    }


def _site_rows(summary: Json) -> Iterator[dict[str, Any]]:
    for result in summary["results"]:
        posterior = result.get("posterior", {})
        row = {key: result.get(key, "") for key in ("name", "latitude", "longitude", "chi2")}
        for name in subjects(summary):
            marginal = posterior.get("parameters", {}).get(name, {})
            row |= {f"{name}_{key}": marginal.get(key, "") for key in ("q05", "q50", "q95")}
        row["converged"] = int(posterior.get("converged", False))
        row["warnings"] = " | ".join(result["warnings"])
        yield {heading: [value] for heading, value in row.items()}


def _profile_rows(file: RunFile) -> Iterator[dict[str, Any]]:
    for result, arrays in zip(file.summary["results"], file.site_arrays()):
        if arrays:
            names = [result["name"]] * arrays["profile"].shape[1]
            yield {"name": names, **dict(zip(PROFILE_ROWS, arrays["profile"]))}


def page(file: RunFile) -> str:
    from gpuinv.output.report import markup

    summary, kind = file.summary, file.kind
    table = [[kind.site_noun, "parameter", "median", "90 % bounds", "mean χ²"]]
    for result in summary["results"]:
        for name, marginal in result.get("posterior", {}).get("parameters", {}).items():
            factor, unit = unit_shown(summary, result, name)
            numbers = [quantile_text(marginal, "q50", factor), bounds_text(marginal, factor)]
            table.append([result["name"], f"{name} ({unit})", *numbers, number(result["chi2"])])
    parts = [
        markup.opening(summary["name"], kind.title, f"on {summary['backend']}"),
        markup.answer(many_sites.answer(summary, kind.site_noun)),
        markup.warnings(warnings_with_advice(summary, file.path, in_page=True)),
        markup.table(table),
        markup.closing(),
    ]
    return "".join(parts)
