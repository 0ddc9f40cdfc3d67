"""The observed ellipticity, over that of some models."""

import numpy as np
from matplotlib.figure import Figure

from gpuinv.common.names import has_vs30
from gpuinv.data.ellipticity.target import EllipticityTarget
from gpuinv.earth.batch import Earths
from gpuinv.output.report.style import RED, SKY, Plot, legend_below, panels, plain_log
from gpuinv.output.view import View

MODELS_DRAWN = 60
TICKS = (0, 0.25, 0.5, 0.75, 1, 1.5, 2, 4, np.inf)


def fitted(target: EllipticityTarget, view: View) -> Plot:
    earths = view.earths(view.acceptable.fewer(MODELS_DRAWN).values)
    figure = _curves(target, view, earths, "acceptable models", view.earths(view.best[None]))
    return Plot("ellipticity", "H/V on the scale of its angle, over the ensemble's.", figure)


def predicted(target: EllipticityTarget, view: View, samples: Earths) -> Plot:
    caption = "H/V on the scale of its angle, over that of samples of the posterior."
    return Plot("posterior-ellipticity", caption, _curves(target, view, samples, "samples", None))


def _curves(
    target: EllipticityTarget, view: View, earths: Earths, label: str, best: Earths | None
) -> Figure:
    figure, (axes,) = panels(width=5.6, height=3.7)
    at_site = has_vs30(view.result.best.parameters)
    x = 1 / target.period if at_site else target.period
    others = target.predict(earths, view.problem.device)
    axes.plot(x, others.T, color=SKY, linewidth=0.6, alpha=0.5, label=label)
    if best is not None:
        axes.plot(x, target.predict(best)[0], color=RED, label="best")
    style = {"color": "black", "markersize": 2.2, "elinewidth": 0.5, "zorder": 4}
    axes.errorbar(x, target.angle, target.sigma, fmt="o", label="data, with errors", **style)
    limits = axes.get_ylim()
    axes.set_yticks(np.arctan(TICKS), [f"{tick:g}".replace("inf", "∞") for tick in TICKS])
    axes.set(xlabel="Frequency (Hz)" if at_site else "Period (s)", ylabel="H/V", ylim=limits)
    plain_log(axes.xaxis)
    legend_below(figure, axes)
    return figure
