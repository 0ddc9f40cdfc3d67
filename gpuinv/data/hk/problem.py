"""Crustal thickness and Vp/Vs by H-κ stacking (Zhu & Kanamori 2000; Dugda 2014)."""

from collections.abc import Mapping

import numpy as np

from gpuinv.common.arrays import offsets_of
from gpuinv.common.lattice import Range
from gpuinv.common.remarks import Reason
from gpuinv.compute.device import Device
from gpuinv.data.hk.crust import HkCrust, build_crust
from gpuinv.data.hk.headers import SiteHeaders, TraceHeaders
from gpuinv.data.hk.onset import mute_times
from gpuinv.data.hk.options import HkSettings
from gpuinv.data.hk.reference import NEARLY_GRAZING
from gpuinv.data.hk.sediment import Sediment, given_sediment, searched_sediment, without_ringing
from gpuinv.data.hk.stacking import Stacking
from gpuinv.data.hk.target import HkTarget
from gpuinv.data.hk.traces import Traces
from gpuinv.data.receiver_functions.readers.trace import ReceiverTrace
from gpuinv.data.receiver_functions.selection import select_traces
from gpuinv.errors import InputError
from gpuinv.problems.problem import Problem, SearchAdvice
from gpuinv.problems.rules import Rule
from gpuinv.problems.site import Site, Survey

# Of a degree, which is about a metre.
PLACE_DECIMALS = 5
# The genetic algorithm of Dugda (2014).
DUGDA_GA = {
    "population": 100,
    "generations": 30,
    "runs": 60,
    "selection": "roulette",
    "crossover": 0.9,
    "cuts": 3,
    "mutation": 0.04,
}
# Free weights make the lattice some thousands of times larger.
LONGER_GA = DUGDA_GA | {"population": 150, "generations": 100}
# A stack is cheap, so at fixed weights the default search scores this many models whole.
LARGEST_WHOLE_SURFACE = 2**22


def pose(settings: HkSettings, ranges: Mapping[str, Range], device: Device | None) -> Survey:
    reading = select_traces(settings.files, settings)
    reading.keep(
        lambda trace: trace.slowness * settings.vp < NEARLY_GRAZING,
        Reason("bad-slowness", "a ray parameter too large for this Vp"),
    )
    by_site = reading.stacks()
    crust = build_crust(settings.vp, settings.weights, ranges)

    traces = _end_to_end(reading.traces, [len(of_site) for of_site in by_site.values()])
    sediment = _sediment(settings, crust, traces)
    if sediment:
        traces = without_ringing(traces, sediment)
    site_headers = _site_headers([of_site[0] for of_site in by_site.values()])
    muted_until = None
    if not settings.keep_direct_p:
        muted_until = mute_times(traces, site_headers.radial, sediment)
    target = HkTarget(
        stacking=Stacking(traces, settings.vp, settings.phase_weighted, sediment, muted_until),
        trace_headers=_trace_headers(reading.traces),
        site_headers=site_headers,
        stack_error=np.zeros(len(by_site)),
        resamples=settings.bootstrap,
        vp_error=settings.vp_error,
    )
    problem = Problem(
        parameterisation=crust,
        targets=(target.with_stack_errors(crust, device),),
        rule=Rule(unknowns=len(crust.lattice.free)),
        site_count=len(by_site),
        advice=_advice(crust),
        notes=tuple(reading.notes()),
        diagnostics=tuple(reading.warnings()),
    )
    places = zip(site_headers.latitude.tolist(), site_headers.longitude.tolist())
    sites = (
        Site(name, latitude=north, longitude=east) for name, (north, east) in zip(by_site, places)
    )
    return Survey(tuple(sites), problem)


def _end_to_end(traces: list[ReceiverTrace], traces_per_site: list[int]) -> Traces:
    return Traces(
        samples=np.concatenate([trace.samples for trace in traces]),
        first_sample=offsets_of(np.array([len(trace.samples) for trace in traces])),
        start=np.array([trace.start for trace in traces]),
        interval=np.array([trace.interval for trace in traces]),
        slowness=np.array([trace.slowness for trace in traces]),
        first_trace=offsets_of(np.array(traces_per_site)),
    )


def _trace_headers(traces: list[ReceiverTrace]) -> TraceHeaders:
    return TraceHeaders(
        name=np.array([trace.name for trace in traces]),
        back_azimuth=np.array([trace.back_azimuth for trace in traces]),
        distance=np.array([trace.distance for trace in traces]),
    )


def _site_headers(first_traces: list[ReceiverTrace]) -> SiteHeaders:
    places = np.array([trace.place for trace in first_traces]).round(PLACE_DECIMALS)
    latitude, longitude, elevation = places.T
    return SiteHeaders(
        station=np.array([trace.station for trace in first_traces]),
        latitude=latitude,
        longitude=longitude,
        elevation=elevation,
        gauss=np.array([trace.gauss for trace in first_traces]),
        moved_out=np.array([trace.moved_out for trace in first_traces]),
        radial=np.array([trace.component == "R" for trace in first_traces]),
    )


def _sediment(settings: HkSettings, crust: HkCrust, traces: Traces) -> Sediment | None:
    if settings.sediment is None:
        return None
    if settings.sediment == "auto":
        return searched_sediment(traces, settings.sediment_vp)
    thickness, vp, vs = settings.sediment
    if not (0 < thickness < crust.lattice["moho"].low and 0 < vs < vp < crust.vp):
        raise InputError(
            "the sediment must be THICKNESS,VP,VS: thinner than the shallowest Moho, with "
            "Vs below Vp and Vp below the crust's."
        )
    return given_sediment(traces, thickness, vp, vs)


def _advice(crust: HkCrust) -> SearchAdvice:
    if crust.searches_weights:
        return SearchAdvice(settings={"ga": LONGER_GA})
    return SearchAdvice(whole_up_to=LARGEST_WHOLE_SURFACE, settings={"ga": DUGDA_GA})
