"""A map's model as NetCDF-4 Classic, by the conventions of CF and of EarthScope's EMC."""

import io
import re
from typing import Any

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.data.maps.nodes import MapModel
from gpuinv.data.maps.regular_grid import Grid, grid_of
from gpuinv.errors import InputError
from gpuinv.version import __version__

AXES = {
    "depth": {"long_name": "Depth below the surface", "units": "km", "positive": "down"},
    "latitude": {"long_name": "Latitude", "units": "degrees_north"},
    "longitude": {"long_name": "Longitude", "units": "degrees_east"},
}
# Each has a long name, a name for plots and a unit.
QUANTITIES = {
    "vs": ("Shear-wave velocity", "Vs (km/s)", "km.s-1"),
    "vs_std": ("Standard deviation of Vs", "Vs deviation (km/s)", "km.s-1"),
    "vs_q05": ("5th percentile of Vs", "Vs, 5% (km/s)", "km.s-1"),
    "vs_q50": ("Median of Vs", "Vs, median (km/s)", "km.s-1"),
    "vs_q95": ("95th percentile of Vs", "Vs, 95% (km/s)", "km.s-1"),
    "moho": ("Moho depth below the surface", "Moho (km)", "km"),
    "moho_std": ("Standard deviation of the Moho depth", "Moho deviation (km)", "km"),
    "moho_q05": ("5th percentile of the Moho depth", "Moho, 5% (km)", "km"),
    "moho_q95": ("95th percentile of the Moho depth", "Moho, 95% (km)", "km"),
    "vs30": ("Time-averaged Vs of the top 30 m", "Vs30 (km/s)", "km.s-1"),
    "vs30_std": ("Standard deviation of Vs30", "Vs30 deviation (km/s)", "km.s-1"),
    "vs30_q05": ("5th percentile of Vs30", "Vs30, 5% (km/s)", "km.s-1"),
    "vs30_q95": ("95th percentile of Vs30", "Vs30, 95% (km/s)", "km.s-1"),
    "chi2": ("Mean chi-square of the data, median over the samples", "Misfit", "1"),
}
# Each has a long name, a name for plots, and the meanings of 0 and 1.
FLAGS = {
    "resolved": ("Whether the data constrain Vs", "Vs resolved", "unresolved resolved"),
    "moho_resolved": (
        "Whether the data constrain the Moho",
        "Moho resolved",
        "unresolved resolved",
    ),
    "converged": ("Whether the chains converged", "Converged", "unconverged converged"),
}


def netcdf(model: MapModel) -> bytes:
    grid = grid_of(model.nodes)
    if grid is None:
        raise InputError(
            "the nodes lie on no regular grid of latitude and longitude, which NetCDF needs. "
            "Export the tables instead, with --format nodes or --format profiles."
        )
    import h5netcdf

    axes = {
        "depth": np.asarray(model.depth, float),
        "latitude": grid.latitude.values(),
        "longitude": grid.longitude.values(),
    }
    stream = io.BytesIO()
    with h5netcdf.File(stream, "w", format="NETCDF4_CLASSIC") as file:
        _annotate(file, _description(model) | _bounds(axes))
        file.dimensions = {name: len(values) for name, values in axes.items()}
        for name, values in axes.items():
            axis = file.create_variable(name, (name,), "f8", data=values)
            _annotate(axis, AXES[name] | {"standard_name": name})
            # GMT tells from this that the values are at the grid's lines and not between them.
            axis.attrs["actual_range"] = values[[0, -1]]
        found = model.profiles | model.values
        for name in QUANTITIES | FLAGS:
            if not name.startswith("vs30") or np.isfinite(found["vs30"]).any():
                _write(file, grid, name, found[name])
    return stream.getvalue()


def _write(file: Any, grid: Grid, name: str, values: Array) -> None:
    plane = (len(grid.latitude), len(grid.longitude))
    has_depth = values.ndim == 2
    # Flags are floats too, so that a node with no result is NaN in every reader.
    variable = file.create_variable(
        name,
        tuple(AXES) if has_depth else ("latitude", "longitude"),
        "f4",
        fillvalue=np.float32(np.nan),
        chunks=(1, *plane) if has_depth else plane,
        compression="gzip",
        shuffle=True,
    )
    long_name, display_name, unit_or_meanings = (QUANTITIES | FLAGS)[name]
    attributes: dict[str, Any] = {
        "long_name": long_name,
        "display_name": display_name,
        "units": "1" if name in FLAGS else unit_or_meanings,
        "source": "data-derived",
    }
    if name in FLAGS:
        attributes["flag_values"] = np.array([0, 1], np.float32)
        attributes["flag_meanings"] = unit_or_meanings
    known = values[np.isfinite(values)].astype(np.float32)
    if known.size:
        # GMT reads the range from here, and not from the values.
        attributes["actual_range"] = np.array([known.min(), known.max()])
    _annotate(variable, attributes)
    if has_depth:
        for level in range(values.shape[1]):
            variable[level] = grid.filled(values[:, level])
    else:
        variable[...] = grid.filled(values)


def _annotate(target: Any, attributes: dict[str, Any]) -> None:
    for name, value in attributes.items():
        # Classic has no strings, only characters, which readers take as UTF-8.
        text = isinstance(value, str)
        target.attrs[name] = np.bytes_(value.encode(errors="replace")) if text else value


def _description(model: MapModel) -> dict[str, Any]:
    identifier = re.sub(r"[^A-Za-z0-9_-]+", "-", model.name).strip("-") or "model"
    description = {
        "title": f"{model.name}: shear-wave velocity from dispersion maps",
        "id": identifier,
        "model": identifier,
        "model_type": "Tomography",
        "model_subtype": "Shear-wave velocity",
        "summary": "Shear-wave velocity with depth and its posterior bounds, from surface-wave "
        "dispersion inverted separately at each node.",
        "history": f"Made by gpuinv {__version__}",
        "Conventions": "CF-1.0",
        "Metadata_Conventions": "Unidata Dataset Discovery v1.0",
        "data_revision": "r0.0",
        "data_layout": "vertex",
        "grid_ref": "latitude_longitude",
        "grid_dim": "3D",
    }
    if model.remarks:
        description["comment"] = "\n".join(model.remarks)
    return description


def _bounds(axes: dict[str, Array]) -> dict[str, Any]:
    bounds: dict[str, Any] = {"geospatial_vertical_positive": "down"}
    for name, short in {"latitude": "lat", "longitude": "lon", "depth": "vertical"}.items():
        values = axes[name]
        bounds[f"geospatial_{short}_min"] = values[0]
        bounds[f"geospatial_{short}_max"] = values[-1]
        bounds[f"geospatial_{short}_units"] = AXES[name]["units"]
        if len(values) > 1:
            bounds[f"geospatial_{short}_resolution"] = values[1] - values[0]
    return bounds
