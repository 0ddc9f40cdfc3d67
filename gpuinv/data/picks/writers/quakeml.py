"""Events, their errors and their picks as QuakeML 1.2.

It is written as text, since ObsPy takes longer to build its objects than we take to locate them.
"""

import math
import re
import uuid
from collections.abc import Iterator
from html import escape
from itertools import count

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.quantities import METRES_PER_KM
from gpuinv.data.picks.bulletin import Bulletin, Event
from gpuinv.data.picks.labels import phase_names
from gpuinv.data.picks.observations import Picks
from gpuinv.formats.catalogues.fdsn import OUR_EVENTS

OPENING = """<?xml version='1.0' encoding='utf-8'?>
<q:quakeml xmlns="http://quakeml.org/xmlns/bed/1.2" xmlns:q="http://quakeml.org/xmlns/quakeml/1.2">
  <eventParameters publicID="{}">
"""
CLOSING = "  </eventParameters>\n</q:quakeml>\n"
ARRIVAL = """        <arrival publicID="{}">
          <pickID>{}</pickID>
          <phase>{}</phase>
          <timeResidual>{}</timeResidual>
          <timeWeight>{}</timeWeight>
        </arrival>
"""
PICK = """      <pick publicID="{}">
        <time>
          <value>{}</value>
{}        </time>
        <waveformID {}></waveformID>
        <phaseHint>{}</phaseHint>
      </pick>
"""
# The percentage of a Gaussian that lies within the ellipse of one deviation.
ELLIPSE_CONFIDENCE = 39.3
SECOND_MINIMUM = "A second minimum, which fits the picks nearly as well."
# The last digits of an identifier count the elements.
COUNTING_DIGITS = 12

Content = str | float | None | dict[str, "Content"]


def document(picks: Picks, bulletin: Bulletin, residual: Array) -> Iterator[str]:
    """An event with only S−P readings has no origin time, which QuakeML needs, and is left out."""
    start = f"smi:local/{str(uuid.uuid4())[:-COUNTING_DIGITS]}"
    identifiers = (f"{start}{number:0{COUNTING_DIGITS}x}" for number in count())
    used = np.flatnonzero(picks.used & picks.timed)
    used = used[np.argsort(picks.pick_event[used], kind="stable")]
    by_event = np.split(used, np.searchsorted(picks.pick_event[used], bulletin.event[1:]))
    streams = np.array([_stream(name) for name in picks.station_name.tolist()], object)
    errors = np.nan * residual if picks.pick_error is None else picks.pick_error
    times = picks.event_time[picks.pick_event] + picks.pick_time
    columns = phase_names(picks), residual, picks.pick_weight, streams[picks.pick_station], errors

    yield OPENING.format(next(identifiers))
    for number, entry, own in zip(bulletin.event.tolist(), bulletin.entries(picks), by_event):
        if entry.time is None:
            continue
        arrivals, readings = [], []
        rows = zip(_dates(times[own]), *(column[own].tolist() for column in columns))
        for time, phase, miss, weight, stream, error in rows:
            pick, stated = next(identifiers), _element("uncertainty", error, 5)
            arrivals.append(ARRIVAL.format(next(identifiers), pick, phase, miss, weight))
            readings.append(PICK.format(pick, time, stated, stream, phase))
        origin = next(identifiers)
        safe_name = re.sub(r"[^\w.-]", "_", entry.event, flags=re.ASCII)
        yield f'    <event publicID="{OUR_EVENTS}{number + 1}/{safe_name}">\n'
        yield _element("preferredOriginID", origin, 3)
        if safe_name != entry.event:
            name: Content = {"text": _escaped(entry.event), "type": "earthquake name"}
            yield _element("description", name, 3)
        yield _origin(origin, _preferred(entry, picks.event_fixed[number]), arrivals)
        if entry.alternative_depth_km is not None and math.isfinite(entry.alternative_depth_km):
            yield _origin(next(identifiers), _alternative(entry), [])
        yield "".join(readings) + "    </event>\n"
    yield CLOSING


def _dates(seconds: Array) -> list[str]:
    whole = np.floor(seconds)
    microseconds = 10**6 * whole.astype(int) + np.rint(1e6 * (seconds - whole)).astype(int)
    return np.datetime_as_string(microseconds.astype("datetime64[us]"), timezone="UTC").tolist()


def _escaped(name: str) -> str:
    """XML cannot hold control characters."""
    return escape("".join(filter(str.isprintable, name)))


def _stream(name: str) -> str:
    network, _, station = _escaped(name).rpartition(".")
    return f'networkCode="{network}" stationCode="{station}"'


def _element(tag: str, content: Content, depth: int) -> str:
    """Nothing for a value that is not known."""
    indent = "  " * depth
    if isinstance(content, dict):
        inner = "".join(_element(name, each, depth + 1) for name, each in content.items())
        return inner and f"{indent}<{tag}>\n{inner}{indent}</{tag}>\n"
    if content is None or (isinstance(content, float) and math.isnan(content)):
        return ""
    return f"{indent}<{tag}>{content}</{tag}>\n"


def _origin(identifier: str, content: dict[str, Content], arrivals: list[str]) -> str:
    inner = [_element(name, each, 4) for name, each in content.items()]
    return f'      <origin publicID="{identifier}">\n{"".join(inner + arrivals)}      </origin>\n'


def _metres(km: float | None) -> float | None:
    return None if km is None else METRES_PER_KM * km


def _preferred(entry: Event, fixed_depth: bool) -> dict[str, Content]:
    assert entry.time is not None
    uncertainty: dict[str, Content] = {"horizontalUncertainty": _metres(entry.horizontal_error_km)}
    if entry.ellipse_major_km is not None and math.isfinite(entry.ellipse_major_km):
        uncertainty |= {
            "minHorizontalUncertainty": _metres(entry.ellipse_minor_km),
            "maxHorizontalUncertainty": _metres(entry.ellipse_major_km),
            "azimuthMaxHorizontalUncertainty": entry.ellipse_azimuth,
            "preferredDescription": "uncertainty ellipse",
            "confidenceLevel": ELLIPSE_CONFIDENCE,
        }
    return {
        "time": {"value": entry.time.replace("Z", "00Z"), "uncertainty": entry.time_error_s},
        "latitude": {"value": entry.latitude},
        "longitude": {"value": entry.longitude},
        "depth": {"value": _metres(entry.depth_km), "uncertainty": _metres(entry.depth_error_km)},
        "depthType": "operator assigned" if fixed_depth else "from location",
        "quality": {
            "usedPhaseCount": entry.picks,
            "standardError": entry.rms,
            "azimuthalGap": entry.gap,
        },
        "originUncertainty": uncertainty,
    }


def _alternative(entry: Event) -> dict[str, Content]:
    assert entry.time is not None and entry.alternative_delay_s is not None
    delay = np.timedelta64(round(1e6 * entry.alternative_delay_s), "us")
    return {
        "time": {"value": f"{np.datetime64(entry.time.removesuffix('Z')) + delay}Z"},
        "latitude": {"value": entry.alternative_latitude},
        "longitude": {"value": entry.alternative_longitude},
        "depth": {"value": _metres(entry.alternative_depth_km)},
        "comment": {"text": SECOND_MINIMUM},
    }
