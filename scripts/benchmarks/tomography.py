"""`tomography`: real paths, how its time grows, and one map beside seislib's."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg
from trials.tomography import BlindArray

import gpuinv
from benchmarks.catalogues import DATA, MOST_MEGABYTES
from benchmarks.commands import at_most
from benchmarks.timing import Row, agree, command, medians
from gpuinv.measure.tomography.cells import trace
from gpuinv.measure.tomography.inversion import Fit

HIMALAYA = DATA / "paths/himalaya"
CELL, ROUGHNESS = 0.5, 0.05


def blind_paths(stations: int) -> Any:
    random = np.random.default_rng(1)
    array = BlindArray.drawn(random, np.array([20.0, 30.0]), stations)
    field = array.field(np.random.default_rng(2), 1)
    return array.observed(lambda *place: 3.4 * (1 + 0.03 * field(*place)), 20, random)


def by_seislib(paths: Any) -> tuple[Any, np.ndarray]:
    """Its problem, and its slownesses, for one given smoothing."""
    from seislib.tomography import SeismicTomography

    rows = np.ascontiguousarray(paths.to_numpy()[:, [0, 1, 2, 3, 5]])
    low, high = (pick(rows[:, :4].reshape(-1, 2), axis=0) for pick in (np.min, np.max))
    (south, west), (north, east) = np.floor(low) - 1, np.ceil(high) + 1
    theirs = SeismicTomography(CELL, south, west, north, east, verbose=False, regular_grid=True)
    theirs.add_data(data=rows, refvel=float(np.median(rows[:, 4])))
    theirs.compile_coefficients(keep_empty_cells=False)
    return theirs, theirs.solve(rdamp=ROUGHNESS)


def difference_from_seislib(paths: Any) -> float:
    """The largest share by which our map differs, with its cells and its smoothing."""
    theirs, slowness = by_seislib(paths)
    traced = trace(paths.to_numpy()[:, :4], (CELL, CELL), 10**4)
    assert traced is not None
    cells, shares = traced
    ours = {
        (north, east): n for n, (north, east) in enumerate(zip(cells.latitude, cells.longitude))
    }
    centres = theirs.grid.mesh.reshape(-1, 2, 2).mean(axis=2).round(8)
    # A cell that a path only grazes may be missed by our samples along it.
    columns = np.array([ours.get(tuple(centre), -1) for centre in centres])
    shares = (shares[:, columns] * (columns >= 0)).tocsr()
    # Roughness leaves the mean free, and our solver needs a proper prior.
    precision = theirs.R.toarray() + 1e-3 * np.eye(len(columns))
    root = linalg.inv(linalg.cholesky(precision))
    data = theirs.refvel / theirs.velocity - 1
    model = Fit(shares, data, np.ones(len(data)), root).model(ROUGHNESS**2)
    return float(np.abs((1 + model) / theirs.refvel / slowness - 1).max())


def tomography() -> Iterator[Row]:
    if HIMALAYA.exists():
        seconds, megabytes = command("tomography", HIMALAYA, "-o", "himalaya", "--force")
        yield at_most("the Himalaya's 72 maps, with pictures, on all cores", seconds, " s", 60, 10)
        yield at_most("their peak memory", megabytes, " MB", MOST_MEGABYTES)
    few, many = blind_paths(50), blind_paths(158)
    difference = difference_from_seislib(few)
    agree("a map", difference, 0.005)
    ours = partial(gpuinv.tomography, cell=CELL, threads=1)
    jobs = partial(ours, few), partial(ours, many), partial(by_seislib, few)
    small, large, peer = medians(*jobs, repeats=3)
    yield Row(
        "a map of 1,000 paths on one core, with its smoothing chosen and its errors",
        f"{small:.2f} s",
        f"seislib, for one given smoothing and no errors; with that, within {difference:.2%}",
        peer / small,
    )
    yield at_most("time of ten times the paths", large / small, "×", 12, ours=f"{large:.1f} s")
