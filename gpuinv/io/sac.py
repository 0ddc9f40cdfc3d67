"""Receiver functions in SAC, in the dialect of each program that writes them."""

import io
import math
import re
import struct
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from gpuinv.arrays import Array
from gpuinv.errors import InputError, suggestion
from gpuinv.io.receiver_trace import PER_KM, Overrides, ReceiverTrace, Unusable, first_p
from gpuinv.limits import check_limit

HEADER_BYTES = 632
UNSET = -12345
Header = dict[str, Any]


@dataclass(frozen=True)
class Dialect:
    name: str
    slowness: str
    unit: str = "s/km"
    onset: float | str = 0.0
    gauss: str = ""
    amplitude: str = ""


CPS = Dialect("CPS", "user4", gauss="user0", amplitude="area")
SEISPY = Dialect("seispy", "user0", gauss="user1", amplitude="area")
GPUINV = Dialect("gpuinv", "user0", gauss="user1", amplitude="area")
RF = Dialect("rf", "user1", "s/deg", "a", amplitude="peak")
EARS = Dialect("EARS", "user2", onset="a", gauss="user1")
RFPY = Dialect("RfPy", "user0", onset="middle")
FUNCLAB = Dialect("FuncLab", "user1", "s/rad", gauss="user0")
ZHU = Dialect("Zhu's hk", "user0")
ITERDECON = Dialect("iterdecon", "taup", gauss="user0")
UNMARKED = Dialect("unmarked", "")


def recognises(start: bytes) -> bool:
    return len(start) >= 320 and any(
        struct.unpack_from(order + "i", start, 304)[0] in (6, 7) for order in "<>"
    )


def read_sac(path: Path) -> tuple[Header, Array]:
    """Headers that are not set are left out."""
    from obspy.io.sac import arrayio, header

    check_limit("samples in a trace", (path.stat().st_size - HEADER_BYTES) // 4, path)
    raw = path.read_bytes()
    order = "<" if struct.unpack_from("<i", raw, 304)[0] in (6, 7) else ">"
    if not 0 < struct.unpack_from(order + "i", raw, 316)[0] <= (len(raw) - HEADER_BYTES) // 4:
        raise Unusable("a SAC file that is cut short or damaged")
    floats, integers, texts, samples = arrayio.read_sac(
        io.BytesIO(raw), byteorder="little" if order == "<" else "big"
    )
    found: Header = {
        name: v
        for name, v in zip(header.FLOATHDRS + header.INTHDRS, floats.tolist() + integers.tolist())
        if v != UNSET
    }
    for name, word in zip(header.STRHDRS, texts.tolist()):
        if (text := word.split(b"\0")[0].decode("latin-1").strip()) not in ("", str(UNSET)):
            found[name] = text
    return found, samples


def dialect_of(header: Header, suffix: str) -> Dialect:
    marks = {"rftn": CPS, "ray para": SEISPY, "rf": RF, "time": RF}
    user0, user1 = header.get("user0", math.nan), header.get("user1", math.nan)
    if header.get("kuser2") == "gpuinv":
        return GPUINV
    if dialect := marks.get(header.get("kuser0", "").lower()):
        return dialect
    if header.get("kuser2") == "rayparam":
        return EARS
    if header.get("kcmpnm", "").startswith("RF"):
        return RFPY
    if header.get("b", 0) > 0:
        return UNMARKED
    if suffix in (".ri", ".ti") or (0.01 < user0 < 0.15 and header.get("b", 0) < 0):
        return ZHU
    if 0.15 <= user0 < 50 and header.get("b", 0) < 0:
        return FUNCLAB if user1 > 50 or user1 < UNSET else ITERDECON
    return UNMARKED


def component_of(header: Header, path: Path) -> str:
    named = re.search(r"\.(?:eq|it)([rt])$|\.([rt])i$|[._]([rtq])(?:\.sac)?$", path.name.lower())
    channel = header.get("kcmpnm", "").upper()
    coded = channel[:1] if channel in ("RADIAL", "TRANS", "TRANSVER") else channel[-1:]
    # Deconvolution programs often leave the channel code of their input.
    if named and (not named[3] or coded not in ("R", "T", "Q")):
        return "".join(filter(None, named.groups())).upper()
    if coded:
        return {"V": "Q", "H": "T"}.get(coded, coded) if channel.startswith("RF") else coded
    turn = (header.get("cmpaz", math.nan) - header.get("baz", math.nan)) % 180
    return "T" if abs(turn - 90) < 1 else "R"


def read_receiver_function(path: Path, overrides: Overrides) -> ReceiverTrace:
    header, samples = read_sac(path)
    dialect, component = dialect_of(header, path.suffix.lower()), component_of(header, path)
    if component not in ("R", "Q"):
        raise Unusable("transverse" if component == "T" else "not a radial or Q component")
    if dialect is RF and header.get("kuser1", "P").upper().startswith("S"):
        raise Unusable("an S receiver function")
    begin, interval = header.get("b", 0.0), float(f"{header.get('delta', 0):.6g}")
    if not header.get("leven", 1) or not 0 < interval < 10:
        raise Unusable("not evenly sampled in time")
    if dialect is UNMARKED and overrides.onset is None and not begin < 0:
        raise Unusable("no mark of a receiver function or of its direct P (give --onset)")
    onset = dialect.onset if overrides.onset is None else overrides.onset
    if onset == "middle":
        onset = begin + interval * (len(samples) // 2)
    elif isinstance(onset, str):
        onset = _named(header, onset, "--onset")
    station = (
        ".".join(filter(None, (header.get("knetwk"), header.get("kstnm")))) or path.parent.name
    )
    get = header.get
    return ReceiverTrace(
        path.name,
        f"SAC ({dialect.name})",
        station,
        component,
        samples,
        round(begin - onset, 4),
        interval,
        _slowness(header, dialect, overrides),
        get(dialect.gauss, math.nan),
        dialect.amplitude,
        dialect is RF and ("kuser2" in header or abs(get("user1", 0) - 6.4) < 1e-6),
        get("baz", math.nan),
        get("gcarc", math.nan),
        (get("stla", math.nan), get("stlo", math.nan), get("stel", math.nan)),
        (get("evla", math.nan), get("evlo", math.nan), reference_time(header) + get("o", 0)),
    )


def reference_time(header: Header) -> float:
    try:
        new_year = datetime(header["nzyear"], 1, 1, tzinfo=UTC).timestamp()
        return (
            new_year
            + 86400 * (header["nzjday"] - 1)
            + 3600 * header["nzhour"]
            + 60 * header["nzmin"]
            + header["nzsec"]
        )
    except (KeyError, ValueError):
        return math.nan


def _named(header: Header, name: str, option: str) -> float:
    from obspy.io.sac.header import FLOATHDRS

    if name.lower() not in FLOATHDRS:
        raise InputError(
            f"{option}: '{name}' is not a SAC header. "
            f"{suggestion(name, ['a', 't0', 't1', *(f'user{n}' for n in range(10))])}"
        )
    value = header.get(name.lower(), math.nan)
    # FuncLab scales the mark of a missing value too.
    if not abs(value) < 1e7:
        raise Unusable(f"its header {name} is not set (see {option})")
    return float(value)


def _slowness(header: Header, dialect: Dialect, overrides: Overrides) -> float:
    if overrides.slowness is not None:
        return math.nan
    source = overrides.slowness_header or dialect.slowness
    if not source:
        raise Unusable(
            "no mark of where its ray parameter is (give --slowness-header or --slowness)"
        )
    if source == "taup":
        return first_p(header.get("gcarc", math.nan), header.get("evdp", math.nan))[1]
    unit = overrides.slowness_unit or (dialect.unit if source == dialect.slowness else "s/km")
    try:
        return _named(header, source, "--slowness-header") * PER_KM[unit]
    except Unusable:
        raise Unusable(
            f"no ray parameter in {source} (--slowness-header taup computes one)"
        ) from None


def sac_bytes(
    samples: Array, start: float, interval: float, slowness: float, gauss: float, **header: Any
) -> bytes:
    """With the direct P at time 0, and the ray parameter where seispy, Zhu's hk and CPS look."""
    from obspy.io.sac import SACTrace

    marks = {"kuser0": "Ray Para", "kuser1": "G factor", "kuser2": "gpuinv", "ka": "P", "a": 0.0}
    trace = SACTrace(
        data=samples.astype(np.float32),
        b=start,
        delta=interval,
        user0=slowness,
        user1=gauss,
        user4=slowness,
        **marks,
        **header,
    )
    stream = io.BytesIO()
    trace.write(stream)
    return stream.getvalue()
