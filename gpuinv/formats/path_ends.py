"""Recognises files of paths, whose velocities lie between two places and not at one."""

import re
from pathlib import Path

from gpuinv.formats.headings import words_of
from gpuinv.formats.table import Table
from gpuinv.formats.text import read_bytes

FIRST, SECOND = (
    "1|a|src|source|ev|evt|event|from|start",
    "2|b|rec|rcv|receiver|st|sta|station|to|end",
)
# Patterns for the words of a heading, in the order lat1, lon1, lat2, lon2.
ENDS = [
    rf"(({angle}) ?({end})|(sta(tion)? ?)?({end}) ?({angle}))( deg(rees)?)?"
    for end in (FIRST, SECOND)
    for angle in ("la|lat|latitude", "lo|lon|long|longitude")
]
NUMBER = r"[-+]?\d+\.?\d*"
# A source's line in DSurfTomo's layout: its place, and the numbers of a period, wave and velocity.
SOURCE_LINE = re.compile(rf"\s*#\s*({NUMBER})\s+({NUMBER})\s+(\d+)\s+([12])\s+([01])\s*")
MEASURED, MEASURED_START = "paths.csv", b"path,file,"
NOT_A_MAP = (
    "holds velocities along paths, and not at places. `gpuinv tomography` makes maps of them."
)


def end_columns(table: Table) -> list[str]:
    """The columns of lat1, lon1, lat2 and lon2; none unless the table has all four."""
    words = {column: words_of(table.heading(column)) for column in table.columns}
    found = [[column for column in words if re.fullmatch(end, words[column])] for end in ENDS]
    return [columns[0] for columns in found] if all(found) else []


def is_dsurftomo(text: str) -> bool:
    return bool(SOURCE_LINE.fullmatch(text.lstrip().partition("\n")[0]))


def lists_measured_curves(path: Path) -> bool:
    """Whether it is the list of paths in a folder that `measure` wrote."""
    return path.is_file() and read_bytes(path, len(MEASURED_START)) == MEASURED_START
