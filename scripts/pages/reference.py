"""Writes docs/reference.md from the declarations of the commands and their options."""

import html
from pathlib import Path
from typing import Any

import typer
from benchmarks.pages import table

from gpuinv.cli import check, inversions, measure, runs, tomography, tools  # noqa: F401  (they register)
from gpuinv.cli.app import app
from gpuinv.search.settings import SearchSettings

PAGE = Path(__file__).parents[2] / "docs" / "reference.md"
OPENING = """# Commands and options

<!-- scripts/manual writes this page. Change an option where it is declared. -->

`gpuinv COMMAND --help` prints the same. A default is in square brackets. In a
[study file](input.md#study-files) and in [Python](python.md), an option for the data has its flag's
name with `_` for `-`; `gpuinv init KIND` lists them all."""
# An option that more commands than this take, in the same words, is listed once.
MOST_REPEATS = 4

Row = tuple[str, str]


def _row(parameter: Any) -> Row:
    if parameter.param_type_name == "argument":
        usage = parameter.metavar or parameter.name.upper()
    else:
        usage = ", ".join(parameter.opts + parameter.secondary_opts)
        if not parameter.is_flag:
            usage += f" {parameter.metavar or 'VALUE'}"
    meaning = parameter.help or ""
    if parameter.show_default and parameter.default not in (None, False, ""):
        meaning += f" [{parameter.default}]"
    # A bar would end the table's cell.
    return f"`{usage.replace('|', ' or ')}`", html.escape(meaning, quote=False).replace("|", "/")


def _rows(command: Any) -> list[Row]:
    arguments_first = sorted(command.params, key=lambda each: each.param_type_name)
    return [_row(each) for each in arguments_first if not getattr(each, "hidden", False)]


def text() -> str:
    commands = dict(sorted(typer.main.get_command(app).commands.items()))
    rows = {name: _rows(command) for name, command in commands.items()}
    every = [row for own in rows.values() for row in own]
    shared = [row for row in dict.fromkeys(every) if every.count(row) > MOST_REPEATS]
    parts = [OPENING]
    for name, command in commands.items():
        parts += [f"## {name}", " ".join(command.help.split())]
        parts.append(table(["option", "meaning"], [row for row in rows[name] if row not in shared]))
        if also := [row[0].split()[0].strip("`,") for row in rows[name] if row in shared]:
            parts.append(f"[Shared options](#shared-options): `{'`, `'.join(also)}`.")
    operators = [
        (f"`{name}`", f"{option.help} [{option.default}]")
        for name, option in SearchSettings.options.items()
        if option.flag == ""
    ]
    parts += ["## Shared options", table(["option", "meaning"], shared)]
    parts += ["## Settings of the searches", "`--set NAME=VALUE` takes these."]
    parts.append(table(["name", "meaning"], operators))
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(text(), "utf-8")
