"""Velocities with depth: a model, a borehole's log, or a table of bounds."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.limits import check_limit
from gpuinv.common.units import LARGEST_BARE, LENGTHS, SPEEDS
from gpuinv.errors import InputError
from gpuinv.formats import model96
from gpuinv.formats.frames import named_text
from gpuinv.formats.headings import find_columns
from gpuinv.formats.layout import read_table
from gpuinv.formats.table import Table

HEADINGS = {
    "depth": ("top", "depthtop", "topdepth", "layertop", "depthfrom", "from", "z"),
    "bottom": ("base", "depthbottom", "bottomdepth", "layerbottom", "depthto", "to"),
    "thickness": ("thick", "layerthickness", "h", "dz"),
    "vs": ("vsv", "beta", "svelocity", "swavevelocity", "shearvelocity", "shearwavevelocity"),
    "vp": ("alpha", "pvelocity", "pwavevelocity", "compressionwavevelocity"),
    "vs_error": ("vserror", "vssigma", "vsstd", "sigmavs", "errorvs", "error", "sigma", "std"),
    "vp_error": ("vperror", "vpsigma", "vpstd", "sigmavp", "errorvp"),
    "vs_low": ("vslow", "vsmin", "minvs", "vslower"),
    "vs_high": ("vshigh", "vsmax", "maxvs", "vsupper"),
    "vpvs_low": ("vpvslow", "vpvsmin", "minvpvs"),
    "vpvs_high": ("vpvshigh", "vpvsmax", "maxvpvs"),
}
LENGTH_COLUMNS = ("depth", "bottom", "thickness")
# In characters. The headings lie within so much of a file.
LONGEST_HEAD = 4000
VELOCITIES = ("vs", "vp", "vs_error", "vp_error", "vs_low", "vs_high")
# In km/s. A slower layer is a fluid.
SLOWEST_SOLID = 0.01
# That of a solid whose bulk modulus is zero, and a little more.
LEAST_VPVS = 1.16


@dataclass(frozen=True)
class DepthTable:
    """Layers from the top down, in km and km/s. A missing value is NaN."""

    name: str
    tops: Array
    # That of the last layer; infinite if the file does not give it.
    bottom: float
    columns: dict[str, Array]


def read_depth_table(source: Any) -> DepthTable:
    """Reads a table by its headings, or a model in any program's format that we know."""
    from gpuinv.formats.catalogues import recognition, tables

    path, text = named_text(source)
    if model96.recognises(text):
        thickness, vp, vs, _ = model96.read_model96(path, text).layers.T
        tops = np.append(0, thickness[:-1].cumsum())
    elif source is path and "layers" in {*recognition.contents_of(path)} - {
        *tables.contents_of(text)
    }:
        layers = recognition.read_catalogue(path, "layers").layers
        assert layers is not None
        tops, vp, vs = layers.T
    else:
        return _from_table(read_table(path, HEADINGS, (), text))
    return DepthTable(path.name, tops - tops[0], np.inf, {"vs": vs, "vp": vp})


def read_solid_model(source: Any, under_water: bool, bounds: bool = False) -> DepthTable:
    """A model with a Vs at every depth, which counts from the ground; or, if allowed, `bounds`."""
    table = read_depth_table(source)
    path = source if isinstance(source, Path) else table.name
    vs = table.columns.get("vs_low" if bounds and "vs_low" in table.columns else "vs")
    if vs is None or np.isnan(vs).any():
        raise InputError(f"{path} does not give a Vs for every layer. Add a whole column named vs.")
    first = int(under_water and vs[0] < SLOWEST_SOLID and len(vs) > 1)
    if (vs[first:] < SLOWEST_SOLID).any():
        raise InputError(f"{path} has a fluid layer. Remove it, and give any sea with --water.")
    # The first row holds from the ground, even if a log starts lower.
    tops = np.append(0, table.tops[first + 1 :] - first * table.tops[first])
    columns = {name: own[first:] for name, own in table.columns.items()}
    return DepthTable(table.name, tops, np.inf, columns)


def names_depths(text: str) -> bool:
    """Whether a table's headings name both depths and Vs, whatever its rows hold."""
    for line in text[:LONGEST_HEAD].splitlines():
        found = find_columns(re.split(r"[,;\t|]", line), HEADINGS).keys()
        if found & {"vs", "vs_low"} and found & set(LENGTH_COLUMNS):
            return True
    return False


def _from_table(table: Table) -> DepthTable:
    check_limit("periods", len(table), table.path)
    has_bounds = "vs_low" in table and "vs_high" in table
    lengths = [name for name in LENGTH_COLUMNS if name in table]
    if not (lengths and len(table) and ("vs" in table or has_bounds)):
        raise InputError(
            f"{table.path} is no table of velocities with depth. Head its columns depth (m) or "
            "thickness (m), and vs (m/s); or, for bounds, vs_low (m/s) and vs_high (m/s)."
        )
    # Bare velocities show their unit by their size, and bare lengths go with them.
    leading = "vs" if "vs" in table else "vs_high"
    numbers = table.numbers(leading, required=False)
    if not (table.unit(leading) or table.unit_of_cells(leading)) and table.unit(lengths[0]) == "ft":
        raise InputError(
            f"{table.path}: beside depths in feet, Vs may be in ft/s or in m/s. Say which in its "
            "heading, as in vs (ft/s)."
        )
    is_large = np.nanmax(numbers, initial=0) > LARGEST_BARE["km/s"]
    speed = table.unit(leading) or table.unit_of_cells(leading) or ("m/s" if is_large else "km/s")
    speed = speed if speed in SPEEDS else "km/s"
    length = speed.removesuffix("/s")
    columns = {
        name: _velocities(table, name, speed, has_bounds) for name in VELOCITIES if name in table
    }
    given = {
        name: LENGTHS[length] * table.quantity(name, LENGTHS, length, name != "thickness")
        for name in lengths
    }
    if has_bounds:
        _add_bounds(table, columns)
    else:
        columns = {name: own for name, own in columns.items() if name not in ("vs_low", "vs_high")}
    if {"vs", "vp"} <= columns.keys():
        too_slow = columns["vp"] < LEAST_VPVS * columns["vs"]
        table.require(~too_slow, "Vp must be well above Vs. Correct it, or leave it blank.")
    tops, bottom = _depths(table, given)
    # A staircase gives each depth twice, and the first of the two closes the layer above.
    kept = np.diff(tops, append=np.inf) > 0
    if not kept.all() and len(tops) > 1 and kept[-2] and np.isinf(bottom) and "depth" in given:
        kept[-1], bottom = False, tops[-1]
    columns = {name: own[kept] for name, own in columns.items()}
    return DepthTable(table.path.name, tops[kept], bottom, columns)


def _velocities(table: Table, name: str, unit: str, has_bounds: bool) -> Array:
    """In km/s. An error may be in per cent of its velocity."""
    if name.endswith("_error") and "%" in table.heading(name):
        of = name.removesuffix("_error")
        return table.numbers(name, required=False) / 100 * _velocities(table, of, unit, has_bounds)
    required = has_bounds and name in ("vs_low", "vs_high")
    values = SPEEDS[unit] * table.quantity(name, SPEEDS, unit, required)
    table.require(~(values < 0), "a velocity or its error is negative. Leave a missing one blank.")
    table.require(~(values > LARGEST_BARE["km/s"]), "no wave is so fast. Check the heading's unit.")
    # Logs write 0 for a Vp that was not measured, but a Vs of 0 may be water.
    return values if name.startswith("vs") else np.where(values > 0, values, np.nan)


def _add_bounds(table: Table, columns: dict[str, Array]) -> None:
    table.require(columns["vs_low"] <= columns["vs_high"], "vs_low is above vs_high. Swap them.")
    if "vpvs_low" in table or "vpvs_high" in table:
        low, high = table.numbers("vpvs_low"), table.numbers("vpvs_high")
        table.require(
            (low >= LEAST_VPVS) & (low <= high),
            f"Vp/Vs must run from at least {LEAST_VPVS}, and upward. Correct it.",
        )
        columns |= {"vpvs_low": low, "vpvs_high": high}


def _depths(table: Table, given: dict[str, Array]) -> tuple[Array, float]:
    """Each layer's top, and the last one's bottom."""
    if "depth" in given:
        tops = given["depth"]
    elif "bottom" in given:
        tops = np.append(0, given["bottom"][:-1])
    else:
        missing = np.append(np.isnan(given["thickness"][:-1]), False)
        table.require(~missing, "the thickness is missing. Only the last row may lack it.")
        tops = np.append(0, given["thickness"][:-1].cumsum())
    table.require(tops >= 0, "depths count down from the ground. Drop the minus signs.")
    table.require(np.diff(tops, prepend=0) >= 0, "the depths must increase. Sort the rows.")
    table.require(tops < LARGEST_BARE["km"], "this is too deep. Name the unit in the heading.")
    if "bottom" in given:
        bottom = given["bottom"][-1]
    else:
        bottom = tops[-1] + given["thickness"][-1] if "thickness" in given else np.inf
    return tops, float(bottom) if bottom > tops[-1] else np.inf
