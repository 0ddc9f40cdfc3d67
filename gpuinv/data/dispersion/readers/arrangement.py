"""Which columns of a table make each curve, or why that cannot be told."""

from dataclasses import dataclass, replace

import numpy as np

from gpuinv.common.remarks import FileRemarks
from gpuinv.data.dispersion.readers.curves import Label
from gpuinv.data.dispersion.readers.units import LARGEST_KM_S, abscissa_by_trend
from gpuinv.errors import InputError, examples
from gpuinv.formats.columns import Roles, companions, given_roles, headed_roles, observed_among
from gpuinv.formats.headings import normalised
from gpuinv.formats.numbers import split_unit, to_float
from gpuinv.formats.roles import GROUP, PHASE, Role, roles_by_size
from gpuinv.formats.table import Table

NAME_EACH = "Give --columns with a word for each column, such as hz,skip,m/s,sigma"
# On a map's grid each longitude and each latitude comes back at least this often.
LEAST_REPEATS = 2
LARGEST_COORDINATE = 360
LARGEST_LATITUDE = 90
NODE_WIDTH = 5


@dataclass(frozen=True)
class CurveColumns:
    abscissa: str
    ordinate: str
    error: str | None
    # The lower and upper edges of a band.
    band: tuple[str, str] | None

    def names(self) -> list[str]:
        return list(filter(None, [self.abscissa, self.ordinate, self.error, *(self.band or ())]))


def is_short_form(given: list[Role]) -> bool:
    """X,Y or X,Y,ERROR, which gives way to a header that names its own columns."""
    has_labels = any(role.curve != Role().curve for role in given)
    rest = [role.kind for role in given[2:]]
    in_order = given[0].is_abscissa and given[1].is_ordinate
    return in_order and not has_labels and rest in ([], ["error"], ["skip"])


def names_a_curve(roles: Roles) -> bool:
    has_abscissa = any(role.is_abscissa for role in roles.values())
    return has_abscissa and any(role.is_ordinate for role in roles.values())


def settle_roles(table: Table, given: list[Role], label: Label, remarks: FileRemarks) -> Roles:
    headed = headed_roles(table)
    if given and not (is_short_form(given) and names_a_curve(headed)):
        roles = _as_given(table, headed, given, remarks)
    elif names_a_curve(headed):
        roles = _filled_in(headed, given, remarks)
    else:
        _refuse_many_places(table, headed)
        if is_grid(table):
            raise _is_a_map(table, len({tuple(row[:2]) for row in table.rows}))
        roles = both_velocities(table)
        # With --velocity, a file whose errors follow their velocities may hold two waves.
        if not roles or (label.velocity and roles["3"].kind == "error"):
            roles = _by_position(table, headed)
        else:
            remarks.warn(
                "columns-assumed",
                "{file} has no header: it is taken as period in s, then phase before group "
                "velocity, with their errors. --columns settles it.",
                file=table.path.name,
            )
    return roles


def _as_given(table: Table, headed: Roles, given: list[Role], remarks: FileRemarks) -> Roles:
    roles = dict(headed)
    for column, role in given_roles(table, given, least=2 * is_short_form(given)).items():
        stated = headed[column]
        if role.kind != "skip" and stated.unit and role.unit not in ("", "sigma", stated.unit):
            remarks.warn(
                "unit-overridden",
                "{file}: '{heading}' is read in {unit}, as --columns says.",
                file=table.path.name,
                heading=table.heading(column),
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


def both_velocities(table: Table) -> Roles:
    """The roles in a map's node with no header: period, phase and group velocity, and errors."""
    texts = [table.text(column, required=False) for column in table.columns]
    columns = (
        [table.plain_numbers(cells) for cells in texts] if len(texts) == NODE_WIDTH else [None]
    )
    if any(column is None or not np.isfinite(column).all() for column in columns):
        return {}
    numbers = np.array(columns)
    roles = roles_by_size(np.median(numbers[1:], axis=1).tolist())
    if not roles:
        return {}
    phase, group = (numbers[roles.index(role)] for role in (PHASE, GROUP))
    is_crust = phase.max() < LARGEST_KM_S and abscissa_by_trend(numbers[0], phase) == "s"
    return dict(zip(table.columns, roles)) if is_crust and np.median(phase - group) > 0 else {}


def _by_position(table: Table, headed: Roles) -> Roles:
    """Period or frequency, velocity and error, unless a heading says otherwise."""
    if not any(cell[-1:].isdigit() or split_unit(cell)[1] for cell in table.text("1", False)):
        rest = ",skip" * (len(headed) - 3)
        table.fail(
            0, f"column 1 holds no numbers. Name the columns, as in --columns skip,hz,m/s{rest}."
        )
    roles = dict(headed)
    for column, kind in (("1", "abscissa"), ("2", "velocity")):
        if not headed[column].kind or headed[column].is_place:
            roles[column] = Role(kind)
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
    places = [table.text(column, False) for column, role in roles.items() if role.is_place]
    nodes = len(set(zip(*places)))
    headings = {normalised(heading) for heading in table.headings}
    # In a narrow table, x and y may be only the axes of a plot.
    if nodes > 1 and not (len(roles) <= 3 and {"x", "y"} <= headings and not is_grid(table)):
        raise _is_a_map(table, nodes)
    for column, role in roles.items():
        names = sorted(set(table.text(column, False)) - {""}) if role.kind == "site" else []
        if len(names) > 1:
            raise InputError(
                f"{table.path} holds several curves, by '{table.heading(column)}': "
                f"{examples(names)}. Give the rows of one. To merge them, skip that column in "
                "--columns."
            )


def _is_a_map(table: Table, nodes: int) -> InputError:
    return InputError(
        f"{table.path} is a map of {nodes:,} nodes, not a curve. Give it to `gpuinv map`, or "
        "give one node's periods and velocities."
    )


def arrange(table: Table, roles: Roles) -> list[CurveColumns]:
    ordinates = _ordinates(table, roles)
    found = [companions(table, roles, kind, ordinates) for kind in ("error", "low", "high")]
    curves = []
    for ordinate in ordinates:
        error, low, high = (each.get(ordinate) for each in found)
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
        example = "hz,skip,m/s,sigma, or s,group:km/s,phase:km/s for several curves"
        chosen.append(observed_among(table, rivals, "a velocity", example))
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
