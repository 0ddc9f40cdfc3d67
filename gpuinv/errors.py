"""The errors that reach a user as one line."""

import difflib
import errno
import os
import shlex
from collections.abc import Iterable

# A full disk, a full quota, and a limit on the size of files.
NO_SPACE = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class InputError(ValueError):
    """Bad input. The message gives the file, the line, the cause and the remedy."""


class RunError(RuntimeError):
    """A failure of the machine, such as a full disk, that the user can put right."""


class DeviceFault(RunError):
    """A GPU or a worker cannot be used. The message names it, and says why."""


class DeviceFull(DeviceFault, MemoryError):
    """A smaller batch may fit."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The remedy for a misspelt name."""
    names = list(choices)
    close = difflib.get_close_matches(word.lower(), names, n=1)
    return f"Did you mean '{close[0]}'?" if close else f"Choose from: {', '.join(names)}."


def command_line(*words: str | os.PathLike[str]) -> str:
    """A gpuinv command to suggest, quoted so that it can be pasted into a shell."""
    # A file whose name starts with a dash would be taken for an option.
    return "gpuinv " + shlex.join(
        f"./{word}" if not isinstance(word, str) and str(word).startswith("-") else str(word)
        for word in words
    )


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 else "s")


def examples(names: Iterable[object], most: int = 5) -> str:
    distinct = list(dict.fromkeys(map(str, names)))
    more = f" and {len(distinct) - most} more" if len(distinct) > most else ""
    return ", ".join(distinct[:most]) + more
