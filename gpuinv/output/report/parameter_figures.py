"""The acceptable models and the misfit, against the searched parameters."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from gpuinv.common.arrays import Array
from gpuinv.errors import InputError
from gpuinv.output.report.choice import MOST_PANELS, best_resolved, searched
from gpuinv.output.report.style import (
    BLUE,
    FEW_PANELS,
    LEAST_MISFIT_RANGE,
    MISFITS,
    MOST_BINS,
    TRUE,
    Plot,
    legend_below,
    mark_best,
    mark_threshold,
    name_axis,
    panels,
    tiled,
)
from gpuinv.output.view import SearchView

# More dots than the first only cover each other, and more than the second are drawn small.
MOST_DOTS = 5000
MOST_LARGE_DOTS = 1000
# The parameters of the trade-offs, which take a panel for each pair. Past the second number, the
# panels have room for fewer ticks.
MOST_PAIRED = 6
FEW_PAIRED = 4

# The nodes along each side of a landscape, which is scored afresh: with fast kernels, and without.
FINE_LANDSCAPE = 80
COARSE_LANDSCAPE = 16
# It reaches this many of the ensemble's deviations from the best model, or this many steps.
DEVIATIONS_SHOWN = 8
LEAST_STEPS_SHOWN = 12
# Its colours span this many times the rise from the best misfit to the threshold.
RISES_COLOURED = 8


def figures(view: SearchView, landscape: tuple[str, ...] | None) -> Iterator[Plot]:
    """`landscape` is the pair of parameters that the user asks for."""
    names = searched(view)
    if landscape and not _is_pair_of(landscape, set(names)):
        raise InputError(f"the landscape needs two of the searched parameters: {', '.join(names)}.")
    if names:
        yield _misfit_against_parameters(view)
    if len(names) > 1:
        yield _trade_offs(view)
    if landscape:
        yield _landscape(view, landscape)
    elif (
        view.problem.can_predict and len(names) >= view.problem.parameterisation.least_for_landscape
    ):
        yield _landscape(view, _default_pair(view))


def _is_pair_of(pair: tuple[str, ...], names: set[str]) -> bool:
    return len(pair) == len(set(pair)) == 2 and set(pair) <= names


def _default_pair(view: SearchView) -> tuple[str, ...]:
    preferred = view.problem.parameterisation.landscape
    if _is_pair_of(preferred, set(searched(view)) - set(view.search.unconstrained)):
        return preferred
    return tuple(best_resolved(view, 2))


def _misfit_against_parameters(view: SearchView) -> Plot:
    names = best_resolved(view, MOST_PANELS)
    sample = view.acceptable.fewer(MOST_DOTS)
    misfits = sample.scores[:, 0]
    lattice = view.problem.lattice
    truth = view.result.truth or {}
    figure, all_axes = tiled(len(names), 1.9 if len(names) <= FEW_PANELS else 1.4, sharey=True)
    for axes, name in zip(all_axes, names):
        column = lattice.names.index(name)
        axes.plot(
            sample.values[:, column],
            misfits,
            ".",
            color=BLUE,
            markersize=2 if len(misfits) > MOST_LARGE_DOTS else 4,
            alpha=0.4,
            rasterized=True,
            markeredgewidth=0,
        )
        mark_threshold(axes, view.search.ensemble.threshold)
        if name in truth:
            axes.axvline(truth[name], color=TRUE, label="true")
        mark_best(axes, view.best[column], misfits[-1])
        axis = lattice[name]
        axes.set_xlim(axis.low - axis.step, axis.high + axis.step)
        name_axis(axes.xaxis, view.label(name), view.factor(name))
        axes.xaxis.set_major_locator(MaxNLocator(3))
    figure.supylabel(view.misfit_label, fontsize=9)
    legend_below(figure, *all_axes)
    caption = (
        "Misfit of the acceptable models against each parameter, over the whole "
        "range that was searched."
    )
    return Plot("misfit", caption, figure)


def _trade_offs(view: SearchView) -> Plot:
    names = best_resolved(view, MOST_PAIRED)
    count = len(names)
    lattice = view.problem.lattice
    values = [view.acceptable.values[:, lattice.names.index(name)] for name in names]
    edges = [_bin_edges(column, lattice[name].step) for column, name in zip(values, names)]
    best = [view.search.best.parameters[name] for name in names]
    side = min(7.0, 2.6 + 1.1 * count)
    figure, all_axes = panels(count, count, side, side, sharex="col")
    for (row, column), axes in np.ndenumerate(all_axes.reshape(count, count)):
        if column > row:
            axes.remove()
            continue
        if column == row:
            _histogram(axes, values[row], edges[row])
        else:
            _density(axes, values[column], values[row], edges[column], edges[row])
            mark_best(axes, best[column], best[row])
            axes.tick_params(labelleft=column == 0)
            label = view.label(names[row]) if column == 0 else ""
            name_axis(axes.yaxis, label, view.factor(names[row]), fontsize=8)
        axes.xaxis.set_major_locator(MaxNLocator(3 if count <= FEW_PAIRED else 2))
        label = view.label(names[column]) if row == count - 1 else ""
        name_axis(axes.xaxis, label, view.factor(names[column]), fontsize=8)
    which = "" if count == len(searched(view)) else f" of the {count} best-resolved parameters"
    caption = (
        f"Trade-offs{which}: darker cells hold more acceptable models, and the star is the best."
    )
    return Plot("trade-offs", caption, figure)


def _bin_edges(values: Array, step: float) -> Array:
    """Bins that each hold the same number of lattice values."""
    steps = round(np.ptp(values) / step) + 1
    steps_per_bin = -(-steps // MOST_BINS)
    return values.min() + step * (np.arange(0, steps + steps_per_bin, steps_per_bin) - 0.5)


def _histogram(axes: Any, values: Array, edges: Array) -> None:
    counts, _ = np.histogram(values, edges)
    axes.stairs(counts, edges, fill=True, color=BLUE)
    axes.set_yticks([])
    axes.spines["left"].set_visible(False)


def _density(axes: Any, across: Array, up: Array, across_edges: Array, up_edges: Array) -> None:
    counts = np.histogram2d(up, across, (up_edges, across_edges))[0]
    # The scale starts below zero, so that a cell with one model is not white.
    palest = -0.2 * counts.max()
    filled = np.ma.masked_equal(counts, 0)
    axes.pcolormesh(across_edges, up_edges, filled, cmap="Blues", vmin=palest, rasterized=True)
    axes.yaxis.set_major_locator(MaxNLocator(3))


def _landscape(view: SearchView, pair: tuple[str, ...]) -> Plot:
    across, up = (_values_near_best(view, name) for name in pair)
    across_column, up_column = (view.problem.names.index(name) for name in pair)
    models = np.tile(view.best, (len(up), len(across), 1))
    models[:, :, across_column] = across
    models[:, :, up_column] = up[:, None]
    scored = view.problem.evaluate(models.reshape(-1, len(view.best)), view.site)
    misfits = np.ma.masked_invalid(scored.reshape(len(up), len(across)))

    least = view.search.best.misfit
    threshold = view.search.ensemble.threshold
    top = min(least + RISES_COLOURED * (threshold - least), misfits.filled(least).max())
    top = max(top, least + LEAST_MISFIT_RANGE)
    figure, (axes,) = panels(width=5.6, height=4.2)
    mesh = axes.pcolormesh(
        across, up, misfits, cmap=MISFITS, vmin=least, vmax=top, shading="nearest", rasterized=True
    )
    if misfits.count() and misfits.min() < threshold < misfits.max():
        axes.contour(
            across, up, misfits, [threshold], colors="white", linewidths=1, linestyles="solid"
        )
    mark_best(axes, view.best[across_column], view.best[up_column])
    for axis, name in zip((axes.xaxis, axes.yaxis), pair):
        name_axis(axis, view.label(name), view.factor(name))
    figure.colorbar(mesh, label=view.misfit_label, extend="max")
    caption = (
        "The misfit over two parameters, with the others held at the best model. The "
        "white line is the threshold."
    )
    return Plot("landscape", caption, figure)


def _values_near_best(view: SearchView, name: str) -> Array:
    problem = view.problem
    axis = problem.lattice[name]
    reach = max(DEVIATIONS_SHOWN * view.search.ensemble.std[name], LEAST_STEPS_SHOWN * axis.step)
    near = axis.values[np.abs(axis.values - view.search.best.parameters[name]) <= reach]
    fast = problem.device is not None and problem.advice.effort >= 1
    most = FINE_LANDSCAPE if fast else COARSE_LANDSCAPE
    stride = -(-len(near) // most)
    return near[::stride]
