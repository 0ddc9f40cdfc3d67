"""Chooses a prior from the user's settings and the data's reach. Lengths are in km."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gpuinv.common.lattice import Range, span_of
from gpuinv.common.quantities import MOHO, ROCK_VS, Z760
from gpuinv.earth import anisotropy, sphere
from gpuinv.earth.default_layers import CRUST_VPVS, SOFT_VPVS, Reach
from gpuinv.earth.options import MOST_LAYERS
from gpuinv.earth.profiles import VS30_DEPTH
from gpuinv.earth.stacking import IN_EVERY_LAYER, density_law
from gpuinv.errors import InputError, counted
from gpuinv.formats.depth_tables import read_solid_model
from gpuinv.posterior import crustal_prior
from gpuinv.posterior.bands import Bands, bands_of
from gpuinv.posterior.crustal_prior import CrustalVs
from gpuinv.posterior.free_layers import FreeLayers, Span
from gpuinv.posterior.options import PriorSettings
from gpuinv.posterior.vs_priors import (
    GROUND_VS,
    NearSurfaceVs,
    NormalVs,
    UniformVs,
    VsPrior,
)
from gpuinv.problems.plan import Plan

LAYERS = (2, 10)
# The ranges that leave the layers free, with their units.
OF_THE_PRIOR = IN_EVERY_LAYER | {each.name: each.unit for each in (Z760, MOHO)}
# Interfaces lie between these shares of the shortest and of the longest wavelength.
SHALLOWEST_SHARE, DEEPEST_SHARE = 1 / 4, 0.7
# A crust's interfaces span at least these depths, since thin sediment slows even long waves.
CRUST_INTERFACES = (0.2, 30.0)
# Receiver functions see thinner layers, and the whole crust.
SHARP_INTERFACES = (0.1, 80.0)
CONTINENTAL_MOHO = (8.0, 85.0)
OCEANIC_MOHO = (4.0, 50.0)
# A shallower --max-depth says that the crust is not a usual one.
USUAL_DEEPEST_MOHO = 50.0
# The steps of the Moho's ramp. Those of the widest are as fine as receiver functions can see.
SMOOTH_MOHO_STEPS, SHARP_MOHO_STEPS = 2, 4
CRUST_INTERFACE_RATE = 1.0
# In km/s. A range of Vs that ends lower, or starts higher, leaves no room for a Moho.
ROOM_FOR_MOHO = (3.8, 4.1)
# With picks, each layer's Vp/Vs may differ from the crust's or the mantle's by half this.
VPVS_SPREAD = 0.16

# `scripts/trial site_prior` fits these to half of the SCEC logs (Magistrale et al. 2000). Its
# usual step is 0.10, with which the bounds on those logs' own thin beds were too narrow.
GROWTH_EXPONENT, USUAL_STEP = 0.65, 0.15
# Where Vs30 is this, dry soil's Vs²/Vp² has this range, and the water table this one. Those logs
# give 3 to 100 m for it, which is widened for wetter and drier climates.
USUAL_VS30, DRY_MODULUS_RATIO, WATER_TABLE = 0.3, (0.07, 0.5), (0.0015, 0.15)
# Stiffer ground is drier: their rises with ln Vs30, which the logs show within these ratios of it.
MODULUS_RATIO_RISE, WATER_TABLE_EXPONENT, FITTED_RATIOS = 0.14, 0.5, (0.6, 1.7)
# Vs30 is about the phase velocity of the waves that sample this depth.
VS30_SAMPLED_AT = 0.016
# No dry ground lies outside these.
MODULUS_RATIO_LIMITS = (0.02, 0.54)
# The logs hold little rock or peat, so these shares and means of the steps are not fitted.
ONTO_ROCK, INTO_SOFT_BED = (0.05, 0.7), (0.03, 0.5)
INTERFACE_RATE = 1.5
# That of each layer, where the user says that the ground is dry.
DRY_VPVS = (1.45, 2.4)
# Near the surface, interfaces reach up to this depth whatever the shortest wave.
SHALLOWEST_INTERFACE = 0.0005
# The most interfaces lie this many deviations above their mean number.
MOST_DEVIATIONS = 3
# The top Vs runs from soft mud, or from this share of the slowest wave, to a pavement.
SOFTEST_TOP, TOP_OVER_SLOWEST = 0.04, (0.4, 8.0)
# One depth to rock or to the Moho stands for a range of this share about it.
DRILLING_ERROR = 0.02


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
    scaled = settings.noise != "given"
    layers: tuple[int, int] | None
    if settings.prior_layers:
        layers, spans = settings.prior_layers, settings.prior_ranges
    elif _layers_are_fixed(settings, ranges):
        _refuse_free_options(settings, ranges)
        return Plan(scaled_noise=scaled, by_default=True)
    else:
        layers = settings.layers
        spans = {
            name: span_of(name, ranges[name], unit)
            for name, unit in OF_THE_PRIOR.items()
            if name in ranges
        }
    ratios = anisotropy.anisotropy_spans(reach.near_surface, ranges) if settings.anisotropy else {}
    prior = replace(_free_layers(settings, layers, spans, reach), anisotropy=ratios)
    of_prior = {
        "prior_layers": list(prior.layers),
        "prior_ranges": {n: list(spans[n]) for n in spans},
    }
    return Plan(prior=prior, scaled_noise=scaled, by_default=True, settings=of_prior)


def prior_notes(plan: Plan) -> list[str]:
    """Says how the user's prior was read, if there is one."""
    prior = plan.prior
    if not (isinstance(prior, FreeLayers) and prior.bands):
        return []
    bands, law = prior.bands, prior.velocities
    low, high = np.exp([bands.offset, bands.offset + bands.scale * law.log_bounds[1]]) * 1000
    how = (
        f"centred on {counted(len(low), 'layer')}, to {law.spread:.0%},"
        if isinstance(law, NormalVs)
        else f"bounded in {counted(len(low), 'layer')},"
    )
    return [f"the prior is {how} with Vs from {low.min():.0f} to {high.max():.0f} m/s"]


def _layers_are_fixed(settings: Any, ranges: Mapping[str, Range]) -> bool:
    named = (settings.thicknesses, settings.model, settings.preset, settings.gradients)
    by_range = ranges.keys() - {*OF_THE_PRIOR, *anisotropy.NAMES}
    return isinstance(settings.layers, int) or any(named) or bool(by_range)


def _refuse_free_options(settings: Any, ranges: Mapping[str, Range]) -> None:
    given = (
        settings.interfaces,
        settings.water_table,
        settings.prior,
        *(each.name in ranges for each in (Z760, MOHO)),
    )
    if any(given) or isinstance(settings.layers, tuple):
        raise InputError(
            "--layers LOW:HIGH, --interfaces, --water-table, --prior and --range z760 or moho "
            "are for layers that the posterior chooses, but these are fixed by --layers N, "
            "--thicknesses, --model, --preset, --gradients or a layer's --range. Leave out one or "
            "the other."
        )


def _free_layers(
    settings: Any, layers: tuple[int, int] | None, spans: Mapping[str, Span], reach: Reach
) -> FreeLayers:
    # Depths count from the ground, as does --max-depth.
    deepest, z760 = settings.max_depth or np.inf, _z760(spans, reach)
    known = max(reach.logged_depth, z760[1] if z760 else 0)
    interfaces = _clipped(
        settings.interfaces or _interfaces(reach, known), deepest, "the interfaces"
    )
    bands, velocities = _velocities(settings, spans, reach, interfaces[1])
    rate = {NearSurfaceVs: INTERFACE_RATE, CrustalVs: CRUST_INTERFACE_RATE}.get(type(velocities))
    is_crust = isinstance(velocities, CrustalVs)
    layers = layers or (_poisson_layers(rate, interfaces, is_crust) if rate else LAYERS)
    if not 1 <= layers[0] <= layers[1] <= MOST_LAYERS:
        raise InputError(f"the prior's layers must rise, from 1 to at most {MOST_LAYERS}.")
    if bands and bands.vpvs is not None:
        spans = {**spans, "vpvs": (float(bands.vpvs.min()), float(bands.vpvs.max()))}
    water_table = _water_table(settings, spans, reach)
    is_wet = bool(water_table) or (reach.near_surface and settings.water > 0)
    soil = is_wet and "vpvs" not in spans and settings.vpvs != "fixed"
    return FreeLayers(
        layers=layers,
        interfaces=interfaces,
        interface_rate=rate,
        velocities=velocities,
        bands=bands,
        z760=z760,
        vpvs=soil_vpvs(_stiffness(reach)) if soil else spans.get("vpvs") or _vpvs(settings, reach),
        soil=soil,
        water_table=water_table,
        cuts=_spherical_cuts(reach) if settings.spherical else (),
        sea=settings.water,
        density_law=density_law(settings, reach),
        most_decrease=np.inf if settings.max_decrease is None else settings.max_decrease,
        mantle_vs=settings.mantle_vs,
        vpvs_spread=VPVS_SPREAD * reach.sees_vp,
        **_moho(settings, spans, reach, is_crust),
    )


def _moho(settings: Any, spans: Mapping[str, Span], reach: Reach, is_crust: bool) -> dict[str, Any]:
    """Returns the fields of FreeLayers that concern the Moho."""
    given = spans.get(MOHO.name)
    if given and not (is_crust and given[0] > 0):
        raise InputError(
            "--range moho takes depths above 0, and bounds the default prior of a crust. Leave it "
            "out for near-surface data, with --prior, or with --range vs and --interfaces together."
        )
    if not is_crust:
        return {}
    span = _drilled(given) if given else OCEANIC_MOHO if settings.water else CONTINENTAL_MOHO
    deepest = settings.max_depth or np.inf
    if given and span[0] >= deepest:
        raise InputError("--range moho lies below --max-depth. Raise that, or leave out one.")
    is_usual = not (given or settings.water) and deepest > USUAL_DEEPEST_MOHO
    has_delay = bool(getattr(settings, "ps_p", None))
    return {
        "moho": _clipped(span, deepest, "the Moho"),
        "moho_bottom": deepest,
        "moho_law": crustal_prior.MOHO_ON_LAND if is_usual else None,
        "moho_steps": 1 if has_delay else SHARP_MOHO_STEPS if reach.sharp else SMOOTH_MOHO_STEPS,
        "moho_at_mantle_vs": has_delay,
    }


def _poisson_layers(rate: float, interfaces: Span, is_crust: bool) -> tuple[int, int]:
    ends = np.log(interfaces)
    mean = rate * np.ptp(crustal_prior.interface_scale(ends) if is_crust else ends)
    return 2, 2 + int(mean + MOST_DEVIATIONS * np.sqrt(mean))


def _z760(spans: Mapping[str, Span], reach: Reach) -> Span | None:
    if Z760.name not in spans:
        return None
    low, high = spans[Z760.name]
    if not reach.near_surface or not high > 0:
        raise InputError("--range z760 takes a depth above 0, for near-surface data. Leave it out.")
    if spans.get("vs", GROUND_VS)[1] < ROCK_VS[Z760.name]:
        raise InputError("Vs cannot reach 760 m/s within --range vs. Widen it, or leave out z760.")
    return _drilled((low, high))


def _drilled(span: Span) -> Span:
    low, high = span
    return min(low, (1 - DRILLING_ERROR) * high), max(high, (1 + DRILLING_ERROR) * low)


def _interfaces(reach: Reach, known: float) -> Span:
    """`known` is the depth down to which a borehole has told of the ground."""
    shallowest = SHALLOWEST_SHARE * reach.wavelengths.min(initial=np.inf)
    deepest = max(DEEPEST_SHARE * reach.wavelengths.max(initial=0), known)
    if reach.near_surface:
        # Whatever the data reach, the ground may change anywhere within the depth of Vs30.
        return float(min(shallowest, SHALLOWEST_INTERFACE)), float(max(deepest, VS30_DEPTH))
    low, high = SHARP_INTERFACES if reach.sharp else CRUST_INTERFACES
    return float(min(shallowest, low)), float(min(max(deepest, high), sphere.DEEPEST))


def _clipped(span: Span, deepest: float, what: str) -> Span:
    low, high = span
    if not low < high:
        raise InputError(f"the range of {what}, {low:g}:{high:g}, must rise.")
    # A bound above the whole range leaves an octave.
    return (low, min(high, deepest)) if low < deepest else (deepest / 2, deepest)


def near_surface_vs(
    top: Span, bounds: Span = GROUND_VS, exponent: float = GROWTH_EXPONENT, step: float = USUAL_STEP
) -> NearSurfaceVs:
    """Returns the default prior on the Vs of soil and rock, whose usual steps are symmetric."""
    (rock_share, rock_step), (soft_share, soft_step) = ONTO_ROCK, INTO_SOFT_BED
    usual = (1 - rock_share - soft_share) / 2
    shares, means = (usual, rock_share, usual, soft_share), (step, rock_step, -step, -soft_step)
    return NearSurfaceVs(top, bounds, exponent, shares, means)


def _velocities(
    settings: Any, spans: Mapping[str, Span], reach: Reach, deepest: float
) -> tuple[Bands | None, VsPrior]:
    if settings.prior is not None:
        if "vs" in spans:
            raise InputError("--prior and --range vs each say what Vs may be. Leave out one.")
        table = read_solid_model(settings.prior, bool(settings.water), bounds=True)
        # The waves sense the reference below the deepest interface too.
        return bands_of(table, settings.prior_spread, 2 * deepest)
    if settings.prior_spread != PriorSettings.prior_spread:
        raise InputError("--prior-spread is the spread about a model. Give one with --prior.")
    low, high = spans.get("vs", GROUND_VS)
    if not low < high:
        raise InputError("--range vs with one value leaves no layers to tell apart. Widen it.")
    has_room = reach.near_surface or (low < ROOM_FOR_MOHO[0] and high > ROOM_FOR_MOHO[1])
    if "vs" in spans and (settings.interfaces or not has_room):
        return None, UniformVs(low, high)
    if not reach.near_surface:
        tables = crustal_prior.UNDER_SEA if settings.water else crustal_prior.ON_LAND
        return None, CrustalVs(*tables, spans.get("vs", crustal_prior.ANY_VS))
    if "vs" in spans:
        return None, near_surface_vs((low, high), (low, high))
    softest, stiffest = (float(each * reach.phase_velocities.min()) for each in TOP_OVER_SLOWEST)
    return None, near_surface_vs((min(softest, SOFTEST_TOP), stiffest))


def _stiffness(reach: Reach) -> float:
    """Returns a rough Vs30 over the usual one. The curve fixes it far better than this needs."""
    return float(np.clip(reach.phase_velocity_at(VS30_SAMPLED_AT) / USUAL_VS30, *FITTED_RATIOS))


def soil_vpvs(stiffness: float = 1.0) -> Span:
    """Returns the range of dry soil's Vp/Vs, at a site of so many times the usual Vs30."""
    ratios = np.add(DRY_MODULUS_RATIO, MODULUS_RATIO_RISE * np.log(stiffness))
    highest, lowest = ratios.clip(*MODULUS_RATIO_LIMITS) ** -0.5
    return float(lowest), float(highest)


def _vpvs(settings: Any, reach: Reach) -> Span | None:
    if settings.vpvs == "fixed":
        ratio = SOFT_VPVS if reach.near_surface else CRUST_VPVS
        return ratio, ratio
    return DRY_VPVS if reach.near_surface else None


def _water_table(settings: Any, spans: Mapping[str, Span], reach: Reach) -> Span | None:
    if settings.water_table == "none":
        return None
    if settings.water_table and settings.water:
        raise InputError("ground under --water is wet from its top. Leave out --water-table.")
    if settings.water_table:
        if not reach.near_surface:
            raise InputError("--water-table is for a site, and these waves see the crust.")
        return span_of("--water-table", settings.water_table, "km")
    if not reach.near_surface or settings.water or "vpvs" in spans or settings.vpvs == "fixed":
        return None
    factor = _stiffness(reach) ** WATER_TABLE_EXPONENT
    return factor * WATER_TABLE[0], factor * WATER_TABLE[1]


def _spherical_cuts(reach: Reach) -> tuple[float, ...]:
    """Returns depths at which to cut every model, since flattening holds only for thin layers."""
    return tuple(sphere.half_space_layers(reach.longest_period).cumsum().tolist())
