"""What a reader makes of some files, as `gpuinv check` reports it."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from gpuinv.common.remarks import Remarks
from gpuinv.errors import InputError


@dataclass
class Inspection(Remarks):
    path: str
    holds: str
    # What an inversion would stop with.
    error: str | None = None

    @classmethod
    def of(cls, path: Path | str, holds: str, read: Callable[[], Remarks]) -> "Inspection":
        try:
            remarks = read()
        except InputError as error:
            return cls(str(path), holds, str(error))
        return cls(str(path), holds, notes=remarks.notes, warnings=remarks.warnings)


@dataclass
class UnreadFiles:
    """The files that are still to be recognised, under the file or folder that the user named."""

    files: dict[Path, list[Path]]

    def take(self, recognises: Callable[[Path], object]) -> dict[Path, list[Path]]:
        """Removes and returns the files that are recognised."""
        taken = {}
        for named, files in self.files.items():
            verdicts = [bool(recognises(file)) for file in files]
            if any(verdicts):
                taken[named] = [file for file, wanted in zip(files, verdicts) if wanted]
                self.files[named] = [file for file, wanted in zip(files, verdicts) if not wanted]
        return taken

    def take_each(self, recognises: Callable[[Path], object]) -> list[Path]:
        return [file for files in self.take(recognises).values() for file in files]
