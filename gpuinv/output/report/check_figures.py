"""Figures of `validate` and `recover`."""

from collections.abc import Iterator

import numpy as np
from matplotlib.ticker import MaxNLocator

from gpuinv.common.arrays import Array
from gpuinv.output.report.choice import MOST_PANELS, searched
from gpuinv.output.report.style import (
    BLUE,
    FEW_PANELS,
    MOST_BINS,
    ORANGE,
    TRUE,
    Plot,
    legend_below,
    name_axis,
    tiled,
)
from gpuinv.output.view import SearchView
from gpuinv.problems.result import Recovery, Validation


def figures(view: SearchView) -> Iterator[Plot]:
    result = view.search
    if result.validation and searched(view):
        yield _validation(view, result.validation)
    if result.recovery and result.recovery.truth:
        yield _recovery(view, result.recovery)


def _validation(view: SearchView, validation: Validation) -> Plot:
    names = searched(view)[:MOST_PANELS]
    lattice = view.problem.lattice
    grid_values = view.file.arrays(f"results/{view.site}/validation")["values"]
    grid_label = f"grid ({validation.acceptable:,} models)"
    search_label = f"search ({view.search.ensemble.count:,})"
    figure, all_axes = tiled(len(names))
    for axes, name in zip(all_axes, names):
        column = lattice.names.index(name)
        of_grid = grid_values[:, column]
        of_search = view.acceptable.values[:, column]
        edges = _bin_edges(np.append(of_grid, of_search), lattice[name].step, validation.coarsen)
        axes.stairs(
            _shares(of_grid, edges), edges, fill=True, color=ORANGE, alpha=0.7, label=grid_label
        )
        axes.stairs(_shares(of_search, edges), edges, color=BLUE, linewidth=1.4, label=search_label)
        name_axis(axes.xaxis, view.label(name), view.factor(name))
        axes.xaxis.set_major_locator(MaxNLocator(3))
    figure.supylabel("Share of the acceptable models", fontsize=9)
    legend_below(figure, *all_axes)
    caption = "The search's acceptable models beside those of the exhaustive grid."
    return Plot("validation", caption, figure)


def _bin_edges(values: Array, step: float, coarsen: int) -> Array:
    """Bins that each hold a whole number of the coarser grid's steps."""
    low = values.min()
    high = values.max()
    steps_per_bin = np.ceil((high - low + step) / (MOST_BINS * step * coarsen))
    width = step * coarsen * steps_per_bin
    return np.arange(low - step / 2, high + width, width)


def _shares(values: Array, edges: Array) -> Array:
    counts, _ = np.histogram(values, edges)
    return counts / len(values)


def _recovery(view: SearchView, recovery: Recovery) -> Plot:
    draws = view.file.arrays(f"results/{view.site}/recovery")
    names = draws["names"][:MOST_PANELS]
    figure, all_axes = tiled(len(names), 1.9 if len(names) <= FEW_PANELS else 1.5, sharex=True)
    for axes, name, means, deviations in zip(all_axes, names, draws["mean"].T, draws["std"].T):
        axes.errorbar(
            np.arange(1, len(means) + 1),
            means,
            2 * deviations,
            fmt="o",
            color=BLUE,
            markersize=2.5,
            elinewidth=0.8,
            label="mean ± two deviations",
        )
        axes.axhline(recovery.truth[name], color=TRUE, label="true")
        title = f"held in {recovery.held[name]} of {recovery.draws}"
        axes.set_title(title)
        name_axis(axes.yaxis, view.label(name), view.factor(name))
        axes.xaxis.set_major_locator(MaxNLocator(4, integer=True))
    all_axes[-1].set_xlabel("Noise draw")
    legend_below(figure, *all_axes)
    return Plot("recovery", f"The truth beside each result: {recovery.experiment}.", figure)
