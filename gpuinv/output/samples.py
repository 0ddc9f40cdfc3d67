"""The exports of a posterior."""

import io

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.formats.spreadsheet import csv_text
from gpuinv.output.exported import Export
from gpuinv.output.summary import quantity_of
from gpuinv.output.view import PosteriorView
from gpuinv.runs.representative import Samples


def posterior_exports(view: PosteriorView) -> dict[str, Export]:
    samples = view.samples
    profile = {
        "depth_km" if name == "depth" else name: np.array(column)
        for name, column in vars(samples.profile).items()
    }
    return {
        "posterior": Export("posterior.csv", lambda: csv_text([profile])),
        "samples": Export("samples.csv", lambda: csv_text([_layer_table(samples)])),
        "netcdf": Export("posterior.nc", lambda: _netcdf(view)),
    }


def _layer_table(samples: Samples) -> dict[str, Array]:
    """A row for each layer of each sample."""
    earths = samples.earths
    has_row = earths.thickness > 0
    has_row[:, -1] = True
    sample, _ = np.nonzero(has_row)
    names = ("thickness_km", "vp", "vs", "density")
    columns = dict(zip(names, earths.layers[has_row].astype(np.float32).T))
    if earths.anisotropy is not None:
        columns["vsh"] = (earths.anisotropy * earths.vs)[has_row].astype(np.float32)
    return {"sample": sample + 1, "top_km": earths.tops[has_row].astype(np.float32), **columns}


def _netcdf(view: PosteriorView) -> bytes:
    """In ArviZ's layout: a group named posterior, over chain and draw."""
    import h5netcdf

    samples = view.samples
    depths = np.array(samples.profile.depth)
    draws, ladders = samples.arrays["layers"].shape[:2]
    velocities = samples.at(depths).reshape(draws, ladders, -1).swapaxes(0, 1).astype(np.float32)
    stream = io.BytesIO()
    with h5netcdf.File(stream, "w") as file:
        group = file.create_group("posterior")
        axes = {"chain": np.arange(ladders), "draw": np.arange(draws), "depth": depths}
        for name, axis in axes.items():
            group.dimensions[name] = len(axis)
            group.create_variable(name, (name,), data=axis)
        group["depth"].attrs["units"] = "km"
        profile = group.create_variable(samples.velocity.lower(), tuple(axes), data=velocities)
        profile.attrs["units"] = "km/s"
        for name, values in samples.parameters.items():
            variable = group.create_variable(name, ("chain", "draw"), data=values.T)
            variable.attrs["units"] = quantity_of(view.file.summary, name).unit or "1"
    return stream.getvalue()
