"""Picks of a known model, from the real events at the real stations."""

from dataclasses import replace

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.data.picks.hypocentres import Location
from gpuinv.data.picks.observations import LAG, P, Picks
from gpuinv.data.picks.ray_layers import RayLayers
from gpuinv.errors import InputError
from gpuinv.problems.target import Experiment

# Keeps the noise of an unused pick finite.
LEAST_WEIGHT = 1e-30


def synthetic_picks(
    location: Location,
    layers: RayLayers,
    experiment: Experiment,
    random: np.random.Generator,
    without_delays: bool,
) -> Picks:
    """The hypocentres and the size of the noise are those of `location`.

    `without_delays` takes the stations' delays out, for a run that will fit them again.
    """
    picks = location.picks
    times = _times_in(location, layers, experiment.truth)
    if experiment.two_block:
        times = _times_in_two_blocks(location, layers, experiment.truth, experiment.two_block)
    if without_delays:
        times -= picks.phase_delays[picks.pick_station, picks.pick_phase.clip(P, LAG)]
        picks = replace(picks, station_delay=np.zeros_like(picks.station_delay))

    freedom = picks.freedom - len(layers.lattice.free)
    return with_noise(picks, times, location.rms * experiment.noise, freedom, random)


def with_noise(
    picks: Picks, times: Array, rms: float, freedom: float, random: np.random.Generator
) -> Picks:
    """Enough to leave this rms after a fit with so many degrees of freedom."""
    used = picks.used
    deviation = rms * (used.sum() / freedom) ** 0.5
    by_weight = np.sqrt(picks.pick_weight[used].mean() / picks.pick_weight.clip(LEAST_WEIGHT))
    noise = deviation * random.standard_normal(len(times)) * by_weight
    # Their errors are those just drawn, whatever the real picks state.
    return picks.changed(pick_time=np.where(used, times + noise, picks.pick_time), pick_error=None)


def _times_in(location: Location, layers: RayLayers, values: Array) -> Array:
    if not layers.valid(values[None])[0]:
        raise InputError(
            "the true model's layers do not stack, or break a bound. Give another --truth."
        )
    return replace(location, earth=layers.earths(values[None])).predicted_times


def _times_in_two_blocks(
    location: Location, layers: RayLayers, truth: Array, two_block: tuple[float, ...]
) -> Array:
    """A ray sees the first, second or third Moho as none, one or both of its ends lie right."""
    picks = location.picks
    boundary = two_block[:3]
    mohos = two_block[3:]
    event_right = _right_of(boundary, *location.places)
    station_right = _right_of(boundary, picks.station_latitude, picks.station_longitude)
    ends_right = event_right[picks.pick_event] + station_right[picks.pick_station]
    is_moho = np.array(layers.lattice.names) == "moho"
    times = [_times_in(location, layers, np.where(is_moho, moho, truth)) for moho in mohos]
    return np.choose(ends_right, times)


def _right_of(boundary: tuple[float, ...], latitude: Array, longitude: Array) -> Array:
    """1 to the right of a straight line, looking along its strike; else 0."""
    line_latitude, line_longitude, strike = boundary
    degrees_east = (longitude - line_longitude + 180) % 360 - 180
    east = degrees_east * np.cos(np.radians(line_latitude))
    north = latitude - line_latitude
    return (east * np.cos(np.radians(strike)) > north * np.sin(np.radians(strike))).astype(int)
