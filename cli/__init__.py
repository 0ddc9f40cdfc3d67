"""The `gpuinv` command. Each command parses, calls gpuinv and prints."""

import gc
import os
import signal
import sys

STOPPED = "Stopped. Nothing is lost: run the command again."
# Typer's exit status after Ctrl-C, of which it says nothing.
INTERRUPTED = 130


def main() -> None:
    signals = []

    def stop(number: int, frame: object) -> None:
        signals.append(number)
        raise KeyboardInterrupt

    try:
        signal.signal(signal.SIGTERM, stop)
        # A job in the background must go on ignoring Ctrl-C.
        if signal.getsignal(signal.SIGINT) != signal.SIG_IGN:
            signal.signal(signal.SIGINT, stop)
        _run()
    except BaseException as error:
        # A library that is interrupted while it loads may raise any error.
        is_reported = isinstance(error, SystemExit) and error.code != INTERRUPTED
        if is_reported or not (signals or isinstance(error, KeyboardInterrupt)):
            raise
        sys.exit(STOPPED)
    finally:
        gc.freeze()


def _run() -> None:
    # The kernels have their own threads; idle BLAS threads would spin against them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Collecting garbage while modules load, and again at exit, is a fifth of a quick command.
    gc.set_threshold(200_000)
    import logging

    from gpuinv.cli import check, inversions, measure, runs, tomography, tools  # noqa: F401  (they register the commands)
    from gpuinv.cli.app import app, drop_options_of_other_commands

    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    log = logging.getLogger("gpuinv")
    log.setLevel(logging.INFO)
    log.addHandler(logging.StreamHandler())
    log.propagate = False
    drop_options_of_other_commands(sys.argv[1:])
    app(prog_name="gpuinv")
