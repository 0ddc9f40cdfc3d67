"""Figures of dispersion and joint inversions."""

from collections.abc import Iterator

import numpy as np
from scipy.interpolate import CubicSpline

from gpuinv.report.style import (
    BLUE,
    GREY,
    ORANGE,
    RED,
    SKY,
    Drawn,
    legend_below,
    mark_best,
    panels,
    plain_log,
)
from gpuinv.view import View

PREDICTED = 60


def figures(view: View) -> Iterator[Drawn]:
    if view.problem.misfit:
        yield _curves(view)
    if "rf_predicted" in view.arrays:
        yield _waveforms(view)
    if view.study.data.ps_p:
        yield _delays(view)
    if len(view.problem.objectives) > 1:
        yield _objectives(view)


def _curves(view: View) -> Drawn:
    data, curves = view.problem.observations, view.result["curves"]
    predicted = view.problem.misfit.predict(
        view.problem.device, view.layers(view.acceptable.fewer(PREDICTED).values)
    )
    columns = min(len(curves), 2)
    rows = -(-len(curves) // columns)
    figure, axes = panels(rows, columns, 7.0 if columns > 1 else 5.6, 0.8 + 2.9 * rows)
    site = "vs30" in view.result["best"]["parameters"]
    for own, curve in zip(axes, curves):
        chosen = np.flatnonzero(
            (data.love == (curve["wave"] == "love"))
            & (data.group == (curve["velocity"] == "group"))
            & (data.mode == curve["mode"])
        )
        chosen, scale = chosen[np.argsort(data.period[chosen])], 1000 if site else 1
        x = 1 / data.period[chosen] if site else data.period[chosen]
        own.plot(
            x,
            scale * predicted[:, chosen].T,
            color=SKY,
            linewidth=0.6,
            alpha=0.5,
            label="acceptable models",
        )
        own.plot(
            x,
            scale * data.velocity[chosen],
            "o",
            color="black",
            markersize=2.2,
            label="data, with errors",
            zorder=4,
        )
        own.plot(x, scale * view.arrays["predicted"][chosen], color=RED, label="best", zorder=5)
        # A few huge error bars must not set the scale.
        limits = own.get_ylim()
        own.vlines(
            x,
            scale * (data.velocity - data.sigma)[chosen],
            scale * (data.velocity + data.sigma)[chosen],
            color="0.3",
            linewidth=0.5,
            alpha=0.7 if len(x) < 80 else 0.2,
            zorder=3,
        )
        title = f"{curve['wave'].capitalize()}, " + (
            f"mode {curve['mode']}" if curve["mode"] else "fundamental"
        )
        own.set(
            xlabel="Frequency (Hz)" if site else "Period (s)",
            ylabel=f"{curve['velocity'].capitalize()} velocity ({'m' if site else 'km'}/s)",
            title=title,
            ylim=limits,
        )
        plain_log(own.xaxis)
    legend_below(figure, axes[0])
    for spare in axes[len(curves) :]:
        spare.remove()
    return Drawn("dispersion", "The dispersion data, over the predictions of the ensemble.", figure)


def _waveforms(view: View) -> Drawn:
    waveforms, models = view.problem.waveforms, view.layers(view.acceptable.fewer(PREDICTED).values)
    figure, axes = panels(len(waveforms), 1, height=1.0 + 1.8 * len(waveforms), sharex=True)
    best = np.split(view.arrays["rf_predicted"], view.problem.observations.rf_first[1:-1])
    for own, waveform, trace, stack in zip(
        axes, waveforms, best, view.result["receiver_functions"]
    ):
        # The traces are band-limited, so the curve between their samples is smooth.
        times = np.linspace(waveform.times[0], waveform.times[-1], 600)
        predicted = waveform.predict(view.problem.device, models)
        rows = np.vstack([waveform.observed, trace, np.nan_to_num(predicted)])
        observed, fitted, *others = CubicSpline(waveform.times, rows, axis=1)(times)
        low, high = observed - stack["sigma"], observed + stack["sigma"]
        own.fill_between(times, low, high, color="0.75", linewidth=0, label="± standard error")
        own.plot(
            times,
            np.transpose(others),
            color=SKY,
            linewidth=0.5,
            alpha=0.4,
            label="acceptable models",
        )
        own.plot(times, observed, "k", linewidth=1, label="stack")
        own.plot(times, fitted, color=RED, linewidth=1, label="best")
        title = (
            f"a = {stack['gauss']:.3g}, p = {stack['slowness']:.3f} s/km: "
            f"{stack['power_explained']:.1%} of the power explained"
        )
        own.set(
            ylabel="Amplitude" + ("" if waveform.fit_amplitude else " (1/s)"),
            title=title,
            xlim=waveform.times[[0, -1]],
        )
    axes[-1].set_xlabel("Time after P (s)")
    legend_below(figure, axes[0])
    return Drawn(
        "receiver-functions",
        "The stacked receiver functions, over the predictions of the ensemble.",
        figure,
    )


def _delays(view: View) -> Drawn:
    figure, (axes,) = panels(width=5.6, height=4.0)
    for sample, colour, label in (
        (view.others, GREY, "fit the dispersion alone"),
        (view.acceptable, BLUE, "acceptable"),
    ):
        if len(sample.values):
            derived = view.problem.derived(sample.values, 0)
            axes.plot(
                derived["moho"],
                derived["ps_p"],
                ".",
                color=colour,
                markersize=2.5,
                alpha=0.5,
                markeredgewidth=0,
                label=label,
                rasterized=True,
            )
    delay, error = view.study.data.ps_p
    axes.axhspan(
        delay - error,
        delay + error,
        color=ORANGE,
        alpha=0.35,
        linewidth=0,
        label="observed ± error",
        zorder=3,
    )
    best = view.result["best"]["parameters"]
    mark_best(axes, best.get("moho", np.nan), best.get("ps_p", np.nan))
    axes.set(xlabel=view.label("moho"), ylabel=view.label("ps_p"))
    legend_below(figure, axes, columns=4)
    return Drawn("ps-p", "The Ps−P delay of each model, against the observed one.", figure)


def _objectives(view: View) -> Drawn:
    figure, (axes,) = panels(width=5.6, height=4.6)
    front, scores = view.arrays["front_scores"], view.acceptable.scores
    for sample, colour, label in (
        (view.others, GREY, "kept for one objective"),
        (view.acceptable, BLUE, "acceptable"),
    ):
        axes.plot(
            *sample.scores[:, 1:].T,
            ".",
            color=colour,
            markersize=2.5,
            alpha=0.5,
            markeredgewidth=0,
            label=label,
            rasterized=True,
        )
    axes.step(*front[:, 1:].T, where="post", color="black", linewidth=1.1, label="Pareto front")
    mark_best(axes, *scores[-1, 1:])
    low, high = front[:, 1:].min(axis=0), scores[:, 1:].max(axis=0)
    reach = np.maximum(high - low, 0.05 * high + 1e-6)
    paper = view.study.data.misfit == "qv"
    second = (
        ("Ps−P misfit, Q_ΔT (s)" if paper else "Ps−P misfit, (residual/error)²")
        if view.study.data.ps_p
        else "Receiver-function misfit, mean χ²"
    )
    axes.set(xlabel="Dispersion misfit, " + ("Q_v (km/s)" if paper else "mean χ²"), ylabel=second)
    axes.set(
        xlim=(low[0] - 0.1 * reach[0], high[0] + 1.2 * reach[0]),
        ylim=(low[1] - 0.1 * reach[1], high[1] + 1.2 * reach[1]),
    )
    legend_below(figure, axes, columns=4)
    return Drawn("objectives", "The two objectives near their Pareto front.", figure)
