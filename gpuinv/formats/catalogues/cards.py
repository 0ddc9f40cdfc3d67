"""What the readers of the location programs' files share."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.formats import model96
from gpuinv.formats.catalogues.catalogue import (
    FASTEST_VP,
    Catalogue,
    checked_layers,
    position,
    signed,
)
from gpuinv.formats.text import Line

MINUTES_PER_DEGREE = 60
Columns = tuple[int, int]
# The columns of the degrees, and those of the minutes.
Angle = tuple[Columns, Columns]
# These programs come from California.
BLANK_IS_WEST = "a longitude with no letter is west"


def place_on_card(
    catalogue: Catalogue, card: Line, latitude: Angle, longitude: Angle, decimals: int
) -> tuple[float, float]:
    """A station's latitude and longitude. Each hemisphere follows its minutes."""
    degrees = [
        _angle(card, *latitude, "latitude", decimals),
        _angle(card, *longitude, "longitude", decimals),
    ]
    columns = [minutes[1] + 1 for _, minutes in (latitude, longitude)]
    north_south, east_west = (card.columns(column).upper() for column in columns)
    if north_south not in ("N", "S", "") or east_west not in ("E", "W", ""):
        card.fail(
            f"columns {columns[0]} and {columns[1]} must hold N or S, and E or W. Check the "
            "columns of this station."
        )
    if not east_west and BLANK_IS_WEST not in catalogue.notes:
        catalogue.notes.append(BLANK_IS_WEST)
    return position(card, signed(degrees[0], north_south), signed(degrees[1], east_west or "W"))


def _angle(card: Line, degrees: Columns, minutes: Columns, what: str, decimals: int) -> float:
    """In degrees. Minutes with no point have `decimals` decimals."""
    # Near the equator or Greenwich, Fortran's blank stands for no degrees.
    whole = card.field(*degrees, what, blank=0.0 if card.columns(*minutes) else None)
    part = card.field(*minutes, f"minutes of {what}", decimals=decimals)
    if whole < 0 or not 0 <= part <= MINUTES_PER_DEGREE:
        card.fail(
            f"the {what} is {whole:g} degrees and {part:g} minutes. Write both without a sign, "
            f"in columns {degrees[0]}-{degrees[1]} and {minutes[0]}-{minutes[1]}."
        )
    return whole + part / MINUTES_PER_DEGREE


def set_layers(
    catalogue: Catalogue, path: Path, lines: Sequence[int], rows: Sequence[Sequence[float]]
) -> Array:
    """From rows of top, Vp and Vs. Of layers with one top, the last has all the thickness."""
    last = len(rows) - 1
    kept = [row for row in range(len(rows)) if row == last or rows[row][0] != rows[row + 1][0]]
    catalogue.drop("a layer with no thickness", len(rows) - len(kept))
    layers = [(rows[row][0], rows[row][1], rows[row][2]) for row in kept]
    catalogue.layers = checked_layers(path, [lines[row] for row in kept], layers)
    return catalogue.layers


def read_model96(path: Path, text: str) -> Catalogue:
    """A model96 file as layers for traveltimes."""
    model = model96.read_model96(path, text)
    thickness, vp, vs, _ = model.layers.T
    tops = np.cumsum(thickness) - thickness
    catalogue = Catalogue("model96", notes=["density and Q are not used"])
    set_layers(catalogue, path, model.lines, np.column_stack([tops, vp, vs]).tolist())
    if model.spherical:
        catalogue.notes.append("it says SPHERICAL EARTH, and its layers are taken as they stand")
    return catalogue


def are_layer_tops(second_column: Sequence[float]) -> bool:
    """The programs have Vp and then depth. Other bare columns have their velocity second.

    A model starts at or above sea level or else, unlike velocities in either km/s or m/s, has tops
    on both sides of the largest Vp.
    """
    return second_column[0] <= 0 or min(second_column) <= FASTEST_VP < max(second_column)
