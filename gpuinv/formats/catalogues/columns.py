"""What the tables of picks, stations, events and layers share: names, units and leftovers."""

import re
from collections.abc import Mapping
from itertools import product

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.errors import InputError, counted
from gpuinv.formats.catalogues.catalogue import Catalogue, position
from gpuinv.formats.headings import normalised
from gpuinv.formats.table import Table
from gpuinv.formats.text import LONGEST_QUOTE, Line

# Each column's other names, in order of preference.
EVENT = {"event": ("eventid", "evid", "evt", "ev", "eventname", "eventindex", "eventidx", "id")}
STATION = {
    "station": (
        *("sta", "stn", "stations", "stationcode", "stationname", "stationid", "stacode"),
        *("code", "site", "name", "id"),
    ),
    "network": ("net", "networkcode"),
    "location": ("loc", "locationcode"),
    "channel": ("cha", "chan", "channelcode"),
}
# What a heading such as "Latitude (deg N)" has between its name and its hemisphere.
DEGREE_WORDS = ("", "deg", "degrees")
LATITUDES = product(("latitude", "lat"), DEGREE_WORDS, ("n", "north", "s", "south"))
LONGITUDES = product(("longitude", "lon", "long"), DEGREE_WORDS, ("e", "east", "w", "west"))
PLACE = {
    "latitude": ("lat", "stla", "evla", *map("".join, LATITUDES)),
    "longitude": ("lon", "long", "lng", "stlo", "evlo", *map("".join, LONGITUDES)),
}
# The ends of the headings that count south or west.
COUNTS_BACKWARDS = {"latitude": r"s(outh)?$", "longitude": r"w(est)?$"}
# Unlike LatitudeS, these may be plurals.
SOUTH_OR_PLURAL = re.compile(r"((?i:lat|latitude|deg)s|(LAT|LATITUDE|DEG)S)(?![A-Za-z])")
# NET.STA.LOC.CHA, as GaMMA has it, or PyOcto's NET.STA.LOC. Hi-net's codes hold a dot themselves.
STREAM_NAMES = (
    re.compile(r"(?P<station>[^.]*\..+)\.(?P<location>[\w-]{0,2})\.(?P<channel>\w{0,2}[\w?*]?)"),
    re.compile(r"(?P<station>[^.]*\..+)\.(?P<location>\d\w|\w\d|--|)(?P<channel>)"),
)
COMMENT = re.compile(r"^ *[#%].*", re.MULTILINE)


def spelling(table: Table, name: str) -> str:
    """The heading in small letters, with no marks."""
    return normalised(table.heading(name)).replace("_", "")


def has_no_unit(table: Table, name: str) -> bool:
    return name in table and not (table.unit(name) or table.unit_of_cells(name))


def account_for_rest(
    catalogue: Catalogue, table: Table, text: str, doubtful: Mapping[str, str]
) -> None:
    """Names the columns and lines that were not used.

    `doubtful` has patterns of headings that may change the meaning, each with its advice.
    """
    harmless = []
    for unused in table.unused_headings():
        matching = [pattern for pattern in doubtful if re.search(pattern, normalised(unused))]
        if matching:
            advice = doubtful[matching[0]]
            catalogue.warn(
                "column-not-used", "the column '{column}' is not used. " + advice, column=unused
            )
        else:
            harmless.append(unused)
    if harmless:
        catalogue.notes.append(f"columns not used: {', '.join(harmless)}")

    for label in table.summaries:
        catalogue.drop(f"'{label[:LONGEST_QUOTE]}' at the foot, taken for a summary")

    *above, rows = text.split("\n", table.lines[0] - 1)
    _note_title(catalogue, table, above)
    if "#" in rows or "%" in rows:
        comments = COMMENT.findall(rows)
        with_numbers = sum(any(map(str.isdigit, comment)) for comment in comments)
        catalogue.drop("commented out with # or %", with_numbers)
        if len(comments) > with_numbers:
            catalogue.notes.append(f"{counted(len(comments) - with_numbers, 'comment')} not used")


def _note_title(catalogue: Catalogue, table: Table, above: list[str]) -> None:
    """A title may state a unit or a time zone, which is not looked for."""
    header = normalised(" ".join(table.headings)).replace("_", "")
    title = []
    for line in above:
        letters = normalised(line).replace("_", "")
        if letters == header:
            break
        if letters and letters != "sep":
            title.append(line.strip())
    if title:
        catalogue.notes.append(
            f"{counted(len(title), 'line')} above the header not used "
            f"('{title[0][:LONGEST_QUOTE]}')"
        )


def event_names(table: Table, required: bool = True) -> list[str]:
    """Programs that hold a number as a float save event 7 as 7.0."""
    return [
        name[:-2] if name.endswith(".0") and name[:-2].removeprefix("-").isdigit() else name
        for name in table.text("event", required)
    ]


def sensor_name(location: str, channel: str) -> str:
    """Such as 00.HH: the components of one sensor share it. Empty if neither is known."""
    location = location.strip(" -")
    return f"{location}.{channel[:2]}" if location or channel else ""


def stations_and_sensors(table: Table) -> tuple[list[str], list[str]]:
    """Each row's NET.STA, and the sensor that it names."""
    given = [name for name in STATION if name in table]
    rows = list(zip(*(table.text(name, required=name == "station") for name in given)))
    split = {row: _station_and_sensor(**dict(zip(given, row))) for row in set(rows)}
    return [split[row][0] for row in rows], [split[row][1] for row in rows]


def _station_and_sensor(
    station: str, network: str = "", location: str = "", channel: str = ""
) -> tuple[str, str]:
    for pattern in STREAM_NAMES:
        stream = pattern.fullmatch(station)
        if stream:
            station = stream["station"].removeprefix(".")
            location = stream["location"]
            channel = stream["channel"] or channel
            break
    if network and not station.startswith(f"{network}."):
        station = f"{network}.{station}"
    return station, sensor_name(location, channel)


def places(table: Table, required: bool = True) -> list[tuple[float, float]]:
    latitudes = _degrees(table, "latitude", required)
    longitudes = _degrees(table, "longitude", required)
    table.require(
        np.isnan(latitudes) == np.isnan(longitudes),
        "it has only one of latitude and longitude. Give both, or neither.",
    )
    found = []
    for number, latitude, longitude in zip(table.lines, latitudes, longitudes):
        if np.isnan(latitude):
            found.append((np.nan, np.nan))
        else:
            found.append(position(Line(table.path, number, ""), latitude, longitude))
    return found


def _degrees(table: Table, name: str, required: bool) -> Array:
    """North or east."""
    written = table.heading(name)
    if name == "latitude" and SOUTH_OR_PLURAL.search(written):
        raise InputError(
            f"{table.path}: the column '{written}' may count north or south. Name it latitude, "
            "or latitude_south."
        )
    # A unit may follow the hemisphere, as in "Longitude W (deg)".
    words = re.sub(r"_deg(rees)?$", "", normalised(written))
    counts_backwards = re.search(COUNTS_BACKWARDS[name], words)
    if counts_backwards:
        # The S of "Latitude (S)" is not seconds.
        table.set_unit(name, "")
    degrees = table.quantity(name, {"deg": 1}, "deg", required)
    if not counts_backwards:
        return degrees
    table.require(
        ~(degrees < 0),
        f"the {name} has a sign or a hemisphere, and so has its heading. Remove either.",
    )
    return -degrees
