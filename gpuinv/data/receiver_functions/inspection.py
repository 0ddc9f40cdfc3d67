"""Receiver functions, for `check`."""

from pathlib import Path

from gpuinv.common.inspection import Inspection, UnreadFiles
from gpuinv.common.remarks import Remarks
from gpuinv.common.settings import Settings
from gpuinv.data.receiver_functions.options import TraceSettings
from gpuinv.data.receiver_functions.readers.folders import recognises_traces
from gpuinv.data.receiver_functions.selection import select_traces
from gpuinv.errors import counted, examples

STACKS_LISTED = 20


def inspect(unread: UnreadFiles, given: Settings) -> list[Inspection]:
    """All are read together, as an inversion reads them: one may repeat another's event."""
    sources = list(unread.take(recognises_traces))
    if not sources:
        return []
    settings = TraceSettings.taken_from(given)
    name = examples(sources, most=3)
    return [Inspection.of(name, "receiver functions", lambda: _read(sources, settings))]


def _read(sources: list[Path], settings: TraceSettings) -> Remarks:
    reading = select_traces(sources, settings)
    stacks = reading.stacks()
    sizes = (f"{name} ({len(traces):,})" for name, traces in stacks.items())
    slowness = [trace.slowness for trace in reading.traces]
    notes = [
        *reading.notes(),
        f"{counted(len(stacks), 'stack')}: {examples(sizes, STACKS_LISTED)}",
        f"ray parameters from {min(slowness):.4f} to {max(slowness):.4f} s/km",
    ]
    return Remarks(notes=notes, warnings=reading.warnings())
