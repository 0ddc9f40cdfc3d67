"""CSV that is safe to open in a spreadsheet."""

import csv
import io
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

# A spreadsheet would run text that starts like a formula, and drop a leading apostrophe. Our own
# reader would take a row that starts with #, % or a Markdown fence for a comment.
UNSAFE_STARTS = (*"=+-@\t\r'#%", "```")


def csv_text(blocks: Iterable[Mapping[str, Any]]) -> Iterator[str]:
    """From blocks of rows, each given as columns."""
    for number, block in enumerate(blocks):
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        if number == 0:
            writer.writerow(block.keys())
        columns = [_cells(column) for column in block.values()]
        writer.writerows(zip(*columns))
        yield text.getvalue()


def _cells(column: Any) -> list[Any]:
    values = np.asarray(column)
    if values.dtype.kind == "f":
        form = "{:.7g}" if values.dtype == np.float32 else "{:.10g}"
        return ["" if math.isnan(value) else form.format(value) for value in values.tolist()]
    return [_kept_as_text(value) if isinstance(value, str) else value for value in values.tolist()]


def _kept_as_text(text: str) -> str:
    return f"'{text}" if text.lstrip(" ").startswith(UNSAFE_STARTS) else text
