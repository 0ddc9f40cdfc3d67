"""Synthetic data sets, each written as ordinary files with a study that inverts them."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from gpuinv import forward
from gpuinv.arrays import Array
from gpuinv.backends.reference.layering import density_from
from gpuinv.demo_networks import GOIAS, MINAS, STATIONS, TABLE_1, Experiment
from gpuinv.errors import InputError, suggestion
from gpuinv.files import write_file
from gpuinv.io.sac import sac_bytes
from gpuinv.io.times import iso
from gpuinv.problems.picks import geodesic
from gpuinv.study import FORMAT_VERSION

# The stand-in for the basin of An & Assumpção (2006): thickness, Vs and Vp/Vs.
BASIN = np.array([[3, 20, 20, 70, 0], [2.6, 3.5, 3.8, 4.65, 4.5], [1.8, 1.73, 1.73, 1.78, 1.78]])


def find_demo(name: str) -> Callable[[Path, int], Path]:
    demos = {
        "traveltime": minas,
        "minas": minas,
        "goias": goias,
        "hk": network,
        "dispersion": basin,
        "joint": basin_with_receiver_functions,
    }
    if name not in demos:
        raise InputError(f"there is no demo '{name}'. {suggestion(name, demos)}")
    return demos[name]


def _study(folder: Path, kind: str, name: str, seed: int, **tables: dict[str, Any]) -> Path:
    content = {"format_version": FORMAT_VERSION, "kind": kind, "name": name, "seed": seed, **tables}
    write_file(
        folder / "study.toml",
        "# The data of this study are synthetic.\n" + tomli_w.dumps(content),
        force=True,
    )
    return folder / "study.toml"


def minas(folder: Path, seed: int) -> Path:
    return _earthquakes(folder, seed, "minas (synthetic)", MINAS, 0.14)


def goias(folder: Path, seed: int) -> Path:
    return _earthquakes(folder, seed, "goias (synthetic)", GOIAS, 0.14)


def _earthquakes(folder: Path, seed: int, name: str, test: Experiment, noise: float) -> Path:
    events, truth = np.array([event[1:] for event in test.events]), test.truth
    places = np.array([STATIONS[code] for code in test.stations])
    pairs = np.broadcast_arrays(events[:, 1, None], events[:, 0, None], places[:, 1], places[:, 0])
    distance = geodesic().inv(*pairs)[2] / 1000
    thickness, speeds = (
        [truth["thickness1"], truth["moho"] - truth["thickness1"], 0],
        [truth[f"vp{n}"] for n in (1, 2, 3)],
    )
    travel = forward.traveltime(
        thickness, speeds, distance.ravel(), events[:, 2].repeat(len(places)), backend="numpy"
    ).reshape(distance.shape)
    origins = np.array([event[0] for event in test.events], "datetime64[s]").astype(float)
    readings, lines = test.readings(distance), ["# Synthetic picks\nevent,station,phase,time\n"]
    for (event, station, phase), error in zip(
        readings, noise * np.random.default_rng(seed).standard_normal(len(readings))
    ):
        time = (
            travel[event, station] * {"P": 1, "S": truth["vpvs"], "S-P": truth["vpvs"] - 1}[phase]
            + error
        )
        cell = f"{time:.3f}" if phase == "S-P" else iso(origins[event] + time)
        lines.append(f"{event + 1},{test.stations[station]},{phase},{cell}\n")
    write_file(folder / "picks.csv", lines, force=True)
    stations = (f"{code},{north},{east},0\n" for code, (north, east) in zip(test.stations, places))
    write_file(
        folder / "stations.csv", ["station,latitude,longitude,elevation_m\n", *stations], force=True
    )
    rows = (
        f"{n},{time},{north},{east},{depth}\n"
        for n, (time, north, east, depth, *_) in enumerate(test.events, 1)
    )
    write_file(
        folder / "events.csv", ["event,time,latitude,longitude,depth_km\n", *rows], force=True
    )
    data = {name: f"{name}.csv" for name in ("picks", "stations", "events")}
    return _study(folder, "traveltime", name, seed, data=data, ranges=TABLE_1, truth=truth)


def layers_of(thickness: Array, vs: Array, vpvs: Array) -> tuple[Array, Array, Array, Array]:
    return thickness, vs * vpvs, vs, density_from(vs * vpvs, "nafe-drake")


def write_receiver_functions(
    folder: Path,
    layers: tuple[Array, Array, Array, Array],
    count: int,
    noise: float,
    random: np.random.Generator,
    **header: Any,
) -> None:
    times, gauss = np.arange(-10, 50, 0.1), 2.5
    pulse = np.exp(-((gauss * 0.1 * np.arange(-12, 13)) ** 2))
    for number, slowness in enumerate(random.uniform(0.045, 0.078, count), 1):
        trace = forward.receiver_function(
            *layers, times, slowness=slowness, gauss=gauss, backend="numpy"
        )[0]
        trace += noise * np.convolve(
            random.standard_normal(len(times)), pulse / np.linalg.norm(pulse), "same"
        )
        content = sac_bytes(
            trace,
            times[0],
            0.1,
            slowness,
            gauss,
            kcmpnm="BHR",
            kevnm="synthetic",
            baz=random.uniform(0, 360),
            **header,
        )
        write_file(folder / f"{header['kstnm']}.{number:02}.R.sac", content, force=True)


def network(folder: Path, seed: int) -> Path:
    """Six stations across a crust that thickens eastward."""
    random, truth = np.random.default_rng(seed), dict[str, float]()
    for number in range(6):
        code, moho, vpvs = f"SYN{number + 1}", 32 + 2.4 * number, 1.70 + 0.02 * number
        layers = layers_of(np.array([moho, 0]), np.array([6.3 / vpvs, 4.5]), np.array([vpvs, 1.8]))
        write_receiver_functions(
            folder / "receiver-functions",
            layers,
            24,
            0.06,
            random,
            kstnm=code,
            stla=-20 + 0.3 * (number % 2),
            stlo=-48 + 0.5 * number,
        )
        truth |= {f"{code}.moho": round(moho, 2), f"{code}.vpvs": round(vpvs, 3)}
    return _study(
        folder,
        "hk",
        "network (synthetic)",
        seed,
        data={"files": ["receiver-functions"]},
        truth=truth,
    )


def _write_curves(folder: Path, random: np.random.Generator) -> dict[str, float]:
    periods, lines = np.geomspace(10, 60, 12), []
    for wave in ("rayleigh", "love"):
        speeds = forward.dispersion(*layers_of(*BASIN), periods, wave=wave, backend="numpy")[
            0
        ] + 0.02 * random.standard_normal(12)
        lines += [
            f"SURF96 {wave[0].upper()} C X 0 {period:.4f} {speed:.4f} 0.02\n"
            for period, speed in zip(periods, speeds)
        ]
    write_file(folder / "dispersion.surf96", ["# Synthetic phase velocities\n", *lines], force=True)
    truth = {
        f"{name}{n}": float(value)
        for name, row in zip(("thickness", "vs", "vpvs"), BASIN)
        for n, value in enumerate(row, 1)
        if value
    }
    return truth | {"moho": float(BASIN[0, :3].sum())}


def basin(folder: Path, seed: int) -> Path:
    truth = _write_curves(folder, np.random.default_rng(seed))
    return _study(
        folder,
        "dispersion",
        "basin (synthetic)",
        seed,
        data={"files": ["dispersion.surf96"], "preset": "an2006", "error_floor": "0.02"},
        truth=truth,
    )


def basin_with_receiver_functions(folder: Path, seed: int) -> Path:
    random = np.random.default_rng(seed)
    truth = _write_curves(folder, random)
    write_receiver_functions(
        folder / "receiver-functions", layers_of(*BASIN), 16, 0.06, random, kstnm="SYN"
    )
    data = {
        "files": ["dispersion.surf96"],
        "rf": ["receiver-functions"],
        "preset": "an2006",
        "error_floor": "0.02",
        "window": [-5, 25],
    }
    return _study(folder, "joint", "basin (synthetic)", seed, data=data, truth=truth)
