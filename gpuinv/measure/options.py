"""The options of `deconvolve` and `measure`."""

from typing import Annotated, Literal

from gpuinv.common.settings import REQUIRED, Separated, Settings, Source, Sources, Span, option
from gpuinv.common.units import InUnit

HEADERS = "the SAC headers"


class DeconvolveSettings(Settings):
    waveforms: Sources = option(
        REQUIRED, "Three-component records: files or folders.", "WAVEFORMS...", positional=True
    )
    events: Source | None = option(None, "QuakeML or a table.", "FILE", shown=HEADERS)
    stations: Source | None = option(
        None, "StationXML, FDSN text or a table.", "FILE", shown=HEADERS
    )
    vertical: Literal["up", "down"] | None = option(
        None, "Which way a vertical points if its cmpinc is 90."
    )
    keep_orientation: bool = option(
        False, "Do not correct a sensor that the P waves show to be turned or mirrored."
    )
    headers: Literal["gpuinv", "cps"] = option(
        "gpuinv", "cps puts the Gaussian in user0, where Computer Programs in Seismology looks."
    )
    method: Literal["iterative", "waterlevel"] = option("iterative", "Of deconvolution.")
    gauss: float = option(2.5, "Gaussian width.", "A", gt=0, le=100)
    water_level: float = option(0.01, "Share of the vertical's peak power.", "C", gt=0, le=1)
    iterations: int = option(400, "Most spikes.", "N", ge=1, le=10**5)
    distance: Span = option((30.0, 90.0), "In degrees.", "FROM:TO")
    window: Span = option((-25.0, 75.0), "Seconds about P that are deconvolved.", "FROM:TO")
    band: Span = option((0.05, 2.0), "Band-pass in Hz; 0 leaves a side open.", "LOW:HIGH")
    min_snr: float = option(1.5, "Least signal-to-noise ratio of the vertical.", "X", ge=0)
    min_fit: float = option(60.0, "Least share of the radial explained.", "PERCENT", le=100)


class MeasureSettings(Settings):
    records: Sources = option(
        REQUIRED, "Records or correlations: files or folders.", "RECORDS...", positional=True
    )
    events: Source | None = option(None, "QuakeML or a table.", "FILE", shown=HEADERS)
    stations: Source | None = option(
        None, "StationXML with responses, FDSN text or a table.", "FILE", shown=HEADERS
    )
    wave: Literal["rayleigh", "love"] | None = option(None, "The wave.", shown="by the component")
    periods: Annotated[list[float], Separated] | None = option(
        None, "In s.", "LOW:HIGH[:COUNT]", shown="all that the signal supports"
    )
    reference: Source | None = option(
        None, "A rough phase-velocity curve, to count cycles by.", "FILE", shown="none is needed"
    )
    velocities: Annotated[tuple[float, float], InUnit("km/s", ":")] | None = option(
        None, "Group velocities to look between.", "LOW:HIGH", shown="by the distance"
    )
    alpha: float | None = option(
        None, "The filters' sharpness.", "A", shown="20·√(km/1000), at least 8", ge=5, le=1000
    )
    max_angle: float = option(
        5.0, "two-station: between the azimuths from the event.", "DEGREES", gt=0, le=30
    )
    origin_at_zero: bool = option(False, "Where SAC's o is unset, the origin is at its time 0.")
    differentiated: bool = option(False, "noise: the files hold −dC/dt, not the correlation C.")
    zero_lag: Literal["header", "middle"] | None = option(
        None, "noise: at time 0 by the header, or at the middle sample.", shown="recognised"
    )
    no_pictures: bool = option(False, "Write only the curves.")
