"""The base of all typed settings, and their errors as one line."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainSerializer,
    ValidationError,
    ValidationInfo,
)

from gpuinv.errors import InputError, suggestion


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


Model = TypeVar("Model", bound=Settings)


def _located(given: Any, info: ValidationInfo) -> Any:
    if isinstance(given, int | float | list):
        raise ValueError("it should be the name of a file")
    if isinstance(given, str | os.PathLike):
        return Path(info.context or "") / Path(given).expanduser()
    return given


def _listed(given: Any) -> list[Any]:
    return list(given) if isinstance(given, list | tuple) else [given]


def _split(given: Any) -> Any:
    return given.replace(":", ",").split(",") if isinstance(given, str) else given


# A path, relative to the study; or, from Python, an object that holds the data.
Source = Annotated[
    Any,
    AfterValidator(_located),
    PlainSerializer(
        lambda source: str(source.absolute()) if isinstance(source, Path) else "(in memory)"
    ),
]
Sources = Annotated[list[Source], BeforeValidator(_listed)]
# Lets "1,2,3" or "1:2" stand for a list.
Separated = BeforeValidator(_split)


def validated(
    model: type[Model], given: Mapping[str, Any], section: str = "", folder: Path | None = None
) -> Model:
    try:
        return model.model_validate(given, context=folder)
    except ValidationError as errors:
        # A misspelt name also makes the right one missing, so it is the cause.
        error = min(errors.errors(), key=lambda e: e["type"] != "extra_forbidden")
        path = [str(part) for part in error["loc"] if not isinstance(part, int) and "[" not in part]
        nested = error["type"] == "extra_forbidden" or path[:1] in (["search"], ["ranges"])
        name = ".".join(([section] if section else []) + path[: 2 if nested else 1])
        if error["type"] == "extra_forbidden":
            remedy = suggestion(path[-1], _field_names(model, path[:-1]))
            raise InputError(f"there is no setting '{name}'. {remedy}") from None
        if error["type"] == "missing":
            raise InputError(f"the setting '{name}' is missing or incomplete. Add it.") from None
        cause = error["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        if not path:
            raise InputError(f"{cause}.") from None
        raise InputError(f"the setting '{name}' is {error['input']!r}, but {cause}.") from None


def _field_names(model: Any, path: list[str]) -> list[str]:
    for name in path:
        kind = model.model_fields[name].annotation
        model = next(
            (k for k in (kind, *getattr(kind, "__args__", ())) if hasattr(k, "model_fields")), model
        )
    return list(model.model_fields)
