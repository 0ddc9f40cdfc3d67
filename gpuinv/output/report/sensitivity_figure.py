"""At which depths each data set is sensitive to the representative model."""

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.quantities import display_unit
from gpuinv.earth import profiles
from gpuinv.earth.whole_earths import WholeEarths
from gpuinv.output.report.style import Plot, legend_below, panels
from gpuinv.output.view import View
from gpuinv.posterior.likelihood import Likelihood

CELLS = 24
# Vp and Vs of each cell are raised and lowered by this share.
CHANGE = 0.02


def sensitivity(view: View) -> Plot:
    earth = view.earth
    top = earth.thickness[0, 0] * earth.under_water[0]
    extent = profiles.depth_shown(earth.interfaces - top) if earth.max_layers > 1 else 0
    edges = top + (extent or 1.0) * np.linspace(0, 1, CELLS + 1) ** 1.7
    layers, cell = _cut(earth.layers[0], edges)
    models = np.tile(layers, (2 * CELLS + 1, 1, 1))
    for number in range(CELLS):
        models[number, cell == number, 1:3] *= 1 + CHANGE
        models[CELLS + number, cell == number, 1:3] *= 1 - CHANGE
    whole = WholeEarths(lattice=view.problem.lattice, max_layers=len(layers), water=bool(top))
    likelihood = Likelihood(view.problem, whole, scaled=False, as_observed=True)
    misfits = likelihood.misfits(models.reshape(len(models), -1))
    with np.errstate(invalid="ignore"):
        curvature = misfits[:CELLS] + misfits[CELLS:-1] - 2 * misfits[-1]
    strength = np.sqrt(np.nan_to_num(curvature, posinf=0).clip(0)) / np.diff(edges)[:, None]

    figure, (axes,) = panels(width=4.8, height=4.6)
    scale, unit = display_unit("km", view.near_surface)
    for target, column in zip(view.problem.targets, strength.T):
        share = column / max(column.max(), np.finfo(float).tiny)
        label = target.name.replace("_", " ")
        axes.stairs(
            share,
            scale * edges,
            orientation="horizontal",
            baseline=None,
            label=label,
            linewidth=1.3,
        )
    axes.set(xlabel="Sensitivity per unit depth, over its largest", ylabel=f"Depth ({unit})")
    axes.set(ylim=scale * edges[[-1, 0]], xlim=(0, 1.03))
    legend_below(figure, axes, columns=3)
    caption = (
        f"How far {CHANGE:.0%} more Vp and Vs at each depth moves each data set's predictions."
    )
    return Plot("sensitivity", caption, figure)


def _cut(layers: Array, edges: Array) -> tuple[Array, Array]:
    """The same Earth with an interface at each edge, and the cell of each of its layers."""
    tops = np.append(0, np.cumsum(layers[:-1, 0]))
    cuts = np.union1d(tops, edges)
    finer = layers[np.searchsorted(tops, cuts, side="right") - 1]
    finer[:, 0] = np.diff(cuts, append=cuts[-1])
    return finer, np.searchsorted(edges, cuts, side="right") - 1
