"""VELEST's model, stations, picks and control file, in the layouts of its release of 1995."""

import math
from collections import Counter

from gpuinv.data.picks.writers import fields
from gpuinv.data.picks.writers.fields import fixed, text
from gpuinv.data.picks.writers.handover import Event, Handover, Layer
from gpuinv.earth.model_writers import velest_blocks
from gpuinv.errors import counted
from gpuinv.formats.catalogues.catalogue import UNUSED_QUALITY
from gpuinv.formats.catalogues.velest import END_OF_FILE, WEIGHT_PER_QUALITY

NAME_WIDTH = 4
PICKS_PER_LINE = 6
CLASS_WEIGHTS = [WEIGHT_PER_QUALITY**quality for quality in range(UNUSED_QUALITY)]
# VELEST reads the stations by this line. Its fields are wide enough for the sea floor.
STATION_FORMAT = "(a4,f7.4,a1,1x,f8.4,a1,1x,i5,1x,i1,1x,i3,1x,f7.3,1x,f7.3)"
# VELEST stops at a station or an event above its model, so the top is this much higher, in km.
HEADROOM = 0.1
# The sizes of its arrays as it is distributed. An event needs one spare place, which ends it.
MOST_EVENTS = 658
MOST_STATIONS = 649
MOST_PICKS = 179


def files(handover: Handover) -> dict[str, str]:
    codes = fields.station_codes(handover, NAME_WIDTH)
    classes, weight_note = fields.weight_classes(handover, CLASS_WEIGHTS)
    layers = _layers(handover)
    order = _by_picks(handover)
    picks = [line for event in handover.events for line in _event(event, codes, classes)]
    notes = [
        "Run velest in this folder. velest.cmn relocates the events, and holds the model and the "
        "corrections. To invert for those too, set nsinv and invertratio to 1.",
        f"Depths are below sea level. The top layer is extended up to {layers[0].top:g} km.",
        f"{codes[order[-1]]} has the most picks, and so the highest icc: it is the reference.",
        weight_note,
        "The rms that VELEST prints squares the weights, and so is the run's only with equal ones.",
        "Years have two digits. Events are numbered in order. Magnitudes are unknown, and are 0.",
        *handover.fixed_depth_notes(),
        *_limit_notes(handover),
    ]
    return {
        "model.mod": velest_blocks(*zip(*layers)),
        "stations.sta": _stations(handover, codes, order),
        "picks.cnv": text([*picks, END_OF_FILE]),
        "velest.cmn": _control(handover, reference=order[-1]),
    } | fields.companions(handover, codes, range(1, len(handover.events) + 1), notes)


def _layers(handover: Handover) -> list[Layer]:
    first, *deeper = handover.layers
    top = math.floor(10 * (handover.ceiling - HEADROOM)) / 10
    return [first._replace(top=top), *deeper]


def _by_picks(handover: Handover) -> list[int]:
    """The stations, from that with the fewest picks."""
    picks = Counter(arrival.station for arrival in handover.arrivals)
    return sorted(picks, key=lambda station: (picks[station], station))


def _place(latitude: float, longitude: float) -> str:
    north_south = "S" if latitude < 0 else "N"
    east_west = "W" if longitude < 0 else "E"
    return f"{abs(latitude):7.4f}{north_south} {abs(longitude):8.4f}{east_west}"


def _stations(handover: Handover, codes: list[str], order: list[int]) -> str:
    """Each has an icc of its own, and so its own corrections. A blank line ends the list."""
    iccs = {station: icc for icc, station in enumerate(order, 1)}
    lines = [STATION_FORMAT]
    for number, (code, station) in enumerate(zip(codes, handover.stations)):
        place = _place(station.latitude, station.longitude)
        elevation = fixed(station.elevation_m, 5, 0, f"the elevation of {station.name}")
        icc = fixed(iccs[number], 3, 0, "the number of a station")
        p_delay = fixed(station.p_delay, 7, 3, f"the P correction of {station.name}")
        s_delay = fixed(station.s_delay, 7, 3, f"the S correction of {station.name}")
        lines.append(f"{code:4}{place} {elevation} 1 {icc} {p_delay} {s_delay}")
    return text([*lines, ""])


def _event(event: Event, codes: list[str], classes: dict[float, int]) -> list[str]:
    origin = fields.rounded_time(event.time, 2)
    place = _place(event.latitude, event.longitude)
    seconds = fields.seconds_of(origin)
    lines = [f"{origin:%y%m%d %H%M} {seconds:5.2f} {place} {event.depth_km:7.2f}   0.00"]
    picks = []
    for arrival in event.arrivals:
        what = f"a travel time of event {event.name}"
        traveltime = fixed(arrival.time - origin.timestamp(), 6, 2, what)
        code = codes[arrival.station]
        picks.append(f"{code:4}{arrival.phase}{classes[arrival.weight]}{traveltime}")
    for first in range(0, len(picks), PICKS_PER_LINE):
        lines.append("".join(picks[first : first + PICKS_PER_LINE]))
    return [*lines, ""]


def _control(handover: Handover, reference: int) -> str:
    """VELEST counts the lines that are not comments, so the blank ones matter."""
    centre = handover.stations[reference]
    least_depth = min(handover.least_depth, *(event.depth_km for event in handover.events))
    settings = {
        "title": ["Written by gpuinv"],
        "olat olon (west is positive) icoordsystem zshift itrial ztrial ised": [
            f"{centre.latitude:.4f} {-centre.longitude:.4f} 0 0.0 0 0.0 0"
        ],
        "neqs nshot rotate": [f"{len(handover.events)} 0 0.0"],
        "isingle iresolcalc": ["0 0"],
        "dmax itopo zmin veladj zadj lowveloclay": [f"9999.0 0 {least_depth:.2f} 0.2 5.0 1"],
        "nsp swtfac vpvs nmod": ["2 1.0 1.73 2"],
        "othet xythet zthet vthet stathet": ["0.01 0.01 0.01 1.0 0.1"],
        "nsinv nshcor nshfix iuseelev iusestacorr": ["0 0 0 1 1"],
        "iturbo icnvout istaout ismpout": ["1 1 1 0"],
        "irayout idrvout ialeout idspout irflout irfrout iresout": ["0 0 0 0 0 0 0"],
        "delmin ittmax invertratio": ["0.01 9 0"],
        "model, stations": ["model.mod", "stations.sta"],
        "seismometers, two files of regions, two of topography": [""] * 5,
        "earthquakes, shots": ["picks.cnv", ""],
        "output: main, single events, hypocentres, stations": [
            "velest.out",
            "",
            "final.cnv",
            "final.sta",
        ],
    }
    return text(line for names, values in settings.items() for line in (f"*** {names}", *values))


def _limit_notes(handover: Handover) -> list[str]:
    sizes = (
        ("ieq", len(handover.events), MOST_EVENTS, "event"),
        ("ist", len(handover.stations), MOST_STATIONS, "station"),
        (
            "maxobsperevent",
            max(len(event.arrivals) for event in handover.events),
            MOST_PICKS,
            "pick",
        ),
    )
    return [
        f"Compile VELEST with a larger {name}: it holds {most}, and needs room for "
        f"{counted(size, noun)}."
        for name, size, most, noun in sizes
        if size > most
    ]
