"""What the scripts of a map's report draw, packed small."""

import base64
import json
import zlib
from typing import Any

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.data.maps.coastlines import coastlines
from gpuinv.data.maps.nodes import GROUP, LOVE, MODE, PERIOD, VALUES, VELOCITY, MapModel, Nodes
from gpuinv.data.maps.regular_grid import grid_of

# Profiles are rounded to this many steps of their range: about 1 m/s in a crust.
LEVELS = 4000
# In degrees of latitude: how far a node with no neighbour is drawn to each side.
LONE_REACH = 0.01
# Around the nodes, as a share of the map's size.
MARGIN = 0.03
# A map's shorter side is at least this share of its longer one, so that a line of nodes has room.
LEAST_SIDE = 0.4
# A degree of longitude is drawn at least this share of one of latitude, even at a pole.
NARROWEST_DEGREE = 0.05
# Slow is red, as is usual in tomography. Neither scale has a grey, which marks doubt.
COLOUR_SCALES = {"velocity": "RdYlBu", "amount": "viridis"}
COLOURS = 64
# The quickest compression: the others take several times as long to save a tenth.
COMPRESSION = 1


def report_data(model: MapModel, near_surface: bool) -> dict[str, Any]:
    nodes = model.nodes
    frame = _frame(nodes)
    arrays = {
        "longitude": nodes.longitude,
        "latitude": nodes.latitude,
        "depth": model.depth,
        "firstPoint": nodes.first_point,
        "love": nodes.points[:, LOVE],
        "group": nodes.points[:, GROUP],
        "mode": nodes.points[:, MODE],
        "period": nodes.points[:, PERIOD],
        "velocity": nodes.points[:, VELOCITY],
        "predicted": model.predicted,
        "sigma": model.sigma,
        "coast": coastlines(*frame["longitudes"], *frame["latitudes"]),
        **{name: model.values[name] for name in VALUES},
    }
    packed = {name: _floats(values) for name, values in arrays.items()}
    for name in ("vs", "vs_std", "vs_q05", "vs_q95"):
        packed[name] = _rounded(model.profiles[name])
    packed["resolved"] = _floats(model.profiles["resolved"])
    texts = {
        "names": [nodes.name_of(node) for node in range(len(nodes))],
        "warnings": model.warnings,
    }
    return {
        "site": near_surface,
        "frame": frame,
        "colours": _colours(),
        "arrays": packed,
        "texts": _compressed(json.dumps(texts).encode()),
    }


def _frame(nodes: Nodes) -> dict[str, Any]:
    """The map's edges, and how far from a node its colour reaches, in degrees."""
    middle = (nodes.latitude.min() + nodes.latitude.max()) / 2
    narrowing = max(np.cos(np.radians(middle)), NARROWEST_DEGREE)
    # With longitudes narrowed, distances are the same in both directions.
    scale = np.array([narrowing, 1])
    places = np.column_stack([nodes.longitude, nodes.latitude]) * scale
    grid = grid_of(nodes)
    if grid is None:
        reach = np.full(2, _spacing(places))
    else:
        reach = np.array([grid.longitude.step, grid.latitude.step]) * scale / 2
    reach[reach == 0] = reach.max() or LONE_REACH
    centre = (places.min(axis=0) + places.max(axis=0)) / 2
    half = np.ptp(places, axis=0) / 2 + reach
    half = np.maximum(half, LEAST_SIDE * half.max()) + MARGIN * half.max()
    edges = np.array([centre - half, centre + half]) / scale
    return {
        "longitudes": edges[:, 0],
        "latitudes": edges[:, 1].clip(-90, 90),
        "narrowing": narrowing,
        "reach": reach / scale,
        "gridded": grid is not None,
    }


def _spacing(places: Array) -> float:
    from scipy.spatial import KDTree

    distances, _ = KDTree(places).query(places, k=2)
    return float(np.median(distances[:, 1]))


def _colours() -> dict[str, Array]:
    from matplotlib import colormaps

    shares = np.linspace(0, 1, COLOURS)
    return {use: colormaps[name](shares, bytes=True)[:, :3] for use, name in COLOUR_SCALES.items()}


def _floats(values: Array) -> dict[str, Any]:
    return {"bytes": _compressed(np.asarray(values, "<f4").tobytes())}


def _rounded(values: Array) -> dict[str, Any]:
    """Level 0 stands for NaN."""
    known = np.isfinite(values)
    step = float(values.max(where=known, initial=0)) / LEVELS or 1.0
    levels = np.where(known, np.rint(values / step) + 1, 0)
    return {"bytes": _compressed(levels.astype("<u2").tobytes()), "step": step}


def _compressed(content: bytes) -> str:
    return base64.b64encode(zlib.compress(content, COMPRESSION)).decode()
