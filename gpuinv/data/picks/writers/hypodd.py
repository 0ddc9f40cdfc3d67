"""The phases of ph2dt, and the stations, events and model of hypoDD."""

import math

from gpuinv.data.picks.writers import fields
from gpuinv.data.picks.writers.fields import text
from gpuinv.data.picks.writers.handover import Event, Handover, Layer
from gpuinv.errors import counted, examples
from gpuinv.formats.spreadsheet import csv_text

NAME_WIDTH = 7
# hypoDD starts no event shallower than this, in km.
LEAST_DEPTH = 0.01
# With more decimals, 30 layers would not fit in the 220 characters that it reads of a line.
TOP_DECIMALS = 2
END_OF_LIST = "-9"


def files(handover: Handover) -> dict[str, str]:
    handover = handover.unbroken()
    codes = fields.station_codes(handover, NAME_WIDTH, keeps_network=True)
    layers = _below_sea_level(handover.layers)
    heaviest = max(arrival.weight for arrival in handover.arrivals)
    phases = [line for event in handover.events for line in _phases(event, codes, heaviest)]
    stations = [
        f"{code:7} {station.latitude:10.6f} {station.longitude:11.6f} {station.elevation_m:6.0f}"
        for code, station in zip(codes, handover.stations)
    ]
    notes = [
        "Give phase.dat and station.dat to ph2dt, and put model.inp in place of the model in "
        "hypoDD.inp. Depths are below sea level. hypoDD 1 ignores the elevations.",
        "hypoDD has no station corrections: they cancel in a double difference. The travel times "
        "are as picked, and corrections.csv lists the stations with their corrections.",
        "Weights are the run's, relative to the heaviest. hypoDD weighs a residual before "
        "squaring it, so poor picks count for less there.",
        "Magnitudes, and errors that are unknown, are 0.",
        *_datum_notes(handover, len(layers)),
        *handover.fixed_depth_notes(),
    ]
    return {
        "phase.dat": text(phases),
        "station.dat": text(stations),
        "event.dat": text(map(_event, handover.events)),
        "model.inp": _model(layers),
        "corrections.csv": _corrections(handover, codes),
    } | fields.companions(handover, codes, [event.number for event in handover.events], notes)


def _below_sea_level(layers: list[Layer]) -> list[Layer]:
    """Of layers whose tops fall together, the deepest stays."""
    tops = [0.0, *(max(0.0, round(layer.top, TOP_DECIMALS)) for layer in layers[1:])]
    by_top = {top: layer._replace(top=top) for top, layer in zip(tops, layers)}
    return list(by_top.values())


def _model(layers: list[Layer]) -> str:
    tops = " ".join(f"{layer.top:.{TOP_DECIMALS}f}" for layer in layers)
    velocities = " ".join(f"{layer.vp:.3f}" for layer in layers)
    ratios = [f"{layer.vp / layer.vs:.4f}" for layer in layers]
    lines = [
        "* For hypoDD 2: IMOD, then each layer's TOP, VEL and RATIO",
        "1",
        *(f"{row} {END_OF_LIST}" for row in (tops, velocities, " ".join(ratios))),
    ]
    if len(set(ratios)) > 1:
        return text([*lines, "* hypoDD 1 has one Vp/Vs, and cannot hold this model."])
    older = [f"{len(layers)} {ratios[0]}", tops, velocities]
    lines.append("* For hypoDD 1, use these instead: NLAY and RATIO, TOP, VEL")
    return text(lines + [f"*{line}" for line in older])


def _hypocentre(event: Event) -> str:
    """With the magnitude, the errors, the rms and the event's number."""
    errors = (event.horizontal_error_km, event.depth_error_km)
    horizontal, vertical = (0 if math.isnan(error) else error for error in errors)
    place = f"{event.latitude:9.5f} {event.longitude:10.5f} {event.depth_km:8.3f}"
    return f"{place} 0.0 {horizontal:6.2f} {vertical:6.2f} {event.rms:6.3f} {event.number:9}"


def _phases(event: Event, codes: list[str], heaviest: float) -> list[str]:
    origin = fields.rounded_time(event.time, 2)
    lines = [f"# {origin:%Y %m %d %H %M} {fields.seconds_of(origin):5.2f} {_hypocentre(event)}"]
    for station, phase, time, weight in event.arrivals:
        traveltime = time - origin.timestamp()
        lines.append(f"{codes[station]:7} {traveltime:8.3f} {weight / heaviest:#9.4g} {phase}")
    return lines


def _event(event: Event) -> str:
    origin = fields.rounded_time(event.time, 2)
    hundredths = round(100 * fields.seconds_of(origin))
    return f"{origin:%Y%m%d  %H%M}{hundredths:04} {_hypocentre(event)}"


def _corrections(handover: Handover, codes: list[str]) -> str:
    headings = ("latitude", "longitude", "elevation_m", "p_correction", "s_correction")
    _, *columns = map(list, zip(*handover.stations))
    return "".join(csv_text([{"station": codes} | dict(zip(headings, columns))]))


def _datum_notes(handover: Handover, layers: int) -> list[str]:
    notes = []
    lost = len(handover.layers) - layers
    if lost:
        notes.append(
            f"Left out: {counted(lost, 'layer')} above sea level or under 10 m thick. The layer "
            "at sea level reaches up to the stations."
        )
    shallow = [event.name for event in handover.events if event.depth_km < LEAST_DEPTH]
    if shallow:
        notes.append(
            f"hypoDD will move {counted(len(shallow), 'event')} down to {LEAST_DEPTH} km below "
            f"sea level ({examples(shallow)})."
        )
    low = [station.name for station in handover.stations if round(station.elevation_m) < 0]
    if low:
        notes.append(
            f"hypoDD will raise {counted(len(low), 'station')} to sea level ({examples(low)})."
        )
    return notes
