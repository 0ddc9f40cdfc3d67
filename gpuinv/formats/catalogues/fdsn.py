"""FDSN's formats: QuakeML (also SeisComP's) and StationXML, through ObsPy, and station text."""

import io
import math
import re
import warnings
from pathlib import Path
from typing import Any

from gpuinv.errors import InputError, counted
from gpuinv.formats.catalogues import inventories
from gpuinv.formats.catalogues.catalogue import (
    Catalogue,
    Format,
    Origin,
    Pick,
    station_name,
)
from gpuinv.formats.catalogues.columns import sensor_name
from gpuinv.formats.folders import files_below
from gpuinv.formats.text import read_bytes

# Characters from the start within which the root element is looked for.
ROOT_WITHIN = 2000
# The characters of ObsPy's message that ours repeats.
LONGEST_CAUSE = 120
# The start of the identifiers of the events that we export.
OUR_EVENTS = "smi:local/gpuinv/"
BLANK = "(blank)"
SUPERSEDED = "not used by the origin, which has another pick of this phase at the station"
# Pg, Pn and the like all compete for one first arrival. Later phases, such as PmP, do not.
FIRST_ARRIVAL = re.compile(r"([PS])[GNB*1]?")


def recognises_stations(text: str) -> bool:
    start = text[:ROOT_WITHIN]
    return start.lstrip().startswith("<") and "FDSNStationXML" in start


def recognises_events(text: str) -> bool:
    start = text[:ROOT_WITHIN]
    return start.lstrip().startswith("<") and ("quakeml" in start.lower() or _is_seiscomp(start))


def _is_seiscomp(start: str) -> bool:
    """Events in SeisComP's own XML, which ObsPy turns into QuakeML."""
    return "<seiscomp" in start and "<EventParameters" in start


def read(path: Path, text: str) -> Catalogue:
    """The bytes are parsed and not `text`, since XML states its own encoding."""
    complaints: list[str] = []
    catalogue = from_obspy(load(path, complaints), str(path))
    if _is_seiscomp(text[:ROOT_WITHIN]):
        catalogue.format = "SeisComP XML"
    # ObsPy leaves out an event or a channel that it finds fault with, and only warns.
    if complaints:
        catalogue.warn(
            "damaged-file",
            f"ObsPy found {counted(len(complaints), 'fault')}, and may have left out what it "
            "could not read ({fault})",
            fault=complaints[0],
        )
    return catalogue


FORMATS = (
    Format(recognises_stations, read, ("stations",)),
    Format(recognises_events, read, ("picks", "events")),
    Format(inventories.recognises_text, inventories.read_text, ("stations",)),
)


def station_files(folder: Path) -> list[Path]:
    """The StationXML files in a folder and below it."""
    files = files_below(folder)
    return [file for file in files if b"FDSNStationXML" in read_bytes(file, ROOT_WITHIN)]


def load(path: Path, complaints: list[str] | None = None) -> Any:
    """An ObsPy Catalog or Inventory. ObsPy's warnings about it are added to `complaints`."""
    import obspy

    # As bytes, since ObsPy takes a name as a pattern or a URL.
    raw = read_bytes(path)
    # UTF-16 takes two bytes a character, and one of them is zero.
    start = raw[: 2 * ROOT_WITHIN].replace(b"\x00", b"")
    if b"<!ENTITY" in start or b"<!DOCTYPE" in start:
        raise InputError(
            f"{path} has a DOCTYPE, which QuakeML and StationXML never need. Remove it."
        )
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            if b"FDSNStationXML" in start:
                loaded = obspy.read_inventory(io.BytesIO(raw), "STATIONXML")
            elif _is_seiscomp(start.decode("latin-1")):
                loaded = obspy.read_events(io.BytesIO(raw), "SC3ML")
            else:
                loaded = obspy.read_events(io.BytesIO(raw), "QUAKEML")
    except Exception as error:  # ObsPy raises bare exceptions.
        raise InputError(
            f"{path}: not valid QuakeML or StationXML ({_cause(error)}). Is it cut short?"
        ) from None
    if complaints is not None:
        complaints += [
            str(warning.message).partition("\n")[0][:LONGEST_CAUSE]
            for warning in caught
            if warning.category is UserWarning
        ]
    return loaded


def _cause(error: Exception) -> str:
    message = str(error)
    if "BytesIO" in message:  # It names only the stream that it could not parse.
        return "not well-formed XML"
    return message.splitlines()[0][:LONGEST_CAUSE] if message else ""


def from_obspy(source: Any, name: str = "the Catalog") -> Catalogue:
    if hasattr(source, "networks"):
        return inventories.from_inventory(source)
    if hasattr(source, "events"):
        return _from_events(source, name)
    raise InputError(
        f"expected a file, or an ObsPy Catalog or Inventory, not {type(source).__name__}."
    )


def _from_events(events: Any, source: str) -> Catalogue:
    catalogue = Catalogue("QuakeML")
    for event in events:
        if event.event_type == "not existing":
            catalogue.drop("an event of type 'not existing', or its pick", 1 + len(event.picks))
            continue
        origin = _preferred_origin(event)
        name = catalogue.add_event(_origin(origin), _event_name(event))
        if abs(catalogue.events[name].latitude) > 90:
            raise InputError(f"{source}: the latitude of event {name} is not on Earth. Correct it.")
        arrivals = {str(arrival.pick_id): arrival for arrival in origin.arrivals} if origin else {}
        uses = [arrivals.get(str(pick.resource_id)) for pick in event.picks]
        picks = [_pick(name, pick, use) for pick, use in zip(event.picks, uses)]
        superseded = _superseded(picks, [use is not None for use in uses])
        catalogue.set_aside |= {len(catalogue.picks) + row: SUPERSEDED for row in superseded}
        catalogue.picks += picks
        _tally_doubts(catalogue, event, origin, arrivals, len(superseded))
    if any(pick.error > 0 for pick in catalogue.picks):
        catalogue.notes.append(
            "weights are the arrivals', and picks' uncertainties only bound the errors"
        )
    return catalogue


def _superseded(picks: list[Pick], has_arrival: list[bool]) -> list[int]:
    """Agencies keep the automatic pick beside the analyst's. If earlier, it would displace it."""
    rays = [_first_arrival(pick) for pick in picks]
    located = {ray for ray, is_used in zip(rays, has_arrival) if ray and is_used}
    return [row for row, ray in enumerate(rays) if ray in located and not has_arrival[row]]


def _first_arrival(pick: Pick) -> tuple[str, str] | None:
    """The station, and P or S."""
    phase = FIRST_ARRIVAL.fullmatch(pick.phase.upper())
    return (pick.station, phase[1]) if phase else None


def _event_name(event: Any) -> str:
    identifier = str(event.resource_id)
    if identifier.startswith(OUR_EVENTS) and event.event_descriptions:
        return event.event_descriptions[0].text or ""
    # Agencies end an identifier with .../name or ...?eventid=name.
    return identifier.replace("=", "/").rsplit("/", 1)[-1]


def _uncertainty(pick: Any) -> float:
    """In s; NaN if the pick states none."""
    errors = pick.time_errors
    if errors is None:
        return math.nan
    sides = [side for side in (errors.lower_uncertainty, errors.upper_uncertainty) if side]
    stated = errors.uncertainty or sum(sides) / max(len(sides), 1)
    return float(stated) if 0 < stated < math.inf else math.nan


def _tally_doubts(
    catalogue: Catalogue, event: Any, origin: Any, arrivals: dict[str, Any], superseded: int
) -> None:
    """Counts what in an event could be taken otherwise."""
    picks = {str(pick.resource_id) for pick in event.picks}
    is_guessed = len(event.origins) > 1 and origin.resource_id != event.preferred_origin_id
    unassociated = len(picks - arrivals.keys()) - superseded if arrivals else 0
    corrected = sum(bool(arrival.time_correction) for arrival in arrivals.values())
    without_pick = len(arrivals.keys() - picks)
    tally = catalogue.tally
    tally("event", "with no preferred origin, so the first is used", is_guessed, "origin-assumed")
    tally("pick", "with no arrival in the origin, used unless rejected", unassociated, "no-arrival")
    tally("arrival", "left out, since the file lacks the pick", without_pick, "rows-left-out")
    tally(
        "arrival", "with a time correction, which is not applied", corrected, "delays-not-applied"
    )


def _preferred_origin(event: Any) -> Any:
    """Else the first, or None."""
    for origin in event.origins:
        if origin.resource_id == event.preferred_origin_id:
            return origin
    return event.origins[0] if event.origins else None


def _origin(origin: Any) -> Origin:
    if origin is None or origin.time is None or origin.latitude is None or origin.longitude is None:
        return Origin()
    depth = math.nan if origin.depth is None else origin.depth / 1000
    fixed = origin.depth_type == "operator assigned" and origin.depth is not None
    return Origin(origin.time.timestamp, origin.latitude, origin.longitude, depth, fixed)


def _pick(event: str, pick: Any, arrival: Any) -> Pick:
    """`arrival` is the origin's use of the pick, or None."""
    stream = pick.waveform_id
    station = station_name(stream.network_code, stream.station_code) if stream else ""
    located_as = None if arrival is None else arrival.phase
    phase = located_as or pick.phase_hint or BLANK
    time = math.nan if pick.time is None else pick.time.timestamp
    sensor = sensor_name(stream.location_code or "", stream.channel_code or "") if stream else ""
    weight, error = _weight(pick, arrival), _uncertainty(pick)
    return Pick(event, station or BLANK, phase, time, weight, sensor=sensor, error=error)


def _weight(pick: Any, arrival: Any) -> float:
    if pick.evaluation_status == "rejected":
        return 0.0
    if arrival is None or arrival.time_weight is None:
        return 1.0
    return max(arrival.time_weight, 0)
