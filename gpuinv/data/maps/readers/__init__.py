"""Dispersion maps: a file a period, a file a node, a long table, and NetCDF grids."""

from dataclasses import replace

import numpy as np

from gpuinv.common.limits import check_limit
from gpuinv.common.remarks import Remarks
from gpuinv.data.maps.nodes import MapReading, Nodes
from gpuinv.data.maps.options import MapSettings
from gpuinv.data.maps.readers import places
from gpuinv.data.maps.readers.files import read_raw_maps
from gpuinv.data.maps.readers.notes import curve_notes, layout_notes
from gpuinv.data.maps.readers.points import gathered, points_of
from gpuinv.errors import InputError, counted, examples
from gpuinv.formats.roles import roles_in_option

__all__ = ["read_map"]


def read_map(settings: MapSettings) -> MapReading:
    """The nodes that are wanted, by latitude and then longitude, each with at least one point."""
    given = roles_in_option(settings.columns, "velocity")
    raw_maps, others = read_raw_maps(settings.files, given)
    remarks = Remarks()
    orders = places.orders_of(raw_maps, settings.coordinates, remarks)
    parts = [points_of(raw, order, settings) for raw, order in zip(raw_maps, orders)]
    if not any(len(part.rows) for part in parts):
        raise InputError(f"{raw_maps[0].path}: every velocity is a hole. Check it, and --columns.")
    if any(part.wave_is_assumed for part in parts):
        remarks.warn(
            "wave-assumed",
            "Files that do not state their wave are taken as Rayleigh. Give --wave rayleigh|love.",
        )
    if any(raw.metadata.is_pixels for raw in raw_maps):
        remarks.warn(
            "geocentric-latitudes",
            "Ekström's latitudes are geocentric, and are kept so. Geographic ones lie up to 0.19° "
            "nearer the pole.",
        )
    whole, repeats = gathered(parts)
    nodes = _wanted(whole, settings)
    check_limit("nodes", len(nodes))

    notes = layout_notes(parts, orders) + curve_notes(nodes)
    holes = sum(part.raw.holes + len(part.raw.values) - len(part.rows) for part in parts)
    if holes:
        notes.append(f"Left out {counted(holes, 'hole')}: NaN, 0 or a fill value.")
    if repeats:
        notes.append(f"Left out {counted(repeats, 'repeated point')}.")
    if others:
        notes.append(f"Passed over {counted(len(others), 'other file')}: {examples(others)}.")
    if len(nodes) < len(whole):
        notes.append(f"Took {len(nodes):,} of {counted(len(whole), 'node')}.")
    return MapReading(nodes, notes, remarks.warnings)


def _wanted(nodes: Nodes, settings: MapSettings) -> Nodes:
    if settings.region:
        inside = places.in_region(nodes.longitude, nodes.latitude, settings.region)
        nodes = nodes[np.flatnonzero(inside)]
    nodes = replace(nodes, longitude=places.unbroken(nodes.longitude))
    order = np.lexsort((nodes.longitude, nodes.latitude))
    on_lines = places.on_every(nodes.longitude, settings.every)
    on_lines &= places.on_every(nodes.latitude, settings.every)
    if not on_lines.any():
        raise InputError(f"--every {settings.every} leaves no node. Give a smaller number.")
    return nodes[order[on_lines[order]]]
