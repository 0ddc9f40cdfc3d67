"""Dispersion curves: SURF96, Dinver text, and plain columns."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gpuinv.arrays import Array
from gpuinv.errors import InputError, counted
from gpuinv.io.table import Table, normalised, read_numbers
from gpuinv.io.text import numbered, read_text
from gpuinv.limits import check_limit

ABSCISSAE, ORDINATES, ERRORS = (
    ("s", "hz"),
    ("km/s", "m/s", "s/m", "s/km"),
    ("sigma", "factor", "none"),
)
HEADINGS = {
    "error": r"std|sig|err|unc|dev|^(d[vcu]|sd)(_|$)",
    "s": r"^(per|t(_|$)|time)",
    "hz": r"^(freq|f(_|$)|hz)",
    "velocity": r"vel|^(v|c|u|vr|vl|cr|cl|vph|vg|phase|group|rayleigh|love)(_|$)|slow|speed",
}


@dataclass(frozen=True)
class Label:
    """What the user says that a file holds. An `own` label names this one file."""

    wave: str | None = None
    velocity: str | None = None
    mode: int | None = None
    own: bool = False


@dataclass(frozen=True)
class Curves:
    # Rows of Love (1) or Rayleigh (0), group (1) or phase (0), mode, period, velocity, error.
    rows: Array
    note: str
    warnings: tuple[str, ...] = ()


def read_curves(source: Any, label: Label, columns: str | None = None) -> Curves:
    """From a file, or from an array with rows of period, velocity and optionally its error."""
    if not isinstance(source, Path):
        return _from_array(source, label)
    text = read_text(source)
    check_limit("periods", text.count("\n") - 1, source)
    if re.search(r"^\s*SURF96\s", text, re.M | re.I):
        return _surf96(source, text, label)
    return _columns(read_numbers(source, text), text, label, columns)


def _from_array(source: Any, label: Label) -> Curves:
    table = np.asarray(source)
    if (
        table.dtype.kind not in "fiu"
        or table.ndim != 2
        or table.shape[1] not in (2, 3)
        or not len(table)
        or not (label.wave and label.velocity)
    ):
        raise InputError(
            "a dispersion array needs rows of period, velocity and optionally its error, "
            "and a wave and a velocity."
        )
    if not ((table[:, :2] > 0).all() and (table >= 0).all() and np.isfinite(table).all()):
        raise InputError("a dispersion array must hold finite, positive numbers.")
    check_limit("periods", len(table))
    kinds = np.tile(
        [label.wave == "love", label.velocity == "group", label.mode or 0], (len(table), 1)
    )
    return Curves(
        np.column_stack([kinds, table, 0 * table[:, 0]])[:, :6],
        f"an array of {counted(len(table), 'point')}",
    )


def _surf96(path: Path, text: str, label: Label) -> Curves:
    rows: list[tuple[float, ...]] = []
    others = 0
    for line in numbered(path, text):
        if not line.text.strip().upper().startswith("SURF96"):
            if rows and line.text.strip()[:1] not in ("", "#", "%"):
                line.fail("it does not start with SURF96. Correct it, or start it with #.")
            continue
        words = line.words(8, "SURF96 R|L C|U flag mode period velocity sigma")
        wave, kind = words[1].upper(), words[2].upper()
        if wave not in ("R", "L") or kind not in ("C", "U", "G"):
            line.fail("the wave must be R or L, and the velocity C or U. Correct it.")
        mode, period, velocity, sigma = (
            line.value(word, "mode, period, velocity or sigma") for word in words[4:8]
        )
        if kind == "G":
            others += 1
        elif mode not in range(1000) or period <= 0 or not 0 < velocity < 15 or sigma < 0:
            line.fail(
                "it needs a whole mode number, a positive period, and a "
                "velocity in km/s. Correct it."
            )
        else:
            rows.append((wave == "L", kind == "U", mode, period, velocity, sigma))
    table = np.array(rows).reshape(-1, 6)
    if label.own:
        table = table[
            (
                table[:, :3] == [label.wave == "love", label.velocity == "group", label.mode or 0]
            ).all(axis=1)
        ]
    if not len(table):
        raise InputError(
            f"{path} holds no "
            f"{f'{label.wave} {label.velocity} ' if label.own else ''}velocities. Check "
            "the file."
        )
    aside = (
        f"; {others + len(rows) - len(table)} other lines set aside"
        if others or len(table) < len(rows)
        else ""
    )
    return Curves(table, f"{path}: read as SURF96, {counted(len(table), 'point')}{aside}")


def _stated(table: Table, what: str, patterns: dict[str, str], given: str | None, own: bool) -> str:
    words = normalised(table.preamble).replace("_", " ")
    said = [name for name, pattern in patterns.items() if re.search(pattern, words)]
    if len(said) == 1 and not (own and given):
        return said[0]
    if given is None:
        raise InputError(
            f"{table.path} does not say which {what} it holds. Give --{what} "
            f"{'|'.join(patterns)}, or --curve FILE,WAVE,VELOCITY."
        )
    if len(said) == 1 and given != said[0]:
        raise InputError(
            f"{table.path}: its header says {said[0]}, but --curve says "
            f"{given}. Correct one of them."
        )
    return given


def _columns(table: Table, text: str, label: Label, columns: str | None) -> Curves:
    wave = _stated(
        table, "wave", {"rayleigh": r"\bray(leigh)?\b", "love": r"\blove?\b"}, label.wave, label.own
    )
    kind = _stated(
        table, "velocity", {"phase": r"\bphase", "group": r"\bgroup"}, label.velocity, label.own
    )
    places, units = _layout(table, columns)
    x, y = (table.numbers(place) for place in places[:2])
    table.require(
        (x > 0) & (y > 0),
        "periods, frequencies and velocities must be positive. Correct or remove the row.",
    )
    spread = (
        np.nan_to_num(table.numbers(places[2], required=False))
        if places[2] and units[2] != "none"
        else 0 * y
    )
    table.require(spread >= 0, "the error is negative. Correct it.")
    units, warnings = _settle_units(table, x, y, spread, units)
    if units[2] == "factor":
        table.require(
            spread >= 1,
            "a Dinver 3 deviation is a factor of at least 1. Correct it, or give --columns.",
        )
    velocity = {"km/s": y, "m/s": y / 1000, "s/m": 0.001 / y, "s/km": 1 / y}[units[1]]
    table.require(
        (velocity > 0.01) & (velocity < 15),
        f"read in {units[1]}, the velocity is not from 0.01 to 15 km/s. "
        "Correct it, or give --columns.",
    )
    relative = (spread - 1 / spread) / 2 if units[2] == "factor" else spread / y
    marks = [
        (text.count("\n", 0, m.start()), int(m[1]))
        for m in re.finditer(r"^#.*?\bmode[ :=]+(\d{1,3})\s*$", text, re.M | re.I)
    ]
    modes = np.array([label.mode or 0, *(mode for _, mode in marks)])[
        np.searchsorted([line for line, _ in marks], table.lines)
    ]
    rows = np.column_stack(
        [
            0 * x + (wave == "love"),
            0 * x + (kind == "group"),
            modes,
            x if units[0] == "s" else 1 / x,
            velocity,
            velocity * relative,
        ]
    )
    name = (
        f"Dinver {3 if units[2] == 'factor' else 2} text"
        if units[:2] == ["hz", "s/m"]
        else "columns"
    )
    errors = f", {units[2]}" if spread.any() else ", no errors"
    return Curves(
        rows,
        f"{table.path}: read as {name} ({units[0]}, {units[1]}{errors}), "
        f"{counted(len(x), f'{wave} {kind} point')}",
        warnings,
    )


def _layout(table: Table, columns: str | None) -> tuple[list[str], list[str]]:
    """The columns of abscissa, velocity and error, and their units where stated."""
    places, units = ["1", "2", "3" if "3" in table else ""], ["", "", ""]
    headings = [normalised(heading) for heading in table.headings]
    roles = [
        next((role for role, pattern in HEADINGS.items() if re.search(pattern, h)), "")
        for h in headings
    ][: len(table.columns)]
    if "velocity" in roles and ("s" in roles or "hz" in roles):
        units[0] = min({"s", "hz"} & set(roles), key=roles.index)
        places = [
            str(roles.index(role) + 1) if role in roles else ""
            for role in (units[0], "velocity", "error")
        ]
        heading = headings[roles.index("velocity")]
        units[1] = next(
            (
                unit
                for unit in ORDINATES
                if re.search(f"(^|_){unit.replace('/', '(_|p|_per_)?')}(ec)?(_1)?$", heading)
            ),
            "",
        )
        if "slow" in heading and not units[1]:
            units[1] = "s/m" if np.nanmedian(table.numbers(places[1])) < 0.05 else "s/km"
    if columns:
        given = [*columns.lower().replace(" ", "").split(","), ""][:3]
        if (
            len(given) < 3
            or given[0] not in ABSCISSAE
            or given[1] not in ORDINATES
            or given[2] not in ("", *ERRORS)
        ):
            raise InputError(
                f"--columns {columns}: write {'|'.join(ABSCISSAE)},{'|'.join(ORDINATES)} and "
                f"optionally {'|'.join(ERRORS)}."
            )
        units = [stated or option for stated, option in zip(units, given)]
    return places, units


def _settle_units(
    table: Table, x: Array, y: Array, spread: Array, units: list[str]
) -> tuple[list[str], tuple[str, ...]]:
    abscissa, ordinate, error = units
    if not ordinate:
        ordinate = (
            "s/m" if y.max() < 0.03 else "m/s" if y.min() > 25 else "km/s" if y.max() < 8 else ""
        )
    if not ordinate:
        raise InputError(
            f"{table.path}: the velocities may be in m/s or km/s. Give --columns, "
            "such as s,km/s or hz,m/s."
        )
    error = error or ("factor" if ordinate == "s/m" and spread.min() >= 1 else "sigma")
    abscissa = abscissa or ("hz" if ordinate == "s/m" else "")
    if abscissa:
        return [abscissa, ordinate, error], ()
    speed = y if ordinate.endswith("/s") else 1 / y
    trend = (
        np.corrcoef(x.argsort().argsort(), speed.argsort().argsort())[0, 1] if len(x) >= 5 else 0
    )
    abscissa = "s" if trend > 0 else "hz"
    # The trend alone is not enough: the wavelengths must also suit such velocities.
    speed = speed / 1000 if ordinate == "m/s" else speed * 0.001 if ordinate == "s/m" else speed
    suited = np.median(x) > 2 and (
        np.median(speed) > 2 if abscissa == "s" else np.median(speed) < 1.5
    )
    if not (abs(trend) > 0.8 and suited):
        raise InputError(
            f"{table.path}: the first column may be in seconds or in Hz. Add a header, or give "
            f"--columns s,{ordinate} or hz,{ordinate}."
        )
    reading = (
        "period in s, since the velocity rises"
        if abscissa == "s"
        else "frequency in Hz, since the velocity falls"
    )
    return [abscissa, ordinate, error], (
        f"{table.path} has no header: its first column is taken as {reading} with "
        "it. --columns settles it.",
    )
