"""From the user's catalogue to the picks that every trial model must fit."""

from collections import defaultdict
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from gpuinv.arrays import Array
from gpuinv.errors import InputError, counted, examples
from gpuinv.io.catalogue import Catalogue, Origin, Station
from gpuinv.io.catalogues import name_of, read_catalogue
from gpuinv.io.times import DateOrder
from gpuinv.limits import check_limit
from gpuinv.problems.picks import LAG, P, Picks, S, geodesic
from gpuinv.settings import Separated, Settings, Source

# Real catalogues mislabel these, so all are taken as the first arrival.
FIRST_ARRIVALS = {
    f"{wave}{path}": phase
    for wave, phase in (("P", P), ("S", S))
    for path in ("", "G", "N", "B", "*", "1")
}
FASTEST = np.array([9.0, 5.2, np.inf])
# What a catalogue's origin may be wrong by, in km and s.
ORIGIN_ERROR = (5.0, 1.0)


class PickSettings(Settings):
    picks: Source = Field(description="file of picks, in any known format")
    stations: Source | None = Field(None, description="file of stations, or a folder of StationXML")
    events: Source | None = Field(None, description="file of starting hypocentres")
    ignore_elevation: bool = Field(False, description="put every station at sea level")
    equal_weights: bool = Field(False, description="weigh all usable picks alike")
    depths: Literal["file", "free", "fixed"] = Field(
        "file", description="fix the depths that the file flags, none, or all"
    )
    min_depth: float = Field(
        0, ge=-10, le=800, description="shallowest hypocentre, km below sea level"
    )
    max_depth: float = Field(700, ge=-10, le=800, description="deepest hypocentre, km")
    max_distance: float = Field(1000, gt=0, description="set aside picks from farther, km")
    taper: Annotated[tuple[float, float], Separated] | None = Field(
        None, description="weights fall to zero between these distances, km"
    )
    min_picks: int = Field(4, ge=2, description="set aside events with fewer")
    max_residual: float | None = Field(
        None, gt=0, description="set aside picks that miss by more in a first model, s"
    )
    keep_impossible: bool = Field(False, description="keep picks that no wave could have made")
    date_order: DateOrder = Field(
        None, description="dmy, mdy or ymd, where a table's dates are ambiguous"
    )


def read_picks(settings: PickSettings) -> Picks:
    if settings.min_depth > settings.max_depth:
        raise InputError("min_depth is below max_depth. Swap them.")
    if settings.taper and not 0 <= settings.taper[0] < settings.taper[1]:
        raise InputError("the taper must be NEAR:FAR, with NEAR the smaller.")
    catalogue = read_catalogue(settings.picks, "picks", settings.date_order)
    notes = [
        f"{name_of(settings.picks)}: "
        + "; ".join([f"read as {catalogue.format}", *catalogue.notes])
    ]
    if settings.stations is not None:
        listed = read_catalogue(settings.stations, "stations")
        catalogue.stations = listed.stations
        notes.append(
            f"{name_of(settings.stations)}: read as {listed.format}, "
            f"{counted(len(listed.stations), 'station')}"
        )
    if not catalogue.stations:
        raise InputError(
            f"{name_of(settings.picks)} holds no station coordinates. Give them with --stations."
        )
    if settings.events is not None:
        origins = read_catalogue(settings.events, "events", settings.date_order).events
        if not origins.keys() & {pick.event for pick in catalogue.picks}:
            raise InputError(
                f"{name_of(settings.events)} names none of the picks' events. Use "
                "the same names in both."
            )
        catalogue.events |= origins
    picks = _screen(_assemble(catalogue, settings, notes), catalogue, settings)
    require_some(picks, settings)
    return picks


def require_some(picks: Picks, settings: PickSettings) -> None:
    if not picks.used.any():
        raise InputError(
            f"{name_of(settings.picks)}: no pick can be used. "
            f"{' '.join(picks.set_aside_warnings())} Check the picks and stations."
        )


def _numbered(names: list[str], known: list[str]) -> tuple[list[str], Array]:
    numbers = {name: i for i, name in enumerate(dict.fromkeys([*known, *names]))}
    return list(numbers), np.array([numbers[name] for name in names])


def _assemble(catalogue: Catalogue, settings: PickSettings, notes: list[str]) -> Picks:
    event_names, station_names, labels, times, weights, _ = map(list, zip(*catalogue.picks))
    events, pick_event = _numbered(event_names, list(catalogue.events))
    codes, pick_station = _numbered(station_names, [])
    check_limit("events", len(events), name_of(settings.picks))
    places, warnings = _find_stations(codes, catalogue.stations)
    if settings.ignore_elevation:
        places[:, 2] = 0
    elif (unknown := np.isnan(places[:, 2]) & np.isfinite(places[:, 0])).any():
        warnings.append(
            f"{counted(int(unknown.sum()), 'station')} with no elevation, taken at sea level "
            f"({examples(np.array(codes)[unknown])})."
        )
    if np.nan_to_num(places[:, 3:]).any():
        notes.append("the station file's delays are applied")
    origins = np.array([catalogue.events.get(name, Origin()) for name in events], float)
    fixed = {
        "file": origins[:, 4] > 0,
        "free": np.zeros(len(events), bool),
        "fixed": np.isfinite(origins[:, 3]),
    }[settings.depths]
    if settings.depths == "fixed" and not fixed.any():
        raise InputError("no event has a depth to fix. Give depths with --events.")
    if fixed.any():
        notes.append(f"depth is fixed for {counted(int(fixed.sum()), 'event')} (see --depths)")
    phase_of = {
        label: LAG if label.upper() == "S-P" else FIRST_ARRIVALS.get(label.upper(), -1)
        for label in set(labels)
    }
    weight = np.array(weights)
    return Picks(
        notes=np.array(notes),
        warnings=np.array(warnings, str),
        event_name=np.array(events),
        event_time=origins[:, 0],
        event_latitude=origins[:, 1],
        event_longitude=origins[:, 2],
        event_depth=origins[:, 3],
        event_fixed=fixed,
        station_name=np.array(codes),
        station_latitude=places[:, 0],
        station_longitude=places[:, 1],
        station_elevation=np.nan_to_num(places[:, 2]) / 1000,
        station_delay=np.nan_to_num(places[:, 3:]),
        pick_event=pick_event,
        pick_station=pick_station,
        pick_label=np.array(labels),
        pick_phase=np.array([phase_of[label] for label in labels]),
        pick_time=np.array(times),
        pick_weight=(weight > 0) * 1.0 if settings.equal_weights else weight,
        pick_reason=np.zeros(len(labels), int),
        reasons=np.array([""]),
    )


def _find_stations(codes: list[str], stations: list[Station]) -> tuple[Array, list[str]]:
    """Rows of latitude, longitude, elevation and delays. Networks count if both are given."""
    by_code: dict[str, list[Station]] = defaultdict(list)
    for station in stations:
        by_code[station.name.upper().rpartition(".")[2]].append(station)
    candidates = []
    for code in codes:
        alike = by_code.get(code.upper().rpartition(".")[2], [])
        candidates.append(
            [s for s in alike if s.name == code]
            or [
                s
                for s in alike
                if s.name.upper() == code.upper() or "." not in s.name or "." not in code
            ]
        )
    places, doubtful = np.full((len(codes), 5), np.nan), []
    sure = [own[0] for own in candidates if len(own) == 1] or stations
    centre = sorted(sure, key=lambda station: station.latitude)[len(sure) // 2]
    for row, own in enumerate(candidates):
        if len(own) > 1 and np.ptp([s[1:3] for s in own], axis=0).max() > 1e-3:
            own.sort(
                key=lambda s: geodesic().inv(
                    centre.longitude, centre.latitude, s.longitude, s.latitude
                )[2]
            )
            doubtful.append(codes[row])
        if own:
            places[row] = own[0][1:]
    return places, [
        "listed at several places, of which the nearest to the network is "
        f"used: {examples(doubtful)}."
    ] * bool(doubtful)


def _screen(picks: Picks, catalogue: Catalogue, settings: PickSettings) -> Picks:
    picks = picks.set_aside(
        (picks.pick_phase < 0) | np.isnan(picks.pick_time), "not a first P or S"
    )
    picks = picks.set_aside(np.isnan(picks.station_latitude[picks.pick_station]), "unknown station")
    picks = picks.set_aside(picks.pick_weight <= 0, "no weight")
    picks = _without_duplicates(picks)
    p, s = pairs(picks)
    if not settings.keep_impossible:
        reversed_pair = picks.pick_time[s] < picks.pick_time[p]
        wrong = _flags(picks, np.concatenate([p[reversed_pair], s[reversed_pair]]))
        picks = picks.set_aside(
            wrong | ((picks.pick_phase == LAG) & (picks.pick_time < 0)),
            "impossible, since S is before P",
        )
    picks = _with_lags(picks, np.array([pick.untimed for pick in catalogue.picks]))

    timed = picks.pick_phase != LAG
    _, distance = picks.bearings()
    travel = picks.pick_time - np.where(timed, picks.event_time[picks.pick_event], 0)
    if not settings.keep_impossible:
        path = np.hypot(distance, np.nan_to_num(picks.event_depth[picks.pick_event]))
        too_fast = (path - ORIGIN_ERROR[0]) / FASTEST[picks.pick_phase] > travel + ORIGIN_ERROR[1]
        picks = picks.set_aside(
            too_fast,
            "impossible, since faster than 9 km/s for P or 5.2 for S from the given origin",
        )
        picks = picks.set_aside(
            travel > 30 + path / 1.5, "impossible, since slower than 1.5 km/s from the given origin"
        )
    # Without an origin, an event's middle pick and that pick's station stand in.
    middle = _middle_picks(picks)
    reference = np.where(
        np.isnan(picks.event_time) & timed[middle], picks.pick_time[middle], picks.event_time
    )
    picks = replace(
        picks,
        event_time=reference,
        pick_time=picks.pick_time - np.where(timed, reference[picks.pick_event], 0),
    )
    picks = picks.set_aside(
        ~(np.abs(picks.pick_time) < 1800), "over half an hour from the rest of its event"
    )
    picks = picks.set_aside(
        _distances(picks) > settings.max_distance * np.where(np.isnan(distance), 2, 1),
        too_far(settings),
    )
    return picks.without_sparse_events(settings.min_picks)


def too_far(settings: PickSettings) -> str:
    return f"farther than {settings.max_distance:g} km"


def _distances(picks: Picks) -> Array:
    """From the event's origin or, lacking one, from its station of middling latitude."""
    station = picks.pick_station[_middle_picks(picks, picks.station_latitude[picks.pick_station])]
    known = np.isfinite(picks.event_latitude)
    return picks.bearings(
        np.where(known, picks.event_latitude, picks.station_latitude[station]),
        np.where(known, picks.event_longitude, picks.station_longitude[station]),
    )[1]


def _middle_picks(picks: Picks, by: Array | None = None) -> Array:
    """Of each event, the used pick of median time (or of median `by`)."""
    usable = picks.used & ((picks.pick_phase != LAG) | (by is not None))
    order = np.lexsort((picks.pick_time if by is None else by, ~usable, picks.pick_event))
    first = np.searchsorted(picks.pick_event[order], np.arange(len(picks.event_name)))
    return order[(first + picks.per_event(usable) // 2).clip(max=len(order) - 1)]


def _flags(picks: Picks, indices: Array) -> Array:
    flags = np.zeros(len(picks.pick_time), bool)
    flags[indices] = True
    return flags


def _ray_keys(picks: Picks) -> Array:
    return picks.pick_event * len(picks.station_name) + picks.pick_station


def pairs(picks: Picks) -> tuple[Array, Array]:
    """The P and the S picks in use that share an event and a station."""
    p, s = (np.flatnonzero(picks.used & (picks.pick_phase == phase)) for phase in (P, S))
    _, of_p, of_s = np.intersect1d(_ray_keys(picks)[p], _ray_keys(picks)[s], return_indices=True)
    return p[of_p], s[of_s]


def _without_duplicates(picks: Picks) -> Picks:
    keys = np.where(picks.used, 3 * _ray_keys(picks) + picks.pick_phase, -1)
    order = np.lexsort((-picks.pick_weight, picks.pick_time, keys))
    return picks.set_aside(
        _flags(picks, order[1:][np.diff(keys[order]) == 0]),
        "a repeat or a later pick of the same phase",
    )


def _with_lags(picks: Picks, untimed: Array) -> Picks:
    """Where a station's clock is not trusted, its P and S become one S−P reading."""
    p, s = pairs(picks)
    wanted = untimed[p] | untimed[s]
    p, s = p[wanted], s[wanted]
    time, phase = picks.pick_time.copy(), picks.pick_phase.copy()
    time[s], phase[s] = time[s] - time[p], LAG
    picks = replace(picks, pick_time=time, pick_phase=phase).set_aside(
        _flags(picks, p), "counted in its station's S−P"
    )
    return _without_duplicates(
        picks.set_aside(untimed & (phase != LAG), "of quality 9, with no partner for an S−P")
    )
