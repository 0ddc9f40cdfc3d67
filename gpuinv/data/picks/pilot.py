"""What is settled before a traveltime search, so that every trial model meets the same problem.

A short search, or Gauss-Newton steps, find a fair model. In it, outliers are screened, the
reference corrections are fitted, and each event gets its starting points.
"""

from dataclasses import dataclass
from functools import partial
from operator import attrgetter

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.compute.device import Device
from gpuinv.compute.engine import Engine
from gpuinv.data.picks.corrections import Solver, on_datum, prior_weights
from gpuinv.data.picks.crust import Crust
from gpuinv.data.picks.hypocentres import Network
from gpuinv.data.picks.joint_fit import JointFit
from gpuinv.data.picks.misfit import RelocatedPicks
from gpuinv.data.picks.observations import Picks
from gpuinv.data.picks.outliers import OutlierLimit
from gpuinv.data.picks.ray_layers import RayLayers
from gpuinv.data.picks.restarts import back_to_start_where_unseen, other_starts
from gpuinv.data.picks.reweighting import Reweighting
from gpuinv.data.picks.starting_points import choose_starts
from gpuinv.data.picks.starts import Starts
from gpuinv.earth.batch import Earths
from gpuinv.errors import InputError, counted
from gpuinv.problems.laplace import LaplaceApproximation
from gpuinv.problems.scorer import ProblemScorer
from gpuinv.problems.target import chi_square_quantile
from gpuinv.search import differential_evolution
from gpuinv.search.protocol import Context, drive
from gpuinv.search.settings import SearchSettings

# The short search needs only a fair model, so it takes an even sample of the events.
MOST_EVENTS = 200
POPULATION = 32
# Its own seed, so that the misfit is the same function whatever the run's seed.
SEED = 0
# Fair models come from this share of those that it met; no search lingers among the rest.
FAIR_SHARE = 0.75
# The weights, the sphericity and the prior of the corrections are updated so many times.
REWEIGHTINGS = 3
# Fixed layers are also fitted from other starts: as many as have this many picks in all, within
# these bounds.
PICKS_IN_STARTS, OTHER_STARTS = 25_000, (2, 16)
# Models of the linearised problem, to start walkers and chains from.
DRAWS = 256


@dataclass(frozen=True)
class Budget:
    generations: int
    fair_models: int


WITH_KERNELS = Budget(generations=30, fair_models=32)
WITH_NUMPY = Budget(generations=12, fair_models=8)


@dataclass(frozen=True)
class Prepared:
    picks: Picks
    starts: Starts
    pilot_rms: float
    solver: Solver | None = None
    laplace: LaplaceApproximation | None = None


@dataclass(frozen=True)
class Pilot:
    layers: RayLayers
    device: Device | None
    outlier_limit: OutlierLimit | None
    station_corrections: bool
    reweighting: Reweighting

    def prepare(self, picks: Picks) -> Prepared:
        """Each event's reference must be near its epicentre already."""
        self._require_freedom(picks)
        values = self._best_model(picks, self.layers.start)
        if self.outlier_limit:
            # Outliers pull the first model, so they are judged again in one that is free of them.
            screen = partial(self.outlier_limit.applied, picks, self.device)
            values = self._best_model(screen(self._earth(values)), values)
            picks = screen(self._earth(values))
        if not (self._linear or self.station_corrections or self.reweighting.wanted):
            self._require_freedom(picks)
            fair = self._fair_models(picks, values)
            location = Network.of(picks).locate(self.device, self._earth(fair[0]))
            picks = location.recentred()
            starts = choose_starts(picks, self.device, self.layers.earths(fair))
            return Prepared(picks, starts, location.rms)

        fits = self._fits(picks, values)
        best = fits[0]
        laplace = self._laplace_approximation(fits) if self._linear else None
        fair = self._fair_models(best.picks, best.values) if laplace is None else laplace.acceptable
        fair = np.vstack([best.values, fair[: self._budget.fair_models - 1]])
        picks = best.location.recentred()
        starts = choose_starts(picks, self.device, self.layers.earths(fair))
        return Prepared(picks, starts, best.location.rms, best.solver, laplace)

    @property
    def _linear(self) -> bool:
        """The papers' crust with no corrections keeps the search of its own."""
        plain_crust = isinstance(self.layers, Crust) and not self.station_corrections
        return self.layers.tops_are_fixed and len(self.layers.lattice.free) > 0 and not plain_crust

    def _earth(self, values: Array) -> Earths:
        return self.layers.earths(values[None])

    def _fit(self, picks: Picks, values: Array, variance: float | None = None) -> JointFit:
        prior = None
        if self.station_corrections:
            picks = on_datum(picks)
            prior = prior_weights(picks, variance)
        self._require_freedom(picks)
        return JointFit.at(self.layers, self.device, values, picks, prior)

    def _fits(self, picks: Picks, values: Array) -> list[JointFit]:
        """From several starts, to the same picks; the best first."""
        given_weights = picks.pick_weight
        fit = self._fit(picks, values)
        if not self.reweighting.robust:
            fit = fit.descended()
        for _ in range(REWEIGHTINGS if self.reweighting.wanted or self.station_corrections else 0):
            picks = self.reweighting.updated(fit.location, self.device, given_weights).recentred()
            fit = self._fit(picks, fit.values, fit.variance).descended()
        picks = self.reweighting.finished(fit.location.recentred(), given_weights)
        fit = self._fit(picks, fit.values, fit.variance)
        others = [
            JointFit.at(self.layers, self.device, start, fit.picks, fit.prior)
            for start in self._other_starts(fit)
        ]
        fits = [each.descended() for each in [fit, *others]]
        if self._linear:
            fits = [back_to_start_where_unseen(each) for each in fits]
        return sorted(fits, key=attrgetter("squares"))

    def _other_starts(self, fit: JointFit) -> list[Array]:
        if not self._linear:
            return [self._fair_models(fit.picks, fit.values)[0]]
        count = np.clip(PICKS_IN_STARTS // fit.picks.used.sum(), *OTHER_STARTS)
        return other_starts(fit, int(count), np.random.default_rng(SEED))

    def _laplace_approximation(self, fits: list[JointFit]) -> LaplaceApproximation:
        best = fits[0]
        random = np.random.default_rng(SEED)
        # What the rule of acceptable models adds to χ², and so their spread in deviations.
        allowance = max(chi_square_quantile(best.freedom) - best.freedom, 1)
        spread = (allowance / (len(self.layers.lattice.free) + 2)) ** 0.5
        excess = np.array([fit.squares - best.squares for fit in fits]) / best.variance
        acceptable = [fit for fit, more in zip(fits, excess) if more < allowance]
        each = DRAWS // len(acceptable)
        widely = np.stack([fit.draws(random, each, spread) for fit in acceptable], axis=1)
        return LaplaceApproximation(
            optima=np.array([fit.values for fit in fits]),
            posterior_draws=best.draws(random, DRAWS, 1.0),
            acceptable=widely.reshape(-1, len(best.values)),
        )

    def _require_freedom(self, picks: Picks) -> None:
        freedom = picks.freedom - len(self.layers.lattice.free)
        if freedom < 1:
            readings = int(picks.used.sum())
            raise InputError(
                f"no degrees of freedom are left: {counted(readings, 'usable reading')} for "
                f"{readings - freedom} unknowns. Add picks, or fix parameters "
                "with --range NAME=VALUE."
            )

    @property
    def _budget(self) -> Budget:
        return WITH_KERNELS if self.device else WITH_NUMPY

    def _best_model(self, picks: Picks, values: Array) -> Array:
        if isinstance(self.layers, Crust):
            return self._fair_models(picks, values)[0]
        return self._fit(picks, values).descended().values if self.outlier_limit else values

    def _fair_models(self, picks: Picks, values: Array) -> Array:
        """The best model of a short search, then others that it met, down to poor ones.

        Its events start from their hypocentres in the model of these `values`.
        """
        events = Network.of(picks).events
        sample = events[:: -(-len(events) // MOST_EVENTS)]
        location = Network(picks, sample).locate(self.device, self._earth(values))
        ranked = self._search(
            RelocatedPicks(picks=picks, starts=Starts(location.as_starts, sample))
        )
        if not len(ranked):
            return values[None]
        chosen = np.linspace(0, FAIR_SHARE * len(ranked), self._budget.fair_models).astype(int)
        return self.layers.lattice.values(ranked[chosen])

    def _search(self, target: RelocatedPicks) -> Array:
        """The points that it could score, best first."""
        lattice = self.layers.lattice
        engine = Engine(ProblemScorer(self.layers, (target,), (1.0,)), self.device, lattice)
        met: dict[tuple[int, ...], float] = {}

        def score(points: Array) -> Array:
            misfits = engine.score_points(points)[:, 0]
            met.update(zip(map(tuple, points.tolist()), misfits.tolist()))
            return misfits

        generations = self._budget.generations
        settings = SearchSettings(population=POPULATION, generations=generations, runs=1)
        context = Context(lattice, settings, np.random.default_rng(SEED))
        drive(differential_evolution.search(context), score)
        scored = [point for point, misfit in met.items() if np.isfinite(misfit)]
        return np.array(sorted(scored, key=met.__getitem__))
