"""Hypocentres in one given Earth: finding them, and their residuals."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpuinv.common.arrays import Array, offsets_of
from gpuinv.common.geodesy import geodesic
from gpuinv.common.quantities import METRES_PER_KM
from gpuinv.compute.device import Device
from gpuinv.data.picks.launches import LOCATION_TOLERANCE, relocate
from gpuinv.data.picks.layers import tops_and_velocities
from gpuinv.data.picks.observations import LAG, Picks
from gpuinv.data.picks.reference.paths import PATHS
from gpuinv.data.picks.reference.relocation import (
    DEPTH,
    EAST,
    EPICENTRE,
    HYPOCENTRE_COLUMNS,
    NORTH,
    ORIGIN_TIME,
    PATH,
    RAY_COLUMNS,
    SQUARES,
    START_COLUMNS,
    TIMES,
    WEIGHTS,
    Geometry,
    Paths,
    trace,
)
from gpuinv.earth.batch import Earths

# The misfit has kinks and separate minima in depth, so a location starts from each of these.
TRIAL_DEPTHS = np.array([0.0, 3, 7, 12, 17, 23, 30, 38, 48, 70, 120])
# And from the catalogue's depth or, if it gives none, from this one.
USUAL_DEPTH = 10
# The sum of squares of a descent that failed. It loses to any other.
FAILED = 1e30
# So many events are enough to find a fair model.
MOST_SAMPLED = 200


class Readings(NamedTuple):
    """For each pick of a network: its number, the rank of its event, and its ray."""

    pick: Array
    rank: Array
    ray: Array


@dataclass(frozen=True)
class Predictions:
    """For every pick; NaN, or −1, where it is not used."""

    # As observed: from the origin time, and less the station's delay.
    traveltime: Array
    residual: Array
    distance: Array
    refractor: Array


@dataclass(frozen=True)
class Network:
    """The picks in use as the kernels take them, with the events in a given order."""

    picks: Picks
    events: Array

    @classmethod
    def of(cls, picks: Picks) -> "Network":
        """Of every event that has picks in use."""
        return cls(picks, np.flatnonzero(picks.per_event(picks.used)))

    @classmethod
    def sample_of(cls, picks: Picks) -> "Network":
        """Of an even sample of those events."""
        events = cls.of(picks).events
        return cls(picks, events[:: -(-len(events) // MOST_SAMPLED)])

    @cached_property
    def readings(self) -> Readings:
        picks = self.picks
        rank_of_event = np.full(len(picks.event_name), -1)
        rank_of_event[self.events] = np.arange(len(self.events))
        pick = np.flatnonzero(picks.used & (rank_of_event[picks.pick_event] >= 0))
        rank = rank_of_event[picks.pick_event[pick]]
        ray_keys = rank * len(picks.station_name) + picks.pick_station[pick]
        _, ray = np.unique(PATHS * ray_keys + picks.paths[pick], return_inverse=True)
        return Readings(pick, rank, ray)

    @cached_property
    def geometry(self) -> Geometry:
        picks = self.picks
        pick, rank, ray = self.readings
        azimuth = np.radians(picks.bearings.azimuth[pick])
        distance = picks.bearings.distance[pick]
        station = picks.pick_station[pick]
        phase = picks.pick_phase[pick]
        weight = picks.pick_weight[pick]

        rays = np.zeros((ray.max() + 1, RAY_COLUMNS))
        rays[ray, EAST] = distance * np.sin(azimuth)
        rays[ray, NORTH] = distance * np.cos(azimuth)
        rays[ray, DEPTH] = -picks.station_elevation[station]
        rays[ray, PATH] = picks.paths[pick]
        rays[:, TIMES][ray, phase] = picks.pick_time[pick] - picks.phase_delays[station, phase]
        if picks.pick_curvature is not None:
            rays[:, TIMES][ray, phase] -= picks.pick_curvature[pick]
        rays[:, WEIGHTS][ray, phase] = weight / weight.mean()
        rank_of_ray = np.zeros(len(rays), int)
        rank_of_ray[ray] = rank

        first_ray = offsets_of(np.bincount(rank_of_ray))
        return Geometry(rays, first_ray, picks.depth_ranges[self.events], picks.held[self.events])

    def depth_starts(self, under: Array | None = None) -> Array:
        """(events, starts, 4): under each event's reference, or under these hypocentres."""
        own = np.zeros((len(self.events), START_COLUMNS))
        own[:, DEPTH] = np.nan_to_num(self.picks.event_depth[self.events], nan=USUAL_DEPTH)
        starts = np.repeat(
            (own if under is None else under)[:, None], len(TRIAL_DEPTHS) + 1, axis=1
        )
        starts[:, :-1, DEPTH] = TRIAL_DEPTHS
        # Under a mountain, the first lies half-way up.
        starts[:, 0, DEPTH] = np.minimum(self.geometry.depth_range[:, 0] / 2, 0)
        return starts

    def within_depths(self, starts: Array) -> Array:
        """And shots at their own place and time."""
        shallowest, deepest = self.geometry.depth_range.T
        allowed = np.where(self.geometry.held[:, None, None], 0.0, starts)
        allowed[:, :, DEPTH] = np.clip(starts[:, :, DEPTH], shallowest[:, None], deepest[:, None])
        return allowed

    def descend(
        self,
        device: Device | None,
        earths: Earths,
        starts: Array,
        tolerance: float = LOCATION_TOLERANCE,
    ) -> Array:
        """From (events, starts, 4) to (models, events, starts, 5)."""
        events = len(self.events)
        each = starts.shape[1]
        # The kernel reads them unchecked.
        listed = self.within_depths(starts).reshape(events * each, START_COLUMNS)
        event_of_start = np.arange(events).repeat(each)
        found = relocate(device, earths, self.geometry, listed, event_of_start, tolerance)
        found = np.nan_to_num(found, nan=FAILED)
        return found.reshape(len(earths), events, each, HYPOCENTRE_COLUMNS)

    def locate(
        self, device: Device | None, earth: Earths, starts: Array | None = None
    ) -> "Location":
        """In a batch of one Earth. Each event keeps the best of its descents."""
        if starts is None:
            starts = self.depth_starts()
        (found,) = self.descend(device, earth, starts)
        best = found[:, :, SQUARES].argmin(axis=1)
        return Location(self, earth, found[np.arange(len(found)), best])


@dataclass(frozen=True)
class Location:
    network: Network
    earth: Earths
    # A row for each of the network's events: east, north, depth, origin time and Σw·r².
    hypocentres: Array

    @property
    def picks(self) -> Picks:
        return self.network.picks

    @property
    def rms(self) -> float:
        squares = self.hypocentres[:, SQUARES].sum()
        return float(np.sqrt(squares / self.network.geometry.total_weight))

    @property
    def as_starts(self) -> Array:
        return self.hypocentres[:, :START_COLUMNS]

    def refitted(self, device: Device | None, **changes: Array | None) -> "Location":
        """From these hypocentres, with other weights, paths or corrections of the same picks."""
        network = Network(self.picks.changed(**changes), self.network.events)
        return network.locate(device, self.earth, self.as_starts[:, None])

    def rescanned(self, device: Device | None) -> "Location":
        """The misfit has several minima in depth, and another may have become an event's best."""
        return self.network.locate(device, self.earth, self.network.depth_starts(self.as_starts))

    def on_paths(self, paths: Array | None) -> "Location":
        """The same hypocentres, with the picks taken as other phases."""
        network = Network(self.picks.changed(pick_path=paths), self.network.events)
        return replace(self, network=network)

    def model_for_each(self, count: int) -> Array:
        """(count, 3, layers): the tops, Vp and Vs, as the reference takes them."""
        (model,) = tops_and_velocities(self.earth)
        return np.broadcast_to(model, (count, *model.shape))

    @cached_property
    def places(self) -> tuple[Array, Array]:
        """Latitude and longitude of every event; those not located stay at their reference."""
        events = self.network.events
        east, north = self.hypocentres[:, EPICENTRE].T
        azimuth = np.degrees(np.arctan2(east, north))
        metres = METRES_PER_KM * np.hypot(east, north)
        latitude = self.picks.event_latitude.copy()
        longitude = self.picks.event_longitude.copy()
        longitude[events], latitude[events], _ = geodesic().fwd(
            longitude[events].tolist(), latitude[events].tolist(), azimuth.tolist(), metres.tolist()
        )
        return latitude, longitude

    @cached_property
    def sources(self) -> Array:
        """The hypocentre of each ray."""
        return np.repeat(self.hypocentres, self.network.geometry.ray_counts, axis=0)

    @cached_property
    def paths(self) -> Paths:
        rays = self.network.geometry.rays
        return trace(self.model_for_each(len(rays)), rays.T, self.sources)

    @cached_property
    def predictions(self) -> Predictions:
        rays = self.network.geometry.rays
        pick, rank, ray = self.network.readings
        sources, paths = self.sources, self.paths
        phase = self.picks.pick_phase[pick]
        origin_time = np.where(phase == LAG, 0, self.hypocentres[rank, ORIGIN_TIME])
        traveltime = rays[:, TIMES][ray, phase] - origin_time
        distance = np.hypot(*(sources[:, EPICENTRE] - rays[:, EPICENTRE]).T)

        def for_every_pick(of_readings: Array, unused: float = np.nan) -> Array:
            column = np.full(len(self.picks.pick_time), unused)
            column[pick] = of_readings
            return column

        return Predictions(
            traveltime=for_every_pick(traveltime),
            residual=for_every_pick(traveltime - paths.times[phase, ray]),
            distance=for_every_pick(distance[ray]),
            refractor=for_every_pick(paths.refractors[phase, ray], unused=-1),
        )

    @property
    def predicted_times(self) -> Array:
        """What each pick would read, with its station's delay; NaN where it is not used."""
        return self.picks.pick_time - self.predictions.residual

    def recentred(self) -> Picks:
        """The picks, with each event's reference moved to its hypocentre."""
        picks = self.picks
        shift = np.zeros(len(picks.event_name))
        shift[self.network.events] = self.hypocentres[:, ORIGIN_TIME]
        latitude, longitude = self.places
        return replace(
            picks,
            event_latitude=latitude,
            event_longitude=longitude,
            event_time=picks.event_time + shift,
            pick_time=picks.pick_time - np.where(picks.timed, shift[picks.pick_event], 0),
        )
