"""Files of H/V: plain tables, Geopsy's .hv, and the output of its gpell."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.diagnostic import Diagnostic
from gpuinv.common.limits import check_limit
from gpuinv.common.remarks import FileRemarks
from gpuinv.errors import InputError, counted
from gpuinv.formats.headings import normalised
from gpuinv.formats.layout import read_numbers
from gpuinv.formats.table import Table
from gpuinv.formats.text import read_text

# Patterns for a heading. The first match counts: "H/V error" is an error.
ROLES = {
    "error": r"std|sig|err|unc|dev|^(sd|σ)$",
    "low": r"(^|_)(min|low)",
    "high": r"(^|_)(max|high|up)",
    "frequency": r"^(f|hz)(_|$)|freq",
    "period": r"^(t|per)(_|$)|period",
    "inverse": r"^(z_?h|v_?h)(_|$)",
    "ratio": r"h_?v|ellip|^(average|mean|median|ratio|amplitude)",
}
# The units that cells may repeat.
UNITS = {"frequency": "hz", "period": "s"}
# Scales and units that would be misread.
FOREIGN = re.compile(r"(^|_)(ln|log\w*|deg\w*|rad\w*|angle|ms|[km]hz|percent|var\w*)(_|$)")
GPELL = re.compile(r"Rayleigh ellipticity mode")
GPELL_MODE = re.compile(r"^# Mode (\d+)", re.M)
OF_NOISE = re.compile(r"GEOPSY output|hvsr|Number of windows", re.I)
NAMES_RATIO = re.compile(r"\b(h/?v|z/h|v/h|hvsr|ellipticity)\b", re.I)
NOT_PURE = (
    "{file}: an H/V of noise is not pure ellipticity: Love and body waves raise it. Keep only the "
    "rows on the flanks of its peak, or extract the Rayleigh waves first."
)
LAYOUT = "Head the columns period (s) or frequency (Hz), H/V, and optionally error, or min and max."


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
    has_velocity = re.search(r"velocit|slowness|m/s|SURF96", start, re.I)
    return (
        bool(GPELL.search(start) or OF_NOISE.search(start) or NAMES_RATIO.search(start))
        and not has_velocity
    )


def read_ratios(path: Path) -> Ratios:
    if not isinstance(path, Path):
        raise InputError(f"the ellipticity must be the name of a file, not {type(path).__name__}.")
    text = read_text(path)
    if GPELL.search(text):
        text, unused = _fundamental_of_gpell(path, text)
        table = read_numbers(path, text)
        columns = {"frequency": "1", "ratio": "2"}
    else:
        table = read_numbers(path, text)
        columns = _roles(table)
        unused = [
            h.strip() for n, h in enumerate(table.headings, 1) if str(n) not in columns.values()
        ]
    check_limit("periods", len(table), path)
    for role, unit in UNITS.items():
        table.set_unit(columns.get(role, ""), unit)
    values = {
        role: table.numbers(column, required=role in ("frequency", "period"))
        for role, column in columns.items()
    }
    abscissa = values["period"] if "period" in values else values["frequency"]
    table.require(
        abscissa > 0, "a period or a frequency must be positive. Correct or remove the row."
    )
    given = np.abs(values["ratio"] if "ratio" in values else values["inverse"])
    known = given > 0
    if not known.any():
        raise InputError(f"{path} holds no H/V. {LAYOUT}")
    error = _share_of_error(table, values, np.where(known, given, 1))
    remarks = FileRemarks(unused=unused)
    remarks.count((~known).sum(), "row", "with no value")
    if OF_NOISE.search(text) or path.suffix == ".hv":
        remarks.warn("hv-of-noise", NOT_PURE, file=path.name)
    points = counted(int(known.sum()), "point")
    return Ratios(
        period=(abscissa if "period" in values else 1 / abscissa)[known],
        ratio=given[known] if "ratio" in values else 1 / given[known],
        share_of_error=error[known],
        note=remarks.note(f"{path.name}: read as ellipticity ({', '.join(columns)}), {points}"),
        warnings=remarks.warnings,
    )


def _fundamental_of_gpell(path: Path, text: str) -> tuple[str, list[str]]:
    """Its lines keep their numbers."""
    if len(GPELL.findall(text)) > 1:
        raise InputError(f"{path} holds the curves of several models. Give one.")
    higher = [mode for mode in GPELL_MODE.finditer(text) if int(mode[1]) > 0]
    return (text[: higher[0].start()], ["the higher modes"]) if higher else (text, [])


def _roles(table: Table) -> dict[str, str]:
    """The column of each."""
    columns: dict[str, str] = {}
    for number, heading in enumerate(table.headings, 1):
        words = normalised(heading)
        role = next((role for role, pattern in ROLES.items() if re.search(pattern, words)), None)
        if role and (FOREIGN.search(words) or "%" in heading or role in columns):
            raise InputError(
                f"{table.path}: the column '{heading.strip()}' cannot be used. {LAYOUT}"
            )
        if role:
            columns[role] = str(number)
    if not (columns.keys() & {"frequency", "period"} and columns.keys() & {"ratio", "inverse"}):
        raise InputError(f"{table.path} does not say what its columns hold. {LAYOUT}")
    return columns


def _share_of_error(table: Table, values: dict[str, Array], given: Array) -> Array:
    if "error" in values:
        table.require(~(values["error"] < 0), "an error must not be negative. Correct it.")
        return np.nan_to_num(values["error"] / given)
    if "low" in values and "high" in values:
        low, high = values["low"], values["high"]
        table.require(~(low > high), "the lower bound is above the upper. Swap them.")
        # Geopsy's are the mean over and times its deviation, as a factor.
        by_factor = np.log(np.where(low > 0, high / np.where(low > 0, low, 1), 1)) / 2
        return np.nan_to_num(np.where(low > 0, by_factor, (high - low) / 2 / given))
    return np.zeros(len(given))
