"""HYPO71 decks, and SEISAN's STATION0.HYP, which is a deck with no phase cards.

A deck has station cards, layer cards and a control card, with a blank card after the first two.
Then come each event's phase cards, closed by an instruction card with no station.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby, takewhile
from pathlib import Path

from gpuinv.errors import counted, examples
from gpuinv.formats.catalogues.cards import are_layer_tops, place_on_card, set_layers
from gpuinv.formats.catalogues.catalogue import (
    UNUSED_QUALITY,
    Catalogue,
    Origin,
    Pick,
    Station,
    quality_pick,
)
from gpuinv.formats.text import Line, numbered
from gpuinv.formats.times import minute_on

STATION_CARD = re.compile(
    r"^[ *-].{5}"  # a flag and the name
    r"[ \d]\d[ \d][ \d][.\d][ \d]{2}[NS ]"  # latitude, in degrees and minutes
    r"[ \d]{2}\d[ \d][ \d][.\d][ \d]{2}([EW ]|$)",  # longitude
    re.M,
)
PHASE_CARD = re.compile(
    r"^\S.{3}"  # station
    r".[Pp ].[\d ]."  # onset, P, first motion, quality
    r"[\d ]\d[\d ]\d[\d ]\d"  # date
    r"[\d ]{3}\d[\d .]{4}\d",  # hour, minute and seconds
    re.M,
)
# Vp and depth. SEISAN adds Vs and more, and marks the Conrad with B and the Moho with N.
LAYER_CARD = re.compile(r" *\d+\.\d* +-?\d+\.?\d*( +\d+\.\d*)?( +[\d.]+)*( +[BN])? *")
INTERFACE_MARKS = "BN"
IGNORED_CARDS = ("HEAD", "RESET")
LINES_SEARCHED_FOR_CARD = 200
RESET_CARD = re.compile(r"RESET TEST\((?P<number>\d{1,3})\) *= *(?P<value>\S*)")
# HYPO71's tests end here, and SEISAN has many more.
LAST_HYPO71_TEST = 20
# Set to 1, it makes SEISAN count depths from the highest station.
DEPTH_ORIGIN_TEST = 40
# The columns of a station card's flag and name.
NAME_WIDTH = 6
LATITUDE = ((7, 8), (9, 13))
LONGITUDE = ((15, 17), (18, 22))
# With two decimals, minutes have at most four digits.
FIVE_DIGITS = re.compile(r"[1-9]\d{4}")
NEW_DECK = ("$$$", "***")
# The column of the S quality, with which a whole phase card ends.
PHASE_CARD_WIDTH = 40
# For the stations' S delays, where no control card gives it: a Poisson solid's.
DEFAULT_VPVS = 1.73


@dataclass(frozen=True)
class _Control:
    trial_depth: float = math.nan
    vpvs: float = math.nan
    # Full weight to the first distance, and none past the second.
    taper: tuple[float, float] = (math.nan, math.nan)


def recognises(text: str) -> bool:
    if text.startswith(("HEAD", "RESET TEST")):
        return True
    lines = text.split("\n", LINES_SEARCHED_FOR_CARD)[:LINES_SEARCHED_FOR_CARD]
    filled = [line for line in lines if line.strip() and not line.startswith(IGNORED_CARDS)]
    cards = [line.partition("!")[0] for line in filled]
    if not cards:
        return False
    if STATION_CARD.match(cards[0]) or PHASE_CARD.match(cards[0]):
        return True
    if _starts_with_two_places(cards):
        return False
    tops = [float(card.split()[1]) for card in takewhile(LAYER_CARD.fullmatch, cards)]
    # A layer's Vp is in columns 1-7.
    return bool(tops) and "." in cards[0][:7] and are_layer_tops(tops)


def _starts_with_two_places(cards: list[str]) -> bool:
    """As a dispersion curve between two stations does, whose rows then end in a flag."""
    rows = [card.split() for card in cards[:3]]
    return [len(row) for row in rows] == [2, 2, 4] and rows[-1][-1] in ("0", "1")


def read(path: Path, text: str) -> Catalogue:
    catalogue = Catalogue("HYPO71 cards")
    lines = list(numbered(path, text))
    cards = [line for line in lines if not line.text.startswith(IGNORED_CARDS)]
    phase_indices = (index for index, card in enumerate(cards) if PHASE_CARD.match(card.text))
    first_phase = next(phase_indices, len(cards))
    station_cards, layer_cards, last_cards = _blocks(cards[:first_phase])
    station_cards = _without_titles(catalogue, station_cards)
    phase_cards = cards[first_phase:]
    tests = _tests(catalogue, lines[: first_phase + len(lines) - len(cards)])

    control = _control(last_cards[0]) if last_cards else _Control()
    if len(last_cards) > 1 and phase_cards:
        last_cards[1].fail("this is not a phase card. Check its date and time in columns 10-24.")
    catalogue.tally(
        "line", "not used (after the control card, such as SEISAN's agency)", len(last_cards[1:])
    )
    is_seisan = not phase_cards and (
        max(tests, default=0) > LAST_HYPO71_TEST
        or len(last_cards) > 1
        or any(card.text.split()[-1] in tuple(INTERFACE_MARKS) for card in layer_cards)
    )
    decimals = _decimals_of_minutes(catalogue, station_cards, is_seisan, bool(phase_cards))
    delay_ratio = DEFAULT_VPVS if math.isnan(control.vpvs) else control.vpvs
    catalogue.stations = [
        _station(catalogue, card, decimals, delay_ratio) for card in station_cards
    ]
    if layer_cards:
        layers = [_layer(card, control.vpvs) for card in layer_cards]
        if not station_cards and not last_cards:
            catalogue.notes.append("the columns are Vp, then the depth of the layer's top")
        set_layers(catalogue, path, [card.number for card in layer_cards], layers)
    _add_events(catalogue, phase_cards, control.trial_depth)
    _remark_on_stations(catalogue, station_cards, delay_ratio)
    near, far = control.taper
    if 0 <= near < far:
        catalogue.notes.append(
            f"its distance weighting is not applied unless you give --taper {near:g}:{far:g}"
        )
    return catalogue


def _blocks(cards: list[Line]) -> tuple[list[Line], list[Line], list[Line]]:
    """The station cards, the layer cards, and the rest. Any of them may be missing."""
    # SEISAN allows a comment after "!".
    cards = [Line(card.path, card.number, card.text.partition("!")[0]) for card in cards]
    runs = groupby(cards, lambda card: bool(card.text.strip()))
    blocks = [list(run) for filled, run in runs if filled]
    has_stations = bool(blocks) and not LAYER_CARD.fullmatch(blocks[0][0].text)
    stations = blocks.pop(0) if has_stations else []
    layers = blocks.pop(0) if blocks else []
    return stations, layers, [card for block in blocks for card in block]


def _without_titles(catalogue: Catalogue, cards: list[Line]) -> list[Line]:
    """Agencies head each network's stations with a card that holds only a name."""
    placed = [card for card in cards if card.text[NAME_WIDTH:].strip()]
    names = [card.text.strip() for card in cards if not card.text[NAME_WIDTH:].strip()]
    catalogue.drop(f"a name with no position ({examples(names)})", len(names))
    return placed


def _tests(catalogue: Catalogue, cards: list[Line]) -> list[int]:
    """The numbers of the tests that are reset."""
    resets = list(filter(None, (RESET_CARD.match(card.text) for card in cards)))
    if resets:
        catalogue.notes.append(f"not used: {counted(len(resets), 'RESET TEST card')}")
    for reset in resets:
        if int(reset["number"]) == DEPTH_ORIGIN_TEST and reset["value"].startswith("1"):
            catalogue.warn(
                "depth-datum",
                "TEST(40) counts depths from the highest station, but here they count from sea "
                "level. Subtract that station's height from the layers' depths",
            )
    return [int(reset["number"]) for reset in resets]


def _control(card: Line) -> _Control:
    trial_depth = card.field(1, 5, "trial depth", blank=0)
    near = card.field(6, 10, "distance of full weight", blank=math.nan)
    far = card.field(11, 15, "distance of no weight", blank=math.nan)
    vpvs = card.field(16, 20, "Vp/Vs", blank=math.nan, decimals=2)
    if vpvs <= 1:
        card.fail(f"Vp/Vs in columns 16-20 is {vpvs:g}. Give a ratio above 1.")
    return _Control(trial_depth, vpvs, (near, far))


def _decimals_of_minutes(
    catalogue: Catalogue, cards: list[Line], is_seisan: bool, has_phases: bool
) -> int:
    """Minutes with no point have three decimals for SEISAN, and two for HYPO71."""
    fields = [card.columns(*minutes) for card in cards for _, minutes in (LATITUDE, LONGITUDE)]
    pointless = [field for field in fields if "." not in field and field.strip("0")]
    if not pointless:
        return 2
    if is_seisan or any(map(FIVE_DIGITS.fullmatch, pointless)):
        catalogue.notes.append("minutes with no point have three decimals, as in SEISAN")
        return 3
    assumed = "minutes with no point have two decimals, as in HYPO71; SEISAN means three"
    if has_phases:
        catalogue.notes.append(assumed)
    else:
        catalogue.warn("decimals-assumed", assumed)
    return 2


def _station(catalogue: Catalogue, card: Line, decimals: int, vpvs: float) -> Station:
    place = place_on_card(catalogue, card, LATITUDE, LONGITUDE, decimals)
    elevation = card.field(24, 27, "elevation", blank=math.nan)
    # Four columns leave no room for the sign of a station on the deep sea floor.
    if card.columns(1) == "-":
        elevation = -elevation
    p_delay = card.field(28, 33, "delay", blank=0, decimals=2)
    s_delay = p_delay * vpvs
    if _has_s_delay(card):
        s_delay = card.field(34, 38, "S delay", decimals=2)
    name = card.columns(2, 6).lstrip("* ")
    return Station(name, *place, elevation, p_delay, s_delay)


def _has_s_delay(card: Line) -> bool:
    """SEISAN's is in columns 34-38. HYPO71 has a magnitude's correction from column 38 on."""
    return bool(card.columns(34, 37))


def _remark_on_stations(catalogue: Catalogue, cards: list[Line], vpvs: float) -> None:
    """Also takes the weight from the picks of the stations that a star marks."""
    listed = list(zip(cards, catalogue.stations))
    if any(station.p_delay and not _has_s_delay(card) for card, station in listed):
        catalogue.notes.append(f"an S delay that is not given is {vpvs:g} times the P delay")
    starred = [station.name for card, station in listed if card.columns(2) == "*"]
    if starred and catalogue.picks:
        catalogue.notes.append(f"a star gives no weight to {examples(starred)}")
        catalogue.picks = [
            pick._replace(weight=0.0) if pick.station in starred else pick
            for pick in catalogue.picks
        ]
    elif starred:
        catalogue.warn(
            "weights-not-applied",
            "the star that gives no weight to {stations} is not applied. Remove a "
            "station's card to leave out its picks",
            stations=examples(starred),
        )


def _layer(card: Line, vpvs: float) -> tuple[float, float, float]:
    """Top, Vp and Vs."""
    words = card.words(2, "Vp, then the depth of the layer's top")
    words = [word for word in words if word not in INTERFACE_MARKS]
    if len(words) < 2:
        card.fail("a layer card needs Vp and a depth. Complete it.")
    vp = card.value(words[0], "velocity")
    top = card.value(words[1], "depth")
    has_vs = len(words) > 2 and card.columns(15, 21)
    vs = card.value(words[2], "Vs") if has_vs else 0
    return top, vp, vs or vp / vpvs


def _add_events(catalogue: Catalogue, cards: Sequence[Line], trial_depth: float) -> None:
    minutes: dict[str, float] = {}
    event = ""
    has_s = False
    for card in cards:
        station = card.columns(1, 4)
        if station in NEW_DECK:
            catalogue.drop("the mark of another deck")
        elif station:
            event = event or catalogue.add_event(Origin())
            date = card.text[9:19]
            if date not in minutes:
                minutes[date] = _minute(card)
            picks = _picks(card, event, station, minutes[date])
            if not picks:
                catalogue.drop("no P or S time")
            has_s = has_s or any(pick.phase == "S" for pick in picks)
            catalogue.picks += picks
        elif event:
            _follow_instruction(catalogue, card, event, trial_depth)
            if has_s and card.columns(18) in ("", "0"):
                catalogue.tally(
                    "event", "with S picks that column 18 turns off, which are used here"
                )
            if card.columns(19) == "9":
                catalogue.tally("event", "with a fixed hypocentre, which is free here")
            event = ""
            has_s = False
        elif card.text.strip():
            catalogue.drop("a card with no station, outside any event")
    if event and cards[-1].text.strip() and len(cards[-1].text) < PHASE_CARD_WIDTH:
        cards[-1].fail(
            "the last event is not closed. Is the file cut short? End it with a blank card."
        )


def _follow_instruction(catalogue: Catalogue, card: Line, event: str, trial_depth: float) -> None:
    if card.columns(19) != "1":
        return
    depth = card.field(20, 24, "depth", blank=trial_depth, decimals=2)
    if math.isnan(depth):
        card.fail("column 19 fixes the depth, but none is given. Write it in columns 20-24.")
    catalogue.events[event] = Origin(depth_km=depth, fixed_depth=True)


def _minute(card: Line) -> float:
    # Year, month, day, hour and minute take two columns each.
    when = [card.field(first, first + 1, "date and time") for first in (10, 12, 14, 16, 18)]
    return minute_on(card, *when)


def _picks(card: Line, event: str, station: str, minute: float) -> list[Pick]:
    minute += card.field(66, 70, "clock correction", blank=0, decimals=2)
    p_quality = card.field(8, 8, "P quality", blank=0)
    p_seconds = card.field(20, 24, "P time", blank=math.nan, decimals=2)
    s_seconds = card.field(31, 36, "S time", blank=math.nan, decimals=2)
    has_s = not math.isnan(s_seconds) and (s_seconds != 0 or card.columns(38) == "S")
    p_only_holds_place = p_quality == UNUSED_QUALITY and has_s and s_seconds <= p_seconds
    picks = []
    if not math.isnan(p_seconds) and not p_only_holds_place:
        picks.append(quality_pick(card, event, station, "P", minute + p_seconds, p_quality))
    if has_s:
        s_quality = card.field(40, 40, "S quality", blank=0)
        picks.append(quality_pick(card, event, station, "S", minute + s_seconds, s_quality))
    return picks
