"""Sets aside the picks that no trial model should be asked to fit. It needs no model."""

from dataclasses import replace

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.data.picks.labels import certain_paths, meanings
from gpuinv.data.picks.observations import LAG, NOT_A_FIRST_ARRIVAL, OTHER_PHASE, PHASES, Picks
from gpuinv.data.picks.options import PickSettings
from gpuinv.data.picks.reference.paths import FIRST_ARRIVAL, PATHS, REFLECTED
from gpuinv.errors import InputError
from gpuinv.formats.catalogues.recognition import name_of

# No regional P or S is faster, in km/s. An S−P reading has no such bound.
FASTEST_P = 9.0
FASTEST_S = 5.2
FASTEST = np.array([FASTEST_P, FASTEST_S, np.inf])
# Nor is one slower than sound in water, by more than this many seconds.
SLOWEST = 1.5
SLOWEST_MARGIN = 30
# What a catalogue's origin may be wrong by, in km and in s.
ORIGIN_PLACE_ERROR = 5.0
ORIGIN_TIME_ERROR = 1.0
# A pick this far from the rest of its event has a wrong hour or date.
HALF_AN_HOUR = 1800
REPEAT = "a repeat or a later pick of the same phase"


def screened(picks: Picks, untimed: Array, settings: PickSettings) -> Picks:
    """`untimed` marks the picks whose clock is not trusted. Times become relative to events."""
    not_first = (picks.pick_phase == OTHER_PHASE) | np.isnan(picks.pick_time)
    _, named = meanings(picks.pick_label)
    if settings.phases == "first":
        not_first |= named == REFLECTED
        named[:] = FIRST_ARRIVAL
    picks = picks.set_aside(not_first, NOT_A_FIRST_ARRIVAL)
    picks = picks.set_aside(np.isnan(picks.station_latitude[picks.pick_station]), "unknown station")
    picks = picks.set_aside(picks.pick_weight <= 0, "no weight")
    picks = _without_duplicates(picks, named)
    if named.any():
        picks = _with_certain_paths(picks, named)
    if not settings.keep_impossible:
        picks = _without_s_before_p(picks)
    picks = _with_lags(picks, untimed)
    if not settings.keep_impossible:
        picks = _without_impossible_speeds(picks)
    picks = _relative_to_events(picks)
    stray = ~(np.abs(picks.pick_time) < HALF_AN_HOUR)
    picks = picks.set_aside(stray, "over half an hour from the rest of its event")
    picks = _without_distant(picks, settings.max_distance)
    return picks.without_sparse_events(settings.min_picks)


def as_first_arrivals(picks: Picks, settings: PickSettings) -> Picks:
    """For a model with no mantle, in which the labels have no meaning."""
    picks = picks.set_aside(picks.paths == REFLECTED, "a reflection, and the model has no mantle")
    picks = picks.changed(pick_path=None)
    picks = _without_duplicates(picks, picks.paths).without_sparse_events(settings.min_picks)
    require_some(picks, name_of(settings.picks))
    return picks


def require_some(picks: Picks, source: str) -> None:
    if not picks.used.any():
        raise InputError(
            f"{source}: no pick can be used. "
            f"{' '.join(map(str, picks.set_aside_warnings()))} Check the picks and stations."
        )


def too_far(max_distance: float) -> str:
    return f"farther than {max_distance:g} km"


def _mask(picks: Picks, numbers: Array) -> Array:
    mask = np.zeros(len(picks.pick_time), bool)
    mask[numbers] = True
    return mask


def _later(picks: Picks, paths: Array | int) -> Array:
    """The picks that follow another of their phase and path on a ray; in a tie, the lighter."""
    keys = np.where(picks.used, PATHS * (PHASES * picks.ray_keys + picks.pick_phase) + paths, -1)
    order = np.lexsort((-picks.pick_weight, picks.pick_time, keys))
    return _mask(picks, order[1:][np.diff(keys[order]) == 0])


def _without_duplicates(picks: Picks, paths: Array) -> Picks:
    return picks.set_aside(_later(picks, paths), REPEAT)


def _with_certain_paths(picks: Picks, named: Array) -> Picks:
    """A plain P that follows a Pg or a Pn is no first arrival, and its path is unknown."""
    picks = picks.set_aside(_later(picks, FIRST_ARRIVAL) & (named == FIRST_ARRIVAL), REPEAT)
    paths = certain_paths(picks)
    return picks.changed(pick_path=paths) if paths.any() else picks


def _without_s_before_p(picks: Picks) -> Picks:
    """Both go, since either may be the wrong one."""
    p_picks, s_picks = picks.pairs()
    swapped = picks.pick_time[s_picks] < picks.pick_time[p_picks]
    in_swapped_pair = _mask(picks, np.concatenate([p_picks[swapped], s_picks[swapped]]))
    negative_lag = (picks.pick_phase == LAG) & (picks.pick_time < 0)
    return picks.set_aside(in_swapped_pair | negative_lag, "impossible, since S is before P")


def _with_lags(picks: Picks, untimed: Array) -> Picks:
    """Where a station's clock is not trusted, its P and S become one S−P reading."""
    p_picks, s_picks = picks.pairs()
    wanted = untimed[p_picks] | untimed[s_picks]
    p_picks = p_picks[wanted]
    s_picks = s_picks[wanted]
    time = picks.pick_time.copy()
    time[s_picks] -= time[p_picks]
    phase = picks.pick_phase.copy()
    phase[s_picks] = LAG
    picks = replace(picks, pick_time=time, pick_phase=phase)
    picks = picks.set_aside(_mask(picks, p_picks), "counted in its station's S−P")
    picks = picks.set_aside(untimed & picks.timed, "of quality 9, with no partner for an S−P")
    return _without_duplicates(picks, picks.paths)


def _without_impossible_speeds(picks: Picks) -> Picks:
    """Only the picks of events with a given origin can be judged."""
    traveltime = _counted_from(picks, picks.event_time)
    depth = np.nan_to_num(picks.event_depth[picks.pick_event])
    path = np.hypot(picks.bearings.distance, depth)
    earliest = (path - ORIGIN_PLACE_ERROR) / FASTEST[picks.pick_phase]
    picks = picks.set_aside(
        earliest > traveltime + ORIGIN_TIME_ERROR,
        f"impossible, since faster than {FASTEST_P:g} km/s for P or {FASTEST_S:g} for S "
        "from the given origin",
    )
    return picks.set_aside(
        traveltime > SLOWEST_MARGIN + path / SLOWEST,
        f"impossible, since slower than {SLOWEST:g} km/s from the given origin",
    )


def _counted_from(picks: Picks, event_time: Array) -> Array:
    return picks.pick_time - np.where(picks.timed, event_time[picks.pick_event], 0)


def _relative_to_events(picks: Picks) -> Picks:
    """Where an event has no origin time, that of its middle pick stands in."""
    middle = _median_picks(picks, picks.used & picks.timed, by=picks.pick_time)
    stands_in = np.isnan(picks.event_time) & picks.timed[middle]
    reference = np.where(stands_in, picks.pick_time[middle], picks.event_time)
    return replace(picks, event_time=reference, pick_time=_counted_from(picks, reference))


def _without_distant(picks: Picks, max_distance: float) -> Picks:
    """Where an event has no epicentre, its station of middling latitude stands in.

    Two stations within reach of an event may be twice as far from each other.
    """
    middle = _median_picks(picks, picks.used, by=picks.station_latitude[picks.pick_station])
    distance = picks.placed_at(middle).bearings.distance
    has_epicentre = np.isfinite(picks.event_latitude + picks.event_longitude)
    reach = np.where(has_epicentre, max_distance, 2 * max_distance)
    return picks.set_aside(distance > reach[picks.pick_event], too_far(max_distance))


def _median_picks(picks: Picks, among: Array, by: Array) -> Array:
    """The number of one pick of each event."""
    order = np.lexsort((by, ~among, picks.pick_event))
    return picks.nth_of_each_event(order, picks.per_event(among) // 2)
