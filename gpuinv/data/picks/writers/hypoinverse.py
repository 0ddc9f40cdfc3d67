"""HYPOINVERSE 1.40's crust files, stations, delays, Y2000 archive and commands.

Only a model read by CRE has a datum, and rays that reach the stations' elevations. A channel has
one delay, so each station has a channel for P and another for S.
"""

import math
import re

from gpuinv.data.picks.reference.relocation import HELD_IN_PLACE, HELD_IN_PLACE_AND_TIME
from gpuinv.data.picks.writers import fields
from gpuinv.data.picks.writers.fields import fixed, text
from gpuinv.data.picks.writers.handover import Arrival, Event, Handover, Station
from gpuinv.earth.model_writers import fitted
from gpuinv.errors import InputError
from gpuinv.formats.catalogues.cards import MINUTES_PER_DEGREE
from gpuinv.formats.catalogues.catalogue import UNUSED_QUALITY

SITE_WIDTH = 5
NETWORK = re.compile(r"([A-Za-z0-9]{1,2})\.[^.]+")
MOST_LAYERS = 20
CLASS_WEIGHTS = [1 - quality / UNUSED_QUALITY for quality in range(UNUSED_QUALITY)]
# In km. It keeps the highest station inside the model.
HEADROOM = 0.1
# The last columns of the event's number on a summary line and on a terminator.
SUMMARY_WIDTH = 146
TERMINATOR_WIDTH = 72
# On a terminator, these hold a shot's place, and its time too.
SHOT_MARKS = {HELD_IN_PLACE: "X", HELD_IN_PLACE_AND_TIME: "O"}
# A minus sign here leaves the elevation's four columns to its digits.
ELEVATION_SIGN_COLUMN = 86


def files(handover: Handover) -> dict[str, str]:
    if handover.crosses_date_line:
        raise InputError(
            "the network crosses the date line, which HYPOINVERSE cannot. Use VELEST, NonLinLoc "
            "or hypoDD."
        )
    sites = fields.station_codes(handover, SITE_WIDTH)
    networks = [_network(station.name) for station in handover.stations]
    named = list(zip(sites, networks, handover.stations))
    classes, weight_note = fields.weight_classes(handover, CLASS_WEIGHTS)
    datum = math.ceil(10 * (HEADROOM - handover.ceiling)) / 10
    tops, vp, vs = zip(*handover.layers)
    prefixes = [f"{site:5}{network:2}" for site, network, _ in named]
    archive = [line for event in handover.events for line in _event(event, prefixes, classes)]
    notes = [
        "Start HYPOINVERSE 1.40 in this folder, and type @locate.hyp.",
        f"Depths in the crust files are from {datum:g} km above sea level: read them with CRE, not "
        "CRH. Hypocentres are below sea level, and may rise to that datum.",
        "Each station has channels named P and S, with its P and its S delay. For other picks, "
        "copy those lines to the vertical and the horizontal channels.",
        "p.del holds the P delays for another station file. DEL gives them to S too, so "
        "locate.hyp does not read it.",
        weight_note,
        "WET has their square roots, since HYPOINVERSE weighs a residual before squaring it. Its "
        "weighting by distance and by residual is turned off. It skips an event with fewer than 4 "
        "picks.",
    ]
    codes = [f"{network}.{site}".lstrip(".") for site, network, _ in named]
    return {
        "p.crh": _crust("Vp", tops, vp, datum),
        "s.crh": _crust("Vs", tops, vs, datum),
        "stations.sta": text(_channel(*station, phase) for station in named for phase in "PS"),
        "p.del": text(
            f"{site:5} {network:2} {_delay(station, 'P')}" for site, network, station in named
        ),
        "picks.arc": text(archive),
        "locate.hyp": _commands(datum),
    } | fields.companions(handover, codes, [event.number for event in handover.events], notes)


def _network(name: str) -> str:
    match = NETWORK.fullmatch(name)
    return match[1] if match else ""


def _crust(wave: str, tops: tuple[float, ...], velocities: tuple[float, ...], datum: float) -> str:
    """Layers that the columns cannot tell apart are joined."""
    depths = [0.0, *(top + datum for top in tops[1:])]
    by_depth = {
        fitted(depth, 5): fitted(velocity, 5) for depth, velocity in zip(depths, velocities)
    }
    cards: list[tuple[str, str]] = []
    for depth, velocity in by_depth.items():
        # CRH refuses such a model. CRE reads it, but then gives wrong times.
        if cards and float(velocity) < float(cards[-1][0]):
            raise InputError(
                f"HYPOINVERSE needs velocities that rise with depth, and {wave} falls at "
                f"{float(depth) - datum:.2f} km. Use another model, or VELEST or NonLinLoc."
            )
        if not cards or velocity != cards[-1][0]:
            cards.append((velocity, depth))
    if len(cards) > MOST_LAYERS:
        raise InputError(
            f"HYPOINVERSE holds {MOST_LAYERS} layers, and this model has {len(cards)}. Locate the "
            "events in a model with fewer."
        )
    return text([f"{wave} from {datum:.1f} km above sea level", *map("".join, cards)])


def _angle(degrees: float, decimals: int) -> tuple[int, float]:
    """Whole degrees and minutes, with no sign. Rounded first, so that there is no 60th minute."""
    minutes = round(abs(degrees) * MINUTES_PER_DEGREE, decimals)
    return int(minutes // MINUTES_PER_DEGREE), minutes % MINUTES_PER_DEGREE


def _hemispheres(latitude: float, longitude: float) -> tuple[str, str]:
    return "S" if latitude < 0 else "N", "W" if longitude < 0 else "E"


def _delay(station: Station, phase: str) -> str:
    delay = station.p_delay if phase == "P" else station.s_delay
    return fixed(delay, 5, 2, f"the {phase} correction of {station.name}")


def _channel(site: str, network: str, station: Station, phase: str) -> str:
    north_south, east_west = _hemispheres(station.latitude, station.longitude)
    degrees, minutes = _angle(station.latitude, 4)
    latitude = f"{degrees:2} {minutes:7.4f}{north_south}"
    degrees, minutes = _angle(station.longitude, 4)
    longitude = f"{degrees:3} {minutes:7.4f}{east_west}"
    height = fixed(abs(station.elevation_m), 4, 0, f"the elevation of {station.name}")
    line = f"{site:5} {network:2}  {phase:3}  {latitude}{longitude}{height}"
    line += f"{'':7}{_delay(station, phase)}"
    if round(station.elevation_m) < 0:
        line = line.ljust(ELEVATION_SIGN_COLUMN - 1) + "-"
    return line


def _hundredths(value: float, width: int) -> str:
    return f"{round(100 * value):{width}}"


def _event(event: Event, prefixes: list[str], classes: dict[float, int]) -> list[str]:
    """The terminator repeats the hypocentre, which HYPOINVERSE starts from."""
    origin = fields.rounded_time(event.time, 2)
    north_south, east_west = _hemispheres(event.latitude, event.longitude)
    hypocentre = _hundredths(fields.seconds_of(origin), 4)
    degrees, minutes = _angle(event.latitude, 2)
    hypocentre += f"{degrees:2}{north_south}{_hundredths(minutes, 4)}"
    degrees, minutes = _angle(event.longitude, 2)
    hypocentre += f"{degrees:3}{east_west}{_hundredths(minutes, 4)}"
    hypocentre += fixed(100 * event.depth_km, 5, 0, f"the depth of {event.name}, in units of 10 m,")
    number = f"{event.number:10}"
    summary = f"{origin:%Y%m%d%H%M}{hypocentre}"
    mark = SHOT_MARKS.get(event.held, "-" * event.is_fixed)
    terminator = f"{'':6}{origin:%H%M}{hypocentre}{mark}"
    return [
        summary.ljust(SUMMARY_WIDTH - len(number)) + number,
        *(_pick(pick, prefixes[pick.station], classes[pick.weight]) for pick in event.arrivals),
        terminator.ljust(TERMINATOR_WIDTH - len(number)) + number,
    ]


def _pick(arrival: Arrival, prefix: str, quality: int) -> str:
    moment = fields.rounded_time(arrival.time, 2)
    minute = f"{moment:%Y%m%d%H%M}"
    seconds = f"{fields.seconds_of(moment):5.2f}"
    channel = f"{prefix}  {arrival.phase:3} "
    if arrival.phase == "P":
        return f"{channel} P {quality}{minute}{seconds}"
    return f"{channel}   {UNUSED_QUALITY}{minute}{'':12}{seconds} S {quality}"


def _commands(datum: float) -> str:
    weights = " ".join(f"{math.sqrt(weight):.4f}" for weight in CLASS_WEIGHTS)
    commands = {
        "200 T 1900 0": "four-digit years",
        "H71 1 1 3": "start from the terminators; 12-letter stations",
        "LET 5 2 3 0 0": "match site, network and channel",
        "STA 'stations.sta'": "with the P and S delays",
        f"CRE 1 'p.crh' {datum:.1f} T": "km above sea level; use elevations",
        f"CRE 2 's.crh' {datum:.1f} T": "the same for S",
        "SAL 1 2": "model 2 is the S model of model 1",
        f"WET {weights}": "weights of classes 0 to 3",
        "DIS 4 9999. 1. 3.": "no weighting by distance",
        "RMS 4 9999. 1.5 3.": "nor by residual",
        "DAM 7. 30. .5 .9 .012 .02 .6 50. 9999.": "the defaults, but events may be far away",
        "COP 3": "the picks are an archive",
        "PHS 'picks.arc'": "input",
        "PRT 'located.prt'": "output",
        "SUM 'located.sum'": "output",
        "ARC 'located.arc'": "output",
        "LOC": "locate",
    }
    return text(f"{command:40}/{purpose}" for command, purpose in commands.items())
