"""The files in the folders that a user names."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from gpuinv.common.files import HIDDEN


def files_below(folder: Path) -> list[Path]:
    """The regular files at any depth, in order of name, less the product's own hidden files."""
    # Text sorts much faster than paths do.
    names = [
        os.path.join(parent, name)
        for parent, _, files in os.walk(folder)
        for name in files
        if not name.startswith(HIDDEN)
    ]
    return list(map(Path, sorted(filter(os.path.isfile, names))))


def files_in(sources: Sequence[Path]) -> Iterator[tuple[Path, bool]]:
    """Each file once, and whether the user named it."""
    seen = set()
    for source in sources:
        named = not source.is_dir()
        for file in [source] if named else files_below(source.absolute()):
            if (name := str(file.absolute())) not in seen:
                seen.add(name)
                yield file, named
