"""NonLinLoc's observations, its results (.hyp), and its statements of stations and layers."""

import math
import re
from pathlib import Path

from gpuinv.formats.catalogues.cards import set_layers
from gpuinv.formats.catalogues.catalogue import (
    Catalogue,
    Origin,
    Pick,
    Station,
    position,
    signed,
)
from gpuinv.formats.text import Line, filled_lines, numbered
from gpuinv.formats.times import minute_on

PICK_LAYOUT = (
    "station, instrument, component, onset, phase, motion, date, hhmm, seconds, GAU, error"
)
PICK = re.compile(r"^(\S+[ \t]+){6}\d{8}[ \t]+\d{1,4}[ \t]+-?[\d.]+[ \t]+GAU\s", re.M)
KEYWORD = re.compile(r"[A-Z_]+ ")
DATE = re.compile(r"\s\d{8}\s")
STATEMENT = re.compile(r"^(GTSRCE|LOCSRCE|LAYER)[ \t]+\S+[ \t]+(LATLON|XYZ|\d)", re.M)
# Characters from the start. A control file may open with pages of comments.
PICK_WITHIN = 10**4
STATEMENT_WITHIN = 10**6
# The prior weight follows the coda, amplitude and period, unless ">" starts the results there.
PRIOR_WEIGHT_WORD = 14
# Errors of a pick, in s: that of weight 1, a floor that keeps weights finite, and "unused".
UNIT_ERROR = 0.1
LEAST_ERROR = 1e-4
UNUSED_ERROR = 99
# The words of one angle: degrees alone, or with minutes (and seconds) and a hemisphere.
ANGLE_WORDS = {"LATLON": 1, "LATLONDM": 3, "LATLONDS": 4}
RESULT_START = re.compile(r'\s*NLLOC "[^"\n]*" "(?P<status>\w+)"')
# Among a pick's results, which follow ">": the station's correction.
CORRECTION_WORD = 11
# After LOCMETH come the method, the greatest distance and three counts of phases.
VPVS_WORD = 6
# Statements that change the stations, the picks or the model for NonLinLoc.
WEIGHTY_STATEMENTS = ("INCLUDE", "LOCALIAS", "LOCEXCLUDE", "POLYGON2", "SOLID", "SURFACE")
WEIGHING = "a pick weighs 1/error², times any prior weight"
CORRECTED = (
    "with a station correction (Tcorr), which is not applied. Give --stations a file with the "
    "GTSRCE and LOCDELAY lines"
)


def recognises_picks(text: str) -> bool:
    return bool(PICK.search(text, 0, PICK_WITHIN))


def read_picks(path: Path, text: str) -> Catalogue:
    catalogue = Catalogue("NonLinLoc observations", notes=[WEIGHING])
    minutes: dict[str, float] = {}
    event = ""
    for line in numbered(path, text):
        is_comment = line.text.startswith("#")
        if not line.text.strip() or line.text.startswith(("END_", "!END_")):
            event = ""
        elif (is_comment or KEYWORD.match(line.text)) and "GAU" not in line.text.split():
            # A station's name looks like a keyword, so this may be a broken pick to refuse.
            if DATE.search(line.text) and not line.text.startswith(("#", "PUBLIC_ID")):
                _add_pick(Catalogue(""), line, event, minutes)
            catalogue.tally("line", "not used (comments and statements)")
        elif not catalogue.picks and not any(map(str.isdigit, line.text)):
            catalogue.tally("line", "above the picks not used")
        elif is_comment:
            catalogue.drop("a pick that is commented out")
        else:
            event = event or catalogue.add_event(Origin())
            _add_pick(catalogue, line, event, minutes)
    return catalogue


def recognises_results(text: str) -> bool:
    return bool(RESULT_START.match(text))


def read_results(path: Path, text: str) -> Catalogue:
    catalogue = Catalogue("NonLinLoc results", notes=[WEIGHING])
    minutes: dict[str, float] = {}
    for statements, pick_lines in _results(path, text):
        words = statements["PUBLIC_ID"].text.split()[1:] if "PUBLIC_ID" in statements else []
        name = words[0] if words and words[0] != "None" else ""
        event = catalogue.add_event(_origin(statements, catalogue), name)
        for line in pick_lines:
            _add_pick(catalogue, line, event, minutes)
    catalogue.notes.append("its residuals, final weights and station positions are not used")
    return catalogue


def _results(path: Path, text: str) -> list[tuple[dict[str, Line], list[Line]]]:
    """For each event, its lines by their keywords, and the lines of its picks."""
    results: list[tuple[dict[str, Line], list[Line]]] = []
    in_picks = False
    for line in filled_lines(path, text):
        keyword = line.text.split(maxsplit=1)[0]
        if keyword == "NLLOC":
            results.append(({keyword: line}, []))
            in_picks = False
        elif in_picks and not keyword.startswith("END_"):
            results[-1][1].append(line)
        else:
            results[-1][0][keyword] = line
            in_picks = keyword == "PHASE"
    return results


def _origin(statements: dict[str, Line], catalogue: Catalogue) -> Origin:
    start = RESULT_START.match(statements["NLLOC"].text)
    if not start or start["status"] != "LOCATED":
        catalogue.tally(
            "event",
            "that NonLinLoc did not accept, located afresh from the picks",
            code="origin-not-used",
        )
        return Origin()
    if "TRANSFORM" in statements and "NONE" in statements["TRANSFORM"].text.split():
        catalogue.tally(
            "event",
            "with x and y in km (TRANSFORM NONE), located afresh from the picks",
            code="origin-not-used",
        )
        return Origin()
    if "GEOGRAPHIC" not in statements:
        return Origin()
    line = statements["GEOGRAPHIC"]
    words = line.words(14, "GEOGRAPHIC OT year month day hour minute seconds Lat y Long x Depth z")
    *minute, seconds = line.values(words[2:8], "origin time")
    latitude, longitude, depth = line.values(words[9:14:2], "hypocentre")
    return Origin(minute_on(line, *minute) + seconds, *position(line, latitude, longitude), depth)


def _add_pick(catalogue: Catalogue, line: Line, event: str, minutes: dict[str, float]) -> None:
    """`minutes` keeps each date and clock that was parsed, since picks share them."""
    words = line.words(11, PICK_LAYOUT)
    station, _, _, _, phase, _, date, clock, seconds, _, error_word = words[:11]
    if (key := f"{date} {clock}") not in minutes:
        minutes[key] = _minute(line, date, clock)
    time = minutes[key] + line.value(seconds, "time")
    error = line.value(error_word, "error")
    catalogue.tally("pick", f"with no error, given {UNIT_ERROR} s", error <= 0)
    weight = _weight(error)
    if len(words) > PRIOR_WEIGHT_WORD and words[PRIOR_WEIGHT_WORD] != ">":
        weight *= max(line.value(words[PRIOR_WEIGHT_WORD], "prior weight"), 0)
    results = words[words.index(">") + 1 :] if ">" in words else []
    if len(results) > CORRECTION_WORD and line.value(results[CORRECTION_WORD], "correction"):
        catalogue.tally("pick", CORRECTED, code="delays-not-applied")
    stated = error if 0 < error < UNUSED_ERROR else math.nan
    catalogue.picks.append(Pick(event, station, phase, time, weight, error=stated))


def _minute(line: Line, date_word: str, clock_word: str) -> float:
    date, clock = line.values([date_word, clock_word], "date or time")
    year, month_and_day = divmod(date, 10_000)
    month, day = divmod(month_and_day, 100)
    hour, minute = divmod(clock, 100)
    return minute_on(line, year, month, day, hour, minute)


def _weight(error: float) -> float:
    if error >= UNUSED_ERROR:
        return 0.0
    if error <= 0:  # It is not given.
        return 1.0
    return (UNIT_ERROR / max(error, LEAST_ERROR)) ** 2


def recognises_control(text: str) -> bool:
    return bool(STATEMENT.search(text, 0, STATEMENT_WITHIN))


def read_control(path: Path, text: str) -> Catalogue:
    catalogue = Catalogue("NonLinLoc statements")
    statements: dict[str, list[Line]] = {}
    for line in numbered(path, text):
        if line.text.strip() and not line.text.lstrip().startswith("#"):
            keyword = line.text.split()[0].replace("LOCSRCE", "GTSRCE")
            statements.setdefault(keyword, []).append(line)

    catalogue.stations = [_station(line) for line in statements.pop("GTSRCE", [])]
    _add_delays(catalogue, statements.pop("LOCDELAY", []))
    layer_lines = statements.pop("LAYER", [])
    if layer_lines:
        layers = [_layer(line) for line in layer_lines]
        vpvs = _vpvs(statements.get("LOCMETH", []))
        if vpvs > 0:
            layers = [(top, vp, vp / vpvs) for top, vp, _ in layers]
            catalogue.notes.append(f"Vs is Vp/{vpvs:g}, as LOCMETH says")
        set_layers(catalogue, path, [line.number for line in layer_lines], layers)
    weighty = [keyword for keyword in WEIGHTY_STATEMENTS if keyword in statements]
    if weighty:
        catalogue.warn(
            "statements-not-followed", f"these statements are not followed: {', '.join(weighty)}"
        )
    catalogue.tally("line", "not used (other statements)", sum(map(len, statements.values())))
    return catalogue


def _vpvs(method_lines: list[Line]) -> float:
    """If it is positive, NonLinLoc takes its S times from the P times."""
    for line in method_lines:
        words = line.text.split()
        if len(words) > VPVS_WORD:
            return line.value(words[VPVS_WORD], "Vp/Vs")
    return -1


def _add_delays(catalogue: Catalogue, lines: list[Line]) -> None:
    names = {station.name for station in catalogue.stations}
    delays: dict[tuple[str, str], float] = {}
    for line in lines:
        _, name, phase, _, delay = line.words(5, "LOCDELAY station phase readings delay")[:5]
        if name in names and phase in ("P", "S"):
            delays[name, phase] = line.value(delay, "delay")
    catalogue.drop(
        "a delay that is repeated, or of another station or phase", len(lines) - len(delays)
    )
    catalogue.stations = [
        station._replace(
            p_delay=delays.get((station.name, "P"), 0.0),
            s_delay=delays.get((station.name, "S"), 0.0),
        )
        for station in catalogue.stations
    ]


def _layer(line: Line) -> tuple[float, float, float]:
    words = line.words(6, "LAYER depth Vp gradient Vs gradient")
    top, vp, p_gradient, vs, s_gradient = line.values(words[1:6], "layer")
    if p_gradient or s_gradient:
        line.fail("the layer has a gradient. Cut it into constant layers.")
    return top, vp, vs


def _station(line: Line) -> Station:
    _, name, form, *words = line.words(7, "GTSRCE name LATLON latitude longitude depth elevation")
    per_angle = ANGLE_WORDS.get(form)
    if per_angle is None or len(words) < 2 * per_angle + 2:
        line.fail(
            "the station needs its latitude, longitude, depth and elevation, as "
            "LATLON, LATLONDM or LATLONDS."
        )
    depth_km, elevation_km = line.values(words[2 * per_angle :][:2], "depth or elevation")
    latitude = _degrees(line, words[:per_angle], ("N", "S"))
    longitude = _degrees(line, words[per_angle : 2 * per_angle], ("E", "W"))
    return Station(name, *position(line, latitude, longitude), 1000 * (elevation_km - depth_km))


def _degrees(line: Line, words: list[str], hemispheres: tuple[str, str]) -> float:
    if len(words) > 1 and words[-1] not in hemispheres:
        line.fail(f"an angle in degrees and minutes must end with {' or '.join(hemispheres)}.")
    numbers = words[:-1] if len(words) > 1 else words
    parts = line.values(numbers, "coordinate")
    size = sum(part / per_degree for part, per_degree in zip(parts, (1, 60, 3600)))
    return signed(size, hemisphere=words[-1])
