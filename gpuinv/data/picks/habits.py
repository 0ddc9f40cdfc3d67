"""Lets the residuals decide whether each pick is its labelled phase or the first arrival.

The catalogue's habit is the prior of each event's, and that is the prior of each of its picks.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.compute.device import Device
from gpuinv.data.picks.hypocentres import Location, Network
from gpuinv.data.picks.labels import Habit, paths_by_habit
from gpuinv.data.picks.observations import PHASES, Picks
from gpuinv.data.picks.reference.paths import FIRST_ARRIVAL
from gpuinv.data.picks.scatter import median_fit, pick_deviations
from gpuinv.data.picks.screening import REPEAT

# Residuals are judged by Student's t with so many degrees of freedom.
DEGREES = 4
# A less likely habit must gain this much in ln L, and this much more for each pick.
MARGIN, MARGIN_PER_PICK = 5.0, 0.01
# So many made-up events have the catalogue's habit, and so many each other one.
USUAL_EVENTS, OTHER_EVENTS = 5.0, 0.05
# The odds that a pick departs from its event's habit.
DEPARTURE = 0.01
MEDIAN_TURNS, SHARE_TURNS = 3, 20
# In s. A phase that follows the first arrival by less is that arrival.
SAME_ARRIVAL = 0.01


def _costs(location: Location, deviations: Array) -> Array:
    """−ln L of each pick."""
    misses = np.nan_to_num(location.predictions.residual) / deviations
    return (DEGREES + 1) / 2 * np.log1p(misses**2 / DEGREES)


@dataclass(frozen=True)
class Habits:
    """Each pick's path under each habit that is allowed, and the catalogue's own habit."""

    paths: dict[Habit, Array]
    usual: Habit

    def as_usual(self, picks: Picks) -> Picks:
        paths = self.paths[self.usual]
        return picks.changed(pick_path=paths if paths.any() else None)

    def relabelled(self, location: Location, device: Device | None, weights: Array) -> Location:
        """In the same Earth, with each pick on its likeliest path."""
        paths, (pick, rank, _) = np.array(list(self.paths.values())), location.network.readings
        if len(paths) == 1:
            return location
        deviations = pick_deviations(location, weights)
        tried = [
            median_fit(location.refitted(device, pick_path=each), device, weights, MEDIAN_TURNS)
            for each in paths
        ]
        costs = np.array([np.bincount(rank, _costs(each, deviations)[pick]) for each in tried])
        of_event = (costs - np.log(self._shares(costs))[:, None]).argmin(axis=0)
        hypocentres = np.choose(of_event[:, None], [each.hypocentres for each in tried])
        located = replace(location, hypocentres=hypocentres)

        costs = np.array([_costs(located.on_paths(each), deviations) for each in paths])
        costs[of_event[rank], pick] += np.log(DEPARTURE)
        chosen = np.choose(costs.argmin(axis=0), paths) * location.picks.used
        return located.refitted(device, pick_path=chosen if chosen.any() else None)

    def _shares(self, costs: Array) -> Array:
        """Of the events that have each habit, by expectation-maximisation."""
        made_up = np.array(
            [USUAL_EVENTS if each == self.usual else OTHER_EVENTS for each in self.paths]
        )
        likelihoods, shares = np.exp(costs.min(axis=0) - costs), made_up / made_up.sum()
        for _ in range(SHARE_TURNS):
            weights = shares[:, None] * likelihoods
            counts = (weights / weights.sum(axis=0)).sum(axis=1) + made_up
            shares = counts / counts.sum()
        return shares


def find_habits(picks: Picks, phases: str, fitted: Callable[[Picks], Location]) -> Habits | None:
    """None if no label is to be heeded. `fitted` fits a sample of the events under one habit."""
    paths = paths_by_habit(picks, phases)
    if len(paths) < 2:
        return Habits(paths, *paths) if paths else None
    is_sampled = np.isin(picks.pick_event, Network.sample_of(picks).events)
    sample = picks.set_aside(~is_sampled, "not in the sample")
    fits = [fitted(sample.changed(pick_path=each)) for each in paths.values()]
    deviations = np.min([pick_deviations(each, picks.pick_weight) for each in fits], axis=0)
    costs = np.array([_costs(each, deviations).sum() for each in fits])
    fits_well = costs <= costs.min() + MARGIN + MARGIN_PER_PICK * sample.used.sum()
    return Habits(paths, list(paths)[fits_well.argmax()])


def lateness(location: Location) -> Array:
    """How long after the first arrival each pick's phase comes, in s."""
    late = np.full(len(location.picks.pick_time), np.nan)
    pick = location.network.readings.pick
    own, first = (
        each.paths.times[location.picks.pick_phase[pick], each.network.readings.ray]
        for each in (location, location.on_paths(None))
    )
    late[pick] = own - first
    return late


def without_repeats(location: Location, picks: Picks) -> Picks:
    """Sets aside each labelled pick that is its station's plain P or S over again."""
    if picks.pick_path is None:
        return picks
    keys = PHASES * picks.ray_keys + picks.pick_phase
    is_plain = picks.used & (picks.pick_path == FIRST_ARRIVAL)
    is_second = ~is_plain & np.isin(keys, keys[is_plain])
    return picks.set_aside(is_second & (lateness(location) < SAME_ARRIVAL), REPEAT)
