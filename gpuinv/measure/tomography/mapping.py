"""`tomography`: from paths to a map at each period, on cells that cross-validation chooses."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from gpuinv.common.arrays import Array
from gpuinv.common.geodesy import EARTH_RADIUS_KM, path_lengths
from gpuinv.common.remarks import Remarks
from gpuinv.common.trees import plain
from gpuinv.compute.cpu import core_count
from gpuinv.data.maps.readers.places import in_region
from gpuinv.errors import InputError, counted, examples
from gpuinv.formats.statements import VELOCITIES, WAVES
from gpuinv.measure.options import TomographySettings
from gpuinv.measure.tomography.cells import Cells, steps_for, trace
from gpuinv.measure.tomography.inversion import Map, Measurements, Smoothing, invert_map
from gpuinv.measure.tomography.periods import PERIOD, by_map
from gpuinv.measure.tomography.reading import Paths, read_paths

# In degrees, from coarse to fine. Each divides a turn.
SIZES = [
    30,
    20,
    10,
    *(step * 10.0**power for power in range(0, -7, -1) for step in (5, 2.5, 2, 1.25, 1)),
]
# The first cells that are tried number at least the first, and no chosen ones more than the second.
# The work grows as the cube of their number, and --cell may ask for the third.
LEAST_CELLS, MOST_CHOSEN_CELLS, MOST_CELLS = 60, 2000, 6000
# Cells are made smaller, by at least this factor, while that lowers the score by this share.
SIZE_FACTOR, WORTHWHILE = 1.5, 0.03
# One size may do well by the luck of where its lines fall, so the next failure is forgiven.
MOST_FAILURES = 2
# So many maps choose the size.
MAPS_TRIED = 3
SMOOTHINGS = 5
# A map whose paths are left out in a greater share has a fault beyond stray errors.
MOST_OUTLIERS = 0.15


@dataclass(frozen=True)
class PeriodMap:
    paths: Paths
    found: Map

    @property
    def wave(self) -> str:
        return WAVES[int(self.paths.points[0, 0])]

    @property
    def velocity(self) -> str:
        return VELOCITIES[int(self.paths.points[0, 1])]

    @property
    def period(self) -> float:
        return float(self.paths.points[0, PERIOD])

    @property
    def name(self) -> str:
        return f"{self.wave.capitalize()} {self.velocity} velocity at {self.period:g} s"


@dataclass
class Tomography(Remarks):
    cells: Cells
    maps: list[PeriodMap]
    # Which cells lie within --region.
    wanted: Array

    def kept(self, own: PeriodMap) -> Array:
        """Which cells have a value."""
        return self.wanted & np.isfinite(own.found.value)

    def as_json(self) -> dict[str, Any]:
        remarks = Remarks(notes=self.notes, warnings=self.warnings).as_json()
        return remarks | plain(
            {"cell": self.cells.steps[0], "maps": [*map(self._entry, self.maps)]}
        )

    def _entry(self, own: PeriodMap) -> dict[str, Any]:
        found, kept = own.found, self.kept(own)
        return {
            "wave": own.wave,
            "velocity": own.velocity,
            "period": own.period,
            "paths": len(own.paths),
            "variance_reduction": round(found.variance_reduction, 4),
            "smoothing_km": found.smoothing_km,
            "noise": found.noise,
            "outliers": own.paths.ends[found.is_outlier],
            "latitude": self.cells.latitude[kept],
            "longitude": self.cells.longitude[kept],
            "value": found.value[kept].round(6),
            "error": found.error[kept].round(6),
            "resolution_km": found.resolution_km[kept].round(4),
        }


class _Layout:
    """One size of cells, for all the maps. Each distinct path is traced once."""

    def __init__(self, cells: Cells, shares: sparse.csr_array) -> None:
        self.cells, self.shares = cells, shares
        side = EARTH_RADIUS_KM * math.radians(cells.steps[0])
        lengths = np.geomspace(side, max(cells.distances.max() / 2, 2 * side), SMOOTHINGS)
        self.smoothings = [Smoothing(cells, float(length)) for length in lengths]

    def measurements(self, paths: Paths, rows: Array) -> Measurements:
        velocity, error = paths.points[:, PERIOD + 1 :].T
        return Measurements(self.shares[rows], velocity, error, path_lengths(paths.ends))


def make_maps(
    settings: TomographySettings,
    threads: int | None = None,
    progress: Callable[[int, int, float], None] | None = None,
) -> Tomography:
    remarks = Remarks()
    sets = by_map(read_paths(settings, remarks), settings, remarks)
    ends, numbers = np.unique(np.vstack([own.ends for own in sets]), axis=0, return_inverse=True)
    rows = np.split(numbers.ravel(), np.cumsum([len(own) for own in sets])[:-1])
    layout = (
        _given_layout(ends, settings.cell) if settings.cell else _chosen_layout(ends, sets, rows)
    )
    cells, maps = layout.cells, []

    def inverted(paths: Paths, own: Array) -> PeriodMap:
        return PeriodMap(paths, invert_map(layout.measurements(paths, own), layout.smoothings))

    executor = ThreadPoolExecutor(
        min(threads or core_count(), max(MOST_CELLS**2 // len(cells) ** 2, 1))
    )
    try:
        for own in executor.map(inverted, sets, rows):
            maps.append(own)
            if progress:
                progress(len(maps), len(sets), math.inf)
    finally:
        executor.shutdown(cancel_futures=True)
    wanted: Array = np.ones(len(cells), bool)
    if settings.region:
        wanted = in_region(cells.longitude, cells.latitude, settings.region)
    made = Tomography(cells, maps, wanted, notes=remarks.notes, warnings=remarks.warnings)
    _judge(made)
    return made


def _judge(made: Tomography) -> None:
    """Drops the maps that resolve no cell, and says which ones the data fit badly."""
    empty = [own.name for own in made.maps if not made.kept(own).any()]
    made.maps = [own for own in made.maps if made.kept(own).any()]
    if not made.maps:
        raise InputError(
            "the paths resolve no cell: too few of them cross. Give more, or a larger --cell."
        )
    if empty:
        made.warn("no-cell-resolved", "the paths resolve no cell of {maps}.", maps=examples(empty))
    if poor := [own.name for own in made.maps if own.found.is_outlier.mean() > MOST_OUTLIERS]:
        made.warn(
            "many-outliers",
            "over {share:.0%} of the paths fit no map of {maps}. Look for skipped cycles, and for "
            "mixed modes or units.",
            share=MOST_OUTLIERS,
            maps=examples(poor, 3),
        )
    if outliers := sum(int(own.found.is_outlier.sum()) for own in made.maps):
        made.notes.append(f"Left out {counted(outliers, 'outlying measurement')}.")


def _given_layout(ends: Array, size: float) -> _Layout:
    # A path that is longer than so many cells would not even be traced in good time.
    is_long = np.degrees(path_lengths(ends).max() / EARTH_RADIUS_KM) / size > MOST_CELLS
    traced = None if is_long else trace(ends, (size, size), MOST_CELLS)
    if traced is None:
        raise InputError(
            f"--cell {size:g}: the paths cross more than the limit of {MOST_CELLS:,} such cells. "
            "Give a larger size, or leave it out."
        )
    return _Layout(*traced)


def _chosen_layout(ends: Array, sets: Sequence[Paths], rows: Sequence[Array]) -> _Layout:
    """The largest cells that predict the best-covered maps about as well as smaller ones would."""
    largest = np.argsort([-len(own) for own in sets], kind="stable")[: max(len(sets) // 2, 1)]
    tried = np.unique(np.sort(largest)[np.linspace(0, len(largest) - 1, MAPS_TRIED).astype(int)])
    best, least, last, failures, weights = None, np.inf, np.inf, 0, {}
    for size in SIZES:
        if size * SIZE_FACTOR > last:
            continue
        traced = trace(ends, steps_for(round(size, 10), ends), MOST_CHOSEN_CELLS)
        if traced is None:
            break
        if len(traced[0]) < LEAST_CELLS:
            continue
        layout, last, scores = _Layout(*traced), size, []
        for number in tried:
            given = layout.measurements(sets[number], rows[number])
            if number not in weights:
                weights[number] = given.weights(layout.smoothings[0])
            scores.append(min(fit.score for fit in given.fits(weights[number], layout.smoothings)))
        if (score := np.exp(np.log(scores).mean())) < (1 - WORTHWHILE) * least:
            best, least, failures = layout, score, 0
        elif (failures := failures + 1) == MOST_FAILURES:
            break
    if best is None:
        raise InputError("the paths lie too far apart for cells of one size. Give --cell.")
    return best
