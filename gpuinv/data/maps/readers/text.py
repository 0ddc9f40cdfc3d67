"""Maps as text: a file a period, a file a node, or a long table."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.data.dispersion.readers.curves import VELOCITIES, WAVES
from gpuinv.data.dispersion.readers.roles import Role
from gpuinv.data.maps.readers import columns
from gpuinv.data.maps.readers.cells import Cells, read_cells
from gpuinv.data.maps.readers.metadata import (
    Metadata,
    metadata_in_header,
    metadata_in_name,
    place_in_name,
)
from gpuinv.data.maps.readers.raw_map import BY_NODE, BY_PERIOD, LONG_TABLE, RawMap
from gpuinv.data.maps.readers.velocities import in_seconds
from gpuinv.errors import InputError

PLACE_KINDS = ("longitude", "latitude", "coordinate")
USED_KINDS = (*PLACE_KINDS, "period", "velocity", "error", "wave", "type", "mode")
EXAMPLE = "--columns, such as lon,lat,s,km/s,sigma"


def read_text_map(path: Path, text: str, given: list[Role]) -> list[RawMap]:
    cells = read_cells(path, text)
    metadata = metadata_in_header(cells.table.preamble).before(metadata_in_name(path.name))
    roles = given or _roles(cells, metadata)
    where = f"{path}, line {cells.lines[0]}"
    if given and len(given) != cells.width:
        raise InputError(
            f"{where}: it has {cells.width} columns, and --columns names {len(given)}. "
            "Name each, with skip for those not wanted."
        )
    velocities = _positions(roles, "velocity")
    if not velocities or len(_positions(roles, "period")) > 1:
        raise InputError(f"{where}: what its columns hold cannot be told. Give {EXAMPLE}.")
    places, order = _places(cells, roles)
    if not _positions(roles, *PLACE_KINDS):
        layout = BY_NODE
        metadata = replace(metadata, period=None)
    else:
        layout = LONG_TABLE if _positions(roles, "period") else BY_PERIOD
    period = _periods(cells, roles, metadata)
    contents = ", ".join(map(_called, roles))
    raw_maps = []
    for position, error in zip(velocities, _error_columns(roles, where)):
        role = roles[position]
        stated = Metadata(role.wave, role.velocity, role.mode, unit=role.unit or None)
        values = cells.numbers(position)
        errors = np.zeros(len(values)) if error is None else cells.numbers(error)
        error_unit = "" if error is None else roles[error].unit
        for rows, label in _curves(cells, roles):
            said = label.before(stated).before(metadata)
            numbers = period[rows], values[rows], errors[rows]
            origin = cells.lines[rows], contents
            raw_maps.append(
                RawMap(path, layout, said, places[rows], order, *numbers, error_unit, *origin)
            )
    return raw_maps


def _roles(cells: Cells, metadata: Metadata) -> list[Role]:
    table = cells.table
    if len(table.headings) == cells.width:
        roles = columns.roles_in_headings(table.headings, metadata)
        if roles:
            return roles
    numbers = np.column_stack([cells.numbers(position) for position in range(cells.width)])
    if place_in_name(table.path):
        return columns.roles_at_node(numbers)
    return columns.roles_by_place(numbers, metadata)


def _positions(roles: list[Role], *kinds: str) -> list[int]:
    return [position for position, role in enumerate(roles) if role.kind in kinds]


def _called(role: Role) -> str:
    if role.kind == "velocity" and role.velocity is not None:
        return f"{VELOCITIES[role.velocity]} velocity"
    return role.kind if role.kind in USED_KINDS else "not used"


def _places(cells: Cells, roles: list[Role]) -> tuple[Array, str]:
    positions = _positions(roles, *PLACE_KINDS)
    orders = {
        ("longitude", "latitude"): "lonlat",
        ("latitude", "longitude"): "latlon",
        ("coordinate", "coordinate"): "",
    }
    kinds = tuple(roles[position].kind for position in positions)
    for known, order in orders.items():
        if kinds == known:
            return np.column_stack([cells.numbers(position) for position in positions]), order
    place = place_in_name(cells.table.path)
    if positions or not place:
        raise InputError(
            f"{cells.table.path}, line {cells.lines[0]}: it needs one longitude and one latitude. "
            f"Name the file LAT_LON.txt, or give {EXAMPLE}."
        )
    return np.tile(place, (len(cells.lines), 1)), ""


def _periods(cells: Cells, roles: list[Role], metadata: Metadata) -> Array:
    path = cells.table.path
    for position in _positions(roles, "period"):
        return in_seconds(cells.numbers(position), roles[position].unit, path)
    if metadata.period is None:
        raise InputError(
            f"{path}: its period cannot be told. Put it in the name, as in 20s.phase.txt, or in "
            f"a line '# period: 20', or give {EXAMPLE}."
        )
    return np.full(len(cells.lines), metadata.period)


def _error_columns(roles: list[Role], where: str) -> list[int | None]:
    """For each velocity: the error that names its curve, that follows it, or of the same rank."""
    velocities = _positions(roles, "velocity")
    errors = _positions(roles, "error")
    owners = []
    for rank, error in enumerate(errors):
        named = [
            velocity
            for velocity in velocities
            if all(
                code in (None, other)
                for code, other in zip(roles[error].curve, roles[velocity].curve)
            )
        ]
        if len(named) == 1:
            owners.append(named[0])
        elif len(errors) == len(velocities):
            owners.append(velocities[rank])
        else:
            owners.append(error - 1)
    if len(set(owners)) < len(owners) or not set(owners) <= set(velocities):
        raise InputError(
            f"{where}: which error goes with which velocity is unclear. Give {EXAMPLE}."
        )
    error_of = dict(zip(owners, errors))
    return [error_of.get(velocity) for velocity in velocities]


def _curves(cells: Cells, roles: list[Role]) -> Iterator[tuple[Array, Metadata]]:
    """The rows of each curve, where columns give the wave, the velocity or the mode."""
    # Stands for a code that no column gives.
    absent = -1
    codes = np.full((len(cells.lines), 3), absent)
    for index, kind in enumerate(("wave", "type", "mode")):
        for position in _positions(roles, kind):
            codes[:, index] = _codes(cells, position, kind)
    if (codes == absent).all():
        yield np.arange(len(codes)), Metadata()
        return
    for curve in np.unique(codes, axis=0):
        wave, velocity, mode = (None if code == absent else int(code) for code in curve)
        yield np.flatnonzero((codes == curve).all(axis=1)), Metadata(wave, velocity, mode)


def _codes(cells: Cells, position: int, kind: str) -> Array:
    if kind == "mode":
        codes = cells.numbers(position)
        good = (codes >= 0) & (codes == np.rint(codes))
        wanted = "a whole number from 0"
    else:
        names = WAVES if kind == "wave" else VELOCITIES
        words = cells.words(position)
        codes = np.isin(words, (names[1], names[1][0]))
        good = codes | np.isin(words, (names[0], names[0][0]))
        wanted = " or ".join(names)
    if not good.all():
        line = cells.lines[good.argmin()]
        raise InputError(f"{cells.table.path}, line {line}: its {kind} is unknown. Write {wanted}.")
    return codes
