"""The observed curves, over the ensemble's."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from gpuinv.common.arrays import Array
from gpuinv.common.names import has_vs30
from gpuinv.data.dispersion.launches import Branch
from gpuinv.data.dispersion.target import DispersionTarget
from gpuinv.earth.batch import Earths
from gpuinv.output.report.style import RED, SKY, Plot, legend_below, panels, plain_log
from gpuinv.output.view import View

# Enough lines to show the ensemble's spread.
MODELS_DRAWN = 60
# From this many points on, error bars are drawn faint, or they would hide the curve.
CROWDED = 80


def fitted_curves(target: DispersionTarget, view: View) -> Plot:
    earths = view.earths(view.acceptable.fewer(MODELS_DRAWN).values)
    figure = _curves(target, view, earths, "acceptable models", view.arrays["predicted"])
    return Plot("dispersion", "The dispersion data, over the predictions of the ensemble.", figure)


def predicted_curves(target: DispersionTarget, view: View, samples: Earths) -> Plot:
    caption = "The dispersion data, over the predictions of samples of the posterior."
    return Plot("posterior-dispersion", caption, _curves(target, view, samples, "samples", None))


def _curves(
    target: DispersionTarget, view: View, earths: Earths, label: str, best: Array | None
) -> Figure:
    branches = target.data.branches
    predicted = target.predict(earths, view.problem.device)
    columns = min(len(branches), 2)
    rows = -(-len(branches) // columns)
    figure, axes = panels(rows, columns, 7.0 if columns > 1 else 5.6, 0.8 + 2.9 * rows)
    for panel, (branch, mask) in zip(axes, branches.items()):
        points = np.flatnonzero(mask)
        points = points[np.argsort(target.data.period[points])]
        _draw_curve(panel, target, view, branch, points, predicted[:, points], label, best)
    legend_below(figure, axes[0])
    for spare in axes[len(branches) :]:
        spare.remove()
    return figure


def _draw_curve(
    panel: Any,
    target: DispersionTarget,
    view: View,
    branch: Branch,
    points: Array,
    others: Array,
    label: str,
    best: Array | None,
) -> None:
    period = target.data.period[points]
    if has_vs30(view.result.best.parameters):
        x, x_label = 1 / period, "Frequency (Hz)"
        scale, unit = 1000, "m/s"
    else:
        x, x_label = period, "Period (s)"
        scale, unit = 1, "km/s"
    observed = scale * target.data.velocity[points]
    errors = scale * target.data.sigma[points]
    panel.plot(x, scale * others.T, color=SKY, linewidth=0.6, alpha=0.5, label=label)
    panel.plot(x, observed, "o", color="black", markersize=2.2, label="data, with errors", zorder=4)
    if best is not None:
        panel.plot(x, scale * best[points], color=RED, label="best", zorder=5)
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
