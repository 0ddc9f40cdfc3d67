"""VELEST's model, stations, picks and control file, in the layouts of its release of 1995."""

import math
from collections import Counter
from dataclasses import replace

import numpy as np

from gpuinv.common.geodesy import geodesic
from gpuinv.common.quantities import METRES_PER_KM
from gpuinv.data.picks.writers import fields
from gpuinv.data.picks.writers.fields import fixed, text
from gpuinv.data.picks.writers.handover import Event, Handover, Layer
from gpuinv.earth.model_writers import velest_blocks
from gpuinv.errors import counted
from gpuinv.formats.catalogues.catalogue import UNUSED_QUALITY
from gpuinv.formats.catalogues.velest import END_OF_FILE, WEIGHT_PER_QUALITY

NAME_WIDTH = 4
# The VELEST that comes with REAL and LOC-FLOW reads longer codes, and no others.
LONGER_WIDTH, LONGER_FOLDER = 6, "six-letter"
LONGER_NOTE = f"For a VELEST that reads six-letter codes, as REAL's does, use {LONGER_FOLDER}/."
SHOT_NOTE = "VELEST holds the shots' places, but always fits their origin times."
PICKS_PER_LINE = 6
CLASS_WEIGHTS = [WEIGHT_PER_QUALITY**quality for quality in range(UNUSED_QUALITY)]
# VELEST reads the stations by this line. Its fields are wide enough for the sea floor.
STATION_FORMAT = "(a{},f7.4,a1,1x,f8.4,a1,1x,i5,1x,i1,1x,i3,1x,f7.3,1x,f7.3)"
# VELEST stops at a station or an event above its model, so the top is this much higher, in km.
HEADROOM = 0.1
# The sizes of its arrays as it is distributed. An event needs one spare place, which ends it.
MOST_EVENTS = 658
MOST_SHOTS = 50
MOST_STATIONS = 649
MOST_PICKS = 179
# In degrees. VELEST divides by the tangent of its origin's latitude.
LEAST_LATITUDE = 0.001
# In s: an error of its map that is worth a note.
NOTABLE_DISTORTION = 0.005


def files(handover: Handover) -> dict[str, str]:
    handover = handover.unbroken()
    # VELEST numbers the shots after the earthquakes.
    handover = replace(handover, events=sorted(handover.events, key=lambda event: event.held > 0))
    longer = {
        f"{LONGER_FOLDER}/{name}": own for name, own in _files(handover, LONGER_WIDTH).items()
    }
    return _files(handover, NAME_WIDTH) | longer


def _files(handover: Handover, width: int) -> dict[str, str]:
    codes = fields.station_codes(handover, width)
    padded = [code.ljust(width) for code in codes]
    classes, weight_note = fields.weight_classes(handover, CLASS_WEIGHTS)
    layers = _layers(handover)
    order = _by_picks(handover)
    picks: dict[str, list[str]] = {"picks.cnv": []}
    for event in handover.events:
        name = "shots.cnv" if event.held else "picks.cnv"
        picks.setdefault(name, []).extend(_event(event, padded, classes))
    notes = [
        "Run velest in this folder. velest.cmn relocates the events, and holds the model and the "
        "corrections. To invert for those too, set nsinv and invertratio to 1.",
        f"Depths are below sea level. The top layer is extended up to {layers[0].top:g} km.",
        f"{codes[order[-1]]} has the most picks, and so the highest icc: it is the reference.",
        weight_note,
        "The rms that VELEST prints squares the weights, and so is the run's only with equal ones.",
        "Years have two digits. Events are numbered in order. Magnitudes are unknown, and are 0.",
        *[LONGER_NOTE] * (width == NAME_WIDTH),
        *[SHOT_NOTE] * ("shots.cnv" in picks),
        *handover.fixed_depth_notes(holds_shots=True),
        *_projection_notes(handover),
        *_limit_notes(handover),
    ]
    return {
        "model.mod": velest_blocks(*zip(*layers)),
        "stations.sta": _stations(handover, padded, order),
        **{name: text([*lines, END_OF_FILE]) for name, lines in picks.items()},
        "velest.cmn": _control(handover),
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
    lines = [STATION_FORMAT.format(len(codes[0]))]
    for number, (code, station) in enumerate(zip(codes, handover.stations)):
        place = _place(station.latitude, station.longitude)
        elevation = fixed(station.elevation_m, 5, 0, f"the elevation of {station.name}")
        icc = fixed(iccs[number], 3, 0, "the number of a station")
        p_delay = fixed(station.p_delay, 7, 3, f"the P correction of {station.name}")
        s_delay = fixed(station.s_delay, 7, 3, f"the S correction of {station.name}")
        lines.append(f"{code}{place} {elevation} 1 {icc} {p_delay} {s_delay}")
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
        picks.append(f"{code}{arrival.phase}{classes[arrival.weight]}{traveltime}")
    for first in range(0, len(picks), PICKS_PER_LINE):
        lines.append("".join(picks[first : first + PICKS_PER_LINE]))
    return [*lines, ""]


def _origin(handover: Handover) -> tuple[float, float]:
    """The latitude and longitude of the middle of the rays, where VELEST's map is truest."""
    ends = _ray_ends(handover)
    latitude, longitude = ends.mean(axis=(0, 2)).tolist()
    return math.copysign(max(abs(latitude), LEAST_LATITUDE), latitude), longitude


def _ray_ends(handover: Handover) -> np.ndarray:
    """(2, 2, picks): the latitude and longitude of each pick's event, and of its station."""
    events = np.array([(event.latitude, event.longitude) for event in handover.events])
    stations = np.array([(station.latitude, station.longitude) for station in handover.stations])
    sources = events.repeat([len(event.arrivals) for event in handover.events], axis=0)
    return np.array([sources.T, stations[[pick.station for pick in handover.arrivals]].T])


def _projection_notes(handover: Handover) -> list[str]:
    """VELEST measures distances on a plane, whose east scales by the cosine of a mean latitude."""
    (latitude, longitude), ends, step = _origin(handover), _ray_ends(handover), 0.01
    _, _, north_scale = geodesic().inv(0, latitude - step / 2, 0, latitude + step / 2)
    _, _, east_scale = geodesic().inv(0, latitude, step, latitude)
    shrinking = np.cos(np.radians(ends[:, 0] + latitude) / 2) / np.cos(np.radians(latitude))
    east = np.subtract(*((ends[:, 1] - longitude) * shrinking)) * east_scale
    on_plane = np.hypot(east, np.subtract(*ends[:, 0]) * north_scale) / step
    _, _, true = geodesic().inv(*ends[:, ::-1].reshape(4, -1).tolist())
    times = [pick.time - event.time for event in handover.events for pick in event.arrivals]
    misses = (on_plane - true) / np.maximum(true, METRES_PER_KM) * times
    rms, worst = np.sqrt(np.mean(misses**2)), np.abs(on_plane - true).max() / METRES_PER_KM
    note = (
        f"VELEST measures distances on a plane, which is wrong by up to {worst:.2f} km in so wide "
        f"a network. That adds about {rms:.3f} s rms to its residuals. gpuinv uses the ellipsoid."
    )
    return [note] * bool(rms > NOTABLE_DISTORTION)


def _control(handover: Handover) -> str:
    """VELEST counts the lines that are not comments, so the blank ones matter."""
    latitude, longitude = _origin(handover)
    shots = sum(event.held > 0 for event in handover.events)
    least_depth = min(handover.least_depth, *(event.depth_km for event in handover.events))
    settings = {
        "title": ["Written by gpuinv"],
        "olat olon (west is positive) icoordsystem zshift itrial ztrial ised": [
            f"{latitude:.4f} {-longitude:.4f} 0 0.0 0 0.0 0"
        ],
        "neqs nshot rotate": [f"{len(handover.events) - shots} {shots} 0.0"],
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
        "earthquakes, shots": ["picks.cnv", "shots.cnv" if shots else ""],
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
        ("ieq", sum(not event.held for event in handover.events), MOST_EVENTS, "event"),
        ("inshot", sum(event.held > 0 for event in handover.events), MOST_SHOTS, "shot"),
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
