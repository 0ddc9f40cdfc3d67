"""The crusts of CRUST1.0 and LITHO1.0: half to fit the prior, and half to judge it.

Both models are smooth, so `detailed` adds the gradients and the fine layers that they leave out.
"""

import csv
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from trials.earths import Earth
from trials.logs import DATA

# In degrees. The halves are the colours of a chequerboard, since neighbouring nodes are alike.
SQUARE = 20
# In km: the thickness of the sediment under which a crust counts as a basin.
BASIN = 2.0
WIDEST_MOHO = 8.0
# The deviation of ln Vs in fine layers, and their correlation length in km.
CRUST_ROUGHNESS, MANTLE_ROUGHNESS, CORRELATION_LENGTH = 0.025, 0.01, 2.0


@dataclass(frozen=True)
class Crust(Earth):
    """An Earth that knows its Moho, whatever the velocities about it."""

    moho_depth: float
    sediment: float

    @property
    def moho(self) -> float:
        return self.moho_depth

    @property
    def in_crust(self) -> np.ndarray:
        return self.tops < self.moho - 1e-6


def _is_held_out(latitude: np.ndarray | float, longitude: np.ndarray | float) -> np.ndarray:
    return np.asarray((latitude // SQUARE + longitude // SQUARE) % 2 == 1)


def _crust(rows: np.ndarray, mantle_rows: int) -> Crust:
    """From rows of thickness, Vp, Vs and density, of which the last are the mantle's."""
    moho = rows[:-mantle_rows, 0].sum()
    sediment = rows[: -mantle_rows - 3, 0].sum()
    thickness, *properties = rows[np.append(rows[:-1, 0] > 0, True)].T
    return Crust(np.cumsum(thickness) - thickness, *properties, moho, sediment)


def litho1(held_out: bool) -> list[Crust]:
    """Land nodes (Pasyanos et al. 2014), each with a lid and an asthenosphere."""
    with open(DATA / "earths/litho1-land300.csv") as file:
        nodes = [list(rows) for _, rows in groupby(csv.DictReader(file), lambda row: row["node"])]
    names = ("thickness_km", "vp", "vs", "rho")
    return [
        _crust(np.array([[float(row[name]) for name in names] for row in rows]), 2)
        for rows in nodes
        if _is_held_out(float(rows[0]["lat"]), float(rows[0]["lon"])) == held_out
    ]


def crust1(held_out: bool, sea: bool, count: int) -> list[Crust]:
    """Nodes with no ice (Laske et al. 2013), drawn by area. Depths count from the solid's top."""
    model = dict(np.load(DATA / "earths/crust1.npz"))
    thickness = -np.diff(model["top_km"], append=model["top_km"][:, -1:]).astype(float)
    usable = (thickness[:, 0] > 1 if sea else thickness[:, 0] == 0) & (thickness[:, 1] == 0)
    usable &= _is_held_out(model["lat"], model["lon"]) == held_out
    weights = usable * np.cos(np.radians(model["lat"].astype(float)))
    nodes = np.random.default_rng(0).choice(len(weights), count, p=weights / weights.sum())
    rows = np.stack([thickness, model["vp"], model["vs"], model["rho"]], axis=-1)
    return [_crust(rows[node, 2:], 1) for node in nodes]


def detailed(node: Crust, random: np.random.Generator) -> Crust:
    """Adds compaction, graded boundaries, fine layers and a Vp/Vs of the site's own."""
    moho, width = node.moho, random.uniform(0, min(WIDEST_MOHO, node.moho - node.sediment))
    covers = np.append(node.tops[node.tops < node.sediment - 1e-6], node.sediment)
    tops = np.concatenate(
        [
            *(np.linspace(*ends, 3, endpoint=False) for ends in zip(covers, covers[1:])),
            np.arange(node.sediment, moho - width / 2, 1.5),
            np.linspace(moho - width / 2, moho + width / 2, 9),
            moho + width / 2 + np.geomspace(3, 330, 16),
        ]
    )
    depth = np.append((tops[:-1] + tops[1:]) / 2, tops[-1])
    properties = np.log([node.vp, node.vs, node.density])
    found = np.tile(properties[:, :1], len(depth))
    for top, step in zip(node.tops[1:], np.diff(properties).T):
        own = width if abs(top - moho) < 1e-6 else random.uniform(0, 12)
        own = 1e-6 if top < node.sediment + 1e-6 else own
        if top > moho + 1e-6:
            # The lid's base is wide, and lies wholly in the mantle.
            top, own = max(top, moho + 20), 30
        found += step[:, None] * np.clip((depth - top) / own + 0.5, 0, 1)
    for top, bottom in zip(covers, covers[1:]):
        within = (depth > top) & (depth < bottom)
        found[:2, within] += random.uniform(0, 0.4) * ((depth[within] - top) / (bottom - top) - 0.5)
    found[:2] += np.interp(depth, (200, 400), (0, 0.09))

    correlation = np.exp(-np.abs(depth - depth[:, None]) / CORRELATION_LENGTH)
    fine = random.multivariate_normal(np.zeros(len(depth)), correlation, method="eigh")
    found[:2] += fine * np.where(depth < moho, CRUST_ROUGHNESS, MANTLE_ROUGHNESS)
    found[0] += random.uniform(-0.03, 0.05) * (depth < moho)
    return Crust(tops, *np.exp(found), moho, node.sediment)


def blind_crust(case: int, held_out: bool = True) -> Crust:
    """Every fourth lies under a basin."""
    nodes = [node for node in litho1(held_out) if (node.sediment >= BASIN) == (case % 4 == 3)]
    number = case // 4 if case % 4 == 3 else case - case // 4
    return detailed(nodes[number % len(nodes)], np.random.default_rng([held_out, case]))
