"""Figures and the HTML page, made from a run file alone."""

from collections.abc import Iterator
from importlib import import_module

import matplotlib

from gpuinv.report import check_figures, ensemble_figures
from gpuinv.report.style import STYLE, Drawn
from gpuinv.view import View

# The module with each kind's own `figures(view)`.
OWN_FIGURES = {
    "traveltime": "traveltime",
    "locate": "traveltime",
    "hk": "hk",
    "dispersion": "layered",
    "joint": "layered",
}


def figures(
    view: View, landscape: tuple[str, ...] | None = None, brief: bool = False
) -> list[Drawn]:
    """All the figures of one result or, if `brief`, those of its data and tests."""

    def drawing() -> Iterator[Drawn]:
        if not brief:
            yield from ensemble_figures.profiles(view)
        if view.study.kind in OWN_FIGURES:
            yield from import_module(
                f"gpuinv.report.{OWN_FIGURES[view.study.kind]}_figures"
            ).figures(view)
        if not brief:
            yield from ensemble_figures.figures(view, landscape)
        yield from check_figures.figures(view)

    with matplotlib.rc_context(STYLE):
        return list(drawing())
