"""The acceptable models as velocity against depth."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize

from gpuinv.common.arrays import Array
from gpuinv.common.quantities import display_unit
from gpuinv.earth.profiles import at_depths, weighted_spread
from gpuinv.output.report.style import (
    GREY,
    LEAST_MISFIT_RANGE,
    MISFITS,
    RED,
    TRUE,
    Plot,
    legend_below,
    panels,
)
from gpuinv.output.view import ScoredModels, SearchView

# More lines than this only cover each other.
MOST_LINES = 1200
# The depths at which a panel's mean is drawn.
DEPTHS = 400
# The figure reaches a little below the half-space of nearly every model, or this deep, in km, if
# there is only a half-space.
NEARLY_ALL = 0.95
BELOW_HALF_SPACE = 1.25
DEPTH_WITHOUT_LAYERS = 50.0
# A close-up reaches a little below the Moho, or below this share of the whole depth. It is drawn
# only if it is less than this share of the whole.
BELOW_MOHO = 1.6
SHALLOW_SHARE = 0.1
LARGEST_CLOSE_UP = 0.5
# Beside the profiles: a share of their range, and a least one in km/s.
MARGIN_SHARE = 0.1
LEAST_MARGIN = 1e-3


@dataclass(frozen=True)
class _Profiles:
    # (models, layers − 1) and (models, layers).
    interfaces: Array
    velocities: Array

    @classmethod
    def of(cls, view: SearchView, values: Array) -> "_Profiles":
        """In the parameterisation's main velocity, from the datum down."""
        earths = view.earths(values)
        shows_vs = view.problem.parameterisation.main_velocity == "Vs"
        return cls(earths.interfaces.clip(0), earths.vs if shows_vs else earths.vp)

    def staircases(self, deepest: float) -> Array:
        """(models, corners, 2) of velocity and depth."""
        models = len(self.velocities)
        bottom = max(deepest, self.interfaces.max(initial=0))
        depths = np.column_stack(
            [np.zeros(models), self.interfaces.repeat(2, axis=1), np.full(models, bottom)]
        )
        return np.stack([self.velocities.repeat(2, axis=1), depths], axis=-1)


@dataclass(frozen=True)
class _Drawing:
    """What the panels share."""

    view: SearchView
    acceptable: _Profiles
    # Those of the acceptable models that get a line.
    shown: ScoredModels
    deepest: float

    @property
    def unit(self) -> str:
        return display_unit("km", self.view.near_surface)[1]

    @property
    def per_km(self) -> int:
        return display_unit("km", self.view.near_surface)[0]

    def panel(self, axes: Any, bottom: float) -> LineCollection:
        """Returns the models' lines, for the colour bar."""
        depths = np.linspace(0, bottom, DEPTHS)
        velocities = at_depths(self.acceptable.interfaces, self.acceptable.velocities, depths)
        lines = self._models(axes)
        self._mean(axes, velocities, depths)
        self._best_and_true(axes)
        self._beyond_the_data(axes, bottom)
        margin = MARGIN_SHARE * np.ptp(velocities) + LEAST_MARGIN
        axes.set(
            xlabel=f"{self.view.problem.parameterisation.main_velocity} ({self.unit}/s)",
            ylabel=f"Depth ({self.unit})",
            ylim=(self.per_km * bottom, 0),
            xlim=self.per_km * np.array([velocities.min() - margin, velocities.max() + margin]),
        )
        return lines

    def _staircases(self, values: Array) -> Array:
        return self.per_km * _Profiles.of(self.view, values).staircases(self.deepest)

    def _models(self, axes: Any) -> LineCollection:
        misfits = self.view.acceptable.scores[:, 0]
        least = misfits.min()
        lines = LineCollection(
            list(self._staircases(self.shown.values)),
            array=self.shown.scores[:, 0],
            cmap=MISFITS,
            norm=Normalize(least, max(misfits.max(), least + LEAST_MISFIT_RANGE)),
            linewidths=0.6,
            alpha=0.45,
            rasterized=True,
        )
        axes.add_collection(lines)
        return lines

    def _mean(self, axes: Any, velocities: Array, depths: Array) -> None:
        weights = self.view.problem.model_weights(self.view.acceptable.scores)
        mean, deviation = weighted_spread(velocities, weights)
        band = np.column_stack([mean - deviation, mean + deviation])
        scale = self.per_km
        axes.plot(scale * mean, scale * depths, "k", linewidth=1.8, label="mean")
        axes.plot(scale * band, scale * depths, "k:", linewidth=1.1, label="± deviation")

    def _best_and_true(self, axes: Any) -> None:
        (best,) = self._staircases(self.view.best[None])
        axes.plot(*best.T, color=RED, label="best")
        truth = self.view.result.truth or {}
        names = self.view.problem.names
        if all(name in truth for name in names):
            (true,) = self._staircases(np.array([[truth[name] for name in names]]))
            axes.plot(*true.T, color=TRUE, linestyle="--", linewidth=1.6, label="true")

    def _beyond_the_data(self, axes: Any, bottom: float) -> None:
        blind_below = self.view.findings.details.get("blind_below_km")
        if blind_below and blind_below < bottom:
            axes.axhspan(
                self.per_km * blind_below,
                self.per_km * bottom,
                facecolor="white",
                edgecolor=GREY,
                alpha=0.6,
                hatch="//",
                label="beyond the data",
                zorder=3,
            )


def profiles(view: SearchView) -> Plot:
    acceptable = _Profiles.of(view, view.acceptable.values)
    deepest = DEPTH_WITHOUT_LAYERS
    if acceptable.interfaces.size:
        deepest = BELOW_HALF_SPACE * float(np.quantile(acceptable.interfaces[:, -1], NEARLY_ALL))
    drawing = _Drawing(view, acceptable, view.acceptable.fewer(MOST_LINES), deepest)
    bottoms = _panel_bottoms(view, deepest)
    figure, all_axes = panels(1, len(bottoms), 7.0 if len(bottoms) > 1 else 5.4, 5.0)
    lines = [drawing.panel(axes, bottom) for axes, bottom in zip(all_axes, bottoms)]
    bar: Any = figure.colorbar(lines[-1], ax=all_axes, label=view.misfit_label, shrink=0.7)
    bar.solids.set_alpha(1)
    legend_below(figure, *all_axes)
    caption = (
        f"Acceptable profiles, shaded by misfit ({len(drawing.shown.values):,} of "
        f"{view.search.ensemble.count:,}), with their weighted mean. "
        f"{view.problem.parameterisation.nominal}"
    )
    return Plot("profiles", caption.rstrip(), figure)


def _panel_bottoms(view: SearchView, deepest: float) -> list[float]:
    """Models of Vs have thin layers near the surface, which get a close-up."""
    close_up = BELOW_MOHO * view.search.ensemble.mean.get("moho", SHALLOW_SHARE * deepest)
    shows_vs = view.problem.parameterisation.main_velocity == "Vs"
    if shows_vs and close_up < LARGEST_CLOSE_UP * deepest:
        return [close_up, deepest]
    return [deepest]
