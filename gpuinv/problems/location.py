"""Hypocentres in one given model: finding them, their residuals and their errors."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from gpuinv.arrays import Array, offsets_of
from gpuinv.backends.device import Device
from gpuinv.backends.reference import relocation
from gpuinv.backends.reference.first_arrival import first_arrival
from gpuinv.backends.traveltime import LOCATION_TOLERANCE, relocate
from gpuinv.errors import counted, examples
from gpuinv.io.times import iso
from gpuinv.problems.pick_screening import PickSettings, require_some, too_far
from gpuinv.problems.picks import LAG, Picks, geodesic

# The misfit has kinks and separate minima in depth, so a location starts from each of these.
TRIAL_DEPTHS = np.array([0.0, 3, 7, 12, 17, 23, 30, 38, 48, 70, 120])


@dataclass(frozen=True)
class Network:
    """The picks in use as the kernels take them, with the events in a given order."""

    picks: Picks
    events: Array
    depth_limits: tuple[float, float]

    @classmethod
    def of(cls, picks: Picks, settings: PickSettings, events: Array | None = None) -> "Network":
        order = np.flatnonzero(picks.per_event(picks.used)) if events is None else events
        return cls(picks, order, (settings.min_depth, settings.max_depth))

    @cached_property
    def readings(self) -> tuple[Array, Array, Array]:
        """For each pick in use: its number, the rank of its event, and its ray."""
        picks = self.picks
        rank = np.full(len(picks.event_name), -1)
        rank[self.events] = np.arange(len(self.events))
        used = np.flatnonzero(picks.used & (rank[picks.pick_event] >= 0))
        own = rank[picks.pick_event[used]]
        return (
            used,
            own,
            np.unique(
                own * len(picks.station_name) + picks.pick_station[used], return_inverse=True
            )[1],
        )

    @cached_property
    def geometry(self) -> relocation.Geometry:
        picks, (used, rank, ray) = self.picks, self.readings
        azimuth, distance = (values[used] for values in picks.bearings())
        station, phase = picks.pick_station[used], picks.pick_phase[used]
        delays = np.column_stack([picks.station_delay, np.diff(picks.station_delay)])
        rays, ray_event = np.zeros((ray.max() + 1, 9)), np.zeros(ray.max() + 1, int)
        rays[ray, 0], rays[ray, 1] = (
            distance * np.sin(np.radians(azimuth)),
            distance * np.cos(np.radians(azimuth)),
        )
        rays[ray, 2], ray_event[ray] = -picks.station_elevation[station], rank
        rays[ray, 3 + 2 * phase] = picks.pick_time[used] - delays[station, phase]
        rays[ray, 4 + 2 * phase] = picks.pick_weight[used] / picks.pick_weight[used].mean()
        held = np.clip(picks.event_depth, *self.depth_limits)[self.events, None]
        limits = np.where(picks.event_fixed[self.events, None], held, self.depth_limits)
        return relocation.Geometry(rays, offsets_of(np.bincount(ray_event)), limits)

    def descend(
        self,
        device: Device | None,
        models: Array,
        starts: Array,
        tolerance: float = LOCATION_TOLERANCE,
    ) -> Array:
        """From (events, starts, 4) to (models, events, starts, 5)."""
        events, each, _ = starts.shape
        starts = starts.copy()
        starts[:, :, 2] = np.clip(starts[:, :, 2], *self.geometry.depth_range.T[:, :, None])
        found = relocate(
            device,
            models,
            self.geometry,
            starts.reshape(-1, 4),
            np.arange(events).repeat(each),
            tolerance,
        )
        return np.nan_to_num(found, nan=1e30).reshape(len(models), events, each, 5)

    def depth_starts(self, around: Array | None = None) -> Array:
        starts = np.zeros((len(self.events), len(TRIAL_DEPTHS) + 1, 4))
        if around is not None:
            starts[:] = around[:, None, :4]
        starts[:, :-1, 2] = TRIAL_DEPTHS
        starts[:, -1, 2] = np.nan_to_num(self.picks.event_depth[self.events], nan=10)
        return starts

    def locate(
        self, device: Device | None, model: Array, starts: Array | None = None
    ) -> "Location":
        found = self.descend(
            device, model[None], self.depth_starts() if starts is None else starts
        )[0]
        return Location(self, model, found[np.arange(len(found)), found[:, :, 4].argmin(axis=1)])


@dataclass(frozen=True)
class Location:
    network: Network
    model: Array
    # A row for each event: east, north, depth, origin time and Σw·r².
    hypocentres: Array

    @property
    def rms(self) -> float:
        return float(
            np.sqrt(self.hypocentres[:, 4].sum() / self.network.geometry.rays[:, 4::2].sum())
        )

    @cached_property
    def places(self) -> tuple[Array, Array]:
        """Latitude and longitude of every event; those not located stay at their reference."""
        picks, events = self.network.picks, self.network.events
        east, north = self.hypocentres[:, :2].T
        latitude, longitude = picks.event_latitude.copy(), picks.event_longitude.copy()
        moves = (
            longitude[events],
            latitude[events],
            np.degrees(np.arctan2(east, north)),
            1000 * np.hypot(east, north),
        )
        longitude[events], latitude[events], _ = geodesic().fwd(
            *(values.tolist() for values in moves)
        )
        return latitude, longitude

    @cached_property
    def predictions(self) -> dict[str, Array]:
        """For every pick, NaN (or −1) where it is not used."""
        geometry, picks = self.network.geometry, self.network.picks
        used, rank, ray = self.network.readings
        at = np.repeat(self.hypocentres, np.diff(geometry.first_ray), axis=0)
        times, _, refractors = relocation.trace(
            np.broadcast_to(self.model, (len(at), *self.model.shape)), geometry.rays.T, at
        )
        phase = picks.pick_phase[used]
        observed = geometry.rays[ray, 3 + 2 * phase] - np.where(
            phase == LAG, 0, self.hypocentres[rank, 3]
        )
        found: dict[str, Array] = {
            name: np.full(len(picks.used), np.nan)
            for name in ("traveltime", "residual", "distance")
        }
        found["traveltime"][used], found["residual"][used] = observed, observed - times[phase, ray]
        found["distance"][used] = np.hypot(*(at[:, :2] - geometry.rays[:, :2]).T)[ray]
        found["refractor"] = np.full(len(picks.used), -1)
        found["refractor"][used] = refractors[phase, ray]
        return found

    def recentred(self) -> Picks:
        """The picks, with each event's reference moved to its hypocentre."""
        picks, events = self.network.picks, self.network.events
        shift = np.zeros(len(picks.event_name))
        shift[events] = self.hypocentres[:, 3]
        times = picks.pick_time - np.where(picks.pick_phase == LAG, 0, shift[picks.pick_event])
        return replace(
            picks,
            event_latitude=self.places[0],
            event_longitude=self.places[1],
            event_time=picks.event_time + shift,
            pick_time=times,
        )

    def catalogue(self, freedom: int) -> dict[str, Array]:
        """A row for each located event, in the file's order. Errors are one deviation."""
        network, picks, count = self.network, self.network.picks, len(self.hypocentres)
        geometry, events = network.geometry, network.events
        models = np.broadcast_to(self.model, (count, *self.model.shape))
        normal = relocation.linearise(models, geometry, np.arange(count), self.hypocentres[:, :3])[
            0
        ]
        normal[:, 2, 2] += 1e12 * picks.event_fixed[events]
        variance = np.linalg.inv(normal + 1e-9 * np.eye(3)).diagonal(axis1=1, axis2=2).clip(0)
        variance = variance * (self.hypocentres[:, 4].sum() / freedom if freedom > 0 else np.nan)
        errors = np.sqrt([variance[:, :2].sum(axis=1), variance[:, 2]]).round(4)
        weights = np.add.reduceat(geometry.rays[:, 4::2].sum(axis=1), geometry.first_ray[:-1])
        timed = picks.unknowns[events] + picks.event_fixed[events] == 4
        table = {
            "event": events,
            "time": np.where(timed, picks.event_time[events] + self.hypocentres[:, 3], np.nan),
            "latitude": self.places[0][events],
            "longitude": self.places[1][events],
            "depth_km": self.hypocentres[:, 2],
            "rms": np.sqrt(self.hypocentres[:, 4] / weights),
            "horizontal_error_km": np.where(errors[0] < 1000, errors[0], np.nan),
            "depth_error_km": np.where(errors[1] < 1000, errors[1], np.nan),
            "gap": self._gaps(),
            "picks": picks.per_event(picks.used)[events],
        }
        return {name: column[np.argsort(events)] for name, column in table.items()}

    def outlier_warnings(self) -> list[str]:
        picks, size = self.network.picks, np.abs(self.predictions["residual"])
        level = max(5 * 1.48 * np.nanmedian(size), 0.5)
        gross = np.flatnonzero(size > level)
        if not len(gross):
            return []
        share = (picks.pick_weight * size**2)[gross].sum() / np.nansum(picks.pick_weight * size**2)
        worst = (
            f"event {picks.event_name[picks.pick_event[i]]} at "
            f"{picks.station_name[picks.pick_station[i]]} by {size[i]:.1f} s"
            for i in gross[np.argsort(-size[gross])]
        )
        return [
            f"{counted(len(gross), 'pick')} off by over {level:.1f} s, with "
            f"{share:.0%} of the squared misfit "
            f"({examples(worst, 3)}). They pull the result; --max-residual sets them aside."
        ]

    def _gaps(self) -> Array:
        geometry = self.network.geometry
        event = np.arange(len(self.hypocentres)).repeat(np.diff(geometry.first_ray))
        azimuth = np.degrees(np.arctan2(*(geometry.rays[:, :2] - self.hypocentres[event, :2]).T))
        azimuth = azimuth[np.lexsort((azimuth, event))]
        following = np.roll(azimuth, -1)
        following[geometry.first_ray[1:] - 1] = azimuth[geometry.first_ray[:-1]] + 360
        return np.maximum.reduceat(following - azimuth, geometry.first_ray[:-1])


def event_entries(picks: Picks, catalogue: dict[str, Array]) -> list[dict[str, Any]]:
    rows = (
        dict(zip(catalogue, row))
        for row in zip(*(column.tolist() for column in catalogue.values()))
    )
    return [
        row | {"event": str(picks.event_name[row["event"]]), "time": iso(row["time"])}
        for row in rows
    ]


def find_epicentres(
    picks: Picks, settings: PickSettings, device: Device | None, model: Array
) -> Picks:
    """Moves each reference to a hypocentre, and applies what depends on distance."""
    order = np.lexsort((picks.pick_time, picks.pick_phase, ~picks.used, picks.pick_event))
    first = order[
        np.searchsorted(picks.pick_event[order], np.arange(len(picks.event_name))).clip(
            max=len(order) - 1
        )
    ]
    known, station = np.isfinite(picks.event_latitude), picks.pick_station[first]
    picks = replace(
        picks,
        event_latitude=np.where(known, picks.event_latitude, picks.station_latitude[station]),
        event_longitude=np.where(known, picks.event_longitude, picks.station_longitude[station]),
    )
    network = Network.of(picks, settings)
    picks = network.locate(device, model, _coarse_starts(network, model)).recentred()
    _, distance = picks.bearings()
    picks = picks.set_aside(distance > settings.max_distance, too_far(settings))
    if settings.taper:
        near, far = settings.taper
        share = np.clip((far - distance) / (far - near), 0, 1)
        picks = replace(
            picks.set_aside(share == 0, "beyond the taper"),
            pick_weight=picks.pick_weight * np.nan_to_num(share, nan=1),
        )
    picks = picks.without_sparse_events(settings.min_picks)
    require_some(picks, settings)
    return picks


def _coarse_starts(network: Network, model: Array) -> Array:
    """The reference, and the best node of a polar grid in each of three sectors round it."""
    rays, first = network.geometry.rays.T, network.geometry.first_ray
    reach = np.append(0, np.geomspace(0.5, 5000, 120))
    tops, vp, vs = (np.tile(row[:, None], len(reach)) for row in model)
    p_times, s_times = (
        first_arrival(tops, 1 / v, reach, 0 * reach + 8, 0 * reach).time for v in (vp, vs)
    )
    angles = np.radians(np.arange(0, 360, 30))[:, None]
    radii = np.array([4, 12, 30, 70, 150, 300, 600])
    nodes = np.stack([np.sin(angles) * radii, np.cos(angles) * radii], axis=-1).reshape(-1, 2)
    squares, timed = [], np.add.reduceat(rays[4] + rays[6], first[:-1]).clip(1e-30)
    for east, north in nodes:
        distance = np.hypot(rays[0] - east, rays[1] - north)
        p, s = np.interp(distance, reach, p_times), np.interp(distance, reach, s_times)
        residuals = rays[3::2] - [p, s, s - p]
        pull = np.add.reduceat((rays[4:8:2] * residuals[:2]).sum(axis=0), first[:-1])
        squares.append(
            np.add.reduceat((rays[4::2] * residuals**2).sum(axis=0), first[:-1]) - pull**2 / timed
        )
    best = np.reshape(squares, (3, len(nodes) // 3, -1)).argmin(axis=1).T + len(
        nodes
    ) // 3 * np.arange(3)
    starts = np.zeros((len(network.events), 4, 4))
    starts[:, 1:, :2], starts[:, :, 2] = nodes[best], 8
    starts[:, 0, 2] = np.nan_to_num(network.picks.event_depth[network.events], nan=8)
    return starts


def without_outliers(
    picks: Picks, settings: PickSettings, device: Device | None, model: Array
) -> Picks:
    """Sets aside each event's worst pick and locates it again, until none misses by too much."""
    network, limit = Network.of(picks, settings), settings.max_residual or np.inf
    while settings.max_residual and len(network.events):
        size = np.nan_to_num(np.abs(network.locate(device, model).predictions["residual"]))
        worst = np.zeros(len(picks.event_name))
        np.maximum.at(worst, picks.pick_event, size)
        picks = picks.set_aside(
            (size > limit) & (size == worst[picks.pick_event]),
            f"off by over {limit:g} s in a first model",
        )
        picks = picks.without_sparse_events(settings.min_picks)
        network = Network.of(
            picks, settings, np.flatnonzero((worst > limit) & (picks.per_event(picks.used) > 0))
        )
    require_some(picks, settings)
    return picks
