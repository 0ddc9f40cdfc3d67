"""How much less the picks tell of a 1-D model than so many independent ones would.

The rays to a station cross the same ground, which is not 1-D, so their errors pull the model the
same way. So do the rays from one part of the region, and those to one part. The scatter of such
groups' pulls, beside the scatter that white noise gives, measures that (a cluster-robust score;
Liang & Zeger 1986, and in two ways Cameron, Gelbach & Miller 2011).
"""

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.data.picks.correction_solver import CorrectionSystem
from gpuinv.data.picks.joint_fit import JointFit

NOISE_DRAWS = 24
# The events and the stations are each halved so many times, into regions.
HALVINGS = 3
# A few regions scatter widely by chance, so that many of its deviations are taken off.
BY_CHANCE = 1.5
SEED = 0


def overdispersion(fit: JointFit) -> float:
    """At least 1: the factor by which the variance of a pick is to be raised."""
    from scipy.sparse import csr_array

    linearised, picks, free = fit.linearised, fit.picks, len(fit.widths)
    random, deviation = np.random.default_rng(SEED), np.sqrt(fit.pick_variance)
    noise = random.standard_normal((len(linearised.residual), NOISE_DRAWS))
    columns = np.column_stack([fit.by_parameters, linearised.residual / deviation, noise])
    if fit.priors.corrections is not None:
        # With the prior of independent picks, so that the factor does not feed on itself.
        system = CorrectionSystem(linearised, fit.priors.corrections / fit.priors.inflation)
        delays = linearised.by_corrections
        columns[:, free] += delays @ picks.station_delay.ravel() / deviation
        gradients = linearised.curvature(delays, columns[:, : free + 1])
        columns -= delays @ system.solve(
            np.hstack([gradients, system.noise_gradients(random, noise)])
        )
    slopes, errors = np.split(linearised.after_relocation(columns), [free], axis=1)
    slopes = slopes @ np.linalg.inv(np.linalg.cholesky(fit.variance * fit.precision())).T
    errors = errors - slopes @ (slopes.T @ errors)

    pick = fit.location.network.readings.pick
    station, readings = picks.pick_station[pick], np.arange(len(pick))

    def scatters(group: Array) -> Array:
        """Of the residuals, and then of each draw of noise."""
        pulls = (csr_array((error, (group, readings))) @ slopes for error in errors.T)
        return np.array([(each**2).sum() for each in pulls])

    def ratios(found: Array) -> Array:
        return found / (found[1:].mean() or np.inf)

    to = _regions(picks.station_latitude, picks.station_longitude, station)
    fro = _regions(picks.event_latitude, picks.event_longitude, picks.pick_event[pick])
    regional = ratios(scatters(to) + scatters(fro) - scatters(to * 2**HALVINGS + fro))
    beyond_chance = regional[0] - BY_CHANCE * regional[1:].std()
    return float(max(ratios(scatters(station))[0], beyond_chance, 1))


def _regions(latitude: Array, longitude: Array, of_reading: Array) -> Array:
    """The region of each reading's place. Each cut is across the longest side, at the median."""
    used, which = np.unique(of_reading, return_inverse=True)
    east = (longitude[used] - longitude[used[0]] + 180) % 360 - 180
    places = np.column_stack([east * np.cos(np.radians(latitude[used])), latitude[used]])
    region = np.zeros(len(used), int)
    for _ in range(HALVINGS):
        region *= 2
        for members in [np.flatnonzero(region == each) for each in np.unique(region)]:
            along = places[members, places[members].std(axis=0).argmax()]
            region[members] += along > np.median(along)
    return region[which]
