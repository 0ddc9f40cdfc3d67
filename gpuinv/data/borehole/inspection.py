"""Logs, models and bounds with depth, for `check`."""

from functools import partial
from pathlib import Path

import numpy as np

from gpuinv.common.inspection import Inspection, UnreadFiles
from gpuinv.common.remarks import Remarks
from gpuinv.common.settings import Settings
from gpuinv.errors import InputError, counted
from gpuinv.formats.catalogues.recognition import read_catalogue
from gpuinv.formats.depth_tables import names_depths, read_depth_table
from gpuinv.formats.text import read_text

# In bytes. No log is larger, and a larger file would be slow to try.
LARGEST = 2**22


def inspect(unread: UnreadFiles, given: Settings) -> list[Inspection]:
    files = unread.take_each(_is_log)
    return [Inspection.of(file, "velocities with depth", partial(_read, file)) for file in files]


def _is_log(file: Path) -> bool:
    """A table that the locators' reader takes as it stands is left to that reader."""
    has_headings = False
    try:
        has_headings = file.stat().st_size < LARGEST and names_depths(read_text(file))
        return has_headings and not read_catalogue(file, "layers")
    except InputError:
        return has_headings


def _read(file: Path) -> Remarks:
    table = read_depth_table(file)
    depths = f"{1000 * table.tops[0]:.4g} to {1000 * table.tops[-1]:.4g} m"
    vs = 1000 * np.array(
        [own for name, own in table.columns.items() if name in ("vs", "vs_low", "vs_high")]
    )
    speeds = f"{np.nanmin(vs, initial=np.inf):.0f} to {np.nanmax(vs, initial=0):.0f} m/s"
    note = f"{counted(len(table.tops), 'layer')} with tops from {depths}, and Vs from {speeds}"
    return Remarks(notes=[note])
