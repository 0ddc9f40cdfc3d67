"""Whether the errors of `tomography` hold blind maps, and whether `map` then holds a 3-D model.

The traveltimes are sums along pyproj's geodesics on the ellipsoid, through maps that have no cells.
"""

import argparse
import sys
from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd
from pyproj import Geod

import gpuinv
from gpuinv.common.arrays import Array

NOISE, OUTLIERS, GROSS_ERRORS = 0.005, 0.02, (0.05, 0.15)
POINTS = 60
GEOD = Geod(ellps="WGS84")
PERIODS = np.array([6.0, 8, 11, 15, 20, 27, 35, 45])
# A function of longitude and latitude.
Field = Callable[[Array, Array], Array]


@dataclass(frozen=True)
class BlindArray:
    centre: Array
    radius_km: float
    # (stations, 2) of longitude and latitude; (paths, 4) of lat1, lon1, lat2 and lon2.
    stations: Array
    ends: Array

    @classmethod
    def drawn(cls, random: np.random.Generator, centre: Array, count: int) -> "BlindArray":
        radius = random.uniform(250, 700)
        metres = 1000 * radius * np.sqrt(random.random(count))
        starts = np.tile(centre, (count, 1)).T
        stations = np.transpose(GEOD.fwd(*starts, random.uniform(0, 360, count), metres)[:2])
        ends = np.array([[*one[::-1], *other[::-1]] for one, other in combinations(stations, 2)])
        return cls(centre, radius, stations, ends[random.random(len(ends)) < 0.8])

    def plane(self, longitude: Array, latitude: Array) -> Array:
        """(..., 2): east and north of the centre, in radii of the array."""
        starts = (np.full(np.shape(longitude), own) for own in self.centre)
        azimuth, _, metres = GEOD.inv(*starts, longitude, latitude)
        angle = np.radians(azimuth)
        return (
            np.stack([np.sin(angle), np.cos(angle)], -1)
            * metres[..., None]
            / (1000 * self.radius_km)
        )

    def field(self, random: np.random.Generator, kind: int) -> Field:
        """Of about unit deviation: smooth waves, round bodies, or an edge among bodies."""
        count = 40 if kind == 0 else 12
        places, signs = random.uniform(-1, 1, (count, 2)), random.choice([-1, 1], count)
        widths, phases = random.uniform(0.15, 0.35, count), random.uniform(0, 7, count)
        waves = random.normal(0, 3.5, (count, 2))

        def at(longitude: Array, latitude: Array) -> Array:
            plane = self.plane(longitude, latitude)
            if kind == 0:
                return np.cos(plane @ waves.T + phases).sum(axis=-1) * np.sqrt(2 / count)
            apart = ((plane[..., None, :] - places) ** 2).sum(axis=-1)
            bodies = 1.5 * (signs * np.exp(-apart / (2 * widths**2))).sum(axis=-1)
            across = (plane - places[0] / 2) @ [np.cos(phases[0]), np.sin(phases[0])]
            return bodies if kind == 1 else bodies / 2 + np.tanh(across / 0.06)

        return at

    def observed(self, velocity: Field, period: float, random: np.random.Generator) -> pd.DataFrame:
        points = np.array([GEOD.npts(b, a, d, c, 2 * POINTS - 1)[::2] for a, b, c, d in self.ends])
        exact = 1 / np.mean(1 / velocity(points[..., 0], points[..., 1]), axis=1)
        gross = random.uniform(*GROSS_ERRORS, len(exact)) * random.choice([-1, 1], len(exact))
        noisy = exact * (
            random.normal(1, NOISE, len(exact)) + gross * (random.random(len(exact)) < OUTLIERS)
        )
        table = pd.DataFrame(self.ends, columns=["lat1", "lon1", "lat2", "lon2"])
        return table.assign(period=period, **{"rayleigh phase velocity (km/s)": noisy})

    def inside(self, longitude: Array, latitude: Array) -> Array:
        from scipy.spatial import Delaunay

        return (
            Delaunay(self.plane(*self.stations.T)).find_simplex(self.plane(longitude, latitude))
            >= 0
        )


@dataclass(frozen=True)
class Outcome:
    correlation: float
    # Each cell's miss in its own errors, and its area in any unit.
    misses: Array
    areas: Array
    # The share of the array's area that has a value.
    covered: float


def blind_map(case: int, centre: Array | None = None) -> Outcome:
    random = np.random.default_rng([37, case])
    drawn = random.uniform([-180, -60], [180, 60])
    array = BlindArray.drawn(random, drawn if centre is None else centre, random.integers(25, 50))
    field, size = array.field(random, case % 3), random.uniform(0.02, 0.04)

    def truth(longitude: Array, latitude: Array) -> Array:
        return 3.4 * (1 + size * field(longitude, latitude))

    maps = gpuinv.tomography(array.observed(truth, 20, random), threads=1).isel(period=0)
    longitude, latitude = np.meshgrid(maps.longitude, maps.latitude)
    value, error = maps.rayleigh_phase_velocity.values, maps.rayleigh_phase_error.values
    known, true = np.isfinite(value), truth(longitude, latitude)
    return Outcome(
        np.corrcoef(value[known], true[known])[0, 1],
        np.abs(value - true)[known] / error[known],
        np.cos(np.radians(latitude[known])),
        known[array.inside(longitude, latitude)].mean(),
    )


def blind_model(case: int, every: int, samples: int) -> tuple[float, int, int]:
    """Returns the share held of what is resolved, and the numbers of nodes converged and run."""
    from disba import PhaseDispersion
    from scipy.interpolate import RegularGridInterpolator

    random = np.random.default_rng([38, case])
    array = BlindArray.drawn(random, random.uniform([-180, -50], [180, 50]), 36)
    fields = [array.field(random, kind) for kind in (0, 1)]
    depths = np.concatenate([np.arange(0, 60, 2.0), np.arange(60, 200, 20.0)])

    def profile(of_moho: float, of_crust: float, at: Array) -> Array:
        crust = (3.25 + 0.016 * np.minimum(at, 45)) * (1 + 0.025 * of_crust)
        return crust + (4.5 - crust) * ((at - 36 - 4 * of_moho) / 4 + 0.5).clip(0, 1)

    def curve(of_moho: float, of_crust: float) -> Array:
        vs = profile(of_moho, of_crust, depths + np.diff(depths, append=depths[-1]) / 2)
        layers = np.diff(depths, append=depths[-1] + 1), 1.75 * vs, vs, 0.77 + 0.32 * 1.75 * vs
        return PhaseDispersion(*layers)(PERIODS).velocity

    axis = np.linspace(-5, 5, 21)
    curves = np.array([[curve(one, other) for other in axis] for one in axis])

    def at_period(number: int) -> Field:
        table = RegularGridInterpolator((axis, axis), curves[..., number])
        return lambda *place: table(np.stack([own(*place).clip(-5, 5) for own in fields], -1))

    paths = [array.observed(at_period(n), period, random) for n, period in enumerate(PERIODS)]
    maps = gpuinv.tomography(pd.concat(paths))
    model = gpuinv.invert(
        "map", files=maps, every=every, samples=samples, flat=True, seed=1
    ).model()
    values = np.transpose([own(model.longitude.values, model.latitude.values) for own in fields])
    true = np.array([profile(*own.clip(-5, 5), model.depth.values) for own in values])
    held = (model.vs_q05.values <= true) & (true <= model.vs_q95.values)
    return held[model.resolved.values == 1].mean(), int(model.converged.sum()), model.sizes["site"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["maps", "model"])
    parser.add_argument("--cases", type=int, default=20)
    parser.add_argument(
        "--first", type=int, default=0, help="from 100 on, they are for development"
    )
    parser.add_argument("--every", type=int, default=3)
    parser.add_argument("--samples", type=int, default=400)
    options = parser.parse_args()
    if options.part == "model":
        held, converged, nodes = blind_model(options.first, options.every, options.samples)
        print(f"The bounds hold {held:.1%} of what is resolved; {converged} of {nodes} converged.")
        return int(held < 0.82)
    outcomes = [blind_map(case) for case in range(options.first, options.first + options.cases)]
    misses = np.concatenate([own.misses for own in outcomes])
    one, two = (misses <= 1).mean(), (misses <= 2).mean()
    correlations, covered = np.transpose([(own.correlation, own.covered) for own in outcomes])
    worst = min((own.misses <= 2).mean() for own in outcomes)
    print(
        f"Correlation: median {np.median(correlations):.3f}, least {correlations.min():.3f}. "
        f"Of {len(misses):,} cells, {one:.1%} lie within one error and {two:.1%} within two "
        f"(in the worst map, {worst:.1%}). At least {covered.min():.1%} of an array has a value."
    )
    return int(
        not (correlations.min() > 0.9 and two >= 0.88 and one <= 0.9 and covered.min() >= 0.8)
    )


if __name__ == "__main__":
    sys.exit(main())
