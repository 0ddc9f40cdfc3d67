"""The stacked receiver functions, over the ensemble's."""

from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from gpuinv.common.arrays import Array
from gpuinv.data.receiver_functions.description import StackFit, WaveformFit
from gpuinv.data.receiver_functions.target import Stack, WaveformTarget
from gpuinv.earth.batch import Earths
from gpuinv.output.report.style import RED, SKY, Plot, legend_below, panels
from gpuinv.output.view import View

# Enough lines to show the ensemble's spread, and enough points for each to be smooth.
MODELS_DRAWN = 60
TIMES_DRAWN = 600


def fitted_stacks(target: WaveformTarget, view: View) -> Plot:
    count = len(target.stacks)
    figure, axes = panels(count, 1, height=1.0 + 1.8 * count, sharex=True)
    earths = view.earths(view.acceptable.fewer(MODELS_DRAWN).values)
    others = target.by_stack(np.nan_to_num(target.predict(earths, view.problem.device)))
    best = target.by_stack(view.arrays["rf_predicted"])
    fits = view.result.details(WaveformFit).receiver_functions
    for number, stack in enumerate(target.stacks):
        _draw_stack(axes[number], stack, fits[number], best[number], others[number])
    axes[-1].set_xlabel("Time after P (s)")
    legend_below(figure, axes[0])
    caption = "The stacked receiver functions, over the predictions of the ensemble."
    return Plot("receiver-functions", caption, figure)


def predicted_stacks(target: WaveformTarget, view: View, samples: Earths) -> Plot:
    count = len(target.stacks)
    figure, axes = panels(count, 1, height=1.0 + 1.8 * count, sharex=True)
    predicted = target.predict(samples[:MODELS_DRAWN], view.problem.device)
    for panel, stack, traces in zip(axes, target.stacks, target.by_stack(np.nan_to_num(predicted))):
        _draw_traces(panel, stack, traces, "samples")
        panel.set_title(f"a = {stack.gauss:.3g}, p = {stack.slowness:.3f} s/km")
    axes[-1].set_xlabel("Time after P (s)")
    legend_below(figure, axes[0])
    caption = "The stacked receiver functions, over the predictions of samples of the posterior."
    return Plot("posterior-receiver-functions", caption, figure)


def _draw_stack(panel: Any, stack: Stack, fit: StackFit, best: Array, others: Array) -> None:
    _draw_traces(panel, stack, others, "acceptable models")
    panel.plot(*_smooth(stack, best), color=RED, linewidth=1, label="best")
    panel.set_title(
        f"a = {stack.gauss:.3g}, p = {stack.slowness:.3f} s/km: "
        f"{fit.power_explained:.1%} of the power explained"
    )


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
