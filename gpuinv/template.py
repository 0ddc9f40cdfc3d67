"""A study file to edit, written from the settings themselves so that it cannot go stale."""

from collections.abc import Iterable

import tomli_w

from gpuinv.problems import find_kind
from gpuinv.search.settings import SearchSettings
from gpuinv.settings import Settings
from gpuinv.study import FORMAT_VERSION, Study


def template(kind: str) -> str:
    problem = find_kind(kind)
    given = problem.example
    lines = [
        "# A gpuinv study. Paths are relative to this file. Remove a # to change a setting.",
        f"format_version = {FORMAT_VERSION}",
        f'kind = "{kind}"',
    ]
    lines += _commented(Study, ("name", "seed", "backend", "threads"))
    lines += [
        "",
        "[data]",
        *(
            f"{_assignment(name, value):40} # "
            f"{problem.settings_type.model_fields[name].description}"
            for name, value in given.items()
        ),
    ]
    lines += _commented(
        problem.settings_type,
        [name for name in problem.settings_type.model_fields if name not in given],
    )
    if kind != "locate":
        lines += [
            "",
            "[ranges]",
            '# "LOW:HIGH", "LOW:HIGH:STEP", or one value to fix a parameter. A run '
            "prints those that it used.",
            f"# {problem.example_range}",
        ]
        lines += [
            "",
            "[search]",
            "# A named search starts from its paper's settings, not from the values shown here.",
        ]
        lines += _commented(SearchSettings, SearchSettings.model_fields)
    return "\n".join(lines) + "\n"


def _assignment(name: str, value: object) -> str:
    if value is None or value == {}:
        return f"{name} = " + ("{}" if value == {} else "...")
    return " ".join(tomli_w.dumps({name: value}).split()).replace("[ ", "[").replace(", ]", "]")


def _commented(model: type[Settings], names: Iterable[str]) -> list[str]:
    fields = {name: model.model_fields[name] for name in names}
    return [
        "# "
        f"{_assignment(name, None if field.default_factory else field.default):38} "
        f"# {field.description}"
        for name, field in fields.items()
    ]
