"""How often the default posterior holds measured profiles that its prior was not fitted to.

Each is a held-out SCEC log, continued downward. Its curve comes from disba, and gets correlated
errors. This script uses only what the manual shows, so an earlier release can run it too.
"""

import argparse
import json
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

import gpuinv
from trials.earths import Earth
from trials.logs import SATURATED_VP, Log, read_logs
from trials.scoring import HEADER, correlated_noise, interval_score, posterior_alone

# Wavelengths in km: an active and a passive survey together, a passive array, and a short spread.
BANDS = {"3-100": (0.003, 0.1), "25-200": (0.025, 0.2), "2-25": (0.002, 0.025)}
POINTS, CASES = 20, 40
ERROR = 0.03
# In km: the least depth of a log, and the top of the half-space.
LEAST_BOTTOM, HALF_SPACE = 0.025, 0.4
# A site is wet if its water table is above this depth.
WET_ABOVE = 0.015
# A mode is trapped at depth, and is not picked, if the surface has under this share of its peak.
LEAST_SURFACE_MOTION = 0.1


@dataclass(frozen=True)
class Outcome:
    band: str
    log: int
    wet: bool
    truth: float
    low: float
    median: float
    high: float
    depths_held: float
    converged: bool
    seconds: float


def continued(log: Log, random: np.random.Generator) -> Earth:
    """Below the log Vs grows as a power of depth, and half the sites reach rock."""
    tops = np.geomspace(min(log.bottom, 0.9 * HALF_SPACE), HALF_SPACE, 14)
    above = log.tops < tops[0]
    last = log.mean_vs(np.array([0.7, 1]) * tops[0])[0]
    vs = last * (tops / (0.85 * tops[0])) ** random.uniform(0.15, 0.45)
    if random.random() < 0.5:
        rock = tops >= tops[0] * random.uniform(1, 5)
        vs[rock] = np.maximum(vs[rock], random.uniform(0.8, 1.8))
    # The mode must be guided at every wavelength.
    vs[-1] = max(1.15 * vs.max(), 1.15 * log.vs.max())
    wet = tops >= min(log.water_table, tops[0] * random.uniform(1, 4))
    vp = np.where(wet, np.maximum(1.36 + 1.16 * vs, 1.8 * vs), 1.9 * vs)
    tops, vp, vs = (
        np.append(a[above], b) for a, b in zip((log.tops, log.vp, log.vs), (tops, vp, vs))
    )
    density = np.where(vs > 0.76, 2.25, np.where(vp > SATURATED_VP, 2.0, 1.8))
    return Earth(tops, vp, vs, density)


def curve_of(earth: Earth, band: tuple[float, float]) -> tuple[np.ndarray, np.ndarray]:
    """Periods that span the band evenly, and their velocities, where a geophone would see them."""
    from disba import EigenFunction, PhaseDispersion

    layers = earth.thickness, earth.vp, earth.vs, earth.density
    step = float(earth.vs.min()) / 1000
    solver = PhaseDispersion(*layers, dc=step)
    scan = solver(np.geomspace(band[0] / earth.vs.max(), band[1] / (0.85 * earth.vs.min()), 60))
    ends = np.interp(band, scan.period * scan.velocity, scan.period)
    curve = solver(np.geomspace(*ends, POINTS))
    shapes = EigenFunction(*layers, dc=step)
    seen = []
    for period, velocity in zip(curve.period, curve.velocity):
        shape = shapes(period)
        # Far below its wavelength a mode's shape is rounding noise, which grows.
        motion = np.hypot(shape.ur, shape.uz)[earth.tops < 3 * period * velocity]
        seen.append(motion[0] >= LEAST_SURFACE_MOTION * motion.max())
    return curve.period[seen], curve.velocity[seen]


def run_case(log: Log, band: str, samples: int = 400) -> Outcome:
    earth = continued(log, np.random.default_rng(log.number))
    periods, velocities = curve_of(earth, BANDS[band])
    random = np.random.default_rng([log.number, [*BANDS].index(band)])
    observed = velocities * (1 + ERROR * correlated_noise(periods, random))
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "curve.csv"
        rows = np.column_stack([periods, observed, ERROR * observed])
        np.savetxt(file, rows, fmt="%.6g", delimiter=",", header=HEADER, comments="")
        start = time.process_time()
        run = gpuinv.invert(
            "dispersion",
            files=file,
            samples=samples,
            seed=log.number,
            threads=1,
            **posterior_alone(),
        )
        seconds = time.process_time() - start
    posterior = run.results[0]["posterior"]
    vs30, profile = posterior["parameters"]["vs30"], posterior["profile"]
    depths = (np.arange(100) + 0.5) / 100 * max(0.03, BANDS[band][1] / 3)
    low, high = (np.interp(depths, profile["depth"], profile[key]) for key in ("q05", "q95"))
    held = float(np.mean((low <= earth.vs_at(depths)) & (earth.vs_at(depths) <= high)))
    bounds = (vs30[key] for key in ("q05", "q50", "q95"))
    wet = log.water_table < WET_ABOVE
    return Outcome(
        band, log.number, wet, earth.vs30, *bounds, held, posterior["converged"], seconds
    )


def usable_logs(held_out: bool = True) -> list[Log]:
    return [log for log in read_logs(held_out) if log.has_vp and log.bottom >= LEAST_BOTTOM]


def statistics(outcomes: list[Outcome]) -> dict[str, float]:
    return {
        "converged": np.mean([one.converged for one in outcomes]),
        "Vs30 held": np.mean([one.low <= one.truth <= one.high for one in outcomes]),
        "depths held": np.mean([one.depths_held for one in outcomes]),
        "median bias": np.median([one.median / one.truth - 1 for one in outcomes]),
        "median width": np.median([(one.high - one.low) / one.truth for one in outcomes]),
        "mean interval score": np.mean(
            [interval_score(one.low, one.high, one.truth) / one.truth for one in outcomes]
        ),
    }


def report(outcomes: list[Outcome]) -> list[str]:
    """Prints the table, and returns the targets that are missed."""
    groups = {f"{band} m": [one for one in outcomes if one.band == band] for band in BANDS}
    groups |= {
        name: [one for one in outcomes if one.wet == (name == "wet")] for name in ("wet", "dry")
    }
    groups = {name: own for name, own in groups.items() if own} | {"all": outcomes}
    found = {name: statistics(own) for name, own in groups.items()}
    print(f"| cases | number | {' | '.join(found['all'])} | median CPU (s) |\n{'| --- ' * 9}|")
    for name, own in groups.items():
        shares = " | ".join(f"{100 * value:.1f} %" for value in found[name].values())
        print(f"| {name} | {len(own)} | {shares} | {np.median([one.seconds for one in own]):.1f} |")
    limits = {
        ("all", "Vs30 held"): (0.85, 0.96),
        ("all", "depths held"): (0.85, 1),
        ("all", "converged"): (0.95, 1),
        ("all", "median bias"): (-0.02, 0.02),
        ("3-100 m", "mean interval score"): (0, 0.22),
        **{(name, "median bias"): (-0.035, 0.035) for name in ("wet", "dry")},
        **{(f"{band} m", "Vs30 held"): (0.8, 1) for band in BANDS},
    }
    return [
        f"{name}: {what}"
        for (name, what), (low, high) in limits.items()
        if name in found and not low <= found[name][what] <= high
    ]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=CASES, help="logs for each band")
    parser.add_argument("--bands", nargs="+", choices=BANDS, default=list(BANDS))
    parser.add_argument("--samples", type=int, default=400)
    parser.add_argument("--fitted", action="store_true", help="take the fitted logs, for tuning")
    parser.add_argument("--workers", type=int)
    options = parser.parse_args()
    logs = usable_logs(not options.fitted)
    # An even selection, since the file is sorted by the logs' sources.
    logs = [logs[n] for n in np.unique(np.linspace(0, len(logs) - 1, options.cases).astype(int))]
    cases = [(log, band, options.samples) for log in logs for band in options.bands]
    outcomes = []
    with ProcessPoolExecutor(options.workers) as pool:
        for outcome in pool.map(run_case, *zip(*cases)):
            outcomes.append(outcome)
            print(json.dumps(asdict(outcome)), file=sys.stderr, flush=True)
    missed = report(outcomes)
    if missed:
        print("Missed:", "; ".join(missed))
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
