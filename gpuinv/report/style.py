"""What all figures share. The colours are Okabe & Ito's, for colour-blind readers."""

import io
import warnings
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from gpuinv.arrays import Array

BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#D55E00",
    "#CC79A7",
    "#56B4E9",
    "#999999",
)
MISFITS = "viridis"
STYLE: Any = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 9,
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": f"cycler(color={[BLUE, ORANGE, GREEN, RED, PURPLE, SKY]})",
    "legend.frameon": False,
    "legend.fontsize": 8,
    "lines.linewidth": 1.3,
    "pdf.fonttype": 42,
    # Names are text, whatever they contain.
    "text.parse_math": False,
}


@dataclass(frozen=True)
class Drawn:
    name: str
    caption: str
    figure: Figure

    def saved(self, form: str, dpi: int = 300) -> bytes:
        stream = io.BytesIO()
        with matplotlib.rc_context(STYLE), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            self.figure.savefig(stream, format=form, dpi=dpi)
        return stream.getvalue()


def panels(
    rows: int = 1, columns: int = 1, width: float = 7.0, height: float = 4.0, **options: Any
) -> tuple[Figure, Any]:
    """A figure and its axes, as a flat array."""
    figure = Figure((width, height), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options).ravel()


def tiled(count: int, height: float = 1.9, **options: Any) -> tuple[Figure, Any]:
    columns = min(count, 3 if count <= 9 else 4)
    rows = -(-count // columns)
    figure, axes = panels(rows, columns, 7.0, 0.6 + height * rows, **options)
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def legend_below(figure: Figure, *axes: Any, columns: int = 5) -> None:
    entries = {
        label: handle for own in axes for handle, label in zip(*own.get_legend_handles_labels())
    }
    legend = figure.legend(
        entries.values(), entries.keys(), loc="outside lower center", ncols=columns
    )
    # What is drawn faint and fine by the thousand must be plain in the key.
    for handle in legend.legend_handles:
        if isinstance(handle, Line2D):
            handle.set(alpha=1, linewidth=max(handle.get_linewidth(), 1.3))
            handle.set_markersize(
                max(handle.get_markersize(), 9 if handle.get_marker() == "." else 5)
            )


def mark_best(axes: Any, *place: Any, label: str = "best") -> None:
    axes.plot(
        *place,
        "*",
        color=RED,
        markersize=11,
        markeredgecolor="white",
        markeredgewidth=0.6,
        label=label,
        zorder=6,
        clip_on=False,
    )


def plain_log(axis: Any) -> None:
    """A logarithmic axis that is labelled with ordinary numbers."""
    from matplotlib import ticker

    getattr(axis.axes, f"set_{axis.axis_name}scale")("log")
    low, high = sorted(axis.get_view_interval())
    subs = (1,) if high > 300 * low else (1, 2, 5) if high > 8 * low else (1, 1.5, 2, 3, 4, 5, 7)
    axis.set_major_locator(
        ticker.LogLocator(subs=subs) if high > 2.5 * low else ticker.MaxNLocator(5)
    )
    axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:,.10g}"))
    axis.set_minor_formatter(ticker.NullFormatter())


def as_map(axes: Any, latitude: Array) -> None:
    axes.set_aspect(1 / max(np.cos(np.radians(np.nanmean(latitude))), 0.05), adjustable="datalim")
    axes.set(xlabel="Longitude (°)", ylabel="Latitude (°)")
    axes.spines[:].set_visible(True)


def unwrapped(longitude: Array, about: float) -> Array:
    """So that a network across the date line stays in one piece."""
    return (longitude - about + 180) % 360 - 180 + about
