"""Group and phase velocity from noise correlations."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path as File

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.geodesy import bearings
from gpuinv.common.quantities import Amount
from gpuinv.common.remarks import NamesByReason, Reason, Remarks, Unusable
from gpuinv.errors import InputError, counted
from gpuinv.formats import sac as sac_file
from gpuinv.formats.folders import files_in
from gpuinv.formats.sac import Header
from gpuinv.measure.options import MeasureSettings
from gpuinv.measure.surface_waves import paths
from gpuinv.measure.surface_waves.correlation_files import (
    NOT_CORRELATION,
    Correlation,
    correlations_in,
    with_zero_lag_in_middle,
)
from gpuinv.measure.surface_waves.cycles import Lag
from gpuinv.measure.surface_waves.derivative import quarters_left, shifted
from gpuinv.measure.surface_waves.paths import End, Path
from gpuinv.measure.surface_waves.ridge import SHORTEST_RIDGE, FilterBank, Ridge, longest_run
from gpuinv.measure.surface_waves.session import Session
from gpuinv.measure.surface_waves.settling import settle
from gpuinv.measure.surface_waves.spectrum import Band, Spectrum

# Lags are used up to this many times the slowest wave's, so that the rest shows the noise.
LAGS_USED = 3.0
# A spike at zero lag is tapered away by the time of a wave this fast, in km/s.
TAPERED_ABOVE = 10.0
END_TAPER = 0.05
# The header's distance may differ from that of the coordinates by this share.
SAME_DISTANCE = 0.01
# Nearer than this many wavelengths, the phase no longer even counts cycles.
LEAST_WAVELENGTHS_TO_VOTE = 1.5
# Even under a fast lid the phase velocity hardly falls with period. A ridge is cut where it falls
# by this share; but not at the periods of soil, whose crust may be far stiffer.
MOST_FALL, SOIL_PERIOD = 0.03, 1.0
# The filters are so wide that periods within this factor of the fall are pulled too.
SPOILT_AROUND = 1.4
# A wave that is faster than this, in km/s, and shorter than this, in s, feels neither sediment nor
# the mantle, so its group velocity is nearly level.
ROCK_VELOCITY, CRUSTAL_PERIOD = 2.7, 12.0
# If that swerves by the first share within this factor of its longest period, another wave has
# drawn the ridge away and then broken it. It is cut where it has strayed by the second.
MOST_SWERVE, SWERVE_BEGUN, END_OF_RIDGE = 0.15, 0.03, 1.6


@dataclass(frozen=True)
class _Train:
    path: Path
    ridge: Ridge
    # Of the ridge's first periods, at which the path is long enough.
    lag: Lag


def measure(session: Session) -> list[Path]:
    settings = session.settings
    listed = _listed(session)
    measured = session.each(partial(_measured, settings), listed)
    trains = _as_the_paths_show([one for one in measured if isinstance(one, _Train)], session)
    found = [_clear_of_other_waves(one, cycles) for one, cycles in _settled(trains, session)]
    for one, cycles in _settled([one for one in found if one], session):
        path, ridge, lag = one.path, one.ridge, one.lag
        path.lags.append((lag, cycles))
        if isinstance(cycles, Reason):
            path.warn_of(cycles, "no phase velocity: ")
            paths.add_group_velocity(path, lag.wave, ridge, settings)
            continue
        periods = paths.periods_wanted(settings, lag.period)
        periods = periods[~paths.is_crossed(ridge, periods)]
        path.add(
            lag.wave,
            "phase",
            periods,
            *paths.phase_velocities(lag, cycles, periods, paths.LEAST_WAVELENGTHS),
        )
        along_ridge = paths.resampled(ridge.period, lag.period, lag.velocity(cycles))
        paths.add_group_velocity(path, lag.wave, ridge, settings, along_ridge)
    return [one.path if isinstance(one, _Train) else one for one in measured]


def describe(files: list[File], settings: MeasureSettings) -> Remarks:
    """What `measure noise` would take from some files, without measuring."""
    session = Session(settings.changed(records=files), {}, threads=1)
    listed = _listed(session)
    waves = [found.wave(settings.wave) for _, found in listed if found]
    session.notes += [
        counted(waves.count(wave), f"{wave} correlation") for wave in sorted(set(waves))
    ]
    reasons = (
        (Reason(each.code, str(each)), path.name) for path, _ in listed for each in path.warnings
    )
    return Remarks(
        notes=session.notes, warnings=session.warnings + NamesByReason(reasons).warnings()
    )


def _listed(session: Session) -> list[tuple[Path, Correlation | None]]:
    """Each path with its correlation or, if that cannot be used, with a warning."""
    settings = session.settings
    listed: list[tuple[Path, Correlation | None]] = []
    files = list(files_in(settings.records))
    others = 0
    for file, named in files:
        try:
            listed += [_placed(found, settings) for found in correlations_in(file)]
        except Unusable as error:
            if error.reason == NOT_CORRELATION and not named:
                others += 1
            else:
                listed.append((Path(file.stem), None))
                listed[-1][0].warn_of(error.reason)
    if files and not listed:
        raise InputError(
            f"{settings.records[0]}: no curve could be measured, since each file is "
            f"{NOT_CORRELATION} (such as {files[0][0].name}). Convert the correlations to SAC, "
            "with zero lag at time 0 and the stations in evla, evlo, stla and stlo."
        )
    session.notes.append(f"{counted(len(files) - others, 'file')} of correlations")
    if others:
        session.notes.append(f"set aside: {counted(others, 'file')}, {NOT_CORRELATION}")
    return _with_zero_lag(listed, session)


def _placed(found: Correlation, settings: MeasureSettings) -> tuple[Path, Correlation | None]:
    path = Path(found.name)
    try:
        _place(path, found.header)
        found.wave(settings.wave)
        sac_file.interval_of(found.header)
    except Unusable as error:
        path.warn_of(error.reason)
        return path, None
    return path, found


def _with_zero_lag(
    listed: list[tuple[Path, Correlation | None]], session: Session
) -> list[tuple[Path, Correlation | None]]:
    """A trace whose header gives it no negative lags may still have two sides."""
    usable = {n: (found, path.distance_km) for n, (path, found) in enumerate(listed) if found}
    if session.settings.zero_lag:
        centred = set(usable) if session.settings.zero_lag == "middle" else set()
    else:
        centred = with_zero_lag_in_middle(
            {n: each for n, each in usable.items() if each[0].header.get("b", 0) >= 0}
        )
        if centred:
            session.warn(
                "zero-lag-in-middle",
                f"zero lag is taken to be in the middle of {counted(len(centred), 'correlation')} "
                "with two sides, but no negative lags in the header. If that is wrong, give "
                "--zero-lag header.",
            )
    return [
        (path, usable[n][0].centred() if n in centred else found)
        for n, (path, found) in enumerate(listed)
    ]


def _as_the_paths_show(trains: list[_Train], session: Session) -> list[_Train]:
    """With the quarter cycle of a derivative taken out, if paths of several lengths show it."""
    quarters = quarters_left([train.lag for train in trains], session.reference)
    assumed = "−dC/dt" if session.settings.differentiated else "the correlation C"
    if quarters is None:
        session.notes.append(f"the files are taken to hold {assumed}; the paths cannot show it")
    elif quarters == 0:
        session.notes.append(f"the paths' phases agree that the files hold {assumed}")
    elif session.settings.differentiated:
        session.warn(
            "not-differentiated",
            "the paths' phases are a quarter cycle from those of −dC/dt. Leave out "
            "--differentiated, unless you are sure of it.",
        )
    else:
        session.warn(
            "differentiated",
            "the paths' phases show that the files hold {derivative} and not the correlation C, so "
            "they are measured as that.",
            derivative="−dC/dt" if quarters > 0 else "dC/dt",
        )
        return [replace(train, lag=shifted(train.lag, quarters)) for train in trains]
    return trains


def _settled(trains: list[_Train], session: Session) -> Iterable[tuple[_Train, int | Reason]]:
    return zip(trains, settle([train.lag for train in trains], session.reference))


def _clear_of_other_waves(train: _Train, cycles: int | Reason) -> _Train | None:
    """Its longest stretch in which the phase velocity does not fall with period.

    Where it does, the ridge has passed to an earlier arrival, and the phase may slip a cycle.
    """
    if isinstance(cycles, Reason):
        return train
    ridge, lag = train.ridge, train.lag
    velocity = np.where(lag.period > SOIL_PERIOD, np.nan_to_num(lag.velocity(cycles)), 0)
    error = velocity**2 * lag.period * lag.error / (2 * np.pi * lag.distance)
    highest = np.maximum.accumulate(velocity - error)
    fall = highest - (velocity + error)
    if not (fall > MOST_FALL * highest).any():
        return train
    last = fall.argmax()
    low, high = lag.period[[(highest == highest[last]).argmax(), last]]
    train.path.warn(
        "ridge-cut",
        "its phase velocity falls from {low.value:.3g} to {high:.3g}, as where another wave takes "
        "over, so the ridge is cut there",
        low=Amount(float(low), "s"),
        high=Amount(float(high), "s"),
    )
    clear = (lag.period < low / SPOILT_AROUND) | (lag.period > high * SPOILT_AROUND)
    try:
        kept = longest_run(clear[1:] & clear[:-1])
    except Unusable:
        return None
    return _Train(train.path, ridge[kept], replace(lag[kept], is_cut=True))


def _measured(settings: MeasureSettings, listed: tuple[Path, Correlation | None]) -> _Train | Path:
    """The bare path, with its warning, if it has no wave train."""
    path, correlation = listed
    if correlation is None:
        return path
    try:
        filter_again = partial(_filter_bank, correlation, path.distance_km, settings)
        bank = filter_again()
        path.filter_again = filter_again
        ridge = bank.ridge()
    except Unusable as error:
        path.warn_of(error.reason)
        return path
    # A correlation goes as J₀(kr) ≈ cos(kr − π/4), and −dC/dt a quarter cycle later.
    phase = ridge.phase + (-np.pi / 4 if settings.differentiated else np.pi / 4)
    cycles_on_way = ridge.time / ridge.period / paths.PHASE_OVER_GROUP
    far = slice(max(np.count_nonzero(cycles_on_way > LEAST_WAVELENGTHS_TO_VOTE), 2))
    lag = Lag(
        correlation.wave(settings.wave),
        path.distance_km,
        ridge.period,
        phase,
        ridge.phase_error,
        path.distance_km / ridge.time,
    )
    return _before_a_swerve(_Train(path, ridge, lag[far]))


def _before_a_swerve(train: _Train) -> _Train:
    """Without an end that leaves the wave. The cycles would be counted just there."""
    lag = train.lag
    start = np.searchsorted(lag.period, lag.period[-1] / END_OF_RIDGE)
    if start < SHORTEST_RIDGE or lag.period[-1] > CRUSTAL_PERIOD:
        return train
    in_rock = lag.group_velocity[:start].min() > ROCK_VELOCITY
    strayed = np.abs(np.log(lag.group_velocity[start:] / lag.group_velocity[start]))
    if not in_rock or strayed.max() < MOST_SWERVE:
        return train
    kept = np.arange(start + np.argmax(strayed > SWERVE_BEGUN))
    train.path.warn(
        "ridge-cut",
        "its group velocity swerves at the longest periods, as where another wave interferes, so "
        "the ridge is cut there",
    )
    return _Train(train.path, train.ridge[kept], replace(lag[kept], is_cut=True))


def _place(path: Path, header: Header) -> None:
    latitudes = np.array([header.get(name, np.nan) for name in ("evla", "stla")])
    longitudes = np.array([header.get(name, np.nan) for name in ("evlo", "stlo")])
    stated = header.get("dist", np.nan)
    path.distance_km = stated
    if (np.abs(latitudes) <= 90).all() and np.isfinite(longitudes).all():
        names = header.get("kevnm", ""), header.get("kstnm", "")
        path.ends = [End(*end) for end in zip(names, latitudes.round(5), longitudes.round(5))]
        path.distance_km = bearings(*map(End, names, latitudes, longitudes))[2]
        if abs(stated / max(path.distance_km, 1e-9) - 1) > SAME_DISTANCE:
            path.warn(
                "distance-disagrees",
                "dist is {stated:g}, but the coordinates give {used.value:g}, which is used",
                stated=Amount(stated, "km"),
                used=Amount(path.distance_km, "km"),
            )
    elif stated > 0:
        path.warn("missing-header", "no coordinates in evla, evlo, stla and stlo, so dist is used")
    if not 0 < path.distance_km < np.inf:
        raise Unusable("missing-header", "no two places (set evla, evlo, stla and stlo, or dist)")


def _filter_bank(
    correlation: Correlation, distance: float, settings: MeasureSettings
) -> FilterBank:
    """Of the sum of the two sides."""
    header, samples = correlation.header, correlation.samples()
    if not np.isfinite(samples).all() or samples.min() == samples.max():
        raise Unusable("bad-samples", "the samples are all alike, or have NaN")
    samples = samples.astype(float)
    interval = sac_file.interval_of(header)
    band = Band.of(distance, interval, settings)
    lags = header.get("b", 0.0) + interval * np.arange(len(samples))
    slowest = distance / band.velocities[0]
    # Both sides end together, so that the noise is even; but one that is cut short is left out.
    reaches = [
        reach for reach in (lags[-1], -lags[0]) if reach >= min(slowest, np.abs(lags).max() / 2)
    ]
    window = min([LAGS_USED * slowest, *reaches])
    sides = []
    for times, values in ((lags, samples), (-lags[::-1], samples[::-1])):
        used = (times >= 0) & (times <= window)
        if times[-1] >= window and used.sum() > 2:
            tapered = (values[used] - values[used].mean()) * _taper(times[used], distance)
            sides.append(Spectrum.of(tapered, times[used][0], interval, window, band))
    if not sides:
        raise Unusable("short-record", "the lags do not cover the surface waves")
    both = np.sum([side.values for side in sides], axis=0)
    return FilterBank(Spectrum(both, sides[0].duration, sides[0].span), band)


def _taper(times: Array, distance: float) -> Array:
    rise = np.minimum(times * TAPERED_ABOVE / distance, (1 - times / times[-1]) / END_TAPER)
    return np.sin(np.pi / 2 * np.minimum(rise, 1)) ** 2
