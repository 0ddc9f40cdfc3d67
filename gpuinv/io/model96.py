"""The model96 format of Computer Programs in Seismology."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gpuinv.arrays import Array
from gpuinv.errors import InputError
from gpuinv.io.catalogue import Catalogue, checked_layers
from gpuinv.io.text import numbered, read_text
from gpuinv.limits import check_limit


@dataclass(frozen=True)
class Model96:
    # Rows of thickness, Vp, Vs and density.
    layers: Array
    # Rows of Qp and Qs; 0 for no loss.
    quality: Array
    spherical: bool
    lines: list[int]


def recognises(text: str) -> bool:
    return text.lstrip().upper().startswith("MODEL.01")


def read_model96(path: Path, text: str | None = None) -> Model96:
    text = read_text(path) if text is None else text
    lines = list(numbered(path, text))
    body = [line for line in lines[12:] if line.text.strip()]
    if not recognises(text) or not body:
        raise InputError(
            f"{path}: not a model96 file, which has MODEL.01, 11 more header "
            "lines, then the layers."
        )
    for number, expected in ((2, "ISOTROPIC"), (3, "KGS"), (6, "CONSTANT")):
        if not lines[number].text.strip().upper().startswith(expected):
            lines[number].fail(f"only {expected} models can be read. Convert it.")
    check_limit("layers", len(body), path)
    layout = "thickness, Vp, Vs, density, Qp, Qs"
    rows = np.array(
        [[line.value(word, "layer") for word in line.words(6, layout)[:6]] for line in body]
    )
    for line, row in zip(body, rows):
        if row.min() < 0 or row[2] >= row[1]:
            line.fail("a layer needs Vp above Vs, and nothing negative. Correct it.")
    quality = rows[:, 4:]
    quality = np.divide(1, quality, out=quality.copy(), where=(quality > 0) & (quality < 1))
    return Model96(
        rows[:, :4], quality, "SPHER" in lines[4].text.upper(), [line.number for line in body]
    )


def read(path: Path, text: str) -> Catalogue:
    model = read_model96(path, text)
    thickness = model.layers[:, 0]
    rows = np.column_stack([np.cumsum(thickness) - thickness, model.layers[:, 1:3]])
    return Catalogue("model96", layers=checked_layers(path, model.lines, rows))
