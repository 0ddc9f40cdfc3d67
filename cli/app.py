"""The application, and how errors end a command."""

import inspect
import sys
from collections.abc import Callable
from functools import wraps
from typing import Any, NoReturn

import typer

from gpuinv.cli.flags import Flags
from gpuinv.errors import NO_SPACE, DeviceFault, InputError, RunError, command_line
from gpuinv.version import __version__

BAD_INPUT, FAILURE = 2, 1
Command = Callable[..., None]

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"gpuinv {__version__}")
        raise typer.Exit


@app.callback()
def about(
    version: bool = typer.Option(
        False, "--version", callback=_print_version, is_eager=True, help="Print the version."
    ),
) -> None:
    """Find the layered crust and upper mantle that fit seismic data, and all the models that fit
    almost as well. Start with `gpuinv demo`."""


def command(*groups: Command | Flags) -> Callable[[Command], Command]:
    """Registers a command that also takes the options of each group, as keywords."""

    def register(function: Command) -> Command:
        guarded = _guarded(function)
        parameters = [each for group in (function, *groups) for each in _parameters(group)]
        guarded.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        guarded.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return app.command()(guarded)

    return register


def drop_options_of_other_commands(arguments: list[str]) -> None:
    """Typer would otherwise build the options of every command, which takes 10 ms."""
    for each in app.registered_commands:
        if each.callback and each.callback.__name__ not in arguments:
            each.callback.__signature__ = inspect.Signature()  # type: ignore[attr-defined]


def _parameters(group: Command | Flags) -> list[inspect.Parameter]:
    if isinstance(group, Flags):
        return group.parameters()
    return [
        parameter.replace(kind=parameter.KEYWORD_ONLY)
        for parameter in inspect.signature(group).parameters.values()
        if parameter.kind != parameter.VAR_KEYWORD
    ]


def _guarded(function: Command) -> Command:
    @wraps(function)
    def guarded(**options: Any) -> None:
        try:
            function(**options)
        except InputError as error:
            _end(BAD_INPUT, f"error: {error}")
        except BrokenPipeError:
            raise
        except DeviceFault as fault:
            _end(FAILURE, f"error: {fault} Use --backend cpu.")
        except RunError as error:
            _end(FAILURE, f"error: {error}")
        except OSError as error:
            remedy = "Make room." if error.errno in NO_SPACE else "Check its name and permissions."
            name = error.filename or "a temporary file or the output"
            _end(FAILURE, f"error: {name}: {error.strerror or error}. {remedy}")
        except MemoryError:
            remedy = "Use a smaller population, or fewer data at a time."
            _end(FAILURE, f"error: out of memory. {remedy}")
        except KeyboardInterrupt as stop:
            if stop.args:
                _end(FAILURE, f"Stopped. Continue with `{command_line('resume', stop.args[0])}`.")
            if output := options.get("output"):
                _end(FAILURE, f"Stopped before {output} was finished. Run the command again.")
            raise

    return guarded


def printable(text: str) -> str:
    """Names come from files, and must not carry commands to the terminal."""
    return "".join(character if character.isprintable() else "?" for character in text)


def _end(status: int, message: str) -> NoReturn:
    print(printable(message), file=sys.stderr)
    raise typer.Exit(status)
