"""Each model's Ps−P delay, against the observed one."""

import numpy as np

from gpuinv.data.ps_p.target import DelayTarget
from gpuinv.output.report.extensions import figures
from gpuinv.output.report.style import (
    BLUE,
    GREY,
    ORANGE,
    Plot,
    dots,
    legend_below,
    mark_best,
    panels,
)
from gpuinv.output.view import SearchView, View


@figures.register
def delays(target: DelayTarget, view: View) -> list[Plot]:
    # Near the surface there is no Moho to draw the delay against.
    if view.near_surface or not isinstance(view, SearchView):
        return []
    figure, (axes,) = panels(width=5.6, height=4.0)
    for sample, colour, label in (
        (view.others, GREY, "fit the dispersion alone"),
        (view.acceptable, BLUE, "acceptable"),
    ):
        if not len(sample.values):
            continue
        parameters = view.problem.parameters(sample.values)
        dots(axes, parameters["moho"], parameters["ps_p"], colour, label)
    axes.axhspan(
        target.delay - target.error,
        target.delay + target.error,
        color=ORANGE,
        alpha=0.35,
        linewidth=0,
        label="observed ± error",
        zorder=3,
    )
    best = view.search.best.parameters
    mark_best(axes, best.get("moho", np.nan), best.get("ps_p", np.nan))
    axes.set(xlabel=view.label("moho"), ylabel=view.label("ps_p"))
    legend_below(figure, axes, columns=4)
    return [Plot("ps-p", "The Ps−P delay of each model, against the observed one.", figure)]
