"""The stacked receiver functions, over the predictions of the models that fit."""

from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from gpuinv.common.arrays import Array
from gpuinv.data.receiver_functions.description import WaveformFit
from gpuinv.data.receiver_functions.stack import Stack
from gpuinv.data.receiver_functions.target import WaveformTarget
from gpuinv.output.report.extensions import figures
from gpuinv.output.report.style import RED, SKY, Plot, legend_below, panels
from gpuinv.output.view import View

# Enough lines to show the ensemble's spread, and enough points for each to be smooth.
MODELS_DRAWN = 60
TIMES_DRAWN = 600


@figures.register
def fitted_stacks(target: WaveformTarget, view: View) -> list[Plot]:
    count = len(target.stacks)
    figure, axes = panels(count, 1, height=1.0 + 1.8 * count, sharex=True)
    predicted = target.predict(view.some_earths(MODELS_DRAWN), view.problem.device)
    all_others = target.by_stack(np.nan_to_num(predicted))
    all_fitted = target.by_stack(view.arrays["rf_predicted"])
    fits = view.details(WaveformFit).receiver_functions
    for panel, stack, fit, fitted, others in zip(axes, target.stacks, fits, all_fitted, all_others):
        _draw_traces(panel, stack, others, view.others_label)
        panel.plot(*_smooth(stack, fitted), color=RED, linewidth=1, label=view.model_label)
        panel.set_title(
            f"a = {stack.gauss:.3g}, p = {stack.slowness:.3f} s/km: "
            f"{fit.power_explained:.1%} of the power explained"
        )
    axes[-1].set_xlabel("Time after P (s)")
    legend_below(figure, axes[0])
    caption = f"The stacked receiver functions, over the predictions of {view.source}."
    return [Plot(f"{view.prefix}receiver-functions", caption, figure)]


def _draw_traces(panel: Any, stack: Stack, predicted: Array, label: str) -> None:
    times, observed = _smooth(stack, stack.amplitude)
    low, high = observed - stack.sigma, observed + stack.sigma
    panel.fill_between(times, low, high, color="0.75", linewidth=0, label="± standard error")
    panel.plot(*_smooth(stack, predicted.T), color=SKY, linewidth=0.5, alpha=0.4, label=label)
    panel.plot(times, observed, "k", linewidth=1, label="stack")
    panel.set(
        ylabel="Amplitude" if stack.scaling == "fit" else "Amplitude (1/s)",
        xlim=stack.times[[0, -1]],
    )


def _smooth(stack: Stack, amplitudes: Array) -> tuple[Array, Array]:
    """The traces are band-limited, so the curve between their samples is smooth."""
    times = np.linspace(stack.times[0], stack.times[-1], TIMES_DRAWN)
    return times, CubicSpline(stack.times, amplitudes)(times)
