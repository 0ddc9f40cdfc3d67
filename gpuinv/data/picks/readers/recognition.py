"""Recognises a file of picks, stations, events or layers by its content."""

from pathlib import Path
from typing import Any

from gpuinv.common.limits import check_limit
from gpuinv.data.picks.readers import fdsn, pick_tables, programs, real, station_tables, tables
from gpuinv.data.picks.readers.catalogue import Catalogue, Format, Role
from gpuinv.errors import InputError, examples
from gpuinv.formats.text import read_text
from gpuinv.formats.times import DateOrder

# The most particular first.
FORMATS = (*fdsn.FORMATS, *real.FORMATS, *programs.FORMATS)


def read_catalogue(source: Any, role: Role, date_order: DateOrder = None) -> Catalogue:
    """From a file, a folder of StationXML, or an ObsPy object. It must hold what `role` names."""
    if not isinstance(source, Path):
        catalogue = fdsn.from_obspy(source)
    elif source.is_dir() and role == "stations":
        catalogue = _read_station_folder(source)
    else:
        catalogue = _read_file(source, role, date_order)
    if not catalogue.holds(role):
        raise InputError(
            f"{name_of(source)} was read as {catalogue.format}, and holds no "
            f"{role}. Give a file of {role}."
        )
    check_limit("picks", len(catalogue.picks), name_of(source))
    return catalogue


def roles_of(path: Path) -> list[Role]:
    """What a file seems to hold, even if reading it would fail or need options."""
    try:
        text = read_text(path)
    except InputError:
        return []
    known = _format_of(text)
    if known is None:
        return tables.roles_of(text)
    if len(known.roles) == 1:
        return list(known.roles)
    try:
        catalogue = known.read(path, text)
    except InputError:
        return list(known.roles)
    return [role for role in known.roles if catalogue.holds(role)]


def _format_of(text: str) -> Format | None:
    return next((known for known in FORMATS if known.recognises(text)), None)


def name_of(source: Any) -> str:
    return str(source) if isinstance(source, Path) else f"the {type(source).__name__}"


def _read_station_folder(folder: Path) -> Catalogue:
    catalogue = Catalogue("StationXML")
    files = fdsn.station_files(folder)
    for file in files:
        part = fdsn.read(file, "")
        catalogue.stations += part.stations
        catalogue.warnings += [f"in {file.name}, {warning}" for warning in part.warnings]
    others = sorted(file.name for file in set(folder.rglob("*")) - set(files) if file.is_file())
    if others:
        catalogue.notes.append(f"not StationXML, and not used: {examples(others)}")
    return catalogue


def _read_file(path: Path, role: Role, date_order: DateOrder) -> Catalogue:
    """What is in no program's format is taken for a plain table."""
    text = read_text(path)
    known = _format_of(text)
    if known is not None:
        return known.read(path, text)
    match role:
        case "picks":
            return pick_tables.read(path, text, date_order)
        case "events":
            return tables.read_events(path, text, date_order)
        case "stations":
            return station_tables.read(path, text)
        case "layers":
            return tables.read_layers(path, text)
