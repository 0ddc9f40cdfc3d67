"""The first location of each event, and the screening that needs one."""

from dataclasses import replace

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.compute.device import Device
from gpuinv.data.picks.hypocentres import Network
from gpuinv.data.picks.launches import first_arrivals
from gpuinv.data.picks.observations import P, Picks, S
from gpuinv.data.picks.options import PickSettings
from gpuinv.data.picks.reference.relocation import (
    DEPTH,
    EAST,
    EPICENTRE,
    NORTH,
    START_COLUMNS,
    TIMED,
    TIMES,
    WEIGHTS,
    Geometry,
)
from gpuinv.data.picks.screening import require_some, too_far
from gpuinv.earth.batch import Earths
from gpuinv.formats.catalogues.recognition import name_of

# A polar grid round each event's reference, in degrees and km, at a depth in the upper crust.
GRID_AZIMUTHS = np.arange(0, 360, 30)
GRID_RADII = np.array([4, 12, 30, 70, 150, 300, 600])
GRID_DEPTH = 8.0
# Each sector of the grid gives a start, since a line of stations cannot tell its two sides apart.
SECTORS = 3
# The distances at which the grid's traveltimes are tabulated.
TABLE_DISTANCES = np.append(0, np.geomspace(0.5, 5000, 120))
# Stations within this many km of an epicentre show how high its ground may be.
NEARBY = 20.0
# An epicentre is at sea if so many of its nearest stations are. One alone may be in a borehole.
NEAREST = 3
# Keeps the origin time finite for an event with only S−P readings.
LEAST_WEIGHT = 1e-30


def find_epicentres(
    picks: Picks,
    settings: PickSettings,
    device: Device | None,
    earth: Earths,
    sea_floor: float = 0.0,
) -> Picks:
    """Moves each reference to a hypocentre, and applies what depends on distance.

    `sea_floor` is the depth in km of the model's own, if it has water on top.
    """
    earliest_first = np.lexsort((picks.pick_time, picks.pick_phase, ~picks.used, picks.pick_event))
    picks = picks.placed_at(picks.nth_of_each_event(earliest_first, 0))
    network = Network.of(picks)
    picks = network.locate(device, earth, _coarse_starts(network, earth)).recentred()

    distance = picks.bearings.distance
    picks = picks.set_aside(distance > settings.max_distance, too_far(settings.max_distance))
    if settings.taper:
        near, far = settings.taper
        share = np.clip((far - distance) / (far - near), 0, 1)
        picks = picks.set_aside(share == 0, "beyond the taper")
        picks = replace(picks, pick_weight=picks.pick_weight * np.nan_to_num(share, nan=1))
    picks = picks.without_sparse_events(settings.min_picks)
    require_some(picks, name_of(settings.picks))
    return _up_to_the_ground(picks, sea_floor) if settings.min_depth is None else picks


def _up_to_the_ground(picks: Picks, sea_floor: float) -> Picks:
    """Lets each event rise to the ground or the sea floor, or to the depth that it is fixed at."""
    burial = 0 if picks.station_burial is None else picks.station_burial
    _, rays = np.unique(np.where(picks.used, picks.ray_keys, -1), return_index=True)
    rays = rays[picks.used[rays]]
    rays = rays[np.lexsort((picks.bearings.distance[rays], picks.pick_event[rays]))]
    event, is_near = picks.pick_event[rays], picks.bearings.distance[rays] < NEARBY
    ground = -(picks.station_elevation + burial)[picks.pick_station[rays]]

    def highest(among: Array) -> Array:
        depths = np.full(len(picks.event_name), np.nan)
        np.fmin.at(depths, event[among], ground[among])
        return depths

    is_nearest = np.arange(len(rays)) - np.searchsorted(event, event) < NEAREST
    floor = np.nan_to_num(highest(is_near | is_nearest)).clip(0)
    nearby = highest(is_near)
    # Far from every station, only the model says where the sea floor is.
    ceiling = np.where(np.isnan(nearby), np.maximum(floor, sea_floor), np.minimum(nearby, floor))
    ceiling = np.where(picks.event_fixed, np.minimum(picks.event_depth, ceiling), ceiling)
    ceiling = ceiling.clip(max=picks.depth_limits[1])
    return picks.changed(event_ceiling=ceiling) if ceiling.any() else picks


def _coarse_starts(network: Network, earth: Earths) -> Array:
    """The reference, and the best node of the grid in each sector."""
    azimuths = np.radians(GRID_AZIMUTHS)[:, None]
    nodes = np.stack([np.sin(azimuths) * GRID_RADII, np.cos(azimuths) * GRID_RADII], axis=-1)
    nodes = nodes.reshape(-1, 2)
    squares = _squares_at(nodes, network.geometry, earth)

    starts = np.zeros((len(network.events), 1 + SECTORS, START_COLUMNS))
    given_depth = network.picks.event_depth[network.events]
    starts[:, 0, DEPTH] = np.nan_to_num(given_depth, nan=GRID_DEPTH)
    starts[:, 1:, DEPTH] = GRID_DEPTH
    for start, sector in enumerate(np.split(np.arange(len(nodes)), SECTORS), 1):
        starts[:, start, EPICENTRE] = nodes[sector][squares[sector].argmin(axis=0)]
    return starts


def _squares_at(nodes: Array, geometry: Geometry, earth: Earths) -> Array:
    """(nodes, events): Σw·r² at the best origin time, from tabulated traveltimes."""
    depths = np.full(len(TABLE_DISTANCES), GRID_DEPTH)
    (p_table,) = first_arrivals(None, earth, TABLE_DISTANCES, depths, "P")
    (s_table,) = first_arrivals(None, earth, TABLE_DISTANCES, depths, "S")
    rays = geometry.rays.T
    weights = rays[WEIGHTS]
    timed_weight = geometry.event_sums(weights[P] + weights[S]).clip(LEAST_WEIGHT)
    squares = []
    for east, north in nodes:
        distance = np.hypot(rays[EAST] - east, rays[NORTH] - north)
        p_time = np.interp(distance, TABLE_DISTANCES, p_table)
        s_time = np.interp(distance, TABLE_DISTANCES, s_table)
        residuals = rays[TIMES] - [p_time, s_time, s_time - p_time]
        gradient = geometry.event_sums((weights[TIMED] * residuals[TIMED]).sum(axis=0))
        about_reference = geometry.event_sums((weights * residuals**2).sum(axis=0))
        squares.append(about_reference - gradient**2 / timed_weight)
    return np.array(squares)
