"""Held-out crusts with all four kinds of data, and with or without radial anisotropy."""

import argparse
import json
import sys
import tempfile
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

import gpuinv
from trials.crusts import CURVE_ERROR, PERIODS, Outcome, invert, judged, report, write_case
from trials.networks import Invented
from trials.real_crusts import Crust, blind_crust
from trials.scoring import correlated_noise

RATIO_PERIODS, RATIO_NOISE = np.geomspace(4, 30, 8), 0.05
EVENTS, STATIONS, PICK_NOISE = 8, 8, 0.1
MOST_FALSE_SHARE = 0.2


def write_all(case: int, earth: Crust, folder: Path) -> dict[str, Any]:
    """Returns the options that name the data."""
    from disba import Ellipticity

    options = write_case("joint", case, earth, folder)
    random = np.random.default_rng([19, case])
    ratios = Ellipticity(earth.thickness, earth.vp, earth.vs, earth.density)(
        RATIO_PERIODS
    ).ellipticity
    rows = np.column_stack(
        [RATIO_PERIODS, np.abs(ratios) * random.lognormal(0, RATIO_NOISE, len(ratios))]
    )
    np.savetxt(folder / "hv.csv", rows, delimiter=",", header="period,H/V", comments="")
    network = Invented(
        tops=np.append(0, np.cumsum(earth.thickness[:-1])),
        speeds=np.array([earth.vp, earth.vs]),
        stations=random.uniform([-1.8, -1.8, 0], [1.8, 1.8, 0], (STATIONS, 3)),
        sources=random.uniform([-1, -1, 4], [1, 1, 18], (EVENTS, 3)),
        delays=np.zeros((STATIONS, 2)),
        event=np.arange(EVENTS).repeat(STATIONS),
        station=np.tile(np.arange(STATIONS), EVENTS),
    )
    files = network.write(folder, random, PICK_NOISE)
    picks = {name: files[name] for name in ("picks", "stations")}
    return options | picks | {"ellipticity": folder / "hv.csv"}


def all_four(case: int, samples: int) -> Outcome:
    earth = blind_crust(case)
    with tempfile.TemporaryDirectory() as folder:
        run, seconds = invert(write_all(case, earth, Path(folder)), case, samples)
        return judged(case, earth, run.results[0]["posterior"], seconds)


def anisotropic(case: int, ratio: float, samples: int, noisy: bool = True) -> dict[str, Any]:
    """The posterior, where Vsh/Vsv is this at all depths."""
    from disba import PhaseDispersion

    earth, random = blind_crust(case), np.random.default_rng(case)
    felt = {
        "rayleigh": (earth.thickness, earth.vp, earth.vs, earth.density),
        "love": (*ratio * np.array([earth.thickness, earth.vp, earth.vs]), earth.density / ratio),
    }
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, f"{wave}.csv") for wave in felt]
        for file, (wave, layers) in zip(files, felt.items()):
            exact = PhaseDispersion(*layers)(PERIODS, wave=wave).velocity
            observed = exact * (1 + noisy * CURVE_ERROR * correlated_noise(PERIODS, random))
            rows = np.column_stack([PERIODS, observed])
            np.savetxt(file, rows, delimiter=",", header=f"period,{wave} phase", comments="")
        options = {"flat": True, "search": False, "seed": case, "threads": 1, "samples": samples}
        run = gpuinv.invert("dispersion", files=files, anisotropy="radial", **options)
        return run.results[0]["posterior"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["all", "anisotropy"])
    parser.add_argument("--cases", type=int, default=20)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--samples", type=int, default=400)
    options = parser.parse_args()
    cases = range(options.first, options.first + options.cases)
    if options.part == "anisotropy":
        called = sum(bool(anisotropic(case, 1.0, options.samples)["anisotropic"]) for case in cases)
        print(f"{called} of {len(cases)} isotropic Earths are called anisotropic", flush=True)
        for case in cases[:4]:
            posterior = anisotropic(case, 1.05, options.samples)
            bounds = {
                name: f"{own['q05']:.3f} to {own['q95']:.3f}"
                for name, own in posterior["parameters"].items()
                if "anis" in name
            }
            print("with 1.05:", bounds, "needed in", posterior["anisotropic"], flush=True)
        return int(called > MOST_FALSE_SHARE * len(cases))
    outcomes = []
    for case in cases:
        outcomes.append(all_four(case, options.samples))
        print(json.dumps(asdict(outcomes[-1])), file=sys.stderr, flush=True)
    return int("Moho held" in report("joint", outcomes))


if __name__ == "__main__":
    sys.exit(main())
