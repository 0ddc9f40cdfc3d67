"""Group velocity from single records, and phase velocity between two (An & Assumpção 2006)."""

from dataclasses import dataclass
from itertools import combinations, groupby

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.geodesy import bearings
from gpuinv.common.remarks import NamesByReason, Reason, Unusable
from gpuinv.errors import examples
from gpuinv.measure.surface_waves import paths
from gpuinv.measure.surface_waves.cycles import Lag
from gpuinv.measure.surface_waves.paths import Path
from gpuinv.measure.surface_waves.ridge import SHORTEST_RIDGE, Ridge, longest_run
from gpuinv.measure.surface_waves.seismograms import Seismogram, find_seismograms
from gpuinv.measure.surface_waves.session import Session
from gpuinv.measure.surface_waves.settling import settle

LEAST_WAVELENGTHS = 1.0
DROPPED = "an event is dropped: "
# In degrees between a pair's line and the wave's way. A wave that is bent by δ is wrong by
# δ·tan of this angle: the first is worth a word, and the second too much.
OBLIQUE, TOO_OBLIQUE = 20.0, 45.0
# Between the stations, a group of waves takes from this share of the time that it would at the
# near station's group velocity to that multiple, give or take so many periods.
GROUP_TIME_SHARES, GROUP_TIME_SLACK = (0.6, 1.6), 0.5
# One or two events do not show how the wavefield scatters, so each gets these radians of error.
FEW_EVENTS, WAVEFIELD_ERROR = 2, 0.1
# At the longest periods, real wavefronts are off by about this many radians.
UNEVENNESS = 0.3
# An event this many radians from the others' median is left out at that period.
OUTLYING = np.pi / 2
# No fundamental mode has a higher group velocity, in km/s, even under old oceans. A ridge with this
# share of its periods above it follows overtones or body waves.
FASTEST_FUNDAMENTAL, TOO_FAST_SHARE = {"rayleigh": 4.15, "love": 4.7}, 0.2


@dataclass(frozen=True)
class _Measured:
    seismogram: Seismogram
    # Or why there is none.
    ridge: Ridge | Reason


def _measured(session: Session, phase_only: bool) -> list[_Measured]:
    def one(seismogram: Seismogram) -> _Measured:
        try:
            return _Measured(seismogram, _fundamental_ridge(seismogram))
        except Unusable as error:
            return _Measured(seismogram, error.reason)

    # ObsPy's readers and responses are not safe in threads.
    found = session.each(one, find_seismograms(session, phase_only), together=False)
    usable = [each.seismogram for each in found if isinstance(each.ridge, Ridge)]
    if raw := [seismogram.name for seismogram in usable if not seismogram.responses]:
        session.warn(
            "no-response",
            "no response is removed from {stations}. That is right only if they "
            "are corrected already or, for two stations, have the same. Give --stations with "
            "StationXML.",
            stations=examples(raw),
        )
    return found


def _fundamental_ridge(seismogram: Seismogram) -> Ridge:
    """Velocities that the user has given are not doubted."""
    ridge = seismogram.filter_bank().ridge()
    fastest = FASTEST_FUNDAMENTAL[seismogram.wave]
    too_fast = seismogram.distance / (ridge.time + ridge.time_error) > fastest
    if too_fast.mean() > TOO_FAST_SHARE and not seismogram.settings.velocities:
        raise Unusable(
            "too-fast",
            f"the strongest train is faster than {fastest:g} km/s, so it is no fundamental mode "
            "(a deep event gives overtones; check the origin time, or see --velocities)",
        )
    return ridge


def _is_placed(seismogram: Seismogram) -> bool:
    try:
        return seismogram.distance > 0
    except Unusable:
        return False


def measure_group(session: Session) -> list[Path]:
    found = []
    for each in _measured(session, phase_only=False):
        seismogram = each.seismogram
        path = Path(f"{seismogram.event.name}-{seismogram.name}")
        found.append(path)
        if _is_placed(seismogram):
            path.distance_km = seismogram.distance
            path.ends = [seismogram.event, seismogram.station]
            path.filter_again = seismogram.filter_bank
        if isinstance(each.ridge, Reason):
            path.warn_of(each.ridge)
        else:
            paths.add_group_velocity(path, seismogram.wave, each.ridge, session.settings)
    return found


def measure_two_station(session: Session) -> list[Path]:
    found: dict[frozenset[str], Path] = {}
    lags: list[tuple[Path, Lag]] = []
    for near, far in _pairs(session):
        path = found.setdefault(
            frozenset([near.seismogram.name, far.seismogram.name]), _path(near, far)
        )
        try:
            lags.append((path, _lag(path, near, far)))
            path.filter_again = far.seismogram.filter_bank
        except Unusable as error:
            path.warn_of(error.reason, DROPPED)
    for (path, lag), cycles in zip(lags, settle([lag for _, lag in lags], session.reference)):
        path.lags.append((lag, cycles))
        if isinstance(cycles, Reason):
            path.warn_of(cycles, DROPPED)
    for path in found.values():
        _average(path, session)
    return list(found.values())


def _pairs(session: Session) -> list[tuple[_Measured, _Measured]]:
    """Of each event, the nearer station first."""
    measured = _measured(session, phase_only=True)
    placed = [each for each in measured if _is_placed(each.seismogram)]
    session.warnings += NamesByReason(
        (each.ridge, each.seismogram.name)
        for each in measured
        if isinstance(each.ridge, Reason) and not _is_placed(each.seismogram)
    ).warnings()
    pairs = []
    for _, of_event in groupby(
        sorted(placed, key=lambda each: each.seismogram.origin[:3]),
        lambda each: each.seismogram.origin[:3],
    ):
        for near, far in combinations(
            sorted(of_event, key=lambda each: each.seismogram.distance), 2
        ):
            turn = (far.seismogram.bearings[0] - near.seismogram.bearings[0] + 180) % 360 - 180
            if abs(turn) <= session.settings.max_angle:
                pairs.append((near, far))
    if placed and not pairs:
        session.warn(
            "no-station-pairs",
            f"no two stations lie within {session.settings.max_angle:g}° as seen from an event "
            "(see --max-angle).",
        )
    return pairs


def _path(near: _Measured, far: _Measured) -> Path:
    one, other = near.seismogram.station, far.seismogram.station
    return Path(f"{one.name}-{other.name}", bearings(one, other)[2], [one, other], events=0)


def _lag(path: Path, near: _Measured, far: _Measured) -> Lag:
    first, second = _ridge_of(near), _ridge_of(far)
    if bool(near.seismogram.responses) != bool(far.seismogram.responses):
        raise Unusable("no-response", "only one of the stations has a response")
    distance = far.seismogram.distance - near.seismogram.distance
    angle = np.degrees(np.arccos(min(distance / max(path.distance_km, 1e-9), 1)))
    if angle > TOO_OBLIQUE:
        raise Unusable(
            "oblique-wave", f"the wave crosses the stations' line at over {TOO_OBLIQUE:g}°"
        )
    oblique = f"a wave crosses the stations' line at over {OBLIQUE:g}°, so its bending biases it"
    if angle > OBLIQUE:
        path.warn("oblique-wave", oblique)

    period = first.period[(first.period >= second.period[0]) & (first.period <= second.period[-1])]
    if len(period) < SHORTEST_RIDGE:
        raise Unusable("too-few-periods", "the two records have too few good periods in common")
    (near_time, near_phase, near_error), (far_time, far_phase, far_error) = (
        first.at(period),
        second.at(period),
    )
    expected = distance * near_time / near.seismogram.distance
    low, high = np.multiply.outer(GROUP_TIME_SHARES, expected) + np.outer(
        [-1, 1], GROUP_TIME_SLACK * period
    )
    same_wave = (far_time - near_time > low) & (far_time - near_time < high)
    kept = longest_run(
        same_wave[1:] & same_wave[:-1],
        Reason("no-wave-train", "the two records do not show the same wave train"),
    )
    phase, error = far_phase - near_phase, np.hypot(near_error, far_error)
    return Lag(near.seismogram.wave, distance, period, phase, error, np.nan * period, UNEVENNESS)[
        kept
    ]


def _ridge_of(measured: _Measured) -> Ridge:
    if isinstance(measured.ridge, Reason):
        raise Unusable(measured.ridge.code, f"at {measured.seismogram.name}, {measured.ridge}")
    return measured.ridge


def _average(path: Path, session: Session) -> None:
    """The mean over events, with its deviation as the error."""
    settled = [(lag, cycles) for lag, cycles in path.lags if isinstance(cycles, int)]
    path.events = len(settled)
    if not settled:
        return
    periods = paths.periods_wanted(
        session.settings, np.concatenate([lag.period for lag, _ in settled])
    )
    values, errors = np.stack(
        [
            paths.phase_velocities(lag, cycles, periods, LEAST_WAVELENGTHS)
            for lag, cycles in settled
        ],
        axis=1,
    )
    distance = float(np.mean([lag.distance for lag, _ in settled]))
    means = [
        _mean(values[:, n], errors[:, n], period, distance) for n, period in enumerate(periods)
    ]
    path.add(settled[0][0].wave, "phase", periods, *np.reshape(means, (-1, 2)).T)


def _mean(values: Array, errors: Array, period: float, distance: float) -> tuple[float, float]:
    known = np.isfinite(values)
    if not known.any():
        return np.nan, np.nan
    middle = np.median(values[known])
    per_radian = middle**2 * period / (2 * np.pi * distance)
    agreeing = np.abs(values - middle) < OUTLYING * per_radian
    count = agreeing.sum()
    if 2 * count <= known.sum():
        return np.nan, np.nan
    values, variance = values[agreeing], np.mean(errors[agreeing] ** 2)
    if count <= FEW_EVENTS:
        variance += (WAVEFIELD_ERROR * per_radian) ** 2
    if count > 1:
        variance = max(variance, values.var(ddof=1))
    return values.mean(), np.sqrt(variance / count)
