"""A prior on Earths with any number of layers, whose interfaces are log-uniform in depth."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.quantities import ROCK_VS, Z760
from gpuinv.earth.anisotropy import anisotropic
from gpuinv.earth.batch import Earths
from gpuinv.earth.density import SEA_WATER, density_from, law_number
from gpuinv.earth.options import MOST_LAYERS
from gpuinv.earth.profiles import VELOCITY_MARGIN, depth_to
from gpuinv.posterior import crustal_prior
from gpuinv.posterior.bands import Bands
from gpuinv.posterior.prior import Prior, log_uniform
from gpuinv.posterior.states import LOG_SURFACE, LOG_UNUSED_TOP, LayerStates
from gpuinv.posterior.vs_priors import CONSTANTS, VsPrior

Span = tuple[float, float]
# In km/s: no saturated ground is slower.
SATURATED_VP = 1.55
# The weight of the whole site in a layer's Vp, for soil and sediment. Logs differ more than their
# layers do.
SITE_WEIGHT = 0.7
# Saturated soil's Vp runs from the first, in km/s, to that plus the second times its Vs.
WET_SOIL_VP = (1.5, 1.4)
# Above the Vp of water, dry ground has at most this Vp/Vs.
ROCK_VPVS = 2.2
CRUST_VPVS_RANGE, MANTLE_VPVS = (1.63, 1.95), 1.8
# A cold lid has a lower Vp/Vs than a hot asthenosphere. For each km/s by which a mantle layer's Vs
# exceeds the usual one, its Vp falls short of that ratio by this, as in LITHO1.0.
MANTLE_VP_LAG = 0.9
# Sediment's Vp is this times its Vs, plus some km/s: round the mudrock line (Castagna et al. 1985).
MUDROCK_SLOPE, MUDROCK_INTERCEPTS = 1.16, (0.9, 1.8)
# As in `layer_prior.h`.
MOST_MOHO_STEPS = 4


@dataclass(frozen=True, kw_only=True)
class FreeLayers(Prior, stored_as="free_layers"):
    """The prior of `LayerStates`. Depths are in km below the ground, and velocities in km/s.

    The water table or the Moho cuts the layer that it lies in, and is not counted as an interface.
    """

    layers: tuple[int, int]
    interfaces: Span
    velocities: VsPrior
    # Each layer's range. If None, the crust has one Vp/Vs, and sediment and mantle have their own.
    vpvs: Span | None = None
    water_table: Span | None = None
    moho: Span | None = None
    # Depths at which every model is cut, for Earth flattening.
    cuts: tuple[float, ...] = ()
    sea: float = 0.0
    density_law: str
    most_decrease: float
    mantle_vs: float
    # Where `vpvs` is None, the width of each layer's range about the crust's or the mantle's.
    vpvs_spread: float = 0.0
    # The range of each Vsh/Vsv, by its name.
    anisotropy: dict[str, Span] = field(default_factory=dict)
    # The mean number of interfaces for a unit of ln depth, which makes their number Poisson's. If
    # None, each number of layers is equally likely.
    interface_rate: float | None = None
    # Whether the layers' Vp/Vs is that of soil, which `_soil_vp` explains.
    soil: bool = False
    bands: Bands | None = None
    # The range of the depth at which Vs first reaches 760 m/s.
    z760: Span | None = None
    # The median in km and the scale of a logistic ln Moho. If None, the Moho is log-uniform.
    moho_law: Span | None = None
    # The Moho is a ramp, which is cut into this many equal steps. With one, it has no width.
    moho_steps: int = 1
    # The ramp ends above this depth.
    moho_bottom: float = np.inf
    # Whether the Moho must be where Vs first reaches `mantle_vs`, as a Ps−P delay takes it to be.
    moho_at_mantle_vs: bool = True

    def __post_init__(self) -> None:
        """Checks what the kernels rely on, since a run file may come from anywhere."""
        if not 1 <= self.layers[0] <= self.layers[1] <= MOST_LAYERS or len(self.cuts) > MOST_LAYERS:
            raise ValueError("the prior has no possible number of layers")
        if len(self.anisotropy) > 2:
            raise ValueError("only the crust and the mantle have a Vsh/Vsv")
        if self.soil and not self.vpvs:
            raise ValueError("soil has a range of Vp/Vs")
        if not 1 <= self.moho_steps <= MOST_MOHO_STEPS or (self.moho and self.bands):
            raise ValueError("the prior has no possible Moho")
        law_number(self.density_law)

    @property
    def boundary(self) -> Span | None:
        return self.moho or self.water_table

    @property
    def max_layers(self) -> int:
        """The number of rows in its Earths."""
        bands = len(self.bands.tops) - 1 if self.bands else 0
        boundary = self.moho_steps * bool(self.boundary)
        return self.layers[1] + boundary + len(self.cuts) + bool(self.sea) + bands

    @property
    def free_shares(self) -> int:
        """The number of a state's `further_shares`."""
        stretch = bool(self.bands and self.bands.stretch)
        return len(self.anisotropy) + stretch + 2 * (self.moho_steps > 1)

    @cached_property
    def count_probabilities(self) -> Array:
        """Those of each number of layers from the least to the most, before any bound."""
        interfaces = np.arange(self.layers[0] - 1, self.layers[1])
        weights = np.zeros(len(interfaces))
        if self.interface_rate:
            mean = self.interface_rate * np.ptp(self._interface_scale[1])
            weights = interfaces * np.log(mean) - [math.lgamma(each + 1) for each in interfaces]
        weights = np.exp(weights - weights.max())
        return weights / weights.sum()

    @cached_property
    def log_interfaces(self) -> Span:
        return math.log(self.interfaces[0]), math.log(self.interfaces[1])

    @cached_property
    def _interface_scale(self) -> tuple[Array, Array]:
        """Knots in ln depth, and their values on a scale on which the interfaces are uniform."""
        knots = np.sort([*self.log_interfaces, *np.log(crustal_prior.DENSE_DEPTHS)])
        knots = knots.clip(*self.log_interfaces)
        return knots, crustal_prior.interface_scale(knots) if self._is_dense else knots

    @property
    def _is_dense(self) -> bool:
        return bool(self.moho and self.interface_rate)

    @cached_property
    def _log_density_of_interfaces(self) -> Array:
        """An entry for each number of layers. Sorting n depths multiplies their density by n!."""
        each = np.log(np.arange(1, self.layers[1]) / np.ptp(self.log_interfaces))
        if self.interface_rate:
            each[:] = np.log(self.interface_rate)
        return np.concatenate([[-np.inf, 0], each.cumsum()])

    def draw_unbounded(self, random: np.random.Generator, count: int) -> Array:
        least, most = self.layers
        state = LayerStates(random.random((count, most + 1, 3 + max(self.free_shares, 1))))
        state.count[:] = random.integers(least, most + 1, count)
        if self.interface_rate:
            state.count[:] = least + random.choice(
                most + 1 - least, count, p=self.count_probabilities
            )
        state.log_boundary[:] = np.log(log_uniform(random, self.boundary or (1, 1), count))
        if self.moho and self.moho_law:
            span = np.log(self.moho)
            state.log_boundary[:] = crustal_prior.draw_log_moho(random, span, self.moho_law, count)
        knots, scale = self._interface_scale
        tops = random.uniform(scale[0], scale[-1], (count, most))
        tops = np.interp(tops, scale, knots) if self._is_dense else tops
        tops[:, 0] = LOG_SURFACE
        tops[np.arange(most) >= state.count[:, None]] = LOG_UNUSED_TOP
        state.log_top[:] = np.sort(tops)
        state.log_vs[:] = self.velocities.draw(random, self._prior_depths(state))
        if self.moho:
            latent = state.log_top > state.log_boundary[:, None]
            state.log_vs[latent] = random.uniform(*crustal_prior.LATENT_LOG_VS, latent.sum())
            state.mantle_share[:] = crustal_prior.draw_mantle_shares(random, state.cut_layer, most)
        return state.array

    def log_density(self, states: Array) -> Array:
        state = LayerStates(states)
        tops = state.log_top
        each = self.velocities.log_density(state.log_vs, self._prior_depths(state))
        if self.moho:
            each = self._with_mantle(state, each)
        shallowest, deepest = self.log_interfaces
        misplaced = (tops[:, 1:] < np.maximum(tops[:, :-1], shallowest)) | (tops[:, 1:] > deepest)
        each[:, 1:][misplaced] = -np.inf
        found = np.where(tops < LOG_UNUSED_TOP, each, 0).sum(axis=1)
        found += self._log_density_of_interfaces[state.count.astype(int)]
        if self.boundary:
            low, high = np.log(self.boundary)
            found[(state.log_boundary < low) | (state.log_boundary > high)] = -np.inf
        if self.most_decrease < np.inf:
            falls = -np.diff(self.earths(states).vs)
            found[(falls > self.most_decrease + VELOCITY_MARGIN).any(axis=1)] = -np.inf
        if self.z760:
            depth = depth_to(self.earths(states), ROCK_VS[Z760.name])
            found[~((depth >= self.z760[0]) & (depth <= self.z760[1]))] = -np.inf
        return found

    def _with_mantle(self, state: LayerStates, of_crust: Array) -> Array:
        """Returns each layer's ln density, from what it would be if all were crust."""
        below = np.arange(self.layers[1]) - state.cut_layer[:, None]
        low, high = crustal_prior.LATENT_LOG_VS
        is_latent = (state.log_vs >= low) & (state.log_vs <= high)
        each = np.where(is_latent, crustal_prior.LATENT_LOG_DENSITY, -np.inf)
        each = np.where(below > 0, each, of_crust)
        each += crustal_prior.mantle_log_density(state.mantle_share, state.cut_layer)
        low, high = np.log(crustal_prior.DENSE_DEPTHS)
        is_dense = self._is_dense & (state.log_top > low) & (state.log_top < high)
        each += is_dense * np.log(crustal_prior.DENSE_FACTOR)
        if self.moho_law:
            each[:, 0] += crustal_prior.moho_log_density(state.log_boundary, self.moho_law)

        crust = np.exp(state.log_vs)
        mantle = crustal_prior.mantle_velocity(state.mantle_share, state.log_top)
        slowest, fastest = np.exp(self.velocities.log_bounds)
        wrong = (below >= 0) & ((mantle < slowest) | (mantle > fastest))
        wrong |= (below == 0) & (mantle < crust + crustal_prior.LEAST_MOHO_CONTRAST)
        top = np.take_along_axis(mantle, state.cut_layer[:, None], axis=1)
        under_moho = np.exp(state.log_top) - np.exp(state.log_boundary)[:, None]
        is_near = (below > 0) & (under_moho < crustal_prior.SLOW_MANTLE_DEPTH)
        is_faster = mantle > top + crustal_prior.SLOW_MANTLE_RISE
        wrong |= (top < crustal_prior.SLOW_MANTLE) & is_near & is_faster
        if self.moho_at_mantle_vs:
            wrong |= (below <= 0) & (crust >= self.mantle_vs)
            wrong |= (below == 0) & (mantle < self.mantle_vs)
        return np.where(wrong, -np.inf, each)

    def moho_width(self, state: LayerStates) -> Array:
        shares = (
            state.further_shares[:, self.free_shares - 2] if self.moho_steps > 1 else np.zeros(1)
        )
        return crustal_prior.moho_width(np.exp(state.log_boundary), shares, self.moho_bottom)

    def table(self) -> Array:
        """Returns the fields of LayerPrior in `layer_prior.h`, then the cuts and the bands."""
        law, bands = self.velocities, self.bands.table() if self.bands else np.zeros((0, 5))
        boundary = [2 if self.moho else 1 if self.water_table else 0]
        constants = np.append(law.constants, np.zeros(CONSTANTS))[:CONSTANTS]
        return np.concatenate(
            [
                [*self.layers, *self.log_interfaces, self.interface_rate or 0],
                [*boundary, *np.log(self.boundary or (1, 1))],
                [law.number, *law.log_bounds, *constants, law.contrast, self.mantle_vs],
                [*(self.vpvs or (0, 0)), self.soil, self.sea, law_number(self.density_law)],
                [self.most_decrease, *(self.z760 or (0, 0)), self.vpvs_spread],
                [len(self.anisotropy), *np.resize([*self.anisotropy.values()], 4)],
                [np.log((self.moho_law or (1, 0))[0]), (self.moho_law or (1, 0))[1]],
                [self.moho_steps, self.moho_bottom, self.moho_at_mantle_vs],
                [self.bands.stretch if self.bands else 0, len(bands), len(self.cuts)],
                [*np.log(self.cuts), *bands.ravel()],
            ]
        )

    def earths(self, states: Array) -> Earths:
        """Returns the Earth of each state, with `max_layers` rows."""
        state = LayerStates(states)
        tops, rows = self._cut(state)
        log_top, log_vs, vpvs_share, mantle_share = np.moveaxis(rows[:, :, :4], 2, 0)
        below_boundary = tops >= state.log_boundary[:, None]
        depths = np.exp(tops)
        depths[:, 0] = 0
        vpvs: Array | Span | None = self.vpvs
        if self.bands:
            band = (tops[:, :, None] >= self._band_tops(state)[:, None]).sum(axis=2)
            log_vs = self.bands.offset[band] + self.bands.scale[band] * log_vs
            if self.bands.vpvs is not None:
                vpvs = np.moveaxis(self.bands.vpvs[band], -1, 0)
        vs = np.exp(log_vs)
        if self.moho:
            vs = np.where(below_boundary, crustal_prior.mantle_velocity(mantle_share, log_top), vs)
        vp = self._vp(vs, vpvs, vpvs_share, mantle_share, below_boundary, state)
        if self.moho_steps > 1:
            passed = (tops[:, :, None] >= self._boundary_tops(state)[:, None]).mean(axis=2)
            vp, vs = [vp, vs] + (passed - below_boundary) * self._across_moho(state)

        layers = np.zeros((len(states), self.max_layers, 4))
        ground = layers[:, bool(self.sea) :]
        ground[:, :-1, 0] = np.diff(depths)
        ground[:, :, 1:] = np.stack([vp, vs, density_from(vp, self.density_law, vs)], axis=-1)
        if self.sea:
            layers[:, 0] = self.sea, *SEA_WATER
        earths = Earths(layers, self.max_layers - self.layers[1] + state.count.astype(int))
        if self.anisotropy:
            return anisotropic(earths, self.ratios(states), self.mantle_vs)
        return earths

    def ratios(self, states: Array) -> Array:
        """Returns (states, ratios): each Vsh/Vsv, in the order of `anisotropy`."""
        low, high = np.reshape([*self.anisotropy.values()], (-1, 2)).T
        return low + (high - low) * LayerStates(states).further_shares[:, : len(low)]

    def _prior_depths(self, state: LayerStates) -> Array:
        """Returns the middle of each layer or else of its crustal part, and then the Moho."""
        if not self.moho:
            tops = np.exp(state.log_top)
            below = np.column_stack([state.log_top[:, 1:], np.full(len(tops), LOG_UNUSED_TOP)])
            # The half-space counts down to the deepest interface allowed, or to twice its top.
            last = np.maximum(2 * tops, self.interfaces[1])
            return (tops + np.where(below < LOG_UNUSED_TOP, np.exp(below), last)) / 2
        depths = np.exp(np.minimum(state.log_top, state.log_boundary[:, None]))
        moho = np.exp(state.log_boundary)
        return np.column_stack([(depths + np.column_stack([depths[:, 1:], moho])) / 2, moho])

    def _boundary_tops(self, state: LayerStates) -> Array:
        """Returns (states, steps): ln of the depth of the boundary, or of each step of its ramp."""
        if self.moho_steps == 1:
            return state.log_boundary[:, None][:, : bool(self.boundary)]
        places = (np.arange(self.moho_steps) + 0.5) / self.moho_steps - 0.5
        return np.log(
            np.exp(state.log_boundary)[:, None] + np.outer(self.moho_width(state), places)
        )

    def _across_moho(self, state: LayerStates) -> Array:
        """Returns (2, states, 1): the rises in Vp and in Vs from the crust to the mantle."""
        log_top, log_vs, share, mantle_share = state.layers[
            np.arange(len(state.array)), state.cut_layer, :4
        ].T
        vs = np.column_stack([np.exp(log_vs), crustal_prior.mantle_velocity(mantle_share, log_top)])
        vp = self._vp(
            vs, self.vpvs, share[:, None], mantle_share[:, None], np.array([False, True]), state
        )
        return np.diff([vp, vs])

    def _band_tops(self, state: LayerStates) -> Array:
        shares = state.further_shares[:, self.free_shares - 1]
        return self.bands.stretched(shares) if self.bands else np.zeros((len(shares), 0))

    def _cut(self, state: LayerStates) -> tuple[Array, Array]:
        """Returns ln of every top, boundary and cut in order, and the state's row for each."""
        each = np.arange(len(state.array))[:, None]
        boundary = self._boundary_tops(state).T
        cuts = np.tile(np.log(self.cuts), (len(each), 1))
        joined = np.column_stack([state.log_top, *boundary, *cuts.T, *self._band_tops(state).T])
        order = joined.argsort(axis=1, kind="stable")
        tops = joined[each, order]
        in_use = tops < LOG_UNUSED_TOP
        layer = ((order < self.layers[1]) & in_use).cumsum(axis=1) - 1
        # The unused rows repeat the half-space, with no thickness.
        tops = np.maximum.accumulate(np.where(in_use, tops, LOG_SURFACE), axis=1)
        return tops, state.layers[each, layer]

    def _vp(
        self,
        vs: Array,
        vpvs: Array | Span | None,
        shares: Array,
        mantle_shares: Array,
        below_boundary: Array,
        state: LayerStates,
    ) -> Array:
        if self.soil:
            return self._soil_vp(vs, shares, below_boundary, state)
        if vpvs is not None:
            vp = vs * _within(vpvs, shares)
            if self.water_table:
                return np.where(below_boundary, np.maximum(vp, SATURATED_VP), vp)
            return vp
        own = self.vpvs_spread * (shares - 0.5)
        rock = vs * (_within(CRUST_VPVS_RANGE, state.whole_vpvs_share[:, None]) + own)
        if self.moho_steps > 1:
            site = state.further_shares[:, self.free_shares - 1, None]
            shares = SITE_WEIGHT * site + (1 - SITE_WEIGHT) * shares
        sediment = MUDROCK_SLOPE * vs + _within(MUDROCK_INTERCEPTS, shares)
        mantle = below_boundary if self.moho else vs >= self.mantle_vs
        excess = crustal_prior.MANTLE_SCALE * crustal_prior.logit(mantle_shares) * bool(self.moho)
        of_mantle = (MANTLE_VPVS + own) * vs - MANTLE_VP_LAG * excess
        return np.where(mantle, of_mantle, np.maximum(rock, sediment))

    def modulus_ratio(self, shares: Array, site_share: Array) -> Array:
        """Returns Vs²/Vp² of dry layers, through which Vp acts on the waves."""
        assert self.vpvs
        if not self.soil:
            return _within(self.vpvs, shares) ** -2
        mixed = SITE_WEIGHT * site_share + (1 - SITE_WEIGHT) * shares
        return _within((self.vpvs[0] ** -2, self.vpvs[1] ** -2), mixed)

    def _soil_vp(self, vs: Array, shares: Array, wet: Array, state: LayerStates) -> Array:
        """Vs²/Vp² is nearly uniform above the water table, and below it Vp is at least water's."""
        dry = vs / np.sqrt(self.modulus_ratio(shares, state.whole_vpvs_share[:, None]))
        dry = np.minimum(dry, np.maximum(WET_SOIL_VP[0], ROCK_VPVS * vs))
        saturated = WET_SOIL_VP[0] + WET_SOIL_VP[1] * shares * vs
        # Soil with no water table lies under the sea.
        return np.where(wet | (not self.water_table), np.maximum(dry, saturated), dry)


def _within(span: Array | Span, shares: Array) -> Array:
    return span[0] + shares * (span[1] - span[0])
