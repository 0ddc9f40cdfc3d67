"""One curve's columns as periods, velocities and errors, in s and km/s."""

import re
from dataclasses import dataclass

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.remarks import FileRemarks
from gpuinv.common.units import LENGTHS
from gpuinv.data.dispersion.readers import units
from gpuinv.data.dispersion.readers.arrangement import NAME_EACH, CurveColumns
from gpuinv.data.dispersion.readers.curves import FASTEST_VELOCITY, SLOWEST_VELOCITY, is_possible
from gpuinv.errors import InputError
from gpuinv.formats.columns import Roles, in_seconds, refuse_foreign_units
from gpuinv.formats.roles import Role
from gpuinv.formats.table import Table

# Words above the numbers that forbid telling a unit from the size of the numbers.
UNUSUAL_ABSCISSA = re.compile(r"wave ?length|lambda|\bms\b|millisec|khz|rad/s", re.I)
UNUSUAL_ORDINATE = re.compile(r"\b(ft|feet|fps|cm/s|s/km|ms/m)\b", re.I)
# Geopsy says how long it took, in ms that are no column's.
GEOPSY_TIMING = re.compile(r"CPU Time *= *[\d.]+ ms")
# A column with no heading is not taken for errors if it is mostly above this share of the velocity.
LARGEST_UNNAMED_ERROR = 0.5
# Nor if it holds only whole numbers from 0 to this, as modes would.
HIGHEST_USUAL_MODE = 9


@dataclass(frozen=True)
class CurvePoints:
    # Rows of period, velocity and error, for the rows of the table that are `present`.
    values: Array
    present: Array
    abscissa_unit: str
    read_as: str


def read_points(
    table: Table,
    roles: Roles,
    columns: CurveColumns,
    comments: str,
    may_have_gaps: bool,
    remarks: FileRemarks,
) -> CurvePoints:
    refuse_foreign_units(table, roles, columns.names(), "km/s or m/s")
    ordinates = table.numbers(columns.ordinate, required=not may_have_gaps)
    present = ~np.isnan(ordinates)
    remarks.count((~present).sum(), "empty cell", f"in column {columns.ordinate}")
    # Programs write 0 where they picked nothing, and start a spectrum at 0 Hz.
    is_zero = present & ((ordinates == 0) | (table.numbers(columns.abscissa, False) == 0))
    remarks.count(
        is_zero.sum(), "row", "of zero" + may_have_gaps * f" in column {columns.ordinate}"
    )
    present &= ~is_zero
    if not present.any():
        table.fail(0, f"column {columns.ordinate} is empty. Fill it in, or skip it in --columns.")
    table = table.only(present)
    ordinates = ordinates[present]
    abscissae = table.numbers(columns.abscissa)
    table.require(
        (abscissae > 0) & (ordinates > 0),
        "periods, frequencies and velocities must be positive. Correct or remove the row.",
    )
    ordinate_unit = _ordinate_unit(table, roles[columns.ordinate], ordinates, comments)
    velocities = _velocities(table, ordinates, ordinate_unit)
    role = roles[columns.abscissa]
    abscissa_unit = role.unit or _abscissa_unit(
        table, role, abscissae, velocities, ordinate_unit, comments, remarks
    )
    errors, error_name = _errors(table, roles, columns, velocities, abscissa_unit, ordinate_unit)
    if abscissa_unit in LENGTHS:
        periods = abscissae * LENGTHS[abscissa_unit] / velocities
    else:
        periods = in_seconds(abscissae, abscissa_unit)
    values = np.column_stack([periods, velocities, errors])
    return CurvePoints(
        values, present, abscissa_unit, _read_as(abscissa_unit, ordinate_unit, error_name)
    )


def _ordinate_unit(table: Table, role: Role, ordinates: Array, comments: str) -> str:
    if role.unit:
        return role.unit
    unusual = UNUSUAL_ORDINATE.search(comments)
    if unusual:
        raise InputError(
            f"{table.path} speaks of {unusual[0]}, but not in the velocity's heading. Give "
            "--columns with the units, such as hz,ft/s or s,s/km."
        )
    if role.kind == "slowness":
        return units.slowness_unit(ordinates)
    unit = units.ordinate_by_size(ordinates)
    if not unit:
        raise InputError(
            f"{table.path}: the velocities may be in m/s or km/s, or in another column. {NAME_EACH}"
            " or s,km/s."
        )
    return unit


def _velocities(table: Table, ordinates: Array, unit: str) -> Array:
    with np.errstate(over="ignore"):
        velocities = units.in_km_s(ordinates, unit)
    table.require(
        is_possible(velocities),
        f"read in {unit}, the velocity is not from {SLOWEST_VELOCITY} to "
        f"{FASTEST_VELOCITY} km/s. Correct it or its heading, or give --columns.",
    )
    return velocities


def _abscissa_unit(
    table: Table,
    role: Role,
    abscissae: Array,
    velocities: Array,
    ordinate_unit: str,
    comments: str,
    remarks: FileRemarks,
) -> str:
    """Where none is stated."""
    if role.kind == "wavelength":
        if ordinate_unit == "m/s":
            return "m"
        raise InputError(f"{table.path}: the wavelength has no unit. Add (m), (km) or (ft) to it.")
    is_usual = not UNUSUAL_ABSCISSA.search(GEOPSY_TIMING.sub("", comments))
    # Dinver writes Hz with its s/m.
    if is_usual and ordinate_unit == "s/m":
        return "hz"
    unit = units.abscissa_by_trend(abscissae, velocities) if is_usual else ""
    if not unit:
        raise InputError(
            f"{table.path}: the first column may be in seconds or in Hz, or a wavelength. Add a "
            f"header, or give --columns s,{ordinate_unit} or hz,{ordinate_unit}, or "
            f"m,{ordinate_unit} for a wavelength in metres."
        )
    taken_as = {
        "s": "period in s, since the velocity rises",
        "hz": "frequency in Hz, since the velocity falls",
    }
    remarks.warn(
        "abscissa-assumed",
        f"{{file}} has no header: its first column is taken as {taken_as[unit]} with it. "
        "--columns settles it.",
        file=table.path.name,
        unit=unit,
    )
    return unit


def _errors(
    table: Table,
    roles: Roles,
    columns: CurveColumns,
    velocities: Array,
    abscissa_unit: str,
    ordinate_unit: str,
) -> tuple[Array, str]:
    """In km/s, with 0 where none is given; and what the note calls them."""
    if columns.band:
        return _half_band(table, roles, columns.band, velocities, ordinate_unit), "half the band"
    if not columns.error:
        return np.zeros(len(table)), "no errors"
    stated = roles[columns.error].unit
    errors, in_per_cent = _error_cells(table, columns.error)
    unit = ordinate_unit if stated in ("", "sigma", "unnamed") else stated
    if in_per_cent:
        unit = "%"
    elif unit == "s/m" and stated != "sigma" and units.are_factors(errors):
        unit = "factor"
    if unit == "factor":
        table.require(
            (errors >= 1) | (errors == 0),
            "a Dinver 3 deviation is a factor of at least 1. Correct it, or give --columns.",
        )
    shares = units.relative_errors(errors, unit, velocities)
    if stated == "unnamed" and _may_not_be_errors(errors, shares, unit):
        start = f"--columns {abscissa_unit},{ordinate_unit}"
        raise InputError(
            f"{table.path}: column 3 does not look like errors. Give {start},mode if it is the "
            f"mode, {start},sigma or {start},% if it is the error, {start},low,high for a band, "
            f"or {start},skip."
        )
    if not errors.any():
        return errors, "no errors"
    names = {ordinate_unit: "sigma", "factor": "factor", "fraction": "sigma as a fraction"}
    return velocities * shares, names.get(unit, f"sigma in {unit}")


def _error_cells(table: Table, column: str) -> tuple[Array, bool]:
    """The numbers, and whether each is written with a per cent sign."""
    cells = table.text(column, required=False)
    in_per_cent = any(cells) and all(cell.endswith("%") for cell in cells if cell)
    if in_per_cent:
        cells = [cell.removesuffix("%").strip() for cell in cells]
    errors = np.nan_to_num([table.number(row, column, cell) for row, cell in enumerate(cells)])
    table.require(errors >= 0, "the error is negative. Correct it.")
    return errors, in_per_cent


def _may_not_be_errors(errors: Array, shares: Array, unit: str) -> bool:
    are_whole = np.isin(errors, range(HIGHEST_USUAL_MODE + 1)).all()
    # Errors of a few m/s may be whole too, but not as small as the first modes.
    are_like_modes = are_whole and errors.any() and (errors.min() <= 1 or unit == "km/s")
    # Dinver 3 writes a factor of 1 for no deviation.
    if unit == "factor" and (errors == 1).all():
        return False
    return bool(are_like_modes or np.median(shares) > LARGEST_UNNAMED_ERROR)


def _half_band(
    table: Table, roles: Roles, band: tuple[str, str], velocities: Array, unit: str
) -> Array:
    edges = []
    for column in band:
        values = table.numbers(column, required=False)
        table.require(~(values <= 0), "the edge of a band must be positive. Correct it.")
        edges.append(units.in_km_s(values, roles[column].unit or unit))
    # A low slowness is a high velocity.
    low = np.minimum(*edges)
    high = np.maximum(*edges)
    table.require(
        ~((velocities < low) | (velocities > high)),
        f"the velocity is not between columns {band[0]} and {band[1]}. Correct it, or skip them "
        "in --columns.",
    )
    return np.nan_to_num((high - low) / 2)


def _read_as(abscissa_unit: str, ordinate_unit: str, error_name: str) -> str:
    name = "columns"
    if (abscissa_unit, ordinate_unit) == ("hz", "s/m"):
        name = "Dinver 3 text" if error_name == "factor" else "Dinver 2 text"
    if abscissa_unit in LENGTHS:
        abscissa_unit = f"wavelength in {abscissa_unit}"
    return f"{name} ({abscissa_unit}, {ordinate_unit}, {error_name})"
