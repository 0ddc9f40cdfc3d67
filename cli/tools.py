"""The commands for getting started, and for making receiver functions."""

import json
import sys
from pathlib import Path
from typing import Any

from typer import Argument, Exit, Option

from gpuinv.cli.app import FAILURE, command, printable
from gpuinv.cli.flags import Flags
from gpuinv.cli.runs import SAMPLING, carry_out
from gpuinv.cli.shared import INVERTING, printing, study_options, writing
from gpuinv.errors import command_line
from gpuinv.kinds import KINDS
from gpuinv.measure.options import DeconvolveSettings
from gpuinv.runs.study import read_study

DECONVOLVING = Flags(DeconvolveSettings)
# A demo gives the same result each time, unless it is given another seed.
DEMO_SEED = 1


@command(SAMPLING, *INVERTING)
def demo(
    name: str = Argument(
        "traveltime",
        help="traveltime (or minas), network, hk, station, site, dispersion, joint, all, measure "
        "or map.",
    ),
    report: bool = Option(True, help="End with the HTML report."),
    data_only: bool = Option(False, "--data-only", help="Write its files, and invert nothing."),
    **options: Any,
) -> None:
    """Run a complete example on synthetic data."""
    from gpuinv.common.files import check_output
    from gpuinv.demos import find_demo
    from gpuinv.runs.workspace import free_run_name

    write_demo = find_demo(name)
    with free_run_name(f"demo-{name}") as free:
        output = Path(options["output"] or free)
    output = output if output.suffix else output / f"demo-{name}.h5"
    folder = output.with_name(f"{output.stem}-data")
    page = output.with_suffix(".html")
    check_output(output, options["force"])
    check_output(folder / "study.toml", options["force"])
    if report:
        check_output(page, options["force"])
    overrides: dict[str, Any] = study_options(options) | {"data": SAMPLING.given(options)}
    study = write_demo(folder, overrides.get("seed", DEMO_SEED))
    print(f"Wrote synthetic data and their study to {folder}", file=sys.stderr)
    if data_only:
        return
    file = carry_out(read_study(study, overrides), "", options | {"output": output})
    if report:
        from gpuinv.output.report.page import write_report

        write_report(file, page, force=True)
        print(f"Wrote {page}", file=sys.stderr)


@command(writing)
def init(
    kind: str = Argument(help=f"One of {', '.join(KINDS)}.", show_default=False),
    **options: Any,
) -> None:
    """Write a study file to edit, with every setting explained."""
    from gpuinv.common.files import file_path, write_file
    from gpuinv.runs.template import template

    target = file_path(options["output"] or f"{kind}.toml")
    write_file(target, template(kind), options["force"])
    print(f"Wrote {target}. Name your files in it, then: {command_line('run', target)}")


@command(DECONVOLVING, printing)
def deconvolve(
    output: Path = Option(..., "-o", "--output", metavar="FOLDER", help="Where the SAC files go."),
    force: bool = Option(False, "--force", help="Replace files that are there."),
    **options: Any,
) -> None:
    """Make receiver functions from three-component records."""
    from gpuinv.common.trees import plain
    from gpuinv.common.validation import validated
    from gpuinv.measure.receiver_functions import deconvolve

    settings = validated(DeconvolveSettings, DECONVOLVING.given(options))
    outcome = plain(deconvolve(settings, output, force))
    for warning in outcome["warnings"]:
        print(printable(f"warning: {warning}"), file=sys.stderr)
    for note in outcome["skipped"]:
        print(printable(f"skipped: {note['name']}: {note['reason']}"), file=sys.stderr)
    if options["as_json"]:
        print(json.dumps(outcome, indent=1))
    else:
        for note in outcome["notes"]:
            print(printable(note))
        print(
            f"Wrote {len(outcome['written'])} radial and transverse pairs to {output}; "
            f"skipped {len(outcome['skipped'])}."
        )


@command(printing)
def doctor(
    require: str | None = Option(
        None, metavar="BACKEND", help="Exit with 1 unless this backend works."
    ),
    benchmark: bool = Option(
        False, "--benchmark", help="Also check every kernel on each GPU, and time it."
    ),
    **options: Any,
) -> None:
    """Show what is installed, and check each backend."""
    from gpuinv.checks.doctor import examine
    from gpuinv.common.trees import plain

    examination = examine()
    speeds = []
    if benchmark:
        from gpuinv.checks import kernel_speeds

        print("Running every kernel. A GPU compiles for some minutes first.", file=sys.stderr)
        speeds = kernel_speeds.measure()
    if options["as_json"]:
        measured = {"speeds": plain(speeds)} if speeds else {}
        print(json.dumps(plain(examination) | measured, indent=1))
    else:
        for label, text in examination.found.items():
            print(f"{label:17}{text}")
        for name, health in examination.backends.items():
            print(f"{'backend ' + name:17}{health.status}: {health.detail}")
        if speeds:
            print(f"\n{kernel_speeds.text_of(speeds)}")
    if any(device.faults for device in speeds):
        raise Exit(FAILURE)
    statuses = {name: health.status for name, health in examination.backends.items()}
    if "wrong" in statuses.values() or (require and statuses.get(require) != "ok"):
        raise Exit(FAILURE)
