"""Figures and the HTML page, made from a run file alone."""

from collections.abc import Iterator

import matplotlib

from gpuinv.output.report import check_figures, parameter_figures, posterior_figures
from gpuinv.output.report.choice import searched
from gpuinv.output.report.profile_figure import profiles
from gpuinv.output.report.search_figures import convergence, objectives
from gpuinv.output.report.sensitivity_figure import sensitivity
from gpuinv.output.report.style import STYLE, Plot, in_metres
from gpuinv.output.samples import samples_of
from gpuinv.output.view import View
from gpuinv.output.wording import is_site
from gpuinv.problems.rules import WeightedSum


def figures(
    view: View, landscape: tuple[str, ...] | None = None, brief: bool = False
) -> list[Plot]:
    """All the figures of one result or, if `brief`, those of its data and tests."""
    with matplotlib.rc_context(STYLE):
        drawn = _in_order(view, landscape, brief)
        site = is_site(view.file.summary["results"][view.site])
        return list(map(in_metres, drawn) if site else drawn)


def overview(views: list[View]) -> list[Plot]:
    """The figures of all the sites together."""
    with matplotlib.rc_context(STYLE):
        return [drawn for part in views[0].problem.parts for drawn in part.overview(views)]


def _in_order(view: View, landscape: tuple[str, ...] | None, brief: bool) -> Iterator[Plot]:
    if samples := samples_of(view):
        yield from posterior_figures.figures(samples)
    if not brief and searched(view):
        yield profiles(view)
    for part in view.problem.parts:
        yield from part.figures(view)
    if len(view.problem.targets) > 1:
        yield objectives(view)
        if isinstance(view.problem.rule, WeightedSum):
            yield sensitivity(view)
    if not brief:
        yield from parameter_figures.figures(view, landscape)
        if len(view.arrays["history"]) > 1:
            yield convergence(view)
    yield from check_figures.figures(view)
