"""Figures of picks and hypocentres in the best model."""

from collections.abc import Iterator

import numpy as np
from matplotlib.collections import LineCollection

from gpuinv.arrays import Array
from gpuinv.backends.reference.first_arrival import first_arrival
from gpuinv.problems.pick_screening import pairs
from gpuinv.problems.picks import LAG, P, S
from gpuinv.report.style import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    RED,
    Drawn,
    as_map,
    legend_below,
    panels,
    unwrapped,
)
from gpuinv.view import View

PATHS = {"Pg": (BLUE, "o"), "P*": (GREEN, "s"), "Pn": (ORANGE, "^")}
MOST_STATIONS = 60
MOST_PICKS = 20000


def figures(view: View) -> Iterator[Drawn]:
    yield _map(view)
    if (view.problem.observations.pick_phase[view.problem.observations.used] != LAG).any():
        yield _reduced_times(view)
    yield _residuals(view)
    if view.result["wadati"]:
        yield _wadati(view)


def _some(which: Array) -> Array:
    chosen = np.flatnonzero(which)
    return chosen[:: -(-len(chosen) // MOST_PICKS) or 1]


def _paths(view: View) -> dict[str, Array]:
    refractor, mantle = view.arrays["pick_refractor"], max(view.arrays["model"].shape[1] - 1, 1)
    return dict(
        zip(PATHS, (refractor == 0, (refractor > 0) & (refractor < mantle), refractor == mantle))
    )


def _of_picks(view: View, name: str) -> Array:
    """A column of the located events, for each pick."""
    picks = view.problem.observations
    column = np.full(len(picks.event_name), np.nan)
    column[view.arrays["event_event"]] = view.arrays[f"event_{name}"]
    return column[picks.pick_event]


def _map(view: View) -> Drawn:
    picks, (figure, (axes,)) = view.problem.observations, panels(height=5.2)
    stations = np.unique(picks.pick_station[picks.used])
    middle = picks.station_longitude[stations[0]]
    places = np.column_stack([unwrapped(picks.station_longitude, middle), picks.station_latitude])
    sources = np.column_stack(
        [unwrapped(_of_picks(view, "longitude"), middle), _of_picks(view, "latitude")]
    )
    for name, own in reversed(_paths(view).items()):
        rays = _some(own & (picks.pick_phase != S))
        ends = np.stack([sources[rays], places[picks.pick_station[rays]]], axis=1)
        axes.add_collection(
            LineCollection(
                list(ends),
                color=PATHS[name][0],
                linewidths=0.6,
                alpha=0.6,
                label=f"{name} ({view.result['rays'][name]:,})",
                rasterized=True,
            )
        )
    axes.plot(
        unwrapped(view.arrays["event_longitude"], middle),
        view.arrays["event_latitude"],
        "o",
        color=RED,
        markersize=3.5,
        markeredgecolor="white",
        markeredgewidth=0.4,
        label="event",
    )
    axes.plot(*places[stations].T, "^", color="black", markersize=6, label="station")
    for station in stations if len(stations) <= 40 else ():
        axes.annotate(
            picks.station_name[station][:12],
            places[station],
            xytext=(4, 3),
            textcoords="offset points",
            fontsize=7,
        )
    as_map(axes, places[stations, 1])
    legend_below(figure, axes)
    return Drawn(
        "map",
        "Stations, relocated events, and the path of each first P arrival in the best model.",
        figure,
    )


def _reduced_times(view: View) -> Drawn:
    picks, arrays, (tops, vp, vs) = view.problem.observations, view.arrays, view.arrays["model"]
    phases = [phase for phase in (P, S) if (picks.used & (picks.pick_phase == phase)).any()]
    figure, axes = panels(len(phases), 1, height=1.2 + 2.1 * len(phases), sharex=True)
    reach, depth = (
        np.linspace(0, 1.03 * np.nanmax(arrays["pick_distance"]), 400),
        np.median(arrays["event_depth_km"]),
    )
    for own, phase in zip(axes, phases):
        speeds = (vp, vs)[phase]
        layer = max(arrays["pick_refractor"].max(), np.searchsorted(tops[1:], depth))
        reduction = round(speeds[layer], 1)
        for name, path in _paths(view).items():
            chosen = _some(path & (picks.pick_phase == phase))
            distance = arrays["pick_distance"][chosen]
            label = {"Pg": "direct", "P*": "crustal head wave", "Pn": "mantle head wave"}[name]
            own.plot(
                distance,
                arrays["pick_traveltime"][chosen] - distance / reduction,
                PATHS[name][1],
                color=PATHS[name][0],
                markersize=3,
                alpha=0.8,
                markeredgewidth=0,
                label=label,
                rasterized=True,
            )
        layers = [np.tile(row[:, None], len(reach)) for row in (tops, 1 / speeds)]
        curve = first_arrival(layers[0], layers[1], reach, 0 * reach + depth, 0 * reach).time
        own.plot(
            reach,
            curve - reach / reduction,
            "k",
            linewidth=1,
            label=f"model, source at {depth:.1f} km",
        )
        own.set_ylabel(f"{'PS'[phase]} time − distance/{reduction:g} (s)")
    axes[-1].set(xlabel="Distance (km)", xlim=(0, reach[-1]))
    legend_below(figure, *axes)
    return Drawn(
        "traveltimes",
        "Reduced traveltimes. The curve is for the median depth, so deeper and "
        "shallower events lie off it.",
        figure,
    )


def _residuals(view: View) -> Drawn:
    picks, residual = view.problem.observations, view.arrays["pick_residual"]
    figure, (by_distance, by_station) = panels(2, 1, height=5.2, sharey=True)
    counts = np.bincount(picks.pick_station[picks.used], minlength=len(picks.station_name))
    busiest = [s for s in np.argsort(-counts, kind="stable")[:MOST_STATIONS] if counts[s]]
    place = np.full(len(counts), np.nan)
    place[sorted(busiest, key=picks.station_name.__getitem__)] = np.arange(len(busiest))
    for phase, (name, colour, marker, shift) in enumerate(
        (("P", BLUE, "o", -0.18), ("S", ORANGE, "s", 0.18), ("S−P", GREEN, "^", 0))
    ):
        if len(chosen := _some(picks.used & (picks.pick_phase == phase))):
            style = {
                "color": colour,
                "markersize": 2.6,
                "alpha": 0.7,
                "markeredgewidth": 0,
                "rasterized": True,
            }
            by_distance.plot(
                view.arrays["pick_distance"][chosen], residual[chosen], marker, label=name, **style
            )
            by_station.plot(
                place[picks.pick_station[chosen]] + shift, residual[chosen], marker, **style
            )
    for own in (by_distance, by_station):
        own.axhline(0, color=GREY, linewidth=0.8)
        own.set_ylabel("Observed − predicted (s)")
    by_distance.set_xlabel("Distance (km)")
    by_station.set_xticks(
        place[busiest], [name[:12] for name in picks.station_name[busiest]], rotation=90, fontsize=7
    )
    legend_below(figure, by_distance)
    return Drawn(
        "residuals",
        "Residuals by distance and by station"
        + (f" (the {MOST_STATIONS} busiest)." if (counts > 0).sum() > MOST_STATIONS else "."),
        figure,
    )


def _wadati(view: View) -> Drawn:
    picks, check, (figure, (axes,)) = (
        view.problem.observations,
        view.result["wadati"],
        panels(width=5.2, height=4.0),
    )
    p, s = pairs(picks)
    travel = view.arrays["pick_traveltime"][p]
    axes.plot(
        travel,
        picks.pick_time[s] - picks.pick_time[p],
        "o",
        color=BLUE,
        markersize=3,
        alpha=0.7,
        markeredgewidth=0,
        rasterized=True,
    )
    ends = np.array([0, 1.03 * travel.max()])
    axes.plot(
        ends,
        (check["vpvs"] - 1) * ends,
        "k",
        linewidth=1,
        label=f"Wadati: Vp/Vs = {check['vpvs']:.3f} ± {check['error']:.3f}",
    )
    if ratio := view.result["best"]["parameters"].get("vpvs"):
        axes.plot(
            ends, (ratio - 1) * ends, "--", color=RED, linewidth=1, label=f"best model: {ratio:g}"
        )
    axes.set(xlabel="P traveltime (s)", ylabel="S−P (s)", xlim=ends)
    axes.legend()
    return Drawn(
        "wadati",
        "Wadati diagram. Its slope is fitted with a free origin time for each event, so it "
        "does not depend on the model.",
        figure,
    )
