"""Picks as observations. Every one is accounted for: used, or set aside with a reason."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.diagnostic import Diagnostic
from gpuinv.common.geodesy import geodesic
from gpuinv.common.quantities import METRES_PER_KM
from gpuinv.common.remarks import NamesByReason, Reason
from gpuinv.data.picks.reference.paths import PATHS
from gpuinv.data.picks.reference.relocation import HELD_IN_PLACE_AND_TIME, NOT_HELD

# A pick's phase. A lag is an S−P reading, which needs no clock.
P = 0
S = 1
LAG = 2
OTHER_PHASE = -1
PHASES = 3
# With one station, an epicentre could be anywhere on a circle.
LEAST_STATIONS = 2
# The warnings of these two reasons name labels and events, where the rest name stations.
NOT_A_FIRST_ARRIVAL = "not a first P or S"
TOO_FEW_PICKS = "the event has too few picks"


class Bearings(NamedTuple):
    """From each pick's event to its station, in degrees and km."""

    azimuth: Array
    distance: Array


@dataclass(frozen=True)
class Accounts:
    read: int
    used: int
    # By reason, the commonest first.
    set_aside: dict[str, int]


@dataclass(frozen=True, kw_only=True)
class Picks:
    event_name: Array
    # Each event's reference: times are counted from it, and positions projected about it.
    event_time: Array
    event_latitude: Array
    event_longitude: Array
    event_depth: Array
    event_fixed: Array
    # The shallowest and the deepest hypocentre allowed.
    depth_limits: tuple[float, float]
    station_name: Array
    # NaN for a station that no file lists.
    station_latitude: Array
    station_longitude: Array
    station_elevation: Array  # km
    station_delay: Array  # P and S, in s
    pick_event: Array
    pick_station: Array
    pick_label: Array
    pick_phase: Array
    pick_time: Array
    pick_weight: Array
    # An index into `reasons`; 0 for a pick that is used.
    pick_reason: Array
    reasons: Array
    # How many independent delays were fitted to these picks.
    corrections_fitted: int = 0
    # What is known of each event that is a shot.
    event_held: Array | None = None
    # Each event's own least depth, in place of the first of `depth_limits`.
    event_ceiling: Array | None = None
    # What the Earth's curvature adds to each pick's time in flat layers.
    pick_curvature: Array | None = None
    # The path that each pick is fitted as; None if all are first arrivals.
    pick_path: Array | None = None
    # The error in s that each pick states; NaN where it states none.
    pick_error: Array | None = None
    # How far each sensor lies under the ground, in km.
    station_burial: Array | None = None

    @property
    def paths(self) -> Array:
        return np.zeros(len(self.pick_time), int) if self.pick_path is None else self.pick_path

    @property
    def held(self) -> Array:
        return np.zeros(len(self.event_name), int) if self.event_held is None else self.event_held

    @property
    def depth_ranges(self) -> Array:
        """(events, 2): the shallowest and the deepest hypocentre."""
        ranges = np.tile(np.array(self.depth_limits, float), (len(self.event_name), 1))
        if self.event_ceiling is not None:
            ranges[:, 0] = self.event_ceiling
        fixed = np.where(self.held, self.event_depth, np.clip(self.event_depth, *ranges.T))
        return np.where(self.event_fixed[:, None], fixed[:, None], ranges)

    def changed(self, **changes: Any) -> Self:
        """For changes that move no event or station, so that the slow geodesics are kept."""
        changed = replace(self, **changes)
        if "bearings" in vars(self):
            vars(changed)["bearings"] = self.bearings
        return changed

    @property
    def used(self) -> Array:
        return self.pick_reason == 0

    @property
    def timed(self) -> Array:
        """Which picks depend on their event's origin time."""
        return self.pick_phase != LAG

    def used_of(self, phase: int) -> Array:
        return self.used & (self.pick_phase == phase)

    def per_event(self, which: Array) -> Array:
        return np.bincount(self.pick_event[which], minlength=len(self.event_name))

    @property
    def event_timed(self) -> Array:
        """Which events have an origin time. One with only S−P readings has none."""
        return self.per_event(self.used & self.timed) > 0

    @property
    def unknowns(self) -> Array:
        """Of each event in use: three coordinates and its origin time, less what it lacks."""
        in_use = self.per_event(self.used) > 0
        coordinates = np.where(self.held, 0, 3 - self.event_fixed)
        return in_use * (coordinates + (self.event_timed & (self.held != HELD_IN_PLACE_AND_TIME)))

    @cached_property
    def freedom(self) -> int:
        """The degrees of freedom that hypocentres and corrections leave for a model."""
        return int(self.used.sum() - self.unknowns.sum() - self.corrections_fitted)

    @property
    def phase_delays(self) -> Array:
        """(stations, phases): the delays of P, S and S−P."""
        return np.column_stack([self.station_delay, np.diff(self.station_delay)])

    @property
    def ray_keys(self) -> Array:
        """One number for the picks that share an event and a station."""
        return self.pick_event * len(self.station_name) + self.pick_station

    def pairs(self) -> tuple[Array, Array]:
        """The numbers of the P and the S picks in use that share a ray and its path."""
        p_picks = np.flatnonzero(self.used_of(P))
        s_picks = np.flatnonzero(self.used_of(S))
        keys = PATHS * self.ray_keys + self.paths
        _, p_paired, s_paired = np.intersect1d(keys[p_picks], keys[s_picks], return_indices=True)
        return p_picks[p_paired], s_picks[s_paired]

    @cached_property
    def bearings(self) -> Bearings:
        """From the events' references."""
        azimuth, _, metres = geodesic().inv(
            self.event_longitude[self.pick_event].tolist(),
            self.event_latitude[self.pick_event].tolist(),
            self.station_longitude[self.pick_station].tolist(),
            self.station_latitude[self.pick_station].tolist(),
        )
        return Bearings(np.array(azimuth), np.array(metres) / METRES_PER_KM)

    def placed_at(self, stand_ins: Array) -> Self:
        """Each event that has no epicentre is put at the station of its pick in `stand_ins`."""
        known = np.isfinite(self.event_latitude)
        station = self.pick_station[stand_ins]
        return replace(
            self,
            event_latitude=np.where(known, self.event_latitude, self.station_latitude[station]),
            event_longitude=np.where(known, self.event_longitude, self.station_longitude[station]),
        )

    def nth_of_each_event(self, order: Array, nth: Array | int) -> Array:
        """From an order of the picks that goes event by event. With no picks, any will do."""
        first = np.searchsorted(self.pick_event[order], np.arange(len(self.event_name)))
        return order[(first + nth).clip(max=len(order) - 1)]

    def set_aside(self, which: Array, reason: str) -> Self:
        """A pick keeps the first reason that it is given."""
        newly = which & self.used
        if not newly.any():
            return self
        reasons = list(dict.fromkeys([*self.reasons, reason]))
        return self.changed(
            reasons=np.array(reasons),
            pick_reason=np.where(newly, reasons.index(reason), self.pick_reason),
        )

    def without_sparse_events(self, least_picks: int) -> Self:
        rays = np.unique(self.ray_keys[self.used])
        stations = np.bincount(rays // len(self.station_name), minlength=len(self.event_name))
        too_few = self.per_event(self.used) < np.maximum(least_picks, self.unknowns)
        sparse = (too_few | (stations < LEAST_STATIONS)) & (self.held == NOT_HELD)
        return self.set_aside(
            sparse[self.pick_event],
            f"{TOO_FEW_PICKS} (it needs {least_picks}, at two stations or more)",
        )

    def accounts(self) -> Accounts:
        counts = Counter(self.reasons[self.pick_reason[~self.used]].tolist())
        return Accounts(len(self.pick_reason), int(self.used.sum()), dict(counts.most_common()))

    def set_aside_warnings(self) -> list[Diagnostic]:
        """One for each reason, the commonest first, and one for the events that have no picks."""
        aside = NamesByReason()
        for reason in self.accounts().set_aside:
            aside[Reason("picks-set-aside", reason)] = self._names_for(reason).tolist()
        empty = self.event_name[np.bincount(self.pick_event, minlength=len(self.event_name)) == 0]
        unpicked = NamesByReason((Reason("no-picks", "with no picks"), name) for name in empty)
        return [
            *aside.warnings("{counted} set aside: {reason} ({names}).", "pick"),
            *unpicked.warnings("{counted} {reason} ({names}).", "event"),
        ]

    def _names_for(self, reason: str) -> Array:
        """The names by which a user finds the picks that were set aside for a reason."""
        affected = self.reasons[self.pick_reason] == reason
        if reason.startswith(TOO_FEW_PICKS):
            return np.char.add("event ", self.event_name[self.pick_event[affected]])
        if reason == NOT_A_FIRST_ARRIVAL:
            return self.pick_label[affected]
        return self.station_name[self.pick_station[affected]]
