"""NonLinLoc's observation files, and the GTSRCE and LAYER lines of its control files."""

import re
from pathlib import Path

from gpuinv.io.catalogue import Catalogue, Origin, Pick, Station, checked_layers, position
from gpuinv.io.text import Line, numbered
from gpuinv.io.times import minute_on

PICK = re.compile(r"^(\S+[ \t]+){6}\d{8}[ \t]+\d{1,4}[ \t]+-?[\d.]+[ \t]+GAU\s", re.M)
CONTROL = re.compile(r"^(GTSRCE|LOCSRCE|LAYER)[ \t]+\S+[ \t]+(LATLON|XYZ|\d)", re.M)


def recognises_picks(text: str) -> bool:
    return bool(PICK.search(text, 0, 10**4))


def read_picks(path: Path, text: str) -> Catalogue:
    catalogue, event = Catalogue("NonLinLoc observations", notes=["a pick weighs 1/error²"]), ""
    for line in numbered(path, text):
        if not line.text.strip() or line.text.startswith("END_"):
            event = ""
        elif not re.match(r"#|[A-Z_]+ ", line.text) or "GAU" in line.text.split():
            if not line.text.startswith("#"):
                event = event or catalogue.add_event(Origin())
                catalogue.picks.append(_pick(line, event))
        elif re.search(r"\s\d{8}\s", line.text):
            _pick(line, event)
    return catalogue


def _pick(line: Line, event: str) -> Pick:
    words = line.words(
        11, "station, instrument, component, onset, phase, motion, date, hhmm, seconds, GAU, error"
    )
    date, clock, seconds, error = (
        line.value(words[i], "date, time or error") for i in (6, 7, 8, 10)
    )
    time = (
        minute_on(line, date // 10**4, date // 100 % 100, date % 100, clock // 100, clock % 100)
        + seconds
    )
    prior = line.value(words[14], "prior weight") if len(words) > 14 and words[14] != ">" else 1.0
    # An error of 0 is NonLinLoc's "not given", and one of 99 s or more its "unused".
    weight = 0.0 if error >= 99 else (0.1 / max(error, 1e-4)) ** 2 if error > 0 else 1.0
    return Pick(event, words[0], words[4], time, weight * max(prior, 0))


def recognises_control(text: str) -> bool:
    return bool(CONTROL.search(text, 0, 10**6))


def read_control(path: Path, text: str) -> Catalogue:
    catalogue, layers, numbers = Catalogue("NonLinLoc statements"), [], []
    for line in numbered(path, text):
        keyword = (line.text.split() or [""])[0]
        if keyword in ("GTSRCE", "LOCSRCE"):
            catalogue.stations.append(_station(line))
        elif keyword == "LAYER":
            words = line.words(6, "LAYER depth Vp gradient Vs gradient")[1:6]
            top, vp, p_gradient, vs, s_gradient = (line.value(word, "layer") for word in words)
            if p_gradient or s_gradient:
                line.fail("the layer has a gradient. Cut it into constant layers.")
            layers.append((top, vp, vs))
            numbers.append(line.number)
    catalogue.layers = checked_layers(path, numbers, layers) if layers else None
    return catalogue


def _station(line: Line) -> Station:
    _, name, kind, *words = line.words(7, "GTSRCE name LATLON latitude longitude depth elevation")
    parts = {"LATLON": 1, "LATLONDM": 3, "LATLONDS": 4}.get(kind, 0)
    if not parts or len(words) < 2 * parts + 2:
        line.fail(
            "the station needs its latitude, longitude, depth and elevation, as "
            "LATLON, LATLONDM or LATLONDS."
        )

    def angle(own: list[str]) -> float:
        size = sum(
            line.value(word, "coordinate") / 60**i
            for i, word in enumerate(own[: max(parts - 1, 1)])
        )
        return -size if own[-1] in ("S", "W") else size

    depth, elevation = (
        line.value(word, "depth or elevation") for word in words[2 * parts : 2 * parts + 2]
    )
    return Station(
        name,
        *position(line, angle(words[:parts]), angle(words[parts : 2 * parts])),
        1000 * (elevation - depth),
    )
