"""GrowClust's velocity models: rows of depth, Vp and Vs, between which velocity is linear."""

import math
import re
from itertools import pairwise
from pathlib import Path

import numpy as np

from gpuinv.common.limits import check_limit
from gpuinv.formats.catalogues.catalogue import FASTEST_VP, Catalogue, checked_layers
from gpuinv.formats.text import filled_lines

NODE = re.compile(r"[ \t]*(-?[\d.]+)[ \t]+[\d.]+[ \t]+([\d.]+)[ \t]*")
# A gradient becomes layers whose Vp differs by at most this, in km/s.
LARGEST_STEP = 0.1
CHARACTERS_SEARCHED = 10**4


def recognises(text: str) -> bool:
    """Bare numbers are nodes if they start at the surface, and repeat a depth or have no Vs."""
    nodes = [NODE.fullmatch(line) for line in text[:CHARACTERS_SEARCHED].strip().split("\n")[:100]]
    try:
        depths, vs = np.array([node.groups() for node in nodes if node], float).reshape(-1, 2).T
    except ValueError:
        return False
    steps = np.diff(depths)
    is_profile = len(depths) == len(nodes) > 1 and depths[0] <= 0 and (steps >= 0).all()
    return bool(is_profile and ((steps == 0).any() or not vs.any()) and depths[-1] > 0)


def read(path: Path, text: str) -> Catalogue:
    catalogue = Catalogue("GrowClust's model")
    lines = filled_lines(path, text)
    nodes = np.array([line.values(line.words(3, "depth, Vp, Vs")[:3], "node") for line in lines])
    if not nodes[:, 2].any():
        nodes[:, 2] = math.nan
    layers = []
    for line, (top, bottom) in zip(lines, pairwise(nodes)):
        if bottom[0] != top[0]:
            steps = max(
                math.ceil(min(abs(bottom[1] - top[1]), FASTEST_VP) / LARGEST_STEP - 1e-9), 1
            )
            catalogue.tally("gradient", "split into layers", int(top[1] != bottom[1]))
            for step in range(steps):
                shares = np.array([step, step + 0.5, step + 0.5]) / steps
                layers.append((line.number, top + shares * (bottom - top)))
            check_limit("layers", len(layers), path)
    numbers, rows = map(np.array, zip(*layers, (lines[-1].number, nodes[-1])))
    is_new = np.append(True, np.diff(np.nan_to_num(rows[:, 1:]), axis=0).any(axis=1))
    catalogue.layers = checked_layers(path, numbers[is_new].tolist(), rows[is_new])
    return catalogue
