"""Dates and times as people write them, to seconds since 1970 in UTC."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Any, Literal, NoReturn

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.formats.text import LONGEST_QUOTE, Line

DateOrder = Literal["dmy", "mdy", "ymd"] | None
# Raises the error for a row, given its index and a message.
Fail = Callable[[int, str], NoReturn]

MINUTE = 60
HOUR = 3600
DAY = 86400
MONTHS = 12
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# Seconds since 1970, a little inside the years 1 to 9999 that a datetime can hold.
EARLIEST = -6e10
LATEST = 2.5e11
# A year of two digits is from 1960 to 2059.
FIRST_SHORT_YEAR = 60

PLAIN_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:[0-5]\d(\.\d+)?Z?", re.ASCII)
SECONDS_SINCE_1970 = re.compile(r"\d{9,10}([.,]\d+)?")
# 13/07/2014, 7-13-14 or 13.07.2014.
SHORT_DATE = re.compile(
    r"(?P<first>\d{1,2})(?P<mark>[/.-])(?P<second>\d{1,2})(?P=mark)(?P<third>\d{4}|\d{2})(?!\d)"
)
# 01:29:15.68 or 20140713T012915.68, but not an offset from UTC.
CLOCK = re.compile(
    r"(?<![\d+-])(\d{1,2}:\d\d:|\d{8}T?\d{4})(?P<seconds>\d\d?)(?:[.,](?P<fraction>\d+))?"
)


def full_year(year: int) -> int:
    if year >= 100:
        return year
    return year + (1900 if year >= FIRST_SHORT_YEAR else 2000)


def minute_on(
    line: Line, year: float, month: float, day: float, hour: float = 0, minute: float = 0
) -> float:
    """Seconds since 1970. Hours and minutes may run past the end of the day."""
    try:
        date = datetime(full_year(int(year)), int(month), int(day), tzinfo=UTC)
    except (ValueError, OverflowError):
        line.fail(f"{year:g}-{month:g}-{day:g} is not a date. Correct the line.")
    return (date - EPOCH).total_seconds() + HOUR * hour + MINUTE * minute


def iso(seconds: float) -> str | None:
    """To a tenth of a millisecond. None if it is no date."""
    if not EARLIEST < seconds < LATEST:
        return None
    moment = EPOCH + timedelta(seconds=round(seconds, 4))
    to_microseconds = moment.strftime("%Y-%m-%dT%H:%M:%S.%f")
    return to_microseconds[:-2] + "Z"


def parse_times(cells: Sequence[str], order: DateOrder, fail: Fail) -> Array:
    """NaN for a blank. A time with no zone is UTC."""
    if all(map(PLAIN_ISO.fullmatch, cells)):
        # NumPy is much faster, but cannot say which row is wrong.
        with suppress(ValueError):
            without_zone = [cell.removesuffix("Z") for cell in cells]
            return np.array(without_zone, "datetime64[us]").astype(np.int64) / 1e6
    order = order or _date_order(cells, fail)
    times = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        if not cell:
            continue
        try:
            times[row] = _parse(cell, order)
        except (ValueError, OverflowError):
            fail(
                row,
                f"'{cell[:LONGEST_QUOTE]}' is not a date and a time with seconds, in UTC or with "
                "an offset. Write it like 2014-07-01T01:29:15.68.",
            )
    return times


def _date_order(cells: Sequence[str], fail: Fail) -> DateOrder:
    """The order that the dates themselves show. None if no date needs one."""
    dates = {row: date for row, date in enumerate(map(SHORT_DATE.match, cells)) if date}
    if not dates:
        return None
    year_is_last = all(len(date["third"]) == 4 for date in dates.values())
    if year_is_last:
        day_is_first = any(int(date["first"]) > MONTHS for date in dates.values())
        day_is_second = any(int(date["second"]) > MONTHS for date in dates.values())
        if day_is_first != day_is_second:
            return "dmy" if day_is_first else "mdy"
        if not day_is_first and all(map(_can_be_read_day_first, dates.values())):
            return "dmy"
    row = min(dates)
    return fail(
        row,
        f"the order of day, month and year in '{dates[row][0]}' is ambiguous. Give "
        "--date-order dmy, mdy or ymd.",
    )


def _can_be_read_day_first(date: re.Match[str]) -> bool:
    """Those who write dots put the day first, and 7/7/2014 is the same either way."""
    return date["mark"] == "." or int(date["first"]) == int(date["second"])


def _parse(cell: str, order: DateOrder) -> float:
    if SECONDS_SINCE_1970.fullmatch(cell):
        return float(cell.replace(",", "."))
    clock = CLOCK.search(cell)
    if not clock:
        raise ValueError(cell)
    # The seconds are taken out first: they may be 60 or more, or have a decimal comma.
    seconds = float(f"{clock['seconds']}.{clock['fraction'] or 0}")
    whole_minute = cell[: clock.start("seconds")] + "00" + cell[clock.end() :]
    whole_minute = _with_iso_date(whole_minute, order)
    try:
        moment = datetime.fromisoformat(whole_minute)
    except ValueError:
        moment = _parse_freely(whole_minute)
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=UTC)
    return (moment - EPOCH).total_seconds() + seconds


def _with_iso_date(text: str, order: DateOrder) -> str:
    date = SHORT_DATE.match(text)
    if not date:
        return text
    numbers = map(int, date.group("first", "second", "third"))
    parts = dict(zip(order or "", numbers))
    return f"{full_year(parts['y'])}-{parts['m']:02}-{parts['d']:02}{text[date.end() :]}"


def _parse_freely(text: str) -> datetime:
    from dateutil import parser, tz

    def zone(name: str | None, offset: int | None) -> Any:
        # A name such as CST belongs to several zones.
        if name not in (None, "UTC", "GMT", "UT", "Z") and offset is None:
            raise ValueError(name)
        return tz.tzoffset(None, offset or 0)

    # dateutil reads UTC+2 as POSIX does, two hours behind.
    text = re.sub(r"(?:UTC|GMT)\s*(?=[+-]\d)", "", text)
    # It also fills what is missing from a default, which two different defaults bring to light.
    moment = parser.parse(text, default=datetime(2000, 1, 1), tzinfos=zone)
    if moment != parser.parse(text, default=datetime(2004, 3, 3), tzinfos=zone):
        raise ValueError("the date is incomplete")
    return moment
