"""The user's own data, beside the predictions that the run file keeps."""

import numpy as np
from matplotlib.ticker import MaxNLocator

from gpuinv.data.custom.target import CustomTarget
from gpuinv.output.report.extensions import figures
from gpuinv.output.report.style import RED, SKY, Plot, legend_below, panels
from gpuinv.output.view import View


@figures.register
def fitted_values(target: CustomTarget, view: View) -> list[Plot]:
    figure, (axes,) = panels(width=5.6, height=3.7)
    numbers = np.arange(len(target.observed))
    low, _, high = view.arrays[f"quantiles_{target.name}"]
    axes.use_sticky_edges = False
    axes.bar(numbers, high - low, 0.6, low, color=SKY, label=f"90 % of the {view.others_label}")
    axes.plot(
        numbers,
        view.arrays[f"predicted_{target.name}"],
        "_",
        color=RED,
        ms=14,
        label=view.model_label,
    )
    axes.errorbar(numbers, target.observed, target.error, fmt="ko", ms=3, label="data, with errors")
    axes.set(xlabel="Number of the datum", ylabel=target.name, xlim=(-1, len(numbers)))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    legend_below(figure, axes)
    caption = f"The data '{target.name}', beside the predictions of {view.source}."
    return [Plot(f"{view.prefix}{target.name}", caption, figure)]
