"""One station's result in numbers, in lines of the summary and in warnings."""

from collections.abc import Iterator

import numpy as np

from gpuinv.common.diagnostic import Diagnostic
from gpuinv.data.hk import uncertainty
from gpuinv.data.hk.crust import HkCrust
from gpuinv.data.hk.details import HkDetails, SedimentLayer, Station
from gpuinv.data.hk.diagnosis import diagnose, floor_of, rivals_text
from gpuinv.data.hk.reference import W1
from gpuinv.data.hk.sediment import Sediment
from gpuinv.data.hk.target import HkTarget, as_crust
from gpuinv.errors import counted
from gpuinv.problems.estimate import Description, Estimate, describe

# So that a line stays readable.
RIVALS_IN_FACTS = 3
# In one layer δt is below Δt/2. This leaves room for the errors of both.
LATEST_CONVERSION = 0.55
GAUSS_DECIMALS = 4


@describe.register
def describe_stack(target: HkTarget, estimate: Estimate) -> Description:
    site, best = estimate.site, estimate.best
    crust = as_crust(estimate.problem.parameterisation)
    surface = target.surface(estimate.problem, site, best)
    stack_error = target.stack_error[site]
    peaks = uncertainty.compare_peaks(surface, best, target.resamples, estimate.random)
    plausible = estimate.values if peaks.plausible is None else peaks.plausible
    arrays = {}
    if peaks.resampled is not None:
        arrays["bootstrap"] = peaks.resampled[:, :W1].astype(np.float32)
    doubts = diagnose(target, surface, best, estimate.values, peaks)
    slopes = uncertainty.vp_sensitivity(target.stacking, best, site)
    floors = [floor_of(doubt, best) for doubt in doubts]
    details = HkDetails(
        bootstrap=peaks.bootstrap,
        rivals=peaks.rivals,
        stack_error=stack_error,
        curvature_std=uncertainty.curvature_errors(surface, best, stack_error),
        vp_sensitivity=slopes,
        ps_p=uncertainty.vertical_delay(surface, best, plausible, floors),
        station=_station(target, site),
        sediment=_sediment_layer(target.stacking.sediment, site),
        errors=uncertainty.stated_errors(
            surface, best, [estimate.values, plausible], floors, slopes, target.vp_error
        ),
        support=peaks.support,
        causes=[doubt.cause for doubt in doubts],
    )
    facts = {"data": _data_text(details.station.traces, target.site_headers.gauss[site])}
    facts |= _answer_facts(details)
    facts |= _peak_facts(details, target.stacking.vp)
    if details.sediment:
        facts["sediment"] = _sediment_text(details.sediment)
    diagnostics = [
        *(
            Diagnostic(doubt.cause.replace("_", "-"), doubt.warning, doubt.about)
            for doubt in doubts
        ),
        *_method_warnings(crust, target.site_headers.moved_out[site], details.sediment),
    ]
    return Description([details], arrays, facts, diagnostics)


def _station(target: HkTarget, site: int) -> Station:
    headers = target.site_headers
    return Station(
        code=headers.station[site],
        latitude=headers.latitude[site],
        longitude=headers.longitude[site],
        elevation=headers.elevation[site],
        traces=len(target.stacking.traces.of_site(site)),
        gauss=round(headers.gauss[site], GAUSS_DECIMALS),
    )


def _sediment_layer(sediment: Sediment | None, site: int) -> SedimentLayer | None:
    if sediment is None:
        return None
    conversion, _, two_way_time = sediment.delays[site]
    return SedimentLayer(
        sediment.thickness[site], conversion, two_way_time, sediment.reflection[site]
    )


def _data_text(traces: int, gauss: float) -> str:
    width = f"{gauss:.3g}" if gauss > 0 else "not stated"
    return f"{counted(traces, 'trace')}, Gaussian {width}"


def _answer_facts(details: HkDetails) -> dict[str, str]:
    facts = {}
    if errors := details.errors:
        facts["stated errors"] = (
            f"{errors.stack.moho:.2f} km and {errors.stack.vpvs:.3f} from the stack; "
            f"{errors.total.moho:.2f} km and {errors.total.vpvs:.3f} with {errors.vp:g} km/s in Vp"
        ) + " and the sediment's errors" * bool(details.sediment and details.sediment.two_way_time)
    if support := details.support:
        facts["phases"] = (
            f"Ps {support.ps:.1f}, PpPs {support.ppps:.1f} and PpSs {support.ppss:.1f} "
            "standard errors above zero"
        )
    return facts


def _peak_facts(details: HkDetails, vp: float) -> dict[str, str]:
    facts = {}
    bootstrap = details.bootstrap
    if bootstrap:
        facts["bootstrap"] = (
            f"{bootstrap.resamples:,} resamples scatter by {bootstrap.std.moho:.2f} km and "
            f"{bootstrap.std.vpvs:.3f}; {bootstrap.share_at_best:.0%} are at this peak"
        )
    errors = details.curvature_std
    facts["curvature"] = (
        f"the peak's width gives errors of {errors.moho:.2f} km and {errors.vpvs:.3f}"
        if np.isfinite([errors.moho, errors.vpvs]).all()
        else "the peak's width gives errors of no defined size"
    )
    slopes = details.vp_sensitivity
    facts["assumed Vp"] = (
        f"{vp:g} km/s; 0.1 km/s more adds {slopes.moho / 10:.2f} km and "
        f"{slopes.vpvs / 10:+.3f} in Vp/Vs"
    )
    ps_p = details.ps_p
    facts["Ps−P"] = (
        f"{ps_p.delay:.3f} ± {ps_p.error:.3f} s (one standard error) at vertical incidence "
        f"(for dispersion: --ps-p {ps_p.delay:.3f} {ps_p.error:.3f})"
    )
    if details.rivals:
        facts["rivals"] = rivals_text(details.rivals[:RIVALS_IN_FACTS])
    return facts


def _sediment_text(layer: SedimentLayer) -> str:
    if not layer.two_way_time:
        return "none found: the first peak is not delayed"
    return (
        f"{layer.thickness:.2f} km (included in the Moho depth); "
        f"δt {layer.conversion_delay:.2f} s, Δt {layer.two_way_time:.2f} s, "
        f"r0 {layer.reflection:.2f}"
    )


def _method_warnings(
    crust: HkCrust, moved_out: bool, layer: SedimentLayer | None
) -> Iterator[Diagnostic]:
    if crust.searches_weights:
        yield Diagnostic(
            "free-weight",
            "the stack is linear in the weights, so a free weight ends at its "
            "bound and measures nothing.",
        )
    if moved_out:
        yield Diagnostic(
            "moveout-corrected",
            "the traces are corrected for Ps moveout, which misplaces their "
            "multiples. Use uncorrected ones.",
        )
    if layer and layer.conversion_delay > LATEST_CONVERSION * layer.two_way_time:
        yield Diagnostic(
            "layered-sediment",
            "one layer cannot give the sediment's delay and its ringing together, so the "
            "Moho is less sure than its errors say.",
        )
