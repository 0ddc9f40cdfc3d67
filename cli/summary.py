"""Prints a run's summary. Warnings go to standard error."""

import json
import sys
from collections.abc import Sequence
from typing import Any

from gpuinv.cli.options import printable

from gpuinv.summary_tables import (
    Table,
    all_warnings,
    check_tables,
    event_table,
    fact_lines,
    parameter_table,
    station_table,
)

EVENTS_SHOWN = 40
# Past this many results, each gets one row.
RESULTS_IN_FULL = 2


def show_summary(summary: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print(json.dumps(summary, indent=1, allow_nan=False))
    else:
        _print_text(summary)
    sys.stdout.flush()
    for warning in all_warnings(summary):
        print(printable(f"warning: {warning}"), file=sys.stderr)


def _print_text(summary: dict[str, Any]) -> None:
    for note in summary["notes"]:
        print(printable(note))
    if len(summary["results"]) > RESULTS_IN_FULL and summary["kind"] == "hk":
        print_table(station_table(summary))
        shown = []
    else:
        shown = summary["results"]
    for result in shown:
        how = (
            ""
            if summary["kind"] == "locate"
            else f"search {summary['search']}, seed {summary['seed']}, "
            f"{result['evaluations']:,} models, "
        )
        print(
            printable(f"{result['name']}: {summary['kind']}, {how}on {summary['backend']}").join(
                ("\n", "")
            )
        )
        if "events" in result:
            print_table(event_table(result)[: EVENTS_SHOWN + 1])
            if len(result["events"]) > EVENTS_SHOWN:
                print(
                    f"  … and {len(result['events']) - EVENTS_SHOWN:,} more: see "
                    "--json, or `gpuinv export`"
                )
        elif result["best"]["parameters"]:
            print_table(parameter_table(summary, result))
        print()
        _print_lines(fact_lines(summary, result))
    for result in summary["results"]:
        for title, lines, table in check_tables(result):
            print(printable(f"{title} of {result['name']}").join(("\n", "")))
            _print_lines(lines)
            print_table(table)


def _print_lines(lines: dict[str, str]) -> None:
    width = max(map(len, lines), default=0)
    for label, text in lines.items():
        print(printable(f"  {label:{width}}  {text}"))


def print_table(
    table: Table, left: Sequence[str] = ("range", "unit", "remark", "warnings")
) -> None:
    widths = [max(len(row[i]) for row in table) for i in range(len(table[0]))]
    print()
    for row in table:
        cells = (
            f"{cell:<{width}}" if i == 0 or table[0][i] in left else f"{cell:>{width}}"
            for i, (cell, width) in enumerate(zip(row, widths))
        )
        print(printable("  " + "  ".join(cells).rstrip()))
