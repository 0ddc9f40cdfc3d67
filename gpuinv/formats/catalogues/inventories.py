"""Where the sensors of FDSN's stations are, from StationXML or from station text."""

import math
import re
from collections import defaultdict
from pathlib import Path
from typing import Any

from gpuinv.common.geodesy import bearings
from gpuinv.errors import examples
from gpuinv.formats.catalogues.catalogue import Catalogue, Station, position
from gpuinv.formats.catalogues.columns import sensor_name
from gpuinv.formats.catalogues.station_tables import LARGEST_ELEVATION_KM, epoch_limit
from gpuinv.formats.text import Line, filled_lines

TEXT_HEADER = re.compile(
    r"\s*+#? *+network *\| *station *\|( *location *\| *channel *\|)? *latitude *\| *longitude *\|"
    r" *elevation *\| *(sitename|depth) *\|.*starttime *\| *endtime *(\n|$)",
    re.IGNORECASE,
)
# The second letters of the channels of seismometers, accelerometers and geophones.
SEISMIC = ("H", "L", "N", "P", "G")
# In m. Elevations are often rounded to a metre.
SAME_HEIGHT = 1.0
# In m. A shallower sensor's depth changes a time by a few milliseconds at most.
BOREHOLE = 20
# A channel farther from its station has, as often as not, another station's coordinates.
WIDEST_STATION_KM = 1


def from_inventory(inventory: Any) -> Catalogue:
    """A listing for each epoch of each sensor, or of each station that has none."""
    catalogue = Catalogue("StationXML")
    strayed = []
    for network in inventory:
        for station in network:
            listing = _listing(f"{network.code}.{station.code}", station)
            channels = [channel for channel in station if channel.code[1:2] in SEISMIC]
            if not channels:
                catalogue.stations.append(listing)
            for channel in channels:
                sensor = _listing(listing.name, channel)._replace(
                    sensor_depth_m=float(channel.depth),
                    sensor=sensor_name(channel.location_code, channel.code),
                )
                if bearings(listing, sensor)[2] > WIDEST_STATION_KM:
                    strayed.append(listing.name)
                    sensor = sensor._replace(
                        latitude=listing.latitude,
                        longitude=listing.longitude,
                        elevation_m=listing.elevation_m,
                    )
                catalogue.stations.append(_below_ground(sensor, [listing.elevation_m]))
    catalogue.stations = list(dict.fromkeys(catalogue.stations))
    if strayed:
        catalogue.warn(
            "channel-far-from-station",
            f"channels lie over {WIDEST_STATION_KM} km from their station, whose coordinates are "
            "used ({stations}). Correct whichever is wrong",
            stations=examples(strayed),
        )
    return catalogue


def _listing(name: str, node: Any) -> Station:
    """Of a station or a channel."""
    return Station(
        name,
        float(node.latitude),
        float(node.longitude),
        float(node.elevation),
        start=-math.inf if node.start_date is None else node.start_date.timestamp,
        end=math.inf if node.end_date is None else node.end_date.timestamp,
    )


def _is_ground(elevation: float, grounds: list[float]) -> bool:
    return any(abs(elevation - ground) <= SAME_HEIGHT for ground in grounds)


def _below_ground(sensor: Station, grounds: list[float]) -> Station:
    """With the ground's elevation, given those that the ground is known to have at its station.

    By the standard a channel's elevation is the sensor's, but many networks give the ground's.
    """
    if _is_ground(sensor.elevation_m, grounds):
        return sensor
    return sensor._replace(elevation_m=sensor.elevation_m + sensor.sensor_depth_m)


def recognises_text(text: str) -> bool:
    return bool(TEXT_HEADER.match(text))


def read_text(path: Path, text: str) -> Catalogue:
    """At the level of stations or of channels."""
    header, *lines = filled_lines(path, text)
    headings = [heading.strip("# \t").lower() for heading in header.text.split("|")]
    catalogue = Catalogue("FDSN station text")
    seismic: dict[str, list[Station]] = defaultdict(list)
    others: dict[str, list[Station]] = defaultdict(list)
    for line in lines:
        if line.text == header.text:
            continue
        if line.text.startswith("#"):
            catalogue.drop("commented out with #")
            continue
        if recognises_text(line.text):
            line.fail("this header differs from the first. Make the two the same.")
        cells = [cell.strip() for cell in line.text.split("|")]
        if len(cells) != len(headings):
            line.fail(f"it has {len(cells)} fields where {len(headings)} are expected. Correct it.")
        row = dict(zip(headings, cells))
        listing = _text_listing(line, row)
        kind = seismic if row.get("channel", "")[1:2] in SEISMIC else others
        kind[listing.name].append(listing)
    passed_over = sum(len(others[name]) for name in others if name in seismic)
    catalogue.drop("a channel that records no ground motion", passed_over)
    _add_sensors(catalogue, others | seismic)
    return catalogue


def _text_listing(line: Line, row: dict[str, str]) -> Station:
    latitude, longitude = line.values([row["latitude"], row["longitude"]], "coordinate")
    elevation = line.value(row["elevation"], "elevation") if row["elevation"] else math.nan
    depth = line.value(row.get("depth") or "0", "depth")
    if max(abs(depth), abs(elevation)) > 1000 * LARGEST_ELEVATION_KM:
        line.fail(f"the elevation or depth is beyond {LARGEST_ELEVATION_KM} km. Give it in m.")
    try:
        start = epoch_limit(row.get("starttime", ""), -math.inf)
        end = epoch_limit(row["endtime"], math.inf)
    except ValueError:
        line.fail("its start or end is not a time. Write it like 2014-07-01T00:00:00.")
    return Station(
        f"{row['network']}.{row['station']}",
        *position(line, latitude, longitude),
        elevation,
        sensor_depth_m=depth,
        start=start,
        end=end,
        sensor=sensor_name(row.get("location", ""), row.get("channel", "")),
    )


def _add_sensors(catalogue: Catalogue, by_station: dict[str, list[Station]]) -> None:
    """The text has no elevation of the ground, unless a sensor stands on it."""
    unsettled = []
    for name, sensors in by_station.items():
        grounds = [sensor.elevation_m for sensor in sensors if sensor.sensor_depth_m == 0]
        for sensor in dict.fromkeys(sensors):
            listing = _below_ground(sensor, grounds)
            catalogue.stations.append(listing)
            if listing.sensor_depth_m > BOREHOLE and not _is_ground(listing.elevation_m, grounds):
                unsettled.append(name)
    if unsettled:
        catalogue.warn(
            "elevation-assumed",
            "the elevations of boreholes are taken as the sensors' own ({stations}). "
            "If they may be the ground's, give StationXML, which has both",
            stations=examples(unsettled),
        )
