"""The report of many sites: a picture of them all, a table that sorts, and each site on a click."""

import base64
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

import numpy as np
from jinja2 import Environment, StrictUndefined
from markupsafe import Markup

from gpuinv.common.arrays import Array
from gpuinv.common.quantities import NEAR_SURFACE, display_unit
from gpuinv.common.trees import from_tree
from gpuinv.errors import command_line, counted
from gpuinv.output import many_sites
from gpuinv.output.advice import warnings_with_advice
from gpuinv.output.answer import usual_answer
from gpuinv.output.report import markup
from gpuinv.output.report.site_figures import DEEPEST_CRUSTAL, overview_of
from gpuinv.output.summary import Json, how_run
from gpuinv.problems.problem import Problem
from gpuinv.problems.series import Series, fitted_series
from gpuinv.runs.run_file import RunFile

# A site's profile is drawn this many times deeper than it is resolved.
BELOW_RESOLVED = 1.3
QUANTILE_ARRAYS = ("predicted_q05", "predicted", "predicted_q95")


def sites_page(file: RunFile) -> str:
    summary, kind = file.summary, file.kind
    noun, overview = kind.site_noun, overview_of(file)
    header, *rows = many_sites.site_table(summary, noun)
    image = overview and base64.b64encode(overview.plot.saved("png", markup.SCREEN_DPI)).decode()
    subtitle = f"{counted(summary['site_count'], noun)}, {how_run(kind, summary, [], False)}"
    with file.trusting():
        explorer = markup.Explorer("", markup.asset("sites.js"), {"sites": list(_sites(file))})
    template = Environment(autoescape=True, undefined=StrictUndefined).from_string(
        markup.asset("sites.html")
    )
    return template.render(
        opening=Markup(
            markup.opening(summary["name"], kind.title, subtitle, markup.asset("sites.css"))
        ),
        answer=many_sites.answer(summary, noun),
        warnings=Markup(markup.warnings(warnings_with_advice(summary, file.path, in_page=True))),
        overview=overview,
        image=image,
        noun=noun,
        header=header,
        rows=rows,
        notes=summary["notes"],
        study=file.settings().to_toml(file.shown_name),
        scripts=Markup("".join(markup.interactive(explorer))),
        closing=Markup(markup.closing()),
    )


def _sites(file: RunFile) -> Iterator[Json]:
    # This makes the kind's classes known by their stored names.
    import_module(file.kind.module)
    summary = file.summary
    for result, arrays, tree in zip(
        summary["results"], file.site_arrays(), file.site_problem_trees()
    ):
        site = {"name": result["name"], "warnings": result["warnings"]}
        if tree is None:
            yield site
            continue
        near_surface = result["scale"] == NEAR_SURFACE
        quantiles = np.array([arrays[name] for name in QUANTILE_ARRAYS])
        fitted = fitted_series(from_tree(Problem, tree), quantiles)
        yield site | {
            "answer": usual_answer(summary, result),
            "command": command_line("report", Path(file.path.name), f"--site={result['name']}"),
            "profile": _profile(arrays["profile"], near_surface),
            "fits": [_fit(series, predicted, near_surface) for series, predicted in fitted],
        }


def _rounded(values: Array) -> list[float]:
    return [float(f"{value:.4g}") for value in values]


def _profile(rows: Array, near_surface: bool) -> Json:
    depth, resolved = rows[0], rows[-1] > 0
    deepest = BELOW_RESOLVED * depth[resolved].max() if resolved.any() else np.inf
    rows = rows[
        :, depth <= max(min(deepest, np.inf if near_surface else DEEPEST_CRUSTAL), depth[1])
    ]
    factor, unit = display_unit("km", near_surface)
    chosen = zip(("depth", "low", "median", "high"), factor * rows[[0, 3, 4, 5]])
    return {name: _rounded(row) for name, row in chosen} | {
        "resolved": (rows[-1] > 0).astype(int),
        "unit": unit,
    }


def _fit(series: Series, predicted: Array, near_surface: bool) -> Json:
    factor, unit = display_unit(series.unit, near_surface)
    along_factor, along_unit = display_unit(series.axis_unit, near_surface)
    along, axis = along_factor * series.along, f"{series.axis.capitalize()} ({along_unit})"
    if near_surface and series.axis == "period":
        along, axis = 1 / along, "Frequency (Hz)"
    rows = (series.observed, series.error, *predicted)
    values = zip(("observed", "error", "low", "median", "high"), rows)
    return {
        "title": series.name.replace("_", " ").capitalize(),
        "axis": axis,
        "unit": unit,
        "along": _rounded(along),
        "isTrace": series.axis == "time",
        **{name: _rounded(factor * row) for name, row in values},
    }
