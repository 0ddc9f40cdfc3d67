"""Parameters and amounts with their units. All are stored in km, km/s and s."""

from dataclasses import dataclass

METRES_PER_KM = 1000
# Near the surface, results are shown in the units that engineers use.
NEAR_SURFACE_UNITS = {"km": "m", "km/s": "m/s"}


def display_unit(unit: str, near_surface: bool) -> tuple[int, str]:
    """The factor by which a value in `unit` is multiplied for display, and its unit then."""
    if near_surface and unit in NEAR_SURFACE_UNITS:
        return METRES_PER_KM, NEAR_SURFACE_UNITS[unit]
    return 1, unit


@dataclass(frozen=True)
class Amount:
    """A number, or a list of numbers, with a unit."""

    value: float | list[float]
    unit: str

    def shown(self, near_surface: bool) -> "Amount":
        """The same amount, in the unit in which a result of that scale is displayed."""
        factor, unit = display_unit(self.unit, near_surface)
        if isinstance(self.value, list):
            return Amount([factor * value for value in self.value], unit)
        return Amount(factor * self.value, unit)

    def __format__(self, form: str) -> str:
        values = self.value if isinstance(self.value, list) else [self.value]
        numbers = ", ".join(_without_exponent(format(value, form or ".4g")) for value in values)
        return f"{numbers} {self.unit}".rstrip()


def _without_exponent(number: str) -> str:
    """Three digits of 1234 m would otherwise be printed as 1.23e+03."""
    return f"{float(number):.0f}" if "e+" in number else number
