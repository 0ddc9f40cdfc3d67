"""Which coordinate is the longitude, and which nodes are wanted."""

import re

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.remarks import Remarks
from gpuinv.data.maps.readers.raw_map import BY_NODE, RawMap
from gpuinv.errors import InputError

# Places that agree to this many decimals of a degree, about a metre, are one node.
DECIMALS = 5
TOLERANCE = 10.0**-DECIMALS
# Gaps between lines that differ by less than this share are equal but for rounding.
ROUNDING_SHARE = 0.05


def orders_of(raw_maps: list[RawMap], given: str | None, remarks: Remarks) -> list[str]:
    """For each raw map, "lonlat" or "latlon". A file may be settled by others named like it."""
    shown = [raw.order or _order_by_size(raw) for raw in raw_maps]
    families = [_family(raw) for raw in raw_maps]
    in_family: dict[str, set[str]] = {family: set() for family in families}
    for family, order in zip(families, shown):
        if order:
            in_family[family].add(order)
    orders = []
    for raw, family, order in zip(raw_maps, families, shown):
        if order or given:
            orders.append(order or str(given))
        elif len(in_family[family]) == 1:
            orders.append(min(in_family[family]))
        elif raw.layout == BY_NODE:
            orders.append("latlon")
            remarks.warn(
                "coordinate-order-assumed",
                "The files' names are taken as LAT_LON. If they are LON_LAT, give "
                "--coordinates lonlat.",
            )
        else:
            raw.fail(
                0,
                "either coordinate could be the latitude. Give --coordinates lonlat|latlon.",
            )
    return orders


def _family(raw: RawMap) -> str:
    return raw.layout + re.sub(r"[-+\d.]|phase|group", "", raw.path.name.lower())


def _order_by_size(raw: RawMap) -> str:
    beyond_pole = np.abs(raw.places) > 90
    if beyond_pole[:, 0].any():
        return "lonlat"
    return "latlon" if beyond_pole[:, 1].any() else ""


def longitude_and_latitude(raw: RawMap, order: str) -> tuple[Array, Array]:
    """Longitudes from −180 up to 180."""
    longitude, latitude = raw.places.T if order == "lonlat" else raw.places.T[::-1]
    raw.require(
        (np.abs(latitude) <= 90) & (np.abs(longitude) <= 360),
        "its place is not a longitude and a latitude in degrees. Correct it, or check "
        "--coordinates and --columns.",
    )
    wrapped = (np.round(longitude, DECIMALS) + 180) % 360 - 180
    # Adding 0 turns −0 into 0.
    return np.round(wrapped, DECIMALS) + 0.0, np.round(latitude, DECIMALS) + 0.0


def unbroken(longitude: Array) -> Array:
    """On past 180, if the widest gap between longitudes is not at the date line."""
    lines = np.unique(longitude)
    gaps = np.diff(lines)
    gap_at_date_line = lines[0] + 360 - lines[-1]
    if not len(gaps) or gaps.max() <= gap_at_date_line * (1 + ROUNDING_SHARE):
        return longitude
    east_edge = lines[gaps.argmax()]
    return np.where(longitude <= east_edge, np.round(longitude + 360, DECIMALS), longitude)


def in_region(longitude: Array, latitude: Array, region: tuple[float, ...]) -> Array:
    """It runs eastwards from its west edge, so 170:-170 and 170:190 are the same."""
    west, east, south, north = region
    width = 360 if east - west >= 360 else (east - west) % 360
    inside = (longitude - west + TOLERANCE) % 360 <= width + 2 * TOLERANCE
    inside &= (latitude >= south - TOLERANCE) & (latitude <= north + TOLERANCE)
    if not inside.any():
        whole = unbroken(longitude)
        raise InputError(
            f"--region {west:g}:{east:g}:{south:g}:{north:g} holds no node. Give WEST:EAST:SOUTH:"
            f"NORTH within {whole.min():g}:{whole.max():g}:{latitude.min():g}:{latitude.max():g}."
        )
    return inside


def on_every(coordinate: Array, every: int) -> Array:
    """Whether it is on every Nth line from the first. A regular grid's empty lines count too."""
    lines, rank = np.unique(coordinate, return_inverse=True)
    if len(lines) > 1:
        steps = np.diff(lines) / np.diff(lines).min()
        if np.abs(steps - np.rint(steps)).max() < ROUNDING_SHARE:
            rank = np.concatenate([[0], np.cumsum(np.rint(steps))])[rank]
    return rank % every == 0
