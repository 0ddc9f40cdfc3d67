"""Files of raw records: SAC, miniSEED, K-NET's text and the rf package's HDF5.

`stats` is ObsPy's header of one trace. Whatever the format, what the file says of the event, the
station and the sensor is in `stats.sac`, under SAC's names and in float64.
"""

import io
import math
import re
import warnings
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpuinv.common.remarks import Reason, Unusable
from gpuinv.data.receiver_functions.readers import rf_package, sac
from gpuinv.data.receiver_functions.readers.sac_dialects import why_left_over
from gpuinv.data.receiver_functions.readers.trace import BY_PRODUCT
from gpuinv.formats import sac as sac_file
from gpuinv.formats.sac import Header
from gpuinv.formats.text import read_bytes

# A record's number, then its quality, or V for a whole SEED volume.
MINISEED_START = re.compile(rb"[0-9 \0]{6}[DRQMV]")
MINISEED3_START = b"MS\x03"
KNET_START = b"Origin Time"
NOT_RECORDS = Reason("not-data", "not miniSEED, SAC, K-NET or rf's HDF5")
DECONVOLVED = Reason("deconvolved", "already deconvolved")
# K-NET's names. KiK-net adds 1 for the sensor in the borehole and 2 for that at the surface.
KNET_CHANNEL = re.compile(r"(U-?D|N-?S|E-?W)([12]?)")
KNET_COMPONENTS = {"U": "Z", "N": "N", "E": "E"}
# Such as STA.z.sac, STA_BHN or STA.UD2.sac.
CHANNEL_IN_NAME = re.compile(r"[._]((?:[BHESL][HLN])?[ZNERTXYU12]|(?:UD|NS|EW)[12]?)(?:\.SAC)?$")
# Such as Z_record.sac.
CHANNEL_FIRST = re.compile(r"^((?:[BHESL][HLN])?[ZNERT])[._]")
# The header of SAC for each attribute that the rf package adds to a record.
RF_HEADERS = {
    "stla": "station_latitude",
    "stlo": "station_longitude",
    "stel": "station_elevation",
    "evla": "event_latitude",
    "evlo": "event_longitude",
    "evdp": "event_depth",
}
# Seconds about 1970 within which a record lies: some three centuries.
TIME_REACH = 1e10


class Channel(NamedTuple):
    # What the three channels of a sensor share, such as BH.
    instrument: str
    component: str


def split_channel(code: str) -> Channel:
    knet = KNET_CHANNEL.fullmatch(code.upper())
    if knet:
        return Channel(knet[2], KNET_COMPONENTS[knet[1][0]])
    # Hi-net's vertical. At the end of a longer code, U is one of three oblique axes.
    if code.upper() == "U":
        return Channel("", "Z")
    return Channel(code[:-1], code[-1:].upper())


def read_headers(path: Path) -> list[Any]:
    """The `stats` of each trace."""
    file_format = _format_of(path)
    if file_format == "SAC":
        return [_sac_stats(sac_file.read_header(path), path)]
    if file_format == "H5":
        return [trace.stats for trace in _hdf5_traces(path, path.stat().st_mtime_ns)]
    return [trace.stats for trace in _through_obspy(path, file_format, headonly=True)]


def read_between(path: Path, first: float, last: float) -> list[Any]:
    """ObsPy's traces, cut to two times."""
    from obspy import Trace, UTCDateTime

    window = {"starttime": UTCDateTime(first), "endtime": UTCDateTime(last)}
    file_format = _format_of(path)
    if file_format == "SAC":
        header, samples = sac_file.read_sac(path)
        return [Trace(samples, _sac_stats(header, path)).slice(**window)]
    if file_format == "H5":
        traces = _hdf5_traces(path, path.stat().st_mtime_ns)
        during = (
            each for each in traces if each.stats.starttime < last and each.stats.endtime > first
        )
        return [trace.slice(**window) for trace in during]
    return _through_obspy(path, file_format, **window)


def _format_of(path: Path) -> str:
    start = read_bytes(path, sac_file.HEADER_BYTES)
    if MINISEED_START.match(start):
        return "MSEED"
    if start.startswith(KNET_START):
        return "KNET"
    if start.startswith(rf_package.HDF5_SIGNATURE):
        return "H5"
    if sac_file.recognises(start):
        return "SAC"
    if start.startswith(MINISEED3_START):
        raise Unusable("unknown-format", "miniSEED 3 (convert it to miniSEED 2 or SAC)")
    raise Unusable(*NOT_RECORDS)


def _through_obspy(path: Path, file_format: str, **options: Any) -> list[Any]:
    import obspy

    # From bytes, and as a given format: ObsPy takes a name as a pattern, and can unpickle.
    raw = io.BytesIO(path.read_bytes())
    with warnings.catch_warnings(action="ignore"):
        try:
            traces = list(obspy.read(raw, file_format, **options))
            if file_format == "KNET":
                for trace in traces:
                    _translate_knet(trace)
        except Exception:  # ObsPy raises bare exceptions.
            raise Unusable("damaged-file", "a record that is cut short or damaged") from None
    return traces


@lru_cache(maxsize=1)
def _hdf5_traces(path: Path, modified: int) -> list[Any]:
    """The last file is kept, since one may hold every event of a network."""
    from obspy import Trace, UTCDateTime

    traces = []
    try:
        for _, attributes, samples in rf_package.hdf5_entries(path):
            if attributes.get("type") == "rf":
                raise Unusable(*DECONVOLVED)
            start = UTCDateTime(attributes["starttime"])
            header = {
                name: float(attributes[own])
                for name, own in RF_HEADERS.items()
                if own in attributes
            }
            if "event_time" in attributes:
                header["o"] = UTCDateTime(attributes["event_time"]) - start
            stats = {
                name: str(attributes[name])
                for name in ("network", "station", "location", "channel")
            }
            interval = attributes.get("delta") or 1 / float(attributes["sampling_rate"])
            if not 0 < interval * len(samples) < TIME_REACH:
                raise Unusable(*rf_package.DAMAGED_HDF5)
            more = {
                "starttime": start,
                "delta": interval,
                "sac": header | {"reference": start.timestamp},
            }
            traces.append(Trace(samples, stats | more | {"_format": "H5"}))
    except (KeyError, ValueError, TypeError, ArithmeticError):
        raise Unusable(*NOT_RECORDS) from None
    return traces


def _translate_knet(trace: Any) -> None:
    """Each component has its own scale. The origin time is only to the minute, so is not used."""
    trace.data = trace.data * trace.stats.calib
    trace.stats.sac = {name: trace.stats.knet[name] for name in ("stla", "stlo", "stel")}


def _sac_stats(header: Header, path: Path) -> Any:
    """With `a`, `o` and `t0` as they are, and their zero as `reference`, in seconds since 1970."""
    from obspy import UTCDateTime
    from obspy.core import Stats

    if sac.is_deconvolved(header, path) or why_left_over(path) == BY_PRODUCT:
        raise Unusable(*DECONVOLVED)
    reference = sac_file.reference_time(header)
    if math.isnan(reference):
        reference = 0.0
    interval = sac_file.interval_of(header)
    start = reference + header.get("b", 0)
    if not (abs(start) < TIME_REACH and abs(start + interval * header["npts"]) < TIME_REACH):
        raise Unusable(*sac_file.DAMAGED)
    known = {
        name: value
        for name, value in header.items()
        if isinstance(value, str) or np.isfinite(value)
    }
    return Stats(
        {
            "network": header.get("knetwk", ""),
            "station": header.get("kstnm") or re.split("[._]", CHANNEL_FIRST.sub("", path.name))[0],
            "location": header.get("khole", ""),
            "channel": header.get("kcmpnm") or _channel_in_name(path),
            "starttime": UTCDateTime(start),
            "delta": interval,
            "npts": header["npts"],
            "sac": known | {"reference": reference},
            "_format": "SAC",
        }
    )


def _channel_in_name(path: Path) -> str:
    found = CHANNEL_IN_NAME.search(path.name.upper()) or CHANNEL_FIRST.match(path.name.upper())
    if not found:
        raise Unusable(
            "missing-header",
            "no channel in kcmpnm (set it, or end the file's name with .Z, .N or .E)",
        )
    return found[1]
