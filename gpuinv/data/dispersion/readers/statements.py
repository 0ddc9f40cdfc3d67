"""Which curve each row of a table belongs to, by the lines above it."""

import re
from pathlib import Path

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.remarks import FileRemarks
from gpuinv.data.dispersion.readers.curves import Label
from gpuinv.errors import InputError, counted
from gpuinv.formats.headings import normalised
from gpuinv.formats.statements import UNNUMBERED, VELOCITIES, WAVES, Statement, statement
from gpuinv.formats.table import Table
from gpuinv.formats.text import LONGEST_QUOTE

NAMES = {"wave": WAVES, "velocity": VELOCITIES}
# Geopsy's and swprepost's lines that stand between a header and its rows.
BLOCK_TITLE = re.compile(r"^#\W*(mode[ :=]+\d+|cpu time.*)\W*$", re.I)


def without_block_titles(text: str) -> str:
    """So that the last line above the numbers is the header. The lines keep their numbers."""
    return "\n".join("" if BLOCK_TITLE.match(line) else line for line in text.split("\n"))


def statements_in(text: str, table: Table) -> list[Statement]:
    """One for each line that is not a row."""
    rows = set(table.lines)
    return [
        statement(line, number)
        for number, line in enumerate(text.split("\n"), 1)
        if number not in rows and normalised(line)
    ]


def not_said(path: Path, what: str) -> InputError:
    also = " (and --velocity phase|group, unless it says that)" if what == "wave" else ""
    return InputError(
        f"{path} does not say which {what} it holds. Give --{what} {'|'.join(NAMES[what])}{also}, "
        "or --curve FILE,WAVE,VELOCITY."
    )


def codes_by_row(table: Table, statements: list[Statement], what: str, label: Label) -> Array:
    """The wave, velocity or mode that the lines above each row name; else the user's.

    Lines with no row between them speak together. If they name several, the user chooses.
    """
    named_above: dict[int, set[int]] = {0: set()}
    first_rows = np.searchsorted(table.lines, [said.line for said in statements])
    for said, row in zip(statements, first_rows):
        if row < len(table) and getattr(said, what):
            named_above.setdefault(int(row), set()).update(getattr(said, what))
    codes = [_choose(table, row, named, what, label) for row, named in named_above.items()]
    return np.repeat(codes, np.diff([*named_above, len(table)]))


def _choose(table: Table, row: int, named: set[int], what: str, label: Label) -> int:
    if len(named) == 1 and UNNUMBERED not in named:
        return min(named)
    given = getattr(label, what)
    if what != "mode":
        if given is None:
            raise not_said(table.path, what)
        return NAMES[what].index(given)
    if named and (given is None or (given == 0 and named == {UNNUMBERED})):
        table.fail(
            row,
            "the lines above it leave its mode in doubt. Give --mode N, where 0 is the "
            "fundamental, or put '# Mode N' in their place.",
        )
    return given or 0


def name_unused_lines(statements: list[Statement], header: str, remarks: FileRemarks) -> None:
    idle = [
        said
        for said in statements
        if said.text != header and not (said.wave or said.velocity or said.mode)
    ]
    if idle:
        first = " ".join(idle[0].text.split())[:LONGEST_QUOTE]
        remarks.unused.append(
            f"{counted(len(idle), 'line')} of comment, from line {idle[0].line} ('{first}')"
        )
