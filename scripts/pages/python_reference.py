"""Writes docs/python-reference.md from the signatures and docstrings of the public names."""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import gpuinv

PAGE = Path(__file__).parents[2] / "docs" / "python-reference.md"
OPENING = """# Python reference

<!-- scripts/manual writes this page. Change a docstring where it stands. -->

[Python](python.md) shows these in use. The package has type annotations."""
SECTION = re.compile(r"^(Parameters|Returns|Attributes)\n-+\n", re.MULTILINE)


def _members() -> Iterator[tuple[str, Any]]:
    for name in gpuinv.__all__:
        member = getattr(gpuinv, name)
        if member is gpuinv.forward:
            yield from ((f"forward.{own}", getattr(member, own)) for own in member.__all__)
            continue
        yield name, member
        for own, method in vars(member).items() if member is gpuinv.Run else ():
            if not own.startswith("_"):
                yield f"Run.{own}", method


def _usage(name: str, member: Any) -> str:
    if isinstance(member, property) or member in (gpuinv.Run, gpuinv.InputError):
        return ""
    parameters = [
        each.replace(annotation=each.empty)
        for each in inspect.signature(member).parameters.values()
        if each.name != "self"
    ]
    return f"`{name}{inspect.Signature(parameters)}`"


def _parts(docstring: str) -> Iterator[str]:
    opening, *sections = SECTION.split(docstring)
    yield opening.strip()
    for title, body in zip(sections[::2], sections[1::2]):
        if title == "Returns":
            yield f"**Returns.** {' '.join(body.split())}"
            continue
        entries = (" ".join(entry.split()).split(" : ", 1) for entry in re.split(r"\n(?=\S)", body))
        yield "\n".join(f"- `{names}`: {meaning}" for names, meaning in entries)


def text() -> str:
    parts = [OPENING]
    for name, member in _members():
        parts += [f"## {name}", _usage(name, member), *_parts(inspect.getdoc(member) or "")]
    return "\n\n".join(filter(None, parts)) + "\n"


if __name__ == "__main__":
    PAGE.write_text(text(), "utf-8")
