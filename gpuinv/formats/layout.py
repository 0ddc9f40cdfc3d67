"""The one reader of tables: it finds the header, the separator and the rows in a text file."""

import csv
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from gpuinv.common.limits import LIMITS, check_limit
from gpuinv.errors import InputError
from gpuinv.formats.headings import Column, Synonyms, find_columns, units_in
from gpuinv.formats.numbers import MISSING, NUMBER, split_unit, to_float
from gpuinv.formats.roles import role_in_heading
from gpuinv.formats.table import Table
from gpuinv.formats.text import LineError, read_text

# In order of preference. Headings may hold blanks, and numbers may hold commas.
HEADER_SEPARATORS = ("\t", ";", "|", ",", " ")
NUMBER_SEPARATORS = ("\t", ";", "|", " ", ",")
# How far down a file its table may start.
LINES_SEARCHED_FOR_HEADER = 200
LINES_SEARCHED_FOR_NUMBERS = 1000
# How far above its numbers a header may be.
LINES_ABOVE_ROWS = 4
COMMENT_MARKS = ("#", "%", "!")
# Among the rows: comments, and the fence of a table copied from Markdown.
SKIPPED_STARTS = ("#", "%", "```")
# A line of only these is a rule or a fence, and says nothing.
RULES = " \t;,|`#%!-=*_+:"
# Other ways to part headings than the rows' own: a mark, several blanks, or the end of a unit.
HEADING_BREAKS = (r"\|", r"\t+", r"[,;]", r"\s{2,}", r"(?<=[)\]])\s+")
# What a spreadsheet leaves where a formula fails. It starts like a comment, but is a spoilt cell.
SPREADSHEET_ERROR = re.compile(
    r"\s*#(DIV/0!|N/A|NAME\?|NULL!|NUM!|REF!|VALUE!|SPILL!|CALC!|ERROR!|NV|WERT!|ZAHL!|BEZUG!"
    r"|VALEUR!|NOMBRE!|VALOR!|\u00a1(DIV/0|VALOR|REF|NUM)!|N/D)(?=[\s,;|]|$)"
)
# What labels a spreadsheet's row of totals. The short words are codes too if in capitals: MIN, SUM.
SUMMARY = re.compile(
    r"((?i:(grand |sub-? ?)?totals?|average|median|gesamt|moyenne|promedio)"
    r"|\u5408\u8ba1|\u5408\u8a08"  # "total" in Chinese and Japanese
    r"|[Ss]um(me)?|[Mm]ean|[Aa]vg|[Cc]ount|[Mm]in(imum)?|[Mm]ax(imum)?) ?:?"
    r"|(?i:total):? .*"
)


@dataclass(frozen=True)
class _Header:
    """One way to read one line as the header."""

    index: int
    separator: str
    headings: list[str]
    columns: dict[str, list[Column]]


def read_table(
    path: Path, synonyms: Synonyms, required: Sequence[str], text: str | None = None
) -> Table:
    """A table with a header, which may have a title above it and a row of units below it."""
    lines = (read_text(path) if text is None else text).split("\n")
    header = _best_header(lines, synonyms, required)
    _check_header(path, header, required)
    first_row = header.index + 1
    units = units_in(_cells(lines[first_row], header.separator)) if first_row < len(lines) else []
    if units:
        first_row += 1
    columns = {}
    for name, (column,) in header.columns.items():
        unit_below = units[column.position] if column.position < len(units) else ""
        columns[name] = Column(column.position, column.unit or unit_below)
    if "event" in synonyms and len(lines) > LIMITS["events"]:
        _check_events(path, lines[first_row:], header.separator, columns.get("event"))
    table = Table(path, columns, header.headings)
    _add_rows(table, lines, first_row, header.separator, len(header.headings), lines[header.index])
    ends_in_summary = _remove_summaries(table)
    _check_complete(
        table, header.separator, len(header.headings), "" if ends_in_summary else lines[-1]
    )
    return table


def _check_events(path: Path, lines: list[str], separator: str, names: Column | None) -> None:
    """Counts the events before the rows take their memory. With no names, each row is one."""
    events = (line for line in lines if line[:1] not in "#%")
    if names:
        rows = (line.split(separator.strip(" ") or None, names.position + 1) for line in events)
        events = (row[names.position] for row in rows if len(row) > names.position)
    check_limit("events", len(set(events)), path)


def read_numbers(path: Path, text: str | None = None) -> Table:
    """A table of numbers, with or without a header. Its columns are named "1", "2" and so on."""
    lines = (read_text(path) if text is None else text).split("\n")
    first_row, separator = _find_numbers(path, lines)
    first_cells = _cells(lines[first_row], separator)
    width = len(first_cells)
    preamble = [line for line in lines[:first_row] if line.strip(RULES)]
    header, units = _header_and_units(preamble, separator, width)
    headings = _headings(header, separator, width)
    if not _is_comment(header) and _is_spoilt_row(headings, first_cells):
        raise LineError(
            f"{path}, line {lines.index(header) + 1}: it is neither a header nor a row of numbers. "
            "Correct it, or start it with #."
        )
    headings = [f"{heading} {unit}" for heading, unit in zip_longest(headings, units, fillvalue="")]
    columns = {str(position + 1): Column(position) for position in range(width)}
    table = Table(path, columns, headings, preamble="\n".join(preamble), header=header)
    _add_rows(table, lines, first_row, separator, width, header)
    _check_complete(table, separator, width, last_line=lines[-1])
    return table


def _is_spoilt_row(headings: list[str], row_below: list[str]) -> bool:
    """Whether what would be the header is a row with a fault in it."""
    if len(headings) != len(row_below):
        return False
    are_numbers = [bool(NUMBER.fullmatch(heading.strip())) for heading in headings]
    # With a word for a label and one cell spoilt, only one number may be left, in any column.
    has_labels = any(
        cell.strip().isalpha() and cell.strip().lower() not in MISSING for cell in row_below
    )
    return any(are_numbers) if has_labels else are_numbers[-1]


def _is_comment(line: str, marks: tuple[str, ...] = COMMENT_MARKS) -> bool:
    return line.lstrip().startswith(marks) and not SPREADSHEET_ERROR.match(line)


def _csv_reader(lines: Sequence[str], separator: str) -> Any:
    if separator == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _cells(line: str, separator: str) -> list[str]:
    """Of one line, which may be a header and may be commented out."""
    if not SPREADSHEET_ERROR.match(line):
        line = line.lstrip("#%! ")
    if separator == " ":
        # A unit in brackets belongs to the heading before it.
        line = re.sub(r" +(?=[(\[])", "", line)
    try:
        return next(_csv_reader([line], separator), [])
    except csv.Error:
        return []


def _best_header(lines: list[str], synonyms: Synonyms, required: Sequence[str]) -> _Header:
    """The first with the most required columns and, among those, the most known ones."""
    candidates = []
    for index, line in enumerate(lines[:LINES_SEARCHED_FOR_HEADER]):
        for separator in HEADER_SEPARATORS:
            headings = _cells(line, separator)
            candidates.append(_Header(index, separator, headings, find_columns(headings, synonyms)))

    def merit(header: _Header) -> tuple[int, int]:
        return sum(name in header.columns for name in required), len(header.columns)

    return max(candidates, key=merit)


def _check_header(path: Path, header: _Header, required: Sequence[str]) -> None:
    where = f"{path}, line {header.index + 1}"
    missing = [name for name in required if name not in header.columns]
    if missing:
        # One known word among blanks may be part of a sentence.
        if len(header.columns) > (header.separator == " "):
            fault = f"{where}: the header has no"
        else:
            fault = f"{path}: not a format that gpuinv knows, nor a table with a"
        raise InputError(
            f"{fault} '{missing[0]}' column. A table here needs: {', '.join(required)}."
        )
    for name, columns in header.columns.items():
        if len(columns) > 1:
            raise InputError(f"{where}: two columns give the {name}. Remove one.")


def _find_numbers(path: Path, lines: list[str]) -> tuple[int, str]:
    """The index of the first row of numbers, and its separator."""
    for index, line in enumerate(lines[:LINES_SEARCHED_FOR_NUMBERS]):
        for separator in NUMBER_SEPARATORS:
            if _is_row_of_numbers(line, separator) or _is_row_with_words(lines, index, separator):
                return index, separator
    raise InputError(
        f"{path}: not a format that gpuinv knows, nor columns of numbers. Check the name."
    )


def _is_row_of_numbers(line: str, separator: str) -> bool:
    """Even with a spoilt cell, which must be refused and not taken for a header."""
    cells = [split_unit(cell.strip())[0] for cell in _cells(line, separator)]
    if len(cells) < 2 or _is_comment(line):
        return False
    # A blank inside, or a comma at the end, shows that this is not the separator.
    numeric = [
        bool(NUMBER.fullmatch(cell)) and " " not in cell and not cell.endswith(",")
        for cell in cells
    ]
    if sum(numeric) > len(cells) / 2:
        return True
    leading_numbers = sum(numeric[:2])
    leading_gaps = sum(
        cell.lower() in MISSING or bool(SPREADSHEET_ERROR.match(cell)) for cell in cells[:2]
    )
    return leading_numbers > 0 and leading_numbers + leading_gaps == 2


def _is_row_with_words(lines: list[str], index: int, separator: str) -> bool:
    """Such as "Love,phase,5,3.1", if it has headings above it and its like below it."""
    if not 0 < index < len(lines) - 1 or _is_comment(lines[index]):
        return False
    # A comma at the end of a number shows that this is not the separator.
    above, row, below = (
        [to_float(cell) is not None and not cell.endswith(",") for cell in _cells(line, separator)]
        for line in lines[index - 1 : index + 2]
    )
    return sum(row) >= 2 and row == below and above == [False] * len(row)


def _headings(header: str, separator: str, width: int) -> list[str]:
    """A header need not be parted as the rows are: Dinver puts bars in its own."""
    bare = header.strip("#%!| \t")
    if separator != "|" and "|" in bare:
        return [heading.strip() for heading in bare.split("|")]
    headings = _cells(header, separator)
    if len(headings) <= 1:
        headings = _cells(header, " ")
    if len(headings) != width:
        for heading_break in HEADING_BREAKS:
            parts = re.split(heading_break, bare)
            if len(parts) == width:
                return parts
    return headings


def _header_and_units(preamble: list[str], separator: str, width: int) -> tuple[str, list[str]]:
    """The header is the last line above the numbers, unless that one holds only units.

    If it does not have a heading for each column, a line a little above it may.
    """
    if not preamble:
        return "", []
    units = _cells(re.sub(r"[()\[\]]", " ", preamble[-1]), separator)
    if len(preamble) > 1 and units_in(units):
        return preamble[-2], units
    for line in reversed(preamble[-LINES_ABOVE_ROWS:]):
        headings = _headings(line, separator, width)
        roles = [role_in_heading(heading) for heading in headings[:width]]
        is_header = sum(bool(role.kind) for role in roles) > 1 and roles[0].is_abscissa
        if len(headings) == width and (is_header or line is preamble[-1]):
            return line, []
    return preamble[-1], []


def _add_rows(
    table: Table, lines: list[str], first: int, separator: str, width: int, header: str
) -> None:
    """From `lines[first:]`, less blank lines, comments and repeats of the header."""
    kept = [
        index
        for index, line in enumerate(lines[first:], first)
        if line.strip(' \t;,|"') and not _is_comment(line, SKIPPED_STARTS) and line != header
    ]
    reader = _csv_reader([lines[index] + "\n" for index in kept], separator)
    # A row with a quoted cell may take several lines.
    lines_read = 0
    try:
        for row in reader:
            table.rows.append(row)
            table.lines.append(kept[lines_read] + 1)
            lines_read = reader.line_num
            if len(row) > width and any(cell.strip() for cell in row[width:]):
                table.fail(
                    -1,
                    f"it has {len(row)} fields where {width} are expected. Check its "
                    "separators and decimal marks.",
                )
            if row[-1].endswith("\n") and lines_read == len(kept):
                table.fail(-1, "a quotation mark is never closed. Close or remove it.")
    except csv.Error as error:
        raise LineError(
            f"{table.path}, line {kept[lines_read] + 1}: {error}. Check its quotation marks."
        ) from None


def _remove_summaries(table: Table) -> bool:
    """Moves the rows of totals at the foot to `summaries`. Whether there were any."""
    while len(table) > 1:
        label = _label(table.rows[-1])
        # A name that several rows share is an event's or a station's.
        if not SUMMARY.fullmatch(label) or any(_label(row) == label for row in table.rows[:-1]):
            break
        table.summaries.insert(0, label)
        table.rows.pop()
        table.lines.pop()
    return bool(table.summaries)


def _label(row: list[str]) -> str:
    """Its first cell that is neither empty nor a number."""
    cells = (cell.strip() for cell in row)
    return next((cell for cell in cells if cell and not NUMBER.fullmatch(cell)), "")


def _check_complete(table: Table, separator: str, width: int, last_line: str) -> None:
    """A row may leave out its last cells, unless that hides a fault."""
    if not table.rows:
        raise InputError(f"{table.path} has a header but no rows. Give a file with data.")
    complete = [len(row) >= width for row in table.rows]
    # Between blanks, an empty cell would shift the rest into the wrong columns.
    may_have_shifted = separator == " "
    may_be_cut_short = bool(last_line.strip()) and all(complete[:-1])
    if may_have_shifted or may_be_cut_short:
        table.require(
            np.array(complete),
            f"it has fewer than {width} fields. Is the file cut short? Complete the row.",
        )
