"""Diagnostics: what the user should know about a result. Their text is made last."""

from dataclasses import dataclass, field
from typing import Any

from gpuinv.common.quantities import Amount


@dataclass(frozen=True)
class Diagnostic:
    """A finding with a stable code, such as "not-converged".

    Code that reacts to a diagnostic reads its `code`, `about` and `values`, never its message.
    Make one that has values with `diagnostic`.
    """

    code: str
    # With values, a template for `str.format`; with none, the message as it stands.
    template: str
    # The parameters, data sets or files that it concerns.
    about: tuple[str, ...] = ()
    values: dict[str, Any] = field(default_factory=dict)
    # The unit of each value that has one.
    units: dict[str, str] = field(default_factory=dict)

    def message(self, near_surface: bool = False) -> str:
        """The sentence, with lengths in metres if `near_surface` and else in kilometres."""
        if not self.values:
            return self.template
        amounts = {
            name: Amount(self.values[name], unit).shown(near_surface)
            for name, unit in self.units.items()
        }
        return self.template.format(**(self.values | amounts))

    def __str__(self) -> str:
        return self.message()

    def as_json(self, near_surface: bool = False) -> dict[str, Any]:
        """The entry of a result's `diagnostics`. Its values stay in km, km/s and s."""
        entry = {"code": self.code, "message": self.message(near_surface)}
        optional = {"about": list(self.about), "values": self.values, "units": self.units}
        return entry | {key: value for key, value in optional.items() if value}

    @classmethod
    def from_json(cls, entry: dict[str, Any]) -> "Diagnostic":
        """Reads an entry of `as_json`. Its message is final, and is not made again."""
        values, message = entry.get("values", {}), entry["message"]
        template = message.replace("{", "{{").replace("}", "}}") if values else message
        about = tuple(entry.get("about", ()))
        return cls(entry["code"], template, about, values, entry.get("units", {}))


def diagnostic(code: str, template: str, about: tuple[str, ...] = (), **values: Any) -> Diagnostic:
    """Makes a diagnostic whose template names its values, as in "the top {depth:.3g}".

    An `Amount` is printed with its unit, and `{depth.value:.3g}` prints its number alone. Text
    from the user's files belongs among the values, since it may hold braces.
    """
    units = {name: value.unit for name, value in values.items() if isinstance(value, Amount)}
    bare = {name: values[name].value for name in units}
    return Diagnostic(code, template, about, values | bare, units)
