"""What a notebook shows: a progress bar, and a run as its answer and its main figure."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from html import escape
from importlib import import_module
from typing import Any

from gpuinv.output.answer import answer_of
from gpuinv.output.view import views
from gpuinv.runs.methods import Progress
from gpuinv.runs.run_file import RunFile

# In s.
BETWEEN_UPDATES = 0.3


@contextmanager
def progress_bar() -> Iterator[Progress | None]:
    """Yields None outside a notebook. The bar needs no widget, and goes when the work ends."""
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    if not hasattr(shell, "kernel"):
        yield None
        return
    display = import_module("IPython.display").display
    handle: Any = display({"text/html": ""}, raw=True, display_id=True)
    began = last = time.monotonic()

    def update(done: int, total: int | None, best: float, unit: str = "models") -> None:
        nonlocal last
        if (now := time.monotonic()) - last < BETWEEN_UPDATES and unit == "models":
            return
        last, share = now, f' value="{done}" max="{total}"' if total else ""
        text = f"{done:,} {unit} after {now - began:.0f} s"
        handle.update({"text/html": f"<progress{share}></progress> {text}"}, raw=True)

    try:
        yield update
    finally:
        handle.update({"text/html": ""}, raw=True)


def answer(file: RunFile) -> str:
    return answer_of(file.kind, file.summary, file.summary["results"])


def html_of(file: RunFile) -> str:
    from gpuinv.output.report import markup
    from gpuinv.output.report.page import main_figures

    if file.has_many_problems:
        outputs = import_module(file.kind.site_outputs)
        plots = outputs.figures(file) if hasattr(outputs, "figures") else []
    else:
        plots = main_figures(views(file)) if file.finished else []
    pictures = "".join(markup.gallery(plots)).replace("<img ", '<img style="max-height:480px" ')
    return (
        f"<p><b>{escape(answer(file))}</b></p>{markup.warnings(file.summary['warnings'])}{pictures}"
    )
