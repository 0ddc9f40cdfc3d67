"""What the search reached: its convergence, and the Pareto front of its targets."""

from typing import Any

import numpy as np

from gpuinv.output.report.style import (
    BLUE,
    GREY,
    LEAST_MISFIT_RANGE,
    RED,
    Plot,
    dots,
    legend_below,
    mark_best,
    mark_threshold,
    panels,
    plain_log,
)
from gpuinv.output.view import SearchView
from gpuinv.search.ensemble import pareto

# Misfits that span more than this factor get a logarithmic axis.
WIDEST_LINEAR_RANGE = 5
# The columns of the first two targets' misfits, after that of their sum.
PAIR = slice(1, 3)
# An axis of the objectives shows the acceptable models' range, and these shares of it below and
# above. That range counts as at least this share of the highest misfit.
SHOWN_BELOW = 0.1
SHOWN_ABOVE = 1.2
LEAST_RANGE_SHARE = 0.05


def convergence(view: SearchView) -> Plot:
    # A row for each improvement. A negative run stands for all of them together.
    evaluations, runs, misfits = view.arrays["history"].T
    end = max(evaluations.max(), view.search.evaluations)
    figure, (axes,) = panels(height=3.4)
    for run in np.unique(runs)[::-1]:
        style: dict[str, Any] = {"color": RED, "label": "best of all"}
        if run >= 0:
            style = {"color": BLUE, "alpha": 0.45, "linewidth": 0.8, "label": "each run"}
        reached = misfits[runs == run]
        scored = evaluations[runs == run]
        axes.step(np.append(scored, end), np.append(reached, reached[-1]), where="post", **style)
    mark_threshold(axes, view.search.ensemble.threshold)
    axes.set(xlabel="Models scored", ylabel=view.misfit_label)
    plain_log(axes.xaxis)
    if misfits.max() > WIDEST_LINEAR_RANGE * misfits.min() > 0:
        plain_log(axes.yaxis)
    legend_below(figure, axes)
    return Plot("convergence", "The best misfit of each run as the search went on.", figure)


def objectives(view: SearchView) -> Plot:
    """Of the first two targets."""
    acceptable = view.acceptable.scores[:, PAIR]
    on_front = view.arrays["front_scores"][:, PAIR]
    # With a third target, some of them are not on the front of these two.
    front = on_front[pareto.front(on_front)]
    figure, (axes,) = panels(width=5.6, height=4.6)
    for_one = view.others.scores[:, PAIR]
    dots(axes, for_one[:, 0], for_one[:, 1], GREY, "kept for one objective")
    dots(axes, acceptable[:, 0], acceptable[:, 1], BLUE, "acceptable")
    axes.step(*front.T, where="post", color="black", linewidth=1.1, label="Pareto front")
    mark_best(axes, *acceptable[-1])

    low = front.min(axis=0)
    high = acceptable.max(axis=0)
    spread = np.maximum(high - low, LEAST_RANGE_SHARE * high + LEAST_MISFIT_RANGE)
    across, up = zip(low - SHOWN_BELOW * spread, high + SHOWN_ABOVE * spread)
    first, second, *_ = view.problem.targets
    axes.set(xlabel=first.misfit_label, ylabel=second.misfit_label, xlim=across, ylim=up)
    legend_below(figure, axes, columns=4)
    return Plot("objectives", "The two objectives near their Pareto front.", figure)
