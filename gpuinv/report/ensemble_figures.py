"""The figures that every kind of run has."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator

from gpuinv.arrays import Array
from gpuinv.errors import InputError
from gpuinv.problems.profiles import at_depths, weighted_spread
from gpuinv.report.style import (
    BLUE,
    GREY,
    MISFITS,
    ORANGE,
    RED,
    Drawn,
    legend_below,
    mark_best,
    panels,
    plain_log,
    tiled,
)
from gpuinv.view import View

MOST_PANELS = 24
MOST_PAIRED = 6
NOMINAL_MANTLE_VS = 4.5


def searched(view: View) -> list[str]:
    return [view.problem.names[axis] for axis in view.problem.lattice.free]


def _telling(view: View, most: int) -> list[str]:
    """The parameters that the data narrow most, in their own order."""
    lattice, spread = view.problem.lattice, view.result["ensemble"]["std"]
    ranked = sorted(
        searched(view),
        key=lambda name: (
            name in view.result["unconstrained"],
            name != "moho",
            spread[name] / (lattice[name].high - lattice[name].low),
        ),
    )
    return [name for name in searched(view) if name in ranked[:most]]


def _misfit_scale(view: View) -> Normalize:
    misfits = view.acceptable.scores[:, 0]
    return Normalize(misfits.min(), max(misfits.max(), misfits.min() + 1e-6))


def _staircases(models: Array, column: int, deepest: float) -> Array:
    tops = np.cumsum(models[:, :, 0], axis=1) - models[:, :, 0]
    depths = np.column_stack(
        [tops.repeat(2, axis=1)[:, 1:], np.full(len(models), max(deepest, tops.max()))]
    )
    return np.stack([models[:, :, column].repeat(2, axis=1), depths], axis=-1)


def _layers(view: View, values: Array) -> Array:
    models = view.layers(values)
    if models is None:
        # H-κ gives the crust alone. The mantle is drawn at a nominal speed, to show the Moho.
        vp = np.full(len(values), view.study.data.vp)
        crust = np.column_stack([values[:, 0], vp, vp / values[:, 1], vp])
        models = np.stack([crust, 0 * crust + [0, 8.1, NOMINAL_MANTLE_VS, 3.3]], axis=1)
    return models


def profiles(view: View) -> Iterator[Drawn]:
    if not searched(view):
        return
    sample, shown = view.acceptable, view.acceptable.fewer(1200)
    models, best = _layers(view, sample.values), _layers(view, view.best[None])
    bottoms = np.cumsum(models[:, :-1, 0], axis=1)
    deepest = 1.25 * np.quantile(bottoms[:, -1], 0.95) if bottoms.size else 50.0
    column, name = (1, "Vp") if view.study.kind == "traveltime" else (2, "Vs")
    # Thin layers near the surface get a panel of their own.
    upper = 1.6 * view.result["ensemble"]["mean"].get("moho", deepest / 10)
    limits = (
        [upper, deepest] if upper < 0.5 * deepest and view.study.kind != "traveltime" else [deepest]
    )
    figure, axes = panels(1, len(limits), 7.0 if len(limits) > 1 else 5.4, 5.0)
    truth = view.result.get("truth", {})
    for own, limit in zip(axes, limits):
        depths, scale = np.linspace(0, limit, 400), 1000 if deepest < 1 else 1
        lines = LineCollection(
            list(_staircases(_layers(view, shown.values), column, deepest) * scale),
            array=shown.scores[:, 0],
            cmap=MISFITS,
            norm=_misfit_scale(view),
            linewidths=0.6,
            alpha=0.45,
            rasterized=True,
        )  # type: ignore[arg-type]
        own.add_collection(lines)
        speeds = at_depths(bottoms, models[:, :, column], depths)
        mean, deviation = weighted_spread(speeds, view.problem.model_weights(sample.scores))
        own.plot(scale * mean, scale * depths, "k", linewidth=1.8, label="mean")
        own.plot(
            scale * (mean[:, None] + deviation[:, None] * [-1, 1]),
            scale * depths,
            "k:",
            linewidth=1.1,
            label="± deviation",
        )
        own.plot(*(_staircases(best, column, deepest)[0].T * scale), color=RED, label="best")
        if all(name in truth for name in view.problem.names):
            true = _layers(view, np.array([[truth[name] for name in view.problem.names]]))
            own.plot(
                *(_staircases(true, column, deepest)[0].T * scale),
                color="#FF9ED2",
                linestyle="--",
                linewidth=1.6,
                label="true",
            )
        if (blind := view.result.get("blind_below_km") or np.inf) < limit:
            own.axhspan(
                scale * blind,
                scale * limit,
                facecolor="white",
                edgecolor=GREY,
                alpha=0.6,
                hatch="//",
                label="beyond the data",
                zorder=3,
            )
        margin, unit = 0.1 * np.ptp(speeds) + 1e-3, "m" if scale > 1 else "km"
        own.set(
            xlabel=f"{name} ({unit}/s)",
            ylabel=f"Depth ({unit})",
            ylim=(scale * limit, 0),
            xlim=scale * np.array([speeds.min() - margin, speeds.max() + margin]),
        )
    figure.colorbar(lines, ax=axes, label=view.problem.misfit_name, shrink=0.7).solids.set_alpha(1)  # type: ignore[union-attr]
    legend_below(figure, *axes)
    nominal = (
        f" The mantle's {NOMINAL_MANTLE_VS} km/s is nominal." if view.study.kind == "hk" else ""
    )
    yield Drawn(
        "profiles",
        f"Acceptable profiles, shaded by misfit ({len(shown.values):,} of "
        f"{view.result['ensemble']['count']:,}), with their weighted mean.{nominal}",
        figure,
    )


def figures(view: View, landscape: tuple[str, ...] | None) -> Iterator[Drawn]:
    names = searched(view)
    if landscape and (
        len(set(landscape)) != 2 or len(landscape) != 2 or not set(landscape) <= set(names)
    ):
        raise InputError(f"the landscape needs two of the searched parameters: {', '.join(names)}.")
    if names:
        yield _misfit_against_parameters(view)
    if len(names) > 1:
        yield _trade_offs(view)
    # For H-κ at fixed weights, the surface is the landscape.
    if len(names) > 1 + (view.study.kind == "hk") or landscape:
        mantle = f"vp{getattr(view.study.data, 'layers', 0)}"
        yield _landscape(
            view,
            landscape
            or (
                ("moho", mantle)
                if {"moho", mantle} <= set(names) - set(view.result["unconstrained"])
                else tuple(_telling(view, 2))
            ),
        )
    if len(view.arrays["history"]) > 1:
        yield _convergence(view)


def _misfit_against_parameters(view: View) -> Drawn:
    names, sample, lattice = (
        _telling(view, MOST_PANELS),
        view.acceptable.fewer(5000),
        view.problem.lattice,
    )
    figure, axes = tiled(len(names), 1.9 if len(names) < 10 else 1.4, sharey=True)
    for own, name in zip(axes, names):
        axis = lattice.names.index(name)
        own.plot(
            sample.values[:, axis],
            sample.scores[:, 0],
            ".",
            color=BLUE,
            markersize=2 if len(sample.values) > 1000 else 4,
            alpha=0.4,
            rasterized=True,
            markeredgewidth=0,
        )
        own.axhline(
            view.result["ensemble"]["threshold"],
            color=GREY,
            linestyle="--",
            linewidth=1,
            label="threshold",
        )
        if name in view.result.get("truth", {}):
            own.axvline(view.result["truth"][name], color=ORANGE, label="true")
        mark_best(own, view.best[axis], sample.scores[-1, 0])
        own.set(
            xlabel=view.label(name),
            xlim=(lattice[name].low - lattice[name].step, lattice[name].high + lattice[name].step),
        )
        own.xaxis.set_major_locator(MaxNLocator(3))
    figure.supylabel(view.problem.misfit_name, fontsize=9)
    legend_below(figure, *axes)
    return Drawn(
        "misfit",
        "Misfit of the acceptable models against each parameter, over the whole "
        "range that was searched.",
        figure,
    )


def _edges(values: Array, step: float, most: int = 40) -> Array:
    """Bins that each hold the same number of lattice values."""
    count = round(np.ptp(values) / step) + 1
    width = -(-count // most)
    return values.min() + step * (np.arange(0, count + width, width) - 0.5)


def _trade_offs(view: View) -> Drawn:
    names, lattice = _telling(view, MOST_PAIRED), view.problem.lattice
    columns = [view.acceptable.values[:, lattice.names.index(name)] for name in names]
    edges, best = (
        [_edges(c, lattice[name].step) for c, name in zip(columns, names)],
        view.result["best"]["parameters"],
    )
    size, count = min(7.0, 2.6 + 1.1 * len(names)), len(names)
    figure, axes = panels(count, count, size, size, sharex="col")
    for (row, column), own in np.ndenumerate(axes.reshape(count, count)):
        if column > row:
            own.remove()
            continue
        if column == row:
            own.stairs(np.histogram(columns[row], edges[row])[0], edges[row], fill=True, color=BLUE)
            own.set_yticks([])
            own.spines["left"].set_visible(False)
        else:
            density = np.histogram2d(columns[row], columns[column], (edges[row], edges[column]))[0]
            own.pcolormesh(
                edges[column],
                edges[row],
                np.ma.masked_equal(density, 0),
                cmap="Blues",
                vmin=-0.2 * density.max(),
                rasterized=True,
            )
            mark_best(own, best[names[column]], best[names[row]])
            own.yaxis.set_major_locator(MaxNLocator(3))
            own.tick_params(labelleft=column == 0)
            own.set_ylabel(view.label(names[row]) if column == 0 else "", fontsize=8)
        own.xaxis.set_major_locator(MaxNLocator(3 if count < 5 else 2))
        own.set_xlabel(view.label(names[column]) if row == count - 1 else "", fontsize=8)
    which = "" if count == len(searched(view)) else f" of the {count} best-resolved parameters"
    return Drawn(
        "trade-offs",
        f"Trade-offs{which}: darker cells hold more acceptable models, and the star is the best.",
        figure,
    )


def _landscape(view: View, pair: tuple[str, ...]) -> Drawn:
    lattice, most = (
        view.problem.lattice,
        80 if view.problem.device and view.problem.effort >= 1 else 16,
    )

    def around_best(name: str) -> Array:
        axis, best = lattice[name], view.result["best"]["parameters"][name]
        reach = max(8 * view.result["ensemble"]["std"][name], 12 * axis.step)
        near = axis.values[np.abs(axis.values - best) <= reach]
        return near[:: -(-len(near) // most)]

    x, y = map(around_best, pair)
    i, j = (lattice.names.index(name) for name in pair)
    models = np.tile(view.best, (len(y), len(x), 1))
    models[:, :, i], models[:, :, j] = x, y[:, None]
    misfits = np.ma.masked_invalid(
        view.problem.evaluate(models.reshape(-1, len(view.best)), view.member).reshape(
            len(y), len(x)
        )
    )
    figure, (axes,) = panels(width=5.6, height=4.2)
    threshold, low = view.result["ensemble"]["threshold"], view.result["best"]["misfit"]
    top = max(min(low + 8 * (threshold - low), misfits.filled(low).max()), low + 1e-6)
    mesh = axes.pcolormesh(
        x, y, misfits, cmap=MISFITS, vmin=low, vmax=top, shading="nearest", rasterized=True
    )
    if misfits.count() and misfits.min() < threshold < misfits.max():
        axes.contour(x, y, misfits, [threshold], colors="white", linewidths=1, linestyles="solid")
    mark_best(axes, view.best[i], view.best[j])
    axes.set(xlabel=view.label(pair[0]), ylabel=view.label(pair[1]))
    figure.colorbar(mesh, label=view.problem.misfit_name, extend="max")
    return Drawn(
        "landscape",
        "The misfit over two parameters, with the others held at the best model. The "
        "white line is the threshold.",
        figure,
    )


def _convergence(view: View) -> Drawn:
    figure, (axes,) = panels(height=3.4)
    history: Any = view.arrays["history"]
    end = max(history[:, 0].max(), view.result["evaluations"])
    for run in np.unique(history[:, 1])[::-1]:
        own = history[history[:, 1] == run]
        style: Any = (
            {"color": RED, "label": "best of all"}
            if run < 0
            else {"color": BLUE, "alpha": 0.45, "linewidth": 0.8, "label": "each run"}
        )
        axes.step(
            np.append(own[:, 0], end), np.append(own[:, 2], own[-1, 2]), where="post", **style
        )
    axes.axhline(
        view.result["ensemble"]["threshold"],
        color=GREY,
        linestyle="--",
        linewidth=1,
        label="threshold",
    )
    axes.set(xlabel="Models scored", ylabel=view.problem.misfit_name)
    plain_log(axes.xaxis)
    if history[:, 2].max() > 5 * history[:, 2].min() > 0:
        plain_log(axes.yaxis)
    legend_below(figure, axes)
    return Drawn("convergence", "The best misfit of each run as the search went on.", figure)
