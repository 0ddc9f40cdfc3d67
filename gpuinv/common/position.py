"""Where a site is."""

from dataclasses import dataclass, fields
from typing import Any


@dataclass(frozen=True, kw_only=True)
class Position:
    """Latitude and longitude are in degrees, and the rest in km. What is not known is None."""

    latitude: float | None = None
    longitude: float | None = None
    x: float | None = None
    y: float | None = None
    # The distance along a survey line.
    chainage: float | None = None
    # Of the ground, above sea level.
    elevation: float | None = None
    # The depth of the water, where it is the site's own.
    water: float | None = None

    @property
    def position(self) -> dict[str, Any]:
        """The fields of this class that are known."""
        values = {name: getattr(self, name) for name in POSITION_UNITS}
        return {name: value for name, value in values.items() if value is not None}


POSITION_UNITS = {each.name: "km" for each in fields(Position)} | {
    "latitude": "degrees_north",
    "longitude": "degrees_east",
}
