"""Ellipticity curves, for `check`."""

from functools import partial
from pathlib import Path

from gpuinv.common.inspection import Inspection, UnreadFiles
from gpuinv.common.remarks import Remarks
from gpuinv.common.settings import Settings
from gpuinv.data.ellipticity.reader import read_ratios, recognises


def inspect(unread: UnreadFiles, given: Settings) -> list[Inspection]:
    files = unread.take_each(recognises)
    return [Inspection.of(file, "ellipticity", partial(_read, file)) for file in files]


def _read(file: Path) -> Remarks:
    found = read_ratios(file)
    return Remarks(notes=[found.note], warnings=found.warnings)
