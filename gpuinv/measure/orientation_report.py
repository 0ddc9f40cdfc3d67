"""What `deconvolve` says of a sensor's orientation."""

import math
from dataclasses import dataclass

from gpuinv.errors import counted
from gpuinv.formats.times import iso
from gpuinv.measure.orientation import AGREE_WITHIN, LEAST_TURN, Span, wrapped

# The faults of wiring that make a mirror image, by the true azimuth of the north component.
MIRRORS = {
    0: "the east component is reversed",
    90: "the horizontals are swapped",
    180: "the north component is reversed",
    -90: "the horizontals are swapped and both reversed",
}


@dataclass(frozen=True)
class SpanReport:
    """An entry of the JSON's `orientations`."""

    sensor: str
    # The times of the first and the last clear P wave.
    start: str | None
    end: str | None
    events: int
    agreeing: int
    turn: float
    error: float
    mirrored: bool | None
    resolved: bool
    corrected: bool
    verdict: str


def span_report(sensor: str, span: Span, correcting: bool) -> SpanReport:
    times = [iso(wave.time) for wave in span.waves] or [None]
    return SpanReport(
        sensor=sensor,
        start=times[0],
        end=times[-1],
        events=len(span.waves),
        agreeing=span.agreeing,
        turn=math.nan if span.erratic else span.turn,
        error=math.nan if span.erratic else span.error,
        mirrored=None if span.erratic else span.mirrored,
        resolved=not span.doubt,
        corrected=correcting and span.is_wrong,
        verdict=_verdict(span, correcting),
    )


def sentence(report: SpanReport) -> str:
    dates = ""
    if report.start and report.end:
        dates = f", {report.start.partition('T')[0]} to {report.end.partition('T')[0]}"
    return f"orientation of {report.sensor}{dates}: {report.verdict}"


def _verdict(span: Span, correcting: bool) -> str:
    unresolved = f"not resolved ({span.doubt}), so it is left as it is"
    if span.erratic:
        return f"{unresolved}. Check the components' names and gains, and the events' times"
    # Adding 0 takes the sign from -0.0.
    angle = f"{round(span.turn, 1) + 0:+.1f}° ± {span.error:.1f}°"
    waves = counted(len(span.waves), "P wave")
    estimate = f"its north points to {angle}, by {span.agreeing} of {waves}"
    if span.doubt:
        return f"{unresolved}; it may be that {estimate}" if span.looks_wrong else unresolved
    if not span.is_wrong:
        return f"{estimate}; no clear error, so it is left as it is"
    action = "not corrected, because of --keep-orientation"
    if correcting:
        action = "corrected (--keep-orientation turns that off)"
    return f"{estimate}: {_cause(span)}; {action}"


def _cause(span: Span) -> str:
    if span.mirrored:
        for turn, fault in MIRRORS.items():
            if _is_near(span, turn):
                return f"a mirror image, as when {fault}"
        return "a mirror image, as when a turned sensor has its horizontals swapped or one reversed"
    cause = "the sensor is turned"
    if _is_near(span, 180):
        cause += " or its vertical is reversed, which P cannot tell apart"
    if span.mirrored is None:
        cause += " (these back azimuths also allow a mirror image, which reverses the transverse)"
    return cause


def _is_near(span: Span, turn: float) -> bool:
    return bool(abs(wrapped(span.turn - turn)) <= max(LEAST_TURN, AGREE_WITHIN * span.error))
