"""Noise correlations of an array across the mountain root, taken on through maps to a 3-D model."""

import io
from itertools import combinations
from pathlib import Path

import numpy as np

from gpuinv import forward
from gpuinv.common.arrays import Array
from gpuinv.common.files import write_file
from gpuinv.common.geodesy import geodesic
from gpuinv.common.quantities import METRES_PER_KM
from gpuinv.demos.mountain_root import SAMPLES, earths_at
from gpuinv.demos.writing import write_study
from gpuinv.measure.options import MeasureSettings, TomographySettings

# The stations stray from these longitudes and latitudes by up to so many degrees.
LONGITUDES, LATITUDES, STRAY = (7.5, 9.5, 11.5, 13.5), (43.2, 44.9, 46.6, 48.3), 0.5
MODELLED_PERIODS = np.geomspace(3, 120, 24)
# The Earth is sampled at the middles of so many parts of each path.
POINTS = 12
# In s, and a count: each correlation has lags on both sides of zero.
INTERVAL, LAGS = 1.0, 512
# The noise field's spectrum is a Gaussian in ln T, about this period and this wide.
MAIN_PERIOD, BREADTH = 16.0, 0.7
# Of the largest amplitude.
NOISE = 0.02


def correlations(folder: Path, seed: int) -> Path:
    from gpuinv.measure.surface_waves.measuring import measure
    from gpuinv.measure.tomography.outputs import tomography

    random = np.random.default_rng(seed)
    grid = np.array(np.meshgrid(LONGITUDES, LATITUDES)).reshape(2, -1).T
    places = (grid + random.uniform(-STRAY, STRAY, grid.shape)).round(3)
    for (one, start), (other, end) in combinations(enumerate(places, 1), 2):
        samples = _correlation(start, end)
        samples += NOISE * np.abs(samples).max() * random.standard_normal(len(samples))
        names = f"S{one:02}", f"S{other:02}"
        content = _sac(samples, start, end, *names)
        write_file(folder / "correlations" / f"{'-'.join(names)}.sac", content, force=True)
    measuring = MeasureSettings(
        records=[folder / "correlations"], periods=[6, 45, 9], no_pictures=True
    )
    measure("noise", measuring, folder / "curves", force=True)
    mapping = TomographySettings(
        paths=[folder / "curves"], velocity="phase", cell=0.5, no_pictures=True
    )
    tomography(mapping, folder / "maps", force=True)
    # A few of the nodes, so that the demo is quick.
    data = {
        "files": ["maps"],
        "region": [9.4, 11.1, 44, 47.5],
        "every": 2,
        "flat": True,
        "samples": SAMPLES,
    }
    return write_study(folder, "map", "noise array (synthetic)", seed, data=data)


def _correlation(start: Array, end: Array) -> Array:
    """That of a diffuse field, whose spectrum is J0(ωr/c) (Aki 1957)."""
    from scipy.interpolate import CubicSpline
    from scipy.special import j0

    points = np.array(geodesic().npts(*start, *end, 2 * POINTS - 1)[::2])
    velocities = forward.dispersion(*earths_at(*points.T), MODELLED_PERIODS, threads=1)
    frequency = np.fft.rfftfreq(2 * LAGS, INTERVAL).clip(1e-6)
    modelled = np.log(np.clip(1 / frequency, *MODELLED_PERIODS[[0, -1]]))
    slowness = CubicSpline(np.log(MODELLED_PERIODS), (1 / velocities).mean(axis=0))(modelled)
    distance = geodesic().inv(*start, *end)[2] / METRES_PER_KM
    amplitude = np.exp(-0.5 * (np.log(frequency * MAIN_PERIOD) / BREADTH) ** 2)
    spectrum = amplitude * j0(2 * np.pi * frequency * distance * slowness)
    return np.fft.fftshift(np.fft.irfft(spectrum))[1:]


def _sac(samples: Array, start: Array, end: Array, source: str, receiver: str) -> bytes:
    from obspy.io.sac import SACTrace

    ends = dict(zip(("evlo", "evla", "stlo", "stla"), (*start, *end)))
    names = {"kevnm": source, "kstnm": receiver, "kcmpnm": "ZZ"}
    lags = {"delta": INTERVAL, "b": -INTERVAL * (LAGS - 1)}
    stream = io.BytesIO()
    SACTrace(data=samples.astype(np.float32), **lags, **ends, **names).write(stream)
    return stream.getvalue()
