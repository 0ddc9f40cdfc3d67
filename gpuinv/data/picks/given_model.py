"""Locating events in a given model: a problem with one model, so that it too has a run file."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.lattice import Lattice, Range
from gpuinv.common.remarks import Remarks
from gpuinv.compute import host_backend, open_device
from gpuinv.compute.device import Device
from gpuinv.data.picks.assembly import read_picks
from gpuinv.data.picks.first_location import find_epicentres
from gpuinv.data.picks.habits import Habits, find_habits
from gpuinv.data.picks.hypocentres import Location, Network
from gpuinv.data.picks.layers import has_mantle
from gpuinv.data.picks.model_file import Layers, read_model
from gpuinv.data.picks.observations import P, Picks
from gpuinv.data.picks.options import LocateSettings
from gpuinv.data.picks.outliers import OutlierLimit
from gpuinv.data.picks.reference.relocation import START_COLUMNS
from gpuinv.data.picks.reweighting import Reweighting
from gpuinv.data.picks.screening import as_first_arrivals, require_some
from gpuinv.data.picks.target import PickTarget
from gpuinv.earth.batch import Earths
from gpuinv.earth.parameterisation import Parameterisation
from gpuinv.errors import InputError
from gpuinv.formats.catalogues.recognition import name_of
from gpuinv.problems.problem import Problem
from gpuinv.problems.rules import Rule
from gpuinv.problems.site import Survey
from gpuinv.problems.target import Trial

# Events move once their picks are weighed or corrected anew, so it is done again.
REWEIGHTINGS = 2


@dataclass(frozen=True, kw_only=True)
class GivenModel(Parameterisation, stored_as="given_model"):
    """Its lattice has one point, so all values stand for the same Earth."""

    layers: Layers

    main_velocity: ClassVar[str] = "Vp"

    def earths(self, values: Array) -> Earths:
        """From sea level down, as other programs take a model. Higher layers have no thickness."""
        tops = np.append(0, self.layers.top[1:].clip(0))
        earth = Layers(tops, self.layers.vp, self.layers.vs).earth()
        return earth[np.zeros(len(values), int)]


@dataclass(frozen=True, kw_only=True)
class Hypocentres(PickTarget, stored_as="hypocentres"):
    # Whole, since rays to the stations cross the layers above sea level too.
    layers: Layers
    # (events, 4): the hypocentres that the device found. A file of format 1 kept none.
    starts: Array | None = None

    def __post_init__(self) -> None:
        events = self.network.geometry.events
        if self.starts is not None and self.starts.shape != (events, START_COLUMNS):
            raise ValueError("each event needs a start of four numbers")

    @cached_property
    def network(self) -> Network:
        return Network.of(self.picks)

    def located_in(self, earth: Earths, device: Device | None = None) -> Location:
        return self.network.locate(device, earth)

    @cached_property
    def location(self) -> Location:
        """In the given layers, finished in float64."""
        earth = self.layers.earth()
        starts = self.starts
        if starts is None:
            device = open_device(host_backend())
            starts = self.located_in(earth, device).as_starts
        return self.network.locate(None, earth, starts[:, None])

    def misfit(self, trial: Trial, site: int) -> Array:
        return np.full(len(trial.values), self.location.rms)

    def level(self, least: float, unknowns: int, site: int) -> float:
        return least


def pose(settings: LocateSettings, ranges: Mapping[str, Range], device: Device | None) -> Survey:
    """It has no ranges. Those of a finished run's study only repeat its layers."""
    picks, remarks = read_picks(settings)
    layers, sea_floor = _read_layers(settings, picks, remarks)
    earth = layers.earth()
    if not has_mantle(earth):
        picks, settings = as_first_arrivals(picks, settings), settings.changed(phases="first")
    picks = find_epicentres(picks, settings, device, earth, sea_floor)
    reweighting = Reweighting.of(settings)
    habits = _habits(picks, reweighting, device, earth)
    if habits:
        picks = habits.as_usual(picks)
    picks = Network.of(picks).locate(device, earth).recentred()
    outlier_limit = OutlierLimit.of(settings)
    if outlier_limit:
        picks = outlier_limit.applied(picks, device, earth)
    if reweighting.wanted or habits:
        location = reweighting.begun(Network.of(picks).locate(device, earth), device)
        for _ in range(REWEIGHTINGS):
            location = reweighting.updated(location, device, picks.pick_weight, habits)
        picks = reweighting.finished(location, picks.pick_weight)
        require_some(picks, name_of(settings.picks))
    starts = Network.of(picks).locate(device, earth).as_starts
    problem = Problem(
        parameterisation=GivenModel(lattice=Lattice(layers.fixed_axes()), layers=layers),
        targets=(
            Hypocentres(picks=picks, layers=layers, starts=starts, robust=reweighting.robust),
        ),
        rule=Rule(unknowns=0),
        notes=tuple(remarks.notes),
        diagnostics=tuple(remarks.warnings),
    )
    return Survey(problem=problem)


def _habits(
    picks: Picks, reweighting: Reweighting, device: Device | None, earth: Earths
) -> Habits | None:
    robustly = replace(reweighting, robust=True)
    return find_habits(
        picks,
        reweighting.phases,
        lambda own: robustly.begun(Network.of(own).locate(device, earth), device),
    )


def _read_layers(settings: LocateSettings, picks: Picks, remarks: Remarks) -> tuple[Layers, float]:
    source = settings.picks if settings.model is None else settings.model
    try:
        layers, sea_floor = read_model(source, remarks, settings.vpvs)
    except InputError:
        if settings.model is None:
            raise InputError(f"{name_of(source)} holds no model. Give one with --model.") from None
        raise
    if np.isnan(layers.vs).any() and (picks.pick_phase[picks.used] != P).any():
        raise InputError(f"{name_of(source)} has no Vs, and there are S picks. Give --vpvs.")
    return layers.with_vs(), sea_floor
