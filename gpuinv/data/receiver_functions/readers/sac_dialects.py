"""Where each program that writes receiver functions in SAC keeps what, and how to tell which."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

from gpuinv.common.remarks import Reason
from gpuinv.data.receiver_functions.readers.trace import BY_PRODUCT, SEISMOGRAM
from gpuinv.formats.sac import UNSET, Header


@dataclass(frozen=True)
class Dialect:
    name: str
    # The header with the ray parameter, or "taup" if it must be computed; and its unit.
    slowness: str
    unit: str = "s/km"
    # The time of the direct P, the header that holds it, or "middle".
    onset: float | str = 0.0
    # The header with the Gaussian's width.
    gauss: str = ""
    # As in ReceiverTrace.
    amplitude: str = ""
    # What else a user should know of how its files are read.
    remark: str = ""


CPS = Dialect("CPS", "user4", gauss="user0", amplitude="area")
SEISPY = Dialect("seispy", "user0", gauss="user1", amplitude="area")
GPUINV = Dialect("gpuinv", "user0", gauss="user1", amplitude="area")
RF = Dialect("rf", "user1", unit="s/deg", onset="a", amplitude="peak")
# Its iterative method gives a pulse of unit area and its others one of unit peak.
PYGLIMER = Dialect(
    "PyGLImER",
    "user1",
    unit="s/deg",
    onset="a",
    remark="taken as radial, since the files do not say how they were rotated",
)
EARS = Dialect("EARS", "user2", onset="a", gauss="user1")
RFPY = Dialect("RfPy", "user0", onset="middle")
FUNCLAB = Dialect("FuncLab", "user1", unit="s/rad", gauss="user0")
ZHU = Dialect("Zhu's hk", "user0")
ITERDECON = Dialect("iterdecon", "taup", gauss="user0")
PWAVEQN = Dialect("pwaveqn", "taup", gauss="user2")
UNMARKED = Dialect("unmarked", "")

BY_KUSER0 = {"rftn": CPS, "ray para": SEISPY, "rf": RF, "time": PYGLIMER}
UNLABELLED = (ZHU, FUNCLAB, ITERDECON, PWAVEQN, UNMARKED)
# The size of user0 tells a ray parameter in s/km from a Gaussian's width.
LEAST_SLOWNESS = 0.01
LEAST_GAUSS = 0.15
LARGEST_GAUSS = 50
# A teleseismic ray parameter in s/rad is some hundreds.
LEAST_SLOWNESS_PER_RADIAN = 50

# The ends of names: .eqr, .itr, .rfR.sac or .ri, which programs give; and the looser .R or _R.sac.
PROGRAM_SUFFIX = re.compile(r"\.(?:eq|it|rf)([rt])(?:\.sac)?$|\.([rt])i$")
LOOSE_SUFFIX = re.compile(r"[._]([rtq])(?:\.sac)?$")
# For a file with no channel code: .z, .n, or a code such as .BHT.sac.
CHANNEL_SUFFIX = re.compile(r"(?:\.|[._][bhes]h)([zne]|(?<=h)[rtq12])(?:\.sac)?$")
# FuncLab's spike trains, pwaveqn's averaging function, and the working files of iterdecon.
BY_PRODUCT_NAME = re.compile(r"\.(?:sp[rt]|aftn)$|^(?:observed|predicted|numerator|denominator)$")
# FuncLab's rotated seismograms, after the letter of the method: STA_2.5.i.r.
FUNCLAB_SEISMOGRAM = re.compile(r"_\d+\.\d+\.[iw]\.[rtz]$")
# Degrees by which a transverse component may be off a right angle to the ray.
AZIMUTH_TOLERANCE = 1


def dialect_of(header: Header, suffix: str) -> Dialect:
    label = header.get("kuser0", "").lower()
    if header.get("kuser2") == "gpuinv":
        return GPUINV
    if label in BY_KUSER0:
        return BY_KUSER0[label]
    if header.get("kcmpnm") in ("PRF", "SRF"):
        return PYGLIMER
    if header.get("kuser2") == "rayparam":
        return EARS
    if header.get("kcmpnm", "").startswith("RF"):
        return RFPY
    return _unlabelled_dialect(header, suffix)


def _unlabelled_dialect(header: Header, suffix: str) -> Dialect:
    """These programs leave no label, but all put the direct P at time 0."""
    begin = header.get("b", 0)
    user0 = header.get("user0", math.nan)
    user1 = header.get("user1", math.nan)
    if begin > 0:
        return UNMARKED
    if suffix in (".ri", ".ti") or (begin < 0 and LEAST_SLOWNESS < user0 < LEAST_GAUSS):
        return ZHU
    if begin < 0 and LEAST_GAUSS <= user0 < LARGEST_GAUSS:
        # FuncLab scales the mark of a missing value too.
        return FUNCLAB if user1 > LEAST_SLOWNESS_PER_RADIAN or user1 < UNSET else ITERDECON
    if begin < 0 and suffix in (".eqr", ".eqt") and _has_headers_of_pwaveqn(header):
        return PWAVEQN
    return UNMARKED


def _has_headers_of_pwaveqn(header: Header) -> bool:
    """The Gaussian in user2, and the water level, which is a share of the peak, in user3."""
    has_gauss = LEAST_GAUSS <= header.get("user2", math.nan) < LARGEST_GAUSS
    has_water_level = 0 < header.get("user3", math.nan) < 1
    return has_gauss and has_water_level


def why_left_over(path: Path) -> Reason | None:
    """The reason, if a program only left this file beside its receiver functions."""
    name = path.name.lower()
    if BY_PRODUCT_NAME.search(name):
        return BY_PRODUCT
    if name.endswith((".d.eqr", ".d.eqt")):
        return Reason(
            "not-in-time", "mapped to depth by FuncLab (give its receiver functions in time)"
        )
    if not name.endswith((".r", ".t", ".z")):
        return None
    # Zhu's hk makes STA.ri from STA.r, and both keep the ray parameter.
    has_result = any(path.with_suffix(suffix).exists() for suffix in (".ri", ".eqr"))
    return SEISMOGRAM if has_result or FUNCLAB_SEISMOGRAM.search(name) else None


def component_of(header: Header, file_name: str) -> str:
    """The name comes first: deconvolution programs often leave the channel code of their input."""
    by_program = PROGRAM_SUFFIX.search(file_name.lower())
    if by_program:
        return (by_program[1] or by_program[2]).upper()
    channel = header.get("kcmpnm", "").upper()
    letter = channel[:1] if channel in ("RADIAL", "TRANS", "TRANSVER") else channel[-1:]
    by_name = LOOSE_SUFFIX.search(file_name.lower())
    if by_name and letter not in ("R", "T", "Q"):
        return by_name[1].upper()
    if channel.startswith("RF"):  # RfPy's SV and SH.
        return {"V": "Q", "H": "T"}.get(letter, letter)
    if channel.endswith("RF"):  # PyGLImER's is the incident phase, then RF.
        return "R"
    if letter:
        return letter
    by_code = CHANNEL_SUFFIX.search(file_name.lower())
    if by_code:
        return by_code[1].upper()
    turn = (header.get("cmpaz", math.nan) - header.get("baz", math.nan)) % 180
    return "T" if abs(turn - 90) < AZIMUTH_TOLERANCE else "R"
