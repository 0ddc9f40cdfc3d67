"""Maps as NetCDF grids: a file a period, or with a period axis."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.limits import check_limit
from gpuinv.data.maps.readers.columns import ANOMALY, role_named
from gpuinv.data.maps.readers.metadata import Metadata, metadata_in_header, metadata_in_name
from gpuinv.data.maps.readers.raw_map import GRIDS, RawMap
from gpuinv.data.maps.readers.velocities import LEAST_FILL, periods_of
from gpuinv.errors import InputError, examples
from gpuinv.formats.netcdf import opened
from gpuinv.formats.roles import VELOCITY, Role

# Attributes that record commands and papers, whose words need not be about this grid.
IGNORED_ATTRIBUTES = ("history", "references", "source")
PROJECTED_UNITS = ("m", "km", "meters", "metres")
# The names of a grid that do not say what it holds: GMT's, GDAL's and ADAMA's.
PLAIN_NAMES = ("z", "band1", "avgmap")
CELLS_READ_AT_ONCE = 2**21


def has_grid(path: Path) -> bool:
    """Whether it has a latitude, as other files of HDF5 have not."""
    with opened(path) as dataset:
        return any(role_named(name).kind == "latitude" for name in dataset.variables)


def read_grids(path: Path) -> list[RawMap]:
    with opened(path) as dataset:
        return grids_in(path, dataset)


def grids_in(path: Path, dataset: Any) -> list[RawMap]:
    variables = {name: own for name, own in dataset.variables.items() if own.dtype.kind in "fiu"}
    check_limit(
        "values in one array", max((own.size for own in variables.values()), default=0), path
    )
    roles = {name: _role(name, variable.attrs) for name, variable in variables.items()}
    axes = {
        "period" if role.is_abscissa else role.kind: name for name, role in reversed(roles.items())
    }
    for kind in ("longitude", "latitude"):
        if kind not in axes or str(variables[axes[kind]].attrs.get("units")) in PROJECTED_UNITS:
            raise InputError(
                f"{path}: it has no axis of {kind}. Give axes in degrees, named longitude and "
                "latitude, lon and lat, or x and y."
            )
    axes = {kind: axes[kind] for kind in ("longitude", "latitude", "period") if kind in axes}
    plane = {*variables[axes["longitude"]].dims, *variables[axes["latitude"]].dims}
    grids = [name for name in variables if plane <= set(variables[name].dims)]
    velocities = [name for name in grids if roles[name].kind == "velocity"]
    if not velocities:
        raise InputError(
            f"{path}: no grid is a surface wave's velocity (it has: {examples(grids) or 'none'}). "
            "Name one phase_velocity or group_velocity."
        )
    of_file = _metadata(dataset.attrs).before(metadata_in_name(path.name))
    raw_maps = []
    for name in velocities:
        grid, role = variables[name], roles[name]
        said = (
            Metadata(*role.curve, unit=role.unit or None)
            .before(_metadata(grid.attrs))
            .before(of_file)
        )
        errors = [each for each in grids if roles[each].kind == "error"]
        errors = [
            each for each in errors if len(velocities) == 1 or roles[each].curve == role.curve
        ][:1]
        others = {
            kind: variables[own] for kind, own in (axes | dict(zip(["error"], errors))).items()
        }
        points = _points(path, name, grid, others)
        count = len(points["value"])
        if "period" in axes:
            period = periods_of(points["period"], roles[axes["period"]].unit, path)
        elif said.period is not None:
            period = np.full(count, said.period)
        else:
            raise InputError(
                f"{path}: its period cannot be told. Put it in the name, as in 20s.phase.nc, or in "
                "an attribute or an axis named period."
            )
        places = np.column_stack([points["longitude"], points["latitude"]])
        numbers = period, points["value"], points.get("error", np.zeros(count))
        raw = RawMap(path, GRIDS, said, places, "lonlat", *numbers, holes=grid.size - count)
        raw.error_unit = roles[errors[0]].unit if errors else ""
        raw.contents = ", ".join([name, *errors])
        raw_maps.append(raw)
    return raw_maps


def _metadata(attributes: dict[str, Any]) -> Metadata:
    used = (name for name in attributes if name not in IGNORED_ATTRIBUTES)
    return metadata_in_header("\n".join(f"{name}: {attributes[name]}" for name in used))


def _role(name: str, attributes: dict[str, Any]) -> Role:
    units = str(attributes.get("units", ""))
    role = role_named(f"{name} {units}")
    described = role_named(f"{attributes.get('long_name', '')} {units}")
    if name.lower() in PLAIN_NAMES:
        if described.kind and not (described.is_abscissa or described.is_place):
            return described
        return ANOMALY if units in ("%", "percent") else VELOCITY
    if role.curve == Role().curve and described.kind == role.kind:
        return replace(role, wave=described.wave, velocity=described.velocity, mode=described.mode)
    return role


def _points(path: Path, name: str, grid: Any, others: dict[str, Any]) -> dict[str, Array]:
    """The cells that hold a value, and the other variables there. Memory follows their number."""
    known = {axis for kind, other in others.items() if kind != "error" for axis in other.dims}
    for axis in {*grid.dims, *(axis for other in others.values() for axis in other.dims)}:
        if grid.sizes.get(axis) != 1 and (axis not in known or axis not in grid.dims):
            raise InputError(
                f"{path}: {name} and its axes or errors do not share '{axis}'. Give them the same "
                "axes of longitude, latitude and period, each with its values."
            )
    longest = max(grid.dims, key=grid.sizes.get)
    step = max(CELLS_READ_AT_ONCE * grid.sizes[longest] // max(grid.size, 1), 1)
    parts: dict[str, list[Array]] = {kind: [np.empty(0)] for kind in ("value", *others)}
    for start in range(0, grid.sizes[longest], step):
        slab = {longest: slice(start, start + step)}
        values = grid.isel(slab).load()
        present = np.abs(values.values) < LEAST_FILL
        check_limit("points in a map", sum(map(len, parts["value"])) + int(present.sum()), path)
        parts["value"].append(values.values[present])
        for kind, other in others.items() if present.any() else ():
            own = other.isel(slab, missing_dims="ignore")
            # An axis in single precision goes through its digits, so that 100.1 stays 100.1.
            own = own.astype(str).astype(float) if own.ndim <= 1 else own
            parts[kind].append(own.set_dims(dict(values.sizes)).values[present])
    return {kind: np.concatenate(arrays) for kind, arrays in parts.items()}
