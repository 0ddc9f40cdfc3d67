"""The files and folders of a map, each file sent to its reader."""

import re
from pathlib import Path
from typing import Any

from gpuinv.common.files import HIDDEN
from gpuinv.data.dispersion.readers.arrangement import is_grid, names_a_curve
from gpuinv.data.maps.readers.grids import grids_in, has_grid, read_grids
from gpuinv.data.maps.readers.metadata import metadata_in_header, metadata_in_name, place_in_name
from gpuinv.data.maps.readers.raw_map import RawMap
from gpuinv.data.maps.readers.text import read_text_map
from gpuinv.errors import InputError
from gpuinv.formats import path_ends
from gpuinv.formats.columns import columns_of, headed_roles
from gpuinv.formats.frames import is_frame, named_text
from gpuinv.formats.layout import read_numbers
from gpuinv.formats.netcdf import is_netcdf
from gpuinv.formats.roles import Role, role_in_heading
from gpuinv.formats.table import Table
from gpuinv.formats.text import read_text

# What is published beside maps: notes, figures and scripts.
NOT_A_MAP = re.compile(
    r"^(\.|\d*_?read_?me|licen[cs]e|copying|citation|changelog|makefile|explain|thumbs\.db)"
    r"|(\.(md|rst|html?|pdf|docx?|png|jpe?g|svg|e?ps|cpt|c?sh|py|m|ipynb|toml|json|log)|~)$",
    re.I,
)


def read_raw_maps(sources: list[Any], given: list[Role]) -> tuple[list[RawMap], list[str]]:
    """Also the names of what else the folders hold."""
    raw_maps = []
    others = []
    for source in sources:
        if not isinstance(source, Path):
            raw_maps += _read_object(source, given)
            continue
        if not source.is_dir():
            raw_maps += _read_file(source, given)
            continue
        if path_ends.lists_measured_curves(source / path_ends.MEASURED):
            raise InputError(f"{source} {path_ends.NOT_A_MAP}")
        for path in _listing(source):
            if _may_be_map(path):
                raw_maps += _read_file(path, given)
            elif not path.name.startswith(HIDDEN):
                others.append(path.name)
    if not raw_maps:
        names = ", ".join(map(str, sources)) or "the list of files"
        raise InputError(f"{names} holds no map. Give the folder that the files themselves are in.")
    return raw_maps, others


def node_in_name(path: Path) -> tuple[float, float] | None:
    """A curve may be numbered as site_1_2.txt, but a node has decimals or a far longitude."""
    place = place_in_name(path)
    return place if place and (re.search(r"\d\.\d", path.name) or max(place) > 90) else None


def recognises_map(path: Path, by_node: bool) -> bool:
    """Whether a file of unknown kind is part of a map, even if it takes options to read it.

    `by_node` says that several places are named, since one node's file alone is a curve.
    """
    try:
        if is_netcdf(path):
            return has_grid(path)
        if NOT_A_MAP.search(path.name):
            return False
        table = read_numbers(path)
    except InputError:
        return False
    kinds = {role.kind for role in headed_roles(table).values()}
    if {"longitude", "latitude", "velocity"} <= kinds or (by_node and node_in_name(path)):
        return True
    if {"period", "frequency"} & kinds:
        return False
    said = metadata_in_header(table.preamble).before(metadata_in_name(path.name))
    return is_grid(table) or bool(said.is_pixels)


def are_maps(sources: list[Any]) -> bool:
    """Whether files, folders or frames that may hold either curves or maps hold maps."""
    paths = []
    for source in sources:
        if isinstance(source, Path):
            paths += _listing(source) if source.is_dir() else [source]
        elif (
            any(role_in_heading(str(axis)).is_place for axis in getattr(source, "dims", ()))
            or is_frame(source)
            and _has_nodes(read_numbers(*named_text(source)))
        ):
            return True
    by_node = len({node_in_name(path) for path in paths} - {None}) > 1
    return any(
        recognises_map(path, by_node) and not _is_curve(path) for path in paths if path.is_file()
    )


def _has_nodes(table: Table) -> bool:
    """A table with a station's name or with one place is of curves, though it has coordinates."""
    roles = headed_roles(table)
    places = {*zip(*(table.text(own, False) for own in columns_of(roles, "longitude", "latitude")))}
    return len(places) > 1 and not columns_of(roles, "site")


def _is_curve(path: Path) -> bool:
    if is_netcdf(path) or node_in_name(path):
        return False
    table = read_numbers(path)
    return names_a_curve(headed_roles(table)) and not _has_nodes(table)


def _listing(folder: Path) -> list[Path]:
    try:
        return sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}. Check the name.") from None


def _may_be_map(path: Path) -> bool:
    if path.is_dir() or NOT_A_MAP.search(path.name):
        return False
    # A name with a period or a place is a map's, and damage in it must not be passed over.
    if re.search(r"\d", path.name) or is_netcdf(path):
        return True
    try:
        text = read_text(path)
    except InputError:
        return False
    return bool(re.search(r"^[ \t]*[+-]?\.?\d|\d[,;\s]+-?\d+\.\d", text, re.M))


def _read_file(path: Path, given: list[Role]) -> list[RawMap]:
    return read_grids(path) if is_netcdf(path) else read_text_map(path, given)


def _read_object(source: Any, given: list[Role]) -> list[RawMap]:
    if hasattr(source, "dims"):
        name = type(source).__name__
        dataset = source if name == "Dataset" else source.to_dataset(name=source.name or "velocity")
        return grids_in(Path(f"the {name}"), dataset)
    path, text = named_text(source)
    return read_text_map(path, given, text)
