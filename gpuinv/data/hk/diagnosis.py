"""Why a station's peak may be wrong. A fault of the station is named before its symptoms."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.data.hk.azimuth import differing_sides
from gpuinv.data.hk.cover import fit_cover, rings_like_water
from gpuinv.data.hk.crust import DEFAULT_AXES
from gpuinv.data.hk.details import Cause, Rival, Support
from gpuinv.data.hk.launches import grid_nodes
from gpuinv.data.hk.onset import first_pulse
from gpuinv.data.hk.reference import MOHO, PPSS, VPVS, W1
from gpuinv.data.hk.sediment import delayed_peak
from gpuinv.data.hk.support import has_all_phases, lack, support_of
from gpuinv.data.hk.surface import Surface
from gpuinv.data.hk.target import HkTarget
from gpuinv.data.hk.uncertainty import Peaks
from gpuinv.data.receiver_functions.outsize import outsize_warning
from gpuinv.data.receiver_functions.sea import LOWEST_LAND
from gpuinv.errors import counted

# In s/km. Teleseismic P has at most 0.08, and S at 85° has 0.09.
LEAST_S_SLOWNESS = 0.09
# Nearer than this, in degrees, P has such ray parameters too.
REGIONAL = 30
# A bootstrap of fewer traces has too few distinct resamples.
FEW_TRACES = 10
# Traces should hold the phases of any crust up to this Moho depth and Vp/Vs. Few are thicker.
COMMON_CRUST = (60, 2.0)

# A rival leaves the peak in doubt with this share of the resamples, or of the peak's height if
# the traces support it.
CLOSE_SHARE = 0.2
CLOSE_HEIGHT = 0.9
# So that a line stays readable.
RIVALS_IN_WARNING = 2
# A peak outside the user's range is reported if it is this many times as high.
CLEARLY_HIGHER = 1.1
# That search takes every few nodes of the default surface.
OUTSIDE_STRIDE = 2


@dataclass(frozen=True)
class Doubt:
    cause: Cause
    warning: str
    # The least errors of the Moho depth and Vp/Vs that it leaves.
    errors: tuple[float, float] = (0.0, 0.0)
    about: tuple[str, ...] = ()


# The deviations of an even spread over the default ranges: nothing is known.
UNKNOWN = (
    (DEFAULT_AXES[MOHO].high - DEFAULT_AXES[MOHO].low) / 12**0.5,
    (DEFAULT_AXES[VPVS].high - DEFAULT_AXES[VPVS].low) / 12**0.5,
)


def floor_of(doubt: Doubt, best: Array) -> tuple[float, float]:
    """A doubt's least errors. Where nothing is known, they are the rms distances of the ranges."""
    if doubt.errors != UNKNOWN:
        return doubt.errors
    centres = [(axis.low + axis.high) / 2 for axis in DEFAULT_AXES]
    moho, vpvs = np.hypot(best[: len(centres)] - centres, UNKNOWN)
    return moho, vpvs


def diagnose(
    target: HkTarget, surface: Surface, best: Array, acceptable: Array, peaks: Peaks
) -> list[Doubt]:
    fault = (
        _outsize_traces(target, surface.site)
        or _fault_of_recording(target, surface.site)
        or _fault_of_cover(target, surface.site)
    )
    shortages = [*_too_few(target, surface.site), *_too_short(surface, best)]
    if fault:
        return [fault, *shortages]
    if lack(peaks.support):
        shortages = [replace(shortage, errors=UNKNOWN) for shortage in shortages]
    explained = [*_higher_outside(surface, peaks.height), *_sides(target, surface.site, best)]
    return [
        *explained,
        *_rivals(best, peaks, target.stack_error[surface.site]),
        *shortages,
        *(() if explained or shortages else _unexplained(peaks.support)),
        *_bounds(surface, acceptable),
    ]


def _outsize_traces(target: HkTarget, site: int) -> Doubt | None:
    traces = target.stacking.traces
    numbers = traces.of_site(site)
    samples = [traces.trace(number) for number in numbers]
    warning = outsize_warning(samples, target.trace_headers.name[numbers])
    return Doubt("outsize_traces", warning, UNKNOWN) if warning else None


def _fault_of_recording(target: HkTarget, site: int) -> Doubt | None:
    traces = target.stacking.traces
    numbers = traces.of_site(site)
    slowness = np.median(traces.slowness[numbers])
    regional = (target.trace_headers.distance[numbers] < REGIONAL).mean() > 0.5
    if slowness > LEAST_S_SLOWNESS and not regional:
        warning = (
            f"these look like S receiver functions: their median ray parameter, {slowness:.3f} "
            "s/km, is beyond that of teleseismic P. The stack needs P receiver functions."
        )
        return Doubt("s_receiver_functions", warning, UNKNOWN)
    pulse = first_pulse(traces, site)
    if target.site_headers.radial[site] and pulse and pulse.is_negative and pulse.is_largest:
        warning = (
            "the direct P is negative, so the polarity is reversed: the radial points to the "
            "event, or a sensor is turned or miswired. Correct that, and stack again."
        )
        return Doubt("reversed_polarity", warning, UNKNOWN)
    return None


def _fault_of_cover(target: HkTarget, site: int) -> Doubt | None:
    traces = target.stacking.traces
    headers = target.site_headers
    sea = "the station seems to be on the sea floor: {}. The stack does not allow for water."
    if headers.elevation[site] < LOWEST_LAND:
        evidence = f"its elevation is {headers.elevation[site]:.0f} m"
        return Doubt("sea_floor", sea.format(evidence), UNKNOWN)
    if target.stacking.cover.covers(site):
        return None
    if rings_like_water(traces, site):
        evidence = "its traces ring without dying away, as under water"
        return Doubt("sea_floor", sea.format(evidence), UNKNOWN)
    fit = fit_cover(traces, site, headers.gauss[site]) if headers.radial[site] else None
    if fit and fit.is_ice:
        warning = (
            f"the first seconds are those of about {fit.ice.thickness:.2g} km of ice, whose "
            f"echoes hide the Moho's. Try {fit.ice.option}."
        )
        return Doubt("ice", warning, UNKNOWN)
    peak = delayed_peak(traces, site)
    if peak is not None:
        evidence = f"the first peak is delayed by {peak:.2f} s"
        remedy = "--sediment auto"
    elif fit and fit.is_sediment:
        evidence = f"a slow layer at the surface delays Ps by about {fit.sediment.ps_delay:.1f} s"
        remedy = fit.sediment.option
    else:
        return None
    return Doubt("sediment", f"{evidence}, which suggests sediment. Try {remedy}.", UNKNOWN)


def _too_few(target: HkTarget, site: int) -> Iterator[Doubt]:
    numbers = target.stacking.traces.of_site(site)
    if len(numbers) >= FEW_TRACES:
        return
    warning = f"too few traces ({len(numbers)}) for the errors to be trusted."
    # Nothing tells one event's noise from its phases. With no back azimuth, it may be a stack.
    if len(numbers) == 1 and np.isfinite(target.trace_headers.back_azimuth[numbers[0]]):
        yield Doubt("few_traces", f"{warning} One event's peak may be noise.", UNKNOWN)
    else:
        yield Doubt("few_traces", warning)


def _too_short(surface: Surface, best: Array) -> Iterator[Doubt]:
    traces = surface.stacking.traces
    ends = traces.end_times(surface.site)
    # The last phase is latest for the steepest ray.
    steepest = traces.slowness[traces.of_site(surface.site)].min()
    models = np.array([np.minimum(surface.nodes[-1, :W1], COMMON_CRUST), best[:W1]])
    common, at_best = surface.stacking.arrival_times(models, surface.site, steepest)[PPSS]
    latest = max(common, at_best)
    short = int((ends < latest).sum())
    if short:
        also = ", the best model's among them" if (ends < at_best).any() else ""
        yield Doubt(
            "short_traces",
            f"{counted(short, 'trace')} too short for the range: the last phase comes at "
            f"{latest:.0f} s or later and the shortest ends at {ends.min():.0f} s. "
            f"Phases past the end count as zero{also}.",
        )


def _higher_outside(surface: Surface, height: float) -> Iterator[Doubt]:
    """A parameter that the user has fixed stays fixed."""
    searched = surface.lattice.axes[:W1]
    wider = [
        default.values[::OUTSIDE_STRIDE] if axis.size > 1 else axis.values
        for axis, default in zip(searched, DEFAULT_AXES)
    ]
    lows = np.array([axis.low for axis in searched])
    highs = np.array([axis.high for axis in searched])
    if all(low <= axis[0] and axis[-1] <= high for low, axis, high in zip(lows, wider, highs)):
        return
    nodes = grid_nodes(wider[MOHO], wider[VPVS], surface.weights)
    stack = surface.stack_of(nodes)
    top = nodes[stack.argmax()]
    outside = np.maximum(lows - top[:W1], top[:W1] - highs).clip(0)
    if not outside.any() or stack.max() < CLEARLY_HIGHER * height:
        return
    if not lack(support_of(surface.stacking, top, surface.site)):
        yield Doubt(
            "peak_outside_range",
            f"the range shuts out a higher peak, at {top[MOHO]:g} km, {top[VPVS]:g} (a stack of "
            f"{stack.max():.3g} against {height:.3g}). Widen it with --range.",
            (outside[MOHO], outside[VPVS]),
        )


def _sides(target: HkTarget, site: int, best: Array) -> Iterator[Doubt]:
    azimuths = target.trace_headers.back_azimuth[target.stacking.traces.of_site(site)]
    sides = differing_sides(target.stacking, best, site, azimuths)
    if sides:
        first = f"{sides.cut}:{sides.cut + 180}"
        second = f"{sides.cut + 180}:{sides.cut}"
        later, earlier = (first, second) if sides.delay > 0 else (second, first)
        yield Doubt(
            "back_azimuth",
            f"the Moho changes with back azimuth: Ps is {abs(sides.delay):.1f} s later, or about "
            f"{abs(sides.step):.0f} km deeper, from {later} than from {earlier}. Stack each side "
            "with --back-azimuth.",
            (abs(sides.step) / 2, 0.0),
        )


def _rivals(best: Array, peaks: Peaks, stack_error: float) -> Iterator[Doubt]:
    close = [rival for rival in peaks.rivals if _is_close(rival, peaks, stack_error)]
    if close:
        places = np.array([[rival.parameters["moho"], rival.parameters["vpvs"]] for rival in close])
        # Two peaks that are as likely deviate by half their distance.
        moho, vpvs = np.abs(places - best[:W1]).max(axis=0) / 2
        yield Doubt(
            "rival_peak",
            "the peak is not resolved: a rival is nearly as high, or has better multiples, at "
            f"{rivals_text(close[:RIVALS_IN_WARNING])}.",
            (moho, vpvs),
        )


def _is_close(rival: Rival, peaks: Peaks, stack_error: float) -> bool:
    if rival.bootstrap_share > CLOSE_SHARE:
        return True
    if peaks.height + rival.misfit < stack_error:
        return True
    if rival.relative_height > CLOSE_HEIGHT and not lack(rival.support):
        return True
    return has_all_phases(rival.support) and not has_all_phases(peaks.support)


def rivals_text(rivals: list[Rival]) -> str:
    texts = []
    for rival in rivals:
        standing = f"{rival.relative_height:.0%} of the peak"
        if np.isfinite(rival.bootstrap_share):
            standing += f", {rival.bootstrap_share:.0%} of resamples"
        texts.append(f"{rival.parameters['moho']:g} km, {rival.parameters['vpvs']:g} ({standing})")
    return "; ".join(texts)


def _unexplained(support: Support | None) -> Iterator[Doubt]:
    if missing := lack(support):
        warning = f"one layer does not explain the traces: there is a peak, but {missing}."
        yield Doubt("unexplained", warning, UNKNOWN)


def _bounds(surface: Surface, acceptable: Array) -> Iterator[Doubt]:
    reached = [
        (axis.name, end)
        for axis, values in zip(surface.lattice.axes[:W1], acceptable.T)
        for end in axis.values[[0, -1]]
        if axis.size > 1 and (np.abs(values - end) < axis.step / 2).any()
    ]
    if reached:
        listed = ", ".join(f"{name} = {end:g}" for name, end in reached)
        yield Doubt(
            "at_bound",
            f"the acceptable models reach a bound ({listed}), which cuts their "
            "spread short. The errors are at least as large as stated.",
            about=tuple(dict(reached)),
        )
