"""Receiver functions in SAC: read in any program's dialect, and written in ours."""

import io
import math
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.limits import check_limit
from gpuinv.common.remarks import Unusable
from gpuinv.data.receiver_functions.options import TraceSettings
from gpuinv.data.receiver_functions.readers.sac_dialects import (
    FUNCLAB,
    PROGRAM_SUFFIX,
    PYGLIMER,
    RF,
    UNLABELLED,
    UNMARKED,
    Dialect,
    component_of,
    dialect_of,
    why_left_over,
)
from gpuinv.data.receiver_functions.readers.trace import (
    LONGEST_INTERVAL,
    PER_KM,
    ReceiverTrace,
    first_p,
    has_size_of_ratio,
    require_radial_p,
    require_time_series,
    sources_in_words,
)
from gpuinv.errors import InputError, suggestion
from gpuinv.formats.catalogues.catalogue import station_name
from gpuinv.formats.sac import (
    HEADER_BYTES,
    WORD_BYTES,
    Header,
    interval_of,
    read_header,
    read_sac,
    read_stream,
    reference_time,
)

# s: an unmarked trace that lasts longer is a seismogram.
LONGEST_UNMARKED = 400
# No summit is higher, in km. FuncLab gives elevations in km, where SAC asks for metres.
HIGHEST_STATION_KM = 9
# No time or ray parameter is this large: FuncLab scales the mark of a missing value too.
LARGEST_HEADER = 1e7
# s/deg: what rf corrects the moveout to, and then stores as the ray parameter.
RF_REFERENCE_SLOWNESS = 6.4


def is_deconvolved(header: Header, path: Path) -> bool:
    """Whether a program has marked it so, by its name or with a label."""
    if PROGRAM_SUFFIX.search(path.name.lower()):
        return True
    is_labelled = dialect_of(header, path.suffix.lower()) not in UNLABELLED
    return is_labelled and component_of(header, path.name) in ("R", "T", "Q")


def looks_like_receiver_function(path: Path) -> bool:
    header = read_header(path)
    if why_left_over(path):
        return False
    if is_deconvolved(header, path):
        return True
    is_short = interval_of(header, LONGEST_INTERVAL) * header["npts"] < LONGEST_UNMARKED
    if not is_short or component_of(header, path.name) not in ("R", "T", "Q"):
        return False
    _, samples = read_sac(path)
    return has_size_of_ratio(samples)


def read_receiver_function(path: Path, settings: TraceSettings) -> ReceiverTrace:
    if left_over := why_left_over(path):
        raise Unusable(*left_over)
    check_limit("samples in a trace", (path.stat().st_size - HEADER_BYTES) // WORD_BYTES, path)
    return _receiver_function(path, *read_sac(path), settings)


def from_obspy(name: str, trace: Any, settings: TraceSettings) -> ReceiverTrace:
    """A trace that ObsPy read from SAC, as its file would be read."""
    check_limit("samples in a trace", len(trace))
    stream = io.BytesIO()
    try:
        trace.write(stream, "SAC")
    except Exception:  # ObsPy raises bare exceptions.
        raise Unusable("bad-samples", "masked samples, or headers that SAC cannot hold") from None
    stream.seek(0)
    return _receiver_function(Path("station", name), *read_stream(stream), settings)


def _receiver_function(
    path: Path, header: Header, samples: Array, settings: TraceSettings
) -> ReceiverTrace:
    dialect = dialect_of(header, path.suffix.lower())
    component = component_of(header, path.name)
    require_time_series(header.get("kuser0", ""))
    require_radial_p(component, _incident_phase(header, dialect))
    interval = interval_of(header, LONGEST_INTERVAL)
    if dialect in UNLABELLED and settings.onset is None:
        _refuse_seismogram(path, samples)

    def number(name: str) -> float:
        return header.get(name, math.nan)

    return ReceiverTrace(
        name=path.name,
        dialect=f"SAC ({dialect.name})",
        station=station_name(header.get("knetwk"), header.get("kstnm")) or path.parent.name,
        component=component,
        samples=samples,
        start=_start(header, dialect, settings, to_middle=interval * (len(samples) // 2)),
        interval=interval,
        slowness=_slowness(header, dialect, settings),
        gauss=number(dialect.gauss),
        amplitude=dialect.amplitude,
        moved_out=dialect in (RF, PYGLIMER) and _moved_out_by_rf(header),
        back_azimuth=number("baz"),
        distance=_distance(header),
        incidence=number("user0") if dialect == RF else math.nan,
        is_sv=header.get("kcmpnm", "").upper() == "RFV",
        place=(number("stla"), number("stlo"), _elevation(header, dialect)),
        event=(number("evla"), number("evlo"), reference_time(header) + header.get("o", 0)),
        read_as=_read_as(dialect, settings),
    )


def _incident_phase(header: Header, dialect: Dialect) -> str:
    if dialect not in (RF, PYGLIMER):
        return "P"
    return "S" if header.get("kcmpnm") == "SRF" else header.get("kuser1", "P")


def _refuse_seismogram(path: Path, samples: Array) -> None:
    """Without a label, the headers of a seismogram that was cut about P are a result's too."""
    if PROGRAM_SUFFIX.search(path.name.lower()) or has_size_of_ratio(samples):
        return
    # Silent and spoilt traces have reasons of their own.
    if samples.any() and np.isfinite(samples).all():
        raise Unusable(
            "seismogram-amplitudes",
            "the amplitudes of a seismogram (run gpuinv deconvolve, or give --onset if it is "
            "a receiver function)",
        )


def _distance(header: Header) -> float:
    """In degrees. `dist` is not used, since programs disagree on its unit."""
    if "gcarc" in header:
        return header["gcarc"]
    places = [header.get(name, math.nan) for name in ("evla", "evlo", "stla", "stlo")]
    if not np.isfinite(places).all():
        return math.nan
    from obspy.geodetics import locations2degrees

    return float(locations2degrees(*places))


def _elevation(header: Header, dialect: Dialect) -> float:
    """In metres."""
    elevation = header.get("stel", math.nan)
    is_in_km = dialect is FUNCLAB and abs(elevation) < HIGHEST_STATION_KM
    return 1000 * elevation if is_in_km else elevation


@cache
def _read_as(dialect: Dialect, settings: TraceSettings) -> str:
    source, unit = _slowness_source(dialect, settings)
    slowness = "distance and depth (iasp91)" if source == "taup" else f"{source} in {unit}"
    onset = settings.onset if isinstance(settings.onset, str) else dialect.onset
    places = {0.0: "time 0", "middle": "the middle sample"}
    parts = [
        sources_in_words(settings, slowness, places.get(onset, f"header {onset}")),
        f"Gaussian from {dialect.gauss}" if dialect.gauss else "no Gaussian in the headers",
        dialect.remark,
    ]
    return "; ".join(filter(None, parts))


def _slowness_source(dialect: Dialect, settings: TraceSettings) -> tuple[str, str]:
    """A header or "taup", and the unit."""
    source = (settings.slowness_header or dialect.slowness).lower()
    usual_unit = dialect.unit if source == dialect.slowness else "s/km"
    return source, settings.slowness_unit or usual_unit


def _start(header: Header, dialect: Dialect, settings: TraceSettings, to_middle: float) -> float:
    """The time of the first sample after the direct P, to a tenth of a millisecond."""
    begin = header.get("b", 0.0)
    if dialect is UNMARKED and settings.onset is None and not begin < 0:
        raise Unusable(
            "missing-header", "no mark of a receiver function or of its direct P (give --onset)"
        )
    onset = dialect.onset if settings.onset is None else settings.onset
    if onset == "middle":
        onset = begin + to_middle
    elif isinstance(onset, str):
        onset = _header_value(header, onset, "--onset")
    return round(begin - onset, 4)


def _slowness(header: Header, dialect: Dialect, settings: TraceSettings) -> float:
    """In s/km. NaN if the user gives one for all traces."""
    if settings.slowness is not None:
        return math.nan
    source, unit = _slowness_source(dialect, settings)
    if not source:
        raise Unusable(
            "missing-header",
            "no mark of where its ray parameter is (give --slowness-header, with a header or taup)",
        )
    if source == "taup":
        _, slowness = first_p(_distance(header), header.get("evdp", math.nan))
        return slowness
    try:
        slowness = _header_value(header, source, "--slowness-header")
    except Unusable:
        raise Unusable(
            "missing-header", f"no ray parameter in {source} (--slowness-header taup computes one)"
        ) from None
    return slowness * PER_KM[unit]


def _header_value(header: Header, name: str, option: str) -> float:
    """Of a header that the user may have named with `option`."""
    from obspy.io.sac.header import FLOATHDRS

    if name.lower() not in FLOATHDRS:
        usual = ["a", "t0", "t1", *(f"user{digit}" for digit in range(10))]
        raise InputError(f"{option}: '{name}' is not a SAC header. {suggestion(name, usual)}")
    value = header.get(name.lower(), math.nan)
    if not abs(value) < LARGEST_HEADER:
        raise Unusable("missing-header", f"its header {name} is not set (see {option})")
    return float(value)


def _moved_out_by_rf(header: Header) -> bool:
    """rf keeps the phase of the correction in kuser2."""
    at_reference = abs(header.get("user1", 0) - RF_REFERENCE_SLOWNESS) < 1e-6
    return "kuser2" in header or at_reference


def sac_bytes(
    samples: Array,
    start: float,
    interval: float,
    slowness: float,
    gauss: float,
    for_cps: bool = False,
    **header: Any,
) -> bytes:
    """With the direct P at time 0.

    seispy and Zhu's hk take user0 for the ray parameter and CPS takes it for the Gaussian,
    so one file cannot serve both.
    """
    from obspy.io.sac import SACTrace

    if for_cps:
        header |= {"user0": gauss, "kuser0": "Rftn"}
    else:
        header |= {"user0": slowness, "kuser0": "Ray Para", "kuser2": "gpuinv"}
        header |= {"user1": gauss, "kuser1": "G factor"}
    data = samples.astype(np.float32)
    trace = SACTrace(data=data, b=start, delta=interval, a=0.0, ka="P", user4=slowness, **header)
    stream = io.BytesIO()
    trace.write(stream)
    return stream.getvalue()
