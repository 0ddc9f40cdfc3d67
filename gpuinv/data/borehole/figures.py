"""A borehole's log, beside the same intervals of the models that fit."""

import numpy as np

from gpuinv.common.quantities import display_unit
from gpuinv.data.borehole.target import VP, VS, BoreholeTarget
from gpuinv.output.report.extensions import figures
from gpuinv.output.report.style import RED, SKY, Plot, legend_below, panels
from gpuinv.output.view import View

MODELS_DRAWN = 60


@figures.register
def fitted_log(target: BoreholeTarget, view: View) -> list[Plot]:
    scale, unit = display_unit("km", view.near_surface)
    others = scale * target.predict(view.some_earths(MODELS_DRAWN))
    (fitted,) = scale * target.predict(view.earth)
    waves = [(name, column) for name, column in (("Vs", VS), ("Vp", VP)) if column in target.column]
    figure, axes = panels(1, len(waves), 2.2 + 2.4 * len(waves), 4.4, sharey=True)
    for panel, (name, column) in zip(axes, waves):
        rows = target.column == column
        ends = scale * np.column_stack([target.top[rows], target.bottom[rows]])
        gaps = 2 + 2 * np.flatnonzero(ends[1:, 0] > ends[:-1, 1])
        for values, style in (
            (others, {"color": SKY, "linewidth": 0.6, "alpha": 0.5, "label": view.others_label}),
            (fitted[None], {"color": RED, "label": view.model_label}),
        ):
            steps = np.insert(values[:, rows].repeat(2, axis=1), gaps, np.nan, axis=1)
            panel.plot(steps.T, np.insert(ends.ravel(), gaps, np.nan), **style)
        observed = scale * target.velocity[rows]
        errors = observed * np.abs(np.expm1(np.outer([-1, 1], target.sigma[rows])))
        label = "log, with errors"
        panel.errorbar(
            observed, ends.mean(axis=1), xerr=errors, fmt="ko", markersize=3, label=label
        )
        panel.set(xlabel=f"{name} ({unit}/s)")
    axes[0].set(ylabel=f"Depth below the ground ({unit})", ylim=(scale * target.bottom.max(), 0))
    legend_below(figure, axes[0])
    caption = f"The log's time-averaged velocities, over those of {view.source}."
    return [Plot(f"{view.prefix}borehole", caption, figure)]
