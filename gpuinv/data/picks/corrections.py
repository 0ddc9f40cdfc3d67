"""Station corrections: a P and an S delay for each station, by least squares under a weak prior."""

from dataclasses import dataclass, replace

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.data.picks.linearised import Linearised
from gpuinv.data.picks.observations import P, Picks, S
from gpuinv.data.picks.options import ROBUST
from gpuinv.data.picks.reference.relocation import HELD_IN_PLACE_AND_TIME
from gpuinv.errors import examples
from gpuinv.problems.estimate import Description

# The prior's deviation is this many times the spread of a phase's corrections.
PRIOR_BREADTH = 2.0
# A station's picks share the errors of a 1-D model, so they are worth at most this many independent
# ones. Without this, a large catalogue trades seconds of correction for an absurd top layer.
INDEPENDENT_PICKS = 100
# The prior pulls a correction to zero as hard as so many picks would: at first, and at the least
# and the most. A station with one pick gets the most, and so absorbs at most half of it.
FIRST_PRIOR, PRIOR_BOUNDS = 0.1, (1e-4, 1.0)
# A correction from fewer picks than this says little.
LEAST_PICKS = 3
# In s: the S delay of a deep basin.
LARGEST_OF_GROUND = 3.0


@dataclass(frozen=True)
class Solver:
    """Corrections are counted as (stations, 2) flattened."""

    # λ of each; 0 where there is no pick.
    prior: Array
    # M: the inverse of their curvature, within the datum.
    inverse: Array

    def __post_init__(self) -> None:
        if self.inverse.shape != (len(self.prior),) * 2:
            raise ValueError("the corrections' matrix has the wrong shape")

    @classmethod
    def at(cls, linearised: Linearised, prior: Array) -> "Solver":
        columns = linearised.by_corrections
        fitted = np.ix_(prior > 0, prior > 0)
        curvature = linearised.curvature(columns, columns) + np.diag(prior)
        inverse = np.zeros_like(curvature)
        inverse[fitted] = np.linalg.inv(curvature[fitted])
        datum = _in_datum(linearised.location.picks).ravel()
        if datum.any():
            along = inverse @ datum
            inverse -= np.outer(along, along) / (datum @ along)
        return cls(prior, inverse)

    def change(self, gradients: Array, delays: Array) -> Array:
        """From Σw·r of each correction, for one model or a row for each."""
        return (gradients - self.prior * delays.ravel()) @ self.inverse


def pick_counts(picks: Picks) -> Array:
    """(stations, 2). An S−P reading counts for S."""
    counts = np.zeros(picks.station_delay.shape, int)
    np.add.at(counts, (picks.pick_station[picks.used], picks.pick_phase[picks.used].clip(P, S)), 1)
    return counts


def _in_datum(picks: Picks) -> Array:
    """The corrections whose mean is zero. A delay common to all would only move the origins."""
    averaged = np.zeros(picks.station_delay.shape, bool)
    timed = picks.used & picks.timed
    if not timed.any() or (picks.held[picks.pick_event[timed]] == HELD_IN_PLACE_AND_TIME).any():
        return averaged
    phase = picks.pick_phase[timed].min()
    averaged[picks.pick_station[picks.used_of(phase)], phase] = True
    return averaged


def datum_of(picks: Picks) -> str:
    for phase, averaged in zip("PS", _in_datum(picks).T):
        if averaged.any():
            return f"the mean {phase} correction is zero"
    if (picks.used & picks.timed).any():
        return "they count from the shots' origin times"
    return "only S−P is corrected"


def on_datum(picks: Picks) -> Picks:
    """With the corrections shifted to their datum, and counted."""
    fitted = pick_counts(picks) > 0
    averaged = _in_datum(picks)
    shift = picks.station_delay[averaged].mean() if averaged.any() else 0
    return replace(
        picks,
        station_delay=picks.station_delay - shift * fitted,
        corrections_fitted=int(fitted.sum()) - int(averaged.any()),
    )


def prior_weights(picks: Picks, variance: float | None = None) -> Array:
    """From the corrections found so far and the variance of a pick, once there is one."""
    counts = pick_counts(picks)
    weights = np.full(counts.shape, FIRST_PRIOR)
    for phase in (P, S):
        known = picks.station_delay[counts[:, phase] >= LEAST_PICKS, phase]
        if variance is not None and len(known) > 1 and np.ptp(known):
            breadth = PRIOR_BREADTH**2 * known.var()
            weights[:, phase] = np.clip(variance / breadth, *PRIOR_BOUNDS)
    weights *= np.maximum(counts / INDEPENDENT_PICKS, 1)
    weights[counts == 1] = PRIOR_BOUNDS[1]
    return (weights * (counts > 0)).ravel()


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


def describe_corrections(picks: Picks, errors: Array, robust: str = ROBUST) -> Description:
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
            f"stations' clocks and places, and try {robust}.",
        )
    thin = ((counts > 0) & (counts < LEAST_PICKS)).any(axis=1)
    if thin.any():
        description.warn(
            "uncertain-corrections",
            "some corrections rest on one or two picks, and are drawn towards zero "
            f"({examples(picks.station_name[thin])}).",
        )
    return description
