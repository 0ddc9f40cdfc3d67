"""Which receiver functions a study uses, and how their headers are read."""

from collections.abc import Sequence
from typing import Annotated, Any

from pydantic import Field

from gpuinv.errors import InputError, examples
from gpuinv.io.receiver_functions import Reading, read_receiver_functions
from gpuinv.io.receiver_trace import Overrides, Unit
from gpuinv.settings import Separated, Settings

Span = Annotated[tuple[float, float], Separated]


class TraceSettings(Settings):
    slowness: float | None = Field(
        None, description="ray parameter of every trace, in s/km or slowness_unit"
    )
    slowness_header: str | None = Field(
        None, description="SAC header that holds the ray parameter, or 'taup'"
    )
    slowness_unit: Unit | None = Field(None, description="s/km, s/deg or s/rad")
    onset: float | str | None = Field(
        None,
        union_mode="left_to_right",
        description="the direct P: a time, a SAC header or 'middle'",
    )
    gauss: float | None = Field(None, gt=0, le=100, description="Gaussian width of every trace")
    only_gauss: float | None = Field(None, gt=0, description="use only traces of this Gaussian")
    back_azimuth: Span | None = Field(
        None, description="use only these back-azimuths, clockwise from the first"
    )
    distance: Span | None = Field(None, description="use only these distances, degrees")
    station: list[str] = Field([], description="use only these stations")
    exclude: list[str] = Field([], description="names of traces to leave out")


def select_traces(sources: Sequence[Any], settings: TraceSettings) -> Reading:
    overrides = Overrides(
        settings.slowness, settings.slowness_header, settings.slowness_unit, settings.onset
    )
    reading = read_receiver_functions(sources, overrides)
    if unknown := set(settings.exclude) - {trace.name for trace in reading.traces}:
        raise InputError(
            f"--exclude names no usable trace: {examples(sorted(unknown))}. Use "
            "the names in the report."
        )
    reading.keep(lambda t: t.name not in settings.exclude, "not selected")
    if settings.station:
        reading.keep(
            lambda t: (
                t.station in settings.station or t.station.rpartition(".")[2] in settings.station
            ),
            "not selected",
        )
    if wanted := settings.only_gauss:
        reading.keep(lambda t: abs(t.gauss / wanted - 1) < 0.02, "not selected")
    if settings.gauss:
        _override_gauss(reading, settings.gauss)
    if settings.back_azimuth:
        first, last = settings.back_azimuth
        width = last - first if 0 <= last - first <= 360 else (last - first) % 360
        reading.keep(lambda t: t.back_azimuth == t.back_azimuth, "no back-azimuth to select by")
        reading.keep(lambda t: (t.back_azimuth - first) % 360 <= width, "not selected")
    if settings.distance:
        near, far = settings.distance
        if near > far:
            raise InputError(f"--distance {near:g}:{far:g} is reversed. Put the lower value first.")
        reading.keep(lambda t: t.distance == t.distance, "no distance to select by")
        reading.keep(lambda t: near <= t.distance <= far, "not selected")
    return reading


def _override_gauss(reading: Reading, gauss: float) -> None:
    """Traces whose headers give different Gaussians must not be relabelled into one stack."""
    stated = {round(trace.gauss, 2) for trace in reading.traces if trace.gauss > 0}
    if len(stated) > 1:
        if not any(abs(value / gauss - 1) < 0.02 for value in stated):
            raise InputError(
                f"the traces have Gaussians {examples(sorted(stated))}, so --gauss cannot make "
                "them one. Choose with --only-gauss."
            )
        reading.keep(
            lambda t: not abs(t.gauss / gauss - 1) >= 0.02, "a Gaussian other than --gauss"
        )
    for trace in reading.traces:
        trace.gauss = gauss
