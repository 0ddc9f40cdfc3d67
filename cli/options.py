"""The application, the options that commands share, and how errors end a command."""

import inspect
import sys
from collections.abc import Callable, Iterable
from functools import wraps
from pathlib import Path
from typing import Any, NoReturn

import typer
from typer import Argument, Option

from gpuinv import __version__
from gpuinv.errors import InputError, RunError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
Command = Callable[..., None]
RUN_FILE = Argument(metavar="RUN.h5", help="A run file.", show_default=False)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"gpuinv {__version__}")
        raise typer.Exit


@app.callback()
def about(
    version: bool = Option(
        False, "--version", callback=_print_version, is_eager=True, help="Print the version."
    ),
) -> None:
    """Find the layered crust and upper mantle that fit seismic data, and all the models that fit
    almost as well. Start with `gpuinv demo`."""


def command(*groups: Command) -> Callable[[Command], Command]:
    """Registers a command that also takes the options of each group, as keywords."""

    def register(function: Command) -> Command:
        @wraps(function)
        def guarded(**options: Any) -> None:
            try:
                function(**options)
            except InputError as error:
                _end(2, f"error: {error}")
            except BrokenPipeError:
                raise
            except (RunError, OSError) as error:
                _end(1, f"error: {error}")
            except MemoryError:
                _end(1, "error: out of memory. Use a smaller population, or fewer data at a time.")
            except KeyboardInterrupt as stop:
                _end(
                    1,
                    f"Stopped. Continue with `gpuinv resume {stop.args[0]}`."
                    if stop.args
                    else "Stopped.",
                )

        parameters = [
            parameter.replace(kind=parameter.KEYWORD_ONLY)
            for source in (function, *groups)
            for parameter in inspect.signature(source).parameters.values()
            if parameter.kind != parameter.VAR_KEYWORD
        ]
        guarded.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        guarded.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return app.command()(guarded)

    return register


def printable(text: str) -> str:
    """Names come from files, and must not carry commands to the terminal."""
    return "".join(character if character.isprintable() else "?" for character in text)


def _end(status: int, message: str) -> NoReturn:
    print(printable(message), file=sys.stderr)
    raise typer.Exit(status)


def given(options: dict[str, Any], group: Command | None = None) -> dict[str, Any]:
    """The options that the user set; of one group, if it is named."""
    names = inspect.signature(group).parameters if group else options
    return {
        name: options[name]
        for name in names
        if not any(options[name] is unset for unset in (None, False)) and options[name] != []
    }


def assignments(texts: Iterable[str] | None, option: str) -> dict[str, str]:
    found: dict[str, str] = {}
    for text in texts or ():
        name, equals, value = (part.strip() for part in text.partition("="))
        if not equals or found.setdefault(name, value) != value:
            raise InputError(f"{option} {text}: write NAME=VALUE, and give each name once.")
    return found


def searching(
    search: str | None = Option(
        None,
        metavar="NAME",
        help="auto (the default), de, ga, hga, boa, fpn, gps, gps-fpn or grid.",
    ),
    population: int | None = Option(None, metavar="N", help="Models in a generation."),
    generations: int | None = Option(None, metavar="N", help="Generations in a run."),
    runs: int | None = Option(None, metavar="N", help="Independent runs."),
    ranges: list[str] | None = Option(
        None,
        "--range",
        metavar="NAME=LOW:HIGH[:STEP]",
        help="A parameter's range; one value fixes it. Repeatable.",
    ),
    start: list[str] | None = Option(
        None, metavar="NAME=VALUE", help="Where GPS starts. Repeatable."
    ),
    operators: list[str] | None = Option(
        None, "--set", metavar="NAME=VALUE", help="Any other search setting. Repeatable."
    ),
    max_hours: float | None = Option(
        None, metavar="H", help="Refuse a grid that would take longer. [168]"
    ),
    seed: int | None = Option(None, metavar="N", help="Makes the run repeatable. [random]"),
) -> None: ...


def computing(
    backend: str | None = Option(
        None, metavar="NAME", help="auto (the default), cuda, cpu or numpy."
    ),
    threads: int | None = Option(None, metavar="N", help="CPU threads. [all cores]"),
) -> None: ...


def sharing(
    cluster: str = Option(
        "", metavar="local:N|ADDRESS", help="Score on a Dask cluster.", show_default=False
    ),
) -> None: ...


def writing(
    output: Path | None = Option(
        None, "-o", "--output", metavar="PATH", help="Where to write. [a new name]"
    ),
    force: bool = Option(False, "--force", help="Replace what is there."),
) -> None: ...


def printing(as_json: bool = Option(False, "--json", help="Print one JSON document.")) -> None: ...


def selecting(
    rule: str | None = Option(
        None,
        metavar="RATIO,LEVEL",
        help="Select again, by RATIO·RF + dispersion ≤ LEVEL. For Ps−P runs: LEVEL,SECONDS.",
    ),
) -> None: ...


INVERTING = (searching, computing, sharing, writing, printing)


def study_options(options: dict[str, Any]) -> dict[str, Any]:
    """The shared options, as the parts of a study that they set."""
    chosen = given(options)
    search: dict[str, Any] = {
        name: chosen[name]
        for name in ("population", "generations", "runs", "max_hours")
        if name in chosen
    }
    search |= assignments(chosen.get("operators"), "--set")
    if "search" in chosen:
        search["method"] = chosen["search"]
    if "start" in chosen:
        search["start"] = assignments(chosen["start"], "--start")
    top = {name: chosen[name] for name in ("seed", "backend", "threads") if name in chosen}
    return top | {"search": search, "ranges": assignments(chosen.get("ranges"), "--range")}
