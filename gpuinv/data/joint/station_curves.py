"""Each station's dispersion: from maps, from curves that are named for it, or one for all."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from gpuinv.common.geodesy import nearest_nodes
from gpuinv.data.dispersion.observations import curve_files, data_of
from gpuinv.data.dispersion.soundings import by_place, curve_paths, site_of_files
from gpuinv.data.joint.options import JointSettings
from gpuinv.data.maps.options import MapSettings
from gpuinv.data.maps.readers import read_map
from gpuinv.data.maps.readers.files import are_maps
from gpuinv.errors import InputError, counted, examples
from gpuinv.problems.site import Site, Survey


def station_curves(
    stations: Sequence[Site], codes: Sequence[str], settings: JointSettings
) -> Survey:
    """Returns the stations, each with its curve or with the reason why it has none.

    `codes` are those of all the stations that have traces, even if --station left them out.
    """
    if not (settings.files or settings.curve):
        return Survey(tuple(stations))
    is_placed = any(station.latitude is not None for station in stations)
    if not settings.curve and is_placed and are_maps(settings.files):
        return _from_maps(stations, settings)
    if settings.files and all(isinstance(source, Path) for source in settings.files):
        paths = curve_paths(settings.files)
        named = {code: [path for path in paths if _is_named_for(path, code)] for code in codes}
        has_folder = any(source.is_dir() for source in settings.files)
        if not settings.curve and sum(map(bool, named.values())) > (not has_folder):
            return _from_named_files(stations, named, settings)
        if has_folder and len(paths) > 1:
            raise InputError(
                f"--dispersion {examples(settings.files)}: none of its {len(paths):,} curves is "
                f"named for a station ({examples(filter(None, codes)) or 'the traces name none'}). "
                "Put the station's code in each file's name, or give the files themselves."
            )
        settings = settings.changed(files=paths)
    survey = by_place(curve_files(settings), settings)
    if len(survey.sites) == 1:
        return Survey(tuple(replace(each, data=survey.sites[0].data) for each in stations))
    by_name = {site.name: site for site in survey.sites}
    if by_name.keys().isdisjoint(codes):
        raise InputError(
            f"--dispersion holds the curves of {len(by_name):,} places ({examples(by_name)}), and "
            "none is a station of --rf. Give one curve, or invert them with `gpuinv dispersion`."
        )
    lacking = Site(fault="the table of curves has no rows for it.")
    sites = tuple(_with_curve(each, by_name.get(each.name, lacking)) for each in stations)
    return replace(survey, sites=sites)


def _with_curve(station: Site, curve: Site) -> Site:
    return replace(station, data=curve.data, fault=curve.fault)


def _is_named_for(path: Path, code: str) -> bool:
    """Whether the code is a whole word of the file's name, or the name of its folder."""
    word = rf"(?<![^\W_]){re.escape(code)}(?![^\W_])"
    return bool(code and (re.search(word, path.stem, re.I) or path.parent.name == code))


def _from_named_files(
    stations: Sequence[Site], named: dict[str, list[Path]], settings: JointSettings
) -> Survey:
    sites = tuple(
        _with_curve(each, site_of_files(each.name, named[each.name], settings))
        if named[each.name]
        else replace(each, fault="no file of --dispersion is named for it.")
        for each in stations
    )
    used = sum(len(named[each.name]) for each in stations)
    return Survey(
        sites, notes=(f"dispersion from {counted(used, 'file')}, by the stations' codes",)
    )


def _from_maps(stations: Sequence[Site], settings: JointSettings) -> Survey:
    reading = read_map(MapSettings.taken_from(settings))
    nodes = reading.nodes
    places = np.array([(each.longitude, each.latitude) for each in stations], float)
    nearest, distances = nearest_nodes(nodes.longitude, nodes.latitude, *places.T)
    sites = []
    for station, node, distance in zip(stations, nearest, distances):
        try:
            if np.isnan(distance):
                raise InputError("its traces have no latitude and longitude, which maps need.")
            if node < 0:
                raise InputError(f"it lies outside the maps, {distance:,.0f} km from their nodes.")
            note = (
                f"dispersion from the maps' node at {nodes.name_of(node)}, {distance:.0f} km away"
            )
            data = data_of(nodes.points[nodes.rows_of(node)], settings, (note,))
            sites.append(replace(station, data=(data,)))
        except InputError as error:
            sites.append(replace(station, fault=str(error)))
    notes = reading.notes
    if (nearest >= 0).sum() > 1:
        near = distances[nearest >= 0]
        notes.append(
            f"Each station takes its nearest node: a median of {np.median(near):.0f} km away, and "
            f"{near.max():.0f} km at most."
        )
    return Survey(tuple(sites), notes=tuple(notes), diagnostics=tuple(reading.warnings))
