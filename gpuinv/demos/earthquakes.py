"""Picks of local earthquakes, for the two synthetic tests of Lopes & Assumpção (2011)."""

from pathlib import Path

import numpy as np

from gpuinv import forward
from gpuinv.common.arrays import Array
from gpuinv.common.files import write_file
from gpuinv.common.geodesy import geodesic
from gpuinv.data.picks.options import PAPERS
from gpuinv.demos.networks import GOIAS, MINAS, STATIONS, TABLE_1, Experiment
from gpuinv.demos.writing import write_study
from gpuinv.formats.times import iso

# s: the standard deviation of the noise on each reading.
NOISE = 0.14


def minas(folder: Path, seed: int) -> Path:
    return _write(folder, seed, "minas (synthetic)", MINAS)


def goias(folder: Path, seed: int) -> Path:
    return _write(folder, seed, "goias (synthetic)", GOIAS)


def _write(folder: Path, seed: int, name: str, experiment: Experiment) -> Path:
    tables = {
        "picks": _pick_lines(experiment, np.random.default_rng(seed)),
        "stations": _station_lines(experiment),
        "events": _event_lines(experiment),
    }
    # These are the paper's own tests, in its flat Earth.
    data = dict(PAPERS)
    for role, lines in tables.items():
        data[role] = f"{role}.csv"
        write_file(folder / data[role], lines, force=True)
    return write_study(
        folder, "traveltime", name, seed, data=data, ranges=TABLE_1, truth=experiment.truth
    )


def _pick_lines(experiment: Experiment, random: np.random.Generator) -> list[str]:
    distances = _distances_km(experiment)
    p_times = _p_traveltimes(experiment, distances)
    # With one Vp/Vs in every layer, S follows the ray of P.
    vpvs = experiment.truth["vpvs"]
    over_p_time = {"P": 1, "S": vpvs, "S-P": vpvs - 1}
    origin_times = np.array([event.time for event in experiment.events], "datetime64[s]")
    origin_seconds = origin_times.astype(float)
    readings = experiment.readings(distances)
    errors = NOISE * random.standard_normal(len(readings))
    lines = ["# Synthetic picks\n", "event,station,phase,time\n"]
    for (event, station, phase), error in zip(readings, errors):
        seconds = p_times[event, station] * over_p_time[phase] + error
        time = f"{seconds:.3f}" if phase == "S-P" else iso(origin_seconds[event] + seconds)
        lines.append(f"{event + 1},{experiment.stations[station]},{phase},{time}\n")
    return lines


def _distances_km(experiment: Experiment) -> Array:
    """As (events, stations)."""
    event_latitudes = np.array([[event.latitude] for event in experiment.events])
    event_longitudes = np.array([[event.longitude] for event in experiment.events])
    latitudes, longitudes = np.array([STATIONS[code] for code in experiment.stations]).T
    pairs = np.broadcast_arrays(event_longitudes, event_latitudes, longitudes, latitudes)
    _, _, metres = geodesic().inv(*pairs)
    return metres / 1000


def _p_traveltimes(experiment: Experiment, distances: Array) -> Array:
    truth = experiment.truth
    thickness = [truth["thickness1"], truth["moho"] - truth["thickness1"], 0]
    vp = [truth["vp1"], truth["vp2"], truth["vp3"]]
    depths = np.array([event.depth_km for event in experiment.events], float)
    ray_depths = depths.repeat(len(experiment.stations))
    times = forward.traveltime(thickness, vp, distances.ravel(), ray_depths, backend="numpy")
    return times.reshape(distances.shape)


def _station_lines(experiment: Experiment) -> list[str]:
    lines = ["station,latitude,longitude,elevation_m\n"]
    for code in experiment.stations:
        latitude, longitude = STATIONS[code]
        lines.append(f"{code},{latitude},{longitude},0\n")
    return lines


def _event_lines(experiment: Experiment) -> list[str]:
    lines = ["event,time,latitude,longitude,depth_km\n"]
    for number, event in enumerate(experiment.events, 1):
        lines.append(f"{number},{event.time},{event.latitude},{event.longitude},{event.depth_km}\n")
    return lines
