"""Dispersion curves, for `check`."""

from functools import partial

from gpuinv.common.inspection import Inspection, UnreadFiles
from gpuinv.common.remarks import Remarks
from gpuinv.common.settings import Settings
from gpuinv.data.dispersion.options import DispersionSettings
from gpuinv.data.dispersion.readers import recognises_curves
from gpuinv.data.dispersion.soundings import read_soundings
from gpuinv.formats.roles import roles_in_option

HOLDS = "dispersion curves"


def inspect(unread: UnreadFiles, given: Settings) -> list[Inspection]:
    settings = DispersionSettings.taken_from(given)
    labelled = {curve.file for curve in settings.curve}
    if roles_in_option(settings.columns, "velocity"):
        # Whoever names a curve's columns has said what the file holds.
        labelled |= {named for named in unread.files if named.is_file()}
    files = unread.take_each(lambda file: file in labelled or recognises_curves(file))
    each = {file: settings.changed(files=[file], curve=[]) for file in files}
    each |= {curve.file: settings.changed(curve=[curve]) for curve in settings.curve}
    return [Inspection.of(file, HOLDS, partial(_read, alone)) for file, alone in each.items()]


def _read(settings: DispersionSettings) -> Remarks:
    survey = read_soundings(settings)
    observed = survey if len(survey.sites) > 1 else survey.sites[0].data[0]
    return Remarks(notes=list(observed.notes), warnings=list(observed.diagnostics))
