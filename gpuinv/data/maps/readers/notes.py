"""What was recognised in a map's files, in words."""

from pathlib import Path

import numpy as np

from gpuinv.data.maps.nodes import ERROR, GROUP, LOVE, MODE, PERIOD, Nodes
from gpuinv.data.maps.readers.points import MapPoints
from gpuinv.errors import counted
from gpuinv.formats.statements import VELOCITIES, WAVES

ORDERS = {"lonlat": "longitude first", "latlon": "latitude first"}


def layout_notes(parts: list[MapPoints], orders: list[str]) -> list[str]:
    files: dict[str, set[Path]] = {}
    for part, order in zip(parts, orders):
        if len(part.rows):
            raw = part.raw
            unit = "per cent from the reference" if part.unit == "%" else part.unit
            # A grid's axes have names, and no order.
            first = "" if raw.lines is None else f"{ORDERS[order]}, "
            reading = f"{raw.layout} ({raw.contents}), {first}in {unit}"
            files.setdefault(reading, set()).add(raw.path)
    return [f"Read {counted(len(paths), 'file')} as {how}." for how, paths in files.items()]


def curve_notes(nodes: Nodes) -> list[str]:
    points = nodes.points
    # One number for each curve, which sorts faster than rows do.
    curves = 4 * points[:, MODE] + 2 * points[:, LOVE] + points[:, GROUP]
    notes = []
    for curve in np.unique(curves):
        rows = points[curves == curve]
        wave, velocity, mode = rows[0, [LOVE, GROUP, MODE]].astype(int)
        name = f"{WAVES[wave].title()} {VELOCITIES[velocity]} velocity"
        if mode:
            name += f", mode {mode}"
        periods = np.unique(rows[:, PERIOD])
        notes.append(
            f"{name}: {counted(len(periods), 'period')} from {periods[0]:g} to {periods[-1]:g} s, "
            f"{counted(len(rows), 'point')}, {np.count_nonzero(rows[:, ERROR]):,} with errors."
        )
    return notes
