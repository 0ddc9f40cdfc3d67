"""How often the default posterior holds real crusts that its prior was not fitted to.

The curves come from disba, with correlated errors. The receiver functions come from `deconvolve`,
out of noisy records by python-seispy. Both peers have a flat Earth, so `--flat` is the one option.
The first release can run this script too.
"""

import argparse
import json
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict, dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import gpuinv
from trials.earths import Earth
from trials.real_crusts import BASIN, Crust, blind_crust
from trials.scoring import HEADER, correlated_noise, interval_score, posterior_alone

CASES = {"joint": 40, "dispersion": 100}
PERIODS, CURVE_ERROR = np.geomspace(5, 80, 16), 0.015
# The records' noise is this share of the vertical's peak.
EVENTS, RECORD_NOISE = 12, 0.03
INTERVAL, SAMPLES, BEFORE_P = 0.1, 2**12, 60
SOURCE_DEPTH, KM_PER_DEGREE = 50.0, 111.195
# In km: the top that is counted apart, and how far below the Moho the rest is counted.
TOP, BELOW_MOHO = 5.0, 20.0


@dataclass(frozen=True)
class Outcome:
    case: int
    basin: bool
    truth: float
    low: float
    high: float
    top_held: float
    depths_held: float
    converged: bool
    seconds: float


def write_curve(earth: Earth, file: Path, random: np.random.Generator) -> None:
    from disba import PhaseDispersion

    exact = PhaseDispersion(earth.thickness, earth.vp, earth.vs, earth.density)(PERIODS).velocity
    observed = exact * (1 + CURVE_ERROR * correlated_noise(PERIODS, random))
    rows = np.column_stack([PERIODS, observed, CURVE_ERROR * observed])
    np.savetxt(file, rows, fmt="%.6g", delimiter=",", header=HEADER, comments="")


@cache
def _direct_p(degrees: int) -> tuple[float, float]:
    """Returns its traveltime, and its slowness in s/km."""
    from obspy.taup import TauPyModel

    arrival = TauPyModel("iasp91").get_travel_times(SOURCE_DEPTH, degrees, ["P"])[0]
    return arrival.time, arrival.ray_param_sec_degree / KM_PER_DEGREE


def motion(earth: Earth, slowness: float, random: np.random.Generator) -> np.ndarray:
    """Returns the radial and the vertical record of a random source, with no noise."""
    from seispy.seisfwd import fwd_seis

    layers = earth.vp, earth.vs, earth.density, earth.thickness
    radial, vertical = np.array(fwd_seis(slowness, INTERVAL, SAMPLES, 1, *layers)).conj()
    spectra = np.array([radial, -vertical])[:, : SAMPLES // 2 + 1]
    spectra[:, 0] = 0
    seconds = INTERVAL * np.arange(SAMPLES)
    source = np.exp(-seconds / random.uniform(1, 3)) * random.normal(size=SAMPLES)
    source = np.convolve(source, np.hanning(7))[:SAMPLES]
    delay = BEFORE_P - (earth.thickness * np.sqrt(earth.vp**-2 - slowness**2)).sum()
    shift = np.exp(-2j * np.pi * np.fft.rfftfreq(SAMPLES, INTERVAL) * delay)
    return np.fft.irfft(spectra * np.fft.rfft(source) * shift)[:, : 3 * round(BEFORE_P / INTERVAL)]


def write_receiver_functions(earth: Earth, folder: Path, random: np.random.Generator) -> Path:
    """Writes a station's records, and returns the folder that `deconvolve` makes of them."""
    from obspy.io.sac import SACTrace
    from pyproj import Geod

    from gpuinv.measure.options import DeconvolveSettings
    from gpuinv.measure.receiver_functions import deconvolve

    (folder / "records").mkdir()
    for event in range(EVENTS):
        degrees, back_azimuth = 5 * int(random.integers(7, 18)), random.uniform(0, 360)
        traveltime, slowness = _direct_p(degrees)
        metres = 1000 * KM_PER_DEGREE * degrees
        longitude, latitude, _ = Geod(ellps="WGS84").fwd(20, 10, back_azimuth, metres)
        radial, vertical = motion(earth, slowness, random)
        away = np.radians(back_azimuth + 180)
        channels = {"Z": vertical, "N": radial * np.cos(away), "E": radial * np.sin(away)}
        header = {"stla": 10, "stlo": 20, "evla": latitude, "evlo": longitude, "nzjday": 1 + event}
        header |= {"evdp": SOURCE_DEPTH, "o": 0, "b": traveltime - BEFORE_P, "delta": INTERVAL}
        for name, exact in channels.items():
            noisy = random.normal(exact, RECORD_NOISE * np.abs(vertical).max()).astype(np.float32)
            trace = SACTrace(data=noisy, kstnm="SYN", kcmpnm=f"BH{name}", nzyear=2020, **header)
            trace.write(str(folder / f"records/{event}.{name}.sac"))
    deconvolve(DeconvolveSettings(waveforms=[folder / "records"]), folder / "rf")
    return folder / "rf"


def write_case(kind: str, case: int, earth: Earth, folder: Path) -> dict[str, Any]:
    """Returns the options that name the data."""
    random = np.random.default_rng([29, case])
    write_curve(earth, folder / "curve.csv", random)
    files = {"files": folder / "curve.csv"}
    if kind == "joint":
        files["rf"] = write_receiver_functions(earth, folder, random)
    return files


def invert(data: dict[str, Any], case: int, samples: int = 400) -> tuple[Any, float]:
    """Returns the run, and its CPU time."""
    options = posterior_alone() | ({} if gpuinv.__version__ < "0.2" else {"flat": True})
    command = "dispersion" if data.keys() == {"files"} else "joint"
    start = time.process_time()
    run = gpuinv.invert(command, **data, samples=samples, seed=case, threads=1, **options)
    return run, time.process_time() - start


def judged(case: int, earth: Crust, posterior: dict[str, Any], seconds: float) -> Outcome:
    moho, profile = posterior["parameters"]["moho"], posterior["profile"]
    shares = []
    for top, bottom in ((0, TOP), (TOP, earth.moho + BELOW_MOHO)):
        depths = top + (np.arange(100) + 0.5) / 100 * (bottom - top)
        low, high = (np.interp(depths, profile["depth"], profile[key]) for key in ("q05", "q95"))
        shares.append(float(np.mean((low <= earth.vs_at(depths)) & (earth.vs_at(depths) <= high))))
    basin, bounds = bool(earth.sediment >= BASIN), (moho["q05"], moho["q95"])
    return Outcome(case, basin, earth.moho, *bounds, *shares, posterior["converged"], seconds)


def run_case(kind: str, case: int, samples: int = 400, held_out: bool = True) -> Outcome:
    earth = blind_crust(case, held_out)
    with tempfile.TemporaryDirectory() as folder:
        run, seconds = invert(write_case(kind, case, earth, Path(folder)), case, samples)
        return judged(case, earth, run.results[0]["posterior"], seconds)


def statistics(outcomes: list[Outcome]) -> dict[str, float]:
    return {
        "converged": np.mean([one.converged for one in outcomes]),
        "Moho held": np.mean([one.low <= one.truth <= one.high for one in outcomes]),
        "top 5 km held": np.mean([one.top_held for one in outcomes]),
        "deeper Vs held": np.mean([one.depths_held for one in outcomes]),
        "median width": np.median([(one.high - one.low) / one.truth for one in outcomes]),
        "mean interval score": np.mean(
            [interval_score(one.low, one.high, one.truth) / one.truth for one in outcomes]
        ),
    }


def report(kind: str, outcomes: list[Outcome]) -> list[str]:
    """Prints the table, and returns the targets that are missed."""
    groups = {"basins": [one for one in outcomes if one.basin], "all": outcomes}
    found = statistics(outcomes)
    print(f"| cases | number | {' | '.join(found)} | median CPU (s) |\n{'| --- ' * 9}|")
    for name, own in groups.items():
        if own:
            shares = " | ".join(f"{100 * value:.1f} %" for value in statistics(own).values())
            seconds = np.median([one.seconds for one in own])
            print(f"| {name} | {len(own)} | {shares} | {seconds:.1f} |")
    least = {"converged": 0.9, "Moho held": 0.8, "top 5 km held": 0.85, "deeper Vs held": 0.85}
    missed = [name for name in least if found[name] < least[name]]
    return missed + ["mean interval score"] * (
        kind == "joint" and bool(found["mean interval score"] > 0.2)
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=CASES)
    parser.add_argument("--cases", type=int)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--samples", type=int, default=400)
    parser.add_argument("--fitted", action="store_true", help="take the fitted nodes, for tuning")
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    numbers = range(options.first, options.first + (options.cases or CASES[options.kind]))
    cases = [(options.kind, case, options.samples, not options.fitted) for case in numbers]
    outcomes = []
    with ProcessPoolExecutor(options.workers) as pool:
        for outcome in pool.map(run_case, *zip(*cases)):
            outcomes.append(outcome)
            print(json.dumps(asdict(outcome)), file=sys.stderr, flush=True)
    missed = report(options.kind, outcomes)
    if missed:
        print("Missed:", "; ".join(missed))
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
