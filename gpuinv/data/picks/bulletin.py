"""The located events, with their errors and azimuthal gaps."""

from dataclasses import dataclass, fields, replace

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.data.picks.hypocentres import Location
from gpuinv.data.picks.location_errors import LocationErrors
from gpuinv.data.picks.observations import Picks
from gpuinv.data.picks.reference.relocation import DEPTH, EPICENTRE, ORIGIN_TIME, SQUARES, WEIGHTS
from gpuinv.formats.times import iso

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
    time_error_s: float | None = None
    ellipse_major_km: float | None = None
    ellipse_minor_km: float | None = None
    ellipse_azimuth: float | None = None
    alternative_latitude: float | None = None
    alternative_longitude: float | None = None
    alternative_depth_km: float | None = None
    alternative_delay_s: float | None = None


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
    # Files of formats 1 and 2 have none of the rest. The azimuth is that of the major axis.
    time_error_s: Array | None = None
    ellipse_major_km: Array | None = None
    ellipse_minor_km: Array | None = None
    ellipse_azimuth: Array | None = None
    # A second minimum, and how much later its origin is; NaN where there is none.
    alternative_latitude: Array | None = None
    alternative_longitude: Array | None = None
    alternative_depth_km: Array | None = None
    alternative_delay_s: Array | None = None

    @classmethod
    def of(cls, location: Location, errors: LocationErrors) -> "Bulletin":
        picks = location.picks
        events = location.network.events
        geometry = location.network.geometry
        hypocentres = location.hypocentres
        origin_time = picks.event_time[events] + hypocentres[:, ORIGIN_TIME]
        latitude, longitude = location.places
        weight = geometry.event_sums(geometry.rays[:, WEIGHTS].sum(axis=1))
        columns = _error_columns(errors.covariance) | _rival_columns(location, errors.rival)
        columns["time_error_s"][~picks.event_timed[events]] = np.nan
        order = np.argsort(events)
        return cls(
            event=events[order],
            time=np.where(picks.event_timed[events], origin_time, np.nan)[order],
            latitude=latitude[events][order],
            longitude=longitude[events][order],
            depth_km=hypocentres[order, DEPTH],
            rms=np.sqrt(hypocentres[:, SQUARES] / weight)[order],
            gap=_gaps(location)[order],
            picks=picks.per_event(picks.used)[events][order],
            **{name: column[order] for name, column in columns.items()},
        )

    @classmethod
    def from_arrays(cls, arrays: dict[str, Array]) -> "Bulletin":
        names = [column.name for column in fields(cls) if f"event_{column.name}" in arrays]
        return cls(**{name: arrays[f"event_{name}"] for name in names})

    @property
    def columns(self) -> dict[str, Array]:
        return {name: column for name, column in vars(self).items() if column is not None}

    def arrays(self) -> dict[str, Array]:
        """By their names in a run file."""
        return {f"event_{name}": column for name, column in self.columns.items()}

    def entries(self, picks: Picks) -> list[Event]:
        rows = zip(*(column.tolist() for column in self.columns.values()))
        return [
            Event(str(picks.event_name[number]), iso(time), *rest) for number, time, *rest in rows
        ]


def _error_columns(covariance: Array) -> dict[str, Array]:
    squares, axes = np.linalg.eigh(np.nan_to_num(covariance[:, EPICENTRE, EPICENTRE]))
    variances = {
        "horizontal_error_km": squares.sum(axis=1),
        "depth_error_km": covariance[:, DEPTH, DEPTH],
        "time_error_s": covariance[:, ORIGIN_TIME, ORIGIN_TIME],
        "ellipse_major_km": squares[:, 1],
        "ellipse_minor_km": squares[:, 0],
    }
    is_known = np.isfinite(covariance[:, DEPTH, DEPTH])
    errors = np.sqrt(np.clip(list(variances.values()), 0, None)).round(ERROR_DECIMALS)
    columns = dict(zip(variances, np.where(is_known & (errors < LARGEST_ERROR), errors, np.nan)))
    azimuth = np.degrees(np.arctan2(*axes[:, :, 1].T)).round(1) % 180
    return columns | {"ellipse_azimuth": np.where(is_known, azimuth, np.nan)}


def _rival_columns(location: Location, rival: Array) -> dict[str, Array]:
    events, has_rival = location.network.events, np.isfinite(rival[:, DEPTH])
    latitude, longitude = replace(location, hypocentres=np.nan_to_num(rival)).places
    return {
        "alternative_latitude": np.where(has_rival, latitude[events], np.nan),
        "alternative_longitude": np.where(has_rival, longitude[events], np.nan),
        "alternative_depth_km": rival[:, DEPTH],
        "alternative_delay_s": rival[:, ORIGIN_TIME] - location.hypocentres[:, ORIGIN_TIME],
    }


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
