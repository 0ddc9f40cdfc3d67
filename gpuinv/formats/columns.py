"""A table of numbers by the roles of its columns, as curves, H/V, maps and traces all read it."""

import re
from dataclasses import replace

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.units import DURATIONS, LENGTHS
from gpuinv.errors import InputError, examples
from gpuinv.formats.roles import ABSCISSAE, FOREIGN, ORDINATES, Role, role_in_heading
from gpuinv.formats.statements import MODES
from gpuinv.formats.table import Table

# By the name of the column in its table: "1", "2" and so on.
Roles = dict[str, Role]
# The units that the cells of each kind of column may give it.
SUITABLE_UNITS = {
    "abscissa": ABSCISSAE,
    "wavelength": tuple(LENGTHS),
    **dict.fromkeys(("velocity", "slowness", "error", "low", "high"), ORDINATES),
}
# What a cell may say. SURF96's letters are among them.
CELL_WORDS = {
    "wave": {"rayleigh": 0, "ray": 0, "r": 0, "love": 1, "lov": 1, "l": 1},
    "type": {"phase": 0, "ph": 0, "p": 0, "c": 0, "group": 1, "gr": 1, "g": 1, "u": 1},
    "valid": {"0": 0, "false": 0, "no": 0, "n": 0, "1": 1, "true": 1, "yes": 1, "y": 1},
}
OBSERVED = re.compile("mean|median|average|obs|measured", re.I)


def headed_roles(table: Table) -> Roles:
    """All unknown if the line above the numbers is a title and not a header."""
    roles = {column: role_in_heading(table.heading(column)) for column in table.columns}
    is_header = any(role.is_abscissa or role.is_place for role in roles.values())
    return roles if is_header else dict.fromkeys(roles, Role())


def given_roles(table: Table, given: list[Role], least: int = 0, whole: bool = False) -> Roles:
    """Those of --columns, of which the table must have at `least` so many, or by default all."""
    width = len(table.columns)
    if width < (least or len(given)) or (whole and width > len(given)):
        raise InputError(
            f"{table.where(0)}: it has {width} columns, but --columns names {len(given)}. Name "
            "each, with skip for those not wanted."
        )
    return dict(zip(table.columns, given))


def columns_of(roles: Roles, *kinds: str) -> list[str]:
    return [column for column, role in roles.items() if role.kind in kinds]


def with_units_of_cells(table: Table, roles: Roles) -> Roles:
    """A column with no unit takes the one in all its cells. Any cell may repeat its column's."""
    roles = dict(roles)
    for column, role in roles.items():
        if role.unit in ("", "sigma", "unnamed") and role.kind in SUITABLE_UNITS:
            unit = table.unit_of_cells(column)
            if unit in SUITABLE_UNITS[role.kind]:
                roles[column] = replace(role, unit=unit)
        table.set_unit(column, "deg" if role.is_place else roles[column].unit)
    return roles


def refuse_foreign_units(table: Table, roles: Roles, columns: list[str], units: str) -> None:
    for column in columns:
        if roles[column].unit == FOREIGN:
            raise InputError(
                f"{table.path}: the unit or scale of '{table.heading(column)}' is not one that "
                f"gpuinv reads. Convert it to s or Hz, and {units} with one standard deviation."
            )


def observed_among(table: Table, rivals: list[str], what: str, example: str) -> str:
    """Of several columns that give one curve, the one whose heading says that it was observed."""
    observed = [column for column in rivals if OBSERVED.search(table.heading(column))]
    if len(rivals) > 1 and len(observed) != 1:
        raise InputError(
            f"{table.path}: columns {examples(rivals)} each give {what}. Give --columns with a "
            f"word for each column, such as {example}."
        )
    return (observed or rivals)[0]


def companions(table: Table, roles: Roles, kind: str, owners: list[str]) -> dict[str, str]:
    """Each owner's error, or edge of a band: that which names it, has its rank, or follows it."""
    by_owners: dict[tuple[str, ...], list[str]] = {}
    for column in columns_of(roles, kind):
        possible = tuple(owner for owner in owners if _agree(roles[column], roles[owner]))
        by_owners.setdefault(possible, []).append(column)
    found: dict[str, str] = {}
    for possible, columns in sorted(by_owners.items(), key=lambda item: -len(item[0])):
        if len(possible) not in (0, 1, len(columns)):
            before = [[own for own in possible if int(own) < int(each)] for each in columns]
            possible = tuple((each or [possible[0]])[-1] for each in before)
            if len(set(possible)) < len(possible):
                raise InputError(
                    f"{table.path}: which curve each of columns {examples(columns)} goes with is "
                    "unclear. Label them in --columns, as in s,phase:km/s,group:km/s,phase:sigma."
                )
        found |= zip(possible, columns)
    return found


def _agree(role: Role, owner: Role) -> bool:
    same_curve = all(None in pair or pair[0] == pair[1] for pair in zip(role.curve, owner.curve))
    return same_curve and role.measure in ("", owner.measure)


def cell_codes(table: Table, column: str, kind: str) -> Array:
    """The codes in a column of waves, of types of velocity, of modes or of flags."""
    if kind == "mode":
        modes = table.numbers(column)
        table.require(np.isin(modes, MODES), "the mode must be a whole number from 0. Correct it.")
        return modes.astype(int)
    words = CELL_WORDS[kind]
    codes = np.array([words.get(cell.lower(), -1) for cell in table.text(column)])
    table.require(
        codes >= 0,
        f"column {column} must be one of {', '.join(words)}. Correct it, or skip it in --columns.",
    )
    return codes


def in_seconds(values: Array, unit: str) -> Array:
    """Periods from periods or frequencies. A frequency of 0 gives 0."""
    if unit == "hz":
        return np.divide(1, values, out=np.zeros(len(values)), where=values > 0)
    return values * DURATIONS[unit]


def unused_columns(table: Table, used: list[str]) -> list[str]:
    """The names of the other columns that hold anything."""
    is_headed = any(role.kind for role in headed_roles(table).values())
    return [
        f"column {column}" + (f" ({name})" if (name := is_headed and table.heading(column)) else "")
        for column in table.columns
        if column not in used and any(table.text(column, required=False))
    ]
