"""Chooses a prior from the user's settings and the data's reach. Lengths are in km."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gpuinv.common.lattice import Range, span_of
from gpuinv.earth import anisotropy, sphere
from gpuinv.earth.default_layers import CRUST_VPVS, SOFT_VPVS, Reach
from gpuinv.earth.options import MOST_LAYERS
from gpuinv.earth.profiles import VS30_DEPTH
from gpuinv.earth.stacking import IN_EVERY_LAYER
from gpuinv.errors import InputError
from gpuinv.posterior.free_layers import FreeLayers, Span
from gpuinv.posterior.vs_priors import CrustalVs, NearSurfaceVs, UniformVs, VsPrior
from gpuinv.problems.plan import Plan

LAYERS = (2, 10)
# Interfaces lie between these shares of the shortest and of the longest wavelength.
SHALLOWEST_SHARE, DEEPEST_SHARE = 1 / 4, 0.7
# A crust's interfaces span at least these depths, since thin sediment slows even long waves.
CRUST_INTERFACES = (0.5, 30.0)
# Receiver functions see thinner layers, and the whole crust.
SHARP_INTERFACES = (0.2, 80.0)
MOHO = (8.0, 85.0)
OCEANIC_MOHO = (4.0, 50.0)
WATER_TABLE = (0.0005, 0.3)
# With picks, each layer's Vp/Vs may differ from the crust's or the mantle's by half this.
VPVS_SPREAD = 0.16
DRY_VPVS = (1.5, 2.2)
# Near the surface, the top Vs over the slowest phase velocity: from loose soil to a pavement.
TOP_OVER_SLOWEST = (0.4, 8.0)
# Under ground this many times faster than a wave and this many wavelengths thick, the wave moves
# the surface by under 1e-7. A soft bed there could fit the curve, but could not have been recorded.
LID_OVER_PHASE, LID_WAVELENGTHS = 1.4, 4.0


def plan_for(settings: Any, ranges: Mapping[str, Range], reach: Reach) -> Plan:
    """Chooses the prior and the treatment of noise.

    Parameters
    ----------
    settings : both LayerSettings and PriorSettings.
    ranges : the user's ranges by parameter, in km and km/s.
    reach : what the data can see.

    Returns
    -------
    The plan, whose prior is None if the settings fix the layers.
    """
    scaled = settings.noise == "scaled"
    if settings.prior_layers:
        layers, spans = settings.prior_layers, settings.prior_ranges
    elif _layers_are_fixed(settings, ranges):
        _refuse_free_options(settings)
        return Plan(scaled_noise=scaled, by_default=True)
    else:
        layers = settings.layers or LAYERS
        spans = {
            name: span_of(name, ranges[name], unit)
            for name, unit in IN_EVERY_LAYER.items()
            if name in ranges
        }
    ratios = anisotropy.anisotropy_spans(reach.near_surface, ranges) if settings.anisotropy else {}
    return Plan(
        prior=replace(_free_layers(settings, layers, spans, reach), anisotropy=ratios),
        scaled_noise=scaled,
        by_default=True,
        settings={"prior_layers": list(layers), "prior_ranges": {n: list(spans[n]) for n in spans}},
    )


def _layers_are_fixed(settings: Any, ranges: Mapping[str, Range]) -> bool:
    named = (settings.thicknesses, settings.model, settings.preset, settings.gradients)
    by_range = ranges.keys() - {*IN_EVERY_LAYER, *anisotropy.NAMES}
    return isinstance(settings.layers, int) or any(named) or bool(by_range)


def _refuse_free_options(settings: Any) -> None:
    if settings.interfaces or settings.water_table or isinstance(settings.layers, tuple):
        raise InputError(
            "--layers LOW:HIGH, --interfaces and --water-table are for layers that the posterior "
            "chooses, but these are fixed by --layers N, --thicknesses, --model, --preset, "
            "--gradients or a layer's --range. Leave out one or the other."
        )


def _free_layers(
    settings: Any, layers: tuple[int, int], spans: Mapping[str, Span], reach: Reach
) -> FreeLayers:
    if not 1 <= layers[0] <= layers[1] <= MOST_LAYERS:
        raise InputError(f"the prior's layers must rise, from 1 to at most {MOST_LAYERS}.")
    # Depths count from the ground, as does --max-depth.
    deepest = settings.max_depth or np.inf
    interfaces = _clipped(settings.interfaces or _interfaces(reach), deepest, "the interfaces")
    moho = None
    if not reach.near_surface and "vs" not in spans:
        moho = _clipped(OCEANIC_MOHO if settings.water else MOHO, deepest, "the Moho")
    return FreeLayers(
        layers=layers,
        interfaces=interfaces,
        velocities=_velocities(settings, spans, reach),
        vpvs=spans.get("vpvs") or _vpvs(settings, reach),
        water_table=_water_table(settings, spans, reach),
        moho=moho,
        cuts=_spherical_cuts(reach) if settings.spherical else (),
        sea=settings.water,
        density_law=settings.density,
        most_decrease=np.inf if settings.max_decrease is None else settings.max_decrease,
        mantle_vs=settings.mantle_vs,
        vpvs_spread=VPVS_SPREAD * reach.sees_vp,
    )


def _interfaces(reach: Reach) -> Span:
    shallowest = SHALLOWEST_SHARE * reach.wavelengths.min(initial=np.inf)
    deepest = DEEPEST_SHARE * reach.wavelengths.max(initial=0)
    if reach.near_surface:
        # Whatever the data reach, the ground may change within the depth of Vs30.
        return float(shallowest), float(max(deepest, VS30_DEPTH))
    low, high = SHARP_INTERFACES if reach.sharp else CRUST_INTERFACES
    return float(min(shallowest, low)), float(min(max(deepest, high), sphere.DEEPEST))


def _clipped(span: Span, deepest: float, what: str) -> Span:
    low, high = span
    if not low < high:
        raise InputError(f"the range of {what}, {low:g}:{high:g}, must rise.")
    # A bound above the whole range leaves an octave.
    return (low, min(high, deepest)) if low < deepest else (deepest / 2, deepest)


def _velocities(settings: Any, spans: Mapping[str, Span], reach: Reach) -> VsPrior:
    if "vs" in spans:
        low, high = spans["vs"]
        if not low < high:
            raise InputError("--range vs with one value leaves no layers to tell apart. Widen it.")
        return UniformVs(low, high)
    if not reach.near_surface:
        return CrustalVs(settings.mantle_vs)
    slowest = float(reach.phase_velocities.min())
    top = (TOP_OVER_SLOWEST[0] * slowest, TOP_OVER_SLOWEST[1] * slowest)
    # A wave in the water may be far slower than all the ground.
    if reach.shortest_wave is None or settings.water:
        return NearSurfaceVs(top)
    wavelength, velocity = reach.shortest_wave
    return NearSurfaceVs(top, lid=(LID_WAVELENGTHS * wavelength, LID_OVER_PHASE * velocity))


def _vpvs(settings: Any, reach: Reach) -> Span | None:
    if settings.vpvs == "fixed":
        ratio = SOFT_VPVS if reach.near_surface else CRUST_VPVS
        return ratio, ratio
    return DRY_VPVS if reach.near_surface else None


def _water_table(settings: Any, spans: Mapping[str, Span], reach: Reach) -> Span | None:
    if settings.water_table == "none":
        return None
    if settings.water_table:
        if not reach.near_surface:
            raise InputError("--water-table is for a site, and these waves see the crust.")
        return span_of("--water-table", settings.water_table, "km")
    if not reach.near_surface or "vpvs" in spans or settings.vpvs == "fixed":
        return None
    # Ground under water is wet from its top.
    return (1e-6, 1e-6) if settings.water else WATER_TABLE


def _spherical_cuts(reach: Reach) -> tuple[float, ...]:
    """Returns depths at which to cut every model, since flattening holds only for thin layers."""
    return tuple(sphere.half_space_layers(reach.longest_period).cumsum().tolist())
