"""The layers and ranges that the data suggest, where the user gives none. Lengths are in km."""

import math
from dataclasses import dataclass, replace

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.earth.layer_ranges import NO_THICKNESS, LayerRanges, Span, rounded

# Waves no longer than this see soil and rock, not a crust.
LONGEST_NEAR_SURFACE = 3.0
# A surface wave resolves depths between these shares of its wavelength.
SHALLOWEST_SHARE = 1 / 3
DEEPEST_SHARE = 0.4
# Resolution fades with depth, so each interface lies about this many times deeper than the last.
DEPTH_GROWTH = 2.2
# Fewer cannot show a slow layer.
LEAST_LAYERS = 5
# A layer's Vs is about the phase velocity at 2.5 times its middle depth: the median of the
# nearest tenth of the data.
WAVELENGTH_PER_DEPTH = 2.5
NEAREST_SHARE = 10
# A layer may thin to this share of its nominal thickness, or double and gain half its top's depth.
THINNEST_SHARE = 0.2
THICKEST_LAYER = 1000
# Only waves slower than the half-space are guided. Its Vs over the fastest datum:
HALF_SPACE_OVER_FASTEST = (0.98, 1.3)
# Near the surface, the top may be this many times faster than its waves, and the half-space
# this many times faster than any wave, up to a Vs in km/s.
STIFF_TOP, ROCK_OVER_FASTEST, FASTEST_ROCK = 5.0, 4.0, 3.5

# A soft bed's Vs over the slowest datum.
SOFT_BED = 0.85

# Nothing shallower than this is mantle, and so its Vs stays below the mantle's.
UPPER_CRUST_BOTTOM = 12
FASTEST_CRUST = 4.15
# A layer whose top is deeper than this is taken as mantle for its Vp/Vs.
USUAL_MOHO = 35
# Below this depth nothing is slower than lower crust.
DEEP_MOHO = 60
SLOWEST_DEEP = 3.6
# Above this depth nothing is faster than a craton's lid; below it lies the transition zone.
LID_BOTTOM = 150
FASTEST_LID = 5.0
FASTEST_MANTLE = 6.0
# A layer that may be slower than this may be wet sediment, with a high Vp/Vs.
SOFT_VS = 1.2
SOFT_VPVS, CRUST_VPVS, MANTLE_VPVS = 2.0, 1.75, 1.8
SOIL_VPVS_RANGE, SEDIMENT_VPVS_RANGE, ROCK_VPVS_RANGE = (1.5, 8.0), (1.6, 3.0), (1.6, 1.9)


@dataclass(frozen=True)
class Scale:
    most_layers: int
    # The data that a layer needs: its thickness, its Vs, and its Vp/Vs if that is searched.
    data_per_layer: int
    # The range of a layer's Vs, over the phase velocity that samples it.
    vs_over_phase: Span


NEAR_SURFACE = Scale(most_layers=5, data_per_layer=3, vs_over_phase=(0.45, 2.0))
CRUST_AND_MANTLE = Scale(most_layers=7, data_per_layer=2, vs_over_phase=(0.6, 1.45))


@dataclass(frozen=True)
class Reach:
    """What the data can see."""

    # Of the lowest mode of the surface waves; empty if there are none.
    wavelengths: Array
    phase_velocities: Array
    longest_period: float = 1.0
    # Whether any data see interfaces sharply, as receiver functions do.
    sharp: bool = False
    # Whether any fix Vp apart from Vs, as picks do.
    sees_vp: bool = False
    # The bottom of a borehole's log, below the ground.
    logged_depth: float = 0.0

    @property
    def near_surface(self) -> bool:
        return bool(len(self.wavelengths) and self.wavelengths.max() < LONGEST_NEAR_SURFACE)

    @property
    def scale(self) -> Scale:
        return NEAR_SURFACE if self.near_surface else CRUST_AND_MANTLE

    @property
    def depths(self) -> Span:
        """The shallowest and the deepest that are resolved."""
        shortest, longest = self.wavelengths.min(), self.wavelengths.max()
        return shortest * SHALLOWEST_SHARE, max(DEEPEST_SHARE * longest, shortest)

    def phase_velocity_at(self, depth: float) -> float:
        distance = np.abs(np.log(self.wavelengths / (WAVELENGTH_PER_DEPTH * depth)))
        nearest = np.argsort(distance)[: max(1, len(distance) // NEAREST_SHARE)]
        return float(np.median(self.phase_velocities[nearest]))


def default_layers(
    reach: Reach, count: int | None, thicknesses: list[float] | None
) -> list[LayerRanges]:
    """The last is the half-space. The caller fixes any `thicknesses`."""
    if not reach.sharp or (thicknesses and len(reach.wavelengths)):
        return _from_wavelengths(reach, count, thicknesses)
    *layers, half_space = _for_sharp_data(reach, count)
    if thicknesses:
        # The Moho may now lie at any interface, so each layer may be crust or mantle.
        slowest, fastest = EITHER_SIDE_OF_MOHO
        layers = [replace(layer, vs=(min(layer.vs[0], slowest), fastest)) for layer in layers]
    return [*layers, half_space]


def _from_wavelengths(
    reach: Reach, count: int | None, thicknesses: list[float] | None
) -> list[LayerRanges]:
    """Interfaces in geometric series over the depths that are resolved."""
    shallow, deep = reach.depths
    count = count or _layer_count(reach)
    if thicknesses:
        interfaces = np.cumsum(thicknesses)
    elif count > 2:
        interfaces = np.geomspace(shallow, deep, count - 1)
    else:
        interfaces = np.full(count - 1, np.sqrt(shallow * deep))
    tops = np.append(0, interfaces)
    bottoms = np.append(interfaces, 2 * max(tops[-1], deep))
    return [_layer(reach, top, bottom, top == tops[-1]) for top, bottom in zip(tops, bottoms)]


def _layer_count(reach: Reach) -> int:
    shallow, deep = reach.depths
    # Two more for the first interface and the half-space.
    resolved = round(math.log(deep / shallow, DEPTH_GROWTH)) + 2
    wanted = min(max(resolved, LEAST_LAYERS), reach.scale.most_layers)
    # Two data stay as degrees of freedom.
    affordable = (len(reach.wavelengths) - 2) // reach.scale.data_per_layer
    return max(2, min(wanted, affordable))


def _layer(reach: Reach, top: float, bottom: float, is_half_space: bool) -> LayerRanges:
    nominal = bottom - top
    thickness = rounded(THINNEST_SHARE * nominal, min(2 * nominal + top / 2, THICKEST_LAYER))
    slowest, fastest = _vs_range(reach, top, bottom, is_half_space)
    vs = rounded(slowest, fastest)
    if reach.near_surface:
        return LayerRanges(thickness, vs, SOFT_VPVS, SOIL_VPVS_RANGE, free_vpvs=True)
    mantle = top > USUAL_MOHO
    if slowest < SOFT_VS:
        return LayerRanges(thickness, vs, SOFT_VPVS, SEDIMENT_VPVS_RANGE, mantle=mantle)
    vpvs = MANTLE_VPVS if mantle else CRUST_VPVS
    return LayerRanges(thickness, vs, vpvs, ROCK_VPVS_RANGE, mantle=mantle)


def _vs_range(reach: Reach, top: float, bottom: float, is_half_space: bool) -> Span:
    phase = reach.phase_velocity_at((top + bottom) / 2)
    low, high = (share * phase for share in reach.scale.vs_over_phase)
    fastest_datum = reach.phase_velocities.max()
    if is_half_space:
        low = max(low, HALF_SPACE_OVER_FASTEST[0] * fastest_datum)
        high = max(high, HALF_SPACE_OVER_FASTEST[1] * fastest_datum)
    if reach.near_surface:
        # A stiff or a soft bed may lie at any depth.
        high = max(high, fastest_datum)
        if not is_half_space:
            low = min(low, SOFT_BED * reach.phase_velocities.min())
        if top == 0:
            high = max(high, min(STIFF_TOP * phase, FASTEST_ROCK))
        if is_half_space:
            high = max(high, min(ROCK_OVER_FASTEST * fastest_datum, FASTEST_ROCK))
        return low, high
    if bottom < UPPER_CRUST_BOTTOM:
        high = min(high, FASTEST_CRUST)
    elif top < LID_BOTTOM:
        high = min(high, FASTEST_LID)
    else:
        # Very long waves can be faster than the transition zone.
        high = min(high, max(FASTEST_MANTLE, 1.2 * fastest_datum))
    if top > DEEP_MOHO:
        low = max(low, SLOWEST_DEEP)
    # These limits must leave a range to search.
    return min(low, 0.9 * high), high


# The layers for sharp data. Each in the mantle is there if the longest wave passes its wavelength.
COVER = LayerRanges((0.1, 6), (1.0, 3.8), vpvs_range=SEDIMENT_VPVS_RANGE, free_vpvs=True)
WHOLE_CRUST = LayerRanges((5, 85), (2.8, FASTEST_CRUST))
LID = LayerRanges((20, 140), (4.2, 4.9), MANTLE_VPVS, mantle=True)
ASTHENOSPHERE = LayerRanges((50, 300), (4.0, 5.0), MANTLE_VPVS, mantle=True)
LID_WAVELENGTH, ASTHENOSPHERE_WAVELENGTH = 150, 500
SLOWEST_MANTLE = 4.2
# The cover, and the upper, middle and lower crust.
CRUSTAL_LAYERS = 4
# Of all the layers between the cover and the Moho.
CRYSTALLINE_THICKNESS = (3, 90)
# The least Vs of those layers starts at the first, and rises by up to the second.
SLOWEST_CRYSTALLINE, CRYSTALLINE_RISE = 2.6, 0.6
EITHER_SIDE_OF_MOHO = (3.2, 4.9)


def _for_sharp_data(reach: Reach, count: int | None) -> list[LayerRanges]:
    """Thin crustal layers, and as many in the mantle as the waves reach."""
    longest = reach.wavelengths.max(initial=0)
    mantle = []
    if longest > LID_WAVELENGTH:
        mantle.append(LID)
    if longest > ASTHENOSPHERE_WAVELENGTH:
        mantle.append(ASTHENOSPHERE)
    fastest = FASTEST_LID if longest < ASTHENOSPHERE_WAVELENGTH else FASTEST_MANTLE
    half_space = LayerRanges(NO_THICKNESS, (SLOWEST_MANTLE, fastest), MANTLE_VPVS, mantle=True)

    count = count or CRUSTAL_LAYERS + len(mantle) + 1
    # The cover, one crystalline layer and the half-space come before any other.
    mantle = mantle[: max(count - 3, 0)]
    crystalline = count - len(mantle) - 2
    if crystalline < 1:
        return [WHOLE_CRUST] * (count - 1) + [half_space]
    thickness = rounded(*(total / crystalline for total in CRYSTALLINE_THICKNESS))
    crust = []
    for number in range(crystalline):
        slowest = round(SLOWEST_CRYSTALLINE + CRYSTALLINE_RISE * number / crystalline, 1)
        crust.append(LayerRanges(thickness, (slowest, FASTEST_CRUST)))
    return [COVER, *crust, *mantle, half_space]
