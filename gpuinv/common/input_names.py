"""Names for a run's inputs that do not give away the folders of the user's machine.

A run file names an input relative to itself. Where that name would spell out folders that do not
belong with the run, a checksum stands for each of them, as in `../#1c291ca3/curve.csv`. On the
machine that has those folders, `found_name` finds them again.
"""

import os
import re
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path, PurePath, PureWindowsPath
from typing import Any

from gpuinv.common.files import real

CHECKSUM = re.compile(r"#[0-9a-f]{8}(?=/)")


def stored_name(path: Path, folder: Path) -> str:
    """The name of an input in the file of a run that lies in `folder`."""
    folder, place = real(folder), path.absolute()
    if ".." in place.parts or not place.is_relative_to(folder):
        place = Path(os.path.normpath(real(path.parent) / path.name))
    if place.anchor != folder.anchor:
        return place.name
    relative = Path(os.path.relpath(place, folder))
    private = {own for end in (Path.cwd(), real(Path.home())) for own in (end, *end.parents)}
    if ".." not in relative.parts and private.isdisjoint(
        folder / parent for parent in relative.parents[:-1]
    ):
        return relative.as_posix()
    folders = [part if part == ".." else _checksum(part) for part in relative.parent.parts]
    return "/".join([*folders, relative.name])


def shown_name(path: Path, folder: Path) -> str:
    """The name of an input in a report: relative to the run, or else its last part."""
    name = stored_name(path, folder)
    return name.rpartition("/")[2] if CHECKSUM.search(name) else name


def found_name(name: str, folder: Path) -> str:
    """A stored name with its folders spelt out, or its last part if they are not there."""
    if PureWindowsPath(name).drive and not Path(name).is_absolute():
        return PureWindowsPath(name).name
    if not CHECKSUM.search(name):
        return name
    *folders, last = name.split("/")
    found = Path()
    try:
        for part in folders:
            if part != "..":
                (part,) = [own for own in os.listdir(folder / found) if _checksum(own) == part]
            found /= part
    except (OSError, ValueError):
        return last
    return (found / last).as_posix()


def _checksum(name: str) -> str:
    return f"#{zlib.crc32(os.fsencode(name)):08x}"


def without_folders(tree: Any, inputs: Iterable[PurePath]) -> Any:
    """In every text of a tree, shortens an input's absolute or upward path to its last part."""
    spellings = {}
    for given in inputs:
        path = given.absolute() if isinstance(given, Path) else given
        if path.name:
            spellings[str(path)] = path.name
            if ".." in path.parts:
                spellings[str(type(path)(*path.parts[path.parts.index("..") :]))] = path.name
    if not spellings:
        return tree
    pattern = re.compile("|".join(map(re.escape, sorted(spellings, key=len, reverse=True))))
    return with_texts(tree, lambda text: pattern.sub(lambda found: spellings[found[0]], text))


def absolute_paths(tree: Any) -> list[PurePath]:
    """The texts of a tree that are absolute paths, on this system or on Windows."""
    texts: list[str] = []
    with_texts(tree, texts.append)
    paths = [PurePath(text) if text.startswith("/") else PureWindowsPath(text) for text in texts]
    return [path for path in paths if path.root]


def with_texts(tree: Any, change: Callable[[str], Any]) -> Any:
    """A copy of a tree, with `change` applied to each text."""
    if isinstance(tree, dict):
        return {key: with_texts(item, change) for key, item in tree.items()}
    if isinstance(tree, list):
        return [with_texts(item, change) for item in tree]
    return change(tree) if isinstance(tree, str) else tree
