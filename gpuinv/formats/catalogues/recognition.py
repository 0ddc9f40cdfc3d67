"""Recognises a file of picks, stations, events or layers by its content."""

from pathlib import Path
from typing import Any

from gpuinv.common.limits import check_limit
from gpuinv.errors import InputError, examples
from gpuinv.formats import model96
from gpuinv.formats.catalogues import (
    cards,
    fdsn,
    growclust,
    hypo71,
    hypodd,
    hypoinverse,
    hypoinverse_network,
    isf,
    nonlinloc,
    nordic,
    pal,
    pick_tables,
    real,
    station_tables,
    tables,
    velest,
)
from gpuinv.formats.catalogues.catalogue import Catalogue, Content, Format
from gpuinv.formats.folders import files_below
from gpuinv.formats.frames import is_frame, named_text
from gpuinv.formats.text import read_text
from gpuinv.formats.times import DateOrder

# The most particular first.
FORMATS = (
    *fdsn.FORMATS,
    *real.FORMATS,
    Format(model96.recognises, cards.read_model96, ("layers",)),
    Format(isf.recognises, isf.read, ("picks", "events")),
    Format(pal.recognises_picks, pal.read_picks, ("picks", "events")),
    Format(pal.recognises_stations, pal.read_stations, ("stations",)),
    Format(growclust.recognises, growclust.read, ("layers",)),
    Format(nordic.recognises, nordic.read, ("picks", "events")),
    Format(velest.recognises_picks, velest.read_picks, ("picks", "events")),
    Format(velest.recognises_stations, velest.read_stations, ("stations",)),
    Format(velest.recognises_layers, velest.read_layers, ("layers",)),
    Format(hypodd.recognises_picks, hypodd.read_picks, ("picks", "events")),
    Format(nonlinloc.recognises_results, nonlinloc.read_results, ("picks", "events")),
    Format(nonlinloc.recognises_picks, nonlinloc.read_picks, ("picks",)),
    Format(nonlinloc.recognises_control, nonlinloc.read_control, ("stations", "layers")),
    Format(hypoinverse.recognises, hypoinverse.read, ("picks", "events")),
    Format(hypo71.recognises, hypo71.read, ("picks", "stations", "layers")),
    Format(
        hypoinverse_network.recognises_stations, hypoinverse_network.read_stations, ("stations",)
    ),
    Format(hypoinverse_network.recognises_crust, hypoinverse_network.read_crust, ("layers",)),
    Format(hypodd.recognises_stations, hypodd.read_stations, ("stations",)),
)


def read_catalogue(source: Any, content: Content, date_order: DateOrder = None) -> Catalogue:
    """Reads a file, a folder of StationXML, a DataFrame or an ObsPy object, with `content`."""
    if not (isinstance(source, Path) or is_frame(source)):
        catalogue = fdsn.from_obspy(source)
    elif isinstance(source, Path) and source.is_dir() and content == "stations":
        catalogue = _read_station_folder(source)
    else:
        catalogue = _read_file(source, content, date_order)
    catalogue.source = name_of(source)
    if not catalogue.holds(content):
        where = source if isinstance(source, Path) else catalogue.source
        raise InputError(
            f"{where} was read as {catalogue.format}, and holds no "
            f"{content}. Give a file of {content}."
        )
    check_limit("picks", len(catalogue.picks), name_of(source))
    return catalogue


def contents_of(path: Path) -> list[Content]:
    """What a file seems to hold, even if reading it would fail or need options."""
    try:
        text = read_text(path)
    except InputError:
        return []
    known = _format_of(text)
    if known is None:
        return tables.contents_of(text)
    if len(known.contents) == 1:
        return list(known.contents)
    try:
        catalogue = known.read(path, text)
    except InputError:
        return list(known.contents)
    return [content for content in known.contents if catalogue.holds(content)]


def _format_of(text: str) -> Format | None:
    return next((known for known in FORMATS if known.recognises(text)), None)


def name_of(source: Any) -> str:
    """What notes and messages call a file or an ObsPy object."""
    return source.absolute().name if isinstance(source, Path) else f"the {type(source).__name__}"


def _read_station_folder(folder: Path) -> Catalogue:
    catalogue = Catalogue("StationXML")
    files = fdsn.station_files(folder)
    for file in files:
        part = fdsn.read(file, "")
        catalogue.stations += part.stations
        for each in part.warnings:
            catalogue.warn(each.code, each.template, **each.values, file=file.name)
    others = sorted(file.name for file in set(files_below(folder)) - set(files))
    if others:
        catalogue.notes.append(f"not StationXML, and not used: {examples(others)}")
    return catalogue


def _read_file(source: Any, content: Content, date_order: DateOrder) -> Catalogue:
    """What is in no program's format is taken for a plain table."""
    path, text = named_text(source)
    known = _format_of(text)
    if known is not None:
        return known.read(path, text)
    match content:
        case "picks":
            return pick_tables.read(path, text, date_order)
        case "events":
            return tables.read_events(path, text, date_order)
        case "stations":
            return station_tables.read(path, text)
        case "layers":
            return tables.read_layers(path, text)
