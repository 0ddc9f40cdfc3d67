"""A receiver function as text: time, amplitude, and then sigma or, if headed T, the transverse."""

import math
import re
from pathlib import Path

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.limits import check_limit
from gpuinv.common.remarks import Unusable
from gpuinv.common.units import DURATIONS
from gpuinv.data.receiver_functions.options import TraceSettings
from gpuinv.data.receiver_functions.readers.trace import (
    NOT_DATA,
    SEISPY_LIST,
    ReceiverTrace,
    has_size_of_ratio,
    require_radial_p,
    sources_in_words,
)
from gpuinv.errors import InputError, counted
from gpuinv.formats.columns import columns_of, given_roles
from gpuinv.formats.headings import unit_in, words_of
from gpuinv.formats.layout import read_numbers
from gpuinv.formats.roles import role_in_heading, roles_in_option
from gpuinv.formats.table import Table
from gpuinv.formats.text import LineError, read_bytes, read_text

RADIAL_HEADING = re.compile(r"r\b|rad|amp|rf")
TRANSVERSE_HEADING = re.compile(r"t\b|trans")
Q_HEADING = re.compile(r"q\b|sv\b")
NOT_TIME_HEADING = re.compile(r"depth|freq|period")
# Fewer rows, or more bytes, are not a receiver function at first sight.
LEAST_ROWS = 30
MOST_BYTES = 2**21
# Two zero bytes this near the start show a binary file, which need not be read further.
BYTES_SAMPLED = 1000
# The share of the interval by which a printed time may be off.
TIME_TOLERANCE = 0.1


def looks_like_receiver_function(path: Path) -> bool:
    """Even times from 0 or before, and amplitudes that are not all positive as velocities are."""
    if path.stat().st_size > MOST_BYTES:
        return False
    trace = read_among_others(path, TraceSettings())
    samples = trace.samples[np.isfinite(trace.samples)]
    if len(samples) < LEAST_ROWS or trace.start > trace.interval:
        return False
    # A curve may have 0 for no velocity, but has no period of 0.
    reaches_time_zero = trace.start < trace.interval / 2
    is_unlike_curve = samples.min() < 0 or (samples.min() == 0 and reaches_time_zero)
    return has_size_of_ratio(samples) and bool(is_unlike_curve)


def read_alone(path: Path, settings: TraceSettings) -> ReceiverTrace:
    """The only file given. It names the station, and a fault in it is an error."""
    return _trace(read_numbers(path), path.stem, settings)


def read_among_others(path: Path, settings: TraceSettings) -> ReceiverTrace:
    """Its folder names the station, and a fault in it only sets it aside."""
    if path.name.endswith("finallist.dat"):
        raise Unusable(*SEISPY_LIST)
    try:
        if b"\0\0" in read_bytes(path, BYTES_SAMPLED):
            raise Unusable(*NOT_DATA)
        # An error becomes a warning here, and so must not name the file's folders.
        table = read_numbers(Path(path.name), read_text(path))
    except LineError as error:
        raise Unusable("damaged-file", str(error)) from None
    except InputError:
        raise Unusable(*NOT_DATA) from None
    try:
        return _trace(table, path.absolute().parent.name, settings)
    except InputError as error:
        raise Unusable("damaged-file", str(error)) from None


def _trace(table: Table, station: str, settings: TraceSettings) -> ReceiverTrace:
    check_limit("samples in a trace", len(table), table.path)
    time_column, amplitude_column, sigma_column = _given_columns(
        table, settings
    ) or _choose_columns(table)
    samples = table.numbers(amplitude_column, required=False)
    component = _component(_heading(table, amplitude_column))
    require_radial_p(component, "P")
    heading = _heading(table, time_column)
    if NOT_TIME_HEADING.match(heading):
        table.fail(0, f"column {time_column} is headed '{heading}'. Give a trace against time.")
    time_unit = unit_in(words_of(heading), ["ms"]) or table.unit_of_cells(time_column)
    time_unit = time_unit if time_unit in DURATIONS else "s"
    table.set_unit(time_column, time_unit)
    times = table.numbers(time_column) * DURATIONS[time_unit]
    sigma = math.nan if sigma_column is None else _rms_sigma(table, sigma_column)
    roles = {time_column: f"time in {time_unit}", amplitude_column: "amplitude"}
    if sigma_column is not None and math.isfinite(sigma):
        roles[sigma_column] = "sigma"
    order = np.argsort(times)
    interval = _even_interval(table, times, order)
    return ReceiverTrace(
        name=table.path.name,
        dialect="text",
        # A dot would part a network from a station.
        station=station.replace(".", "_"),
        component=component,
        samples=samples[order],
        start=times.min() - _onset(times[order], settings),
        interval=interval,
        slowness=math.nan,
        sigma=sigma,
        read_as=_read_as(table, roles, settings),
    )


def _heading(table: Table, column: str) -> str:
    """Empty unless every column has one."""
    return table.heading(column).lower() if len(table.headings) == len(table.columns) else ""


def _given_columns(table: Table, settings: TraceSettings) -> tuple[str, str, str | None] | None:
    """Those that --columns names. It stands in for the table's headings."""
    given = roles_in_option(settings.columns, "amplitude")
    if not given:
        return None
    roles = given_roles(table, given)
    times = [column for column, role in roles.items() if role.unit in DURATIONS]
    if not times:
        raise InputError(f"--columns {settings.columns}: a trace needs a column of s or ms.")
    table.headings = [""] * len(table.columns)
    table.headings[int(times[0]) - 1] = f"time ({roles[times[0]].unit})"
    return times[0], columns_of(roles, "amplitude")[0], next(iter(columns_of(roles, "error")), None)


def _choose_columns(table: Table) -> tuple[str, str, str | None]:
    """Those of time, amplitude and sigma: in that order, unless headings say otherwise."""
    headings = {name: _heading(table, name) for name in table.columns}
    names = list(headings)
    time = next((name for name in names if headings[name].startswith("time")), names[0])
    others = [name for name in names if name != time]
    if not others:
        raise InputError(f"{table.path} has one column. Give time and amplitude.")
    # The radial comes first, and the transverse last.
    others.sort(key=lambda name: _component(headings[name]) == "T")
    others.sort(key=lambda name: not RADIAL_HEADING.match(headings[name]))
    amplitude, *rest = others
    sigmas = [name for name in rest if role_in_heading(headings[name] or "sigma").kind == "error"]
    return time, amplitude, sigmas[0] if sigmas else None


def _component(heading: str) -> str:
    if TRANSVERSE_HEADING.match(heading):
        return "T"
    return "Q" if Q_HEADING.match(heading) else "R"


def _read_as(table: Table, roles: dict[str, str], settings: TraceSettings) -> str:
    uses = [
        roles.get(name, f"{_heading(table, name)} (not used)".strip()) for name in table.columns
    ]
    parts = [sources_in_words(settings, "--slowness", "time 0"), f"columns: {', '.join(uses)}"]
    lines_above = len(table.preamble.splitlines())
    if _heading(table, next(iter(table.columns))):
        lines_above -= 1
    if lines_above > 0:
        parts.append(f"{counted(lines_above, 'line')} above them not used")
    return "; ".join(parts)


def _even_interval(table: Table, times: Array, order: Array) -> float:
    interval = np.ptp(times) / max(len(times) - 1, 1)
    rank = np.argsort(order)
    table.require(
        np.abs(times - times.min() - interval * rank) < TIME_TOLERANCE * interval,
        "the times are not evenly spaced. Resample the trace, or restore its missing rows.",
    )
    return interval


def _onset(sorted_times: Array, settings: TraceSettings) -> float:
    if settings.onset == "middle":
        return sorted_times[len(sorted_times) // 2]
    if isinstance(settings.onset, str):
        raise Unusable(
            "missing-header",
            f"text, which has no header {settings.onset} (give --onset in seconds)",
        )
    return settings.onset if isinstance(settings.onset, float) else 0


def _rms_sigma(table: Table, column: str) -> float:
    """NaN unless every sample has one."""
    sigmas = table.numbers(column, required=False)
    return float(np.sqrt(np.mean(sigmas**2))) if (sigmas > 0).all() else math.nan
