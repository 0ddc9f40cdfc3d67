"""Layers from local earthquakes: a crust (Lopes & Assumpção 2011), or a minimum 1-D model."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from gpuinv.common.lattice import Range
from gpuinv.common.remarks import Remarks
from gpuinv.compute.device import Device
from gpuinv.data.picks.assembly import read_picks
from gpuinv.data.picks.crust import crust_within
from gpuinv.data.picks.first_location import find_epicentres
from gpuinv.data.picks.fixed_layers import fixed_layers, plain_gradient
from gpuinv.data.picks.given_model import NOMINAL_VPVS
from gpuinv.data.picks.misfit import RelocatedPicks
from gpuinv.data.picks.observations import P, Picks
from gpuinv.data.picks.options import TraveltimeSettings
from gpuinv.data.picks.outliers import OutlierLimit
from gpuinv.data.picks.pilot import Pilot
from gpuinv.data.picks.ray_layers import RayLayers, as_ray_layers
from gpuinv.data.picks.reweighting import Reweighting
from gpuinv.data.picks.synthetic import synthetic_picks
from gpuinv.errors import InputError, counted
from gpuinv.formats.catalogues.recognition import read_catalogue
from gpuinv.problems.laplace import LaplaceApproximation
from gpuinv.problems.plan import Plan
from gpuinv.problems.problem import Problem, SearchAdvice
from gpuinv.problems.rules import Rule
from gpuinv.problems.site import Survey
from gpuinv.problems.target import Experiment, Synthetic

GA_2011 = {
    "population": 100,
    "generations": 75,
    "runs": 20,
    "selection": "scaled",
    "crossover": 0.9,
    "cuts": 4,
    "mutation": 0.1,
    "mutation_per": "model",
    "survivors": "both",
    "elitism": False,
}
# A crust has few parameters and costly scores, so differential evolution is kept small.
EVOLUTION = {"population": 48, "runs": 3}
GENERATIONS_PER_PARAMETER = 20
# With more picks than this, each score costs more and the search affords fewer, down to a share.
USUAL_PICKS = 2000
LEAST_EFFORT = 1 / 16
# Every acceptable model is scored only if that takes at most this many picks times models: a few
# seconds. Corrections or many layers make a score about this many times as costly.
COMPLETION_PICKS, REFITTING_COST = 3 * 10**8, 10


@dataclass(frozen=True, kw_only=True)
class Traveltimes(RelocatedPicks, Synthetic, stored_as="traveltimes"):
    """Picks as the pilot left them, with what it needs to treat synthetic ones alike."""

    station_corrections: bool
    outlier_limit: OutlierLimit | None = None
    spherical: bool = False
    laplace: LaplaceApproximation | None = None
    # In the best model that the pilot found.
    pilot_rms: float | None = None

    experiments: ClassVar[tuple[str, ...]] = ("two_block",)

    @property
    def linearised(self) -> LaplaceApproximation | None:
        return self.laplace

    def synthetic(self, experiment: Experiment, random: np.random.Generator) -> Self:
        layers = as_ray_layers(experiment.parameterisation)
        if experiment.two_block and "moho" not in layers.lattice.names:
            raise InputError("--two-block is for traveltime runs that have a Moho.")
        location = self.located_in(layers.earths(experiment.best[None]))
        picks = synthetic_picks(
            location, layers, experiment, random, without_delays=self.station_corrections
        )
        # They have no outliers, and were made with the curvature that the picks hold.
        pilot = Pilot(
            layers, experiment.device, self.outlier_limit, self.station_corrections, Reweighting()
        )
        return replace(self, **vars(pilot.prepare(picks)))


def pose(
    settings: TraveltimeSettings, ranges: Mapping[str, Range], device: Device | None
) -> Survey:
    picks, remarks = read_picks(settings)
    layers = _layers(settings, ranges, picks, remarks)
    target = prepared_target(picks, layers, settings, device)
    problem = Problem(
        parameterisation=layers,
        targets=(target,),
        rule=Rule(unknowns=len(layers.lattice.free)),
        advice=_advice(layers, target),
        plan=Plan(),
        notes=tuple(remarks.notes),
        diagnostics=tuple(remarks.warnings),
    )
    return Survey(problem=problem)


def prepared_target(
    picks: Picks, layers: RayLayers, settings: TraveltimeSettings, device: Device | None
) -> Traveltimes:
    """Locates the events, and settles their starts, weights and corrections in a pilot search."""
    picks = find_epicentres(picks, settings, device, layers.earths(layers.start[None]))
    outlier_limit = OutlierLimit.of(settings)
    pilot = Pilot(
        layers, device, outlier_limit, settings.station_corrections, Reweighting.of(settings)
    )
    return Traveltimes(
        **vars(pilot.prepare(picks)),
        station_corrections=settings.station_corrections,
        outlier_limit=outlier_limit,
        spherical=settings.spherical,
    )


def _layers(
    settings: TraveltimeSettings, ranges: Mapping[str, Range], picks: Picks, remarks: Remarks
) -> RayLayers:
    if settings.model is not None and settings.tops:
        raise InputError("--model and --tops both give the layers. Leave one out.")
    if settings.model is not None:
        catalogue = read_catalogue(settings.model, "layers")
        assert catalogue.layers is not None
        tops, vp, vs = catalogue.layers.T
        remarks.include(catalogue.remarks(counted(len(tops), "layer")))
    elif settings.tops:
        tops = np.array(settings.tops)
        vp, vs = plain_gradient(tops), np.nan * tops
    elif settings.vpvs == "free" or settings.max_decrease is not None:
        raise InputError(
            "--vpvs free and --max-decrease are for fixed layers. Give --model or --tops."
        )
    else:
        return crust_within(settings.layers, ranges)
    if settings.layers not in (len(tops), settings.options["layers"].default):
        raise InputError(
            f"--layers {settings.layers} is not the {len(tops)} that are fixed. Leave it out."
        )
    has_s = (picks.pick_phase[picks.used] != P).any()
    if settings.vpvs == "free" and not has_s:
        raise InputError("--vpvs free needs S picks, and there are none. Leave it out.")
    vs = np.where(np.isnan(vs), vp / NOMINAL_VPVS, vs)
    return fixed_layers(tops, vp, vs, settings.vpvs == "shared", settings.max_decrease, ranges)


def _advice(layers: RayLayers, target: Traveltimes) -> SearchAdvice:
    evolution = EVOLUTION | {"generations": GENERATIONS_PER_PARAMETER * len(layers.lattice.axes)}
    picks = target.picks.used.sum()
    completion = COMPLETION_PICKS // picks
    if target.solver or target.laplace:
        completion //= REFITTING_COST
    return SearchAdvice(
        effort=float(np.clip(USUAL_PICKS / picks, LEAST_EFFORT, 1)),
        whole_up_to=int(min(SearchAdvice.whole_up_to, completion)),
        settings={
            "auto": evolution | {"completion": int(completion)},
            "de": evolution,
            "ga": GA_2011,
        },
    )
