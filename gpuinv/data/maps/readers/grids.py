"""Maps as NetCDF grids: a file a period, or with a period axis."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.data.dispersion.readers.roles import Role
from gpuinv.data.maps.readers.columns import ANOMALY, VELOCITY, role_named
from gpuinv.data.maps.readers.metadata import Metadata, metadata_in_header, metadata_in_name
from gpuinv.data.maps.readers.netcdf import Variable, as_text, read_variables
from gpuinv.data.maps.readers.raw_map import GRIDS, RawMap
from gpuinv.data.maps.readers.velocities import in_seconds
from gpuinv.errors import InputError, examples

AXES = ("longitude", "latitude", "period")
# Attributes that record commands and papers, whose words need not be about this grid.
IGNORED_ATTRIBUTES = ("history", "references", "source")
PROJECTED_UNITS = ("m", "km", "meters", "metres")


def read_grids(path: Path, signature: bytes) -> list[RawMap]:
    variables, attributes = read_variables(path, signature)
    header = "\n".join(
        f"{name}: {as_text(value)}"
        for name, value in attributes.items()
        if name not in IGNORED_ATTRIBUTES
    )
    metadata = metadata_in_header(header).before(metadata_in_name(path.name))
    axes = _axes(path, variables)
    plane = {*axes["longitude"].dimensions, *axes["latitude"].dimensions}
    grids = [
        (grid, _role(grid))
        for grid in variables
        if plane <= set(grid.dimensions) and not any(grid is axis for axis in axes.values())
    ]
    velocities = [(grid, role) for grid, role in grids if role.kind == "velocity"]
    if not velocities:
        names = examples(grid.name for grid, _ in grids) or "none"
        raise InputError(
            f"{path}: no grid is a surface wave's velocity (it has: {names}). "
            "Name one phase_velocity or group_velocity."
        )
    raw_maps = []
    for grid, role in velocities:
        stated = Metadata(role.wave, role.velocity, role.mode, unit=role.unit or None)
        own_header = "\n".join(f"{name}: {grid.text(name)}" for name in grid.attributes)
        said = stated.before(metadata_in_header(own_header)).before(metadata)
        raw = _raw_map(path, grid, axes, said)
        for error, error_role in grids:
            is_its_curve = len(velocities) == 1 or error_role.curve == role.curve
            if error_role.kind == "error" and is_its_curve:
                errors = _spread(path, error, grid)
                contents = f"{grid.name}, {error.name}"
                raw = replace(raw, errors=errors, error_unit=error_role.unit, contents=contents)
                break
        raw_maps.append(raw)
    return raw_maps


def _role(variable: Variable) -> Role:
    units = variable.text("units")
    role = role_named(f"{variable.name} {units}")
    described = role_named(f"{variable.text('long_name')} {units}")
    # GMT calls every grid z, and GDAL calls it Band1.
    if variable.name.lower() in ("z", "band1"):
        if described.kind and described.kind not in AXES:
            return described
        return ANOMALY if units in ("%", "percent") else VELOCITY
    if role.curve == Role().curve and described.kind == role.kind:
        return replace(role, wave=described.wave, velocity=described.velocity, mode=described.mode)
    return role


def _axes(path: Path, variables: list[Variable]) -> dict[str, Variable]:
    axes: dict[str, Variable] = {}
    for variable in variables:
        kind = role_named(variable.name).kind
        if kind in AXES and variable.values.ndim <= 1:
            axes.setdefault(kind, variable)
    for kind in ("longitude", "latitude"):
        if kind not in axes or axes[kind].text("units") in PROJECTED_UNITS:
            raise InputError(
                f"{path}: it has no axis of {kind}. Give axes in degrees, named longitude and "
                "latitude, lon and lat, or x and y."
            )
    return axes


def _raw_map(path: Path, grid: Variable, axes: dict[str, Variable], metadata: Metadata) -> RawMap:
    known = {name for axis in axes.values() for name in axis.dimensions}
    for name, size in zip(grid.dimensions, grid.values.shape):
        if size > 1 and name not in known:
            raise InputError(
                f"{path}: {grid.name} runs along '{name}', which gives no periods. "
                "Give it an axis named period, with its values."
            )
    if "period" in axes:
        unit = _role(axes["period"]).unit
        period = in_seconds(_spread(path, axes["period"], grid), unit, path)
    elif metadata.period is not None:
        period = np.full(grid.values.size, metadata.period)
    else:
        raise InputError(
            f"{path}: its period cannot be told. Put it in the name, as in 20s.phase.nc, or in "
            "an attribute or an axis named period."
        )
    longitude = _spread(path, axes["longitude"], grid)
    latitude = _spread(path, axes["latitude"], grid)
    places = np.column_stack([longitude, latitude])
    values = grid.values.ravel()
    errors = np.zeros(len(values))
    return RawMap(
        path, GRIDS, metadata, places, "lonlat", period, values, errors, contents=grid.name
    )


def _spread(path: Path, variable: Variable, grid: Variable) -> Array:
    """Its value at each point of the grid."""
    if variable.values.size == 1:
        return np.full(grid.values.size, variable.values.item())
    if not set(variable.dimensions) <= set(grid.dimensions):
        raise InputError(
            f"{path}: {variable.name} has an axis that {grid.name} lacks. Give both the same axes."
        )
    shared = [name for name in grid.dimensions if name in variable.dimensions]
    values = variable.values.transpose([variable.dimensions.index(name) for name in shared])
    lacking = [axis for axis, name in enumerate(grid.dimensions) if name not in shared]
    return np.broadcast_to(np.expand_dims(values, lacking), grid.values.shape).ravel()
