"""Recognises a file of picks, stations, events or layers by its content."""

from pathlib import Path
from typing import Any, Literal

from gpuinv.errors import InputError
from gpuinv.io import fdsn, hypo71, hypodd, model96, nonlinloc, nordic, pick_tables, velest
from gpuinv.io.catalogue import Catalogue
from gpuinv.io.text import read_bytes, read_text
from gpuinv.io.times import DateOrder
from gpuinv.limits import check_limit

Role = Literal["picks", "stations", "events", "layers"]
# The most particular first.
FORMATS = (
    (fdsn.recognises, fdsn.read),
    (model96.recognises, model96.read),
    (nordic.recognises, nordic.read),
    (velest.recognises_picks, velest.read_picks),
    (velest.recognises_stations, velest.read_stations),
    (velest.recognises_layers, velest.read_layers),
    (hypodd.recognises_picks, hypodd.read_picks),
    (nonlinloc.recognises_picks, nonlinloc.read_picks),
    (nonlinloc.recognises_control, nonlinloc.read_control),
    (hypo71.recognises, hypo71.read),
    (hypodd.recognises_stations, hypodd.read_stations),
)


def read_catalogue(source: Any, role: Role, date_order: DateOrder = None) -> Catalogue:
    """From a file, a folder of StationXML, or an ObsPy object. It must hold what `role` names."""
    if not isinstance(source, Path):
        catalogue = fdsn.from_obspy(source)
    elif source.is_dir() and role == "stations":
        files = xml_files(source)
        catalogue = Catalogue(
            "StationXML", stations=[s for file in files for s in fdsn.read(file, "").stations]
        )
    else:
        text = read_text(source)
        reader = next((read for recognises, read in FORMATS if recognises(text)), None)
        catalogue = (
            reader(source, text) if reader else getattr(pick_tables, role)(source, text, date_order)
        )
    held = getattr(catalogue, role)
    if held is None or not len(held):
        raise InputError(
            f"{name_of(source)} was read as {catalogue.format}, and holds no "
            f"{role}. Give a file of {role}."
        )
    check_limit("picks", len(catalogue.picks), name_of(source))
    return catalogue


def xml_files(folder: Path) -> list[Path]:
    return [
        file
        for file in sorted(folder.rglob("*"))
        if file.is_file() and b"FDSNStationXML" in read_bytes(file, 2000)
    ]


def name_of(source: Any) -> str:
    return str(source) if isinstance(source, Path) else f"the {type(source).__name__}"
