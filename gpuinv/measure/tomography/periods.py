"""Sorts the measurements into maps: one for each wave, velocity and period."""

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.geodesy import EARTH_RADIUS_KM, path_lengths
from gpuinv.common.remarks import Remarks
from gpuinv.errors import InputError, counted, examples
from gpuinv.formats.statements import VELOCITIES, WAVES
from gpuinv.measure.options import TomographySettings
from gpuinv.measure.tomography.reading import Paths

# Cross-validation cannot tell structure from noise with fewer.
LEAST_PATHS = 10
PERIOD = 3
# Curves that share too few periods are interpolated to so many in an octave.
PERIODS_PER_OCTAVE = 4
# No curve is interpolated across a gap of more than this factor in period.
WIDEST_GAP = 1.5
SAME_PERIOD = 1e-3
# Ends are rounded to this share of the typical path's length, to tell which are one place.
SAME_PLACE = 1e-3


def by_map(paths: Paths, settings: TomographySettings, remarks: Remarks) -> list[Paths]:
    """Returns each map's measurements. A period with too few costs only itself."""
    for what, names, column in (("wave", WAVES, 0), ("velocity", VELOCITIES, 1)):
        if asked := getattr(settings, what):
            wanted = paths.points[:, column] == names.index(asked)
            if not wanted.any():
                raise InputError(f"--{what} {asked}: the files hold none. Leave it out.")
            paths = paths[wanted]
    paths = _without_repeats(paths, remarks)
    if settings.listed_periods:
        paths = _at_listed_periods(paths, np.unique(settings.listed_periods), remarks)
    else:
        low, high = settings.periods[:2] if settings.periods else (0, np.inf)
        paths = _at_shared_periods(paths, remarks)
        paths = paths[(paths.points[:, PERIOD] >= low) & (paths.points[:, PERIOD] <= high)]
    if not len(paths):
        raise InputError("no curve reaches the periods of --periods. Check them; they are in s.")
    groups = _groups(paths)
    maps = [paths[rows] for rows in groups if len(rows) >= LEAST_PATHS]
    if not maps:
        most = counted(max(map(len, groups)), "path")
        raise InputError(
            f"no period has more than {most}, and a map needs {LEAST_PATHS}. Give more."
        )
    if few := len(groups) - len(maps):
        remarks.notes.append(f"Left out {counted(few, 'period')} with under {LEAST_PATHS} paths.")
    return maps


def _groups(paths: Paths) -> list[Array]:
    return _rows_by(paths.points[:, : PERIOD + 1])


def _rows_by(keys: Array) -> list[Array]:
    _, numbers, counts = np.unique(keys, axis=0, return_inverse=True, return_counts=True)
    return np.split(numbers.ravel().argsort(kind="stable"), counts.cumsum()[:-1])


def _rounded(periods: Array) -> Array:
    distinct, numbers = np.unique(periods, return_inverse=True)
    return np.array([float(f"{period:.4g}") for period in distinct])[numbers]


def _without_repeats(paths: Paths, remarks: Remarks) -> Paths:
    """Returns the median of the measurements along one path, in either direction, at one period.

    Cross-validation would predict a measurement from its own repeat, and so fit the noise.
    """
    # As complex numbers the two ends can be sorted, by latitude and then by longitude.
    places = paths.ends[:, ::2] + 1j * (paths.ends[:, 1::2] % 360)
    step = SAME_PLACE * np.degrees(np.median(path_lengths(paths.ends)) / EARTH_RADIUS_KM)
    pairs = np.sort((places / step).round(), axis=1).view(float)
    _, first, path = np.unique(pairs, axis=0, return_index=True, return_inverse=True)
    path = path.ravel()
    keys = np.column_stack([path, paths.points[:, :PERIOD], _rounded(paths.points[:, PERIOD])])
    points, kept = paths.points.copy(), np.ones(len(paths), bool)
    for rows in _rows_by(keys):
        if len(rows) > 1:
            points[rows[0], PERIOD + 1 :] = np.median(points[rows, PERIOD + 1 :], axis=0)
            kept[rows[1:]] = False
    if not kept.all():
        remarks.notes.append(
            f"Merged {counted((~kept).sum(), 'measurement')} with others of the same path and "
            "period, by their median."
        )
    return Paths(paths.ends[first[path]], points)[kept]


def _at_listed_periods(paths: Paths, periods: Array, remarks: Remarks) -> Paths:
    found = _interpolated(paths, periods)
    if len(lacking := np.setdiff1d(periods, found.points[:, PERIOD])):
        text = (
            f"no curve reaches {examples(f'{period:g}' for period in lacking)} s of --periods, "
            f"from points that are within a factor of {WIDEST_GAP} of each other. Choose periods "
            "where the curves have points, or leave the option out."
        )
        if not len(found):
            raise InputError(text)
        remarks.warn("period-not-reached", text)
    return found


def _at_shared_periods(paths: Paths, remarks: Remarks) -> Paths:
    """The data's own periods, if most measurements share theirs with a good part of the paths."""
    periods, points = np.unique(paths.points[:, PERIOD]), paths.points.copy()
    points[:, PERIOD] = _rounded(points[:, PERIOD])
    own = Paths(paths.ends, points)
    sizes = np.array([len(rows) for rows in _groups(own)])
    curves = len(np.unique(np.hstack([paths.ends, points[:, :PERIOD]]), axis=0))
    if sizes[sizes >= min(LEAST_PATHS, curves / 2)].sum() >= len(paths) / 2:
        return own
    low, high = np.log2(periods[[0, -1]]) * PERIODS_PER_OCTAVE
    steps = np.arange(np.ceil(low), high) / PERIODS_PER_OCTAVE
    remarks.notes.append("The curves share few periods, so they are interpolated to common ones.")
    return _interpolated(paths, np.array([float(f"{2**step:.3g}") for step in steps]))


def _interpolated(paths: Paths, periods: Array) -> Paths:
    """Each curve at those of the periods that it spans."""
    parts, wanted = [paths[:0]], np.log(periods)
    for rows in _rows_by(np.hstack([paths.ends, paths.points[:, :PERIOD]])):
        points = paths.points[rows[paths.points[rows, PERIOD].argsort()]]
        own = np.log(points[:, PERIOD])
        bounded = np.concatenate([[-np.inf], own, [np.inf]])
        above = np.searchsorted(bounded, wanted)
        gaps = bounded[above] - wanted, wanted - bounded[above - 1]
        kept = (np.minimum(*gaps) < SAME_PERIOD) | (np.add(*gaps) <= np.log(WIDEST_GAP))
        found = np.tile(points[0], (kept.sum(), 1))
        found[:, PERIOD] = periods[kept]
        for column in (PERIOD + 1, PERIOD + 2):
            found[:, column] = np.interp(wanted[kept], own, points[:, column])
        parts.append(Paths(np.tile(paths.ends[rows[0]], (len(found), 1)), found))
    return Paths.joined(parts)
