"""The headers and samples of a binary SAC file, whatever it holds."""

import io
import math
import struct
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.remarks import Reason, Unusable
from gpuinv.formats.times import DAY, HOUR, MINUTE

# SAC's headers by name, without those that are not set.
Header = dict[str, Any]
# SAC's mark of a header that is not set.
UNSET = -12345

HEADER_BYTES = 632
WORD_BYTES = 4
# Where the header keeps its version (nvhdr) and the number of samples (npts).
VERSION_OFFSET = 304
COUNT_OFFSET = 316
VERSIONS = (6, 7)
INTEGERS = {"little": struct.Struct("<i"), "big": struct.Struct(">i")}
# Version 7 repeats these after the samples, in float64.
FOOTER = ("delta", "b", "e", "o", "a", *(f"t{digit}" for digit in range(10)), "f")
FOOTER += ("evlo", "evla", "stlo", "stla", "sb", "sdelta")
FOOTER_BYTES = 8 * len(FOOTER)
# The values of iftype for a spectrum or a surface, which are not samples in time.
NOT_TIME_SERIES = (2, 3, 51)
# Some programs fill text headers with the integer, in either byte order.
BINARY_UNSET = tuple(integer.pack(UNSET) for integer in INTEGERS.values())
DAMAGED = Reason("damaged-file", "a SAC file that is cut short or damaged")


def recognises(start: bytes) -> bool:
    return len(start) >= COUNT_OFFSET + WORD_BYTES and _byte_order(start) is not None


def _byte_order(raw: bytes) -> str | None:
    for order, integer in INTEGERS.items():
        (version,) = integer.unpack_from(raw, VERSION_OFFSET)
        if version in VERSIONS:
            return order
    return None


def read_header(path: Path) -> Header:
    """Numbers are float64, and headers that are not set are left out."""
    with path.open("rb") as file:
        return _header(file)


def read_sac(path: Path) -> tuple[Header, Array]:
    with path.open("rb") as file:
        return read_stream(file)


def read_stream(file: BinaryIO) -> tuple[Header, Array]:
    header = _header(file)
    file.seek(HEADER_BYTES)
    raw = file.read(WORD_BYTES * header["npts"])
    return header, np.frombuffer(raw, f"{header['byte order']}f4")


def _header(file: BinaryIO) -> Header:
    from obspy.io.sac import arrayio
    from obspy.io.sac.header import FLOATHDRS, INTHDRS, STRHDRS

    raw = file.read(HEADER_BYTES)
    order = _byte_order(raw) if len(raw) == HEADER_BYTES else None
    if order is None:
        raise Unusable(*DAMAGED)
    (count,) = INTEGERS[order].unpack_from(raw, COUNT_OFFSET)
    end_of_samples = HEADER_BYTES + WORD_BYTES * count
    size = file.seek(0, io.SEEK_END)
    if count <= 0 or size < end_of_samples:
        raise Unusable(*DAMAGED)
    floats, integers, words, _ = arrayio.read_sac(io.BytesIO(raw), headonly=True, byteorder=order)
    numbers = zip(FLOATHDRS + INTHDRS, floats.tolist() + integers.tolist())
    header: Header = {name: value for name, value in numbers if value != UNSET}
    header["byte order"] = "<" if order == "little" else ">"
    for name, word in zip(STRHDRS, words.tolist()):
        text = word.split(b"\0")[0].decode("latin-1").strip()
        if text not in ("", str(UNSET)) and not word.startswith(BINARY_UNSET):
            header[name] = text
    if header["nvhdr"] == VERSIONS[-1] and size >= end_of_samples + FOOTER_BYTES:
        file.seek(end_of_samples)
        precise = np.frombuffer(file.read(FOOTER_BYTES), f"{header['byte order']}f8").tolist()
        header |= {name: value for name, value in zip(FOOTER, precise) if value != UNSET}
    return header


def interval_of(header: Header, longest: float = math.inf) -> float:
    """The sampling interval in s, which must be even and under `longest`."""
    # Six digits undo float32's rounding of an interval such as 0.1.
    interval = float(f"{header.get('delta', 0):.6g}")
    is_even = header.get("leven", True) and header.get("iftype") not in NOT_TIME_SERIES
    if not is_even or not 0 < interval < longest:
        raise Unusable("bad-sampling", "not evenly sampled in time")
    return interval


def reference_time(header: Header) -> float:
    """Seconds since 1970, or NaN."""
    try:
        new_year = datetime(header["nzyear"], 1, 1, tzinfo=UTC).timestamp()
        midnight = new_year + DAY * (header["nzjday"] - 1)
        minute = midnight + HOUR * header["nzhour"] + MINUTE * header["nzmin"]
        return minute + header["nzsec"] + header.get("nzmsec", 0) / 1000
    except (KeyError, ValueError):
        return math.nan
