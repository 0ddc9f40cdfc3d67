"""Azimuths and distances on the WGS84 ellipsoid."""

from typing import Any

from gpuinv.common.quantities import METRES_PER_KM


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
