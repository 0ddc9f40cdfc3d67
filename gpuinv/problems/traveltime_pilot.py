"""What is settled before a traveltime search, so that every trial model meets the same problem.

A short search finds a fair model. In it, outliers are screened, station corrections are fitted,
and each event gets the fewest starting points that find its best hypocentre in fair models.
"""

from dataclasses import dataclass, replace

import numpy as np

from gpuinv.arrays import Array, offsets_of
from gpuinv.backends.device import Device
from gpuinv.backends.engine import Engine
from gpuinv.backends.traveltime import SEARCH_TOLERANCE, TraveltimeScorer, layered_models
from gpuinv.lattice import Lattice
from gpuinv.problems.location import Location, Network
from gpuinv.problems.pick_screening import PickSettings
from gpuinv.problems.picks import P, Picks, S
from gpuinv.search import differential_evolution
from gpuinv.search.protocol import Context, drive
from gpuinv.search.settings import SearchSettings

PILOT_EVENTS = 200
MOST_STARTS = 4
# A further start must gain this share of an average event's sum of squares.
WORTHWHILE = 0.004


def scorer_of(picks: Picks, settings: PickSettings, lattice: Lattice) -> TraveltimeScorer:
    first = np.flatnonzero(np.diff(picks.start_event, prepend=-1))
    network = Network.of(picks, settings, picks.start_event[first])
    return TraveltimeScorer(
        network.geometry,
        picks.starts,
        np.append(first, len(picks.starts)),
        len(lattice.axes) // 2,
        lattice["vpvs"],
    )


@dataclass(frozen=True)
class Pilot:
    settings: PickSettings
    lattice: Lattice
    device: Device | None

    def fair_models(self, picks: Picks, model: Array) -> Array:
        """The best model of a short search, then others that it met, down to poor ones."""
        events = Network.of(picks, self.settings).events
        network = Network.of(picks, self.settings, events[:: -(-len(events) // PILOT_EVENTS)])
        starts = network.locate(self.device, model).hypocentres[:, :4]
        scorer = TraveltimeScorer(
            network.geometry,
            starts,
            offsets_of(np.ones(len(starts), int)),
            model.shape[1],
            self.lattice["vpvs"],
        )
        engine, met = Engine(scorer, self.device, self.lattice), dict[tuple[int, ...], float]()

        def score(points: Array) -> Array:
            misfits = engine.score_points(points)[:, 0]
            met.update(zip(map(tuple, points.tolist()), misfits.tolist()))
            return misfits

        # Its own seed, so that the misfit is the same function whatever the run's seed.
        settings = SearchSettings(population=32, generations=30 if self.device else 12, runs=1)
        drive(
            differential_evolution.search(
                Context(self.lattice, settings, np.random.default_rng(0))
            ),
            score,
        )
        ranked = sorted((point for point in met if np.isfinite(met[point])), key=met.__getitem__)
        if not ranked:
            return model[None]
        chosen = np.linspace(0, 0.75 * len(ranked), 32 if self.device else 8).astype(int)
        return layered_models(self.lattice.values(np.array(ranked)[chosen]))[0]

    def with_starts(self, picks: Picks, models: Array) -> Picks:
        """Events that tell models apart most cheaply come first, so a grid can abandon early."""
        picks = Network.of(picks, self.settings).locate(self.device, models[0]).recentred()
        events = Network.of(picks, self.settings).events
        weight = picks.pick_weight * picks.used
        candidates, squares = [], []
        for own in np.array_split(events, -(-len(events) // 1000)):
            network = Network.of(picks, self.settings, own)
            trial = network.depth_starts()
            trial[:, :, 2] = np.clip(trial[:, :, 2], *network.geometry.depth_range.T[:, :, None])
            # A start that is already a minimum in the best model needs the fewest steps.
            candidates.append(
                np.hstack([network.descend(self.device, models[:1], trial)[0, :, :, :4], trial])
            )
            scale = (
                weight[np.isin(picks.pick_event, own)].sum() / network.geometry.rays[:, 4::2].sum()
            )
            squares.append(
                scale
                * network.descend(self.device, models, candidates[-1], SEARCH_TOLERANCE)[..., 4]
            )
        starts, found = np.concatenate(candidates), np.concatenate(squares, axis=1)
        least = found.min(axis=2)
        tolerance = WORTHWHILE * least[0].mean() + 1e-5
        # The best model counts as much as a quarter of the rest.
        importance = np.append(len(models) / 4, np.ones(len(models) - 1)) / (1.25 * len(models))
        reluctance = 0.3 * tolerance * (np.arange(starts.shape[1]) >= starts.shape[1] // 2)
        chosen, reached, rows = (
            np.zeros(starts.shape[:2], bool),
            np.full(least.shape, 1e30),
            np.arange(len(events)),
        )
        for _ in range(MOST_STARTS):
            after = (
                np.einsum("m,mes->es", importance, np.minimum(found, reached[:, :, None]))
                + reluctance
            )
            best = after.argmin(axis=1)
            wanted = (importance @ reached - after[rows, best] > tolerance) | ~chosen.any(axis=1)
            chosen[rows[wanted], best[wanted]] = True
            reached[:, wanted] = np.minimum(reached, found[:, rows, best])[:, wanted]
        cost = chosen.sum(axis=1) * (picks.per_event(picks.used)[events] + 4)
        order = np.argsort(-least[len(models) // 2 :].mean(axis=0) / cost, kind="stable")
        return replace(
            picks,
            starts=starts[order][chosen[order]],
            start_event=events[order].repeat(chosen.sum(axis=1)[order]),
        )

    def with_corrections(self, picks: Picks, model: Array) -> tuple[Picks, Array]:
        """Corrections and the model are updated in turn, until the rms stops falling."""
        rms = np.inf
        for _ in range(8):
            picks, location = self._corrected_in(picks, model)
            if location.rms > rms * 0.997:
                break
            rms, offered = location.rms, self.fair_models(picks, model)[0]
            network = Network.of(picks, self.settings)
            model = min(model, offered, key=lambda layers: network.locate(self.device, layers).rms)
        return picks, model

    def _corrected_in(self, picks: Picks, model: Array) -> tuple[Picks, Location]:
        """Hypocentres and corrections trade off, so plain turns creep; momentum carries them."""
        location, before = (
            Network.of(picks, self.settings).locate(self.device, model),
            picks.station_delay,
        )
        for turn in range(40):
            picks = _corrected(location)
            onward = picks.station_delay + turn / (turn + 3) * (picks.station_delay - before)
            before, picks = picks.station_delay, replace(picks, station_delay=onward)
            following = Network.of(picks, self.settings).locate(self.device, model)
            if following.rms > location.rms * (1 - 1e-4) and turn:
                break
            location = following
        return location.network.picks, location


def _corrected(location: Location) -> Picks:
    """Adds each station's mean residual to its delay. The mean P correction stays zero."""
    picks, residual = location.recentred(), np.nan_to_num(location.predictions["residual"])
    change, fitted = np.zeros_like(picks.station_delay), np.zeros(picks.station_delay.shape, bool)
    for phase in (P, S):
        own = picks.used & (picks.pick_phase == phase)
        counts, weights, pulls = (
            np.bincount(picks.pick_station[own], w, len(change))
            for w in (None, picks.pick_weight[own], (picks.pick_weight * residual)[own])
        )
        fitted[:, phase] = counts > 0
        change[:, phase] = fitted[:, phase] * pulls / weights.clip(1e-30)
    if fitted[:, P].any():
        change -= fitted * change[fitted[:, P], P].mean()
    return replace(
        picks,
        station_delay=picks.station_delay + change,
        corrections_fitted=np.array(max(fitted.sum() - 1, 0)),
    )
