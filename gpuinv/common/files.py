"""The only module that creates, replaces or removes files. docs/files.md gives its rules."""

import errno
import hashlib
import json
import logging
import mmap
import os
import shutil
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, NamedTuple

from gpuinv.errors import NO_SPACE, InputError, RunError, counted, examples

log = logging.getLogger("gpuinv")

# The start of the names of our hidden files, which no reader takes for data.
HIDDEN = ".gpuinv-"
MANIFEST = f"{HIDDEN}files.json"
TEMPORARY = "gpuinv-temporary-"
NAMES_LISTED = 20
ANOTHER_NAME = "Give another name with -o"

# Text is written as UTF-8. A function is called only once every name has been checked.
Data = str | bytes | Iterable[str]
Content = Data | Callable[[], Data]


def file_path(given: str | os.PathLike[str]) -> Path:
    """The path of an output file. `Path` alone would drop the slash that marks a folder."""
    if os.fspath(given).endswith(("/", os.sep)):
        raise InputError(f"{given} names a folder. Give the name of a file with -o.")
    return Path(given)


def real(path: Path) -> Path:
    """The absolute path with its links followed. Unlike `resolve`, it accepts a loop of links."""
    return Path(os.path.realpath(path))


@contextmanager
def explaining(path: Path) -> Iterator[None]:
    """Turns a failure to write `path` into one line with the file and the remedy."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        cause = f"{path} cannot be written: {error.strerror or error}."
        if error.errno in NO_SPACE:
            raise RunError(f"{cause} Make room, or write to another disk.") from None
        raise InputError(f"{cause} Choose another place with -o.") from None


class Entry(NamedTuple):
    """A line of a folder's manifest: a file that a command wrote."""

    name: str
    command: str
    source: str
    sha256: str


@dataclass(frozen=True)
class Folder:
    """An output folder. Its manifest shows which of its files are ours, and which are stale."""

    path: Path
    command: str
    # Identifies the result, if it can be written in parts. Its earlier parts are then not stale.
    source: str = ""

    def entries(self) -> list[Entry]:
        """The manifest, less the files that have since been changed, moved or linked elsewhere."""
        try:
            listed = [Entry(*line) for line in json.loads((self.path / MANIFEST).read_bytes())]
            return [entry for entry in listed if self._is_unchanged(entry)]
        except (OSError, ValueError, TypeError):
            return []

    def own_files(self) -> set[Path]:
        """The files that this command wrote here earlier."""
        return {self.path / entry.name for entry in self.entries() if entry.command == self.command}

    def _is_unchanged(self, entry: Entry) -> bool:
        path = real(self.path) / entry.name
        inside = real(path) == path and path.is_relative_to(real(self.path))
        return inside and path.is_file() and _sha256(path) == entry.sha256

    def record(self, entries: Iterable[Entry]) -> None:
        lines = ",\n".join(map(json.dumps, sorted(set(entries))))
        write_file(self.path / MANIFEST, f"[\n{lines}\n]\n", force=True)


def check_outputs(
    paths: Iterable[Path],
    force: bool,
    inputs: Sequence[Path] = (),
    folder: Folder | None = None,
    signature: bytes = b"",
) -> None:
    """Refuses names that may not be written.

    A file in an input folder, or with the name of an input that has moved, counts as an input
    unless this command made it: the folder's manifest lists it, or it contains `signature`.
    """
    existing = [path for path in paths if _exists(path)]
    ours = folder.own_files() if folder and existing else set()
    read = [
        path
        for path in existing
        if _is_input(path, inputs)
        or (path not in ours and _may_be_input(path, inputs) and not _contains(path, signature))
    ]
    read_only = [path for path in existing if _is_read_only(path)]
    for refused, one, many, remedy in (
        (read, "is an input", "are inputs", f"{ANOTHER_NAME}; not even --force replaces an input"),
        (read_only, "is read-only", "are read-only", f"{ANOTHER_NAME}, or allow writing"),
        ([] if force else existing, "exists", "exist", f"{ANOTHER_NAME}, or replace with --force"),
    ):
        if refused:
            verb = one if len(refused) == 1 else many
            raise InputError(f"{examples(refused, NAMES_LISTED)} {verb}. {remedy}.")


def _exists(path: Path) -> bool:
    """Also refuses a name that no file can take."""
    with explaining(path):
        if real(path).is_symlink():
            raise InputError(f"{path} is a link that leads back to itself. {ANOTHER_NAME}.")
        if path.is_symlink() and not path.exists():
            raise InputError(f"{path} is a link that leads nowhere. {ANOTHER_NAME}.")
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give the name of a file with -o.")
        if not _is_special(path):
            parent = next(parent for parent in real(path).parents if parent.exists())
            if not parent.is_dir():
                raise OSError(errno.ENOTDIR, f"{parent.name} is a file, not a folder")
            if not os.access(parent, os.W_OK):
                raise OSError(errno.EACCES, "its folder is read-only")
        return path.exists()


def _is_special(path: Path) -> bool:
    """Whether it is a FIFO or a device, which is written into and never replaced."""
    return path.exists() and not path.is_file()


def _is_read_only(path: Path) -> bool:
    # The mode counts too, since root has access to every file.
    return not (os.access(path, os.W_OK) and path.stat().st_mode & 0o222)


def _is_input(path: Path, inputs: Sequence[Path]) -> bool:
    return any(os.path.exists(given) and path.samefile(given) for given in inputs)


def _may_be_input(path: Path, inputs: Sequence[Path]) -> bool:
    places = (real(path), real(path.parent) / path.name)
    return any(
        place.is_relative_to(real(given))
        if os.path.exists(given)
        else given.name in (place.name, place.parent.name)
        for given in inputs
        for place in places
    )


def _contains(path: Path, signature: bytes) -> bool:
    if not (signature and path.is_file() and path.stat().st_size):
        return False
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        return content.find(signature) >= 0


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def write_file(path: Path, content: Content, force: bool, inputs: Sequence[Path] = ()) -> None:
    write_files({path: content}, force, inputs)


def write_files(
    contents: Mapping[Path, Content],
    force: bool,
    inputs: Sequence[Path] = (),
    folder: Folder | None = None,
    signature: bytes = b"",
) -> None:
    """Checks every name, writes every file under a hidden name, and only then renames them.

    With `force`, the stale files of `folder` are removed. See `check_outputs` for the rest.
    """
    check_outputs(contents, force, inputs, folder, signature)
    with ExitStack() as cleanup:
        staged = {}
        for path, content in contents.items():
            with explaining(path):
                if _is_special(path):
                    _write(path, content, sync=False)
                    continue
                cleanup.enter_context(making_folder(real(path).parent))
                staged[path] = real(path).with_name(f"{_part_prefix(path)}{os.getpid()}")
                cleanup.callback(remove, staged[path])
                _write(staged[path], content, sync=path.exists())
        # Another process may have taken a name meanwhile.
        check_outputs(staged, force)
        if folder:
            _replace_in(folder, staged, force, inputs)
        else:
            _replace_all(staged)


def _part_prefix(path: Path) -> str:
    """The start of a file's name while it is written. The writer's process ID follows."""
    return f"{HIDDEN}{hashlib.sha256(os.fsencode(real(path).name)).hexdigest()[:16]}-"


def _write(path: Path, content: Content, sync: bool) -> None:
    data = content() if callable(content) else content
    with path.open("wb") as stream:
        for piece in [data] if isinstance(data, str | bytes) else data:
            stream.write(piece.encode("utf-8", "replace") if isinstance(piece, str) else piece)
        if sync:
            stream.flush()
            os.fsync(stream.fileno())


def _replace_all(staged: Mapping[Path, Path]) -> None:
    for path, part in staged.items():
        with explaining(path):
            replace(part, path)
    # A killed process may have left parts of the same files.
    prefixes = tuple(map(_part_prefix, staged))
    for parent in {part.parent for part in staged.values()}:
        for left in parent.glob(f"{HIDDEN}*"):
            if left.name.startswith(prefixes):
                remove(left)


def _replace_in(
    folder: Folder, staged: Mapping[Path, Path], force: bool, inputs: Sequence[Path]
) -> None:
    new = {
        name: Entry(name, folder.command, folder.source, _sha256(part))
        for path, part in staged.items()
        if path.is_relative_to(folder.path)
        for name in [path.relative_to(folder.path).as_posix()]
    }
    old = folder.entries()
    # Until the end the manifest lists both versions, so that a kill makes no file a stranger.
    folder.record([*old, *new.values()])
    _replace_all(staged)
    kept = {entry for entry in old if entry.name not in new}
    stale = {
        entry
        for entry in kept
        if force
        and entry.command == folder.command
        and not (entry.source and entry.source == folder.source)
        and not _is_input(folder.path / entry.name, inputs)
        and not _is_read_only(folder.path / entry.name)
    }
    for entry in stale:
        remove(folder.path / entry.name)
        for parent in Path(entry.name).parents[:-1]:
            remove_if_empty(folder.path / parent)
    folder.record([*(kept - stale), *new.values()])
    if stale:
        log.info("Removed %s from %s.", counted(len(stale), "stale file"), folder.path)


# The functions below check nothing. They are for files in a work folder or a temporary folder.


def replace(new: Path, path: Path) -> None:
    """Renames `new` to `path`. As with `cp`, a link is followed and the permissions stay."""
    if path.exists():
        old = path.stat()
        if hasattr(os, "chown"):
            # Anyone may give a file to a group of their own, but only root to another owner.
            with suppress(OSError):
                os.chown(new, -1, old.st_gid)
                os.chown(new, old.st_uid, -1)
        # Some file systems have no modes.
        with suppress(OSError):
            shutil.copymode(path, new)
    os.replace(new, real(path))


@contextmanager
def replacing(path: Path, scratch: Path, copy: bool = False) -> Iterator[IO[bytes]]:
    """Opens `scratch`, empty or as a copy of `path`. Once it is on disk, it replaces `path`."""
    try:
        if copy:
            shutil.copyfile(path, scratch)
        with scratch.open("r+b" if copy else "w+b") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        replace(scratch, path)
    finally:
        remove(scratch)


def open_to_append(path: Path, buffering: int = -1) -> IO[bytes]:
    """Opens a file for reading and appending, and makes it and its folder if need be."""
    path.parent.mkdir(parents=True, exist_ok=True)
    return path.open("a+b", buffering)


@contextmanager
def making_folder(path: Path) -> Iterator[None]:
    """Makes a folder and its parents. Those that it made and are empty at the end are removed."""
    missing = [folder for folder in (path, *path.parents) if not folder.exists()]
    try:
        path.mkdir(parents=True, exist_ok=True)
        yield
    finally:
        for folder in missing:
            remove_if_empty(folder)


def make_marked_folder(path: Path, marker: str) -> bool:
    """Makes a folder that holds an empty file from its first instant. False if the name is taken.

    Of several processes that try at once, one succeeds.
    """
    draft = path.with_name(f"{HIDDEN}{os.urandom(8).hex()}")
    try:
        open_to_append(draft / marker).close()
        with suppress(OSError):
            if not os.path.lexists(path):
                draft.rename(path)
        return not draft.exists()
    finally:
        remove(draft)


def temporary_folder() -> "tempfile.TemporaryDirectory[str]":
    return tempfile.TemporaryDirectory(prefix=TEMPORARY)


def is_temporary(path: Path) -> bool:
    """Whether a file lies in a folder from `temporary_folder`."""
    return path.parent.name.startswith(TEMPORARY)


def remove(path: Path) -> None:
    """Removes a file or a whole folder, if it is there."""
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    elif os.path.lexists(path):
        path.unlink(missing_ok=True)


def remove_at_once(folder: Path) -> None:
    """Removes a folder under a hidden name, so that a kill leaves no part of it in the way."""
    hidden = folder.with_name(f"{HIDDEN}{os.urandom(8).hex()}")
    try:
        folder.rename(hidden)
    except OSError:
        # Windows does not rename a folder in which a file is open.
        hidden = folder
    remove(hidden)


def remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
