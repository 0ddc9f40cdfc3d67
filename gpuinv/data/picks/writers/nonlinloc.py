"""NonLinLoc's statements of layers, stations and delays, and its observations (NLLOC_OBS)."""

import math
from collections import Counter

import numpy as np

from gpuinv.common.quantities import METRES_PER_KM
from gpuinv.data.picks.writers import fields
from gpuinv.data.picks.writers.fields import text
from gpuinv.data.picks.writers.handover import Arrival, Handover
from gpuinv.earth.density import density_from
from gpuinv.formats.catalogues.nonlinloc import UNIT_ERROR
from gpuinv.formats.spreadsheet import csv_text
from gpuinv.formats.times import iso

# Its labels have 64 bytes, with the one that ends them.
NAME_WIDTH = 63


def files(handover: Handover) -> dict[str, str]:
    codes = fields.station_codes(handover, NAME_WIDTH, keeps_network=True)
    numbers = range(1, len(handover.events) + 1)
    picks = []
    for event in handover.events:
        picks += [_pick(arrival, codes[arrival.station]) for arrival in event.arrivals]
        picks.append("")
    notes = [
        "INCLUDE control.in in a control file that has your TRANS, grids and search, and read "
        "picks.obs as NLLOC_OBS.",
        f"Depths are below sea level. Start the grids at z = {handover.ceiling:.3f} km or higher.",
        "Make both P and S grids, and give LOCMETH a negative Vp/Vs, or Vs is not used.",
        f"A pick's error is {UNIT_ERROR} s over the square root of its weight. GAU_ANALYTIC, with "
        "no model error in LOCGAU, has the run's misfit.",
        "NonLinLoc takes no hypocentres. They are in hypocentres.csv, in the order of the picks.",
        *handover.fixed_depth_notes(),
    ]
    return {
        "control.in": text(_layers(handover) + _stations(handover, codes)),
        "picks.obs": text(picks),
        "hypocentres.csv": _hypocentres(handover, numbers),
    } | fields.companions(handover, codes, numbers, notes)


def _layers(handover: Handover) -> list[str]:
    """NonLinLoc too extends the top layer upwards."""
    lines = ["# LAYER depth Vp gradient Vs gradient density gradient"]
    densities = density_from(np.array([layer.vp for layer in handover.layers]))
    for (top, vp, vs), density in zip(handover.layers, densities):
        lines.append(f"LAYER {top:.5f} {vp:.6f} 0.0 {vs:.6f} 0.0 {density:.4f} 0.0")
    return lines


def _stations(handover: Handover, codes: list[str]) -> list[str]:
    readings = Counter((arrival.station, arrival.phase) for arrival in handover.arrivals)
    sources = ["# GTSRCE station LATLON latitude longitude depth elevation_km"]
    delays = ["# LOCDELAY station phase readings delay, which is taken from the observed time"]
    for number, (code, station) in enumerate(zip(codes, handover.stations)):
        place = f"{station.latitude:.6f} {station.longitude:.6f}"
        sources.append(
            f"GTSRCE {code} LATLON {place} 0.0 {station.elevation_m / METRES_PER_KM:.4f}"
        )
        for phase, delay in (("P", station.p_delay), ("S", station.s_delay)):
            if delay:
                count = max(readings[number, phase], 1)
                delays.append(f"LOCDELAY {code} {phase} {count} {delay:.4f}")
    return sources + delays


def _pick(arrival: Arrival, code: str) -> str:
    """The instrument, component, onset, motion, coda, amplitude and period are unknown."""
    moment = fields.rounded_time(arrival.time, 4)
    time = f"{moment:%Y%m%d %H%M} {fields.seconds_of(moment):7.4f}"
    error = UNIT_ERROR / math.sqrt(arrival.weight)
    unknown = " -1.00e+00" * 3
    return f"{code:6} ?    ?    ? {arrival.phase:6} ? {time} GAU {error:9.3e}{unknown}"


def _hypocentres(handover: Handover, numbers: range) -> str:
    events = handover.events
    columns = {
        "event": list(numbers),
        "time": [iso(event.time) for event in events],
        "latitude": [event.latitude for event in events],
        "longitude": [event.longitude for event in events],
        "depth_km": [event.depth_km for event in events],
    }
    return "".join(csv_text([columns]))
