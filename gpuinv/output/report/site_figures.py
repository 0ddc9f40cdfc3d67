"""The picture of many sites: a section along a line, or maps of a network."""

from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
import xarray

from gpuinv.common.arrays import Array
from gpuinv.common.geodesy import EARTH_RADIUS_KM, unit_vectors
from gpuinv.common.quantities import NEAR_SURFACE, display_unit
from gpuinv.output.many_sites import inverted, shown_parameters
from gpuinv.output.report.style import (
    DOUBTFUL,
    RED,
    STYLE,
    Plot,
    as_map,
    draw_stations,
    legend_below,
    panels,
    unwrapped,
)
from gpuinv.output.site_model import site_model
from gpuinv.output.summary import Json, quantity_of
from gpuinv.runs.run_file import RunFile

# Sites lie on a line if they stray from it by less than this share of its length.
STRAIGHT = 0.05
# A section ends this many times deeper than most sites resolve. A crust's ends at this depth in km.
BELOW_RESOLVED, DEEPEST_CRUSTAL = 1.15, 100.0
# Of the values, these percentiles set the ends of a scale of colour.
COLOUR_ENDS = (1, 99)
# Up to this many sites without a position are named along the axis.
MOST_NAMED = 30
WIDTH = 9.0
# The radius of a station's symbol that takes a click, as a share of the figure's width.
REACH = 0.011


@dataclass(frozen=True)
class Overview:
    plot: Plot
    # Where a click picks a site: its number, then left, top, width and height as shares.
    targets: list[tuple[int, float, float, float, float]]


@dataclass(frozen=True)
class _Scale:
    """The run, with the units in which it is shown."""

    summary: Json
    near_surface: bool

    def shown(self, values: Any, unit: str) -> Array:
        return display_unit(unit, self.near_surface)[0] * np.asarray(values, float)

    def label(self, name: str, unit: str) -> str:
        return f"{name} ({display_unit(unit, self.near_surface)[1]})" if unit else name

    def parameter(self, model: xarray.Dataset, name: str) -> tuple[Array, str, Array]:
        """Its 5, 50 and 95 % quantiles at each site, its label, and where it is established."""
        quantity = quantity_of(self.summary, name)
        rows = [model[name + ending] for ending in ("_q05", "", "_q95")]
        established = ((model[f"{name}_resolved"] == 1) & (model.converged == 1)).values
        label = self.label(quantity.label or name, quantity.unit)
        return self.shown(rows, quantity.unit), label, established


def overview_of(file: RunFile) -> Overview | None:
    """None until a site has a result."""
    results = inverted(file.summary)
    if not results:
        return None
    model, scale = site_model(file), _Scale(file.summary, results[0]["scale"] == NEAR_SURFACE)
    along, label = _along_line(model, scale)
    with matplotlib.rc_context(STYLE):
        if along is None and shown_parameters(file.summary):
            return _maps(model, scale)
        return _section(model, scale, along, label)


def _plane(model: xarray.Dataset) -> Array | None:
    """(sites, axes) in km, or None if the sites have no position."""
    if "x" in model.coords and "y" in model.coords:
        return np.column_stack([model.x, model.y])
    if "latitude" in model.coords:
        return EARTH_RADIUS_KM * unit_vectors(model.longitude.values, model.latitude.values)
    return None


def _along_line(model: xarray.Dataset, scale: _Scale) -> tuple[Array | None, str]:
    """Each site's place on the section's axis, and that axis's label. None calls for a map."""
    count, plane = model.sizes["site"], _plane(model)
    if "chainage" in model.coords and len({*model.chainage.dropna("site").values}) == count:
        return scale.shown(model.chainage, "km"), scale.label("Chainage", "km")
    if plane is None or np.isnan(plane).any(axis=1).mean() > 1 / 2:
        return np.arange(1.0, count + 1), ""
    if np.isnan(plane).any():
        return None, ""
    centred = plane - plane.mean(axis=0)
    _, sizes, axes = np.linalg.svd(centred, full_matrices=False)
    along = centred @ axes[0] * (1 if (centred[-1] - centred[0]) @ axes[0] >= 0 else -1)
    if sizes[1:].sum() > STRAIGHT * sizes[0] or len({*along}) < count:
        return None, ""
    return scale.shown(along - along.min(), "km"), scale.label("Distance along the line", "km")


def _edges(centres: Array) -> Array:
    """Halfway between rising centres, and as far again beyond the ends."""
    if len(centres) == 1:
        return centres + [-0.5, 0.5]
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


def _section(model: xarray.Dataset, scale: _Scale, along: Array | None, label: str) -> Overview:
    along = np.arange(1.0, model.sizes["site"] + 1) if along is None else along
    order, names = along.argsort(), shown_parameters(scale.summary)[:1]
    model, along = model.isel(site=order), along[order]
    figure, axes = panels(
        len(names) + 2, 1, WIDTH, 7.5, sharex=True, height_ratios=[0.6] * len(names) + [1, 1]
    )
    for panel, name in zip(axes, names):
        _draw_parameter(panel, along, *scale.parameter(model, name))
    speeds = scale.shown(model.vs_q50, "km/s"), scale.label("Median Vs", "km/s"), "RdYlBu"
    widths = 50 * (model.vs_q95 - model.vs_q05) / model.vs_q50.where(model.vs_q50 > 0)
    uncertainty = widths.values, "Half the 90 % range (% of Vs)", "viridis"
    for panel, layer in zip(axes[-2:], (speeds, uncertainty)):
        _draw_section(panel, model, scale, _edges(along), *layer)
    axes[-1].set(xlabel=label or "Site, in the order of the input", xlim=_edges(along)[[0, -1]])
    if not label and len(along) <= MOST_NAMED:
        axes[-1].set_xticks(along, model.site.values, rotation=90)
        axes[-1].set_xlabel("")
    legend_below(figure, *axes)
    figure.draw_without_rendering()
    across = (axes[-1].transData + figure.transFigure.inverted()).transform
    lefts = across(np.column_stack([_edges(along), np.zeros(len(along) + 1)]))[:, 0]
    top, bottom = 1 - axes[0].get_position().y1, 1 - axes[-1].get_position().y0
    targets = [(int(n), a, top, b - a, bottom - top) for n, a, b in zip(order, lefts, lefts[1:])]
    caption = "Vs and its uncertainty under each site. Grey is not resolved, or has not converged."
    return Overview(Plot("section", caption, figure), targets)


def _draw_parameter(panel: Any, along: Array, rows: Array, label: str, established: Array) -> None:
    low, middle, high = rows
    for chosen, colour, name in (
        (established, RED, "with 90 % bounds"),
        (~established, "0.6", "in doubt"),
    ):
        if np.isfinite(middle[chosen]).any():
            panel.vlines(along[chosen], low[chosen], high[chosen], colour, linewidth=1, alpha=0.6)
            text = f"{label.partition(' (')[0]} {name}"
            panel.plot(along[chosen], middle[chosen], "o", color=colour, markersize=3, label=text)
    panel.set_ylabel(label)
    panel.yaxis.set_inverted("depth" in label)


def _draw_section(
    panel: Any,
    model: xarray.Dataset,
    scale: _Scale,
    edges: Array,
    values: Array,
    label: str,
    colours: str,
) -> None:
    resolved = (model.resolved == 1).values & (model.converged == 1).values[:, None]
    bottoms = np.where(resolved, model.depth.values, 0).max(axis=1)
    deepest = BELOW_RESOLVED * np.quantile(bottoms, 0.75) or float(model.depth[-1])
    shown = model.depth.values <= min(deepest, np.inf if scale.near_surface else DEEPEST_CRUSTAL)
    values, resolved = values[:, shown], resolved[:, shown]
    depths = np.tile(_edges(model.depth.values[shown]).clip(0), (2 * len(values), 1))
    has_relief = (
        scale.near_surface and "elevation" in model.coords and model.elevation.notnull().all()
    )
    heights = depths
    if has_relief:
        # At sea the elevation is the floor's, and depths count from the water's surface.
        surface = model.elevation + (model.water.fillna(0) if "water" in model.coords else 0)
        heights = surface.values.repeat(2)[:, None] - depths
    # Each site is a column of its own, with a gap of no width before the next.
    corners = np.broadcast_to(edges.repeat(2)[1:-1, None], depths.shape), scale.shown(heights, "km")
    cells = np.full((2, 2 * len(values) - 1, shown.sum()), np.nan)
    cells[:, ::2] = np.where(resolved, values, np.nan), np.where(values > 0, 1, np.nan)
    ends = np.nanpercentile(cells[0], COLOUR_ENDS) if resolved.any() else (0, 1)
    panel.pcolormesh(
        *corners, cells[1], cmap=matplotlib.colors.ListedColormap([DOUBTFUL]), rasterized=True
    )
    mesh = panel.pcolormesh(
        *corners, cells[0], cmap=colours, vmin=ends[0], vmax=ends[1], rasterized=True
    )
    panel.figure.colorbar(mesh, ax=panel, label=label, pad=0.01, aspect=12, extend="both")
    panel.set_ylabel(scale.label("Elevation" if has_relief else "Depth", "km"))
    panel.yaxis.set_inverted(not has_relief)


def _maps(model: xarray.Dataset, scale: _Scale) -> Overview:
    names = shown_parameters(scale.summary)
    figure, axes = panels(1, len(names), WIDTH, 5.6)
    is_plane = "x" in model.coords and "y" in model.coords
    if is_plane:
        east, north = (scale.shown(model[name], "km") for name in "xy")
    else:
        east = unwrapped(model.longitude.values, float(model.longitude.dropna("site")[0]))
        north = model.latitude.values
    for panel, name in zip(axes, names):
        (_, middle, _), label, established = scale.parameter(model, name)
        colours = "viridis_r" if name == "moho" else "RdYlBu" if name == "vs30" else "plasma"
        draw_stations(panel, east, north, middle, established, label, colours)
        if is_plane:
            panel.set(xlabel=scale.label("x", "km"), ylabel=scale.label("y", "km"))
            panel.set_aspect(1, adjustable="datalim")
        else:
            as_map(panel, north)
    legend_below(figure, *axes)
    figure.draw_without_rendering()
    tall = REACH * WIDTH / figure.get_figheight()
    targets = [
        (site, left - REACH, 1 - up - tall, 2 * REACH, 2 * tall)
        for panel in axes
        for site, (left, up) in enumerate(
            (panel.transData + figure.transFigure.inverted()).transform(
                np.column_stack([east, north])
            )
        )
        if np.isfinite(left + up)
    ]
    caption = "Each site's median. Grey is not resolved, or has not converged."
    return Overview(Plot("network", caption, figure), targets)
