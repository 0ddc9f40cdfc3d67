"""Maps as text: a file a period, a file a node, or a long table."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.data.maps.readers import columns
from gpuinv.data.maps.readers.metadata import (
    Metadata,
    metadata_in_header,
    metadata_in_name,
    place_in_name,
)
from gpuinv.data.maps.readers.raw_map import BY_NODE, BY_PERIOD, LONG_TABLE, RawMap
from gpuinv.data.maps.readers.velocities import periods_of
from gpuinv.errors import InputError
from gpuinv.formats.columns import (
    Roles,
    cell_codes,
    columns_of,
    companions,
    given_roles,
    with_units_of_cells,
)
from gpuinv.formats.layout import read_numbers
from gpuinv.formats.path_ends import NOT_A_MAP, end_columns, is_dsurftomo
from gpuinv.formats.roles import Role
from gpuinv.formats.statements import VELOCITIES
from gpuinv.formats.table import Table
from gpuinv.formats.text import read_text

PLACE_KINDS = ("longitude", "latitude", "coordinate")
PERIOD_KINDS = ("period", "frequency", "abscissa")
LABEL_KINDS = ("wave", "type", "mode")
ORDERS = {
    ("longitude", "latitude"): "lonlat",
    ("latitude", "longitude"): "latlon",
    ("coordinate", "coordinate"): "",
}
EXAMPLE = "--columns, such as lon,lat,s,km/s,sigma"


def read_text_map(path: Path, given: list[Role], text: str | None = None) -> list[RawMap]:
    text = read_text(path) if text is None else text
    if is_dsurftomo(text):
        raise InputError(f"{path} {NOT_A_MAP}")
    table = read_numbers(path, text)
    if end_columns(table):
        raise InputError(f"{path} {NOT_A_MAP}")
    metadata = metadata_in_header(table.preamble).before(metadata_in_name(path.name))
    roles = given_roles(table, given, whole=True) if given else _roles(table, metadata)
    roles = with_units_of_cells(table, roles)
    velocities = columns_of(roles, "velocity")
    if not velocities or len(columns_of(roles, *PERIOD_KINDS)) > 1:
        table.fail(0, f"what its columns hold cannot be told. Give {EXAMPLE}.")
    places, order = _places(table, roles)
    if not columns_of(roles, *PLACE_KINDS):
        layout = BY_NODE
        metadata = replace(metadata, period=None)
    else:
        layout = LONG_TABLE if columns_of(roles, *PERIOD_KINDS) else BY_PERIOD
    period = _periods(table, roles, metadata)
    error_of = companions(table, roles, "error", velocities)
    used = [*error_of.values(), *columns_of(roles, *PLACE_KINDS, *PERIOD_KINDS, *LABEL_KINDS)]
    contents = ", ".join(_called(role, column in used) for column, role in roles.items())
    raw_maps = []
    for column in velocities:
        stated = Metadata(*roles[column].curve, unit=roles[column].unit or None)
        values = _numbers(table, column)
        error = error_of.get(column)
        errors = _numbers(table, error) if error else np.zeros(len(values))
        error_unit = roles[error].unit if error else ""
        for rows, label in _curves(table, roles):
            said = label.before(stated).before(metadata)
            numbers = period[rows], values[rows], errors[rows]
            origin = np.array(table.lines)[rows], contents
            raw_maps.append(
                RawMap(path, layout, said, places[rows], order, *numbers, error_unit, *origin)
            )
    return raw_maps


def _numbers(table: Table, column: str) -> Array:
    """A fill value may be too large for any other table."""
    plain = table.plain_numbers(table.text(column, required=False))
    return table.numbers(column, required=False) if plain is None else plain


def _roles(table: Table, metadata: Metadata) -> Roles:
    is_headed = len(table.headings) == len(table.columns)
    roles = columns.roles_in_headings(table.headings, metadata) if is_headed else []
    if not roles:
        numbers = np.column_stack([_numbers(table, column) for column in table.columns])
        is_node = place_in_name(table.path)
        roles = (
            columns.roles_at_node(numbers) if is_node else columns.roles_by_place(numbers, metadata)
        )
    return dict(zip(table.columns, roles))


def _called(role: Role, is_used: bool) -> str:
    if role.kind == "velocity":
        return "velocity" if role.velocity is None else f"{VELOCITIES[role.velocity]} velocity"
    return ("period" if role.is_abscissa else role.kind) if is_used else "not used"


def _places(table: Table, roles: Roles) -> tuple[Array, str]:
    found = columns_of(roles, *PLACE_KINDS)
    for kinds, order in ORDERS.items():
        if kinds == tuple(roles[column].kind for column in found):
            return np.column_stack([_numbers(table, column) for column in found]), order
    place = place_in_name(table.path)
    if found or not place:
        table.fail(0, f"it needs one place a row. Name the file LAT_LON.txt, or give {EXAMPLE}.")
    return np.tile(place, (len(table), 1)), ""


def _periods(table: Table, roles: Roles, metadata: Metadata) -> Array:
    for column in columns_of(roles, *PERIOD_KINDS):
        return periods_of(_numbers(table, column), roles[column].unit, table.path)
    if metadata.period is None:
        table.fail(
            0,
            "its period cannot be told. Put it in the name, as in 20s.phase.txt, or in a line "
            f"'# period: 20', or give {EXAMPLE}.",
        )
    return np.full(len(table), metadata.period)


def _curves(table: Table, roles: Roles) -> Iterator[tuple[Array, Metadata]]:
    """The rows of each curve, where columns give the wave, the velocity or the mode."""
    # Stands for a code that no column gives.
    absent = -1
    codes = np.full((len(table), 3), absent)
    for index, kind in enumerate(LABEL_KINDS):
        for column in columns_of(roles, kind):
            codes[:, index] = cell_codes(table, column, kind)
    for curve in codes[:1] if (codes == absent).all() else np.unique(codes, axis=0):
        wave, velocity, mode = (None if code == absent else int(code) for code in curve)
        yield np.flatnonzero((codes == curve).all(axis=1)), Metadata(wave, velocity, mode)
