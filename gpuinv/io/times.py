"""Dates and times as people write them, to seconds since 1970 in UTC."""

import re
from collections.abc import Callable, Sequence
from datetime import UTC, datetime, timedelta
from typing import Literal, NoReturn

import numpy as np

from gpuinv.arrays import Array
from gpuinv.io.text import Line

DateOrder = Literal["dmy", "mdy", "ymd"] | None
PLAIN = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:[0-5]\d(\.\d+)?")
SHORT_DATE = re.compile(r"(\d{1,2})([/.-])(\d{1,2})\2(\d{4}|\d{2})(?!\d)")
SECONDS = re.compile(r"(?<![\d+-])(\d{1,2}:\d\d:|\d{8}T?\d{4})(\d\d?)(?:[.,](\d+))?")
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def full_year(year: int) -> int:
    return year if year >= 100 else year + (1900 if year >= 60 else 2000)


def minute_on(
    line: Line, year: float, month: float, day: float, hour: float, minute: float
) -> float:
    """Hours and minutes may run past the end of the day."""
    try:
        date = datetime(full_year(int(year)), int(month), int(day), tzinfo=UTC)
    except (ValueError, OverflowError):
        line.fail(f"{year:g}-{month:g}-{day:g} is not a date. Correct the line.")
    return (date - EPOCH).total_seconds() + 3600 * hour + 60 * minute


def iso(seconds: float) -> str | None:
    if not -6e10 < seconds < 2.5e11:
        return None
    return (EPOCH + timedelta(seconds=round(seconds, 4))).strftime("%Y-%m-%dT%H:%M:%S.%f")[
        :-2
    ] + "Z"


def parse_times(
    cells: Sequence[str], order: DateOrder, fail: Callable[[int, str], NoReturn]
) -> Array:
    """NaN for a blank. A time with no zone is UTC."""
    if all(map(PLAIN.fullmatch, cells)):
        try:
            return np.array(cells, "datetime64[us]").astype(np.int64) / 1e6
        except ValueError:
            pass
    order = order or _date_order(cells, fail)
    times = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        try:
            times[row] = _parse(cell, order) if cell else np.nan
        except (ValueError, OverflowError):
            fail(
                row,
                f"'{cell[:50]}' is not a date and a time with seconds, in UTC or with an offset. "
                "Write it like 2014-07-01T01:29:15.68.",
            )
    return times


def _date_order(cells: Sequence[str], fail: Callable[[int, str], NoReturn]) -> DateOrder:
    dates = [(row, match) for row, cell in enumerate(cells) if (match := SHORT_DATE.match(cell))]
    if not dates:
        return None
    if all(len(match[4]) == 4 for _, match in dates):
        day_first, month_first = (any(int(match[i]) > 12 for _, match in dates) for i in (1, 3))
        if day_first != month_first:
            return "dmy" if day_first else "mdy"
        if not day_first and all(
            match[2] == "." or int(match[1]) == int(match[3]) for _, match in dates
        ):
            return "dmy"
    row, match = dates[0]
    return fail(
        row,
        f"the order of day, month and year in '{match[0]}' is ambiguous. Give "
        "--date-order dmy, mdy or ymd.",
    )


def _parse(cell: str, order: DateOrder) -> float:
    if re.fullmatch(r"\d{9,10}([.,]\d+)?", cell):
        return float(cell.replace(",", "."))
    # The seconds are taken out first: they may be 60 or more, or have a decimal comma.
    found = SECONDS.search(cell)
    if not found:
        raise ValueError(cell)
    rest = f"{cell[: found.start()]}{found[1]}00{cell[found.end() :]}"
    if date := SHORT_DATE.match(rest):
        parts = dict(zip(order or "", map(int, date.group(1, 3, 4))))
        rest = f"{full_year(parts['y'])}-{parts['m']:02}-{parts['d']:02}{rest[date.end() :]}"
    try:
        moment = datetime.fromisoformat(rest)
    except ValueError:
        moment = _parse_freely(rest)
    return (moment.replace(tzinfo=moment.tzinfo or UTC) - EPOCH).total_seconds() + float(
        f"{found[2]}.{found[3] or 0}"
    )


def _parse_freely(text: str) -> datetime:
    from dateutil import parser, tz

    def zone(name: str | None, offset: int | None) -> object:
        if name not in (None, "UTC", "GMT", "UT", "Z") and offset is None:
            raise ValueError(name)
        return tz.tzoffset(None, offset or 0)

    # dateutil reads UTC+2 as POSIX does, two hours behind.
    text = re.sub(r"(?:UTC|GMT)\s*(?=[+-]\d)", "", text)
    defaults = (datetime(2000, 1, 1), datetime(2004, 3, 3))
    first, second = (parser.parse(text, default=d, tzinfos=zone) for d in defaults)  # type: ignore[arg-type]
    if first != second:
        raise ValueError("the date is incomplete")
    return first
