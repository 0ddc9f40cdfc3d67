"""The report: one HTML file that needs no network."""

import base64
import json
import re
from collections.abc import Iterable, Iterator
from html import escape
from importlib.resources import files
from pathlib import Path
from typing import Any

from gpuinv import __version__
from gpuinv.errors import InputError
from gpuinv.files import check_output, write_file
from gpuinv.report import explorers, figures
from gpuinv.report.hk_figures import network_map
from gpuinv.report.style import Drawn
from gpuinv.store import RunFile, plain
from gpuinv.summary_tables import (
    Table,
    all_warnings,
    check_tables,
    event_table,
    fact_lines,
    number,
    parameter_table,
    spread,
    station_table,
    unit_of,
)
from gpuinv.view import View, views

POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'"
TITLES = {
    "traveltime": "Crust from local earthquakes",
    "locate": "Hypocentres",
    "hk": "H-κ stacking",
    "dispersion": "Surface-wave dispersion",
    "joint": "Receiver functions and dispersion",
}
HEADLINES = {"moho": "Moho depth", "vpvs": "Vp/Vs", "vs30": "Vs30"}
RESULTS_IN_FULL = 2
STATIONS_DRAWN = 8
EVENTS_LISTED = 2000


def write_report(
    file: RunFile,
    path: Path,
    force: bool = False,
    folder: Path | None = None,
    form: str = "png",
    landscape: tuple[str, ...] | None = None,
) -> None:
    """With a `folder`, every figure is also saved there."""
    if form not in ("png", "pdf", "svg"):
        raise InputError(f"there is no figure format '{form}'. Choose png, pdf or svg.")
    check_output(path, force)
    if path.exists() and path.samefile(file.path):
        raise InputError(f"{path} is the run file itself. Give another name with -o.")
    results = views(file)
    network = network_map(file.summary["results"]) if file.summary["kind"] == "hk" else []
    brief = len(results) > RESULTS_IN_FULL
    drawn = [figures(view, landscape, brief) for view in results[:STATIONS_DRAWN]]
    if folder:
        _save(network, folder, "", form, force)
        for view in results:
            prefix = (
                re.sub(r"[^\w.=-]+", "_", f"{view.member + 1}-{view.result['name']}"[:60]) + "-"
                if len(results) > 1
                else ""
            )
            _save(
                figures(view, landscape) if brief else drawn[view.member],
                folder,
                prefix,
                form,
                force,
            )
    write_file(path, _page(results, network, drawn), force)


def _save(drawn: Iterable[Drawn], folder: Path, prefix: str, form: str, force: bool) -> None:
    for figure in drawn:
        write_file(folder / f"{prefix}{figure.name}.{form}", figure.saved(form), force)


def _asset(name: str) -> str:
    return files("gpuinv.report").joinpath(name).read_text("utf-8")


def _table(table: Table) -> str:
    head = "".join(f"<th>{escape(cell)}</th>" for cell in table[0])
    rows = "".join(
        "<tr>" + "".join(f"<td>{escape(cell)}</td>" for cell in row) + "</tr>" for row in table[1:]
    )
    return (
        f'<div class="scroll"><table><thead><tr>{head}</tr></thead><tbody>'
        f"{rows}</tbody></table></div>"
    )


def _facts(lines: dict[str, str]) -> str:
    return (
        "<dl>"
        + "".join(
            f"<dt>{escape(label)}</dt><dd>{escape(text)}</dd>" for label, text in lines.items()
        )
        + "</dl>"
    )


def _warnings(warnings: list[str]) -> str:
    items = "".join(f"<li>{escape(warning[:1].upper() + warning[1:])}</li>" for warning in warnings)
    return f'<ul class="warnings" aria-label="Warnings">{items}</ul>' if warnings else ""


def _figures(drawn: list[Drawn]) -> Iterator[str]:
    yield '<div class="figures">'
    for figure in drawn:
        image, caption = base64.b64encode(figure.saved("png", 130)).decode(), escape(figure.caption)
        yield (
            f'<figure><img alt="{caption}" src="data:image/png;base64,{image}"><figcaption>'
            f"{caption}</figcaption></figure>"
        )
    yield "</div>"


def _headline(summary: dict[str, Any], result: dict[str, Any]) -> str:
    ensemble, items = result["ensemble"], []
    for name, label in HEADLINES.items():
        if name in result["best"]["parameters"]:
            value = (
                f"{spread(ensemble['mean'][name], ensemble['std'][name])} {unit_of(summary, name)}"
            )
            if name in result["unresolved"]:
                value = "not constrained" if name in result["unconstrained"] else "not resolved"
            elif len(result["basins"]) > 1 and summary["kind"] == "hk":
                value = (
                    f"{number(result['best']['parameters'][name])} "
                    f"{unit_of(summary, name)}, one of several"
                )
            items.append((label, value))
    items.append((summary["misfit"], number(result["best"]["misfit"], ".3g")))
    cells = (
        f"<div><span>{escape(label)}</span><b>{escape(value)}</b></div>" for label, value in items
    )
    return f'<div class="headline">{"".join(cells)}</div>'


def _answer(view: View) -> Iterator[str]:
    summary, result = view.file.summary, view.result
    yield _headline(summary, result) + _warnings(result["warnings"])
    if "events" not in result:
        yield _table(parameter_table(summary, result))
    yield _facts(fact_lines(summary, result))
    for title, lines, table in check_tables(result):
        yield f"<h3>{title}</h3>{_facts(lines)}{_table(table)}"


def _explorer(results: list[View]) -> Iterator[str]:
    data: dict[str, Any]
    if results[0].study.kind == "hk" and results[0].problem.lattice.sizes[:2].min() > 1:
        name, data = "hk", explorers.hk_data(results)
        left_out = len(results) - len(data["stations"])
        note = (
            f" The last {left_out} stations are left out, to keep the page small."
            if left_out
            else ""
        )
        yield (
            "<h2>Try other choices</h2><p>The weights are scaled to sum to "
            f"1.{note}</p>{explorers.HK_CONTROLS}"
        )
    elif "receiver_function" in results[0].problem.objectives:
        name, data = "joint", explorers.joint_data(results[0])
        yield (
            "<h2>Try another rule</h2><p>A sample of the models that the run kept, selected as "
            f"you choose.</p>{explorers.JOINT_CONTROLS}"
        )
    else:
        return
    # With no "<" left in the data, no name can end the script.
    text = json.dumps(plain(data), separators=(",", ":")).replace("<", "\\u003c")
    yield (
        f'<script type="application/json" id="data">{text}</script><script>'
        f"{_asset('plot.js')}{_asset(f'{name}.js')}</script>"
    )


def _page(results: list[View], network: list[Drawn], drawn: list[list[Drawn]]) -> Iterator[str]:
    file, summary = results[0].file, results[0].file.summary
    title, name = TITLES.get(summary["kind"], escape(summary["kind"])), escape(summary["name"])
    how = (
        f"search {summary['search']}, seed {summary['seed']}, "
        f"{sum(r['evaluations'] for r in summary['results']):,} models, "
        * (summary["kind"] != "locate")
    )
    yield (
        '<!doctype html><html lang="en"><head><meta charset="utf-8"><meta name="viewport" '
        'content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{POLICY}"><link '
        'rel="icon" href="data:,">'
        f"<title>{name}: {title}</title><style>{_asset('page.css')}</style></head><body><main>"
        f'<h1>{name}</h1><p class="subtitle">{title}: {escape(how)}on '
        f"{escape(summary['backend'])}</p>"
    )
    if len(results) > RESULTS_IN_FULL:
        yield _table(station_table(summary)) + _warnings(all_warnings(summary))
    else:
        for view in results:
            yield f"<h2>{escape(view.result['name'])}</h2>" * (len(results) > 1)
            yield from _answer(view)
    yield from _figures(network)
    yield from _explorer(results)
    for view, own in zip(results, drawn):
        yield f"<h2>Figures{': ' + escape(view.result['name']) if len(results) > 1 else ''}</h2>"
        if len(results) > RESULTS_IN_FULL:
            yield "<details><summary>Numbers</summary>" + "".join(_answer(view)) + "</details>"
        yield from _figures(own)
    if len(results) > len(drawn):
        yield (
            "<p>For the figures of every station, use <code>gpuinv report "
            "--figures FOLDER</code>.</p>"
        )
    if "events" in results[0].result:
        table = event_table(results[0].result)
        yield (
            f"<h2>Events</h2>{_table(table[: EVENTS_LISTED + 1])}"
            + "<p><code>gpuinv export</code> lists the rest.</p>" * (len(table) > EVENTS_LISTED + 1)
        )
    yield (
        "<h2>Data</h2><ul>"
        + "".join(f"<li>{escape(note)}</li>" for note in summary["notes"])
        + "</ul>"
    )
    yield (
        "<h2>Study</h2><p>Save this as <code>study.toml</code>; <code>gpuinv run "
        f"study.toml</code> repeats the run. Page made by gpuinv {__version__}.</p>"
    )
    yield f'<pre id="study">{escape(file.study)}</pre></main></body></html>\n'
