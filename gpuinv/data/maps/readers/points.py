"""The points of all raw maps, labelled and gathered into nodes."""

from dataclasses import dataclass

import numpy as np

from gpuinv.common.arrays import Array, first_of_each
from gpuinv.data.maps.nodes import PERIOD, VELOCITY, Nodes
from gpuinv.data.maps.options import MapSettings
from gpuinv.data.maps.readers.metadata import metadata_in_name
from gpuinv.data.maps.readers.places import longitude_and_latitude
from gpuinv.data.maps.readers.raw_map import RawMap
from gpuinv.data.maps.readers.velocities import in_km_s
from gpuinv.errors import InputError
from gpuinv.formats.statements import UNNUMBERED, VELOCITIES, WAVES

# Periods that agree to this many decimals of a second are the same.
PERIOD_DECIMALS = 6
# Two copies of a point may differ by this share, as text and single precision do.
SAME_WITHIN = 1e-6


@dataclass(frozen=True)
class MapPoints:
    """Of one raw map, without its holes."""

    raw: RawMap
    # Which rows of the raw map they are.
    rows: Array
    longitude: Array
    latitude: Array
    # As `Nodes.points`.
    table: Array
    unit: str
    wave_is_assumed: bool


def points_of(raw: RawMap, order: str, settings: MapSettings) -> MapPoints:
    longitude, latitude = longitude_and_latitude(raw, order)
    velocities, errors, unit = in_km_s(raw, settings.unit)
    is_hole = np.isnan(velocities)
    has_period = np.isfinite(raw.period) & (raw.period > 0)
    raw.require(is_hole | has_period, "its period is not positive. Correct it, or give --columns.")
    wave, velocity, mode = _curve(raw, settings)
    curve = np.tile([wave or 0, velocity, mode], (len(velocities), 1))
    table = np.column_stack([curve, np.round(raw.period, PERIOD_DECIMALS), velocities, errors])
    rows = np.flatnonzero(~is_hole)
    return MapPoints(raw, rows, longitude[rows], latitude[rows], table[rows], unit, wave is None)


def _curve(raw: RawMap, settings: MapSettings) -> tuple[int | None, int, int]:
    """What the file says; else the options; else the name of its folder."""
    folder = metadata_in_name(raw.path.absolute().parent.name)
    wave = raw.metadata.wave
    if wave is None:
        wave = WAVES.index(settings.wave) if settings.wave else folder.wave
    velocity = raw.metadata.velocity
    if velocity is None:
        velocity = VELOCITIES.index(settings.velocity) if settings.velocity else folder.velocity
    if velocity is None:
        raise InputError(
            f"{raw.path} does not say which velocity it holds. Give --velocity phase|group."
        )
    mode = raw.metadata.mode
    if mode == UNNUMBERED and not settings.mode:
        raise InputError(f"{raw.path} does not say which higher mode it holds. Give --mode N.")
    if mode is None or mode == UNNUMBERED:
        mode = settings.mode or 0
    return wave, velocity, mode


def gathered(parts: list[MapPoints]) -> tuple[Nodes, int]:
    """By latitude, longitude, curve and period. Also how many repeats were left out."""
    longitude = np.concatenate([part.longitude for part in parts])
    latitude = np.concatenate([part.latitude for part in parts])
    table = np.concatenate([part.table for part in parts])
    keys = np.column_stack([latitude, longitude, table[:, : PERIOD + 1]])
    order = np.lexsort(keys.T[::-1])
    repeats = np.flatnonzero((np.diff(keys[order], axis=0) == 0).all(axis=1)) + 1
    earlier = order[repeats - 1]
    later = order[repeats]
    agree = np.isclose(table[earlier, VELOCITY:], table[later, VELOCITY:], SAME_WITHIN).all(axis=1)
    if not agree.all():
        first = earlier[agree.argmin()]
        second = later[agree.argmin()]
        raise InputError(
            f"{_where(parts, second)}: the point at {latitude[first]:g},{longitude[first]:g} and "
            f"{table[first, PERIOD]:g} s differs from that in {_where(parts, first)}. Remove one, "
            "or put each one's wave and velocity in its file's name."
        )
    kept = np.delete(order, repeats)
    starts = np.flatnonzero(first_of_each(latitude[kept]) | first_of_each(longitude[kept]))
    places = longitude[kept[starts]], latitude[kept[starts]]
    return Nodes(*places, np.append(starts, len(kept)), table[kept]), len(repeats)


def _where(parts: list[MapPoints], point: int) -> str:
    for part in parts:
        if point < len(part.rows):
            break
        point -= len(part.rows)
    return part.raw.where(part.rows[point])
