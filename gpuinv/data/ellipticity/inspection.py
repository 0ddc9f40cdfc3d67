"""Ellipticity curves, for `check`."""

from functools import partial
from pathlib import Path

from gpuinv.common.inspection import Inspection, UnreadFiles
from gpuinv.common.remarks import Remarks
from gpuinv.common.settings import Settings
from gpuinv.data.ellipticity.options import EllipticitySettings
from gpuinv.data.ellipticity.reader import read_ratios, recognises
from gpuinv.formats.roles import roles_in_option


def inspect(unread: UnreadFiles, given: Settings) -> list[Inspection]:
    columns = EllipticitySettings.taken_from(given).columns
    # Whoever names the columns of an H/V, and of nothing else, has said what the files hold.
    is_named = roles_in_option(columns, "ratio", "inverse") and ";" not in str(columns)
    files = unread.take_each(lambda file: (is_named and file in unread.files) or recognises(file))
    return [Inspection.of(file, "ellipticity", partial(_read, file, columns)) for file in files]


def _read(file: Path, columns: str | None) -> Remarks:
    found = read_ratios(file, columns)
    return Remarks(notes=[found.note], warnings=found.warnings)
