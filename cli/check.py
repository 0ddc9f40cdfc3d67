"""The command that says how files would be read."""

import json
import sys
from pathlib import Path
from typing import Any

from typer import Exit

from gpuinv.checks.options import CheckSettings
from gpuinv.cli.app import BAD_INPUT, command, printable
from gpuinv.cli.flags import Flags
from gpuinv.cli.shared import COMPUTING, printing, writing

READING = Flags(CheckSettings)


@command(READING, COMPUTING, writing, printing)
def check(**options: Any) -> None:
    """Say what is recognised in files, and what would be set aside."""
    from gpuinv.checks.inputs import check_inputs
    from gpuinv.common.files import file_path, write_file
    from gpuinv.common.validation import validated

    settings = validated(CheckSettings, READING.given(options))
    inspections = check_inputs(settings)
    files = [inspection.as_json() for inspection in inspections]
    diagnostics = [entry for file in files for entry in file["diagnostics"]]
    document = json.dumps({"files": files, "diagnostics": diagnostics}, indent=1)
    if options["output"]:
        write_file(
            file_path(options["output"]), document + "\n", options["force"], settings.inputs()
        )
    if options["as_json"]:
        print(document)
    for inspection in inspections:
        if inspection.error:
            print(printable(f"error: {inspection.error}"), file=sys.stderr)
        elif not options["as_json"]:
            print(printable(f"{inspection.path}: {inspection.holds}"))
            for note in inspection.notes:
                print(printable("  " + note.removeprefix(f"{Path(inspection.path).name}: ")))
            for warning in inspection.warnings:
                print(printable(f"  warning: {warning}"))
    if any(inspection.error for inspection in inspections):
        raise Exit(BAD_INPUT)
