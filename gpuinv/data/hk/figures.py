"""Figures of H-κ stacks."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.data.hk.details import HkDetails
from gpuinv.data.hk.reference import MOHO, VPVS
from gpuinv.data.hk.stacking import Stacking
from gpuinv.data.hk.station_table import is_open
from gpuinv.data.hk.surface import Surface
from gpuinv.data.hk.target import HkTarget, as_crust
from gpuinv.output.report.extensions import figures, overview
from gpuinv.output.report.style import (
    BLUE,
    GREEN,
    ORANGE,
    RED,
    SKY,
    TRUE,
    Plot,
    as_map,
    draw_stations,
    legend_below,
    panels,
    unwrapped,
)
from gpuinv.output.view import SearchView

# Characters of a station's name that fit in a title, and beside its place on the map.
LONGEST_TITLE = 60
LONGEST_MAP_LABEL = 12

# The close-up reaches this far from the peak, in km and in Vp/Vs, or so many deviations.
CLOSE_UP = (5.0, 0.12)
DEVIATIONS_SHOWN = 4

# More traces than this merge into one block of ink.
MOST_TRACES = 150
# Seconds shown before the direct P and after the last phase, and the points that draw them.
LEAD = 3
TAIL = 8
POINTS_PER_TRACE = 900
# A typical trace's peak is one row high or, among many, this share of all the rows.
TRACE_HEIGHT = 1 / 16
# Keeps the scale of dead traces finite.
LEAST_AMPLITUDE = 1e-30
SLOWNESS_TICKS = 7
PHASES = {"Ps": GREEN, "PpPs": BLUE, "PpSs + PsPs": ORANGE}

# Past these numbers of stations, their names and then their large marks would overlap.
MOST_NAMED = 30
MAPPED = (("moho", "Moho depth (km)", "viridis"), ("vpvs", "Vp/Vs", "cividis"))


@figures.register
def station_figures(target: HkTarget, view: SearchView) -> Iterator[Plot]:
    if as_crust(view.problem.parameterisation).spans_surface:
        yield _surface(view, target.surface(view.problem, view.site, view.best))
    yield _traces(view, target.stacking)


def _surface(view: SearchView, surface: Surface) -> Plot:
    """Over the whole range, and close to the peak. A ring marks it, and so does not hide it."""
    result = view.search
    figure, (whole, close) = panels(1, 2, height=4.2, width_ratios=(3, 2))
    for axes in (whole, close):
        mesh = axes.pcolormesh(
            *surface.axes, surface.stack, cmap="cividis", shading="nearest", rasterized=True
        )
        _mark_search(axes, result.search)
        axes.set(xlabel=view.label("moho"))
    rivals = [rival.parameters for rival in view.details(HkDetails).rivals]
    _outline(whole, rivals, "o", SKY, "rival")
    _outline(whole, [result.best.parameters], "o", RED, "peak", size=18)
    whole.set(ylabel=view.label("vpvs"), title=view.result.name[:LONGEST_TITLE])
    _close_up(close, view, surface)
    figure.colorbar(mesh, label="Mean stack")
    legend_below(figure, whole, close, columns=7)
    caption = "The H-κ surface at the best model's weights, and a close-up of its peak."
    return Plot("surface", caption, figure)


def _close_up(axes: Any, view: SearchView, surface: Surface) -> None:
    result, stack = view.search, surface.stack
    level = -result.ensemble.threshold
    if stack.min() < level < stack.max() and min(stack.shape) > 1:
        axes.contour(
            *surface.axes, stack, [level], colors="black", linewidths=0.8, linestyles="solid"
        )
        # A contour has no entry of its own in the key.
        axes.plot([], [], "k", linewidth=0.8, label="acceptable")
    if "bootstrap" in view.arrays:
        _mark_resamples(axes, view.arrays["bootstrap"])
    _outline(axes, [result.best.parameters], "o", RED, "peak", size=18)
    truth = view.result.truth or {}
    if "moho" in truth and "vpvs" in truth:
        axes.plot(truth["moho"], truth["vpvs"], "+", color=TRUE, mew=2, ms=10, label="true")
    limits = []
    for name, values, least in zip(("moho", "vpvs"), surface.axes, CLOSE_UP):
        reach = max(least, DEVIATIONS_SHOWN * result.ensemble.std.get(name, 0))
        peak = result.best.parameters[name]
        ends = np.clip([peak - reach, peak + reach], values.min(), values.max())
        limits.append(ends if ends[0] < ends[1] else None)
    axes.set(xlim=limits[0], ylim=limits[1], title="Close-up")


def _mark_resamples(axes: Any, peaks: Array) -> None:
    axes.plot(
        *peaks.T,
        ".",
        color="black",
        markersize=2.5,
        alpha=0.5,
        markeredgewidth=0,
        label="bootstrap",
        rasterized=True,
    )


def _mark_search(axes: Any, notes: Mapping[str, Any]) -> None:
    """The niches and paths of the searches that record them."""
    _outline(axes, [niche["parameters"] for niche in notes.get("niches", ())], "s", GREEN, "niche")
    for path in map(np.array, notes.get("paths", ())):
        axes.plot(
            path[:, MOHO],
            path[:, VPVS],
            ".-",
            color=GREEN,
            linewidth=1,
            markersize=4,
            label="GPS path",
        )


def _outline(
    axes: Any, models: list[dict[str, float]], marker: str, colour: str, label: str, size: int = 8
) -> None:
    if not models:
        return
    axes.plot(
        [model["moho"] for model in models],
        [model["vpvs"] for model in models],
        marker,
        markerfacecolor="none",
        markeredgecolor=colour,
        markersize=size,
        markeredgewidth=1.5,
        label=label,
        clip_on=False,
    )


def _traces(view: SearchView, stacking: Stacking) -> Plot:
    traces = stacking.traces
    numbers = np.array(sorted(traces.of_site(view.site), key=lambda n: traces.slowness[n]))
    stride = -(-len(numbers) // MOST_TRACES)
    numbers = numbers[::stride]
    slowness = traces.slowness[numbers]
    arrivals = stacking.arrival_times(view.best[None], view.site, slowness)
    times = np.linspace(-LEAD, arrivals.max() + TAIL, POINTS_PER_TRACE)

    figure, (axes,) = panels(height=5.0)
    _draw_wiggles(axes, times, np.array([traces.at(number, times) for number in numbers]))
    rows = np.arange(len(numbers))
    # With one trace no line joins the marks, so they are long.
    size = 4 if len(numbers) > 1 else 60
    for arrival, (phase, colour) in zip(arrivals, PHASES.items()):
        axes.plot(arrival, rows, "|-", color=colour, linewidth=1.2, markersize=size, label=phase)
    ticks = np.unique(np.linspace(0, rows[-1], SLOWNESS_TICKS).astype(int))
    axes.set_yticks(ticks, [f"{value:.3f}" for value in slowness[ticks]])
    axes.set(
        xlabel="Time after P (s)",
        ylabel="Ray parameter (s/km), one trace a row",
        xlim=times[[0, -1]],
        title=view.result.name[:LONGEST_TITLE],
    )
    legend_below(figure, axes)
    filtered = ", after the sediment filter" if stacking.sediment else ""
    caption = (
        f"The receiver functions in order of ray parameter{filtered}, with "
        "the best model's arrivals."
    )
    return Plot("traces", caption, figure)


def _draw_wiggles(axes: Any, times: Array, traces: Array) -> None:
    """One a row. The lower ones are drawn last, in front."""
    typical_peak = max(np.median(np.abs(traces).max(axis=1)), LEAST_AMPLITUDE)
    height = max(1.0, TRACE_HEIGHT * len(traces))
    scaled = traces * (height / typical_peak)
    for row in reversed(range(len(traces))):
        positive = row + scaled[row].clip(0)
        axes.fill_between(
            times, row, positive, color="0.25", linewidth=0, alpha=0.75, rasterized=True
        )
        axes.plot(times, row + scaled[row], color="0.25", linewidth=0.35, rasterized=True)


@overview.register
def network_map(target: HkTarget, views: list[SearchView]) -> Iterator[Plot]:
    """Nothing, unless two stations have coordinates."""
    stations = [view.details(HkDetails).station for view in views]
    latitude = np.array([station.latitude for station in stations])
    longitude = np.array([station.longitude for station in stations])
    placed = np.flatnonzero(np.isfinite(latitude) & np.isfinite(longitude))
    if len({stations[site].code for site in placed}) < 2:
        return
    mapped = [views[site] for site in placed]
    latitude = latitude[placed]
    longitude = unwrapped(longitude[placed], longitude[placed[0]])

    resolved = np.array([not is_open(view.json) for view in mapped])
    figure, both = panels(1, len(MAPPED), height=3.9, sharex=False)
    for axes, (parameter, label, colours) in zip(both, MAPPED):
        values = np.array([view.parameters[parameter] for view in mapped])
        draw_stations(axes, longitude, latitude, values, resolved, label, colours)
        if len(mapped) <= MOST_NAMED:
            _name_stations(axes, mapped, longitude, latitude)
        as_map(axes, latitude)
    legend_below(figure, both[0])
    yield Plot("network", "Moho depth and Vp/Vs across the network.", figure)


def _name_stations(axes: Any, views: list[SearchView], longitude: Array, latitude: Array) -> None:
    for view, place in zip(views, zip(longitude, latitude)):
        name = view.result.name[:LONGEST_MAP_LABEL]
        axes.annotate(
            name, place, xytext=(0, 7), textcoords="offset points", fontsize=7, ha="center"
        )
