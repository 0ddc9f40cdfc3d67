"""Prints a run's summary. Warnings go to standard error."""

import json
import sys
import textwrap
from collections.abc import Iterator
from pathlib import Path

from gpuinv.cli.app import printable
from gpuinv.kinds import Kind, find_kind
from gpuinv.output import many_sites
from gpuinv.output.answer import answer_of
from gpuinv.output.posterior_summary import posterior_lines, posterior_table, posterior_title
from gpuinv.output.summary import (
    RESULTS_IN_FULL,
    Json,
    Lines,
    Table,
    check_tables,
    ensemble_warnings,
    fact_lines,
    how_run,
    parameter_table,
    shows_ensemble,
)

# The lines of a terminal that a summary fits in, unless --ensemble asks for all.
SCREEN_LINES = 36
# However long the rest is, a table keeps so many rows.
LEAST_ROWS = 8
LINE_LENGTH = 100
# Columns of words; the others hold numbers.
LEFT_ALIGNED = ("range", "range (km, km/s)", "unit", "remark", "warnings")


def show_summary(summary: Json, path: Path, as_json: bool, ensemble: bool = False) -> None:
    """`ensemble` adds the search's tables under a posterior's, and shortens no table."""
    from gpuinv.output.advice import warnings_with_advice

    warnings = warnings_with_advice(summary, path)
    for result in summary["results"]:
        if "site_count" not in summary and shows_ensemble(summary, result, ensemble):
            warnings += ensemble_warnings(result)
    if as_json:
        print(json.dumps(summary, indent=1, allow_nan=False))
    else:
        blocks = list(_blocks(find_kind(summary["kind"]), summary, ensemble))
        # One more line says where the run was written.
        free_lines = None if ensemble else SCREEN_LINES - len(warnings) - 1
        print("\n".join(map(printable, _fitted(blocks, free_lines))))
    sys.stdout.flush()
    for warning in warnings:
        print(printable(f"warning: {warning}"), file=sys.stderr)


class Listing(list[str]):
    """The lines of a table of sites or events, which may lose its last rows."""

    least_lines = 1 + LEAST_ROWS


class Notes(Listing):
    """How the files were read. They give way last, and only to a summary full of warnings."""

    least_lines = 3


def _fitted(blocks: list[list[str]], free_lines: int | None) -> list[str]:
    """Joins the blocks with blank lines, and shortens the listings that overflow the screen."""
    blocks = [block for block in blocks if block]
    excess = sum(len(block) + 1 for block in blocks) - 1 - (free_lines or 0)
    for number, block in reversed(list(enumerate(blocks))):
        if free_lines is None or not isinstance(block, Listing):
            continue
        kept = max(len(block) - excess - 1, block.least_lines)
        if kept < len(block) - 1:
            more = f"  … and {len(block) - kept:,} more: --ensemble lists them all"
            blocks[number] = [*block[:kept], more]
            excess -= len(block) - kept - 1
    return [line for block in blocks for line in (*block, "")][:-1]


def _blocks(kind: Kind, summary: Json, ensemble: bool) -> Iterator[list[str]]:
    results = summary["results"]
    yield Notes(summary["notes"])
    if "site_count" in summary:
        yield _answer(kind, summary, results)
        yield table_lines(many_sites.overview(summary, kind.site_noun))
        if kind.keeps_samples and results:
            yield Listing(table_lines(many_sites.site_table(summary, kind.site_noun)))
    elif kind.site_table and len(results) > RESULTS_IN_FULL:
        yield _answer(kind, summary, results)
        yield Listing(table_lines(kind.site_table(summary)))
    else:
        for result in results:
            yield from _result_blocks(kind, summary, result, ensemble)
    for result in results:
        for title, lines, table in check_tables(summary, result):
            yield [f"{title} of {result['name']}", *_labelled(lines)]
            yield table_lines(table)


def _result_blocks(kind: Kind, summary: Json, result: Json, ensemble: bool) -> Iterator[list[str]]:
    yield _answer(kind, summary, [result])
    if posterior := result.get("posterior"):
        how = how_run(kind, summary, [result], ensemble=False)
        yield [f"{result['name']}: {posterior_title(posterior)}, {how}"]
        yield table_lines(posterior_table(summary, result))
        yield _labelled(posterior_lines(result))
    if not shows_ensemble(summary, result, ensemble):
        return
    title = "χ² ensemble" if posterior else summary["kind"]
    yield [f"{result['name']}: {title}, {how_run(kind, summary, [result], ensemble=True)}"]
    if kind.listing and summary["status"] == "finished":
        yield Listing(table_lines(kind.listing(result)))
    elif result["best"]["parameters"]:
        yield table_lines(parameter_table(summary, result))
    yield _labelled(fact_lines(summary, result))


def _answer(kind: Kind, summary: Json, results: list[Json]) -> list[str]:
    return textwrap.wrap(printable(answer_of(kind, summary, results)), LINE_LENGTH)


def _labelled(lines: Lines) -> list[str]:
    width = max(map(len, lines), default=0)
    return [f"  {label:{width}}  {text}" for label, text in lines.items()]


def table_lines(table: Table) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*table)]
    sides = ["<"] + ["<" if heading in LEFT_ALIGNED else ">" for heading in table[0][1:]]
    rows = (
        [f"{cell:{side}{width}}" for cell, side, width in zip(row, sides, widths)] for row in table
    )
    return ["  " + "  ".join(cells).rstrip() for cells in rows]
