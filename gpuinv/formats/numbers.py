"""Numbers as people write them: either decimal mark, grouped digits, a hemisphere or a unit."""

import re
from collections.abc import Iterable

from gpuinv.formats.headings import UNITS

MISSING = {"", "na", "n/a", "nan", "null", "none", "-", "#n/a"}
# Nothing that is read is this large, and a float still holds every whole number below it.
LARGEST = 1e15
# Anything smaller is read as 0, since the square of its inverse would overflow.
SMALLEST = 1e-150
NUMBER = re.compile(r"[+-]?(\d[\d.,' ]*|[.,]\d+)([eE][+-]?\d+)?")
# 1,580 or 1.580, whose mark may be decimal or may group thousands.
AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}(?P<mark>[.,])\d{3}")
GROUPED = re.compile(
    r"[+-]?\d{1,3}(?P<mark>[.,' ])\d{3}(?P<millions>(?P=mark)\d{3})*"
    r"(?P<fraction>(?!(?P=mark))[.,]\d*)?"
)
LAST_MARK = re.compile(r"(?P<mark>[.,])\d*([eE][+-]?\d+)?$")
ANGLE = re.compile(r"(?P<size>[\d.,]+) ?°? ?(?P<hemisphere>[NSEW])|(?P<signed>.+?) ?°")
# Capitals count, since 5 S is a latitude and 5 M may be five million.
WITH_UNIT = re.compile(rf"(?P<size>[+-]?[\d.,][\d.,' eE+-]*?) ?(?P<unit>{'|'.join(UNITS)}|Hz|sec)")


def to_float(text: str) -> float | None:
    """With a decimal point or comma. None unless it is a finite number."""
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        return None
    if abs(value) < SMALLEST:
        value = 0.0
    # Python would read 1_000, and inf and nan.
    return value if abs(value) < LARGEST and "_" not in text else None


def split_angle(cell: str) -> tuple[str, int]:
    """The number in 67.5°W, 3.1 S or -67.5°, and the sign that its hemisphere gives it."""
    angle = ANGLE.fullmatch(cell)
    if not angle:
        return cell, 1
    sign = -1 if angle["hemisphere"] in ("S", "W") else 1
    return angle["size"] or angle["signed"], sign


def split_unit(cell: str) -> tuple[str, str]:
    """Turns "3.2 km/s" into "3.2" and "km/s". The unit is empty if the cell has none."""
    quantity = WITH_UNIT.fullmatch(cell) if cell[-1:].isalpha() else None
    if not quantity:
        return cell, ""
    return quantity["size"], quantity["unit"].lower().replace("sec", "s")


def without_grouping(text: str) -> str:
    """Drops a mark that can only group thousands, as in 1 580, 1,580.5 and 1.580.000."""
    grouped = GROUPED.fullmatch(text)
    if grouped and (grouped["millions"] or grouped["fraction"] or grouped["mark"] in "' "):
        return text.replace(grouped["mark"], "")
    return text


def decimal_marks_in(cells: Iterable[str]) -> set[str]:
    """Those that some number can only be using as a decimal mark."""
    marks = set()
    for cell in cells:
        if NUMBER.fullmatch(cell) and not AMBIGUOUS.fullmatch(cell):
            last = LAST_MARK.search(cell)
            if last and cell.count(last["mark"]) == 1:
                marks.add(last["mark"])
    return marks
