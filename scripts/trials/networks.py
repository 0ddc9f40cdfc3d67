"""How often the minimum 1-D model's bounds hold, in invented networks with station delays."""

import argparse
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pyproj import Geod

import gpuinv
from gpuinv.common.arrays import Array
from gpuinv.formats.times import iso

NOISE, DELAY = 0.04, 0.1
SLOWNESS_SAMPLES = 400
LEAST_WITHIN_TWO, MOST_DEVIATIONS, MOST_RATIO = 0.9, 4.0, 1.5
# A velocity that is known no better than this, in km/s, is far from linear.
LINEAR_UP_TO = 0.1


def first_arrivals(
    tops: Array, speed: Array, distance: Array, depth: Array, receiver: Array
) -> Array:
    """Apart from gpuinv's: the direct ray's time is the largest p·X + τ(p), found by scanning p."""
    ceilings, floors = np.append(-np.inf, tops[1:]), np.append(tops[1:], np.inf)
    ends = [np.clip(end[:, None], ceilings, floors) for end in (depth, receiver)]
    crossed = np.abs(ends[0] - ends[1])
    grazing = 1 / np.where(crossed > 0, speed, speed.min()).max(axis=1)
    times = np.zeros(len(distance))
    for angle in np.linspace(0, np.pi / 2, SLOWNESS_SAMPLES):
        p = grazing * np.sin(angle)
        vertical = np.sqrt(np.clip(speed**-2 - p[:, None] ** 2, 0, None))
        times = np.maximum(times, p * distance + (crossed * vertical).sum(axis=1))
    for k in range(1, len(tops)):
        legs = 2 * floors[:k] - ends[0][:, :k] - ends[1][:, :k]
        vertical = np.sqrt(np.clip(speed[:k] ** -2 - speed[k] ** -2, 1e-30, None))
        reached = distance >= (legs / vertical).sum(axis=1) / speed[k]
        head = distance / speed[k] + (legs * vertical).sum(axis=1)
        above = np.maximum(depth, receiver) <= tops[k]
        times = np.where(reached & above, np.minimum(times, head), times)
    return times


@dataclass(frozen=True)
class Invented:
    tops: Array
    # (2, layers): Vp and Vs.
    speeds: Array
    # Longitude, latitude and depth in km.
    stations: Array
    sources: Array
    # (stations, 2)
    delays: Array
    # Of each ray.
    event: Array
    station: Array

    def times(self, speeds: Array | None = None, sources: Array | None = None) -> Array:
        """(2, rays), without the delays."""
        sources = (self.sources if sources is None else sources)[self.event]
        stations = self.stations[self.station]
        distance = Geod(ellps="WGS84").inv(*sources.T[:2], *stations.T[:2])[2] / 1000
        return np.array(
            [
                first_arrivals(self.tops, speed, distance, sources[:, 2], stations[:, 2])
                for speed in (self.speeds if speeds is None else speeds)
            ]
        )

    def write(
        self, folder: Path | str, random: np.random.Generator, noise: float = NOISE
    ) -> dict[str, str]:
        """Its files, and a plain gradient to start from. Returns the options that name them."""
        times = self.times() + self.delays[self.station].T
        times = random.normal(times, noise) + 1.6e9 + 600 * self.event
        picks = [
            f"e{event},S{station},{phase},{iso(time)}"
            for phase, row in zip("PS", times)
            for event, station, time in zip(self.event, self.station, row)
        ]
        stations = [f"S{n},{x},{y},{-1000 * z}" for n, (x, y, z) in enumerate(self.stations)]
        start = [f"{top},{5.2 + top / 18},{(5.2 + top / 18) / 1.73}" for top in self.tops]
        tables = {
            "picks": ["event,station,phase,time", *picks],
            "stations": ["station,longitude,latitude,elevation_m", *stations],
            "model": ["depth_km,vp,vs", *start],
        }
        for name, lines in tables.items():
            Path(folder, f"{name}.csv").write_text("\n".join(lines) + "\n")
        return {name: str(Path(folder, f"{name}.csv")) for name in tables}

    def linearised_deviations(self) -> Array:
        """Of Vp and Vs, with all hypocentres and corrections unknown, by finite differences."""
        base = self.times().ravel()
        columns = [
            (self.times(speeds=self.speeds + 1e-3 * unit.reshape(2, -1)).ravel() - base) / 1e-3
            for unit in np.eye(self.speeds.size)
        ]
        of_event = np.tile(self.event, 2)[:, None] == np.arange(len(self.sources))
        for step in np.diag([1e-4, 1e-4, 1e-2]):
            slope = (self.times(sources=self.sources + step).ravel() - base) / 1e-2
            columns += list((of_event * slope[:, None]).T)
        delay = np.append(self.station, self.station + len(self.stations))
        of_delay = delay[:, None] == np.arange(self.delays.size)
        design = np.column_stack([*columns, of_event, of_delay]) / NOISE
        prior = np.full(design.shape[1], 1e-3)
        prior[-self.delays.size :] = (2 * DELAY) ** -2
        return (
            np.linalg.inv(design.T @ design + np.diag(prior)).diagonal()[: self.speeds.size] ** 0.5
        )


def invent(
    random: np.random.Generator,
    layers: int | None = None,
    events: int = 40,
    stations: int = 18,
    heard_by: int = 14,
) -> Invented:
    layers = layers or int(random.integers(4, 8))
    tops = np.append(0, np.cumsum(random.uniform(0.6, 1.4, layers - 1) * 20 / (layers - 1))).round(
        1
    )
    vp = np.sort(np.interp(tops, [0, 4, 20], [4.6, 5.7, 6.8]) + random.normal(0, 0.15, layers))
    speeds = np.array([vp, vp / random.uniform(1.66, 1.85, layers)])
    places = random.uniform([19.5, 39.6, -1], [20.5, 40.4, 0], (stations, 3))
    sources = random.uniform([19.6, 39.7, 1], [20.4, 40.3, tops[-1] + 5], (events, 3))
    station = random.random((events, stations)).argsort(axis=1)[:, :heard_by].ravel()
    delays = random.normal(0, DELAY, (stations, 2))
    return Invented(
        tops, speeds, places, sources, delays, np.arange(events).repeat(heard_by), station
    )


def run_case(case: int, posterior: bool) -> dict[str, Array]:
    """Each velocity's miss in deviations, and the posterior's deviations over the linearised."""
    random = np.random.default_rng([17, case])
    network = invent(random)
    with tempfile.TemporaryDirectory() as folder:
        files = network.write(folder, random)
        options = {"vpvs": "free", "flat": True, "posterior": posterior}
        (result,) = gpuinv.invert("traveltime", **files, **options, seed=case, threads=1).results
    names = [f"{wave}{n}" for wave in ("vp", "vs") for n in range(1, len(network.tops) + 1)]
    ensemble = result["ensemble"]
    spreads = {"ensemble": [(ensemble["mean"][name], ensemble["std"][name]) for name in names]}
    if posterior:
        marginals = result["posterior"]["parameters"]
        spreads["posterior"] = [(marginals[name]["mean"], marginals[name]["std"]) for name in names]
    found = {}
    for kind, spread in spreads.items():
        mean, deviation = np.transpose(spread)
        found[kind] = np.abs(mean - network.speeds.ravel()) / deviation
    if posterior:
        expected = network.linearised_deviations()
        found["ratio"] = (deviation / expected)[expected < LINEAR_UP_TO]
        found["converged"] = np.array([result["posterior"]["converged"]])
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=20)
    parser.add_argument("--no-posterior", action="store_true")
    options = parser.parse_args()
    cases = []
    for case in range(options.cases):
        cases.append(run_case(case, not options.no_posterior))
        print(case, {kind: f"{own.max():.2f}" for kind, own in cases[-1].items()}, flush=True)
    found = {kind: np.concatenate([case[kind] for case in cases]) for kind in cases[0]}
    passed = True
    for kind in [kind for kind in ("ensemble", "posterior") if kind in found]:
        within, worst = (found[kind] <= 2).mean(), found[kind].max()
        print(
            f"{kind}: {within:.1%} of {len(found[kind])} within two deviations, worst {worst:.1f}"
        )
        passed &= within >= LEAST_WITHIN_TWO and worst <= MOST_DEVIATIONS
    if "ratio" in found:
        low, middle, high = np.quantile(found["ratio"], [0, 0.5, 1])
        print(f"deviations over the linearised ones: {low:.2f} to {high:.2f}, median {middle:.2f}")
        print(f"converged: {found['converged'].sum()} of {options.cases}")
        passed &= low >= 1 / MOST_RATIO and high <= MOST_RATIO
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
