"""The command that measures dispersion."""

import json
import sys
from pathlib import Path
from typing import Any

from typer import Argument, Option

from gpuinv.cli.app import command, printable
from gpuinv.cli.flags import Flags
from gpuinv.cli.progress import progress_bar
from gpuinv.cli.shared import COMPUTING, printing
from gpuinv.errors import command_line, counted
from gpuinv.measure.options import MeasureSettings
from gpuinv.runs.study import Study

MEASURING = Flags(MeasureSettings)


@command(MEASURING, COMPUTING, printing)
def measure(
    method: str = Argument(metavar="two-station|group|noise", show_default=False),
    output: Path = Option(..., "-o", "--output", metavar="FOLDER", help="Where the curves go."),
    force: bool = Option(False, "--force", help="Replace files that are there."),
    **options: Any,
) -> None:
    """Measure dispersion curves from earthquakes' records or noise correlations."""
    from gpuinv.common.validation import validated
    from gpuinv.measure.surface_waves.measuring import measure

    settings = validated(MeasureSettings, MEASURING.given(options))
    threads = validated(Study, {"kind": "", **COMPUTING.given(options)}).threads
    with progress_bar("records and pictures") as progress:
        outcome = measure(method, settings, output, force, threads, progress)
    for warning in outcome.warnings + outcome.by_reason().warnings():
        print(printable(f"warning: {warning}"), file=sys.stderr)
    if options["as_json"]:
        print(json.dumps(outcome.as_json(), indent=1))
        return
    written = [path.file for path in outcome.paths if path.file]
    for note in outcome.notes:
        print(printable(note))
    print(
        f"Wrote curves for {len(written):,} of {counted(len(outcome.paths), 'path')} to {output}."
    )
    print(f"To invert one: {command_line('dispersion', output / written[0])}")
