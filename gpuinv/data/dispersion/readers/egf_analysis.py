"""The CDisp and GDisp files of EGFAnalysisTimeFreq.

Two lines give the stations' longitudes and latitudes. Each line after them has a period, a
velocity, an error, and 1 if that period was picked or 0 if it was not.
"""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from gpuinv.common.remarks import FileRemarks
from gpuinv.data.dispersion.readers.curves import CurveFile, Label, described, is_possible
from gpuinv.data.dispersion.readers.statements import not_said
from gpuinv.formats.text import Line, filled_lines

START = re.compile(r"(?: *-?\d+\.\d+[ \t]+-?\d+\.\d+[ \t]*\n){2} *(?:\d+\.\d+[ \t]+){3}[01]\s")
STATION_LINES = 2
LAYOUT = "period, velocity, error, and 1 or 0"
FIELDS = 4
# Only the file's name says which velocity it holds.
VELOCITY_BY_PREFIX = {"cdisp": "phase", "gdisp": "group"}


def recognises(text: str) -> bool:
    return bool(START.match(text))


def read(path: Path, text: str, label: Label, remarks: FileRemarks) -> CurveFile:
    prefix = path.name.lower().partition(".")[0]
    velocity = VELOCITY_BY_PREFIX.get(prefix, label.velocity)
    if label.wave is None:
        raise not_said(path, "wave")
    if velocity is None:
        raise not_said(path, "velocity")
    codes = replace(label, velocity=velocity).codes()
    lines = filled_lines(path, text)
    points = [_point(line) for line in lines[STATION_LINES:]]
    rows = [(*codes, *point) for point in points if point]
    remarks.count(len(points) - len(rows), "period", "not picked")
    remarks.unused.append("the stations' coordinates")
    read_as = "EGFAnalysisTimeFreq (s, km/s, sigma)"
    return described(path, read_as, np.reshape(rows, (-1, 6)), label, remarks)


def _point(line: Line) -> tuple[float, float, float] | None:
    """None if it was not picked."""
    words = line.words(FIELDS, LAYOUT)
    if len(words) > FIELDS or words[-1] not in ("0", "1"):
        line.fail(f"it does not end in 1 or 0 after three numbers. Write: {LAYOUT}.")
    if words[-1] == "0":
        return None
    period, velocity, error = line.values(words[:-1], "period, velocity or error")
    if period <= 0 or not is_possible(velocity) or error < 0:
        line.fail("it needs a positive period, and a velocity in km/s. Correct it, or end it in 0.")
    return period, velocity, error
