"""The work folder beside a run file, which holds its lock, its journal and its next version."""

import os
import zlib
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, replace
from fnmatch import fnmatch
from functools import cache
from itertools import count
from pathlib import Path
from typing import IO

from gpuinv.common import files
from gpuinv.errors import InputError
from gpuinv.kernels.build import source
from gpuinv.runs.journal import Journal, read_journal
from gpuinv.version import __version__

# The second is used where the user has something of the first name.
SUFFIXES = (".work", ".gpuinv-work")
# The empty file that shows a work folder to be ours.
MARKER = "made-by-gpuinv"
LOCK, JOURNAL, NEXT, SPILLED_MODELS = "lock", "journal", "next.h5", "models-[0-9]*"
# A run started with --force, until it is finished.
REPLACEMENT, REPLACEMENT_JOURNAL = "replacement.h5", "replacement.journal"
# The name of an attribute that every run file has.
SIGNATURE = b"gpuinv_version"


@cache
def code_checksum() -> int:
    """Another release or other kernels may search or round differently, and void a journal."""
    return zlib.crc32((__version__ + source()).encode())


@dataclass(frozen=True)
class Workspace:
    # The run file, as the user named it.
    path: Path
    folder: Path
    # Whether `path` holds an older run, which stays until this run is finished.
    is_replacement: bool = False

    @property
    def checkpoint(self) -> Path:
        """The file that holds this run now."""
        return self.folder / REPLACEMENT if self.is_replacement else self.path

    @property
    def journal_path(self) -> Path:
        return self.folder / (REPLACEMENT_JOURNAL if self.is_replacement else JOURNAL)

    def journal(self) -> closing[Journal]:
        return closing(Journal(self.journal_path))

    def forget_journal(self) -> None:
        files.remove(self.journal_path)

    def writing(self, copy: bool = False) -> AbstractContextManager[IO[bytes]]:
        """Opens the checkpoint's next version, which is empty or a copy."""
        return files.replacing(self.checkpoint, self.folder / NEXT, copy)

    def finish(self) -> None:
        """Gives a finished run its name, and drops the journals."""
        if self.is_replacement:
            files.replace(self.checkpoint, self.path)
            files.remove(self.folder / JOURNAL)
        self.forget_journal()

    def abandon(self) -> None:
        """Removes a run that has just been started and cannot go on."""
        self.forget_journal()
        files.remove(files.real(self.checkpoint))


def find_workspace(path: Path, latest: bool = False) -> Workspace:
    """Takes no lock and makes nothing. `latest` prefers a replacement to the run in `path`."""
    named = [Path(f"{files.real(path)}{suffix}") for suffix in SUFFIXES]
    usable = [folder for folder in named if _is_ours(folder, path)]
    usable += [folder for folder in named if not os.path.lexists(folder)]
    folder = usable[0] if usable else named[-1]
    return Workspace(path, folder, latest and bool(usable) and (folder / REPLACEMENT).exists())


def _is_ours(folder: Path, path: Path) -> bool:
    try:
        names = [] if folder.is_symlink() else os.listdir(folder)
    except OSError:
        return False
    if MARKER in names:
        return True
    # Release 0.1 left no marker, so its folders are known by their journals.
    journal, known = folder / JOURNAL, (LOCK, JOURNAL, NEXT, SPILLED_MODELS)
    return (
        path.is_file()
        and JOURNAL in names
        and journal.is_file()
        and all(any(fnmatch(name, pattern) for pattern in known) for name in names)
        and (not journal.stat().st_size or any(read_journal(journal)))
    )


@contextmanager
def workspace_of(path: Path, latest: bool = False) -> Iterator[Workspace]:
    """Locks a run for writing. Only one process gets it, by whatever link it names the file."""
    from filelock import FileLock, Timeout

    files.check_outputs([path], force=True)
    folder = find_workspace(path).folder
    with ExitStack() as stack:
        with files.explaining(path):
            stack.enter_context(files.making_folder(folder.parent))
            if not (files.make_marked_folder(folder, MARKER) or _is_ours(folder, path)):
                raise InputError(f"{folder.name} is in the way of {path}. {files.ANOTHER_NAME}.")
            try:
                stack.enter_context(FileLock(folder / LOCK).acquire(blocking=False))
            except Timeout:
                raise InputError(
                    f"{path}: another process is writing this run. Wait for it, or stop it."
                ) from None
            stack.callback(_tidy, folder)
            files.open_to_append(folder / MARKER).close()
            _remove_scratch(folder)
        yield find_workspace(path, latest)


@contextmanager
def new_workspace(path: Path, force: bool, inputs: Sequence[Path]) -> Iterator[Workspace]:
    """Locks a name for a new run. An older run of that name stays until `finish`."""
    files.check_outputs([path], force, inputs, signature=SIGNATURE)
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is a pipe or a device, not a file. {files.ANOTHER_NAME}.")
    with workspace_of(path, latest=True) as workspace:
        # Another process may have finished meanwhile.
        files.check_outputs([workspace.checkpoint], force)
        yield replace(workspace, is_replacement=workspace.checkpoint.exists())


@contextmanager
def free_run_name(stem: str, endings: Sequence[str] = ()) -> Iterator[Path]:
    """Reserves the first free one of STEM.h5, STEM-2.h5, … by making its work folder.

    The name must also be free with each of `endings` in place of .h5.
    """
    for number in count(1):
        name = stem if number == 1 else f"{stem}-{number}"
        path = Path(f"{name}.h5")
        folder = find_workspace(path).folder
        with files.explaining(path):
            if os.path.lexists(path) or not files.make_marked_folder(folder, MARKER):
                continue
        try:
            # Another process may have finished a run of this name meanwhile.
            if not any(os.path.lexists(name + ending) for ending in (".h5", *endings)):
                yield path
                return
        finally:
            with suppress(OSError):
                if os.listdir(folder) == [MARKER]:
                    _tidy(folder)


def _remove_scratch(folder: Path) -> None:
    for path in (folder / NEXT, *folder.glob(SPILLED_MODELS)):
        files.remove(path)


def _tidy(folder: Path) -> None:
    """Removes the folder, unless it holds a run to resume or a file of the user's."""
    _remove_scratch(folder)
    if set(os.listdir(folder)) <= {MARKER, LOCK}:
        files.remove_at_once(folder)
