"""What each column of a map's table holds: from --columns, its heading, or its place."""

import re
from dataclasses import replace

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.data.maps.readers.metadata import Metadata
from gpuinv.data.maps.readers.velocities import is_fill
from gpuinv.formats.headings import normalised
from gpuinv.formats.roles import (
    ERROR,
    FOREIGN,
    LARGEST_ERROR_SHARE,
    PERIOD,
    VELOCITY,
    Role,
    role_in_heading,
    roles_by_size,
)

# A longitude or a latitude.
COORDINATE = Role("coordinate")
ANOMALY = Role("velocity", "%")
ANOMALY_HEADING = re.compile(r"perturb|anomal|per ?cent|%|^d(ln)?[vcu]\b|^deviation")
# In a long table each place has several rows, so there are at most this many places a row.
PLACES_A_ROW = 0.6


def role_named(heading: str) -> Role:
    """Of a column, or of a grid's variable."""
    role = role_in_heading(heading)
    if role.kind == "velocity" and role.unit == FOREIGN and ANOMALY_HEADING.search(heading.lower()):
        return replace(role, unit="%")
    return role


def roles_in_headings(headings: list[str], metadata: Metadata) -> list[Role]:
    """Empty if the line is a title and not a header."""
    roles = [role_named(heading) for heading in headings]
    kinds = [role.kind for role in roles]
    if "velocity" not in kinds:
        for position, heading in enumerate(headings):
            if metadata.reference and ANOMALY_HEADING.search(heading.lower().strip()):
                roles[position] = ANOMALY
                break
            if normalised(heading) in ("z", "value"):
                roles[position] = VELOCITY
                break
    has_places = "longitude" in kinds and "latitude" in kinds
    has_curve = any(role.is_abscissa for role in roles) and "velocity" in kinds
    return roles if has_places or has_curve else []


def roles_at_node(numbers: Array) -> list[Role]:
    return roles_by_size([_size(column) for column in numbers.T[1:]])


def roles_by_place(numbers: Array, metadata: Metadata) -> list[Role]:
    """Two coordinates, perhaps a period, a velocity, and perhaps its error. Empty if in doubt."""
    rows, width = numbers.shape
    places = [COORDINATE, COORDINATE]
    if width == 3:
        return [*places, VELOCITY]
    if width == 4 and metadata.is_pixels:
        # Ekström's third column is the size of the pixel.
        return [Role("latitude"), Role("longitude"), Role("skip"), ANOMALY]
    if width not in (4, 5):
        return []
    ends_in_error = _size(numbers[:, -1]) <= LARGEST_ERROR_SHARE * _size(numbers[:, -2])
    if width == 5 and not ends_in_error:
        return []
    distinct_places = len(set(map(tuple, numbers[:, :2].tolist())))
    places_repeat = distinct_places <= PLACES_A_ROW * rows
    has_one_period = len(np.unique(numbers[:, 2])) == 1
    if width == 5:
        is_long = places_repeat or has_one_period or metadata.period is None
        return [*places, PERIOD, VELOCITY, ERROR] if is_long else []
    if places_repeat and not has_one_period:
        return [*places, PERIOD, VELOCITY]
    if has_one_period and numbers[0, 2] == metadata.period:
        return [*places, PERIOD, VELOCITY]
    return [*places, VELOCITY, ERROR] if ends_in_error and not metadata.reference else []


def _size(column: Array) -> float:
    measured = column[~is_fill(column) & (column > 0)]
    return float(np.median(measured)) if len(measured) else 0.0
