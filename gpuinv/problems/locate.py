"""Locating events in a given model: a problem with one model, so that it too has a run file."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from pydantic import Field

from gpuinv.arrays import Array
from gpuinv.backends.engine import Engine, Scorer
from gpuinv.errors import InputError, counted
from gpuinv.io.catalogues import name_of, read_catalogue
from gpuinv.lattice import Axis, Lattice, Range
from gpuinv.problems.base import Description, Findings, Problem
from gpuinv.problems.location import Location, Network, find_epicentres, without_outliers
from gpuinv.problems.location_summary import describe_location
from gpuinv.problems.pick_screening import PickSettings, read_picks
from gpuinv.problems.picks import Picks
from gpuinv.settings import Source


class LocateSettings(PickSettings):
    model: Source | None = Field(
        None, description="file of layers; by default the one in a HYPO71 deck"
    )
    vpvs: float | None = Field(None, gt=1, le=10, description="Vp/Vs, for a model that has no Vs")


@dataclass(frozen=True, kw_only=True)
class PicksAndModel(Picks):
    # Tops, Vp and Vs, as (3, layers).
    model: Array


@dataclass(frozen=True)
class Located(Scorer):
    location: Location

    def reference(self, values: Array, member: int) -> Array:
        return np.full((len(values), 1), self.location.rms)


class LocateProblem(Problem):
    settings_type, observations_type = LocateSettings, PicksAndModel
    example = {"picks": "picks.csv", "stations": "stations.csv", "model": "model.csv"}
    misfit_name = "rms (s)"

    @classmethod
    def read(cls, settings: LocateSettings) -> PicksAndModel:
        picks = read_picks(settings)
        try:
            source = read_catalogue(
                settings.picks if settings.model is None else settings.model, "layers"
            )
        except InputError:
            if settings.model is None:
                raise InputError(
                    f"{name_of(settings.picks)} holds no model. Give one with --model."
                ) from None
            raise
        assert source.layers is not None
        model = source.layers.T.copy()
        if settings.vpvs:
            model[2] = model[1] / settings.vpvs
        if np.isnan(model[2]).any():
            if picks.pick_phase[picks.used].any():
                raise InputError(
                    f"{name_of(settings.model or settings.picks)} has no Vs, and there "
                    "are S picks. Give --vpvs."
                )
            model[2] = model[1] / 3**0.5
        note = f"the model was read as {source.format}, {counted(model.shape[1], 'layer')}"
        return PicksAndModel.from_arrays(
            replace(picks, notes=np.append(picks.notes, note)).arrays() | {"model": model}
        )

    def build_lattice(self, ranges: Mapping[str, Range]) -> Lattice:
        rows = zip(("top", "vp", "vs"), ("km", "km/s", "km/s"), self.observations.model[:, :128])
        return Lattice(
            tuple(
                Axis(f"{name}{i}", v, v, 1, unit)
                for name, unit, row in rows
                for i, v in enumerate(row, 1)
            )
        )

    def prepare(self) -> None:
        model = self.observations.model
        picks = find_epicentres(self.observations, self.settings, self.device, model)
        picks = Network.of(picks, self.settings).locate(self.device, model).recentred()
        self.observations = without_outliers(picks, self.settings, self.device, model)

    @cached_property
    def location(self) -> Location:
        """Found on the device, and finished in float64."""
        network, model = Network.of(self.observations, self.settings), self.observations.model
        return network.locate(
            None, model, network.locate(self.device, model).hypocentres[:, None, :4]
        )

    @cached_property
    def engine(self) -> Engine:
        return Engine(self.build_scorer(), None, self.lattice)

    def build_scorer(self) -> Scorer:
        return Located(self.location)

    def limits(self, minima: Array, member: int) -> Array:
        return minima

    def describe(self, findings: Findings) -> Description:
        picks = self.observations
        return describe_location(
            self.location, int(picks.used.sum() - picks.unknowns.sum()), list_events=True
        )
