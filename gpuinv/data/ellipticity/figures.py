"""The observed ellipticity, over that of some models."""

import numpy as np

from gpuinv.data.ellipticity.target import EllipticityTarget
from gpuinv.output.report.extensions import figures
from gpuinv.output.report.style import RED, SKY, Plot, legend_below, panels, plain_log
from gpuinv.output.view import View

MODELS_DRAWN = 60
TICKS = (0, 0.25, 0.5, 0.75, 1, 1.5, 2, 4, np.inf)


@figures.register
def fitted_ratios(target: EllipticityTarget, view: View) -> list[Plot]:
    figure, (axes,) = panels(width=5.6, height=3.7)
    x = 1 / target.period if view.near_surface else target.period
    others = target.predict(view.some_earths(MODELS_DRAWN), view.problem.device)
    axes.plot(x, others.T, color=SKY, linewidth=0.6, alpha=0.5, label=view.others_label)
    axes.plot(x, target.predict(view.earth)[0], color=RED, label=view.model_label)
    style = {"color": "black", "markersize": 2.2, "elinewidth": 0.5, "zorder": 4}
    axes.errorbar(x, target.angle, target.sigma, fmt="o", label="data, with errors", **style)
    limits = axes.get_ylim()
    axes.set_yticks(np.arctan(TICKS), [f"{tick:g}".replace("inf", "∞") for tick in TICKS])
    axes.set(
        xlabel="Frequency (Hz)" if view.near_surface else "Period (s)", ylabel="H/V", ylim=limits
    )
    plain_log(axes.xaxis)
    legend_below(figure, axes)
    caption = f"H/V on the scale of its angle, over that of {view.source}."
    return [Plot(f"{view.prefix}ellipticity", caption, figure)]
