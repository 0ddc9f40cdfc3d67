"""`hk` with no options, on stations whose graded crusts it is not told."""

import argparse
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from obspy.io.sac import SACTrace
from scipy.ndimage import gaussian_filter1d

import gpuinv
from gpuinv import forward

INTERVAL = 0.1
TIMES = np.arange(-10, 70, INTERVAL)
GAUSS = 2.5

# Each is drawn evenly between these ends. Lengths are in km, and velocities in km/s.
MOHO = (12, 80)
VPVS = (1.65, 1.95)
# From the top of the crust to its base.
VP_RISE = (0.2, 0.9)
MOHO_WIDTH = (0.5, 4.0)
MANTLE_VP = (7.9, 8.3)
SEDIMENT_THICKNESS = (0.1, 1.5)
SEDIMENT_VS = (0.6, 2.0)
TRACES = (15, 60)
SLOWNESS = (0.04, 0.08)
# The noise's rms at a station, where the direct P on rock is about 0.65 and Ps about 0.15.
NOISE = (0.02, 0.08)
# The deviation of the logarithm of one trace's noise from its station's.
NOISE_SCATTER = 0.3

# The centre and deviation of the crust's mean Vp. CRUST1.0 has 6.38 ± 0.12 on land, and is smooth.
MEAN_VP = (6.38, 0.17)
MANTLE_VPVS = 1.79
CRUST_LAYERS = 16
MOHO_LAYERS = 6

ERRORS_ALLOWED = 2
LEAST_RIGHT = 0.9
MOST_WARNED = 0.15
# In km. The error of Vp alone gives a crust of 46 km 1.7.
LARGEST_MEDIAN_ERROR = 3.0


@dataclass(frozen=True)
class Truth:
    # The middle of the graded Moho, below the surface.
    moho: float
    # Of the crystalline crust.
    vpvs: float
    has_sediment: bool


@dataclass(frozen=True)
class Outcome:
    truth: Truth
    result: dict[str, Any]

    def within_errors(self, name: str) -> bool:
        miss = abs(self.result["best"]["parameters"][name] - getattr(self.truth, name))
        return miss <= ERRORS_ALLOWED * self.result["errors"]["total"][name]

    @property
    def right(self) -> bool:
        return self.within_errors("moho") and self.within_errors("vpvs")

    @property
    def honest(self) -> bool:
        return self.right or bool(self.result["causes"])


def random_earth(random: np.random.Generator, has_sediment: bool) -> tuple[Truth, np.ndarray]:
    """Also the layers, as rows of thickness, Vp, Vs and density."""
    truth = Truth(random.uniform(*MOHO), random.uniform(*VPVS), has_sediment)
    layers = []
    cover = 0.0
    if has_sediment:
        cover = random.uniform(*SEDIMENT_THICKNESS)
        vs = random.uniform(*SEDIMENT_VS)
        # The mudrock line of Castagna et al. (1985).
        layers.append((cover, 1.36 + 1.16 * vs, vs))
    width = random.uniform(*MOHO_WIDTH)
    thickness = (truth.moho - width / 2 - cover) / CRUST_LAYERS
    rise = random.uniform(*VP_RISE) * np.linspace(-0.5, 0.5, CRUST_LAYERS)
    layers += [(thickness, vp, vp / truth.vpvs) for vp in random.normal(*MEAN_VP) + rise]
    mantle = random.uniform(*MANTLE_VP) / np.array([1, MANTLE_VPVS])
    graded = np.linspace(layers[-1][1:], mantle, MOHO_LAYERS + 2)[1:-1]
    layers += [(width / MOHO_LAYERS, *velocities) for velocities in graded]
    table = np.array([*layers, (0, *mantle)])
    # Berteussen (1977).
    return truth, np.column_stack([table, 0.77 + 0.32 * table[:, 1]])


def write_station(folder: Path, code: str, layers: np.ndarray, random: np.random.Generator) -> None:
    level = random.uniform(*NOISE)
    for event in range(random.integers(*TRACES, endpoint=True)):
        slowness = random.uniform(*SLOWNESS)
        (clean,) = forward.receiver_function(
            *layers.T, TIMES, slowness=slowness, gauss=GAUSS, backend="cpu", threads=1
        )
        # The traces' pulse, exp(−gauss²·t²), has this deviation in samples.
        noise = gaussian_filter1d(random.normal(size=len(TIMES)), 0.5**0.5 / GAUSS / INTERVAL)
        noise *= level * random.lognormal(0, NOISE_SCATTER) / noise.std()
        SACTrace(
            data=(clean + noise).astype(np.float32),
            b=TIMES[0],
            delta=INTERVAL,
            kstnm=code,
            kcmpnm="BHR",
            baz=random.uniform(0, 360),
            kuser0="Ray Para",
            user0=slowness,
            user1=GAUSS,
        ).write(str(folder / f"{code}_{event}_R.sac"))


def trial(folder: Path, stations: int, seed: int, **options: Any) -> list[Outcome]:
    """Every third station has sediment. Those that `folder` already holds are not made again."""
    truths = {}
    for number in range(stations):
        random = np.random.default_rng([seed, number])
        code = f"S{number:04}"
        truths[code], layers = random_earth(random, has_sediment=number % 3 == 2)
        station = folder / f"seed{seed}" / code
        if not station.exists():
            station.mkdir(parents=True)
            write_station(station, code, layers, random)
    files = [folder / f"seed{seed}" / code for code in truths]
    results = gpuinv.invert("hk", files=files, seed=seed, backend="cpu", **options).results
    return [Outcome(truths[result["name"]], result) for result in results]


def report(outcomes: list[Outcome]) -> bool:
    """Prints the figures, and tells whether they meet their targets."""
    ordinary = [outcome for outcome in outcomes if not outcome.truth.has_sediment]
    covered = [outcome for outcome in outcomes if outcome.truth.has_sediment]
    print("| stations | number | within two errors | or with a cause | warned | median error |")
    print("| --- " * 6 + "|")
    for label, group in (("all", outcomes), ("no sediment", ordinary), ("sediment", covered)):
        right = sum(outcome.right for outcome in group)
        honest = sum(outcome.honest for outcome in group)
        counts = f"{len(group)} | {right} | {honest} | {warned(group)}"
        print(f"| {label} | {counts} | {median_error(group):.2f} km |")
    for label, group in (("no sediment", ordinary), ("sediment", covered)):
        causes = Counter(cause for outcome in group for cause in outcome.result["causes"])
        print(f"Causes with {label}: {dict(causes.most_common())}")
    return (
        sum(outcome.right for outcome in outcomes) >= LEAST_RIGHT * len(outcomes)
        and warned(ordinary) <= MOST_WARNED * len(ordinary)
        and median_error(outcomes) < LARGEST_MEDIAN_ERROR
    )


def warned(outcomes: list[Outcome]) -> int:
    return sum(bool(outcome.result["warnings"]) for outcome in outcomes)


def median_error(outcomes: list[Outcome]) -> float:
    return float(np.median([outcome.result["errors"]["total"]["moho"] for outcome in outcomes]))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stations", type=int, default=200)
    parser.add_argument("--seed", type=int, default=2, help="1 is for development")
    parser.add_argument("--keep", type=Path, help="a folder that keeps the traces for next time")
    parser.add_argument("--sediment", choices=["auto"], help="correct for it")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        outcomes = trial(
            options.keep or Path(scratch), options.stations, options.seed, sediment=options.sediment
        )
    return 0 if report(outcomes) else 1


if __name__ == "__main__":
    sys.exit(main())
