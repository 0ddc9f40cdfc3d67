"""Figures of `validate` and `recover`."""

from collections.abc import Iterator

import numpy as np
from matplotlib.ticker import MaxNLocator

from gpuinv.report.ensemble_figures import MOST_PANELS, searched
from gpuinv.report.style import BLUE, ORANGE, Drawn, legend_below, tiled
from gpuinv.view import View


def figures(view: View) -> Iterator[Drawn]:
    if "validation" in view.result and searched(view):
        yield _validation(view)
    if view.result.get("recovery", {}).get("truth"):
        yield _recovery(view)


def _validation(view: View) -> Drawn:
    names, lattice, check = (
        searched(view)[:MOST_PANELS],
        view.problem.lattice,
        view.result["validation"],
    )
    grid = view.file.arrays(f"results/{view.member}/validation")["values"]
    figure, axes = tiled(len(names))
    for own, name in zip(axes, names):
        axis, step = lattice.names.index(name), lattice[name].step
        exact, found = grid[:, axis], view.acceptable.values[:, axis]
        low, high = min(exact.min(), found.min()), max(exact.max(), found.max())
        width = (
            step * check["coarsen"] * np.ceil((high - low + step) / (40 * step * check["coarsen"]))
        )
        edges = np.arange(low - step / 2, high + width, width)
        own.stairs(
            np.histogram(exact, edges)[0] / len(exact),
            edges,
            fill=True,
            color=ORANGE,
            alpha=0.7,
            label=f"grid ({check['acceptable']:,} models)",
        )
        own.stairs(
            np.histogram(found, edges)[0] / len(found),
            edges,
            color=BLUE,
            linewidth=1.4,
            label=f"search ({view.result['ensemble']['count']:,})",
        )
        own.set_xlabel(view.label(name))
        own.xaxis.set_major_locator(MaxNLocator(3))
    figure.supylabel("Share of the acceptable models", fontsize=9)
    legend_below(figure, *axes)
    return Drawn(
        "validation", "The search's acceptable models beside those of the exhaustive grid.", figure
    )


def _recovery(view: View) -> Drawn:
    test, draws = view.result["recovery"], view.file.arrays(f"results/{view.member}/recovery")
    names = draws["names"][:MOST_PANELS]
    figure, axes = tiled(len(names), 1.9 if len(names) < 10 else 1.5, sharex=True)
    for own, name, mean, deviation in zip(axes, names, draws["mean"].T, draws["std"].T):
        own.errorbar(
            np.arange(1, len(mean) + 1),
            mean,
            2 * deviation,
            fmt="o",
            color=BLUE,
            markersize=2.5,
            elinewidth=0.8,
            label="mean ± two deviations",
        )
        own.axhline(test["truth"][name], color=ORANGE, label="true")
        own.set(ylabel=view.label(name), title=f"held in {test['held'][name]} of {test['draws']}")
        own.xaxis.set_major_locator(MaxNLocator(4, integer=True))
    axes[-1].set_xlabel("Noise draw")
    legend_below(figure, *axes)
    return Drawn("recovery", f"The truth beside each result: {test['experiment']}.", figure)
