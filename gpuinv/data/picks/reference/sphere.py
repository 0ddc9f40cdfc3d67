"""First arrivals in a sphere of homogeneous shells, where rays are straight between interfaces.

A ray of parameter p passes the centre at a distance p·v. From radius r down to that point it turns
through acos(p·v/r) and takes √(r² − (p·v)²)/v. T = p·Δ + τ(p) is stationary in p, so a rough p
will do.
"""

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.data.picks.reference.paths import Window
from gpuinv.earth.sphere import EARTH_RADIUS

BISECTIONS = 20
# The upper shells change a turning ray's p very little, so it settles at once.
TURNING_ITERATIONS = 3


def first_arrival_times(
    tops: Array,
    speed: Array,
    distance: Array,
    depth: Array,
    receiver: Array,
    window: Window | None = None,
) -> Array:
    """`tops` and `speed` are of one model. `distance` is in km at sea level."""
    outer = EARTH_RADIUS - np.append(-np.inf, tops[1:])[:, None]
    inner = EARTH_RADIUS - np.append(tops[1:], EARTH_RADIUS)[:, None]
    speed = speed[:, None]
    angle = distance / EARTH_RADIUS
    deeper_end = np.maximum(depth, receiver)
    upper = np.clip(EARTH_RADIUS - np.minimum(depth, receiver), inner, outer)
    lower = np.clip(EARTH_RADIUS - deeper_end, inner, outer)
    own_shell = np.searchsorted(tops[1:], deeper_end)
    time = np.full(len(angle), np.inf)
    for shell in range(1, len(tops)):
        wanted = own_shell < shell
        if window:
            wanted &= (tops[shell] >= window.upper) & (tops[shell] < window.lower)
        above, grazing = slice(0, shell), outer[shell, 0] / speed[shell, 0]
        legs = [(end[above, wanted], inner[above], speed[above]) for end in (upper, lower)]
        time[wanted] = np.fmin(time[wanted], _turning(legs, grazing, angle[wanted]))

    # No other ray beats the chord at the highest speed above its deepest point.
    deepest = np.maximum(deeper_end, window.upper) if window else deeper_end
    last_shell = np.searchsorted(tops[1:], deepest)
    radius = EARTH_RADIUS - deepest
    may_lead = (
        2 * radius * np.sin(angle / 2) / np.maximum.accumulate(speed[:, 0])[last_shell] < time
    )
    for shell in np.unique(last_shell[may_lead]):
        crossed, here = slice(0, shell + 1), may_lead & (last_shell == shell)
        rays = np.flatnonzero(here & (deepest == deeper_end))
        ends = upper[crossed, rays], lower[crossed, rays]
        direct = _direct(speed[crossed], *ends, speed[shell, 0], radius[rays], angle[rays])
        time[rays] = np.fmin(time[rays], direct)
        if len(rays := np.flatnonzero(here & (deepest > deeper_end))):
            legs = [(end[crossed, rays], inner[crossed], speed[crossed]) for end in (upper, lower)]
            grazing = (inner[crossed] / speed[crossed]).min()
            time[rays] = np.fmin(time[rays], _reflected(legs, grazing, angle[rays]))
    return time


def _crossing(p: Array, start: Array, end: Array, speed: Array) -> tuple[Array, Array]:
    """The angle and τ from radius `start` down to `end`; NaN if the ray cannot get there."""
    crossed = start > end
    with np.errstate(invalid="ignore"):
        at_start, at_end = np.arccos(p * speed / start), np.arccos(p * speed / end)
    angle = np.where(crossed, at_start - at_end, 0)
    tau = np.where(crossed, p * (np.tan(at_start) - np.tan(at_end) - angle), 0)
    return angle.sum(axis=0), tau.sum(axis=0)


def _direct(
    speed: Array, upper: Array, lower: Array, own_speed: float, radius: Array, angle: Array
) -> Array:
    """By bisection in the take-off at the deeper end, from straight up to straight down."""
    low: Array = np.zeros(len(angle))
    high: Array = low + np.pi

    def followed(take_off: Array) -> tuple[Array, Array]:
        p = radius * np.sin(take_off) / own_speed
        dip = np.maximum(take_off - np.pi / 2, 0)
        turned, tau = _crossing(p, upper, lower, speed)
        return turned + 2 * dip, p * angle + tau + 2 * p * (np.tan(dip) - dip)

    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        short = followed(middle)[0] < angle
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    # Straight up, the sine must not vanish.
    return followed(np.maximum(low, np.pi / 2**BISECTIONS))[1]


def _turning(legs: list[tuple[Array, Array, Array]], grazing: float, angle: Array) -> Array:
    """Of the ray along a chord of the shell under the `legs`; NaN where there is none."""
    dip = np.zeros(len(angle))
    for _ in range(TURNING_ITERATIONS):
        p = grazing * np.cos(dip)
        turned, tau = np.sum([_crossing(p, *leg) for leg in legs], axis=0)
        time = p * angle + tau + 2 * p * (np.tan(dip) - dip)
        dip = np.maximum((angle - turned) / 2, 0)
    return np.where(angle >= turned, time, np.nan)


def _reflected(legs: list[tuple[Array, Array, Array]], grazing: float, angle: Array) -> Array:
    """Of the ray that comes back from under the `legs`, by bisection in its ray parameter."""
    low: Array = np.zeros(len(angle))
    high: Array = low + np.pi / 2
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        short = sum(_crossing(grazing * np.sin(middle), *leg)[0] for leg in legs) < angle
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    p = grazing * np.sin(low)
    return p * angle + sum(_crossing(p, *leg)[1] for leg in legs)
