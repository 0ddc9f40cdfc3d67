"""Files of H/V: plain tables, Geopsy's .hv, and the output of its gpell."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.diagnostic import Diagnostic
from gpuinv.common.limits import check_limit
from gpuinv.common.remarks import FileRemarks
from gpuinv.common.units import DURATIONS
from gpuinv.errors import InputError, counted
from gpuinv.formats.columns import (
    OBSERVED,
    Roles,
    columns_of,
    companions,
    given_roles,
    headed_roles,
    in_seconds,
    observed_among,
    refuse_foreign_units,
    unused_columns,
    with_units_of_cells,
)
from gpuinv.formats.frames import named_text
from gpuinv.formats.layout import read_numbers
from gpuinv.formats.roles import roles_in_option
from gpuinv.formats.table import Table
from gpuinv.formats.text import read_text

GPELL = re.compile(r"Rayleigh ellipticity mode")
GPELL_MODE = re.compile(r"^# Mode (\d+)", re.M)
OF_NOISE = re.compile(r"GEOPSY output|hvsr|Number of windows", re.I)
NAMES_RATIO = re.compile(r"\b(h/?v|z/h|v/h|hvsr|ellipticity)\b", re.I)
NOT_PURE = (
    "{file}: an H/V of noise is not pure ellipticity: Love and body waves raise it. Keep only the "
    "rows on the flanks of its peak, or extract the Rayleigh waves first."
)
LAYOUT = (
    "Head the columns period (s) or frequency (Hz), H/V, and optionally error, or min and max; or "
    "give --columns, such as hz,hv or s,hv,sigma."
)


@dataclass(frozen=True)
class Ratios:
    period: Array
    # |H/V|, and its deviation as a share; 0 where none is given.
    ratio: Array
    share_of_error: Array
    note: str
    warnings: list[Diagnostic]


def recognises(path: Path) -> bool:
    try:
        start = read_text(path)[:2000]
    except InputError:
        return False
    has_velocity = re.search(r"velocit|slowness|(?<!m)m/s|SURF96", start, re.I)
    return (
        bool(GPELL.search(start) or OF_NOISE.search(start) or NAMES_RATIO.search(start))
        and not has_velocity
    )


def read_ratios(source: Any, columns: str | None = None) -> Ratios:
    path, text = named_text(source)
    remarks = FileRemarks()
    if GPELL.search(text):
        text, remarks.unused = _fundamental_of_gpell(path, text)
        columns = "hz,hv"
    check_limit("periods", text.count("\n") - 1, path)
    table = read_numbers(path, text)
    given = roles_in_option(columns, "ratio", "inverse")
    roles = with_units_of_cells(table, given_roles(table, given) if given else headed_roles(table))
    used = _columns(table, roles)
    refuse_foreign_units(table, roles, list(used.values()), "a plain ratio")
    values = {role: table.numbers(column, role == "abscissa") for role, column in used.items()}
    table.require(values["abscissa"] >= 0, "a period or a frequency is negative. Correct it.")
    ratio = np.abs(values["ratio"])
    known = (ratio > 0) & (values["abscissa"] > 0)
    if not known.any():
        raise InputError(f"{path} holds no H/V. {LAYOUT}")
    error_unit = roles[used["error"]].unit if "error" in used else ""
    error = _share_of_error(table, values, np.where(known, ratio, 1), error_unit)
    remarks.unused += unused_columns(table, list(used.values()))
    remarks.count((~known).sum(), "row", "of zero or with no value")
    if OF_NOISE.search(text) or path.suffix == ".hv":
        remarks.warn("hv-of-noise", NOT_PURE, file=path.name)
    unit, kind = roles[used["abscissa"]].unit, roles[used["ratio"]].kind
    read_as = ", ".join([unit, "Z/H" if kind == "inverse" else "H/V", *list(used)[2:]])
    points = counted(int(known.sum()), "point")
    return Ratios(
        period=in_seconds(values["abscissa"][known], unit),
        ratio=1 / ratio[known] if kind == "inverse" else ratio[known],
        share_of_error=error[known],
        note=remarks.note(f"{path.name}: read as ellipticity ({read_as}), {points}"),
        warnings=remarks.warnings,
    )


def _fundamental_of_gpell(path: Path, text: str) -> tuple[str, list[str]]:
    """Its lines keep their numbers."""
    if len(GPELL.findall(text)) > 1:
        raise InputError(f"{path} holds the curves of several models. Give one.")
    higher = [mode for mode in GPELL_MODE.finditer(text) if int(mode[1]) > 0]
    return (text[: higher[0].start()], ["the higher modes"]) if higher else (text, [])


def _columns(table: Table, roles: Roles) -> dict[str, str]:
    """Those of the abscissa, the ratio, and its error or band."""
    abscissae = [column for column, role in roles.items() if role.unit in (*DURATIONS, "hz")]
    means = [column for column in columns_of(roles, "") if OBSERVED.search(table.heading(column))]
    ratios = columns_of(roles, "ratio", "inverse") + means or columns_of(roles, "amplitude")
    if not (abscissae and ratios):
        raise InputError(f"{table.path} does not say what its columns hold. {LAYOUT}")
    ratio = observed_among(table, ratios, "an H/V", "hz,skip,hv,sigma")
    roles[ratio] = replace(roles[ratio], measure=roles[ratio].measure or "ratio")
    used = {"abscissa": abscissae[0], "ratio": ratio}
    for kind in ("error", "low", "high"):
        used |= zip([kind], companions(table, roles, kind, [ratio]).values())
    if len(columns_of(roles, "error")) > 1:
        raise InputError(f"{table.path}: several columns give an error. {LAYOUT}")
    return used


def _share_of_error(table: Table, values: dict[str, Array], given: Array, unit: str) -> Array:
    if "error" in values:
        errors = np.nan_to_num(values["error"])
        table.require(errors >= 0, "an error must not be negative. Correct it.")
        if unit == "factor":
            return np.log(np.maximum(errors, 1))
        return errors / {"%": 100, "fraction": 1}.get(unit, given)
    if "low" in values and "high" in values:
        low, high = values["low"], values["high"]
        table.require(~(low > high), "the lower bound is above the upper. Swap them.")
        # Geopsy's are the mean over and times its deviation, as a factor.
        by_factor = np.log(np.where(low > 0, high / np.where(low > 0, low, 1), 1)) / 2
        return np.nan_to_num(np.where(low > 0, by_factor, (high - low) / 2 / given))
    return np.zeros(len(given))
