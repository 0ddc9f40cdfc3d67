"""Tables of stations: plain ones, GaMMA's, PyOcto's and our own."""

import math
import re
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.units import DURATIONS, LENGTHS
from gpuinv.formats.catalogues import columns
from gpuinv.formats.catalogues.catalogue import Catalogue, Station
from gpuinv.formats.layout import read_table
from gpuinv.formats.numbers import MISSING
from gpuinv.formats.table import Table

COLUMNS = {
    **columns.STATION,
    **columns.PLACE,
    "elevation": ("elev", "ele", "elv", "altitude", "alt", "height", "stel"),
    "sensordepth": ("localdepth", "burial", "burialdepth", "boreholedepth", "stdp"),
    # All are added to the predicted time. PyOcto calls them residuals.
    "pcorrection": ("pdelay", "presidual"),
    "scorrection": ("sdelay", "sresidual"),
    "start": ("starttime", "startdate", "begintime", "ondate"),
    "end": ("endtime", "enddate", "offdate"),
}
DOUBTFUL = {
    # GaMMA's and ADLoc's depths of stations are below sea level, and FDSN's below the ground.
    r"^dep(th)?(_|$)": "If it is the sensor's depth below the elevation, name it sensor_depth_m",
    r"corr|delay|term|static": (
        "If it is a delay to add to predicted times, name it p_correction or s_correction"
    ),
    r"^(start|begin|end|on_?date|off_?date)": "To use epochs, write them like 2014-07-01T00:00:00",
    r"hemi|^(n_?s|e_?w)$|^(lat|lon)[a-z]*_?(min|sec|dir)": (
        "Latitude and longitude are taken in decimal degrees, north and east"
    ),
}
# Past these, a value is wrong or in another unit.
HIGHEST_PEAK_KM = 9
LARGEST_ELEVATION_KM = 12
LARGEST_DELAY = 30
# Spreadsheets write midnight as 0:00, where ISO has two digits.
SHORT_HOUR = re.compile(r"(?<=[ T])(?=\d:)")


def read(path: Path, text: str) -> Catalogue:
    table = read_table(path, COLUMNS, ("station", "latitude", "longitude"), text)
    catalogue = Catalogue("a table")
    names, sensors = columns.stations_and_sensors(table)
    places = columns.places(table)
    elevations = _elevations_m(table, catalogue).tolist()
    depths = _sensor_depths_m(table).tolist()
    p_delays = _delays(table, "pcorrection").tolist()
    s_delays = _delays(table, "scorrection").tolist()
    if "pcorrection" in table and "scorrection" not in table:
        catalogue.warn("no-s-delays", "it has delays for P only, so S has none. Add s_correction")
    starts = _epoch_limits(table, "start", -math.inf)
    ends = _epoch_limits(table, "end", math.inf)
    catalogue.stations = [
        Station(
            name,
            *places[row],
            elevation_m=elevations[row],
            p_delay=p_delays[row],
            s_delay=s_delays[row],
            sensor_depth_m=depths[row],
            start=starts[row],
            end=ends[row],
            sensor=sensors[row],
        )
        for row, name in enumerate(names)
    ]
    columns.account_for_rest(catalogue, table, text, DOUBTFUL)
    return catalogue


def _elevations_m(table: Table, catalogue: Catalogue) -> Array:
    has_no_unit = columns.has_no_unit(table, "elevation")
    if table.unit("elevation") == "masl":
        table.set_unit("elevation", "m")
    elevations = table.quantity("elevation", LENGTHS, "m", required=False)
    if has_no_unit:
        known = np.nan_to_num(elevations)
        has_fractions = (known % 1).any()
        if has_fractions and np.abs(known).max() < HIGHEST_PEAK_KM:
            table.fail(
                0, "the elevations may be in m or km. Name the column elevation_m or elevation_km."
            )
        catalogue.notes.append("elevations are taken in m")
    too_far = np.abs(elevations) > 1000 * LARGEST_ELEVATION_KM
    table.require(
        ~too_far, f"the elevation is beyond {LARGEST_ELEVATION_KM} km. Correct it, or its unit."
    )
    return elevations


def _sensor_depths_m(table: Table) -> Array:
    depths = np.nan_to_num(table.quantity("sensordepth", LENGTHS, "m", required=False))
    table.require(
        (depths >= 0) & (depths <= 1000 * LARGEST_ELEVATION_KM),
        f"the sensor's depth is not from 0 to {LARGEST_ELEVATION_KM} km. Count it down from the "
        "elevation, and check its unit.",
    )
    return depths


def _delays(table: Table, name: str) -> Array:
    delays = np.nan_to_num(table.quantity(name, DURATIONS, "s", required=False))
    table.require(
        np.abs(delays) <= LARGEST_DELAY,
        f"the correction is over {LARGEST_DELAY} s. If it is in milliseconds, name the columns "
        "p_correction_ms and s_correction_ms.",
    )
    return delays


def _epoch_limits(table: Table, name: str, blank: float) -> list[float]:
    """A column of dates that are not ISO leaves the table, and so is named as unused."""
    try:
        return [epoch_limit(cell, blank) for cell in table.text(name, required=False)]
    except ValueError:
        del table.columns[name]
        return [blank] * len(table)


def epoch_limit(text: str, blank: float) -> float:
    """Seconds since 1970, from an ISO date with or without a time. Raises ValueError."""
    if text.lower() in MISSING:
        return blank
    moment = datetime.fromisoformat(SHORT_HOUR.sub("0", text))
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
