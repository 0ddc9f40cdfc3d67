"""The points of one curve in one file, as they are written."""

from dataclasses import dataclass
from pathlib import Path

from gpuinv.common.arrays import Array
from gpuinv.data.maps.readers.metadata import Metadata
from gpuinv.formats.text import Rows

BY_PERIOD = "a file a period"
BY_NODE = "a file a node"
LONG_TABLE = "a long table"
GRIDS = "NetCDF grids"


@dataclass
class RawMap(Rows):
    path: Path
    layout: str
    metadata: Metadata
    # (points, 2). `order` is "lonlat" or "latlon", or empty if the file does not say.
    places: Array
    order: str
    period: Array
    values: Array
    errors: Array
    # "%", "fraction" or a unit of speed. Empty if it is that of the values.
    error_unit: str = ""
    # A grid has none.
    lines: Array | None = None
    # How its columns or variables were taken.
    contents: str = ""
    # The cells of a grid that hold no value, and are not among the points.
    holes: int = 0
