"""The observed curves, over the predictions of the models that fit."""

from typing import Any

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.data.dispersion.launches import Branch
from gpuinv.data.dispersion.target import DispersionTarget
from gpuinv.output.report.extensions import figures
from gpuinv.output.report.style import RED, SKY, Plot, legend_below, panels, plain_log
from gpuinv.output.view import PosteriorView, View

# Enough lines to show the ensemble's spread.
MODELS_DRAWN = 60
# From this many points on, error bars are drawn faint, or they would hide the curve.
CROWDED = 80


@figures.register
def fitted_curves(target: DispersionTarget, view: View) -> list[Plot]:
    if isinstance(view, PosteriorView):
        target = target.as_observed(None)
    branches = target.data.branches
    earths = view.some_earths(MODELS_DRAWN)
    predicted = target.for_layers(earths.max_layers).predict(earths, view.problem.device)
    columns = min(len(branches), 2)
    rows = -(-len(branches) // columns)
    figure, axes = panels(rows, columns, 7.0 if columns > 1 else 5.6, 0.8 + 2.9 * rows)
    for panel, (branch, mask) in zip(axes, branches.items()):
        points = np.flatnonzero(mask)
        points = points[np.argsort(target.data.period[points])]
        _draw_curve(panel, target, view, branch, points, predicted[:, points])
    legend_below(figure, axes[0])
    for spare in axes[len(branches) :]:
        spare.remove()
    caption = f"The dispersion data, over the predictions of {view.source}."
    return [Plot(f"{view.prefix}dispersion", caption, figure)]


def _draw_curve(
    panel: Any,
    target: DispersionTarget,
    view: View,
    branch: Branch,
    points: Array,
    others: Array,
) -> None:
    period = target.data.period[points]
    if view.near_surface:
        x, x_label = 1 / period, "Frequency (Hz)"
        scale, unit = 1000, "m/s"
    else:
        x, x_label = period, "Period (s)"
        scale, unit = 1, "km/s"
    observed = scale * target.data.velocity[points]
    errors = scale * target.data.sigma[points]
    panel.plot(x, scale * others.T, color=SKY, linewidth=0.6, alpha=0.5, label=view.others_label)
    panel.plot(x, observed, "o", color="black", markersize=2.2, label="data, with errors", zorder=4)
    fitted = scale * view.arrays["predicted"][points]
    panel.plot(x, fitted, color=RED, label=view.model_label, zorder=5)
    # A few huge error bars must not set the scale.
    limits = panel.get_ylim()
    alpha = 0.7 if len(x) < CROWDED else 0.2
    panel.vlines(
        x, observed - errors, observed + errors, color="0.3", linewidth=0.5, alpha=alpha, zorder=3
    )
    wave = "Love" if branch.love else "Rayleigh"
    mode = f"mode {branch.mode}" if branch.mode else "fundamental"
    velocity = "Group" if branch.group else "Phase"
    panel.set(
        xlabel=x_label, ylabel=f"{velocity} velocity ({unit})", title=f"{wave}, {mode}", ylim=limits
    )
    plain_log(panel.xaxis)
