"""Tables of picks: plain ones, GaMMA's, PyOcto's and our own."""

from itertools import repeat
from pathlib import Path

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.limits import check_limit
from gpuinv.errors import InputError
from gpuinv.formats.catalogues import columns
from gpuinv.formats.catalogues.catalogue import LAG, UNUSED_QUALITY, Catalogue, Pick, quality_pick
from gpuinv.formats.layout import read_table
from gpuinv.formats.table import Table
from gpuinv.formats.text import Line
from gpuinv.formats.times import DateOrder

PICK_TIME = ("timepick", "phasetime", "arrivaltime")
COLUMNS = {
    **columns.EVENT,
    **columns.STATION,
    "time": ("picktime", *PICK_TIME, "arrival", "datetime", "timestamp", "utc", "isotime"),
    # Beside one of these, a plain "time" is the origin's.
    "picktime": PICK_TIME,
    "date": (),
    "phase": ("phasehint", "phasetype", "phasename", "pha", "type"),
    "quality": ("qual", "q"),
    "weight": ("relativeweight", "wt", "w"),
    "sigma": ("uncertainty", "error", "std", "timeerror"),
    "setaside": (),
}
# Of those that a table has, the first gives the weights.
WEIGHINGS = ("weight", "sigma", "quality")
DOUBTFUL = {
    r"weight|^wt?$|qual|^q$|sigma|uncert|err|^std": (
        "Weights come from one column: the first of weight, sigma and quality"
    ),
    r"zone|^tz|offset|corr|delay|shift": "Times are taken as they stand, in UTC",
    r"reject|^used?$|status|flag|mask|outlier": "To leave a pick out, give it a weight of 0",
}
# The associators number their events under these headings, and give the other picks −1 or nothing.
ASSOCIATORS_EVENTS = ("eventindex", "eventidx")
NO_EVENT = ("-1", "", "nan", "NaN")
TIME_UNITS = {"utc": 1.0, "s": 1.0}
ERROR_UNITS = {"s": 1.0, "ms": 1e-3}
# Relative to the median sigma. It keeps the weights finite.
LEAST_SIGMA = 1e-6
# In s. Errors whose median is larger are not in seconds.
LARGEST_ERROR = 3.0


def read(path: Path, text: str, order: DateOrder) -> Catalogue:
    check_limit("picks", text.count("\n") - 1, path)
    table = read_table(path, COLUMNS, ("event", "station", "phase", "time"), text)
    _choose_columns(table)
    catalogue = Catalogue("a table")
    columns.account_for_rest(catalogue, table, text, DOUBTFUL)
    events = _associated_events(table, catalogue)
    stations, sensors = columns.stations_and_sensors(table)
    phases = table.text("phase")
    if "setaside" in table:
        reasons = table.text("setaside", required=False)
        catalogue.set_aside = {row: reason for row, reason in enumerate(reasons) if reason}
    times = _times(table, phases, order, may_lack=list(catalogue.set_aside)).tolist()

    if "quality" in table:
        weights, untimed = _from_qualities(table)
        catalogue.notes.append("weights are from the quality column, in which 0 is the best")
    else:
        weights = _weights(table, catalogue).tolist()
        untimed = list(repeat(False, len(table)))
    errors = _stated_errors(table).tolist()
    fields = events, stations, phases, times, weights, untimed, sensors, errors
    catalogue.picks = list(map(Pick, *fields))
    return catalogue


def _stated_errors(table: Table) -> Array:
    """In s. Errors in another unit, such as samples, give only the weights."""
    if "sigma" in table:
        errors = table.numbers("sigma") * ERROR_UNITS.get(table.unit("sigma") or "s", np.nan)
        if np.median(errors) <= LARGEST_ERROR:
            return errors
    return np.full(len(table), np.nan)


def _choose_columns(table: Table) -> None:
    """Those that lose to another leave the table, and so are named as unused."""
    if table.columns["event"] == table.columns["station"]:
        raise InputError(
            f"{table.path}: the column 'id' cannot be both the event and the station. A table of "
            "picks needs a column of each, so associate the picks first if they have no events."
        )
    if "picktime" in table:
        table.columns["time"] = table.columns.pop("picktime")
    for name in [name for name in WEIGHINGS if name in table][1:]:
        del table.columns[name]


def _associated_events(table: Table, catalogue: Catalogue) -> list[str]:
    """The rows that an associator gave to no event leave the table."""
    if columns.spelling(table, "event") not in ASSOCIATORS_EVENTS:
        events = columns.event_names(table)
        if "-1" in events:
            catalogue.warn(
                "event-name-in-doubt",
                "-1 is taken for an event's name. If it marks the picks of no event, name the "
                "column event_index",
            )
        return events
    events = columns.event_names(table, required=False)
    kept = [row for row, event in enumerate(events) if event not in NO_EVENT]
    if not kept:
        table.fail(0, "no pick in the file belongs to an event. Associate the picks first.")
    catalogue.drop("not associated with an event", len(events) - len(kept))
    table.rows = [table.rows[row] for row in kept]
    table.lines = [table.lines[row] for row in kept]
    return [events[row] for row in kept]


def _times(table: Table, phases: list[str], order: DateOrder, may_lack: list[int]) -> Array:
    """Seconds since 1970 or, for S−P, the lag. The rows of `may_lack` need none."""
    table.scale("time", TIME_UNITS, "s")
    cells = table.text("time", required=False)
    is_lag = [phase.upper() == LAG for phase in phases]
    times = table.times(["" if lag else cell for lag, cell in zip(is_lag, cells)], order)
    for row in np.flatnonzero(is_lag).tolist():
        times[row] = table.number(row, "S-P time in seconds", cells[row])
    good = np.isfinite(times)
    good[may_lack] = True
    table.require(good, "the time is missing. Fill it in, or remove the row.")
    return times


def _from_qualities(table: Table) -> tuple[list[float], list[bool]]:
    """Each row's weight, and whether its clock is wrong. A blank is the best quality."""
    qualities = np.nan_to_num(table.numbers("quality", required=False))
    distinct, first_rows, kinds = np.unique(qualities, return_index=True, return_inverse=True)
    meanings = [
        quality_pick(Line(table.path, table.lines[row], ""), "", "", "", 0, quality)
        for quality, row in zip(distinct.tolist(), first_rows)
    ]
    weights = np.array([meaning.weight for meaning in meanings])
    untimed = np.array([meaning.untimed for meaning in meanings])
    return weights[kinds].tolist(), untimed[kinds].tolist()


def _weights(table: Table, catalogue: Catalogue) -> Array:
    if "weight" in table:
        weights = table.numbers("weight")
        table.require(weights >= 0, "the weight must be positive. Correct it.")
        _refuse_quality_codes(table, weights)
        catalogue.notes.append("weights are from the weight column")
        return weights
    if "sigma" in table:
        # Only their ratios count, so any one unit will do.
        table.set_unit("sigma", table.unit("sigma") or table.unit_of_cells("sigma"))
        sigmas = table.numbers("sigma")
        table.require(sigmas > 0, "the sigma must be positive. Correct it.")
        catalogue.notes.append("weights are from the sigma column")
        return (sigmas / np.median(sigmas)).clip(LEAST_SIGMA) ** -2.0
    return np.ones(len(table))


def _refuse_quality_codes(table: Table, weights: Array) -> None:
    """HYPO71's qualities are often headed "weight", and mean the opposite."""
    is_settled = "setaside" in table or columns.spelling(table, "weight") == "relativeweight"
    are_codes = np.isin(weights, range(UNUSED_QUALITY + 1)).all()
    if are_codes and weights.min() == 0 and weights.max() > 1 and not is_settled:
        table.fail(
            int(weights.argmax()),
            "the weights are whole numbers from 0 to 4, as qualities are. Name the column quality "
            "if 0 is the best, or relative_weight if 0 is unused.",
        )
