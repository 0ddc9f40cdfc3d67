"""What a column of a curve, an H/V, a map or a trace holds, by its heading or by --columns."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache

from gpuinv.common.units import DURATIONS, LENGTHS, SLOWNESSES, SPEEDS
from gpuinv.errors import InputError
from gpuinv.formats.headings import unit_in, words_of
from gpuinv.formats.statements import UNNUMBERED, VELOCITIES, WAVES, matching, only, statement

ABSCISSAE = (*DURATIONS, "hz", *LENGTHS)
ORDINATES = (*SPEEDS, *SLOWNESSES)
# What a column may measure other than a wave's velocity. "inverse" is Z/H.
MEASURES = {"inverse": r"^[zv] ?h\b", "ratio": r"\bh ?v(sr)?\b|ellip|^ratio", "amplitude": r"\bamp"}
# Patterns for the words of a heading. The first match counts: "velocity error" is an error.
KINDS = {
    "other": r"^(per|freq|wavel)\w* (std|sig|err|unc|m(in|ax))|^(std|sig|err)\w* (of )?(per|freq)"
    r"|spac|snr|^sig\w* (to )?noise|weight|depth|thick|dens|^(vp|vs|rho)\b(?! ?(std|sig|err))",
    "error": r"^(?!.*\b(below|above)\b).*(std|sig(?!n)|err|\bunc|dev|σ|\b(s[de]|cov)\b)|^d[vcu]\b",
    "low": r"\b(low|lower|min|minimum|below)\b|^(h?v|c|u)(low|min)\b",
    "high": r"\b(high|up|upper|max|maximum|above)\b|^(h?v|c|u)(high|up|max)\b",
    **MEASURES,
    "wavelength": r"^(wave ?length|lambda|λ|wl\b)",
    "period": r"^(per(?!c|t)|t\b|time)|\bperiods?\b",
    "frequency": r"^(f\b|hz)|\bfreq",
    "mode": r"^(mode|overtone) ?(number|no|index|id)?$",
    "wave": r"^(wave ?(type)?|polari[sz]ation)$",
    "type": r"^(velocity |vel )?(type|kind)$",
    "valid": r"^(is )?(valid|use|used|keep|enabled)$",
    "longitude": r"^(lon|long|longitude|x)(s|grid)?\b",
    "latitude": r"^(lat|latitude|y)(s|grid)?\b",
    "place": r"^(easting|northing|node)\b",
    "site": r"^(station|sta|site|pair|path|profile|line|curve|model|array)( name| id| ?\d)?$"
    r"|^(chainage|sounding|position|mid ?point|cmp|location)\b",
    "slowness": r"slow",
    "velocity": r"vel|speed|^(v|c|u|[vcu][rl]\d?|vph|vg|vgr|phv|grv|phase|group|rayleigh|love)\b",
}
# Symbols that name a wave, and those that name a velocity, by its code.
WAVE_SYMBOLS = (r"^[vcu]r\d?\b", r"^[vcu]l\d?\b")
VELOCITY_SYMBOLS = (r"phase|\b(vph|phv|phvel)\b", r"group|\b(vg|vgr|grv|grvel|u[rl]?)\b")
# Units and scales that would be misread if they were passed over.
FOREIGN_UNIT = re.compile(
    r"\b(cm|mm|mi|in s|mph|kmh|km h|[km]hz|rad|angular|[uµμ]s|minutes?|log\d*|ln|var(iance)?)\b"
    r"|\b[23] ?(sig|std|sd|σ)|\b(90|95|99)\b|percent (of|from)|perturb|anomal"
    r"|\b(deg(rees)?|radians|angle|db)\b"
)
FOREIGN = "?"
# The kind and the unit that each word of --columns gives, other than a unit's own name.
WORDS = {
    **{kind: (kind, "") for kind in ("low", "high", "mode", "wave", "type", "valid")},
    **{kind: (kind, "") for kind in ("velocity", "amplitude")},
    **dict.fromkeys(("lon", "longitude"), ("longitude", "")),
    **dict.fromkeys(("lat", "latitude"), ("latitude", "")),
    **dict.fromkeys(("hv", "h/v", "ellipticity"), ("ratio", "")),
    **dict.fromkeys(("zh", "z/h"), ("inverse", "")),
    **dict.fromkeys(("skip", "none", "-"), ("skip", "")),
    **dict.fromkeys(("sigma", "error"), ("error", "sigma")),
    **dict.fromkeys(("%", "percent"), ("error", "%")),
    **{unit: ("error", unit) for unit in ("factor", "fraction")},
    **dict.fromkeys(("period", "time"), ("abscissa", "s")),
    **{unit: ("abscissa", unit) for unit in ABSCISSAE},
    "anomaly": ("velocity", "%"),
}


@dataclass(frozen=True)
class Role:
    # A key of KINDS, "abscissa", "skip", or empty if nothing is known.
    kind: str = ""
    unit: str = ""
    # The codes of the curve that the column names.
    wave: int | None = None
    velocity: int | None = None
    mode: int | None = None
    # The key of MEASURES that the heading names, as that of an error may.
    measure: str = ""

    @property
    def is_abscissa(self) -> bool:
        return self.kind in ("abscissa", "period", "frequency", "wavelength")

    @property
    def is_ordinate(self) -> bool:
        return self.kind in ("velocity", "slowness")

    @property
    def is_place(self) -> bool:
        return self.kind in ("longitude", "latitude", "place")

    @property
    def curve(self) -> tuple[int | None, int | None, int | None]:
        return self.wave, self.velocity, self.mode


PERIOD = Role("period", "s")
VELOCITY = Role("velocity")
PHASE = Role("velocity", velocity=0)
GROUP = Role("velocity", velocity=1)
ERROR = Role("error")
# An error is below this share of its velocity, and another velocity is above it.
LARGEST_ERROR_SHARE = 0.4


def roles_by_size(sizes: list[float]) -> list[Role]:
    """A period, then velocities, phase before group, and their errors. Empty if in doubt.

    `sizes` are the medians of the columns after the period. A size of 0 fits any role.
    """
    is_error = [size <= LARGEST_ERROR_SHARE * max(sizes) for size in sizes]
    known = [position for position, size in enumerate(sizes) if size > 0]
    for layout in (
        [VELOCITY],
        [VELOCITY, ERROR],
        [PHASE, GROUP],
        [PHASE, ERROR, GROUP, ERROR],
        [PHASE, GROUP, ERROR, ERROR],
    ):
        if len(layout) == len(sizes) and all((layout[i] == ERROR) == is_error[i] for i in known):
            return [PERIOD, *layout]
    return []


@lru_cache(maxsize=4096)
def role_in_heading(heading: str) -> Role:
    words = words_of(heading)
    kind = _first(KINDS, words)
    unit = unit_in(words, ORDINATES)
    said = statement(words)
    if not kind and (unit or said.mode):
        kind = "velocity"
    if kind == "wavelength":
        unit = unit_in(words, LENGTHS)
    elif kind in ("period", "frequency"):
        unit = "hz" if kind == "frequency" else unit_in(words, ["ms"]) or "s"
    elif kind == "error":
        unit = _error_unit(heading, words) or unit
    elif "%" in heading:
        unit = FOREIGN
    modes = said.mode - {UNNUMBERED} | set(map(int, re.findall(r"^[vcu][rl](\d)\b", words)))
    wave = only(said.wave | matching(WAVE_SYMBOLS, words))
    curve = wave, only(matching(VELOCITY_SYMBOLS, words)), only(modes)
    unit = FOREIGN if FOREIGN_UNIT.search(words) else unit
    return Role(kind, unit, *curve, _first(MEASURES, words))


def _first(patterns: dict[str, str], words: str) -> str:
    return next((name for name, pattern in patterns.items() if re.search(pattern, words)), "")


def _error_unit(heading: str, words: str) -> str:
    if "%" in heading or re.search(r"per ?cent|\bpct\b", words):
        return "%"
    if re.search(r"\b(cov|rel|relative|fraction|fractional|lognormal)\b", words):
        return "fraction"
    return "factor" if "factor" in words else ""


def roles_in_option(option: str | None, *kinds: str) -> list[Role]:
    """The roles in --columns, if one is of these kinds. Semicolons part lists for several kinds.

    Each column has a word, which may have labels joined to it: love:group:1:km/s.
    """
    wanted: list[Role] = []
    for listed in option.lower().replace(" ", "").split(";") if option else []:
        roles = [_role_in_word(word) for word in listed.split(",")]
        has_axis = any(role.is_abscissa or role.is_place for role in roles)
        has_values = any(role.is_ordinate or role.kind in MEASURES for role in roles)
        if not (has_axis and has_values and all(role.kind for role in roles)):
            raise InputError(
                f"--columns {option}: write a word for each column, with one of "
                f"{'|'.join(ABSCISSAE)} and one of {'|'.join(ORDINATES)}, hv, zh or amplitude. The "
                "others are sigma|factor|%|fraction|low|high|mode|wave|type|valid or skip, and for "
                "a map lon, lat and anomaly."
            )
        if any(role.kind in kinds for role in roles):
            wanted = roles
    return wanted


def _role_in_word(word: str) -> Role:
    role = Role()
    for part in word.split(":"):
        if part in WAVES:
            role = replace(role, wave=WAVES.index(part))
        elif part in VELOCITIES:
            role = replace(role, velocity=VELOCITIES.index(part))
        elif re.fullmatch("[0-9]{1,3}", part):
            role = replace(role, mode=int(part))
        elif part in ORDINATES:
            role = replace(role, kind=role.kind or "velocity", unit=part)
        elif part in WORDS:
            kind, unit = WORDS[part]
            role = replace(
                role, kind=kind, unit=role.unit if unit in ("", "sigma") and role.unit else unit
            )
        else:
            return Role()
    return replace(role, kind=role.kind or ("" if role.velocity is None else "velocity"))
