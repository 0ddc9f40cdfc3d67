"""The files that `gpuinv export` makes of a map."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gpuinv.data.maps.emc_netcdf import netcdf
from gpuinv.data.maps.nodes import PROFILES, VALUES, MapModel
from gpuinv.formats.spreadsheet import csv_text
from gpuinv.output.exported import Export

# A few megabytes of text at a time, however large the map.
NODES_PER_BLOCK = 100


def map_exports(model: MapModel) -> dict[str, Export]:
    return {
        "netcdf": Export("model.nc", lambda: netcdf(model)),
        "nodes": Export("nodes.csv", lambda: csv_text([_node_columns(model)])),
        "profiles": Export("profiles.csv", lambda: csv_text(_profile_blocks(model))),
    }


def _node_columns(model: MapModel) -> dict[str, Any]:
    return {
        "latitude": model.nodes.latitude,
        "longitude": model.nodes.longitude,
        "points": np.diff(model.nodes.first_point),
        **{name: model.values[name] for name in VALUES},
        "warnings": [" | ".join(sentences) for sentences in model.warnings],
    }


def _profile_blocks(model: MapModel) -> Iterator[dict[str, Any]]:
    for start in range(0, len(model.nodes), NODES_PER_BLOCK):
        block = slice(start, start + NODES_PER_BLOCK)
        latitude = model.nodes.latitude[block]
        yield {
            "latitude": np.repeat(latitude, len(model.depth)),
            "longitude": np.repeat(model.nodes.longitude[block], len(model.depth)),
            "depth": np.tile(model.depth, len(latitude)),
            **{name: model.profiles[name][block].ravel() for name in PROFILES},
        }
