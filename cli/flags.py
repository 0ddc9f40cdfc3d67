"""Flags, made from the declarations of options."""

import inspect
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_origin

import typer

from gpuinv.common.settings import REQUIRED, Option, Settings, Source, Sources
from gpuinv.common.units import help_on_units
from gpuinv.errors import InputError


@dataclass(frozen=True)
class Flags:
    """Those of a group of settings: the ones that are named, or else all that have a flag."""

    settings: type[Settings]
    names: Sequence[str] = ()

    @property
    def options(self) -> dict[str, Option]:
        declared = self.settings.options
        return {
            name: declared[name] for name in self.names or declared if declared[name].flag != ""
        }

    def parameters(self) -> list[inspect.Parameter]:
        return [
            inspect.Parameter(
                self._key(name),
                inspect.Parameter.KEYWORD_ONLY,
                default=_for_typer(name, option),
                annotation=_word_type(option),
            )
            for name, option in self.options.items()
        ]

    def given(self, parsed: dict[str, Any]) -> dict[str, Any]:
        """The settings that the user gave."""
        settings = {}
        for name, option in self.options.items():
            value = parsed.get(self._key(name))
            if value is None or value == [] or (value is False and option.default is not None):
                continue
            if get_origin(option.annotation) is dict:
                value = assignments(value, _flag(name, option))
            settings[name] = value
        return settings

    def _key(self, name: str) -> str:
        """Two groups of one command may use the same name."""
        return f"{self.settings.__name__.lower()}_{name}"


def assignments(texts: Iterable[str] | None, flag: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in texts or ():
        name, equals, value = (part.strip() for part in text.partition("="))
        if not equals or found.setdefault(name, value) != value:
            raise InputError(f"{flag} {text}: write NAME=VALUE, and give each name once.")
    return found


def _flag(name: str, option: Option) -> str:
    return option.flag or "--" + name.replace("_", "-")


def _word_type(option: Option) -> Any:
    """Numbers and paths are parsed here. All else goes to the settings as text."""
    wanted = option.value_type
    if option.words > 1:
        return tuple[(float,) * option.words]  # type: ignore[misc]
    if wanted == Sources:
        return list[Path]
    if option.repeatable:
        return list[str]
    if wanted == Source:
        return Path
    return wanted if wanted in (bool, int, float) else str


def _for_typer(name: str, option: Option) -> Any:
    """Its default is left to the settings, so that they know what the user gave."""
    unset = ... if option.default is REQUIRED else None
    words = [option.help, help_on_units(option.annotation)]
    if option.repeatable:
        words.append("Repeatable.")
    if default := option.shown or _as_typed(option):
        words.append(f"[{default}]")
    shown: dict[str, Any] = {
        "metavar": option.metavar or "|".join(option.choices) or None,
        "help": " ".join(filter(None, words)),
        "show_default": False,
    }
    if option.positional:
        return typer.Argument(unset, **shown)
    if option.value_type is bool and option.default is None:
        flag = _flag(name, option)
        return typer.Option(None, f"{flag}/--no-{flag.removeprefix('--')}", **shown)
    if option.value_type is bool:
        unset = False  # type: ignore[assignment]
    return typer.Option(unset, _flag(name, option), **shown)


def _as_typed(option: Option) -> str:
    """The default, as a user would write it."""
    default = option.default
    if isinstance(default, tuple):
        separator = ":" if ":" in option.metavar else ","
        return separator.join(f"{number:g}" for number in default)
    if isinstance(default, int | float) and not isinstance(default, bool):
        return f"{default:g}"
    return default if isinstance(default, str) else ""
