"""A table's cells as text, numbers or times. An error names the line that it comes from."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.errors import InputError
from gpuinv.formats.headings import Column
from gpuinv.formats.numbers import (
    AMBIGUOUS,
    LARGEST,
    MISSING,
    SMALLEST,
    decimal_marks_in,
    split_angle,
    split_unit,
    to_float,
    without_grouping,
)
from gpuinv.formats.text import LONGEST_QUOTE, Rows
from gpuinv.formats.times import DateOrder, parse_times

# Enough to show which decimal mark a table uses, without a second pass over a long one.
ROWS_SEARCHED_FOR_MARKS = 5000


@dataclass
class Table(Rows):
    path: Path
    columns: dict[str, Column]
    headings: list[str]
    # The text above the first row of a table of numbers.
    preamble: str = ""
    # The line of the preamble that the headings come from.
    header: str = ""
    rows: list[list[str]] = field(default_factory=list)
    # The line of the file on which each row starts, counted from 1.
    lines: list[int] = field(default_factory=list)
    # The labels of the rows at the foot, such as "Total", which are not among `rows`.
    summaries: list[str] = field(default_factory=list)

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __len__(self) -> int:
        return len(self.rows)

    def heading(self, name: str) -> str:
        """Empty if the column has none."""
        position = self.columns[name].position
        return " ".join(self.headings[position].split()) if position < len(self.headings) else ""

    def unit(self, name: str) -> str:
        """Empty if none is given, or there is no such column."""
        return self.columns[name].unit if name in self else ""

    def unit_of_cells(self, name: str) -> str:
        """Empty unless every number in the column is followed by the same one."""
        cells = self.text(name, required=False)
        units = (split_unit(cell)[1] for cell in cells if cell.lower() not in MISSING)
        first = next(units, "")
        return first if first and all(unit == first for unit in units) else ""

    def unused_headings(self) -> list[str]:
        """Of the columns that no name matched. One that has cells but no heading is "column N"."""
        used = {column.position for column in self.columns.values()}
        unused = []
        for position, heading in enumerate(self.headings):
            if position in used:
                continue
            if heading.strip():
                unused.append(heading.strip())
            elif any(row[position].strip() for row in self.rows if position < len(row)):
                unused.append(f"column {position + 1}")
        return unused

    def only(self, wanted: Array) -> "Table":
        """With the rows that are wanted."""
        kept = np.flatnonzero(wanted)
        rows = [self.rows[row] for row in kept]
        return replace(self, rows=rows, lines=[self.lines[row] for row in kept])

    def text(self, name: str, required: bool = True) -> list[str]:
        if name not in self:
            return [""] * len(self)
        position = self.columns[name].position
        cells = [row[position].strip() if position < len(row) else "" for row in self.rows]
        if required and "" in cells:
            self.fail(cells.index(""), _is_missing(name))
        joined = "".join(cells)
        if "'" not in joined and '"' not in joined:
            return cells
        # Spreadsheets keep a code as text with ="007" or a leading apostrophe.
        return [
            cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.removeprefix("'")
            for cell in cells
        ]

    def numbers(self, name: str, required: bool = True) -> Array:
        """NaN where an optional value is missing."""
        cells = self.text(name, required)
        values = self.plain_numbers(cells)
        if values is None or (np.abs(values) >= LARGEST).any():
            values = np.array([self.number(row, name, cell) for row, cell in enumerate(cells)])
        values[np.abs(values) < SMALLEST] = 0
        if required:
            self.require(~np.isnan(values), _is_missing(name))
        return values

    def plain_numbers(self, cells: list[str]) -> Array | None:
        """Converts cells in bulk. None if any needs `number`."""
        try:
            values = np.array(cells, float)
        except ValueError:
            return None
        has_commas = any("," in "".join(row) for row in self.rows[:ROWS_SEARCHED_FOR_MARKS])
        return None if has_commas or "_" in "".join(cells) else values

    def quantity(
        self, name: str, sizes: Mapping[str, float], unit: str, required: bool = True
    ) -> Array:
        """The column in `unit`, which is also taken where neither heading nor cells name one."""
        return self.scale(name, sizes, unit) * self.numbers(name, required)

    def scale(self, name: str, sizes: Mapping[str, float], unit: str) -> float:
        """The factor from the column's own unit to `unit`. A unit not in `sizes` is refused."""
        own = self.unit(name) or self.unit_of_cells(name) or unit
        if own not in sizes:
            raise InputError(
                f"{self.path}: the column '{self.heading(name)}' is in a unit that does not suit "
                f"it. Convert its values to {unit}, and say so in its heading."
            )
        self.set_unit(name, own)
        return sizes[own] / sizes[unit]

    def number(self, row: int, name: str, cell: str) -> float:
        if cell.lower() in MISSING:
            return math.nan
        text, unit = split_unit(cell)
        if unit:
            self._check_unit(row, name, cell, unit)
        sign = 1
        if name in ("latitude", "longitude"):
            text, sign = split_angle(text)
        ambiguous = AMBIGUOUS.fullmatch(text)
        if not ambiguous:
            text = without_grouping(text)
        elif ambiguous["mark"] == "," and not self._decimal_marks:
            self.fail(
                row,
                f"{_called(name)} '{cell}' may have a decimal or a thousands comma. Save it "
                "without grouping, with a decimal point.",
            )
        elif self._decimal_marks and ambiguous["mark"] not in self._decimal_marks:
            text = text.replace(ambiguous["mark"], "")
        value = to_float(text)
        if value is None:
            quoted = cell[:LONGEST_QUOTE]
            self.fail(row, f"{_called(name)} is '{quoted}', which is not a number. Correct it.")
        return sign * value

    def times(self, cells: Sequence[str], order: DateOrder) -> Array:
        """Seconds since 1970. The dates may have a column to themselves."""
        dates = self.text("date", required=False)
        moments = [f"{date} {time}" if date and time else time for date, time in zip(dates, cells)]
        return parse_times(moments, order, self.fail)

    def _check_unit(self, row: int, name: str, cell: str, unit: str) -> None:
        expected = self.columns[name].unit if name in self else ""
        if unit != expected:
            self.fail(
                row,
                f"{_called(name)} is '{cell[:LONGEST_QUOTE]}', but that is not the unit of the "
                "column. Give bare numbers in one unit, and name it in the heading.",
            )

    def set_unit(self, name: str, unit: str) -> None:
        """The one that the reader takes the column to be in, and which its cells may repeat."""
        if name in self:
            self.columns[name] = self.columns[name]._replace(unit=unit)

    @cached_property
    def _decimal_marks(self) -> set[str]:
        rows = self.rows[:ROWS_SEARCHED_FOR_MARKS]
        return decimal_marks_in(split_unit(cell.strip())[0] for row in rows for cell in row)


def _called(name: str) -> str:
    return f"column {name}" if name.isdigit() else f"the {name}"


def _is_missing(name: str) -> str:
    return f"{_called(name)} is missing. Fill it in, or remove the row."
