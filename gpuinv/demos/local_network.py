"""P and S picks of a dense local network, whose stations stand on faster and slower ground."""

from pathlib import Path

import numpy as np

from gpuinv.common.files import write_file
from gpuinv.common.geodesy import geodesic
from gpuinv.common.quantities import METRES_PER_KM
from gpuinv.data.picks.reference.sphere import first_arrival_times
from gpuinv.demos.writing import write_study
from gpuinv.formats.times import iso

TOPS = [0.0, 3.0, 8.0, 15.0]
VP = np.array([4.9, 5.7, 6.1, 6.6])
VPVS = 1.75
STATIONS, EVENTS, DEPTHS = 16, 60, (1, 20)
# Stations lie within so many degrees of the centre, and events within so many.
CENTRE, STATION_REACH, EVENT_REACH = np.array([22.0, 38.0]), 0.45, 0.3
# Deviations in s: of the stations' P delays, and of a pick.
DELAY, NOISE = 0.1, 0.04
FIRST_ORIGIN, BETWEEN_ORIGINS = 1.6e9, 3600


def network(folder: Path, seed: int) -> Path:
    random = np.random.default_rng(seed)
    stations = CENTRE + random.uniform(-STATION_REACH, STATION_REACH, (STATIONS, 2))
    delays = random.normal(0, DELAY, STATIONS)
    picks = ["event,station,phase,time\n"]
    for event in range(1, EVENTS + 1):
        epicentre = np.tile(CENTRE + random.uniform(-EVENT_REACH, EVENT_REACH, 2), (STATIONS, 1))
        distance = geodesic().inv(*epicentre.T, *stations.T)[2] / METRES_PER_KM
        depth = np.full(STATIONS, random.uniform(*DEPTHS))
        p_times = first_arrival_times(np.array(TOPS), VP, distance, depth, 0 * depth) + delays
        for phase, times in (("P", p_times), ("S", VPVS * p_times)):
            arrivals = random.normal(FIRST_ORIGIN + BETWEEN_ORIGINS * event + times, NOISE)
            picks += [
                f"{event},S{n:02},{phase},{iso(time)}\n" for n, time in enumerate(arrivals, 1)
            ]
    write_file(folder / "picks.csv", picks, force=True)
    places = [f"S{n:02},{x:.5f},{y:.5f},0\n" for n, (x, y) in enumerate(stations, 1)]
    header = "station,longitude,latitude,elevation_m\n"
    write_file(folder / "stations.csv", [header, *places], force=True)
    data = {
        "picks": "picks.csv",
        "stations": "stations.csv",
        "tops": TOPS,
    }
    truth = {f"vp{layer}": float(vp) for layer, vp in enumerate(VP, 1)} | {"vpvs": VPVS}
    return write_study(folder, "traveltime", "network (synthetic)", seed, data=data, truth=truth)
