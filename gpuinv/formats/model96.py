"""The model96 format of Computer Programs in Seismology, for profiles and traveltimes alike."""

import logging
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.limits import check_limit
from gpuinv.errors import InputError
from gpuinv.formats.numbers import to_float
from gpuinv.formats.text import Line, numbered, read_text

log = logging.getLogger("gpuinv")
HEADER_LINES = 12
# Files written by hand may have only MODEL on their first line.
START = re.compile(r"\s*MODEL(\.01| *\n.*\n *ISOTROPIC)", re.I)
# By the index of a header line, how it must start.
REQUIRED_HEADER = {2: "ISOTROPIC", 3: "KGS", 6: "CONSTANT"}
# The index of the line that says FLAT EARTH or SPHERICAL EARTH.
SHAPE_LINE = 4
# ETAP, ETAS, FREFP and FREFS, where Q does not vary with frequency and velocities are for 1 Hz.
USUAL_LAST_COLUMNS = (0, 0, 1, 1)


@dataclass(frozen=True)
class Model96:
    # Rows of thickness, Vp, Vs and density.
    layers: Array
    # Rows of Qp and Qs; 0 for no loss.
    quality: Array
    spherical: bool
    # The line of the file that gives each layer.
    lines: list[int]


def recognises(text: str) -> bool:
    return bool(START.match(text))


def read_model96(path: Path, text: str | None = None) -> Model96:
    if text is None:
        text = read_text(path)
    lines = list(numbered(path, text))
    body = [line for line in lines[HEADER_LINES:] if line.text.strip()]
    if not recognises(text) or not body:
        raise InputError(
            f"{path}: not a model96 file, which has MODEL.01, 11 more header "
            "lines, then the layers."
        )
    for index, expected in REQUIRED_HEADER.items():
        if not lines[index].text.strip().upper().startswith(expected):
            lines[index].fail(f"only {expected} models can be read. Convert it.")
    shape = lines[SHAPE_LINE].text.upper()
    if ("FLAT" in shape) == ("SPHER" in shape):
        lines[SHAPE_LINE].fail("it must say FLAT EARTH or SPHERICAL EARTH. Correct it.")
    check_limit("layers", len(body), path)
    rows = _layer_rows(body)
    _warn_of_unused_columns(body)
    quality = rows[:, 4:].copy()
    # The format takes a value below 1 as 1/Q.
    inverse = (quality > 0) & (quality < 1)
    quality[inverse] = 1 / quality[inverse]
    return Model96(
        layers=rows[:, :4],
        quality=quality,
        spherical="SPHER" in shape,
        lines=[line.number for line in body],
    )


def refuse_fluid(path: Path, text: str) -> None:
    """In the words of the commands that take a sea as --water."""
    rows = (line.split() for line in text.split("\n")[HEADER_LINES:])
    if any(to_float(row[2]) == 0 for row in rows if len(row) > 2):
        raise InputError(f"{path} has a fluid layer. Remove it, and give any sea with --water.")


def _layer_rows(body: list[Line]) -> Array:
    layout = "thickness, Vp, Vs, density, Qp, Qs"
    rows = [line.values(line.words(6, layout)[:6], "layer") for line in body]
    for line, row in zip(body, rows):
        vp, vs = row[1:3]
        if min(row) < 0 or vs >= vp:
            line.fail("a layer needs Vp above Vs, and nothing negative. Correct it.")
    return np.array(rows)


def _warn_of_unused_columns(body: list[Line]) -> None:
    for line in body:
        last_columns = map(to_float, line.text.split()[6:])
        # A 0 leaves the column unset.
        if any(value not in (0, usual) for value, usual in zip(last_columns, USUAL_LAST_COLUMNS)):
            log.warning(
                "%s, line %d: ETAP, ETAS, FREFP and FREFS are not used. Q is taken as constant, "
                "and the velocities as those at 1 Hz.",
                line.path,
                line.number,
            )
            return
