"""QuakeML and StationXML, through ObsPy."""

import io
import math
import warnings
from pathlib import Path
from typing import Any

from gpuinv.errors import InputError
from gpuinv.io.catalogue import Catalogue, Origin, Pick, Station
from gpuinv.io.text import read_bytes


def recognises(text: str) -> bool:
    return text.lstrip().startswith("<") and (
        "quakeml" in text[:2000].lower() or "FDSNStationXML" in text[:2000]
    )


def load(path: Path) -> Any:
    """An ObsPy Catalog or Inventory. From bytes, since ObsPy takes a name as a pattern or a URL."""
    import obspy

    raw = read_bytes(path)
    start = raw[:4000].replace(b"\x00", b"")
    if b"<!ENTITY" in start or b"<!DOCTYPE" in start:
        raise InputError(
            f"{path} has a DOCTYPE, which QuakeML and StationXML never need. Remove it."
        )
    try:
        with warnings.catch_warnings(action="ignore"):
            if b"FDSNStationXML" in start:
                return obspy.read_inventory(io.BytesIO(raw), "STATIONXML")
            return obspy.read_events(io.BytesIO(raw), "QUAKEML")
    except Exception as error:  # ObsPy raises bare exceptions.
        cause = (
            (str(error).splitlines() or [""])[0][:120]
            if "BytesIO" not in str(error)
            else "not well-formed XML"
        )
        raise InputError(
            f"{path}: not valid QuakeML or StationXML ({cause}). Is it cut short?"
        ) from None


def read(path: Path, text: str) -> Catalogue:
    return from_obspy(load(path))


def from_obspy(held: Any) -> Catalogue:
    if hasattr(held, "networks"):
        stations = [
            Station(
                f"{network.code}.{station.code}",
                float(station.latitude),
                float(station.longitude),
                float(station.elevation),
            )
            for network in held
            for station in network
        ]
        return Catalogue("StationXML", stations=stations)
    if not hasattr(held, "events"):
        raise InputError(
            f"expected a file, or an ObsPy Catalog or Inventory, not {type(held).__name__}."
        )
    catalogue = Catalogue("QuakeML")
    for event in held:
        origin = origin_of(event)
        name = catalogue.add_event(
            _origin(origin), str(event.resource_id).replace("=", "/").rsplit("/", 1)[-1]
        )
        arrivals = {
            str(arrival.pick_id): arrival for arrival in (origin.arrivals if origin else ())
        }
        catalogue.picks += [
            _pick(name, pick, arrivals.get(str(pick.resource_id))) for pick in event.picks
        ]
    return catalogue


def origin_of(event: Any) -> Any:
    preferred = (
        origin for origin in event.origins if origin.resource_id == event.preferred_origin_id
    )
    return next(preferred, event.origins[0] if event.origins else None)


def _origin(origin: Any) -> Origin:
    if origin is None or origin.time is None or origin.latitude is None or origin.longitude is None:
        return Origin()
    depth = math.nan if origin.depth is None else origin.depth / 1000
    fixed = origin.depth_type == "operator assigned" and origin.depth is not None
    return Origin(origin.time.timestamp, origin.latitude, origin.longitude, depth, fixed)


def _pick(event: str, pick: Any, arrival: Any) -> Pick:
    stream = pick.waveform_id
    station = ".".join(filter(None, (stream.network_code, stream.station_code))) if stream else ""
    weight = 1.0 if arrival is None or arrival.time_weight is None else max(arrival.time_weight, 0)
    phase = (arrival.phase if arrival is not None else None) or pick.phase_hint or "(blank)"
    time = math.nan if pick.time is None else pick.time.timestamp
    return Pick(
        event, station, phase, time, 0.0 if pick.evaluation_status == "rejected" else weight
    )
