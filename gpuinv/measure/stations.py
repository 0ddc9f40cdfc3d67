"""Where each sensor stood and which way it pointed: from a file of stations, or from the records.

`stats` is ObsPy's header of one trace.
"""

import io
import math
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

from gpuinv.common.remarks import Reason, Remarks, Unusable
from gpuinv.errors import InputError
from gpuinv.formats.catalogues import fdsn
from gpuinv.formats.catalogues.catalogue import (
    Station,
    listings_named,
    station_name,
)
from gpuinv.formats.catalogues.recognition import name_of, read_catalogue
from gpuinv.formats.text import read_bytes
from gpuinv.measure.record_files import split_channel

# Dips, in degrees down from the horizontal.
UP = -90.0
DOWN = 90.0
# The azimuth and dip that a component's letter stands for.
NOMINAL_ORIENTATIONS = {"Z": (0.0, UP), "N": (0.0, 0.0), "E": (90.0, 0.0)}
# The azimuths of records that are already rotated, clockwise from the back azimuth.
TURNS = {"R": 180, "T": 270}
# Bytes from the start within which a file shows its format.
FORMAT_WITHIN = 4000
AMBIGUOUS_VERTICAL = Reason(
    "unknown-orientation",
    "cmpinc is 90 on the vertical and 0 on the horizontals (give --vertical up if it is the "
    "angle above the horizontal, or --vertical down if it is SEED's dip)",
)
Vertical = Literal["up", "down"] | None


class Orientation(NamedTuple):
    # Degrees clockwise from north, and down from the horizontal.
    azimuth: float
    dip: float
    # NaN if it is not known.
    gain: float


@dataclass
class Stations(Remarks):
    """An ObsPy Inventory, or a table of coordinates, or neither if the records hold them."""

    inventory: Any = None
    table: list[Station] = field(default_factory=list)
    # Which way a vertical points if its header leaves that open.
    vertical: Vertical = None

    def place(self, stats: Any, time: float) -> tuple[float, float, float]:
        """Latitude, longitude and elevation in m."""
        if self.inventory is not None:
            station, _ = _epoch(self.inventory, stats, time)
            return float(station.latitude), float(station.longitude), float(station.elevation)
        if self.table:
            return _place_in_table(self.table, stats)
        header = stats.get("sac", {})
        if "stla" not in header or "stlo" not in header or abs(header.stla) > 90:
            raise Unusable("missing-header", "no station coordinates (give --stations)")
        return header.stla, header.stlo, header.get("stel", 0.0)

    def response(self, stats: Any, time: float) -> Any:
        """ObsPy's, with its stages; None if there is none."""
        channel = None if self.inventory is None else _epoch(self.inventory, stats, time)[1]
        response = getattr(channel, "response", None)
        return response if response is not None and response.response_stages else None

    def orientations(
        self, sensor: list[Any], time: float, back_azimuth: float
    ) -> list[Orientation]:
        """For each of three `stats`: from the inventory, else from SAC, else from its code."""
        horizontals = [stats for stats in sensor if not is_vertical(stats)]
        are_dips = all(map(has_dip_for_cmpinc, horizontals))
        # Some programs write 0 for an azimuth that they do not know.
        has_azimuths = any(stats.get("sac", {}).get("cmpaz") for stats in horizontals)
        orientations = []
        for stats in sensor:
            channel = None
            if self.inventory is not None:
                _, channel = _epoch(self.inventory, stats, time)
            header = stats.get("sac", {})
            if channel is not None and channel.azimuth is not None and channel.dip is not None:
                direction = float(channel.azimuth), float(channel.dip)
            elif is_vertical(stats):
                direction = header.get("cmpaz", 0.0), self._dip_of_vertical(header, are_dips)
            elif has_azimuths and "cmpaz" in header:
                direction = header.cmpaz, 0.0 if are_dips else header.get("cmpinc", 90) - 90
            else:
                direction = _nominal_direction(stats, back_azimuth)
            orientations.append(Orientation(*direction, _gain(channel)))
        return orientations

    def _dip_of_vertical(self, header: Any, are_dips: bool) -> float:
        """SAC measures cmpinc from straight up, but some programs write a dip there."""
        cmpinc = header.get("cmpinc", 0)
        if cmpinc == UP:
            return UP
        if cmpinc == DOWN and are_dips:
            if self.vertical is None:
                raise Unusable(*AMBIGUOUS_VERTICAL)
            return UP if self.vertical == "up" else DOWN
        return cmpinc - 90


def is_vertical(stats: Any) -> bool:
    component = split_channel(stats.channel).component
    cmpinc = stats.get("sac", {}).get("cmpinc")
    return component == "Z" or (component not in "NERT12" and cmpinc in (0, 180, UP))


def has_dip_for_cmpinc(stats: Any) -> bool:
    """A horizontal's cmpinc is 90 by SAC's convention, and its dip is 0."""
    return not is_vertical(stats) and stats.get("sac", {}).get("cmpinc") == 0


def _nominal_direction(stats: Any, back_azimuth: float) -> tuple[float, float]:
    component = split_channel(stats.channel).component
    if component in TURNS:
        return back_azimuth + TURNS[component], 0.0
    if component not in NOMINAL_ORIENTATIONS:
        raise Unusable(
            "unknown-orientation",
            f"the orientation of {stats.channel} is not known (set cmpaz, or give --stations "
            "with StationXML or FDSN text of its channels)",
        )
    return NOMINAL_ORIENTATIONS[component]


def read_stations(source: Any, vertical: Vertical) -> Stations:
    if source is None:
        return Stations(vertical=vertical)
    inventory = _inventory(source)
    if inventory is not None:
        note = f"stations: coordinates, and any orientations and gains, from {name_of(source)}"
        return Stations(inventory, vertical=vertical, notes=[note])
    catalogue = read_catalogue(source, "stations")
    note = "stations: coordinates from the file; orientations from the records; gains taken equal"
    stations = Stations(table=catalogue.stations, vertical=vertical, notes=[note])
    stations.include(catalogue.remarks())
    return stations


def _inventory(source: Any) -> Any:
    """None for a file or a frame that can hold only coordinates."""
    if not isinstance(source, Path):
        return source if hasattr(source, "networks") else None
    if source.is_dir():
        inventories = [fdsn.load(file) for file in fdsn.station_files(source)]
        if not inventories:
            raise InputError(f"{source} holds no StationXML. Give that, or a table of stations.")
        return sum(inventories[1:], start=inventories[0])
    # UTF-16 takes two bytes a character, and one of them is zero.
    start = read_bytes(source, FORMAT_WITHIN).replace(b"\0", b"")
    if b"FDSNStationXML" in start:
        return fdsn.load(source)
    headings = start.partition(b"\n")[0].replace(b" ", b"").lower()
    return _channel_text(source) if b"|azimuth|dip|" in headings else None


def _channel_text(path: Path) -> Any:
    import obspy

    raw = io.BytesIO(read_bytes(path))
    with warnings.catch_warnings(action="ignore"):
        try:
            return obspy.read_inventory(raw, "STATIONTXT")
        except Exception:  # ObsPy raises bare exceptions.
            raise InputError(
                f"{path}: not valid FDSN text of channels. Give it as the service wrote it."
            ) from None


def _place_in_table(table: list[Station], stats: Any) -> tuple[float, float, float]:
    """The network counts only where both the table and the record give one."""
    name = station_name(stats.network, stats.station)
    matches = listings_named(name, table)
    if not matches:
        raise Unusable("unknown-station", f"{name} is not in the file of stations")
    if len({(station.latitude, station.longitude) for station in matches}) > 1:
        raise Unusable(
            "unknown-station", f"{name} has several places in the file of stations (keep one)"
        )
    station = matches[0]
    elevation = station.elevation_m if math.isfinite(station.elevation_m) else 0.0
    return station.latitude, station.longitude, elevation


def _gain(channel: Any) -> float:
    response = getattr(channel, "response", None)
    sensitivity = getattr(response, "instrument_sensitivity", None)
    if sensitivity is None or not sensitivity.value:
        return math.nan
    return float(sensitivity.value)


def _epoch(inventory: Any, stats: Any, time: float) -> tuple[Any, Any]:
    """The station and the channel (or None) that were in place at that time."""
    from obspy import UTCDateTime

    moment = UTCDateTime(time)
    stations = [
        station
        for network in inventory
        if stats.network in (network.code, "")
        for station in network
        if station.code == stats.station and station.is_active(moment)
    ]
    if not stations:
        raise Unusable("unknown-station", "the station is not in the StationXML on that date")
    channels = [channel for station in stations for channel in station]
    for channel in channels:
        same_codes = channel.code == stats.channel and channel.location_code == stats.location
        if same_codes and channel.is_active(moment):
            return stations[0], channel
    if channels:
        raise Unusable(
            "unknown-station", f"channel {stats.channel} is not in the StationXML on that date"
        )
    return stations[0], None
