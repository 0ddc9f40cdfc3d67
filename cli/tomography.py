"""The command that makes maps of the velocities along paths."""

import json
import sys
from pathlib import Path
from typing import Any

from typer import Option

from gpuinv.cli.app import command, printable
from gpuinv.cli.flags import Flags
from gpuinv.cli.progress import progress_bar
from gpuinv.cli.shared import COMPUTING, printing
from gpuinv.cli.summary import table_lines
from gpuinv.errors import command_line, counted
from gpuinv.measure.options import TomographySettings
from gpuinv.runs.study import Study

MAPPING = Flags(TomographySettings)
# The table shows an even selection of so many maps.
MAPS_LISTED = 20


@command(MAPPING, COMPUTING, printing)
def tomography(
    output: Path = Option(..., "-o", "--output", metavar="FOLDER", help="Where the maps go."),
    force: bool = Option(False, "--force", help="Replace files that are there."),
    **options: Any,
) -> None:
    """Make dispersion maps, with their errors, from the velocities along paths."""
    from gpuinv.common.validation import validated
    from gpuinv.measure.tomography.outputs import tomography

    settings = validated(TomographySettings, MAPPING.given(options))
    threads = validated(Study, {"kind": "", **COMPUTING.given(options)}).threads
    with progress_bar() as progress:
        summary = tomography(settings, output, force, threads, progress).as_json()
    for warning in summary["warnings"]:
        print(printable(f"warning: {warning}"), file=sys.stderr)
    if options["as_json"]:
        print(json.dumps(summary, indent=1))
        return
    maps = summary["maps"]
    listed = maps[:: -(-len(maps) // MAPS_LISTED)]
    header = [
        "map",
        "paths",
        "outliers",
        "variance explained",
        "cells",
        "error (km/s)",
        "resolution (km)",
    ]
    print("\n".join(map(printable, summary["notes"])), end="\n\n")
    print("\n".join(table_lines([header, *map(_row, listed)])), end="\n\n")
    some = f"; the table shows {len(listed)}" * (len(listed) < len(maps))
    print(
        f"Wrote {counted(len(maps), 'map')} with cells of {summary['cell']:g}° to {output}{some}."
    )
    print(f"To invert them: {command_line('map', output)}")


def _row(own: dict[str, Any]) -> list[str]:
    """The error and the resolution are the medians over the cells."""
    from statistics import median

    resolution = median(own["resolution_km"])

    return [
        f"{own['wave']} {own['velocity']} {own['period']:g} s",
        f"{own['paths']:,}",
        f"{len(own['outliers']):,}",
        f"{own['variance_reduction']:.0%}",
        f"{len(own['value']):,}",
        f"{median(own['error']):.2g}",
        f"{float(f'{resolution:.2g}'):g}",
    ]
