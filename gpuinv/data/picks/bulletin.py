"""The located events, with their errors and azimuthal gaps."""

from dataclasses import dataclass, fields

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.data.picks.hypocentres import Location
from gpuinv.data.picks.observations import Picks
from gpuinv.data.picks.reference.relocation import (
    DEPTH,
    EPICENTRE,
    ORIGIN_TIME,
    POSITION,
    SQUARES,
    WEIGHTS,
    linearise,
)
from gpuinv.formats.times import iso

# Added to the normal equations: the first holds a fixed depth, the second lets them be inverted.
FIXING_CURVATURE = 1e12
LEAST_CURVATURE = 1e-9
# Errors are given to 0.1 m. One past this many km only says that the position is not resolved.
ERROR_DECIMALS = 4
LARGEST_ERROR = 1000


@dataclass(frozen=True)
class Event:
    event: str
    # None for an event with only S−P readings.
    time: str | None
    latitude: float
    longitude: float
    depth_km: float
    rms: float
    horizontal_error_km: float
    depth_error_km: float
    gap: float
    picks: int


@dataclass(frozen=True)
class Bulletin:
    """A row for each located event, in the file's order. Errors are one deviation."""

    # Its number among the events of the picks.
    event: Array
    time: Array
    latitude: Array
    longitude: Array
    depth_km: Array
    rms: Array
    horizontal_error_km: Array
    depth_error_km: Array
    gap: Array
    picks: Array

    @classmethod
    def of(cls, location: Location, freedom: int) -> "Bulletin":
        picks = location.picks
        events = location.network.events
        geometry = location.network.geometry
        hypocentres = location.hypocentres
        origin_time = picks.event_time[events] + hypocentres[:, ORIGIN_TIME]
        latitude, longitude = location.places
        weight = geometry.event_sums(geometry.rays[:, WEIGHTS].sum(axis=1))
        horizontal_error, depth_error = _errors(location, freedom)
        order = np.argsort(events)
        return cls(
            event=events[order],
            time=np.where(picks.event_timed[events], origin_time, np.nan)[order],
            latitude=latitude[events][order],
            longitude=longitude[events][order],
            depth_km=hypocentres[order, DEPTH],
            rms=np.sqrt(hypocentres[:, SQUARES] / weight)[order],
            horizontal_error_km=horizontal_error[order],
            depth_error_km=depth_error[order],
            gap=_gaps(location)[order],
            picks=picks.per_event(picks.used)[events][order],
        )

    @classmethod
    def from_arrays(cls, arrays: dict[str, Array]) -> "Bulletin":
        return cls(*(arrays[f"event_{column.name}"] for column in fields(cls)))

    def arrays(self) -> dict[str, Array]:
        """By their names in a run file."""
        return {f"event_{name}": column for name, column in vars(self).items()}

    def entries(self, picks: Picks) -> list[Event]:
        rows = zip(*(column.tolist() for column in vars(self).values()))
        return [
            Event(str(picks.event_name[number]), iso(time), *rest) for number, time, *rest in rows
        ]


def _errors(location: Location, freedom: int) -> Array:
    """Horizontal and vertical, from the linearised fit and the scatter of all the residuals."""
    network = location.network
    count = len(network.events)
    normal = linearise(
        location.model_for_each(count),
        network.geometry,
        np.arange(count),
        location.hypocentres[:, POSITION],
    ).normal
    normal[:, DEPTH, DEPTH] += FIXING_CURVATURE * location.picks.event_fixed[network.events]
    normal[network.geometry.held > 0] += FIXING_CURVATURE * np.eye(3)
    covariance = np.linalg.inv(normal + LEAST_CURVATURE * np.eye(3))
    pick_variance = location.hypocentres[:, SQUARES].sum() / freedom if freedom > 0 else np.nan
    variance = covariance.diagonal(axis1=1, axis2=2).clip(0) * pick_variance
    errors = np.sqrt([variance[:, EPICENTRE].sum(axis=1), variance[:, DEPTH]]).round(ERROR_DECIMALS)
    return np.where(errors < LARGEST_ERROR, errors, np.nan)


def _gaps(location: Location) -> Array:
    """The widest angle round each epicentre that has no station, in degrees."""
    geometry = location.network.geometry
    event = np.arange(geometry.events).repeat(geometry.ray_counts)
    east, north = (geometry.rays[:, EPICENTRE] - location.hypocentres[event, EPICENTRE]).T
    azimuth = np.degrees(np.arctan2(east, north))
    azimuth = azimuth[np.lexsort((azimuth, event))]
    first = geometry.first_ray[:-1]
    last = geometry.first_ray[1:] - 1
    following = np.roll(azimuth, -1)
    following[last] = azimuth[first] + 360
    return np.maximum.reduceat(following - azimuth, first)
