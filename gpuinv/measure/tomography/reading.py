"""Paths from the folder that `measure` writes, from a table, or in DSurfTomo's layout."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.geodesy import path_lengths
from gpuinv.common.limits import check_limit
from gpuinv.common.remarks import FileRemarks, Remarks
from gpuinv.data.dispersion.readers import Label, read_curves
from gpuinv.data.dispersion.readers.columns import rows_of_curves, with_labels_and_flags
from gpuinv.data.dispersion.readers.curves import census, is_possible
from gpuinv.data.dispersion.readers.statements import statements_in
from gpuinv.data.dispersion.readers.units import ordinate_by_size
from gpuinv.data.maps.readers.metadata import metadata_in_header, metadata_in_name
from gpuinv.errors import InputError, counted, examples
from gpuinv.formats.columns import columns_of, headed_roles, unused_columns, with_units_of_cells
from gpuinv.formats.folders import files_in
from gpuinv.formats.frames import named_text
from gpuinv.formats.headings import Column, words_of
from gpuinv.formats.layout import read_numbers, read_table
from gpuinv.formats.numbers import to_float
from gpuinv.formats.path_ends import (
    MEASURED,
    SOURCE_LINE,
    end_columns,
    is_dsurftomo,
    lists_measured_curves,
)
from gpuinv.formats.roles import Role, role_in_heading
from gpuinv.formats.statements import VELOCITIES, WAVES
from gpuinv.formats.table import Table
from gpuinv.formats.text import read_text
from gpuinv.measure.options import TomographySettings

# In the list of paths that `measure` writes.
ENDS = ("latitude1", "longitude1", "latitude2", "longitude2")
# In km. No one great circle joins antipodes.
SHORTEST, LONGEST = 1e-3, 19_900
# In degrees.
REMOTE = 10
# The reader of curves advises an option that paths do not take.
COLUMNS_ADVICE = re.compile(r"(, or [a-z ]+| Give )--columns.*")
TRAVELTIME = re.compile(r"(tt|travel ?time)( s)?")
HEADINGS = "Head its columns lat1, lon1, lat2, lon2, period and velocity."


@dataclass(frozen=True)
class Paths:
    """A row for each measurement."""

    # (rows, 4): lat1, lon1, lat2 and lon2 in degrees.
    ends: Array
    # (rows, 6): Love, group, mode, period, velocity, and its error or 0.
    points: Array

    def __len__(self) -> int:
        return len(self.ends)

    def __getitem__(self, rows: Any) -> "Paths":
        return Paths(self.ends[rows], self.points[rows])

    @classmethod
    def joined(cls, parts: Sequence["Paths"]) -> "Paths":
        return cls(np.vstack([own.ends for own in parts]), np.vstack([own.points for own in parts]))


def read_paths(settings: TomographySettings, remarks: Remarks) -> Paths:
    parts = []
    for source in settings.paths:
        if not (isinstance(source, Path) and source.is_dir()):
            parts.append(_from_file(source, settings, remarks))
        elif lists_measured_curves(source / MEASURED):
            parts.append(_from_measured(source / MEASURED, remarks))
        else:
            files = [path for path, _ in files_in([source]) if holds_paths(path)]
            if not files:
                raise InputError(f"{source} holds no file of paths. {HEADINGS}")
            parts += [_from_file(path, settings, remarks) for path in files]
    paths = Paths.joined(parts)
    check_limit("points in a map", len(paths))
    lengths = path_lengths(paths.ends)
    for code, cause, wrong in (
        ("no-length", "both ends are one place", lengths < SHORTEST),
        ("no-ends", "an end at 0°, 0° lies far from all the others", _is_unset(paths.ends)),
        ("antipodal", "no one great circle joins the ends", lengths > LONGEST),
        ("overtones", "only the fundamental mode is mapped", paths.points[:, 2] > 0),
    ):
        if wrong.any():
            first = ", ".join(f"{angle:g}" for angle in paths.ends[wrong][0])
            template = "{count} set aside, since {cause} (the first has the ends {first})."
            remarks.warn(
                code, template, count=counted(wrong.sum(), "point"), cause=cause, first=first
            )
            lengths[wrong] = np.nan
    if np.isnan(lengths).all():
        raise InputError(f"no path can be used: {remarks.warnings[-1]} Check the columns.")
    return paths[np.isfinite(lengths)]


def _is_unset(ends: Array) -> Array:
    """Which paths have the zeros that a table holds for a station with no coordinates."""
    places = ends.reshape(-1, 2)
    is_zero = ~places.any(axis=1)
    is_remote = np.abs(places[~is_zero]).max(axis=1).min(initial=np.inf) > REMOTE
    return is_zero.reshape(-1, 2).any(axis=1) & is_remote


def holds_paths(path: Path) -> bool:
    try:
        text = read_text(path)
        return is_dsurftomo(text) or bool(_ends_in(read_numbers(path, text)))
    except InputError:
        return False


def _from_file(source: Any, settings: TomographySettings, remarks: Remarks) -> Paths:
    if isinstance(source, Path) and lists_measured_curves(source):
        return _from_measured(source, remarks)
    path, text = named_text(source)
    check_limit("points in a map", text.count("\n"), path)
    if is_dsurftomo(text):
        return _from_dsurftomo(path, text, settings, remarks)
    return _from_table(path, text, settings, remarks)


def _checked_ends(table: Table, columns: Sequence[str]) -> Array:
    ends = np.column_stack([table.numbers(column) for column in columns])
    on_earth = (np.abs(ends) <= [90, 360] * (len(columns) // 2)).all(axis=1)
    table.require(on_earth, "a latitude or a longitude is impossible. Latitude comes first.")
    return ends


def _from_measured(path: Path, remarks: Remarks) -> Paths:
    table = read_table(path, dict.fromkeys(("file", *ENDS), ()), ("file", *ENDS))
    table = table.only(np.array(table.text("file", required=False)) != "")
    is_placed = np.isfinite(sum(table.numbers(name, required=False) for name in ENDS))
    if not is_placed.any():
        raise InputError(
            f"{path}: no path has its ends. Put stla, stlo, evla and evlo in the records."
        )
    if not is_placed.all():
        count = counted((~is_placed).sum(), "path")
        remarks.warn("no-ends", "{count} set aside, whose ends have no place.", count=count)
    table = table.only(is_placed)
    parts = []
    for name, ends in zip(table.text("file"), _checked_ends(table, ENDS)):
        # A user may have removed the curves that they distrust.
        if (file := path.with_name(Path(name).name)).exists():
            points = read_curves(file, Label()).rows
            parts.append(Paths(np.tile(ends, (len(points), 1)), points))
    if not parts:
        raise InputError(
            f"{path}: none of the curves that it lists is beside it. Give their folder."
        )
    remarks.notes.append(
        f"{path.parent.absolute().name}: the curves of {counted(len(parts), 'path')}"
    )
    return Paths.joined(parts)


def _ends_in(table: Table) -> list[str]:
    """A file a period with no header is seislib's: the ends, a velocity and perhaps its error."""
    is_bare = not any(headed_roles(table)[column].kind for column in table.columns)
    has_period = metadata_in_name(table.path.name).period is not None
    by_position = is_bare and has_period and len(table.columns) in (5, 6)
    return end_columns(table) or (["1", "2", "3", "4"] if by_position else [])


def _from_table(path: Path, text: str, settings: TomographySettings, remarks: Remarks) -> Paths:
    table, own = read_numbers(path, text), FileRemarks()
    if not (columns := _ends_in(table)):
        raise InputError(f"{path}: it does not give both ends of each path. {HEADINGS}")
    words = {column: words_of(table.heading(column)) for column in table.columns}
    for weights in (column for column in words if words[column] == "weight"):
        own.count((is_unused := table.numbers(weights) == 0).sum(), "row", "of no weight")
        table = table.only(~is_unused)
    ends = _checked_ends(table, columns)
    roles = {column: role_in_heading(table.heading(column)) for column in table.columns}
    if not end_columns(table):
        roles |= dict(zip(list(table.columns)[4:], (Role("velocity"), Role("error"))))
    times = [column for column in words if TRAVELTIME.fullmatch(words[column])]
    roles |= dict.fromkeys([*columns, *times], Role("skip"))
    said = metadata_in_header(table.preamble).before(metadata_in_name(path.name))
    if times and not columns_of(roles, "velocity", "slowness"):
        table.require((seconds := table.numbers(times[0])) > 0, "the time must be positive.")
        table, roles = _with_column(
            table, roles, Role("velocity", "km/s"), path_lengths(ends) / seconds
        )
    if said.period and not any(role.is_abscissa for role in roles.values()):
        table, roles = _with_column(
            table, roles, Role("period", "s"), np.full(len(table), said.period)
        )
    if not (
        any(r.is_abscissa for r in roles.values()) and any(r.is_ordinate for r in roles.values())
    ):
        raise InputError(f"{path}: it needs a period and a velocity for each path. {HEADINGS}")
    roles = with_units_of_cells(table, with_labels_and_flags(table, roles))
    label = Label(
        settings.wave or (None if said.wave is None else WAVES[said.wave]),
        settings.velocity or (None if said.velocity is None else VELOCITIES[said.velocity]),
    )
    statements, numbers = statements_in(text, table), np.arange(len(table))
    for column in columns_of(roles, "velocity"):
        values = table.numbers(column, required=False)
        if not roles[column].unit and (values > 0).any():
            # The median settles the unit, so that a message can name the one row that differs.
            typical = np.median(values[values > 0], keepdims=True)
            roles[column] = replace(roles[column], unit=ordinate_by_size(typical))
    try:
        rows, read_as, used = rows_of_curves(table, roles, statements, label, own, numbers)
    except InputError as error:
        if "--columns" not in str(error):
            raise
        cause = COLUMNS_ADVICE.sub("", str(error)).rstrip(".")
        raise InputError(f"{cause}. Units go in the headings, as in velocity (m/s).") from None
    own.unused += unused_columns(table, [*used, *columns])
    own.notes.append(own.note(f"{path.name}: read as paths in {read_as}, {census(rows)}"))
    remarks.include(own)
    return Paths(ends[rows[:, 6].astype(int)], rows[:, :6])


def _with_column(
    table: Table, roles: dict[str, Role], role: Role, values: Array
) -> tuple[Table, dict[str, Role]]:
    width = len(table.columns)
    name = str(width + 1)
    rows = [
        [*(row + [""] * width)[:width], f"{value:.9g}"] for row, value in zip(table.rows, values)
    ]
    return replace(table, columns=table.columns | {name: Column(width)}, rows=rows), roles | {
        name: role
    }


def _from_dsurftomo(path: Path, text: str, settings: TomographySettings, remarks: Remarks) -> Paths:
    table = read_numbers(path, text)
    if len(table.columns) != 3:
        table.fail(
            0, "under a source's line, each row needs a latitude, a longitude and a velocity."
        )
    lines, sources = [], []
    for number, line in enumerate(text.split("\n"), 1):
        if line.lstrip().startswith("#"):
            if not (found := SOURCE_LINE.fullmatch(line)) or abs(float(found[1])) > 90:
                raise InputError(
                    f"{path}, line {number}: a source's line needs a latitude, a longitude, the "
                    "period's number, 2 for Rayleigh or 1 for Love, and 0 for phase or 1 for group."
                )
            lines.append(number)
            sources.append([float(each) for each in found.groups()])
    source = np.array(sources)[np.searchsorted(lines, table.lines) - 1]
    velocities = table.numbers("3")
    table.require(is_possible(velocities), "the velocity is not in km/s. Correct it.")
    love, group, periods = source[:, 3] == 1, source[:, 4] == 1, np.empty(len(table))
    listed, told_by = _dsurftomo_periods(path, settings)
    for codes, own in listed.items():
        rows = (love == codes[0]) & (group == codes[1])
        known = (source[:, 2] >= 1) & (source[:, 2] <= len(own))
        table.require(
            ~rows | known, f"its source names a period beyond the {len(own)} of {told_by}."
        )
        periods[rows] = np.array(own)[source[rows, 2].astype(int) - 1]
    points = np.column_stack([love, group, 0 * periods, periods, velocities, 0 * periods])
    remarks.notes.append(
        f"{path.name}: read as DSurfTomo's paths, {census(points)}, at the periods of {told_by}"
    )
    return Paths(np.hstack([source[:, :2], _checked_ends(table, ["1", "2"])]), points)


def _dsurftomo_periods(
    path: Path, settings: TomographySettings
) -> tuple[dict[tuple[bool, bool], list[float]], str]:
    """By (Love, group). The parameter file beside the data lists them after each `kmax`."""
    curves = {"Rc": (False, False), "Rg": (False, True), "Lc": (True, False), "Lg": (True, True)}
    files = [own for own in sorted(path.parent.glob("*.in")) if "kmax" in read_text(own)]
    files = [own for own in files if path.name in read_text(own)] or files
    if len(files) == 1:
        text, listed = read_text(files[0]), dict.fromkeys(curves.values(), list[float]())
        for count, name, below in re.findall(r"^\s*(\d+).*kmax([RL][cg]).*(?=\n(.*))", text, re.M):
            numbers = [to_float(word) for word in below.replace(",", " ").split()[: int(count)]]
            listed[curves[name]] = [number for number in numbers if number and number > 0]
            if len(listed[curves[name]]) != int(count):
                raise InputError(f"{files[0]}: kmax{name} needs {count} periods on the next line.")
        return listed, files[0].name
    if not settings.listed_periods:
        found = (
            f"several lie beside it ({examples(own.name for own in files)})"
            if files
            else "none lies beside it"
        )
        raise InputError(
            f"{path} numbers its periods, which DSurfTomo's .in file lists, but {found}. "
            "Give them in that order, as in --periods 5,6,8."
        )
    return dict.fromkeys(curves.values(), settings.listed_periods), "--periods"
