"""Whether the default `traveltime` holds the crust and the depths, in invented regional networks.

Traveltimes are TauP's. The picks have station delays, gross errors, and either habit of labelling.
"""

import argparse
import csv
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pyproj import Geod

import gpuinv
from gpuinv.common.arrays import Array
from gpuinv.formats.times import iso

KM_PER_DEGREE = 111.19493
# In s: the noise of P and of S, and the deviation of the stations' delays.
NOISE, DELAY = {"P": 0.05, "S": 0.09}, 0.15
GROSS_SHARE, GROSS_ERRORS = 0.02, (1.0, 4.0)
# In km: where PmP is strong enough to pick.
REFLECTING = (60, 200)
CORE = "2891 8 0 10\n5150 8 0 10\ninner-core\n5150 11 3.5 13\n6371 11 3.5 13\n"
VELOCITIES = ("vp1", "vp2", "vp3")
LEAST_MOHOS, LEAST_VELOCITIES, WIDEST_MOHO = 0.8, 0.85, 4.0
LEAST_WITHIN_TWO, MOST_WITHIN_ONE = 0.88, 0.85


class Shells:
    """Two layers of crust over a mantle, as TauP traces them."""

    def __init__(self, truth: dict[str, float], folder: Path) -> None:
        from obspy.taup import TauPyModel
        from obspy.taup.taup_create import build_taup_model

        depths = [0, truth["thickness1"], truth["moho"], 2891]
        layers = [
            "".join(f"{depth} {truth[name]} {truth[name] / truth['vpvs']} 3\n" for depth in ends)
            for name, *ends in zip(VELOCITIES, depths, depths[1:])
        ]
        text = f"{layers[0]}{layers[1]}mantle\n{layers[2]}outer-core\n{CORE}"
        (folder / "shells.nd").write_text(text)
        build_taup_model(str(folder / "shells.nd"), str(folder), verbose=False)
        self.model, self.truth = TauPyModel(str(folder / "shells.npz")).model, truth

    def times(self, depth: float, distances: Array) -> list[dict[str, float]]:
        """For each distance in km: the time of each of Pg, Pb, Pn and PmP that arrives."""
        from obspy.taup.seismic_phase import SeismicPhase

        model, truth = self.model.depth_correct(depth), self.truth
        phases = [SeismicPhase(name, model) for name in ("p", "P", "PvmP")]
        # A ray turns below an interface if its parameter is under that of the rock there.
        grazing = (6371 - np.array([truth["thickness1"], truth["moho"]])) / [
            truth["vp2"],
            truth["vp3"],
        ]
        upward = "Pg" if depth < truth["thickness1"] else "Pb"
        found = []
        for distance in distances:
            times: dict[str, float] = {}
            for phase in phases:
                for ray in phase.calc_time(distance / KM_PER_DEGREE):
                    turning = ("Pg", "Pb", "Pn")[(ray.ray_param <= grazing * (1 + 1e-9)).sum()]
                    name = {"p": upward, "P": turning, "PvmP": "PmP"}[phase.name]
                    # TauP's P includes total reflections, which follow the ray that turns above.
                    times[name] = min(ray.time, times.get(name, np.inf))
            found.append(times)
        return found


@dataclass(frozen=True)
class Network:
    truth: dict[str, float]
    depths: Array
    # Rows of the table of picks: without reflections, and those alone.
    picks: list[str]
    reflections: list[str]
    stations: list[str]


def picked(times: dict[str, float], habit: str, is_weak: bool) -> dict[str, float]:
    """The P picks of one station, by their labels."""
    turning = {name: time for name, time in times.items() if name != "PmP"}
    first = min(turning, key=turning.__getitem__)
    if habit == "all Pg":
        return {"Pg": turning[first]}
    crustal = {name: time for name, time in turning.items() if name != "Pn"}
    earliest = min(crustal, key=crustal.__getitem__)
    # A weak event's Pn is lost in the noise, and a strong one shows both waves.
    later = {"Pg" if habit == "Pg and Pn" else earliest: crustal[earliest]}
    return later if is_weak or first != "Pn" else later | {"Pn": turning["Pn"]}


def invent(case: int, folder: Path, events: int = 25, stations: int = 16) -> Network:
    random = np.random.default_rng([30, case])
    spans = {"vp1": (5.7, 6.3), "vp2": (6.5, 7.1), "vp3": (7.8, 8.3), "moho": (26, 48)}
    truth = {name: random.uniform(*span) for name, span in (spans | {"vpvs": (1.68, 1.8)}).items()}
    truth["thickness1"] = truth["moho"] * random.uniform(0.35, 0.65)
    shells = Shells(truth, folder)
    habit = ("all Pg", "Pg and Pn", "all Pg", "Pg, Pb and Pn")[case % 4]
    centre = random.uniform([-170, -55], [170, 55])
    stretch = [1 / np.cos(np.radians(centre[1])), 1]
    places = centre + random.uniform(-1.6, 1.6, (stations, 2)) * stretch
    epicentres = centre + random.uniform(-1.3, 1.3, (events, 2)) * stretch
    depths = random.uniform(2, 18, events)
    delays = dict(zip("PS", random.normal(0, DELAY, (2, stations))))
    if random.random() < 0.5:
        # Slow ground delays both waves.
        delays["S"] = truth["vpvs"] * delays["P"] + delays["S"] / 2
    rows: dict[bool, list[str]] = {False: [], True: []}
    for event, (epicentre, depth) in enumerate(zip(epicentres, depths)):
        distances = (
            Geod(ellps="WGS84").inv(*np.tile(epicentre, (stations, 1)).T, *places.T)[2] / 1e3
        )
        is_weak = random.random() < 0.5
        for station, times in enumerate(shells.times(depth, distances)):
            read = picked(times, habit, is_weak)
            if REFLECTING[0] < distances[station] < REFLECTING[1]:
                read["PmP"] = times["PmP"]
            for label, seconds in read.items():
                for wave, factor in (("P", 1), ("S", truth["vpvs"])):
                    error = delays[wave][station] + random.normal(0, NOISE[wave])
                    if random.random() < GROSS_SHARE:
                        error += random.choice([-1, 1]) * random.uniform(*GROSS_ERRORS)
                    arrival = iso(1.6e9 + 600 * event + factor * seconds + error)
                    row = f"{event},S{station},{label.replace('P', wave)},{arrival}"
                    rows[label == "PmP"].append(row)
    listed = [f"S{n},{x:.6f},{y:.6f},0" for n, (x, y) in enumerate(places)]
    return Network(truth, depths, rows[False], rows[True], listed)


@dataclass(frozen=True)
class Outcome:
    moho_held: bool
    moho_width: float
    # Of the velocities that the run calls resolved.
    velocities_held: list[bool]
    # Each event's miss in depth, in its own errors.
    depth_misses: Array
    converged: bool
    seconds: float


def invert(network: Network, folder: Path, reflections: bool, seed: int = 1) -> Outcome:
    tables = {
        "picks": ["event,station,phase,time", *network.picks, *network.reflections * reflections],
        "stations": ["station,longitude,latitude,elevation_m", *network.stations],
    }
    for name, lines in tables.items():
        (folder / f"{name}.csv").write_text("\n".join(lines) + "\n")
    began = time.process_time()
    files = {name: folder / f"{name}.csv" for name in tables}
    run = gpuinv.invert("traveltime", **files, seed=seed, threads=1)
    seconds, posterior = time.process_time() - began, run.results[0]["posterior"]
    bounds = {name: (own["q05"], own["q95"]) for name, own in posterior["parameters"].items()}
    held = {
        name: bounds[name][0] <= true <= bounds[name][1] for name, true in network.truth.items()
    }
    (table,) = run.export(folder / f"export-{reflections}", ["events"])
    misses = [
        abs(float(row["depth_km"]) - network.depths[int(row["event"])])
        / float(row["depth_error_km"])
        for row in csv.DictReader(table.read_text().splitlines())
    ]
    resolved = [held[name] for name in VELOCITIES if name not in posterior["unresolved"]]
    width = float(np.ptp(bounds["moho"]))
    return Outcome(held["moho"], width, resolved, np.array(misses), posterior["converged"], seconds)


def run_case(case: int) -> list[Outcome]:
    """Without PmP and SmS, and with them."""
    with tempfile.TemporaryDirectory() as folder:
        network = invent(case, Path(folder))
        return [invert(network, Path(folder), reflections) for reflections in (False, True)]


def report(label: str, outcomes: list[Outcome]) -> bool:
    mohos = np.mean([each.moho_held for each in outcomes])
    width = np.median([each.moho_width for each in outcomes])
    velocities = np.concatenate([each.velocities_held for each in outcomes])
    misses = np.concatenate([each.depth_misses for each in outcomes])
    one, two = (misses <= 1).mean(), (misses <= 2).mean()
    print(
        f"{label}: the bounds hold {mohos:.0%} of the Mohos, a median of {width:.1f} km apart, and "
        f"{velocities.mean():.0%} of {len(velocities)} resolved velocities; of {len(misses)} "
        f"depths, {one:.0%} lie within one error and {two:.0%} within two; "
        f"{sum(each.converged for each in outcomes)} of {len(outcomes)} converged, in a median of "
        f"{np.median([each.seconds for each in outcomes]):.1f} CPU-seconds"
    )
    holds = mohos >= LEAST_MOHOS and velocities.mean() >= LEAST_VELOCITIES and width < WIDEST_MOHO
    return bool(holds and two >= LEAST_WITHIN_TWO and one <= MOST_WITHIN_ONE)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=40)
    cases = []
    for case in range(parser.parse_args().cases):
        cases.append(run_case(case))
        print(case, [(each.moho_held, round(each.moho_width, 1)) for each in cases[-1]], flush=True)
    plain, reflected = map(list, zip(*cases))
    passed = report("without PmP", plain) & report("with PmP", reflected)
    ratios = [one.moho_width / other.moho_width for one, other in zip(reflected, plain)]
    print(f"PmP narrows the Moho's bounds to a median of {np.median(ratios):.2f} of their width")
    return 0 if passed and np.median(ratios) < 1 else 1


if __name__ == "__main__":
    sys.exit(main())
