"""From the user's files of picks, stations and events to one set of screened picks."""

from dataclasses import replace

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.limits import check_limit
from gpuinv.common.quantities import METRES_PER_KM
from gpuinv.common.remarks import NamesByReason, Reason, Remarks
from gpuinv.data.picks.labels import meanings
from gpuinv.data.picks.listings import match_stations
from gpuinv.data.picks.observations import LAG, Picks
from gpuinv.data.picks.options import PickSettings
from gpuinv.data.picks.reference.relocation import HELD_IN_PLACE, HELD_IN_PLACE_AND_TIME
from gpuinv.data.picks.screening import require_some, screened
from gpuinv.errors import InputError, counted, examples
from gpuinv.formats.catalogues.catalogue import Catalogue, Origin, Station
from gpuinv.formats.catalogues.recognition import name_of, read_catalogue


def read_picks(settings: PickSettings) -> tuple[Picks, Remarks]:
    if (settings.min_depth or 0) > settings.max_depth:
        raise InputError("min_depth is below max_depth. Swap them.")
    if settings.taper and not 0 <= settings.taper[0] < settings.taper[1]:
        raise InputError("the taper must be NEAR:FAR, with NEAR the smaller.")
    remarks = Remarks()
    catalogue = _read_files(settings, remarks)
    untimed = np.array([pick.untimed for pick in catalogue.picks])
    shots = _read_shots(settings, catalogue, remarks)
    catalogue.events |= shots
    picks = _with_shots(_assemble(catalogue, settings, remarks), shots)
    picks = screened(_as_the_file_sets_aside(picks, catalogue.set_aside), untimed, settings)
    require_some(picks, name_of(settings.picks))
    return picks, remarks


def _as_the_file_sets_aside(picks: Picks, set_aside: dict[int, str]) -> Picks:
    reasons, numbers = _numbered(tuple(set_aside.values()), first=("",))
    pick_reason = picks.pick_reason.copy()
    pick_reason[list(set_aside)] = numbers
    return replace(picks, reasons=np.array(reasons), pick_reason=pick_reason)


def _read_files(settings: PickSettings, remarks: Remarks) -> Catalogue:
    source = name_of(settings.picks)
    catalogue = read_catalogue(settings.picks, "picks", settings.date_order)
    remarks.include(catalogue.remarks())
    if settings.stations is not None:
        listed = read_catalogue(settings.stations, "stations")
        if catalogue.stations:
            remarks.notes.append(f"the stations in {source} give way to those of --stations")
        catalogue.stations = listed.stations
        names = {station.name for station in listed.stations}
        remarks.include(listed.remarks(counted(len(names), "station")))
    if not catalogue.stations:
        raise InputError(f"{source} holds no station coordinates. Give them with --stations.")
    if settings.events is not None:
        listed = read_catalogue(settings.events, "events", settings.date_order)
        origins = listed.events
        remarks.include(listed.remarks(counted(len(origins), "event")))
        picked = dict.fromkeys(pick.event for pick in catalogue.picks)
        if not origins.keys() & picked.keys():
            raise InputError(
                f"{name_of(settings.events)} names none of the picks' events. Use "
                "the same names in both."
            )
        unlisted = [event for event in picked if event not in origins]
        if unlisted:
            remarks.notes.append(
                f"{name_of(settings.events)} lacks {counted(len(unlisted), 'event')} of the "
                f"picks ({examples(unlisted)})"
            )
        catalogue.events |= origins
    return catalogue


def _read_shots(settings: PickSettings, picked: Catalogue, remarks: Remarks) -> dict[str, Origin]:
    if settings.shots is None:
        return {}
    source = name_of(settings.shots)
    listed = read_catalogue(settings.shots, "events", settings.date_order)
    # Shots on land are above sea level.
    listed.warnings = [warning for warning in listed.warnings if warning.code != "depth-sign"]
    remarks.include(listed.remarks(counted(len(listed.events), "shot")))
    unplaced = [name for name, shot in listed.events.items() if np.isnan(shot[1:4]).any()]
    if unplaced:
        raise InputError(
            f"{source}: a shot needs a latitude, a longitude and a depth_km, which is negative "
            f"above sea level ({examples(unplaced)})."
        )
    names = {pick.event for pick in picked.picks}
    unpicked = [name for name in listed.events if name not in names]
    if len(unpicked) == len(listed.events):
        raise InputError(f"{source} names none of the picks' events. Use the same names in both.")
    if unpicked:
        remarks.warn(
            "no-picks",
            "{file}: some shots have no picks ({shots}).",
            file=source,
            shots=examples(unpicked),
        )
    return {name: shot for name, shot in listed.events.items() if name in names}


def _with_shots(picks: Picks, shots: dict[str, Origin]) -> Picks:
    if not shots:
        return picks
    is_shot = np.isin(picks.event_name, list(shots))
    held = is_shot * np.where(np.isnan(picks.event_time), HELD_IN_PLACE, HELD_IN_PLACE_AND_TIME)
    return replace(picks, event_held=held, event_fixed=picks.event_fixed | is_shot)


def _assemble(catalogue: Catalogue, settings: PickSettings, remarks: Remarks) -> Picks:
    event_names, station_names, labels, times, weights, _, sensors, errors = zip(*catalogue.picks)
    events, pick_event = _numbered(event_names, first=tuple(catalogue.events))
    codes, pick_code = _numbered(station_names)
    check_limit("events", len(events), name_of(settings.picks))

    phase, _ = meanings(np.array(labels))
    time = np.array(times)
    origins = np.array([catalogue.events.get(name, Origin()) for name in events], float)
    origin_time, latitude, longitude, depth, flagged = origins.T

    dates = np.where(phase == LAG, origin_time[pick_event], time)
    matched = match_stations(codes, pick_code, dates, sensors, catalogue.stations)
    remarks.warnings += matched.doubts.warnings("{reason}: {names}.")
    stations = matched.listings
    elevation: Array = np.zeros(len(stations))
    burial = np.zeros(len(stations))
    if not settings.ignore_elevation:
        elevation = _elevations(matched.names, stations, remarks)
        burial = np.array([station.sensor_depth_m for station in stations]) / METRES_PER_KM
    delays = np.array([(station.p_delay, station.s_delay) for station in stations], float)
    delays = np.nan_to_num(delays)
    if delays.any():
        remarks.notes.append("the station file's delays are applied")

    weight = np.array(weights)
    if settings.equal_weights:
        weight = (weight > 0).astype(float)
    return Picks(
        event_name=np.array(events),
        event_time=origin_time,
        event_latitude=latitude,
        event_longitude=longitude,
        event_depth=depth,
        event_fixed=_fixed_depths(settings.depths, depth, flagged > 0, remarks),
        depth_limits=(settings.min_depth or 0.0, settings.max_depth),
        station_name=np.array(matched.names),
        station_latitude=np.array([station.latitude for station in stations], float),
        station_longitude=np.array([station.longitude for station in stations], float),
        station_elevation=elevation,
        station_delay=delays,
        pick_event=pick_event,
        pick_station=matched.pick_station,
        pick_label=np.array(labels),
        pick_phase=phase,
        pick_time=time,
        pick_weight=weight,
        pick_reason=np.zeros(len(labels), int),
        reasons=np.array([""]),
        pick_error=np.array(errors) if np.isfinite(errors).any() else None,
        station_burial=burial if burial.any() else None,
    )


def _numbered(names: tuple[str, ...], first: tuple[str, ...] = ()) -> tuple[list[str], Array]:
    """The distinct names, and the number of each name among them."""
    numbers = {name: number for number, name in enumerate(dict.fromkeys(first + names))}
    return list(numbers), np.array([numbers[name] for name in names])


def _elevations(codes: list[str], stations: list[Station], remarks: Remarks) -> Array:
    """In km."""
    metres = np.array([station.elevation_m for station in stations], float)
    unknown = np.isnan(metres) & np.isfinite([station.latitude for station in stations])
    if unknown.any():
        doubt = Reason("elevation-assumed", "with no elevation, taken at sea level")
        named = NamesByReason((doubt, code) for code in np.array(codes)[unknown])
        remarks.warnings += named.warnings("{counted} {reason} ({names}).", "station")
    buried = np.array([station.sensor_depth_m for station in stations], float)
    if buried.any():
        sensors = counted(np.count_nonzero(buried), "sensor")
        remarks.notes.append(f"{sensors} below the surface, by up to {buried.max():g} m")
    return (np.nan_to_num(metres) - buried) / METRES_PER_KM


def _fixed_depths(choice: str, depth: Array, flagged: Array, remarks: Remarks) -> Array:
    fixed = flagged
    if choice == "free":
        fixed = np.zeros(len(depth), bool)
    elif choice == "fixed":
        fixed = np.isfinite(depth)
        if not fixed.any():
            raise InputError("no event has a depth to fix. Give depths with --events.")
    if fixed.any():
        events = counted(int(fixed.sum()), "event")
        remarks.notes.append(f"depth is fixed for {events} (see --depths)")
    return fixed
