"""The progress bar on a terminal. Elsewhere, a long run writes a line now and then."""

import logging
import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Update = Callable[..., None]
# In s.
BETWEEN_LINES = 60


def _line_writer(unit: str) -> Update:
    began = last = time.monotonic()

    def update(done: int, total: int | None, best: float, unit: str = unit) -> None:
        nonlocal last
        if (now := time.monotonic()) - last < BETWEEN_LINES:
            return
        from gpuinv.runs.forecast import duration

        last, text = now, f"{done:,} {unit} after {duration(now - began)}"
        if total and 0 < done < total:
            text += f"; about {duration((now - began) * (total - done) / done)} to go"
        logging.getLogger("gpuinv").info("%s.", text)

    return update


@contextmanager
def progress_bar(unit: str = "models") -> Iterator[Update]:
    """Yield update(done, total, best misfit). A GPU's compiling gets a bar of its own."""
    if not sys.stderr.isatty():
        yield _line_writer(unit)
        return
    from rich.console import Console
    from rich.progress import (
        BarColumn,
        Progress,
        TextColumn,
        TimeElapsedColumn,
        TimeRemainingColumn,
    )

    from gpuinv.compute.cuda import compile_listeners

    columns = (
        BarColumn(20),
        TextColumn("{task.description}"),
        TimeElapsedColumn(),
        TimeRemainingColumn(),
    )
    bar = Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=4)
    task = bar.add_task("", total=None, visible=False)
    compilation = bar.add_task("", visible=False)
    began = time.monotonic()

    def update(done: int, total: int | None, best: float, unit: str = unit) -> None:
        # Started late, so that it does not tangle with what is printed before the search.
        bar.start()
        rate = done / max(time.monotonic() - began, 1e-3)
        text = f"{done:,} {unit}, {rate:,.0f}/s"
        if math.isfinite(best):
            text += f", best {best:.4g}"
        total = total and max(total, done)
        bar.update(task, completed=done, total=total, description=text, visible=True)

    def compiling(done: int, total: int) -> None:
        text = f"compiling GPU kernels, {done} of {total}"
        if not done:
            bar.reset(compilation)
        bar.update(compilation, completed=done, total=total, description=text, visible=done < total)
        if done < total:
            bar.start()
        elif not bar.tasks[task].visible:
            bar.stop()

    compile_listeners.append(compiling)
    try:
        yield update
    finally:
        compile_listeners.remove(compiling)
        if bar.live.is_started:
            bar.stop()
