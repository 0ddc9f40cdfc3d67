"""Azimuths and distances on the WGS84 ellipsoid."""

from typing import Any

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.quantities import METRES_PER_KM

EARTH_RADIUS_KM = 6371.0
# A node that has no neighbour stands for the places within this distance.
LONE_NODE_KM = 50.0


def geodesic() -> Any:
    """pyproj's `Geod`, which is slow to import."""
    from pyproj import Geod

    return Geod(ellps="WGS84")


def bearings(start: Any, end: Any) -> tuple[float, float, float]:
    """Between two things that have a `latitude` and a `longitude` in degrees.

    Returns the azimuth at the start and the back azimuth at the end in degrees, and the km between.
    """
    *azimuths, metres = geodesic().inv(start.longitude, start.latitude, end.longitude, end.latitude)
    return azimuths[0], azimuths[1], metres / METRES_PER_KM


def nearest_nodes(
    longitude: Array, latitude: Array, at_longitude: Array, at_latitude: Array
) -> tuple[Array, Array]:
    """Returns the number of the node that is nearest each place, and the distance in km.

    The number is −1 for a place outside the nodes, further from them than they are from each other.
    A place with no coordinates is outside too, at a distance of NaN.
    """
    from scipy.spatial import KDTree

    tree = KDTree(EARTH_RADIUS_KM * unit_vectors(longitude, latitude))
    places = EARTH_RADIUS_KM * unit_vectors(at_longitude, at_latitude)
    distances, nodes = tree.query(np.nan_to_num(places))
    distances[np.isnan(places).any(axis=1)] = np.nan
    spacing = np.median(tree.query(tree.data, k=2)[0][:, 1]) if tree.n > 1 else LONE_NODE_KM
    return np.where(distances <= spacing, nodes, -1), distances


def unit_vectors(longitude: Array, latitude: Array) -> Array:
    """Returns (..., 3): from the centre of a sphere to places that are given in degrees."""
    east, north = np.radians(longitude), np.radians(latitude)
    return np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], -1)


def path_lengths(ends: Array) -> Array:
    """In km, for rows of lat1, lon1, lat2 and lon2 in degrees."""
    return np.asarray(geodesic().inv(*ends.T[[1, 0, 3, 2]])[2]) / METRES_PER_KM
