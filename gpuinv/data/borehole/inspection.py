"""Logs, models and bounds with depth, for `check`."""

from pathlib import Path

from gpuinv.common.inspection import Inspection, UnreadFiles
from gpuinv.common.settings import Settings
from gpuinv.errors import InputError, counted
from gpuinv.formats.depth_tables import read_depth_table

# In bytes. No log is larger, and a larger file would be slow to try.
LARGEST = 2**22


def inspect(unread: UnreadFiles, given: Settings) -> list[Inspection]:
    return [
        Inspection(str(file), "velocities with depth", notes=[_note(file)])
        for file in unread.take_each(_note)
    ]


def _note(file: Path) -> str:
    """Empty if the file is no such table."""
    try:
        table = read_depth_table(file) if file.stat().st_size < LARGEST else None
    except InputError:
        return ""
    if table is None:
        return ""
    depths = f"{1000 * table.tops[0]:.4g} to {1000 * table.tops[-1]:.4g} m"
    return (
        f"{counted(len(table.tops), 'layer')} with tops from {depths}: {', '.join(table.columns)}"
    )
