"""A study file to edit, written from the options' declarations so that it cannot go stale."""

from collections.abc import Iterable

import tomli_w

from gpuinv.common.settings import Option, Settings
from gpuinv.common.units import help_on_units
from gpuinv.kinds import find_kind
from gpuinv.runs.study import FORMAT_VERSION, Study
from gpuinv.search.settings import SearchSettings

# The column at which the explanations start.
WIDTH = 40


def template(name: str) -> str:
    kind = find_kind(name)
    options = kind.settings.options
    lines = [
        "# A gpuinv study. Paths are relative to this file. Remove a # to change a setting.",
        f"format_version = {FORMAT_VERSION}",
        f'kind = "{name}"',
        *_commented(Study, ("name", "seed", "backend", "threads")),
        "",
        "[data]",
        *(_explained(_assignment(key, value), options[key]) for key, value in kind.example.items()),
        *_commented(kind.settings, [key for key in options if key not in kind.example]),
    ]
    if kind.searches:
        lines += [
            "",
            "[ranges]",
            '# "LOW:HIGH", "LOW:HIGH:STEP", or one value to fix a parameter. A run '
            "prints those that it used.",
            f"# {kind.example_range}",
            "",
            "[search]",
            "# A named search starts from its paper's settings, not from the values shown here.",
            *_commented(SearchSettings, SearchSettings.options),
        ]
    return "\n".join(lines) + "\n"


def _assignment(name: str, value: object) -> str:
    if value is None:
        return f"{name} = ..."
    if value == {}:
        return f"{name} = {{}}"
    one_line = " ".join(tomli_w.dumps({name: value}).split())
    return one_line.replace("[ ", "[").replace(", ]", "]")


def _explained(assignment: str, option: Option) -> str:
    words = [option.help, help_on_units(option.annotation)]
    if option.choices:
        words.append(f"One of {', '.join(option.choices)}.")
    if option.shown:
        words.append(f"[{option.shown}]")
    return f"{assignment:{WIDTH}} # {' '.join(filter(None, words))}"


def _commented(settings: type[Settings], names: Iterable[str]) -> list[str]:
    lines = []
    for name in names:
        option = settings.options[name]
        lines.append(_explained(f"# {_assignment(name, option.default)}", option))
    return lines
