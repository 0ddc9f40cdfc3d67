"""Each site's own depth of water, from the table or the grid that --water names."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.geodesy import nearest_nodes
from gpuinv.common.units import LENGTHS
from gpuinv.earth.options import DEEPEST_SEA
from gpuinv.errors import InputError
from gpuinv.formats.frames import named_text
from gpuinv.formats.headings import unit_in, words_of
from gpuinv.formats.layout import read_table
from gpuinv.formats.netcdf import is_netcdf, opened
from gpuinv.problems.site import Site

LONGITUDE, LATITUDE = ("longitude", "lon", "long", "x"), ("latitude", "lat", "y")
# A depth counts down from sea level, and an elevation up. GMT and GDAL name a relief z and Band1.
DEPTH = ("depth", "waterdepth", "water")
ELEVATION = ("elevation", "elev", "z", "topography", "topo", "height", "altitude", "band1")
COLUMNS = {
    "name": ("site", "station", "sta", "sounding", "node", "code"),
    "longitude": LONGITUDE[1:3],
    "latitude": LATITUDE[1:2],
    "chainage": (),
    "depth": DEPTH[1:],
    "elevation": ELEVATION[1:],
}


def with_water(sites: Sequence[Site], water: Any) -> tuple[Site, ...]:
    """Returns the sites with their depths. One that `water` does not reach gets a fault.

    `water` is the setting, which is one depth for all the sites unless it is a file or a frame.
    """
    if isinstance(water, float):
        return tuple(replace(site, water=water) if water else site for site in sites)
    if isinstance(water, Path) and is_netcdf(water):
        with opened(water) as grids:
            depths = _in_grid(water, grids, sites)
    else:
        depths = _in_table(*named_text(water), sites)
    if (depths > DEEPEST_SEA).any():
        raise InputError(
            f"--water gives a depth of {np.nanmax(depths):,.0f} km. Correct it, or its unit."
        )
    lacking = "--water has no depth for it. Add its name or its place there."
    return tuple(
        replace(site, fault=site.fault or lacking)
        if np.isnan(depth)
        else replace(site, water=round(max(0.0, float(depth)), 6))
        for site, depth in zip(sites, depths)
    )


def _in_table(path: Path, text: str, sites: Sequence[Site]) -> Array:
    table = read_table(path, COLUMNS, (), text)
    what = next((name for name in ("depth", "elevation") if name in table), "")
    if not (what and (table.unit(what) or table.unit_of_cells(what))):
        raise InputError(
            f"{path}: --water takes a depth, a NetCDF grid, or a table with a column headed "
            "'water depth (m)' or 'elevation (m)'. Add such a heading, with its unit."
        )
    depths = table.quantity(what, LENGTHS | {"masl": LENGTHS["m"]}, "km")
    if what == "depth":
        table.require(depths >= 0, "the depth is negative. If it is an elevation, head it so.")
    else:
        depths = -depths
    by_name = dict(zip(table.text("name", required=False), depths))
    found = np.array([by_name.get(site.name, np.nan) if site.name else np.nan for site in sites])
    if "longitude" in table and "latitude" in table:
        nodes = table.numbers("longitude"), table.numbers("latitude")
        nearest, _ = nearest_nodes(*nodes, _column(sites, "longitude"), _column(sites, "latitude"))
        by_place = np.where(nearest >= 0, depths[nearest], np.nan)
    elif "chainage" in table:
        along = table.quantity("chainage", LENGTHS, "m") * LENGTHS["m"]
        order = along.argsort()
        ends = {"left": np.nan, "right": np.nan}
        by_place = np.interp(
            _column(sites, "chainage"), along[order].round(9), depths[order], **ends
        )
    elif "name" in table:
        return found
    else:
        raise InputError(
            f"{path}: it does not say where its depths are. Add a column of names or of chainage, "
            "or longitude and latitude."
        )
    return np.where(np.isnan(found), by_place, found)


def _in_grid(path: Path, grids: Any, sites: Sequence[Site]) -> Array:
    """Reads only the nearest cells, since a global relief is far larger than memory."""
    names = {words_of(str(name)).replace(" ", ""): name for name in grids.variables}
    east, north, values = (
        next((names[name] for name in among if name in names), None)
        for among in (LONGITUDE, LATITUDE, DEPTH + ELEVATION)
    )
    if None in (east, north, values) or {*grids[values].dims} != {east, north}:
        raise InputError(
            f"{path}: --water needs a grid named depth, elevation or z, over longitude and "
            "latitude. Rename its variables, or give a table."
        )
    grid = grids[values]
    scale = LENGTHS[unit_in(words_of(str(grid.attrs.get("units", ""))), LENGTHS) or "m"]
    is_depth = (
        words_of(str(values)).replace(" ", "") in DEPTH or grid.attrs.get("positive") == "down"
    )
    axes = {name: np.asarray(grids[name], float) for name in (east, north)}
    steps = {name: np.abs(np.diff(axis)).max(initial=0) for name, axis in axes.items()}
    depths = np.full(len(sites), np.nan)
    for number, place in enumerate(zip(_column(sites, "longitude"), _column(sites, "latitude"))):
        gaps = {name: np.abs((axes[name] - at + 180) % 360 - 180) for name, at in zip(axes, place)}
        if all(gaps[name].min() <= steps[name] for name in axes):
            depths[number] = float(grid.isel({name: gaps[name].argmin() for name in axes}))
    return scale * depths * (1 if is_depth else -1)


def _column(sites: Sequence[Site], name: str) -> Array:
    return np.array([getattr(site, name) for site in sites], float)
