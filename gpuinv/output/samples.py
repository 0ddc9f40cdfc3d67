"""The exports of a posterior."""

import io

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.formats.spreadsheet import csv_text
from gpuinv.output.exported import Export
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

    from gpuinv.output.datasets import UNITS, posterior_dataset

    others = UNITS.keys() - {view.samples.velocity.lower()}
    dataset, stream = posterior_dataset(view).drop_vars(others), io.BytesIO()
    with h5netcdf.File(stream, "w") as file:
        group = file.create_group("posterior")
        group.dimensions = dict(dataset.sizes)
        for name, own in dataset.variables.items():
            group.create_variable(name, own.dims, data=own.values).attrs.update(own.attrs)
    return stream.getvalue()
