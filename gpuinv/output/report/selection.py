"""Chooses the figures of a result, and their order."""

from collections.abc import Iterator
from dataclasses import replace

import matplotlib

from gpuinv.output.report import check_figures, extensions, parameter_figures, posterior_figures
from gpuinv.output.report.choice import searched
from gpuinv.output.report.profile_figure import profiles
from gpuinv.output.report.search_figures import convergence, objectives
from gpuinv.output.report.sensitivity_figure import sensitivity
from gpuinv.output.report.style import STYLE, Plot
from gpuinv.output.summary import shows_ensemble
from gpuinv.output.view import PosteriorView, SearchView, View, search_view
from gpuinv.problems.rules import WeightedSum


def figures(
    view: View,
    landscape: tuple[str, ...] | None = None,
    ensemble: bool = False,
    brief: bool = False,
) -> list[Plot]:
    """The figures of one result or, if `brief`, only those of its data and tests.

    Under a posterior, the search's follow if the `ensemble` or a `landscape` is asked for.
    """
    plots: list[Plot] = []
    with matplotlib.rc_context(STYLE):
        if isinstance(view, PosteriorView):
            plots += [*posterior_figures.figures(view), *_of_data(view)]
        if ensemble or landscape or shows_ensemble(view.file.summary, view.json, False):
            taken = {plot.name for plot in plots}
            plots += [
                replace(plot, name=f"ensemble-{plot.name}") if plot.name in taken else plot
                for plot in _of_search(search_view(view), landscape, brief)
            ]
        if view.result.search:
            plots += check_figures.figures(search_view(view))
    return plots


def overview(views: list[SearchView]) -> list[Plot]:
    """The figures of all the sites together."""
    with matplotlib.rc_context(STYLE):
        targets = views[0].problem.targets if views else ()
        return [plot for target in targets for plot in extensions.overview(target, views)]


def _of_data(view: View) -> Iterator[Plot]:
    for target in view.problem.targets:
        yield from extensions.figures(target, view)
    if isinstance(view.problem.rule, WeightedSum) and view.problem.can_predict:
        yield sensitivity(view)


def _of_search(view: SearchView, landscape: tuple[str, ...] | None, brief: bool) -> Iterator[Plot]:
    if not brief and searched(view):
        yield profiles(view)
    yield from _of_data(view)
    if len(view.problem.targets) > 1:
        yield objectives(view)
    if not brief:
        yield from parameter_figures.figures(view, landscape)
        if len(view.arrays["history"]) > 1:
            yield convergence(view)
