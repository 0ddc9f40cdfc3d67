"""A picture of each path, and one of all the curves."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection

from gpuinv.common.remarks import Unusable
from gpuinv.measure.surface_waves.paths import Curve, Path
from gpuinv.measure.surface_waves.ridge import FilterBank
from gpuinv.output.report.style import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    SKY,
    Plot,
    legend_below,
    panels,
    plain_log,
)

COLOURS = {"phase": BLUE, "group": GREEN}
# The axes reach this factor beyond the periods and the velocities that were measured.
PERIOD_MARGIN, VELOCITY_MARGIN = 1.6, 1.35
MAP_VELOCITIES = 200
BRANCHES = np.arange(-3, 4)
MOST_EVENTS_DRAWN = 30


def path_picture(path: Path) -> Plot | None:
    try:
        bank = path.filter_again and path.filter_again()
    except Unusable:
        return None
    if not bank:
        return None
    figure, axes = panels(1, 1 + bool(path.lags), width=4.5 + 4 * bool(path.lags), height=4.2)
    _draw_map(axes[0], bank, path)
    if path.lags:
        _draw_branches(axes[1], path)
    figure.suptitle(f"{path.name[:70]}, {path.distance_km:.4g} km", fontsize=10)
    if any(panel.get_legend_handles_labels()[0] for panel in axes):
        legend_below(figure, *axes)
    return Plot(path.name, "", figure)


def _draw_map(axes: Any, bank: FilterBank, path: Path) -> None:
    """Each filter's envelope over its own largest value, against the filter's period."""
    ridge = None
    with suppress(Unusable):
        ridge = bank.ridge()
        bank = replace(bank, band=replace(bank.band, alpha=ridge.alpha))
    times, envelopes = bank.map
    distance = bank.band.distance
    speeds = np.geomspace(*bank.band.velocities, MAP_VELOCITIES)
    image = np.array([np.interp(distance / speeds, times, row, 0, 0) for row in envelopes])
    image /= image.max(axis=1, keepdims=True).clip(1e-30)
    axes.pcolormesh(
        bank.periods, speeds, image.T, cmap="Greys", vmin=0, vmax=1.4, shading="gouraud"
    )
    limits = bank.periods[[0, -1]]
    if ridge:
        axes.plot(ridge.period, distance / ridge.time, color=ORANGE, label="ridge")
        speed = distance / ridge.time
        axes.set_ylim(np.clip([speed.min() / 2, 2 * speed.max()], *bank.band.velocities))
        limits = np.clip(ridge.period[[0, -1]] * [1 / PERIOD_MARGIN, PERIOD_MARGIN], *limits)
    else:
        axes.text(0.5, 0.95, "no ridge", ha="center", va="top", transform=axes.transAxes)
    for curve in path.curves:
        if curve.velocity == "group":
            _draw_curve(axes, curve)
    title = f"α = {bank.band.alpha:.3g}"
    if path.events is not None:
        title += f"; one event at the farther station, {distance:.0f} km away"
    axes.set(xlabel="Period (s)", ylabel="Group velocity (km/s)", xlim=limits, title=title)
    plain_log(axes.xaxis)


def _draw_branches(axes: Any, path: Path) -> None:
    lag, cycles = max(path.lags, key=lambda own: (isinstance(own[1], int), len(own[0].period)))
    if not isinstance(cycles, int):
        speed = np.nan_to_num(1.1 * lag.group_velocity[-1], nan=3.8)
        cycles = round(lag.distance / (speed * lag.period[-1]) - lag.phase[-1] / (2 * np.pi))
    for branch in lag.velocity(cycles + BRANCHES):
        axes.plot(lag.period, branch, color=GREY, linewidth=0.6, label="other cycles")
    for own, own_cycles in path.lags[:MOST_EVENTS_DRAWN]:
        if isinstance(own_cycles, int):
            axes.plot(own.period, own.velocity(own_cycles), color=SKY, label="chosen branch")
    shown = lag.velocity(cycles + BRANCHES)[len(BRANCHES) // 2 :]
    shown = shown[np.isfinite(shown).any(axis=1)][0]
    for curve in path.curves:
        if curve.velocity == "phase":
            _draw_curve(axes, curve)
            shown = curve.value
    limits = np.nanmin(shown) / VELOCITY_MARGIN**0.5, np.nanmax(shown) * VELOCITY_MARGIN**0.5
    axes.set(xlabel="Period (s)", ylabel="Phase velocity (km/s)", ylim=limits)
    plain_log(axes.xaxis)


def _draw_curve(axes: Any, curve: Curve) -> None:
    style = {"color": COLOURS[curve.velocity], "markersize": 3, "elinewidth": 0.8, "zorder": 3}
    axes.errorbar(
        curve.period,
        curve.value,
        curve.error,
        fmt="o",
        label=f"{curve.velocity}, as written",
        **style,
    )


def overview(paths: list[Path]) -> Plot:
    curves = [curve for path in paths for curve in path.curves]
    kinds = sorted({(curve.wave, curve.velocity) for curve in curves})
    figure, row = panels(1, len(kinds), width=1.5 + 3.3 * len(kinds), height=4.0, sharey=True)
    for axes, kind in zip(row, kinds):
        lines = [
            np.column_stack([c.period, c.value]) for c in curves if (c.wave, c.velocity) == kind
        ]
        faint = float(np.clip(5 / len(lines) ** 0.7, 0.03, 1))
        axes.add_collection(
            LineCollection(lines, color=COLOURS[kind[1]], alpha=faint, linewidths=1)
        )
        axes.autoscale()
        points = np.concatenate(lines)
        axes.set(xlabel="Period (s)", xlim=(points[:, 0].min() / 1.05, points[:, 0].max() * 1.05))
        axes.set_title(f"{kind[0].capitalize()} {kind[1]}, {len(lines):,} of {len(paths):,} paths")
        plain_log(axes.xaxis)
    row[0].set_ylabel("Velocity (km/s)")
    return Plot("curves", "", figure)
