"""The commands that start from a study or a run file."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gpuinv.cli.options import (
    INVERTING,
    RUN_FILE,
    assignments,
    command,
    computing,
    given,
    printable,
    printing,
    selecting,
    sharing,
    study_options,
    writing,
)
from gpuinv.cli.progress import progress_bar
from gpuinv.cli.summary import show_summary
from typer import Argument, Option


def carry_out(study: Any, stem: str, options: dict[str, Any]) -> Any:
    from gpuinv.files import free_name
    from gpuinv.run import start

    with progress_bar() as progress:
        file = start(
            study,
            options["output"] or free_name(stem, ".h5"),
            options["force"],
            options.get("cluster", ""),
            progress,
        )
    show_summary(file.summary, options["as_json"])
    print(f"Wrote {file.path}", file=sys.stderr)
    return file


@contextmanager
def opened(path: Path, rule: str | None) -> Iterator[Any]:
    from gpuinv.store import RunFile

    file = RunFile(path)
    with file.trusting():
        if rule is not None:
            from gpuinv.reselect import Reselected

            file = Reselected(path, rule)
        yield file


@command(*INVERTING)
def run(
    study: Path = Argument(metavar="STUDY.toml", help="A study file.", show_default=False),
    **options: Any,
) -> None:
    """Run a study. Options override its settings."""
    from gpuinv.study import read_study

    carry_out(read_study(study, study_options(options)), study.stem, options)


@command(computing, sharing, printing)
def resume(path: Path = RUN_FILE, **options: Any) -> None:
    """Continue a run that was stopped."""
    from gpuinv.run import resume

    with progress_bar() as progress:
        file = resume(path, options["cluster"], progress, **given(options, computing))
    show_summary(file.summary, options["as_json"])


@command(selecting, printing)
def show(
    path: Path = RUN_FILE,
    study: bool = Option(False, "--study", help="Print its study instead."),
    **options: Any,
) -> None:
    """Print a run's result."""
    with opened(path, options["rule"]) as file:
        if study:
            print("\n".join(map(printable, file.study.splitlines())))
        else:
            show_summary(file.summary, options["as_json"])


@command(computing, sharing, printing)
def validate(
    path: Path = RUN_FILE,
    coarsen: int = Option(1, metavar="N", min=1, help="Take every Nth value of each parameter."),
    max_hours: float | None = Option(
        None, metavar="H", help="Refuse a grid that would take longer. [168]"
    ),
    **options: Any,
) -> None:
    """Check a run's search against its exhaustive grid."""
    from gpuinv.validate import validate

    with progress_bar() as progress:
        file = validate(
            path, coarsen, max_hours, options["cluster"], progress, **given(options, computing)
        )
    show_summary(file.summary, options["as_json"])


@command(computing, printing)
def recover(
    path: Path = RUN_FILE,
    draws: int = Option(20, metavar="N", min=1, max=10**5, help="Noise draws."),
    truth: list[str] | None = Option(
        None, metavar="NAME=VALUE", help="A true value. Repeatable. [the run's best model]"
    ),
    noise: float = Option(
        1.0, metavar="X", min=0, max=1000, help="Noise, as a multiple of the data's errors."
    ),
    two_block: str | None = Option(
        None,
        metavar="LAT,LON,STRIKE[,LEFT,ACROSS,RIGHT]",
        help="Traveltimes: two crusts, with these Mohos. [33,38,43]",
    ),
    other_half: list[str] | None = Option(
        None,
        metavar="NAME=VALUE",
        help="Dispersion: how the path's other half differs. Repeatable.",
    ),
    seed: int = Option(0, metavar="N", min=0, help="Of the noise."),
    **options: Any,
) -> None:
    """Test how well these data recover a known model."""
    from gpuinv.recover import recover

    known, other = assignments(truth, "--truth"), assignments(other_half, "--other-half")
    with progress_bar("draws") as progress:
        file = recover(
            path, draws, known, noise, two_block, other, seed, progress, **given(options, computing)
        )
    show_summary(file.summary, options["as_json"])


@command(selecting, writing)
def report(
    path: Path = RUN_FILE,
    figures: Path | None = Option(None, metavar="FOLDER", help="Also save each figure there."),
    figure_format: str = Option("png", "--format", metavar="png|pdf|svg", help="Of those figures."),
    landscape: str | None = Option(
        None, metavar="X,Y", help="The two parameters of the misfit landscape."
    ),
    **options: Any,
) -> None:
    """Write a self-contained HTML report, and figures."""
    from gpuinv.report.page import write_report

    target = options["output"] or path.with_suffix(".html")
    pair = tuple(landscape.split(",")) if landscape else None
    with opened(path, options["rule"]) as file:
        write_report(file, target, options["force"], figures, figure_format, pair)
    print(f"Wrote {target}")


@command(selecting, writing)
def export(
    path: Path = RUN_FILE,
    formats: list[str] | None = Option(
        None,
        "--format",
        metavar="NAME",
        help=(
            "ensemble, stations, events, picks, profile, model, model96, velest, hypo71, "
            "nonlinloc or quakeml. Repeatable. [all that apply]"
        ),
    ),
    mean: bool = Option(False, "--mean", help="Write the ensemble's mean model, not the best."),
    **options: Any,
) -> None:
    """Write tables, models and events for other programs."""
    from gpuinv.export import export

    target = options["output"] or path.with_name(f"{path.stem}-export")
    with opened(path, options["rule"]) as file:
        paths = export(file, target, formats or (), options["force"], mean)
    for written in paths:
        print(f"Wrote {written}")
