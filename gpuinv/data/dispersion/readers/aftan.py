"""The _DISP.0 and _DISP.1 files of AFTAN.

Their columns are a counter, the filter's period, the instantaneous period, the group velocity,
the phase velocity, and then the amplitude and measures of quality.
"""

from pathlib import Path

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.remarks import FileRemarks
from gpuinv.data.dispersion.readers.curves import CurveFile, Label, described, is_possible
from gpuinv.data.dispersion.readers.statements import not_said
from gpuinv.formats.statements import VELOCITIES

WIDTHS = range(6, 10)
PERIOD_COLUMN = 2
VELOCITY_COLUMNS = {"group": 3, "phase": 4}
# The two periods are mostly within this factor, and so are the two velocities within the next.
PERIOD_FACTOR = 1.3
VELOCITY_FACTOR = 3


def numbers_in(text: str) -> Array | None:
    """None unless they are AFTAN's, which has no header to know it by."""
    try:
        numbers = np.array([line.split() for line in text.split("\n") if line.strip()], float)
    except ValueError:
        return None
    if len(numbers) < 2 or numbers.shape[1] not in WIDTHS:
        return None
    counter, central, instantaneous, group = numbers[:, :4].T
    if not (np.isfinite(numbers[:, :3]).all() and (central > 0).all()):
        return None
    counts_up = (counter == counter.round()).all() and (np.diff(counter) > 0).all()
    if counts_up and _alike(instantaneous, central, PERIOD_FACTOR) and is_possible(group).any():
        return numbers
    return None


def read(path: Path, numbers: Array, label: Label, remarks: FileRemarks) -> CurveFile:
    if label.wave is None:
        raise not_said(path, "wave")
    periods = numbers[:, PERIOD_COLUMN]
    group = numbers[:, VELOCITY_COLUMNS["group"]]
    blocks = []
    for kind, column in VELOCITY_COLUMNS.items():
        velocities = numbers[:, column]
        if label.velocity not in (None, kind):
            remarks.unused.append(f"the {kind} velocities (not asked for)")
        elif kind == "phase" and not _alike(velocities, group, VELOCITY_FACTOR):
            remarks.unused.append("column 5 (no phase velocities)")
        else:
            good = is_possible(velocities) & (periods > 0)
            remarks.count((~good).sum(), f"{kind} point", "with no possible value")
            codes = [label.wave == "love", VELOCITIES.index(kind), label.mode or 0]
            points = zip(periods[good], velocities[good])
            blocks += [[*codes, period, velocity, 0] for period, velocity in points]
    remarks.unused.append("the filter's period, amplitude and signal-to-noise ratio")
    read_as = "AFTAN (instantaneous period in s, km/s, no errors)"
    return described(path, read_as, np.reshape(blocks, (-1, 6)), label, remarks)


def _alike(values: Array, others: Array, factor: float) -> bool:
    close = (values > others / factor) & (values / factor < others)
    return bool(close.mean() >= 0.5)
