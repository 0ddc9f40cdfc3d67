"""The commands for getting started, and for making receiver functions."""

import json
import sys
from pathlib import Path
from typing import Any

from gpuinv.cli.options import (
    INVERTING,
    command,
    given,
    printable,
    printing,
    study_options,
    writing,
)
from gpuinv.cli.runs import carry_out
from typer import Argument, Exit, Option


@command(*INVERTING)
def demo(
    name: str = Argument("traveltime", help="traveltime (or minas), hk, dispersion or joint."),
    report: bool = Option(True, help="End with the HTML report."),
    **options: Any,
) -> None:
    """Run a complete example on synthetic data."""
    from gpuinv.demos import find_demo
    from gpuinv.files import check_output, free_name
    from gpuinv.study import read_study

    write_demo = find_demo(name)
    output = options["output"] or free_name(f"demo-{name}", ".h5")
    output = output if output.suffix else output / f"demo-{name}.h5"
    folder, page = output.with_name(f"{output.stem}-data"), output.with_suffix(".html")
    for path in (output, folder / "study.toml", *[page] * report):
        check_output(path, options["force"])
    study = write_demo(folder, 1 if options["seed"] is None else options["seed"])
    print(f"Wrote synthetic data and their study to {folder}", file=sys.stderr)
    file = carry_out(read_study(study, study_options(options)), "", options | {"output": output})
    if report:
        from gpuinv.report.page import write_report

        write_report(file, page, force=True)
        print(f"Wrote {page}", file=sys.stderr)


@command(writing)
def init(
    kind: str = Argument(help="traveltime, locate, hk, dispersion or joint.", show_default=False),
    **options: Any,
) -> None:
    """Write a study file to edit, with every setting explained."""
    from gpuinv.files import write_file
    from gpuinv.template import template

    text, target = template(kind), options["output"] or Path(f"{kind}.toml")
    write_file(target, text, options["force"])
    print(f"Wrote {target}. Name your files in it, then: gpuinv run {target}")


@command(printing)
def deconvolve(
    waveforms: list[Path] = Argument(
        metavar="WAVEFORMS...",
        help="Three-component records: files or folders.",
        show_default=False,
    ),
    events: Path | None = Option(
        None, metavar="FILE", help="QuakeML or a table. [the SAC headers]"
    ),
    stations: Path | None = Option(
        None, metavar="FILE", help="StationXML, or a folder of it. [the SAC headers]"
    ),
    output: Path = Option(..., "-o", "--output", metavar="FOLDER", help="Where the SAC files go."),
    method: str | None = Option(None, metavar="iterative|waterlevel", help="[iterative]"),
    gauss: float | None = Option(None, metavar="A", help="Gaussian width. [2.5]"),
    water_level: float | None = Option(
        None, metavar="C", help="Share of the vertical's peak power. [0.01]"
    ),
    iterations: int | None = Option(None, metavar="N", help="Most spikes. [400]"),
    distance: str | None = Option(None, metavar="FROM:TO", help="In degrees. [30:90]"),
    window: str | None = Option(
        None, metavar="FROM:TO", help="Seconds about P that are deconvolved. [-25:75]"
    ),
    band: str | None = Option(
        None, metavar="LOW:HIGH", help="Band-pass in Hz; 0 leaves a side open. [0.05:2]"
    ),
    min_snr: float | None = Option(
        None, metavar="X", help="Least signal-to-noise ratio of the vertical. [1.5]"
    ),
    min_fit: float | None = Option(
        None, metavar="PERCENT", help="Least share of the radial explained. [60]"
    ),
    force: bool = Option(False, "--force", help="Replace files that are there."),
    **options: Any,
) -> None:
    """Make receiver functions from three-component records."""
    chosen = {
        name: value
        for name, value in given(dict(locals())).items()
        if name not in ("output", "force", "options")
    }
    from gpuinv.deconvolve import DeconvolveSettings, deconvolve
    from gpuinv.settings import validated
    from gpuinv.store import plain

    outcome = deconvolve(validated(DeconvolveSettings, chosen), output, force)
    for note in outcome["skipped"]:
        print(printable(f"skipped: {note['name']}: {note['reason']}"), file=sys.stderr)
    if options["as_json"]:
        print(json.dumps(plain(outcome), indent=1))
    else:
        print(
            f"Wrote {len(outcome['written'])} radial and transverse pairs to {output}; "
            f"skipped {len(outcome['skipped'])}."
        )


@command(printing)
def doctor(
    require: str | None = Option(
        None, metavar="BACKEND", help="Exit with 1 unless this backend works."
    ),
    **options: Any,
) -> None:
    """Show what is installed, and check each backend."""
    from gpuinv.doctor import examine

    findings = examine()
    if options["as_json"]:
        print(json.dumps(findings, indent=1))
    else:
        for label, text in findings["found"].items():
            print(f"{label:17}{text}")
        for name, backend in findings["backends"].items():
            print(f"{'backend ' + name:17}{backend['status']}: {backend['detail']}")
    statuses = {name: backend["status"] for name, backend in findings["backends"].items()}
    if "wrong" in statuses.values() or (require and statuses.get(require) != "ok"):
        raise Exit(1)
