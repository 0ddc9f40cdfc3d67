"""Figures of fixed layers with their bounds and rays, and of the station corrections."""

from collections.abc import Iterator

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.data.picks.fixed_layers import FixedLayers
from gpuinv.data.picks.observations import P, Picks, S
from gpuinv.data.picks.resolution import LayerDetails
from gpuinv.output.report.style import (
    BLUE,
    GREY,
    VIOLET,
    Plot,
    as_map,
    legend_below,
    panels,
    unwrapped,
)
from gpuinv.output.view import View

COLOURS = {"P": BLUE, "S": VIOLET}
# The half-space is drawn this share of the whole depth thick, and at least this many km.
HALF_SPACE_SHARE, LEAST_HALF_SPACE = 0.2, 1.0


def model_figures(picks: Picks, view: View) -> Iterator[Plot]:
    layers = view.problem.parameterisation
    if isinstance(layers, FixedLayers):
        yield _layers(layers, view)
    if "station_delay" in view.arrays:
        yield _corrections(picks, view.arrays["station_delay"], view.arrays["station_delay_error"])


def _layers(layers: FixedLayers, view: View) -> Plot:
    figure, (speeds, rays) = panels(1, 2, height=5.0, sharey=True, width_ratios=[3, 1])
    speeds.use_sticky_edges = False
    tops = layers.tops
    edges = np.append(tops, tops[-1] + max(HALF_SPACE_SHARE * np.ptp(tops), LEAST_HALF_SPACE))
    best = view.details(LayerDetails).layers
    start = layers.earths(layers.start[None])
    across = {"edges": edges, "orientation": "horizontal"}
    for wave, colour in COLOURS.items():
        name = f"v{wave.lower()}"
        names = [f"{name}{layer}" for layer in range(1, len(tops) + 1)]
        mean, deviation = np.transpose([view.spread(key) for key in names])
        low, high = mean - 2 * deviation, mean + 2 * deviation
        speeds.stairs(high, baseline=low, fill=True, color=colour, alpha=0.25, **across)
        label = "start" if wave == "S" else None
        speeds.stairs(
            getattr(start, name)[0], baseline=None, color=GREY, ls=":", label=label, **across
        )
        found = [getattr(layer, name) for layer in best]
        speeds.stairs(found, baseline=None, color=colour, label=name.capitalize(), **across)
        counts = [getattr(layer, f"{wave.lower()}_rays") for layer in best]
        rays.stairs(counts, color=colour, **across)
    speeds.set(xlabel="Velocity (km/s)", ylabel="Depth below sea level (km)", ylim=edges[[-1, 0]])
    rays.set(xlabel="Rays in the layer")
    legend_below(figure, speeds)
    caption = (
        f"The {view.model_label} model, two deviations about the mean of the {view.others_label}, "
        "and the rays."
    )
    return Plot("layers", caption, figure)


def _corrections(picks: Picks, delays: Array, errors: Array) -> Plot:
    in_use = np.bincount(picks.pick_station[picks.used], minlength=len(delays)) > 0
    phases = [phase for phase in (P, S) if delays[in_use, phase].any()] or [P]
    figure, row = panels(1, len(phases), height=4.2)
    longitude = unwrapped(picks.station_longitude, picks.station_longitude[in_use][0])
    for axes, phase in zip(row, phases):
        shown = in_use & (delays[:, phase] != 0)
        delay = delays[shown, phase]
        largest = np.abs(delay).max(initial=0.01)
        doubtful = np.abs(delay) < 2 * errors[shown, phase]
        dots = axes.scatter(
            longitude[shown],
            picks.station_latitude[shown],
            c=delay,
            s=np.where(doubtful, 25, 90),
            cmap="RdBu_r",
            vmin=-largest,
            vmax=largest,
            edgecolors="black",
            linewidths=0.5,
        )
        axes.plot(longitude[in_use], picks.station_latitude[in_use], "k,")
        as_map(axes, picks.station_latitude[in_use])
        figure.colorbar(dots, ax=axes, location="bottom", label=f"{'PS'[phase]} correction (s)")
    caption = "Station corrections: red is late. A small dot is within two errors of zero."
    return Plot("corrections", caption, figure)
