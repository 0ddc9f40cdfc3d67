"""The default prior on a crust, its Moho and the mantle. Lengths are in km, and Vs in km/s.

`scripts/trial crust_prior` fits the tables to half of CRUST1.0 and LITHO1.0.
"""

from dataclasses import dataclass

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.posterior.vs_priors import VsPrior

Table = tuple[tuple[float, ...], ...]

FASTEST_CRUST = 4.5
# From mud to the bottom of the mantle.
ANY_VS = (0.1, 8.0)
# The logit of Vs / FASTEST_CRUST is logistic, in sediment and in the basement. The sediment's table
# has its probability, centre and scale at these depths. The basement's has its centre and scale at
# these shares of the Moho's depth.
SEDIMENT_DEPTHS, CRUST_SHARES = (0.1, 0.7, 2.0, 5.0, 12.0), (0.15, 0.5, 0.85)
ON_LAND = (
    (
        (0.69, 0.49, 0.23, 0.06, 0.01),
        (-1.09, -0.6, -0.02, 0.38, 0.38),
        (0.43, 0.52, 0.42, 0.45, 0.45),
    ),
    ((1.33, 1.56, 2.06), (0.24, 0.25, 0.28)),
)
UNDER_SEA = (
    (
        (0.69, 0.25, 0.1, 0.03, 0.01),
        (-2.18, -1.77, -0.6, -0.18, -0.18),
        (0.46, 0.43, 0.5, 0.43, 0.43),
    ),
    ((1.14, 2.12, 2.19), (0.37, 0.27, 0.23)),
)
# A layer is new rock, drawn from those tables, with these probabilities: under a layer slower than
# this Vs, and under any other. A fall by more than SLIGHT_FALL then has its density multiplied by
# FALL_WEIGHT.
NEW_ROCK, SLOWEST_BASEMENT, SLIGHT_FALL, FALL_WEIGHT = (0.7, 0.3), 3.1, 0.03, 0.2
# Other layers continue the one above along the basement's gradient. The logit's departure from the
# basement's centre fades over this length, and takes a Laplace step with this mean size.
FADING_LENGTH, USUAL_STEP = 30.0, 0.22
# A layer in the mantle keeps a latent crustal ln Vs, which is uniform over this range.
LATENT_LOG_VS = (float(np.log(3.6)), float(np.log(4.35)))
LATENT_LOG_DENSITY = -float(np.log(np.ptp(LATENT_LOG_VS)))

# Between these depths, where the data resolve most, interfaces are this many times as frequent.
DENSE_DEPTHS, DENSE_FACTOR = (4.0, 800.0), 3.0

# On land ln Moho is logistic. The fit gives 42 km and 0.10; thinner crusts are studied more often.
MOHO_ON_LAND = (36.0, 0.22)
# The Moho's width is uniform up to the first, and up to the second share of its depth.
WIDEST_MOHO, WIDEST_MOHO_SHARE = 10.0, 0.3
LEAST_MOHO_CONTRAST = 0.15

# A mantle layer's Vs is the first plus the second times the logit of its share.
MANTLE_CENTRE, MANTLE_SCALE = 4.48, 0.1
MANTLE_VS = (3.8, 5.1)
# Below the Moho, Vs is a mixture of logistics: the weight, centre and scale of each. The first is
# near the fit, 4.61 and 0.07. The second stands for rifts and arcs, which both models smooth away.
TOP_OF_MANTLE = ((0.82, 4.64, 0.1), (0.18, 4.12, 0.11))
# Where the mantle's top is slower than the first, Vs rises by no more than the second within the
# third below the Moho. Such a rise would be the Moho itself, under a fast lower crust.
SLOW_MANTLE, SLOW_MANTLE_RISE, SLOW_MANTLE_DEPTH = 4.35, 0.2, 35.0
# Each deeper layer keeps this share of the last one's departure from this Vs, and takes a logistic
# step with this scale.
MANTLE_MEMORY, MANTLE_MEAN, MANTLE_STEP = 0.8, 4.45, 0.1
# At these depths of a layer's top, the transition zone and the lower mantle add these km/s.
DEEP_TOPS, DEEP_RISES = (150.0, 400.0, 700.0, 2000.0), (0.0, 0.6, 1.6, 2.4)


@dataclass(frozen=True)
class CrustalVs(VsPrior, stored_as="crust_vs"):
    """The crust is anything from mud to rock at the top, and crystalline rock below."""

    sediment: Table = ON_LAND[0]
    basement: Table = ON_LAND[1]
    # They hold in the mantle too.
    bounds: tuple[float, float] = ANY_VS

    contrast = 0.1
    number = 2

    def __post_init__(self) -> None:
        shapes = np.shape(self.sediment), np.shape(self.basement)
        if shapes != ((3, len(SEDIMENT_DEPTHS)), (2, len(CRUST_SHARES))):
            raise ValueError("the crust's tables do not match their depths")

    @property
    def log_bounds(self) -> Array:
        return np.log(self.bounds)

    @property
    def constants(self) -> list[float]:
        return [*np.ravel(self.sediment), *np.ravel(self.basement)]

    def draw(self, random: np.random.Generator, depths: Array) -> Array:
        """The last of `depths` is the Moho's, here and in `log_density`."""
        weights, centres, scales = self._mixture(depths)
        logits = np.empty(centres.shape[1:])
        bound: Array = np.full(len(depths), -np.inf)
        for layer in range(logits.shape[1]):
            # New rock is drawn again until it passes the test of a fall.
            waiting: Array = np.arange(len(depths))
            while len(waiting):
                kind = (random.random(len(waiting)) > weights[0, waiting, layer]).astype(int)
                new = random.logistic(centres[kind, waiting, layer], scales[kind, waiting, layer])
                logits[waiting, layer] = new
                waiting = waiting[(new < bound[waiting]) & (random.random(len(new)) > FALL_WEIGHT)]
            if layer:
                chance, expected = _continued(logits, centres[1], depths, layer - 1, layer)
                continues = random.random(len(depths)) > chance
                logits[continues, layer] = random.laplace(expected, USUAL_STEP)[continues]
            bound = _bound_of_fall(logits[:, layer])
        return np.log(FASTEST_CRUST * _logistic(logits))

    def log_density(self, log_vs: Array, depths: Array) -> Array:
        weights, centres, scales = self._mixture(depths)
        shares, (low, high) = np.exp(log_vs) / FASTEST_CRUST, self.log_bounds
        inside = (shares < 1) & (log_vs >= low) & (log_vs <= high)
        shares[~inside] = 0.5
        logits = logit(shares)
        density = (weights * _logistic_density(logits, centres, scales)).sum(axis=0)

        above, lower = np.arange(logits.shape[1] - 1), np.arange(1, logits.shape[1])
        own, bound = logits[:, lower], _bound_of_fall(logits[:, above])
        below_bound = _logistic((bound - centres[:, :, lower]) / scales[:, :, lower])
        falling = (weights[:, :, lower] * below_bound).sum(axis=0)
        chance, expected = _continued(logits, centres[1], depths, above, lower)
        density[:, 1:] *= chance * np.where(own < bound, FALL_WEIGHT, 1)
        density[:, 1:] /= 1 - (1 - FALL_WEIGHT) * falling
        density[:, 1:] += (
            (1 - chance) * np.exp(-np.abs(own - expected) / USUAL_STEP) / (2 * USUAL_STEP)
        )
        return np.where(inside, np.log(density / (1 - shares) + np.finfo(float).tiny), -np.inf)

    def _mixture(self, depths: Array) -> Array:
        """Returns the weights, centres and scales, each (sediment and basement, models, layers)."""
        middles, moho = depths[:, :-1], depths[:, -1:]
        sediment = [np.interp(middles, SEDIMENT_DEPTHS, row) for row in self.sediment]
        basement = [np.interp(middles / moho, CRUST_SHARES, row) for row in self.basement]
        return np.stack([sediment, [1 - sediment[0], *basement]], axis=1)


def _bound_of_fall(above: Array) -> Array:
    return logit((1 - SLIGHT_FALL) * _logistic(above))


def _continued(
    logits: Array, centres: Array, depths: Array, above: Array | int, lower: Array | int
) -> tuple[Array, Array]:
    """Returns the probability that the `lower` layers are new rock, and their logit if not."""
    memory = np.exp((depths[:, above] - depths[:, lower]).clip(max=0) / FADING_LENGTH)
    is_sediment = FASTEST_CRUST * _logistic(logits[:, above]) < SLOWEST_BASEMENT
    expected = centres[:, lower] + memory * (logits[:, above] - centres[:, above])
    return np.where(is_sediment, *NEW_ROCK), expected


def interface_scale(log_depths: Array) -> Array:
    """Returns a scale of ln depth on which the interfaces are uniform."""
    return log_depths + (DENSE_FACTOR - 1) * np.clip(log_depths, *np.log(DENSE_DEPTHS))


def draw_log_moho(
    random: np.random.Generator, span: Array, law: tuple[float, float], count: int
) -> Array:
    """Draws ln Moho within `span`, from the logistic with this median in km and this scale."""
    centre, scale = np.log(law[0]), law[1]
    low, high = _logistic((span - centre) / scale)
    return centre + scale * logit(random.uniform(low, high, count))


def moho_log_density(log_moho: Array, law: tuple[float, float]) -> Array:
    return np.log(_logistic_density(log_moho, np.log(law[0]), law[1]))


def moho_width(moho: Array, shares: Array, bottom: float) -> Array:
    return shares * np.minimum(2 * (bottom - moho), WIDEST_MOHO_SHARE * moho).clip(0, WIDEST_MOHO)


def draw_mantle_shares(random: np.random.Generator, first: Array, layers: int) -> Array:
    """Returns (states, layers). Above the `first` layer of the mantle, the shares are uniform."""
    shares = random.random((len(first), layers))
    weights, centres, scales = np.transpose(TOP_OF_MANTLE)
    kind = random.choice(len(weights), len(first), p=weights)
    vs = top = random.logistic(centres[kind], scales[kind])
    for layer in range(layers):
        vs = np.where(first < layer, random.logistic(_next_mantle(vs), MANTLE_STEP), top)
        shares[first <= layer, layer] = _logistic((vs - MANTLE_CENTRE) / MANTLE_SCALE)[
            first <= layer
        ]
    return shares


def mantle_log_density(shares: Array, first: Array) -> Array:
    """Returns (states, layers): the ln density of each of those shares, given the one above."""
    below, vs = (
        np.arange(shares.shape[1]) - first[:, None],
        MANTLE_CENTRE + MANTLE_SCALE * logit(shares),
    )
    of_top = sum(weight * _logistic_density(vs, *law) for weight, *law in TOP_OF_MANTLE)
    of_deeper = _logistic_density(vs, _next_mantle(np.roll(vs, 1, axis=1)), MANTLE_STEP)
    found = np.log(
        np.where(below, of_deeper, of_top) / _logistic_density(vs, MANTLE_CENTRE, MANTLE_SCALE)
    )
    found[(vs < MANTLE_VS[0]) | (vs > MANTLE_VS[1])] = -np.inf
    return np.where(below < 0, 0, found)


def _next_mantle(vs: Array) -> Array:
    return MANTLE_MEAN + MANTLE_MEMORY * (vs - MANTLE_MEAN)


def mantle_velocity(shares: Array, log_tops: Array) -> Array:
    """Returns the Vs of mantle layers, from their shares and ln of their tops."""
    return MANTLE_CENTRE + MANTLE_SCALE * logit(shares) + deep_rise(log_tops)


def deep_rise(log_tops: Array) -> Array:
    """Returns the km/s that depth adds to mantle layers, from ln of their tops."""
    return np.interp(np.exp(log_tops), DEEP_TOPS, DEEP_RISES)


def logit(shares: Array) -> Array:
    """Returns ln(share / (1 − share)), kept finite at 0 and 1."""
    return np.log((shares + 1e-9) / (1 - shares + 1e-9))


def _logistic(logits: Array) -> Array:
    return (1 + np.tanh(logits / 2)) / 2


def _logistic_density(values: Array, centre: Array | float, scale: Array | float) -> Array:
    tail = np.exp(-np.abs(values - centre) / scale)
    return tail / (scale * (1 + tail) ** 2)
