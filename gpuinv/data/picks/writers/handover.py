"""What every program is handed: the layers, and the stations and events that have timed picks."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.quantities import METRES_PER_KM
from gpuinv.data.picks.bulletin import Bulletin
from gpuinv.data.picks.habits import SAME_ARRIVAL
from gpuinv.data.picks.observations import PHASES, Picks
from gpuinv.data.picks.reference.relocation import NOT_HELD
from gpuinv.data.picks.writers.flattening import flattened
from gpuinv.errors import InputError, counted, examples

# Event numbers must fit a 32-bit integer.
LONGEST_NUMBER = 9


class Layer(NamedTuple):
    top: float  # km below sea level
    vp: float
    vs: float


class Station(NamedTuple):
    name: str
    latitude: float
    longitude: float
    elevation_m: float
    # Added to the predicted times.
    p_delay: float
    s_delay: float


class Arrival(NamedTuple):
    station: int  # an index into the hand-over's stations
    phase: str
    time: float  # since 1970
    weight: float


class Event(NamedTuple):
    name: str
    # Its name, if all names are numbers; else its place in the run's list, from 1.
    number: int
    time: float
    latitude: float
    longitude: float
    depth_km: float
    is_fixed: bool
    rms: float
    horizontal_error_km: float
    depth_error_km: float
    arrivals: list[Arrival]
    # What is known of a shot.
    held: int = NOT_HELD


@dataclass(frozen=True)
class Handover:
    layers: list[Layer]
    stations: list[Station]
    events: list[Event]
    # The shallowest hypocentre that the run allowed, in km below sea level.
    least_depth: float
    # What is changed or left out, whatever the program.
    notes: list[str]

    @property
    def arrivals(self) -> list[Arrival]:
        return [arrival for event in self.events for arrival in event.arrivals]

    @property
    def ceiling(self) -> float:
        """In km below sea level: no station, hypocentre or interface is higher."""
        depths = [-station.elevation_m / METRES_PER_KM for station in self.stations]
        depths += [event.depth_km for event in self.events]
        return min(self.layers[0].top, self.least_depth, *depths)

    @property
    def crosses_date_line(self) -> bool:
        longitudes = [station.longitude for station in self.stations]
        longitudes += [event.longitude for event in self.events]
        east = np.mod(longitudes, 360)
        return bool(np.ptp(longitudes) > 180 > np.ptp(east))

    def unbroken(self) -> "Handover":
        """With longitudes that run on past 180°, for a program that subtracts them."""
        if not self.crosses_date_line:
            return self
        return replace(
            self,
            stations=[each._replace(longitude=each.longitude % 360) for each in self.stations],
            events=[each._replace(longitude=each.longitude % 360) for each in self.events],
            notes=[*self.notes, "The network crosses the date line, so longitudes run past 180 E."],
        )

    def fixed_depth_notes(self, holds_shots: bool = False) -> list[str]:
        """For a program that cannot hold one event's depth."""
        fixed = [event.name for event in self.events if event.is_fixed and not event.held]
        shots = [event.name for event in self.events if event.held and not holds_shots]
        notes = {
            f"The fixed depth of {counted(len(fixed), 'event')} is free": fixed,
            f"The known place of {counted(len(shots), 'shot')} is free": shots,
        }
        return [f"{note} ({examples(names)})." for note, names in notes.items() if names]


def gather(picks: Picks, arrays: dict[str, Array], model: Array) -> Handover:
    """`arrays` are the run's, and `model` has rows of tops, Vp and Vs."""
    bulletin = Bulletin.from_arrays(arrays)
    timed = _first_arrivals(picks, arrays.get("pick_lateness", 0 * picks.pick_time))
    is_locatable = picks.per_event(timed) >= picks.unknowns.clip(1)
    handed = timed & is_locatable[picks.pick_event]
    if not handed.any():
        raise InputError(
            "no event can be located without its S−P readings and later phases, which cannot be "
            "handed over. Export the picks and events as tables."
        )
    stations = np.unique(picks.pick_station[handed])
    arrivals = _arrivals(picks, handed, stations)
    depths = np.zeros(len(picks.event_name))
    depths[bulletin.event] = bulletin.depth_km
    model, notes = flattened(model, picks, handed, arrays["pick_distance"], depths)
    lost_events = bulletin.event[~is_locatable[bulletin.event]]
    return Handover(
        layers=_layers(model),
        stations=[_station(picks, station) for station in stations],
        events=_events(picks, bulletin, arrivals),
        least_depth=picks.depth_limits[0],
        notes=notes + _omissions(picks, timed, lost_events, len(stations)),
    )


def _first_arrivals(picks: Picks, lateness: Array) -> Array:
    """A mask of at most one timed P and one S for each event and station."""
    early = np.flatnonzero(picks.used & picks.timed & (lateness < SAME_ARRIVAL))
    _, first = np.unique((PHASES * picks.ray_keys + picks.pick_phase)[early], return_index=True)
    return np.bincount(early[first], minlength=len(lateness)) > 0


def _layers(model: Array) -> list[Layer]:
    """Those that have a thickness."""
    has_thickness = np.diff(model[0], append=np.inf) > 0
    return [Layer(*row) for row in model.T[has_thickness].tolist()]


def _station(picks: Picks, station: int) -> Station:
    return Station(
        str(picks.station_name[station]),
        picks.station_latitude[station],
        picks.station_longitude[station],
        METRES_PER_KM * picks.station_elevation[station],
        *picks.station_delay[station],
    )


def _arrivals(picks: Picks, handed: Array, stations: Array) -> dict[int, list[Arrival]]:
    """By event."""
    times = picks.event_time[picks.pick_event] + picks.pick_time
    places = np.searchsorted(stations, picks.pick_station)
    columns = (picks.pick_event, places, picks.pick_phase, times, picks.pick_weight)
    rows = zip(*(column[handed].tolist() for column in columns))
    arrivals: dict[int, list[Arrival]] = {}
    for event, station, phase, time, weight in rows:
        arrivals.setdefault(event, []).append(Arrival(station, "PS"[phase], time, weight))
    return arrivals


def _events(picks: Picks, bulletin: Bulletin, arrivals: dict[int, list[Arrival]]) -> list[Event]:
    names, held = picks.event_name.tolist(), picks.held.tolist()
    are_numbers = all(map(_is_number, names))
    return [
        Event(
            name=names[event],
            number=int(names[event]) if are_numbers else event + 1,
            time=bulletin.time[row],
            latitude=bulletin.latitude[row],
            longitude=bulletin.longitude[row],
            depth_km=bulletin.depth_km[row],
            is_fixed=bool(picks.event_fixed[event]),
            rms=bulletin.rms[row],
            horizontal_error_km=bulletin.horizontal_error_km[row],
            depth_error_km=bulletin.depth_error_km[row],
            arrivals=arrivals[event],
            held=held[event],
        )
        for row, event in enumerate(bulletin.event.tolist())
        if event in arrivals
    ]


def _is_number(name: str) -> bool:
    return name.isascii() and name.isdigit() and name[0] != "0" and len(name) <= LONGEST_NUMBER


def _omissions(picks: Picks, first: Array, lost_events: Array, stations: int) -> list[str]:
    counts = (
        (int((~picks.used).sum()), "pick", "that the run set aside"),
        (int((picks.used & ~picks.timed).sum()), "S-P reading", "that the program cannot take"),
        (int((picks.used & picks.timed & ~first).sum()), "pick", "of a later phase than the first"),
        (
            len(lost_events),
            "event",
            f"with too few other picks ({examples(picks.event_name[lost_events])})",
        ),
        (len(picks.station_name) - stations, "station", "with no pick here"),
    )
    return [f"Left out: {counted(count, noun)} {why}." for count, noun, why in counts if count]
