"""Station corrections: a P and an S delay for each station, their datum, and their prior.

The prior is Gaussian. It is held as (stations, 2, 2): the matrix Λ with which each station adds
cᵀ·Λ·c to the sum of squares. A correction that has no pick has zeros there, and is not fitted.
"""

from dataclasses import dataclass

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.data.picks.observations import P, Picks, S
from gpuinv.data.picks.reference.relocation import HELD_IN_PLACE_AND_TIME
from gpuinv.errors import examples
from gpuinv.problems.estimate import Description

# The prior pulls a correction to zero as hard as so many picks would: at first, and at the least.
FIRST_PRIOR, WEAKEST_PRIOR = 0.1, 1e-4
# The same for a station's only pick of a phase, of which it then absorbs at most half.
LONE_PICK_PRIOR = 1.0
# One made-up station, whose P and S delays have these variances in units of a pick's, keeps a few
# real ones from proving that there are no delays.
MADE_UP_VARIANCES = np.array([1.0, 3.0])
MOST_CORRELATION = 0.95
# A correction from fewer picks than this says little.
LEAST_PICKS = 3
# In s: the S delay of a deep basin.
LARGEST_OF_GROUND = 3.0


def pick_counts(picks: Picks) -> Array:
    """(stations, 2). An S−P reading counts for S."""
    counts = np.zeros(picks.station_delay.shape, int)
    np.add.at(counts, (picks.pick_station[picks.used], picks.pick_phase[picks.used].clip(P, S)), 1)
    return counts


def in_datum(picks: Picks) -> Array:
    """The corrections whose mean is zero. A delay common to all would only move the origins."""
    averaged = np.zeros(picks.station_delay.shape, bool)
    timed = picks.used & picks.timed
    if not timed.any() or (picks.held[picks.pick_event[timed]] == HELD_IN_PLACE_AND_TIME).any():
        return averaged
    phase = picks.pick_phase[timed].min()
    averaged[picks.pick_station[picks.used_of(phase)], phase] = True
    return averaged


def datum_of(picks: Picks) -> str:
    for phase, averaged in zip("PS", in_datum(picks).T):
        if averaged.any():
            return f"the mean {phase} correction is zero"
    if (picks.used & picks.timed).any():
        return "they count from the shots' origin times"
    return "only S−P is corrected"


def on_datum(picks: Picks, parameters: int) -> Picks:
    """With the corrections shifted to their datum, and counted among the unknowns.

    Where picks are few their prior holds them, so they count for at most half of the degrees of
    freedom that the model's `parameters` leave.
    """
    fitted = pick_counts(picks) > 0
    averaged = in_datum(picks)
    shift = picks.station_delay[averaged].mean() if averaged.any() else 0
    spare = max(picks.freedom + picks.corrections_fitted - parameters, 0)
    return picks.changed(
        station_delay=picks.station_delay - shift * fitted,
        corrections_fitted=min(int(fitted.sum()) - int(averaged.any()), spare // 2),
    )


def first_prior(picks: Picks) -> Array:
    return _prior(pick_counts(picks), np.eye(2) / FIRST_PRIOR)


def learnt_prior(picks: Picks, uncertainty: Array, variance: float) -> Array:
    """The prior that makes the present corrections likeliest: a step of expectation-maximisation.

    `uncertainty` is their covariance at each station, and `variance` is that of a pick. Slow
    ground delays both waves, so the correlation of P and S is learnt too.
    """
    counts, delays = pick_counts(picks), picks.station_delay
    moments = (delays[:, :, None] * delays[:, None] + uncertainty) / variance
    known = counts >= np.minimum(LEAST_PICKS, np.maximum(counts.max(axis=0), 1))
    squares = (moments.diagonal(axis1=1, axis2=2) * known).sum(axis=0) + MADE_UP_VARIANCES
    deviations = np.sqrt(np.minimum(squares / known.sum(axis=0).clip(1), 1 / WEAKEST_PRIOR))
    of_both = moments[known.all(axis=1)].sum(axis=0) + np.diag(MADE_UP_VARIANCES)
    correlation = np.clip(of_both[P, S] / np.sqrt(of_both.diagonal().prod()), 0, MOST_CORRELATION)
    return _prior(counts, np.outer(deviations, deviations) * [[1, correlation], [correlation, 1]])


def _prior(counts: Array, covariance: Array) -> Array:
    """From the covariance of a station's two delays, over the variance of a pick."""
    alone = np.where(counts == 1, LONE_PICK_PRIOR, 0).clip(1 / covariance.diagonal()) * (counts > 0)
    has_both = counts.min(axis=1) > 1
    return np.where(has_both[:, None, None], np.linalg.inv(covariance), alone[:, None] * np.eye(2))


def pulls_of(prior: Array, delays: Array) -> Array:
    """Λ·c, for corrections that are flattened along the last axis."""
    by_station = delays.reshape(*delays.shape[:-1], -1, 1, 2)
    return (prior * by_station).sum(axis=-1).reshape(delays.shape)


@dataclass(frozen=True)
class Correction:
    p: float
    s: float
    p_picks: int
    s_picks: int
    # One deviation, with the trade-off against the model and the hypocentres; NaN if not fitted.
    p_error: float = np.nan
    s_error: float = np.nan


@dataclass(frozen=True)
class Corrections:
    reference: str
    stations: dict[str, Correction]


@dataclass(frozen=True)
class CorrectionDetails:
    station_corrections: Corrections


def describe_corrections(picks: Picks, errors: Array) -> Description:
    counts = pick_counts(picks)
    errors = np.where(counts > 0, errors, np.nan)
    stations = {
        str(name): Correction(*delays, *count, *error)
        for name, delays, count, error in zip(
            picks.station_name, picks.station_delay, counts, errors
        )
        if count.any()
    }
    fact = f"{(counts > 0).sum()} fitted, up to {np.abs(picks.station_delay).max():.2f} s"
    if np.isfinite(errors).any():
        fact += f", with a median error of {np.nanmedian(errors):.2g} s"
    description = Description(
        details=[CorrectionDetails(Corrections(datum_of(picks), stations))],
        arrays={"station_delay": picks.station_delay, "station_delay_error": errors},
        facts={"corrections": f"{fact}; {datum_of(picks)}"},
    )
    large = np.abs(picks.station_delay).max(axis=1) > LARGEST_OF_GROUND
    if large.any():
        description.warn(
            "large-corrections",
            f"some corrections pass {LARGEST_OF_GROUND:g} s, more than ground can cause "
            f"({examples(picks.station_name[large])}), so do not trust the model. Check those "
            "stations' clocks and places.",
        )
    thin = ((counts > 0) & (counts < LEAST_PICKS)).any(axis=1)
    if thin.any():
        description.warn(
            "uncertain-corrections",
            "some corrections rest on one or two picks, and are drawn towards zero "
            f"({examples(picks.station_name[thin])}).",
        )
    return description
