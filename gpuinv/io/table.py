"""The one reader of tables: any separator, decimal mark and spelling of the header."""

import csv
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import zip_longest
from pathlib import Path
from typing import NoReturn

import numpy as np

from gpuinv.arrays import Array
from gpuinv.errors import InputError
from gpuinv.io.text import read_text
from gpuinv.io.times import DateOrder, parse_times

SEPARATORS = ("\t", ";", "|", ",", " ")
MISSING = {"", "na", "n/a", "nan", "null", "none", "-", "#n/a"}
UNITS = (
    "km_s",
    "m_s",
    "s_m",
    "s_km",
    "km",
    "m",
    "ft",
    "s",
    "sec",
    "ms",
    "hz",
    "deg",
    "degrees",
    "utc",
    "gmt",
    "masl",
)
NUMBER = re.compile(r"[+-]?(\d[\d.,' ]*|[.,]\d+)([eE][+-]?\d+)?")
GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
# For each column, its other names.
Columns = Mapping[str, Sequence[str]]


def normalised(heading: str) -> str:
    return re.sub(r"[\W_]+", "_", heading.lower()).strip("_")


def split_unit(heading: str) -> tuple[str, str]:
    name = normalised(heading)
    unit = next((unit for unit in UNITS if name.endswith(f"_{unit}")), "")
    return name.removesuffix(f"_{unit}").replace("_", ""), unit


def _called(column: str) -> str:
    return f"column {column}" if column.isdigit() else f"the {column}"


@dataclass
class Table:
    path: Path
    rows: list[list[str]]
    lines: list[int]
    # The position of each column, and the unit in its heading.
    columns: dict[str, tuple[int, str]]
    headings: list[str]
    preamble: str = ""

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __len__(self) -> int:
        return len(self.rows)

    def unit(self, name: str) -> str:
        return self.columns[name][1]

    def fail(self, row: int, message: str) -> NoReturn:
        raise InputError(f"{self.path}, line {self.lines[row]}: {message}")

    def require(self, good: Array, message: str) -> None:
        if not good.all():
            self.fail(int(good.argmin()), message)

    def text(self, name: str, required: bool = True) -> list[str]:
        if name not in self:
            return [""] * len(self)
        index = self.columns[name][0]
        cells = [row[index].strip() if index < len(row) else "" for row in self.rows]
        if required and "" in cells:
            self.fail(
                cells.index(""), f"{_called(name)} is missing. Fill it in, or remove the row."
            )
        # Spreadsheets keep a code as text with ="007" or a leading apostrophe.
        return [
            cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.removeprefix("'")
            for cell in cells
        ]

    def numbers(self, name: str, required: bool = True) -> Array:
        """NaN where an optional value is missing."""
        cells = self.text(name, required)
        values = np.array([self.number(row, name, cell) for row, cell in enumerate(cells)])
        if required:
            self.require(
                ~np.isnan(values), f"{_called(name)} is missing. Fill it in, or remove the row."
            )
        return values

    def number(self, row: int, name: str, cell: str) -> float:
        if cell.lower() in MISSING:
            return math.nan
        text, sign = cell, 1
        if name in ("latitude", "longitude") and (
            marked := re.fullmatch(r"([\d.,]+) ?°? ?([NSEW])|(.+?) ?°", cell)
        ):
            text, sign = marked[1] or marked[3], -1 if marked[2] in ("S", "W") else 1
        if grouped := GROUPED.fullmatch(text):
            if grouped[1] == "," and not self._decimal_marks:
                self.fail(
                    row,
                    f"{_called(name)} '{cell}' may have a decimal or a thousands comma. Save it "
                    "without grouping, with a decimal point.",
                )
            if self._decimal_marks - {grouped[1]} and grouped[1] not in self._decimal_marks:
                text = text.replace(grouped[1], "")
        elif thousands := re.fullmatch(
            r"[+-]?\d{1,3}([.,' ])\d{3}(\1\d{3})*((?!\1)[.,]\d*)?", text
        ):
            text = (
                text.replace(thousands[1], "")
                if thousands[2] or thousands[3] or thousands[1] in "' "
                else text
            )
        try:
            value = float(text.replace(",", "."))
        except ValueError:
            value = math.nan
        if not abs(value) < 1e15 or "_" in text:
            self.fail(row, f"{_called(name)} is '{cell[:40]}', which is not a number. Correct it.")
        return sign * value

    def times(self, cells: Sequence[str], order: DateOrder) -> Array:
        dates = self.text("date", required=False)
        return parse_times(
            [f"{d} {c}" if d and c else c for d, c in zip(dates, cells)], order, self.fail
        )

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """Those that some number in the table can only be using as a decimal mark."""
        cells = (cell.strip() for row in self.rows[:5000] for cell in row)
        marked = (
            re.search(r"([.,])\d*([eE][+-]?\d+)?$", cell)
            for cell in cells
            if NUMBER.fullmatch(cell) and not GROUPED.fullmatch(cell)
        )
        return {match[1] for match in marked if match and match.string.count(match[1]) == 1}


def _split(lines: Sequence[str], separator: str) -> Iterator[list[str]]:
    if separator == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _headings(line: str, separator: str) -> list[str]:
    line = line.lstrip("#%! ")
    try:
        # A unit in brackets belongs to the heading before it.
        return next(
            _split([re.sub(r" +(?=[(\[])", "", line) if separator == " " else line], separator), []
        )
    except csv.Error:
        return []


def _match(headings: Sequence[str], columns: Columns) -> dict[str, list[tuple[int, str]]]:
    """The headings that give each column, under the first of its names that is used."""
    parts = [split_unit(heading) for heading in headings]
    found = {}
    for column, synonyms in columns.items():
        for name in (column, *synonyms):
            if places := [(i, unit) for i, (heading, unit) in enumerate(parts) if heading == name]:
                found[column] = places
                break
    return found


def read_table(
    path: Path, columns: Columns, required: Sequence[str], text: str | None = None
) -> Table:
    """A table with a header, which may have a title above it."""
    lines = (read_text(path) if text is None else text).split("\n")
    candidates = [
        (n, s, _headings(line, s)) for n, line in enumerate(lines[:200]) for s in SEPARATORS
    ]
    matches = [_match(headings, columns) for _, _, headings in candidates]
    best = max(
        range(len(matches)),
        key=lambda i: (sum(name in matches[i] for name in required), len(matches[i]), -i),
    )
    (header, separator, headings), found = candidates[best], matches[best]
    if missing := [name for name in required if name not in found]:
        where = (
            f"{path}, line {header + 1}: the header has no"
            if found
            else f"{path}: not a format that gpuinv knows, nor a table with a"
        )
        raise InputError(
            f"{where} '{missing[0]}' column. A table here needs: {', '.join(required)}."
        )
    for name, places in found.items():
        if len(places) > 1:
            raise InputError(f"{path}, line {header + 1}: two columns give the {name}. Remove one.")
    table = Table(path, [], [], {name: places[0] for name, places in found.items()}, headings)
    units = _units("".join(lines[header + 1 : header + 2]), separator)
    for name, (place, unit) in table.columns.items():
        table.columns[name] = place, unit or "".join(units[place : place + 1])
    _fill(table, lines, header + 1 + bool(units), separator, len(headings), lines[header])
    return table


def _units(line: str, separator: str) -> list[str]:
    """The cells of a row that holds only units; else none."""
    cells = [normalised(cell) for cell in _headings(line, separator)]
    return cells if any(cells) and set(cells) <= {"", *UNITS} else []


def _starts_the_numbers(line: str, separator: str) -> bool:
    """Even with a spoilt cell, which must be refused and not taken for a header."""
    cells = [cell.strip() for cell in _headings(line, separator)]
    numeric = [
        bool(NUMBER.fullmatch(cell)) and cell[-1] != "," and " " not in cell for cell in cells
    ]
    if len(cells) < 2 or line.lstrip()[:1] in "#%!" or not any(numeric):
        return False
    gaps = sum(cell.lower() in MISSING for cell in cells[:2])
    return 2 * sum(numeric) > len(cells) or sum(numeric[:2]) + gaps == 2 and any(numeric[:2])


def read_numbers(path: Path, text: str | None = None) -> Table:
    """A table of numbers, with or without a header. Its columns are named "1", "2" and so on."""
    lines = (read_text(path) if text is None else text).split("\n")
    rows = ((n, s) for n, line in enumerate(lines[:1000]) for s in ("\t", ";", "|", " ", ","))
    first, separator = next(((n, s) for n, s in rows if _starts_the_numbers(lines[n], s)), (0, ""))
    if not separator:
        raise InputError(
            f"{path}: not a format that gpuinv knows, nor columns of numbers. Check the name."
        )
    above, width = (
        [line for line in lines[:first] if line.strip(" \t;,|`")],
        len(_headings(lines[first], separator)),
    )
    units = _units(above[-1], separator) if len(above) > 1 else []
    header = above[-1 - bool(units)] if above else ""
    headings = _headings(header, separator)
    headings = headings if len(headings) > 1 else _headings(header, " ")
    if (
        len(headings) == width
        and header.lstrip()[:1] not in "#%!"
        and NUMBER.fullmatch(headings[-1].strip())
    ):
        raise InputError(
            f"{path}, line {lines.index(header) + 1}: it is neither a header nor a row of numbers. "
            "Correct it, or start it with #."
        )
    headings = [f"{heading} {unit}" for heading, unit in zip_longest(headings, units, fillvalue="")]
    table = Table(
        path, [], [], {str(i + 1): (i, "") for i in range(width)}, headings, "\n".join(above)
    )
    _fill(table, lines, first, separator, width, header)
    return table


def _fill(
    table: Table, lines: list[str], first: int, separator: str, width: int, header: str
) -> None:
    kept = [
        n
        for n in range(first, len(lines))
        if lines[n].strip(' \t;,|"')
        and not lines[n].lstrip().startswith(("#", "%", "```"))
        and lines[n] != header
    ]
    reader = _split([lines[n] + "\n" for n in kept], separator)
    try:
        start = 0
        for row in reader:
            table.rows.append(row)
            table.lines.append(kept[start] + 1)
            start = reader.line_num  # type: ignore[attr-defined]
            if any(cell.strip() for cell in row[width:]):
                table.fail(
                    -1,
                    f"it has {len(row)} fields where {width} are expected. Check its "
                    "separators and decimal marks.",
                )
            if row[-1].endswith("\n") and start == len(kept):
                table.fail(-1, "a quotation mark is never closed. Close or remove it.")
    except csv.Error as error:
        raise InputError(
            f"{table.path}, line {kept[start] + 1}: {error}. Check its quotation marks."
        ) from None
    if not table.rows:
        raise InputError(f"{table.path} has a header but no rows. Give a file with data.")
    complete = [len(row) >= width for row in table.rows]
    # Between blanks, an empty cell would shift the rest into the wrong columns.
    if separator == " " or (lines[-1].strip() and all(complete[:-1])):
        table.require(
            np.array(complete),
            f"it has fewer than {width} fields. Is the file cut short? Complete the row.",
        )
