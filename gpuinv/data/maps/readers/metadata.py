"""What a file's name and header say of the map in it."""

import re
from dataclasses import dataclass, fields
from pathlib import Path

from gpuinv.formats.statements import matching, only, statement

DECIMAL = r"\d+(?:\.\d+)?"
# In s. A larger number in a name is a year or a count.
LONGEST_PERIOD = 1000
# The first that matches counts: 20s, then T20 or R20, then a number that stands alone.
PERIODS_IN_NAMES = (
    rf"({DECIMAL})[_ ]?(?:s|secs?)(?![a-z])",
    rf"(?<![a-z])(?:period|per|t|r|l)[_=]?({DECIMAL})",
    rf"(?<![a-z\d])(?<!\d\.)(?:phase|group|c|u)?({DECIMAL})(?![a-z\d]|\.\d)",
)
FREQUENCY_IN_NAME = re.compile(rf"({DECIMAL})[_ ]?(m?hz)")
# OrientPy's R.gv.25.txt holds Rayleigh group velocities at 25 mHz.
ORIENTPY_NAME = re.compile(r"^r\.gv\.(\d+)\.")
HERTZ_IN = {"hz": 1, "mhz": 0.001}
# Two numbers padded with zeros, as in vc_000_001, count files and are no period.
COUNTERS = re.compile(r"(?<![\d.])0\d+_0\d+(?!\.?\d| ?_?s)")
PERIOD_IN_HEADER = re.compile(
    rf"(?:\bperiod(?: ?[(\[]s(?:ec)?[)\]])?[ \t]*[:=]?|\bt ?=|\bat(?= {DECIMAL} ?s(?:ec\w*)?\b))"
    rf"[ \t]*({DECIMAL})(?![\d.]| ?(?:ms|hz|to|-|, ?\d))"
)
REFERENCE = re.compile(
    rf"\b(?:[pg]vel(?:ref|0)|[cuv]_?(?:0|ref)|ref(?:erence)?[ _](?:\w+[ _])?(?:vel\w*|speed)"
    rf"|ref(?:erence)?(?=[ \t]*[:=][ \t]*{DECIMAL}[ \t]*(?:k?m/s|$)))"
    rf"(?: ?[(\[]k?m/s[)\]])?[ \t]*[:= ][ \t]*({DECIMAL})",
    re.M,
)
PER_CENT = re.compile(r"\bunits? ?[:=] ?(per ?cent|%)")
PLACE_IN_NAME = re.compile(rf"(?:[a-z]+_)?([+-]?{DECIMAL})_([+-]?{DECIMAL})(?:[._][a-z][a-z._]*)?")
# By their codes, as in `Nodes.points`.
WAVES_IN_NAMES = (r"rayleigh|(?<![a-z])ray(?![a-z])|^r\d", r"(?<![a-z])love|^l\d")
VELOCITIES_IN_NAMES = (
    r"phase|(?<![a-z])(ph|phv|phvel|vph)(?![a-z])|^c_?\d|^[rl]\d+_p_",
    r"group|(?<![a-z])(gr|grp|grv|grvel|vgr?)(?![a-z])|^u_?\d|^[rl]\d+_g_",
)
# Ekström's headers name the reference for the kind of velocity.
VELOCITIES_IN_HEADERS = (r"\bpvel(ref|0)\b", r"\bgvel(ref|0)\b")


@dataclass(frozen=True)
class Metadata:
    """None where nothing is said."""

    wave: int | None = None
    velocity: int | None = None
    mode: int | None = None
    period: float | None = None
    # A unit of speed, or "%" from the reference.
    unit: str | None = None
    reference: float | None = None
    # Ekström's maps have columns of their own, and geocentric latitudes.
    is_pixels: bool | None = None

    def before(self, other: "Metadata") -> "Metadata":
        """These, with their gaps filled from the other."""
        merged = {}
        for field in fields(self):
            value = getattr(self, field.name)
            merged[field.name] = getattr(other, field.name) if value is None else value
        return Metadata(**merged)


def metadata_in_name(name: str) -> Metadata:
    name = ORIENTPY_NAME.sub(r"rayleigh.group.\1mhz.", name.lower())
    return Metadata(
        wave=only(matching(WAVES_IN_NAMES, name)),
        velocity=only(matching(VELOCITIES_IN_NAMES, name)),
        period=_period_in_name(name),
    )


def metadata_in_header(header: str) -> Metadata:
    header = header.lower()
    said = [statement(line) for line in header.split("\n") if line]
    velocities = matching(VELOCITIES_IN_HEADERS, header).union(*(line.velocity for line in said))
    periods = set(map(float, PERIOD_IN_HEADER.findall(header)))
    reference = REFERENCE.search(header)
    return Metadata(
        wave=only({code for line in said for code in line.wave}),
        velocity=only(velocities),
        mode=only({code for line in said for code in line.mode}),
        period=periods.pop() if len(periods) == 1 else None,
        reference=float(reference[1]) if reference else None,
        unit="%" if PER_CENT.search(header) else None,
        is_pixels=bool(matching(VELOCITIES_IN_HEADERS, header)) or None,
    )


def place_in_name(path: Path) -> tuple[float, float] | None:
    place = PLACE_IN_NAME.fullmatch(path.name.lower())
    return (float(place[1]), float(place[2])) if place else None


def _period_in_name(name: str) -> float | None:
    frequency = FREQUENCY_IN_NAME.search(name)
    if frequency and float(frequency[1]) > 0:
        return 1 / HERTZ_IN[frequency[2]] / float(frequency[1])
    name = COUNTERS.sub("", name)
    for pattern in PERIODS_IN_NAMES:
        numbers = set(map(float, re.findall(pattern, name)))
        periods = [number for number in numbers if 0 < number <= LONGEST_PERIOD]
        if periods:
            return periods[0] if len(periods) == 1 else None
    return None
