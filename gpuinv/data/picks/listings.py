"""Finds where each pick was recorded, among listings that differ by network, epoch and sensor."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.geodesy import bearings
from gpuinv.common.remarks import NamesByReason, Reason
from gpuinv.formats.catalogues.catalogue import Station, listings_named

# Listings are of one place if they agree within these: degrees (about 100 m), metres and seconds.
SAME_PLACE = 1e-3
SAME_HEIGHT = 20
SAME_DELAY = 1e-3
UNLISTED = Station("", np.nan, np.nan)
SEVERAL_LISTINGS = Reason(
    "station-ambiguous", "listed at several places, of which the nearest to the network is used"
)
OUT_OF_SERVICE = Reason(
    "outside-epoch", "with picks from outside their listed epochs, which are used all the same"
)
MOVED = Reason("station-moved", "with picks from several places, of which each counts as a station")


@dataclass
class PickStations:
    """A station that moved, or whose picks are from sensors apart, counts once for each place."""

    names: list[str]
    listings: list[Station]
    pick_station: Array
    doubts: NamesByReason = field(default_factory=NamesByReason)


def match_stations(
    codes: list[str],
    pick_code: Array,
    pick_time: Array,
    pick_sensor: Sequence[str],
    listed: list[Station],
) -> PickStations:
    """`pick_code` numbers each pick's code. `pick_time` is NaN where a pick has no date."""
    matches = _listings_of(codes, listed)
    certain = [
        listings[0] for listings in matches if listings and _is_one_place(listings)
    ] or listed
    centre = sorted(certain, key=lambda station: station.latitude)[len(certain) // 2]
    stations = PickStations(list(codes), [UNLISTED] * len(codes), pick_code.copy())
    by_code = np.split(np.argsort(pick_code, kind="stable"), np.bincount(pick_code).cumsum())
    for number, (code, listings, picks) in enumerate(zip(codes, matches, by_code)):
        if not listings:
            continue
        numbers: list[int] = []
        for alike in _alike(picks, listings, pick_time, pick_sensor):
            time = pick_time[alike[0]]
            in_service = [listing for listing in listings if listing.start <= time < listing.end]
            if not in_service and np.isfinite(time):
                stations.doubts[OUT_OF_SERVICE].append(code)
            candidates = _of_sensor(in_service or listings, pick_sensor[alike[0]])
            listing = candidates[0]
            if not _is_one_place(candidates):
                stations.doubts[SEVERAL_LISTINGS].append(code)
                listing = min(candidates, key=lambda station: bearings(centre, station)[2])
            stations.pick_station[alike] = _station_number(stations, number, numbers, listing)
        if len(numbers) > 1:
            stations.doubts[MOVED].append(code)
    return stations


def _alike(
    picks: Array, listings: list[Station], pick_time: Array, pick_sensor: Sequence[str]
) -> list[Array]:
    """The picks in groups that share their epochs and sensor, the earliest epoch first."""
    limits = np.unique([(listing.start, listing.end) for listing in listings])
    keys = np.searchsorted(limits, pick_time[picks], side="right")
    # Undated picks go last, apart from those after the last epoch.
    keys[np.isnan(pick_time[picks])] = len(limits) + 1
    if len({listing.sensor for listing in listings}) > 1:
        _, sensors = np.unique([pick_sensor[pick] for pick in picks.tolist()], return_inverse=True)
        keys = keys * (sensors.max() + 1) + sensors
    return [picks[keys == key] for key in np.unique(keys)]


def _station_number(stations: PickStations, code: int, numbers: list[int], listing: Station) -> int:
    """Among the `numbers` of the code's places so far, to which a new place is added."""
    for number in numbers:
        if _is_one_place([stations.listings[number], listing]):
            return number
    if numbers:
        numbers.append(len(stations.names))
        stations.names.append(f"{stations.names[code]} ({len(numbers)})")
        stations.listings.append(listing)
    else:
        numbers.append(code)
        stations.listings[code] = listing
    return numbers[-1]


def _listings_of(codes: list[str], listed: list[Station]) -> list[list[Station]]:
    namesakes: dict[str, list[Station]] = defaultdict(list)
    for station in listed:
        namesakes[_without_network(station.name)].append(station)
    return [listings_named(code, namesakes[_without_network(code)]) for code in codes]


def _without_network(name: str) -> str:
    return name.upper().rpartition(".")[2]


def _of_sensor(listings: list[Station], sensor: str) -> list[Station]:
    """Those of the sensor; else those of its location code; else all."""
    if not sensor:
        return listings
    location = sensor.partition(".")[0]
    exact = [listing for listing in listings if listing.sensor == sensor]
    beside = [listing for listing in listings if listing.sensor.partition(".")[0] == location]
    return exact or beside or listings


def _is_one_place(listings: list[Station]) -> bool:
    """An unknown elevation contradicts none."""
    properties = [
        (
            station.latitude,
            station.longitude,
            station.elevation_m - station.sensor_depth_m,
            station.p_delay,
            station.s_delay,
        )
        for station in listings
    ]
    spread = np.fmax.reduce(properties) - np.fmin.reduce(properties)
    return not (spread > (SAME_PLACE, SAME_PLACE, SAME_HEIGHT, SAME_DELAY, SAME_DELAY)).any()
