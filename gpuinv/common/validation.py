"""Checks settings against their declarations, and words what is wrong as one line."""

from collections.abc import Hashable, Mapping
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from pydantic import ConfigDict, TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from gpuinv.common.settings import Settings
from gpuinv.errors import InputError, suggestion

Checked = TypeVar("Checked", bound=Settings)
# Tables of a study in which a message names the key too.
NESTED = ("search", "ranges")


def validated(
    declared: type[Checked], given: Mapping[str, Any], section: str = "", folder: Path | None = None
) -> Checked:
    """Paths are relative to `folder`. Messages put `section` before a setting's name."""
    adapter = _adapter(cast(Hashable, declared))
    try:
        return adapter.validate_python(given, context=folder)
    except ValidationError as errors:
        # A misspelt name also makes the right one missing, so it is the cause.
        error = min(errors.errors(), key=lambda error: error["type"] != "extra_forbidden")
        raise InputError(_message(declared, error, section)) from None


@cache
def _adapter(declared: Any) -> TypeAdapter[Any]:
    return TypeAdapter(declared, config=ConfigDict(allow_inf_nan=False))


def _message(declared: type[Settings], error: ErrorDetails, section: str) -> str:
    # Places in a list and branches of a union are no part of a name.
    path = [part for part in error["loc"] if isinstance(part, str) and "[" not in part]
    misspelt = error["type"] == "extra_forbidden"
    nested = misspelt or any(name in NESTED for name in path[:1])
    name = ".".join(filter(None, [section, *path[: 2 if nested else 1]]))
    if misspelt:
        remedy = suggestion(path[-1], _names_under(declared, path[:-1]))
        return f"there is no setting '{name}'. {remedy}"
    if error["type"] == "missing":
        return f"the setting '{name}' is missing or incomplete. Add it."
    cause = error["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    if not path:
        return f"{cause}."
    return f"the setting '{name}' is {error['input']!r}, but {cause}."


def _names_under(declared: Any, path: list[str]) -> list[str]:
    for name in path:
        inner = declared.options[name].annotation
        while hasattr(inner, "__args__"):
            inner = inner.__args__[0]
        if hasattr(inner, "options"):
            declared = inner
    return list(declared.options)
