"""A prior on Earths with any number of layers, whose interfaces are even in log depth."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.compute.device import Buffer, padded
from gpuinv.compute.engine import Launch
from gpuinv.earth.anisotropy import anisotropic
from gpuinv.earth.batch import Earths
from gpuinv.earth.density import DENSITY_LAWS, SEA_WATER, density_from
from gpuinv.earth.options import MOST_LAYERS
from gpuinv.earth.profiles import VELOCITY_MARGIN
from gpuinv.posterior import moves
from gpuinv.posterior.metric import Metric
from gpuinv.posterior.prior import Chains, Prior, log_uniform
from gpuinv.posterior.states import (
    ANISOTROPY,
    BOUNDARY,
    COUNT,
    CRUST_VPVS,
    MANTLE,
    NOWHERE,
    SURFACE,
    TOP,
    VPVS,
    VS,
)
from gpuinv.posterior.velocity_laws import (
    MANTLE_CENTRE,
    MANTLE_SCALE,
    MANTLE_VS,
    VelocityLaw,
    deep_rise,
    logit,
)

Span = tuple[float, float]
# In km/s: no saturated ground is slower.
SATURATED_VP = 1.55
CRUST_VPVS_RANGE = (1.63, 1.95)
# Sediment's Vp is this times its Vs, plus some km/s: round the mudrock line (Castagna et al. 1985).
MUDROCK_SLOPE, MUDROCK_INTERCEPTS = 1.16, (0.9, 1.8)
MANTLE_VPVS = 1.8
# As in `layer_profile.h`.
PROFILE_VECTORS = 4


@dataclass(frozen=True, kw_only=True)
class FreeLayers(Prior, stored_as="free_layers"):
    """Depths are in km below the ground's surface.

    The water table or the Moho cuts the layer that it lies in, and is not counted as an interface.
    """

    layers: tuple[int, int]
    interfaces: Span
    velocities: VelocityLaw
    # Of each layer. If None, the crust has one, and sediment and mantle their own.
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

    def __post_init__(self) -> None:
        """A run file may come from anywhere."""
        if not 1 <= self.layers[0] <= self.layers[1] <= MOST_LAYERS or len(self.cuts) > MOST_LAYERS:
            raise ValueError("the prior has no possible number of layers")
        if len(self.anisotropy) > 2:
            raise ValueError("only the crust and the mantle have a Vsh/Vsv")
        DENSITY_LAWS.index(self.density_law)

    @property
    def boundary(self) -> Span | None:
        return self.moho or self.water_table

    @property
    def max_layers(self) -> int:
        """The rows of its Earths."""
        return self.layers[1] + bool(self.boundary) + len(self.cuts) + bool(self.sea)

    @cached_property
    def log_interfaces(self) -> Span:
        return math.log(self.interfaces[0]), math.log(self.interfaces[1])

    @cached_property
    def _log_density_of_interfaces(self) -> Array:
        """For each number of layers. Sorting n independent depths multiplies it by n!."""
        each = np.log(np.arange(1, self.layers[1]) / np.ptp(self.log_interfaces))
        return np.concatenate([[-np.inf, 0], each.cumsum()])

    def draw_unbounded(self, random: np.random.Generator, count: int) -> Array:
        least, most = self.layers
        states = random.random((count, most + 1, 5 if len(self.anisotropy) > 1 else 4))
        states[:, -1, COUNT] = random.integers(least, most + 1, count)
        states[:, -1, BOUNDARY] = np.log(log_uniform(random, self.boundary or (1, 1), count))
        tops = random.uniform(*self.log_interfaces, (count, most))
        tops[:, 0] = SURFACE
        tops[np.arange(most) >= states[:, -1:, COUNT]] = NOWHERE
        states[:, :-1, TOP] = np.sort(tops)
        states[:, :-1, VS] = self.velocities.draw(random, self._middles(states))
        return states

    def log_density(self, states: Array) -> Array:
        layers, whole = states[:, :-1], states[:, -1]
        tops = layers[:, :, TOP]
        in_use = tops < NOWHERE
        each = self.velocities.log_density(layers[:, :, VS], self._middles(states))
        shallowest, deepest = self.log_interfaces
        misplaced = (tops[:, 1:] < np.maximum(tops[:, :-1], shallowest)) | (tops[:, 1:] > deepest)
        each[:, 1:][misplaced] = -np.inf
        found = np.where(in_use, each, 0).sum(axis=1)
        found += self._log_density_of_interfaces[whole[:, COUNT].astype(int)]
        if self.boundary:
            low, high = np.log(self.boundary)
            found[(whole[:, BOUNDARY] < low) | (whole[:, BOUNDARY] > high)] = -np.inf
        if self.most_decrease < np.inf:
            falls = -np.diff(self.earths(states).vs)
            found[(falls > self.most_decrease + VELOCITY_MARGIN).any(axis=1)] = -np.inf
        return found

    def propose(self, chains: Chains, random: np.random.Generator) -> tuple[Array, Array | float]:
        return moves.propose(self, chains, random)

    def device_arrays(self) -> dict[str, Array]:
        """The fields of LayerPrior in `layer_prior.h`, and then the cuts."""
        fields = [
            *self.layers,
            *self.log_interfaces,
            2 if self.moho else 1 if self.water_table else 0,
            *np.log(self.boundary or (1, 1)),
            self.velocities.number,
            *self.velocities.log_bounds,
            *self.velocities.log_lid,
            self.velocities.contrast,
            self.mantle_vs,
            *(self.vpvs or (0, 0)),
            self.sea,
            DENSITY_LAWS.index(self.density_law),
            self.most_decrease,
            self.vpvs_spread,
            len(self.anisotropy),
            *np.resize([*self.anisotropy.values()], 4),
            len(self.cuts),
        ]
        return {"layer_prior": np.append(fields, np.log(self.cuts))}

    def launch(self, chains: Launch, earlier: Array, metric: Metric) -> Buffer:
        layer_counts = chains.rows(1)
        # Lanes with no chain hold models that are ruled out.
        models = chains.device.upload(
            np.full(padded(chains.models) * (4 * self.max_layers + len(self.anisotropy)), np.nan)
        )
        rows = self.layers[1] + bool(self.moho)
        chains.run(
            "propose_layers",
            layer_counts=layer_counts,
            metric_table=chains.device.upload(metric.table()),
            scratch=chains.rows(rows * (PROFILE_VECTORS + rows)),
        )
        chains.run(
            "place_layers", layer_counts=layer_counts, max_layers=self.max_layers, models=models
        )
        return models

    def _middles(self, states: Array) -> Array:
        """Of the part of each layer that is in the crust; only a crust's Vs depends on depth."""
        tops = states[:, :-1, TOP]
        if not self.moho:
            return tops
        depths = np.exp(np.minimum(tops, states[:, -1:, BOUNDARY]))
        bottoms = np.column_stack([depths[:, 1:], np.exp(states[:, -1, BOUNDARY])])
        return (depths + bottoms) / 2

    def earths(self, states: Array) -> Earths:
        tops, layers = self._cut(states)
        below_boundary = tops >= states[:, -1:, BOUNDARY]
        depths = np.exp(tops)
        depths[:, 0] = 0
        vs = np.exp(layers[:, :, VS])
        if self.moho:
            vs = np.where(below_boundary, self._mantle_vs(layers, states), vs)
        vp = self._vp(vs, layers[:, :, VPVS], below_boundary, states)

        rows = np.zeros((len(states), self.max_layers, 4))
        ground = rows[:, bool(self.sea) :]
        ground[:, :-1, 0] = depths[:, 1:] - depths[:, :-1]
        ground[:, :, 1] = vp
        ground[:, :, 2] = vs
        ground[:, :, 3] = density_from(vp, self.density_law)
        if self.sea:
            rows[:, 0] = self.sea, *SEA_WATER
        spare = self.layers[1] - states[:, -1, COUNT].astype(int)
        earths = Earths(rows, self.max_layers - spare)
        return (
            anisotropic(earths, self.ratios(states), self.mantle_vs) if self.anisotropy else earths
        )

    def ratios(self, states: Array) -> Array:
        """(states, ratios): each Vsh/Vsv."""
        low, high = np.reshape([*self.anisotropy.values()], (-1, 2)).T
        return low + (high - low) * states[:, -1, ANISOTROPY : ANISOTROPY + len(low)]

    def _cut(self, states: Array) -> tuple[Array, Array]:
        """The tops with the boundary and the cuts among them, and the layer that each lies in."""
        interfaces = states[:, :-1, TOP]
        columns = [interfaces]
        if self.boundary:
            columns.append(states[:, -1:, BOUNDARY])
        if self.cuts:
            columns.append(np.tile(np.log(self.cuts), (len(states), 1)))
        joined = np.concatenate(columns, axis=1)
        order = joined.argsort(axis=1, kind="stable")
        each = np.arange(len(states))[:, None]
        tops = joined[each, order]
        in_use = tops < NOWHERE
        layer = ((order < self.layers[1]) & in_use).cumsum(axis=1) - 1
        # The spare rows repeat the half-space, with no thickness.
        tops = np.maximum.accumulate(np.where(in_use, tops, SURFACE), axis=1)
        return tops, states[each, layer]

    def _mantle_vs(self, layers: Array, states: Array) -> Array:
        vs = np.clip(MANTLE_CENTRE + MANTLE_SCALE * logit(layers[:, :, MANTLE]), *MANTLE_VS)
        vs += deep_rise(layers[:, :, TOP])
        # The Moho is where Vs first reaches the mantle's.
        at_moho = layers[:, :, TOP] <= states[:, -1:, BOUNDARY]
        return np.where(at_moho, np.maximum(vs, self.mantle_vs), vs)

    def _vp(self, vs: Array, shares: Array, below_boundary: Array, states: Array) -> Array:
        if self.vpvs:
            vp = vs * _within(self.vpvs, shares)
            if self.water_table:
                return np.where(below_boundary, np.maximum(vp, SATURATED_VP), vp)
            return vp
        own = self.vpvs_spread * (shares - 0.5)
        rock = vs * (_within(CRUST_VPVS_RANGE, states[:, -1:, CRUST_VPVS]) + own)
        sediment = MUDROCK_SLOPE * vs + _within(MUDROCK_INTERCEPTS, shares)
        mantle = below_boundary if self.moho else vs >= self.mantle_vs
        return np.where(mantle, (MANTLE_VPVS + own) * vs, np.maximum(rock, sediment))


def _within(span: Span, shares: Array) -> Array:
    return span[0] + shares * (span[1] - span[0])
