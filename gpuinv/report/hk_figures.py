"""Figures of H-κ stacks."""

from collections.abc import Iterator
from typing import Any

import matplotlib
import numpy as np

from gpuinv.problems.hk_surface import Surface
from gpuinv.report.style import (
    BLUE,
    GREEN,
    ORANGE,
    PURPLE,
    RED,
    STYLE,
    Drawn,
    as_map,
    legend_below,
    mark_best,
    panels,
    unwrapped,
)
from gpuinv.view import View

MOST_TRACES = 150


def figures(view: View) -> Iterator[Drawn]:
    if view.problem.lattice.sizes[:2].min() > 1:
        yield _surface(view)
    yield _traces(view)


def _surface(view: View) -> Drawn:
    surface, result = (
        Surface(view.problem.engine, view.problem.lattice, view.member, view.best[2:]),
        view.result,
    )
    figure, (axes,) = panels(height=4.6)
    stack, threshold = surface.stack, -result["ensemble"]["threshold"]
    mesh = axes.pcolormesh(*surface.axes, stack, cmap="cividis", shading="nearest", rasterized=True)
    if stack.min() < threshold < stack.max():
        axes.contour(
            *surface.axes, stack, [threshold], colors="black", linewidths=0.8, linestyles="solid"
        )
        axes.plot([], [], "k", linewidth=0.8, label="acceptable")
    if "bootstrap" in view.arrays:
        axes.plot(
            *view.arrays["bootstrap"].T,
            ".",
            color="black",
            markersize=2.5,
            alpha=0.5,
            markeredgewidth=0,
            label="bootstrap",
            rasterized=True,
        )

    def mark(entries: list[dict[str, Any]], marker: str, label: str, colour: str) -> None:
        if entries:
            places = [[entry["parameters"][name] for entry in entries] for name in ("moho", "vpvs")]
            axes.plot(
                *places,
                marker,
                markerfacecolor="none",
                markeredgecolor=colour,
                markersize=8,
                markeredgewidth=1.5,
                label=label,
                clip_on=False,
            )

    mark(result["rivals"], "o", "rival", RED)
    mark(result["search"].get("niches", []), "s", "niche", GREEN)
    for path in result["search"].get("paths", ()):
        axes.plot(
            *np.array(path)[:, :2].T,
            ".-",
            color=PURPLE,
            linewidth=1,
            markersize=4,
            label="GPS path",
        )
    mark_best(axes, *view.best[:2], label="peak")
    if "moho" in result.get("truth", {}):
        axes.plot(
            result["truth"]["moho"],
            result["truth"]["vpvs"],
            "k+",
            markersize=9,
            label="true",
            zorder=7,
        )
    axes.set(xlabel=view.label("moho"), ylabel=view.label("vpvs"), title=result["name"][:60])
    figure.colorbar(mesh, label="Mean stack")
    legend_below(figure, axes, columns=7)
    return Drawn("surface", "The H-κ surface, at the best model's weights.", figure)


def _traces(view: View) -> Drawn:
    scorer, (figure, (axes,)) = view.problem.scorer, panels(height=5.0)
    traces = scorer.traces
    numbers = np.array(sorted(traces.of_station(view.member), key=traces.slowness.__getitem__))
    numbers = numbers[:: -(-len(numbers) // MOST_TRACES)]
    arrivals = scorer.arrival_times(view.best[None], view.member, traces.slowness[numbers])
    times = np.linspace(-3, arrivals.max() + 8, 900)
    amplitudes = np.array([traces.at(number, times) for number in numbers])
    amplitudes *= max(1.0, len(numbers) / 16) / max(
        np.median(np.abs(amplitudes).max(axis=1)), 1e-30
    )
    for row, trace in reversed(list(enumerate(amplitudes))):
        axes.fill_between(
            times, row, row + trace.clip(0), color="0.25", linewidth=0, alpha=0.75, rasterized=True
        )
        axes.plot(times, row + trace, color="0.25", linewidth=0.35, rasterized=True)
    for delays, name, colour in zip(arrivals, ("Ps", "PpPs", "PpSs + PsPs"), (RED, BLUE, ORANGE)):
        axes.plot(
            delays,
            np.arange(len(numbers)),
            "|-",
            color=colour,
            linewidth=1.2,
            markersize=4 if len(numbers) > 1 else 60,
            label=name,
        )
    ticks = np.unique(np.linspace(0, len(numbers) - 1, 7).astype(int))
    axes.set_yticks(ticks, [f"{slowness:.3f}" for slowness in traces.slowness[numbers[ticks]]])
    axes.set(
        xlabel="Time after P (s)",
        ylabel="Ray parameter (s/km), one trace a row",
        xlim=times[[0, -1]],
        title=view.result["name"][:60],
    )
    legend_below(figure, axes)
    filtered = ", after the sediment filter" if "sediment" in view.result else ""
    return Drawn(
        "traces",
        f"The receiver functions in order of ray parameter{filtered}, with "
        "the best model's arrivals.",
        figure,
    )


def network_map(results: list[dict[str, Any]]) -> list[Drawn]:
    placed = [
        r for r in results if None not in (r["station"]["latitude"], r["station"]["longitude"])
    ]
    if len({r["station"]["code"] for r in placed}) < 2:
        return []
    latitude, longitude = (
        np.array([r["station"][key] for r in placed]) for key in ("latitude", "longitude")
    )
    longitude = unwrapped(longitude, longitude[0])
    with matplotlib.rc_context(STYLE):
        figure, axes = panels(1, 2, height=3.9, sharex=False)
        for own, name, label, colours in zip(
            axes, ("moho", "vpvs"), ("Moho depth (km)", "Vp/Vs"), ("viridis", "cividis")
        ):
            values = [r["best"]["parameters"][name] for r in placed]
            dots = own.scatter(
                longitude,
                latitude,
                c=values,
                cmap=colours,
                s=90 if len(placed) < 50 else 22,
                marker="^",
                edgecolors="black",
                linewidths=0.4,
            )
            for result, x, y in zip(placed if len(placed) <= 30 else (), longitude, latitude):
                own.annotate(
                    result["name"][:12],
                    (x, y),
                    xytext=(0, 7),
                    textcoords="offset points",
                    fontsize=7,
                    ha="center",
                )
            own.margins(0.12)
            as_map(own, latitude)
            figure.colorbar(dots, ax=own, label=label, orientation="horizontal", shrink=0.8)
    return [Drawn("network", "Moho depth and Vp/Vs across the network.", figure)]
