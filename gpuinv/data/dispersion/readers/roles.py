"""What each column of a curve's table holds, from its heading or from --columns."""

import re
from dataclasses import dataclass, replace

from gpuinv.data.dispersion.readers.curves import VELOCITIES, WAVES
from gpuinv.data.dispersion.readers.statements import UNNUMBERED, statement
from gpuinv.data.dispersion.readers.units import ABSCISSAE, ORDINATES, WAVELENGTHS
from gpuinv.errors import InputError
from gpuinv.formats.headings import normalised

# Patterns for the words of a heading. The first match counts: "velocity error" is an error.
KINDS = {
    "other": r"^(per|freq|wavel)\w* (std|sig|err|unc|m(in|ax))|^(std|sig|err)\w* (of )?(per|freq)"
    r"|h v\b|ellip|\bamp|spac|snr|weight|depth|thick|dens|^(vp|vs|rho)\b(?! ?(std|sig|err))",
    "error": r"std|sig(?!n)|err|\bunc|dev|σ|\b(sd|cov)\b|^(d[vcu])\b",
    "low": r"\b(low|lower|min|minimum)\b|^[vcu](low|min)\b",
    "high": r"\b(high|up|upper|max|maximum)\b|^[vcu](high|up|max)\b",
    "wavelength": r"^(wave ?length|lambda|λ|wl\b)",
    "period": r"^(per(?!c)|t\b|time)|\bperiods?\b",
    "frequency": r"^(f\b|hz)|\bfreq",
    "mode": r"^(mode|overtone) ?(number|no|index|id)?$",
    "wave": r"^(wave ?(type)?|polari[sz]ation)$",
    "type": r"^(velocity |vel )?(type|kind)$",
    "valid": r"^(is )?(valid|use|used|keep|enabled)$",
    "place": r"^(lon|long|longitude|lat|latitude|x|y|easting|northing|node)\b",
    "site": r"^(station|sta|site|pair|path|profile|line|curve|model|array)( name| id| ?\d)?$",
    "slowness": r"slow",
    "velocity": r"vel|speed|^(v|c|u|[vcu][rl]\d?|vph|vg|vgr|phv|grv|phase|group|rayleigh|love)\b",
}
# Symbols that name a wave, and those that name a velocity, by its code.
WAVE_SYMBOLS = (r"^[vcu]r\d?\b", r"^[vcu]l\d?\b")
VELOCITY_SYMBOLS = (r"phase|\b(vph|phv|phvel)\b", r"group|\b(vg|vgr|grv|grvel|u[rl]?)\b")
# Units and scales that would be misread if they were passed over.
FOREIGN_UNIT = re.compile(
    r"\b(cm|mm|mi|in s|mph|kmh|km h|[km]hz|rad|angular|[uµμ]s|minutes?|log\d*|ln|variance)\b"
    r"|\b[23] ?(sig|std|sd|σ)|\b(90|95|99)\b|percent (of|from)|perturb|anomal"
)
UNIT_SPELLINGS = {
    "ft": "(ft|feet|foot)",
    "s": "(s|secs?|seconds?)",
    "ms": "(ms|msec|milliseconds?)",
    "m": "(m|meters?|metres?)",
}
ERROR_WORDS = {"sigma": "", "factor": "factor", "%": "%", "percent": "%", "fraction": "fraction"}
PLAIN_WORDS = ("low", "high", "mode", "wave", "type", "valid")
SKIP_WORDS = ("skip", "none", "-")
FOREIGN = "?"


@dataclass(frozen=True)
class Role:
    # A key of KINDS, "skip", or empty if nothing is known.
    kind: str = ""
    unit: str = ""
    # The codes that the column names, as in `CurveFile.rows`.
    wave: int | None = None
    velocity: int | None = None
    mode: int | None = None

    @property
    def is_abscissa(self) -> bool:
        return self.kind in ("abscissa", "period", "frequency", "wavelength")

    @property
    def is_ordinate(self) -> bool:
        return self.kind in ("velocity", "slowness")

    @property
    def curve(self) -> tuple[int | None, int | None, int | None]:
        return self.wave, self.velocity, self.mode


def role_in_heading(heading: str) -> Role:
    words = normalised(heading).replace("_", " ")
    kind = next((kind for kind, pattern in KINDS.items() if re.search(pattern, words)), "")
    unit = _ordinate_unit(words)
    said = statement(heading)
    if not kind and (unit or said.mode):
        kind = "velocity"
    if kind in ("period", "frequency", "wavelength"):
        unit = _abscissa_unit(kind, words)
    elif kind == "error":
        unit = _error_unit(heading, words) or unit
    elif "%" in heading:
        unit = FOREIGN
    if FOREIGN_UNIT.search(words):
        unit = FOREIGN
    return Role(
        kind,
        unit,
        wave=_only(said.wave | _matching(WAVE_SYMBOLS, words)),
        velocity=_only(_matching(VELOCITY_SYMBOLS, words)),
        mode=_only(
            said.mode - {UNNUMBERED} | set(map(int, re.findall(r"^[vcu][rl](\d)\b", words)))
        ),
    )


def _matching(patterns: tuple[str, ...], words: str) -> set[int]:
    return {code for code, pattern in enumerate(patterns) if re.search(pattern, words)}


def _only(codes: set[int]) -> int | None:
    return min(codes) if len(codes) == 1 else None


def _ordinate_unit(words: str) -> str:
    """Such as km/s, kmps, km per sec or km s-1."""
    if re.search(r"\bfps\b", words):
        return "ft/s"
    for unit in ORDINATES:
        above, below = (UNIT_SPELLINGS.get(part, part) for part in unit.split("/"))
        if re.search(rf"\b{above}( |p| per )?{below}\b", words):
            return unit
    return ""


def _abscissa_unit(kind: str, words: str) -> str:
    if kind == "frequency":
        return "hz"
    units = WAVELENGTHS if kind == "wavelength" else ("ms",)
    for unit in units:
        if re.search(rf"\b{UNIT_SPELLINGS.get(unit, unit)}\b", words):
            return unit
    return "s" if kind == "period" else ""


def _error_unit(heading: str, words: str) -> str:
    if "%" in heading or re.search(r"per ?cent|\bpct\b", words):
        return "%"
    if re.search(r"\b(cov|rel|relative|fraction|fractional)\b", words):
        return "fraction"
    return "factor" if "factor" in words else ""


def roles_in_option(option: str) -> list[Role]:
    """A word for each column, which may have labels joined to it: love:group:1:km/s."""
    words = option.lower().replace(" ", "").split(",")
    roles = [_role_in_word(word.split(":")) for word in words]
    has_both = any(role.is_abscissa for role in roles) and any(role.is_ordinate for role in roles)
    if not has_both or not all(role.kind for role in roles):
        raise InputError(
            f"--columns {option}: write a word for each column, with one of {'|'.join(ABSCISSAE)} "
            f"and one of {'|'.join(ORDINATES)}. The others are "
            f"{'|'.join([*ERROR_WORDS, *PLAIN_WORDS])} or skip."
        )
    return roles


def _role_in_word(parts: list[str]) -> Role:
    role = Role()
    for part in parts:
        if part in WAVES:
            role = replace(role, wave=WAVES.index(part))
        elif part in VELOCITIES:
            role = replace(role, velocity=VELOCITIES.index(part))
        elif re.fullmatch("[0-9]{1,3}", part):
            role = replace(role, mode=int(part))
        elif part in ORDINATES:
            role = replace(role, kind=role.kind or "velocity", unit=part)
        elif part in ABSCISSAE:
            role = replace(role, kind="abscissa", unit=part)
        elif part in ERROR_WORDS:
            role = replace(role, kind="error", unit=ERROR_WORDS[part] or role.unit or "sigma")
        elif part in PLAIN_WORDS:
            role = replace(role, kind=part)
        elif part in SKIP_WORDS:
            role = replace(role, kind="skip")
        else:
            return Role()
    return role


def is_short_form(given: list[Role]) -> bool:
    """X,Y or X,Y,ERROR, which gives way to a header that names its own columns."""
    has_labels = any(role.curve != Role().curve for role in given)
    rest = [role.kind for role in given[2:]]
    in_order = given[0].is_abscissa and given[1].is_ordinate
    return in_order and not has_labels and rest in ([], ["error"], ["skip"])
