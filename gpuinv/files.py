"""Output files: never replaced unasked, and never left half written."""

import os
from collections.abc import Iterable
from pathlib import Path

from gpuinv.errors import InputError


def check_output(path: Path, force: bool) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file with -o.")
    if path.exists() and not force:
        raise InputError(f"{path} exists. Give another name with -o, or replace it with --force.")


def free_name(stem: str, suffix: str) -> Path:
    names = (Path(f"{stem}{f'-{n}' if n > 1 else ''}{suffix}") for n in range(1, 10**9))
    return next(name for name in names if not name.exists())


def write_file(path: Path, content: str | bytes | Iterable[str], force: bool) -> None:
    check_output(path, force)
    scratch = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        stream = scratch.open("wb")
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror}. Choose another place with -o."
        ) from None
    try:
        with stream:
            for piece in [content] if isinstance(content, str | bytes) else content:
                stream.write(piece.encode("utf-8", "replace") if isinstance(piece, str) else piece)
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)
