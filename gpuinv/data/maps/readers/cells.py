"""The numbers of a text file. Plain ones are read in bulk, since a map has many."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.formats.layout import read_numbers
from gpuinv.formats.table import Table

STARTS_WITH_NUMBER = re.compile(r"^[ \t]*[+-]?\.?\d", re.M)


@dataclass(frozen=True)
class Cells:
    # It holds only the first row if `plain` holds them all.
    table: Table
    plain: Array | None
    lines: Array

    @property
    def width(self) -> int:
        return len(self.table.columns)

    def numbers(self, position: int) -> Array:
        if self.plain is not None:
            return self.plain[:, position]
        return self.table.numbers(str(position + 1), required=False)

    def words(self, position: int) -> Array:
        if self.plain is not None:
            return self.plain[:, position].astype(str)
        return np.char.lower(self.table.text(str(position + 1)))


def read_cells(path: Path, text: str) -> Cells:
    first_row = STARTS_WITH_NUMBER.search(text)
    if first_row:
        above = text[: first_row.start()]
        rows = text[first_row.start() :].rstrip().split("\n")
        plain = _plain_numbers(rows)
        if plain is not None:
            table = read_numbers(path, f"{above}{rows[0]}\n")
            if len(table) == 1 and len(table.columns) == plain.shape[1]:
                return Cells(table, plain, table.lines[0] + np.arange(len(rows)))
    table = read_numbers(path, text)
    return Cells(table, None, np.array(table.lines))


def _plain_numbers(rows: list[str]) -> Array | None:
    """None if anything else is among them, which the general reader then reads or names."""
    try:
        numbers = np.loadtxt(rows, delimiter="," if "," in rows[0] else None, ndmin=2)
    except ValueError:
        return None
    return numbers if len(numbers) == len(rows) else None
