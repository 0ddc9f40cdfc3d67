"""A run's posterior samples, and their exports."""

import io
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.part import Export
from gpuinv.earth.batch import Earths
from gpuinv.earth.profiles import at_depths
from gpuinv.formats.spreadsheet import csv_text
from gpuinv.output.summary import unit_of
from gpuinv.output.view import View
from gpuinv.problems.posterior_result import Posterior

PARAMETER = "parameter_"


@dataclass(frozen=True)
class Samples:
    """Samples are pooled over (draws, ladders), in that order."""

    view: View
    posterior: Posterior

    @cached_property
    def arrays(self) -> dict[str, Array]:
        return self.view.file.arrays(f"results/{self.view.site}/posterior")

    @property
    def shape(self) -> tuple[int, ...]:
        return self.arrays["layers"].shape[:2]

    @cached_property
    def earths(self) -> Earths:
        earths = self._earths("layers")
        if "anisotropy" not in self.arrays:
            return earths
        return replace(earths, anisotropy=self.arrays["anisotropy"].reshape(earths.vs.shape))

    @cached_property
    def prior_earths(self) -> Earths:
        return self._earths("prior_layers")

    def _earths(self, name: str) -> Earths:
        layers = self.arrays[name].astype(float)
        surface = self.posterior.profile.depth[0]
        return Earths.of(layers.reshape(-1, *layers.shape[-2:]), surface=surface)

    @cached_property
    def parameters(self) -> dict[str, Array]:
        """Each (draws, ladders)."""
        return {name: self.arrays[PARAMETER + name] for name in self.posterior.parameters}

    @property
    def velocity(self) -> str:
        return self.view.problem.parameterisation.main_velocity

    def at(self, depths: Array, earths: Earths | None = None) -> Array:
        """The main velocity, as (samples, depths)."""
        earths = earths or self.earths
        return at_depths(
            earths.interfaces, earths.vs if self.velocity == "Vs" else earths.vp, depths
        )

    def exports(self) -> dict[str, Export]:
        profile = {
            "depth_km" if name == "depth" else name: np.array(column)
            for name, column in vars(self.posterior.profile).items()
        }
        return {
            "posterior": Export("posterior.csv", lambda: csv_text([profile])),
            "samples": Export("samples.csv", lambda: csv_text([self._layer_table()])),
            "netcdf": Export("posterior.nc", self._netcdf),
        }

    def _layer_table(self) -> dict[str, Array]:
        """A row for each layer of each sample."""
        earths = self.earths
        has_row = earths.thickness > 0
        has_row[:, -1] = True
        sample, _ = np.nonzero(has_row)
        names = ("thickness_km", "vp", "vs", "density")
        columns = dict(zip(names, earths.layers[has_row].astype(np.float32).T))
        if earths.anisotropy is not None:
            columns["vsh"] = (earths.anisotropy * earths.vs)[has_row].astype(np.float32)
        return {"sample": sample + 1, "top_km": earths.tops[has_row].astype(np.float32), **columns}

    def _netcdf(self) -> bytes:
        """In ArviZ's layout: a group named posterior, over chain and draw."""
        import h5netcdf

        depths = np.array(self.posterior.profile.depth)
        draws, ladders = self.shape
        velocities = self.at(depths).reshape(draws, ladders, -1).swapaxes(0, 1).astype(np.float32)
        stream = io.BytesIO()
        with h5netcdf.File(stream, "w") as file:
            group = file.create_group("posterior")
            axes = {"chain": np.arange(ladders), "draw": np.arange(draws), "depth": depths}
            for name, axis in axes.items():
                group.dimensions[name] = len(axis)
                group.create_variable(name, (name,), data=axis)
            group["depth"].attrs["units"] = "km"
            profile = group.create_variable(self.velocity.lower(), tuple(axes), data=velocities)
            profile.attrs["units"] = "km/s"
            for name, values in self.parameters.items():
                variable = group.create_variable(name, ("chain", "draw"), data=values.T)
                variable.attrs["units"] = unit_of(self.view.file.summary, name) or "1"
        return stream.getvalue()


def samples_of(view: View) -> Samples | None:
    posterior = view.result.posterior
    return Samples(view, posterior) if posterior else None
