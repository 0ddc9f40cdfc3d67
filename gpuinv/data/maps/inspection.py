"""Dispersion maps, for `check`."""

from gpuinv.common.inspection import Inspection, UnreadFiles
from gpuinv.common.remarks import Remarks
from gpuinv.common.settings import Settings
from gpuinv.data.maps.options import MapSettings
from gpuinv.data.maps.readers import read_map
from gpuinv.data.maps.readers.files import node_in_name, recognises_map
from gpuinv.errors import counted, examples
from gpuinv.formats.roles import roles_in_option


def inspect(unread: UnreadFiles, given: Settings) -> list[Inspection]:
    """All are read together, as `map` reads them: each file may hold one period or one node."""
    settings = MapSettings.taken_from(given)
    is_named = bool(roles_in_option(settings.columns, "longitude"))
    nodes = {node_in_name(file) for files in unread.files.values() for file in files} - {None}
    taken = unread.take(
        lambda file: (is_named and file in unread.files) or recognises_map(file, len(nodes) > 1)
    )
    if not taken:
        return []
    settings = settings.changed(files=[file for files in taken.values() for file in files])
    return [Inspection.of(examples(taken, most=3), "dispersion maps", lambda: _read(settings))]


def _read(settings: MapSettings) -> Remarks:
    reading = read_map(settings)
    notes = [counted(len(reading.nodes), "node"), *reading.notes]
    return Remarks(notes=notes, warnings=reading.warnings)
