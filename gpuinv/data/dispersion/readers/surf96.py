"""The SURF96 lines of Computer Programs in Seismology."""

import re
from pathlib import Path

import numpy as np

from gpuinv.common.remarks import FileRemarks
from gpuinv.data.dispersion.readers.curves import CurveFile, Label, described, is_possible
from gpuinv.formats.statements import MODES
from gpuinv.formats.text import Line, numbered

LAYOUT = "SURF96 R|L C|U flag mode period velocity sigma"
FIELDS = 8


def recognises(text: str) -> bool:
    return bool(re.search(r"^\s*SURF96\s", text, re.M | re.I))


def read(path: Path, text: str, label: Label, remarks: FileRemarks) -> CurveFile:
    points = []
    attenuations = 0
    other_lines = 0
    has_more_fields = False
    for line in numbered(path, text):
        content = line.text.strip()
        if content.upper().startswith("SURF96"):
            has_more_fields |= len(content.split()) > FIELDS
            point = _point(line)
            if point is None:
                attenuations += 1
            else:
                points.append(point)
        elif points and content and not content.startswith(("#", "%")):
            line.fail("it does not start with SURF96. Correct it, or start it with #.")
        elif content:
            other_lines += 1
    remarks.count(attenuations, "line", "of attenuation")
    remarks.count(other_lines, "line", "of comment")
    if has_more_fields:
        remarks.unused.append("the fields after sigma")
    return described(path, "SURF96 (s, km/s, sigma)", np.reshape(points, (-1, 6)), label, remarks)


def _point(line: Line) -> tuple[float, ...] | None:
    """A row of `CurveFile.rows`; None for G, which is attenuation."""
    words = line.words(FIELDS, LAYOUT)
    wave = words[1].upper()
    quantity = words[2].upper()
    if wave not in ("R", "L") or quantity not in ("C", "U", "G"):
        line.fail("the wave must be R or L, and the velocity C or U. Correct it.")
    mode, period, velocity, sigma = line.values(words[4:8], "mode, period, velocity or sigma")
    if quantity == "G":
        return None
    if mode not in MODES or period <= 0 or not is_possible(velocity) or sigma < 0:
        line.fail(
            "it needs a whole mode number, a positive period, and a velocity in km/s. Correct it."
        )
    return wave == "L", quantity == "U", mode, period, velocity, sigma
