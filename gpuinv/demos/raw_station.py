"""Distant earthquakes' P waves at one station, whose sensor is turned without its owner knowing."""

import io
from pathlib import Path

import numpy as np

from gpuinv import forward
from gpuinv.common.arrays import Array
from gpuinv.common.files import write_file
from gpuinv.demos.basin import layers_of
from gpuinv.demos.writing import RECEIVER_FUNCTION_FOLDER, write_study
from gpuinv.formats.times import iso
from gpuinv.measure.options import DeconvolveSettings

MOHO, VPVS, CRUST_VP, MANTLE_VS, MANTLE_VPVS = 37.0, 1.76, 6.3, 4.5, 1.8
LONGITUDE, LATITUDE = 20.0, 10.0
# In degrees, clockwise from north.
TURN = 18.0
EVENTS, DISTANCES, SOURCE_DEPTH = 24, (35, 85), 50.0
KM_PER_DEGREE = 111.195
FIRST_ORIGIN, BETWEEN_ORIGINS = 1.6e9, 9 * 86400
# In s about the direct P.
INTERVAL = 0.1
TIMES = np.arange(-60, 120, INTERVAL)
RESPONSE_TIMES = np.arange(-5, 60, INTERVAL)
# Wide enough to pass all that the source holds.
RESPONSE_GAUSS = 6.0
# A source is noise that fades over so many samples, smoothed over so many.
SOURCE_FADE, SOURCE_SMOOTHING = 20, 7
# Of the vertical's peak.
NOISE = 0.02


def records(folder: Path, seed: int) -> Path:
    from obspy.taup import TauPyModel

    from gpuinv.data.picks.observations import METRES_PER_KM, geodesic
    from gpuinv.measure.receiver_functions import deconvolve

    random = np.random.default_rng(seed)
    earth = TauPyModel("iasp91")
    events = ["event,time,latitude,longitude,depth_km\n"]
    for event in range(1, EVENTS + 1):
        back_azimuth, degrees = random.uniform(0, 360), random.uniform(*DISTANCES)
        metres = degrees * KM_PER_DEGREE * METRES_PER_KM
        longitude, latitude, _ = geodesic().fwd(LONGITUDE, LATITUDE, back_azimuth, metres)
        origin = FIRST_ORIGIN + event * BETWEEN_ORIGINS
        events.append(f"{event},{iso(origin)},{latitude:.3f},{longitude:.3f},{SOURCE_DEPTH:g}\n")
        arrival = earth.get_travel_times(SOURCE_DEPTH, degrees, ["P"])[0]
        motion = _motion(arrival.ray_param_sec_degree / KM_PER_DEGREE, back_azimuth, random)
        content = _miniseed(motion, start=origin + arrival.time + TIMES[0])
        write_file(folder / "records" / f"{event:02}.mseed", content, force=True)
    write_file(folder / "events.csv", events, force=True)
    station = ["station,latitude,longitude,elevation_m\n", f"SYN,{LATITUDE},{LONGITUDE},0\n"]
    write_file(folder / "stations.csv", station, force=True)
    settings = DeconvolveSettings(
        waveforms=[folder / "records"],
        events=folder / "events.csv",
        stations=folder / "stations.csv",
    )
    deconvolve(settings, folder / RECEIVER_FUNCTION_FOLDER, force=True)
    data = {"files": [RECEIVER_FUNCTION_FOLDER]}
    truth = {"moho": MOHO, "vpvs": VPVS}
    return write_study(folder, "hk", "station (synthetic)", seed, data=data, truth=truth)


def _motion(slowness: float, back_azimuth: float, random: np.random.Generator) -> dict[str, Array]:
    layers = layers_of(
        thickness=np.array([MOHO, 0]),
        vs=np.array([CRUST_VP / VPVS, MANTLE_VS]),
        vpvs=np.array([VPVS, MANTLE_VPVS]),
    )
    (response,) = forward.receiver_function(
        *layers, RESPONSE_TIMES, slowness=slowness, gauss=RESPONSE_GAUSS, backend="numpy"
    )
    since_p = TIMES / INTERVAL
    source = (
        (since_p >= 0) * np.exp(-np.abs(since_p) / SOURCE_FADE) * random.normal(size=len(TIMES))
    )
    vertical = np.convolve(source, np.hanning(SOURCE_SMOOTHING), "same")
    lead = round(-RESPONSE_TIMES[0] / INTERVAL)
    radial = INTERVAL * np.convolve(vertical, response)[lead : lead + len(TIMES)]
    away = np.radians(back_azimuth + 180 - TURN)
    exact = {"BHZ": vertical, "BHN": radial * np.cos(away), "BHE": radial * np.sin(away)}
    noise = NOISE * np.abs(vertical).max()
    return {channel: random.normal(samples, noise) for channel, samples in exact.items()}


def _miniseed(motion: dict[str, Array], start: float) -> bytes:
    import obspy

    header = {"network": "XX", "station": "SYN", "delta": INTERVAL, "starttime": start}
    traces = [
        obspy.Trace(samples.astype(np.float32), header | {"channel": channel})
        for channel, samples in motion.items()
    ]
    stream = io.BytesIO()
    obspy.Stream(traces).write(stream, "MSEED")
    return stream.getvalue()
