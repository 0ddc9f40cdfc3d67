"""Which columns of a table make each curve, or why that cannot be told."""

import re
from dataclasses import dataclass, replace

import numpy as np

from gpuinv.common.remarks import FileRemarks
from gpuinv.data.dispersion.readers.roles import Role, is_short_form, role_in_heading
from gpuinv.data.dispersion.readers.units import ABSCISSAE, ORDINATES, WAVELENGTHS
from gpuinv.errors import InputError, examples
from gpuinv.formats.headings import normalised
from gpuinv.formats.numbers import to_float
from gpuinv.formats.table import Table

# By the name of the column in its table: "1", "2" and so on.
Roles = dict[str, Role]
NAME_EACH = "Give --columns with a word for each column, such as hz,skip,m/s,sigma"
# On a map's grid each longitude and each latitude comes back at least this often.
LEAST_REPEATS = 2
LARGEST_COORDINATE = 360
LARGEST_LATITUDE = 90
# The units that the cells of each kind of column may give it.
SUITABLE_UNITS = {
    "abscissa": ABSCISSAE,
    "wavelength": tuple(WAVELENGTHS),
    **dict.fromkeys(("velocity", "slowness", "error", "low", "high"), ORDINATES),
}


@dataclass(frozen=True)
class CurveColumns:
    abscissa: str
    ordinate: str
    error: str | None
    # The lower and upper edges of a band.
    band: tuple[str, str] | None

    def names(self) -> set[str | None]:
        return {self.abscissa, self.ordinate, self.error, *(self.band or ())}


def heading_of(table: Table, column: str) -> str:
    return " ".join(dict(zip(table.columns, table.headings)).get(column, "").split())


def headed_roles(table: Table) -> Roles:
    """All unknown if the line above the numbers is a title and not a header."""
    roles = {column: role_in_heading(heading_of(table, column)) for column in table.columns}
    is_header = any(role.is_abscissa or role.kind == "place" for role in roles.values())
    return roles if is_header else dict.fromkeys(roles, Role())


def names_a_curve(roles: Roles) -> bool:
    has_abscissa = any(role.is_abscissa for role in roles.values())
    return has_abscissa and any(role.is_ordinate for role in roles.values())


def settle_roles(table: Table, given: list[Role], remarks: FileRemarks) -> Roles:
    headed = headed_roles(table)
    if given and not (is_short_form(given) and names_a_curve(headed)):
        roles = _as_given(table, headed, given, remarks)
    elif names_a_curve(headed):
        roles = _filled_in(headed, given, remarks)
    else:
        _refuse_many_places(table, headed)
        if is_grid(table):
            raise _is_a_map(table, len({tuple(row[:2]) for row in table.rows}))
        roles = _by_position(table, headed)
    _refuse_many_places(table, roles)
    return roles


def with_units_of_cells(table: Table, roles: Roles) -> Roles:
    """A column with no unit takes the one in all its cells. Any cell may repeat its column's."""
    roles = dict(roles)
    for column, role in roles.items():
        if role.unit in ("", "sigma", "unnamed") and role.kind in SUITABLE_UNITS:
            unit = table.unit_of_cells(column).replace("_", "/")
            if unit in SUITABLE_UNITS[role.kind]:
                roles[column] = replace(role, unit=unit)
        table.set_unit(column, roles[column].unit.replace("/", "_"))
    return roles


def _as_given(table: Table, headed: Roles, given: list[Role], remarks: FileRemarks) -> Roles:
    needed = 2 if is_short_form(given) else len(given)
    if needed > len(headed):
        raise InputError(
            f"{table.path} has {len(headed)} columns, but --columns names {len(given)}. Correct it."
        )
    roles = dict(headed)
    for (column, stated), role in zip(headed.items(), given):
        if role.kind != "skip" and stated.unit and role.unit not in ("", "sigma", stated.unit):
            remarks.warn(
                "unit-overridden",
                "{file}: '{heading}' is read in {unit}, as --columns says.",
                file=table.path.name,
                heading=heading_of(table, column),
                unit=role.unit,
            )
        if role.curve == Role().curve:
            role = replace(role, wave=stated.wave, velocity=stated.velocity, mode=stated.mode)
        roles[column] = role
    if len(given) == 2 and roles.get("3") == Role():
        roles["3"] = Role("error", "unnamed")
    return roles


def _filled_in(headed: Roles, given: list[Role], remarks: FileRemarks) -> Roles:
    """The short form of --columns gives the units that the header leaves out."""
    roles = dict(headed)
    for column, role in headed.items():
        if given and (role.is_abscissa or role.is_ordinate):
            unit = given[role.is_ordinate].unit
            if role.unit in ("", "?"):
                roles[column] = replace(role, unit=unit)
            elif role.unit != unit:
                remarks.unused.append(f"{unit} in --columns (column {column} says {role.unit})")
        elif len(given) == 3 and (role.kind == "error" or (column == "3" and not role.kind)):
            keeps_unit = given[2].unit == "sigma" and role.unit not in ("", "?")
            unit = role.unit if keeps_unit else given[2].unit
            roles[column] = replace(role, kind=given[2].kind, unit=unit)
    return roles


def _by_position(table: Table, headed: Roles) -> Roles:
    """Period or frequency, velocity and error, unless a heading says otherwise."""
    roles = dict(headed)
    if headed["1"].kind in ("", "place"):
        roles["1"] = Role("abscissa")
    if headed["2"].kind in ("", "place"):
        roles["2"] = Role("velocity")
    if headed.get("3") == Role():
        roles["3"] = Role("error", "unnamed")
    if not (roles["1"].is_abscissa and roles["2"].is_ordinate):
        raise InputError(
            f"{table.path}: its headings ({examples(map(str.strip, table.headings))}) do not name "
            f"both a period or frequency and a velocity. {NAME_EACH}, if it is a dispersion curve."
        )
    return roles


def is_grid(table: Table) -> bool:
    """Whether the first two of at least three columns look like a map's coordinates."""
    if len(table.columns) < 3:
        return False
    pairs = [[to_float(cell) for cell in row[:2]] for row in table.rows if len(row) > 1]
    coordinates = np.array(pairs, float).reshape(-1, 2)
    if not len(coordinates) or np.isnan(coordinates).any():
        return False
    extents = np.abs(coordinates).max(axis=0)
    on_earth = extents.max() <= LARGEST_COORDINATE and extents.min() <= LARGEST_LATITUDE
    distinct = [len(np.unique(column)) for column in coordinates.T]
    return bool(on_earth and max(distinct) > 1 and max(distinct) * LEAST_REPEATS <= len(table))


def _refuse_many_places(table: Table, roles: Roles) -> None:
    places = [table.text(column, False) for column, role in roles.items() if role.kind == "place"]
    nodes = len(set(zip(*places)))
    headings = {normalised(heading) for heading in table.headings}
    # In a narrow table, x and y may be only the axes of a plot.
    if nodes > 1 and not (len(roles) <= 3 and {"x", "y"} <= headings and not is_grid(table)):
        raise _is_a_map(table, nodes)
    for column, role in roles.items():
        names = sorted(set(table.text(column, False)) - {""}) if role.kind == "site" else []
        if len(names) > 1:
            raise InputError(
                f"{table.path} holds several curves, by '{heading_of(table, column)}': "
                f"{examples(names)}. Give the rows of one. To merge them, skip that column in "
                "--columns."
            )


def _is_a_map(table: Table, nodes: int) -> InputError:
    return InputError(
        f"{table.path} is a map of {nodes:,} nodes, not a curve. Give one node's curve: its "
        "periods and velocities."
    )


def arrange(table: Table, roles: Roles) -> list[CurveColumns]:
    ordinates = _ordinates(table, roles)
    curves = []
    for ordinate in ordinates:
        error, low, high = (
            _companion(roles, kind, ordinate, ordinates) for kind in ("error", "low", "high")
        )
        band = (low, high) if low and high and not error else None
        curves.append(CurveColumns(_abscissa(roles, ordinate), ordinate, error, band))
    return curves


def _ordinates(table: Table, roles: Roles) -> list[str]:
    """A column for each curve."""
    by_curve: dict[object, list[str]] = {}
    for column, role in roles.items():
        if role.is_ordinate:
            by_curve.setdefault(role.curve, []).append(column)
    if len(by_curve) > 1 and Role().curve in by_curve:
        # Beside a column that names its curve, one that does not is a rival for the same curve.
        by_curve = {None: sorted(sum(by_curve.values(), []), key=int)}
    chosen = []
    for rivals in by_curve.values():
        # A slowness beside a velocity says the same again.
        rivals = [column for column in rivals if roles[column].kind == "velocity"] or rivals
        observed = [
            column
            for column in rivals
            if re.search("mean|median|obs|measured", heading_of(table, column), re.I)
        ]
        if len(rivals) > 1 and len(observed) != 1:
            raise InputError(
                f"{table.path}: columns {examples(rivals)} each give a velocity. {NAME_EACH}, or "
                "s,group:km/s,phase:km/s for several curves."
            )
        chosen.append((observed or rivals)[0])
    return sorted(chosen, key=int)


def _abscissa(roles: Roles, ordinate: str) -> str:
    """Curves side by side may each have their own, to their left."""
    columns = [column for column, role in roles.items() if role.is_abscissa]
    columns = [column for column in columns if roles[column].kind != "wavelength"] or columns
    alike = [column for column in columns if roles[column].unit == roles[columns[0]].unit]
    chosen = alike[0]
    for column in alike[1:]:
        between = [roles[str(other)] for other in range(int(chosen), int(column))]
        if int(column) < int(ordinate) and any(role.is_ordinate for role in between):
            chosen = column
    return chosen


def _companion(roles: Roles, kind: str, ordinate: str, ordinates: list[str]) -> str | None:
    """The error or edge that names this curve, or else the first that follows it."""
    for column, role in roles.items():
        if role.kind != kind:
            continue
        owners = [other for other in ordinates if _agree(role, roles[other])]
        before = [other for other in owners if int(other) < int(column)]
        if (before[-1:] or owners[:1]) == [ordinate]:
            return column
    return None


def _agree(role: Role, other: Role) -> bool:
    return all(None in codes or codes[0] == codes[1] for codes in zip(role.curve, other.curve))
