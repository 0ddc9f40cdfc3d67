"""The headings of a table's columns, however they are spelt, and the units in them."""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from gpuinv.common.units import DURATIONS, LENGTHS, SLOWNESSES, SPEEDS

SPELLINGS = {
    "m": "m|meters?|metres?",
    "ft": "ft|feet|foot|f(?=ps)",
    "s": "s|secs?|seconds?",
    "ms": "ms|msec|milliseconds?",
    "deg": "deg|degrees",
    "utc": "utc|gmt",
}
# The pattern of each unit, in the words of a heading: km s, kmps or km per sec. Where two match,
# the first counts, so that ms is a time. A reader refuses the last three.
UNITS = {
    unit: "(?: |p| per )?".join(f"(?:{SPELLINGS.get(part, part)})" for part in unit.split("/"))
    for unit in (
        *(*DURATIONS, *LENGTHS, *SPEEDS, *SLOWNESSES),
        *("hz", "deg", "masl", "utc", "cm/s", "khz", "rad/s"),
    )
}
LAST_UNIT = re.compile(f" (?:{'|'.join(f'({pattern})' for pattern in UNITS.values())})$")
# No heading is longer, and a longer cell is slow to search.
LONGEST_HEADING = 200
# For the name of each column, its other names.
Synonyms = Mapping[str, Sequence[str]]


class Column(NamedTuple):
    position: int
    unit: str = ""


def normalised(heading: str) -> str:
    """Turns "Vp (km/s)" into "vp_km_s"."""
    return re.sub(r"[\W_]+", "_", heading.lower()).strip("_")


def words_of(heading: str) -> str:
    """Turns "Vp (km/s)" into "vp km s"."""
    return normalised(heading[:LONGEST_HEADING]).replace("_", " ")


def unit_in(words: str, among: Iterable[str]) -> str:
    """The first of some units that the words name; empty if they name none."""
    return next((unit for unit in among if re.search(rf"\b{UNITS[unit]}\b", words)), "")


def find_columns(headings: Sequence[str], synonyms: Synonyms) -> dict[str, list[Column]]:
    """The headings that give each column, under the first of its names that is used."""
    by_spelling: dict[str, list[Column]] = {}
    for position, heading in enumerate(headings):
        spelling, unit = _split_unit(heading)
        by_spelling.setdefault(spelling, []).append(Column(position, unit))
    found = {}
    for name, other_names in synonyms.items():
        for spelling in (name, *other_names):
            if spelling in by_spelling:
                found[name] = by_spelling[spelling]
                break
    return found


def units_in(row: Sequence[str]) -> list[str]:
    """The unit of each cell, if the row holds only units and dashes; else an empty list."""
    split = [_split_unit(f"x {cell}") for cell in row]
    only_units = "".join(row).strip() and all(rest == "x" for rest, _ in split)
    return [unit for _, unit in split] if only_units else []


@lru_cache(maxsize=4096)
def _split_unit(heading: str) -> tuple[str, str]:
    """Turns "Layer top (km)" into "layertop" and "km"."""
    words = words_of(heading)
    found = LAST_UNIT.search(words)
    if not (found and found.lastindex):
        return words.replace(" ", ""), ""
    return words[: found.start()].replace(" ", ""), list(UNITS)[found.lastindex - 1]
