"""How widely the picks scatter, and hypocentres that outliers cannot drag."""

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.compute.device import Device
from gpuinv.data.picks.hypocentres import Location
from gpuinv.data.picks.linearised import Linearised
from gpuinv.data.picks.observations import P

# Of Gaussian residuals, the deviation over the median size.
DEVIATION_PER_MEDIAN = 1.48
# In s: no pick is judged more finely.
LEAST_SCATTER = 0.01
# A scatter from ν degrees of freedom is widened by 1 + this/ν, as Student's t is at its tails.
FEW_DEGREES = 8
# Weights of 1/|r| beyond this many deviations make least squares a median.
MEDIAN_BEYOND = 0.5
# P and S are weighed apart if each has so many degrees of freedom, and their variances differ by so
# many standard errors. One is then weighed down by at most this factor.
LEAST_FREEDOM, SIGNIFICANT, MOST_IMBALANCE = 20, 3.0, 16.0


def pick_deviations(location: Location, given_weights: Array) -> Array:
    """Each pick's deviation in s, from the median miss of its wave, and at least what it states."""
    picks = location.picks
    root_weight = np.sqrt(np.where(picks.used, given_weights / given_weights[picks.used].mean(), 1))
    miss = np.abs(location.predictions.residual) * root_weight
    # A median fit passes through as many picks as it has unknowns. Those show no scatter.
    freedom = max(picks.freedom, 1)
    passed_through = 1 - freedom / picks.used.sum()
    deviations = np.ones(len(miss))
    for of_wave in (picks.used_of(P), picks.used & (picks.pick_phase != P)):
        if of_wave.any():
            typical = DEVIATION_PER_MEDIAN * np.quantile(miss[of_wave], (1 + passed_through) / 2)
            deviations[of_wave] = max(typical * (1 + FEW_DEGREES / freedom), LEAST_SCATTER)
    deviations /= root_weight
    return deviations if picks.pick_error is None else np.fmax(deviations, picks.pick_error)


def misses(location: Location, given_weights: Array) -> Array:
    """Each residual's size in deviations; 0 for a pick that is not used."""
    residuals = np.nan_to_num(np.abs(location.predictions.residual))
    return residuals / pick_deviations(location, given_weights)


def median_fit(
    location: Location, device: Device | None, given_weights: Array, turns: int
) -> Location:
    for _ in range(turns):
        share = MEDIAN_BEYOND / np.maximum(misses(location, given_weights), MEDIAN_BEYOND)
        location = location.refitted(device, pick_weight=given_weights * share)
    return location


def wave_balance(location: Location, given_weights: Array, share: Array) -> Array:
    """A factor for each pick's weight, which is below 1 for the wave that scatters more.

    `share` is the part of its weight that each pick keeps as an outlier.
    """
    picks, pick = location.picks, location.network.readings.pick
    is_s, weight = picks.pick_phase[pick] != P, (given_weights * share)[pick]
    freedom = np.bincount(is_s, share[pick] * (1 - Linearised(location).leverage), 2)
    if freedom.min() < LEAST_FREEDOM:
        return np.ones(len(share))
    variances = np.bincount(is_s, weight * location.predictions.residual[pick] ** 2) / freedom
    stated = np.zeros(len(pick)) if picks.pick_error is None else picks.pick_error[pick]
    least = np.bincount(is_s, weight * np.fmax(stated, LEAST_SCATTER) ** 2) / np.bincount(is_s)
    variances = np.maximum(variances, least)
    if abs(np.log(variances[1] / variances[0])) < SIGNIFICANT * np.sqrt((2 / freedom).sum()):
        return np.ones(len(share))
    factors = np.maximum(variances.min() / variances, 1 / MOST_IMBALANCE)
    return factors[(picks.pick_phase != P).astype(int)]


def stated_variances(location: Location) -> Array:
    """For each event, the variance that its picks state for one of mean weight; 0 if none does."""
    picks, (pick, rank, _) = location.picks, location.network.readings
    if picks.pick_error is None:
        return np.zeros(len(location.hypocentres))
    stated = picks.pick_error[pick] ** 2 * picks.pick_weight[pick] / picks.pick_weight[pick].mean()
    return np.bincount(rank, np.nan_to_num(stated)) / np.bincount(rank, np.isfinite(stated)).clip(1)
