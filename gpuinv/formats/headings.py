"""The headings of a table's columns, however they are spelt, and the units in them."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

# The first that ends a heading is its unit, so km_s comes before s.
UNITS = (
    *("km_s", "m_s", "s_m", "s_km"),
    *("km", "m", "ft", "masl"),
    *("s", "sec", "ms", "hz", "utc", "gmt"),
    *("deg", "degrees"),
)
# For the name of each column, its other names.
Synonyms = Mapping[str, Sequence[str]]


class Column(NamedTuple):
    position: int
    unit: str = ""


def normalised(heading: str) -> str:
    """Turns "Vp (km/s)" into "vp_km_s"."""
    return re.sub(r"[\W_]+", "_", heading.lower()).strip("_")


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


def units_in(row: Sequence[str], more_units: Iterable[str] = ()) -> list[str]:
    """The cells of a row that holds only units; else none."""
    cells = [normalised(cell) for cell in row]
    only_units = any(cells) and set(cells) <= {"", *UNITS, *more_units}
    return cells if only_units else []


def _split_unit(heading: str) -> tuple[str, str]:
    """Turns "Layer top (km)" into "layertop" and "km"."""
    name = normalised(heading).replace("_per_", "_")
    unit = next((unit for unit in UNITS if name.endswith(f"_{unit}")), "")
    return name.removesuffix(f"_{unit}").replace("_", ""), unit
