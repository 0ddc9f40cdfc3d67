"""A picture of each map: its values, its errors, the density of its paths, and a checkerboard."""

from collections.abc import Iterator

import matplotlib
import numpy as np

from gpuinv.measure.tomography.mapping import Tomography
from gpuinv.output.report.style import NARROWEST_DEGREE, STYLE, Plot, panels

PANELS = (
    ("Velocity (km/s)", "RdYlBu"),
    ("Error, one deviation (km/s)", "viridis"),
    ("Paths through the cell", "magma_r"),
    ("Recovered checkerboard of ±1", "PuOr"),
)
WIDTH, DOTS_PER_INCH = 9.5, 100
# More stations would hide the map.
MOST_STATIONS = 400


def pictures(made: Tomography) -> Iterator[bytes]:
    """Yields a PNG for each map. One figure serves them all, since laying one out is slow."""
    cells = made.cells
    north, east = cells.edges()
    narrowing = max(np.cos(np.radians(north.mean())), NARROWEST_DEGREE)
    shape = np.clip(np.ptp(north) / (np.ptp(east) * narrowing), 0.35, 1.3)
    with matplotlib.rc_context(STYLE):
        figure, axes = panels(2, 2, WIDTH, 1.2 + 0.75 * WIDTH * shape, sharex=True, sharey=True)
        title, meshes, stations = figure.suptitle("Map"), [], []
        for panel, (label, colours) in zip(axes, PANELS):
            meshes.append(
                panel.pcolormesh(east, north, cells.as_grid(cells.areas * 0), cmap=colours)
            )
            figure.colorbar(meshes[-1], ax=panel, pad=0.02, shrink=0.85)
            stations += panel.plot([], [], "k^", markersize=2.5, markeredgewidth=0)
            panel.set(
                title=label, aspect=1 / narrowing, xlabel="Longitude (°)", ylabel="Latitude (°)"
            )
            panel.spines[:].set_visible(True)
            panel.label_outer()
        # The widest labels that a scale can have keep their room.
        for mesh in meshes:
            mesh.set_clim(-0.0012, 0.0012)
        figure.draw_without_rendering()
        figure.set_layout_engine("none")
    for own in made.maps:
        found = own.found
        layers = (
            found.value,
            found.error,
            np.where(found.crossings, found.crossings, np.nan),
            found.checkerboard,
        )
        for mesh, values in zip(meshes, layers):
            mesh.set_array(cells.as_grid(values))
            mesh.set_clim(np.nanmin(values), np.nanmax(values))
        meshes[-1].set_clim(-1, 1)
        places = np.unique(own.paths.ends.reshape(-1, 2), axis=0)
        places = places[: len(places) * (len(places) <= MOST_STATIONS)]
        for marks in stations:
            marks.set_data((places[:, 1] - cells.west) % 360 + cells.west, places[:, 0])
        axes[-1].set_title(
            f"{PANELS[-1][0]}, in squares of {found.square * cells.steps[0]:g}°", size=9
        )
        title.set_text(
            f"{own.name}: {len(own.paths):,} paths, {found.variance_reduction:.0%} of their "
            "variance explained. White is not resolved."
        )
        yield Plot("map", "", figure).saved("png", DOTS_PER_INCH)
