"""CSV that is safe to open in a spreadsheet."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np


def _cells(column: Any) -> list[Any]:
    values = np.asarray(column)
    if values.dtype.kind == "f":
        form = "{:.7g}" if values.dtype == np.float32 else "{:.10g}"
        return ["" if value != value else form.format(value) for value in values.tolist()]
    # A spreadsheet would run a name that starts like a formula.
    return [
        f"'{v}" if isinstance(v, str) and v.lstrip(" ").startswith(tuple("=+-@\t\r'")) else v
        for v in values.tolist()
    ]


def csv_text(blocks: Iterable[Mapping[str, Any]]) -> Iterator[str]:
    """From blocks of rows, each given as columns."""
    for number, block in enumerate(blocks):
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        if not number:
            writer.writerow(block)
        writer.writerows(zip(*map(_cells, block.values())))
        yield text.getvalue()
