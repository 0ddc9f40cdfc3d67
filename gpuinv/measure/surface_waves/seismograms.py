"""Each earthquake's record at each station, as the spectrum of vertical or transverse motion."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.geodesy import bearings
from gpuinv.common.remarks import NamesByReason, Reason, Remarks, Unusable
from gpuinv.formats.catalogues.catalogue import Origin, station_name
from gpuinv.formats.times import iso
from gpuinv.measure import records
from gpuinv.measure.options import MeasureSettings
from gpuinv.measure.record_files import split_channel
from gpuinv.measure.records import Sensor
from gpuinv.measure.stations import Stations, is_vertical, read_stations
from gpuinv.measure.surface_waves.paths import End
from gpuinv.measure.surface_waves.ridge import FilterBank
from gpuinv.measure.surface_waves.session import Session
from gpuinv.measure.surface_waves.spectrum import Band, Spectrum, velocities_for

# Seconds after its origin within which an event's surface waves reach any station.
LATEST_WAVE = 8000
# Headers speak of one event if they agree to so many degrees.
SAME_PLACE = 0.02
# The record is used up to this many times the slowest wave's time.
WINDOW_USED = 1.3
# It must be unbroken between these group velocities, in km/s, as far as it reaches.
UNBROKEN_BETWEEN = (4.6, 2.6)
# And it must last until this one.
LASTING_UNTIL = 3.3
TAPER_SHARE = 0.1
# A record is clipped if so many samples are at its extreme, and so many times as many as lie just
# within it, by this share of its range.
CLIPPED_SAMPLES, CLIPPED_EXCESS, NEAR_EXTREME = 4, 2, 0.002
# Responses are divided out down to this share of their largest value in the band.
WATER_LEVEL = 1e-5
# Two horizontals that span less than this area magnify noise when they are rotated.
LEAST_AREA = 0.5
NO_ORIGIN_IN_HEADERS = Reason(
    "no-event",
    "no event with an origin time is in its headers (set evla, evlo and o; give --origin-at-zero "
    "if o is unset and the origin is at time 0; or give --events with the columns time, latitude "
    "and longitude)",
)
NO_LISTED_EVENT = Reason(
    "no-event", "no event with an origin time lies in its records (see --events)"
)
OTHER_SENSOR = Reason("other-sensor", "another sensor of its station is used")


@dataclass(frozen=True)
class Seismogram:
    """Its samples are read only when they are filtered."""

    origin: Origin
    sensor: Sensor
    stations: Stations
    settings: MeasureSettings
    wave: str
    phase_only: bool
    # With the components that are not measured too.
    whole_sensor: Sensor

    @property
    def event(self) -> End:
        name = (iso(self.origin.time) or "")[:19].replace("-", "").replace(":", "")
        return End(name, round(self.origin.latitude, 5), round(self.origin.longitude, 5))

    @property
    def name(self) -> str:
        stats = self.sensor.pieces[0].stats
        return station_name(stats.network, stats.station)

    @cached_property
    def station(self) -> End:
        latitude, longitude, _ = self.stations.place(self.sensor.pieces[0].stats, self.origin.time)
        return End(self.name, round(latitude, 5), round(longitude, 5))

    @cached_property
    def bearings(self) -> tuple[float, float, float]:
        """The azimuth at the event, that at the station, and the km between them."""
        found = bearings(self.origin, self.station)
        if not found[2] > 0:
            raise Unusable("bad-distance", "the station is at the epicentre")
        return found

    @property
    def distance(self) -> float:
        return self.bearings[2]

    @cached_property
    def responses(self) -> dict[str, Any]:
        """By channel; empty unless all have one."""
        channels = {piece.stats.channel: piece.stats for piece in self.sensor.pieces}
        found = {
            code: self.stations.response(stats, self.origin.time)
            for code, stats in channels.items()
        }
        return found if all(found.values()) else {}

    def filter_bank(self) -> FilterBank:
        window = WINDOW_USED * self.distance / velocities_for(self.distance, self.settings)[0]
        traces = self._traces(window)
        if len(self.whole_sensor.pieces) > len(self.sensor.pieces):
            # A surface wave's vertical and horizontal motions are never in phase.
            records.check_distinct(self._all_components(window), any_gain=True)
        interval = traces[0].stats.delta
        band = Band.of(self.distance, interval, self.settings)
        band = replace(band, phase_only=self.phase_only)
        spectra = [self._spectrum(trace, window, band) for trace in traces]
        values = self._shares([trace.stats for trace in traces]) @ [each.values for each in spectra]
        return FilterBank(replace(spectra[0], values=values), band)

    def _all_components(self, window: float) -> list[Any]:
        """Empty if those that are not measured cannot be read."""
        try:
            return self.whole_sensor.between(self.origin.time, self.origin.time + window)
        except Unusable:
            return []

    def _traces(self, window: float) -> list[Any]:
        """One for each channel, over the same times."""
        stream = self.sensor.between(self.origin.time, self.origin.time + window)
        chosen = []
        for channel in sorted({piece.stats.channel for piece in self.sensor.pieces}):
            pieces = [trace for trace in stream if trace.stats.channel == channel]
            chosen.append(self._unbroken(pieces))
        first = max(trace.stats.starttime for trace in chosen)
        last = min(trace.stats.endtime for trace in chosen)
        if last <= first:
            raise Unusable("short-record", "the components do not cover the same time")
        return [trace.slice(first, last) for trace in chosen]

    def _unbroken(self, pieces: list[Any]) -> Any:
        if not pieces:
            raise Unusable("short-record", "the record does not cover the surface waves")
        first, last = self.origin.time + self.distance / np.array(UNBROKEN_BETWEEN)
        during = [
            piece
            for piece in pieces
            if piece.stats.starttime.timestamp < last and piece.stats.endtime.timestamp > first
        ]
        if len(during) > 1:
            raise Unusable("gap", "a gap or an overlap during the surface waves")
        chosen = max(during or pieces, key=len)
        if chosen.stats.endtime.timestamp < self.origin.time + self.distance / LASTING_UNTIL:
            raise Unusable("short-record", "the record ends before the surface waves have passed")
        return chosen

    def _spectrum(self, trace: Any, window: float, band: Band) -> Spectrum:
        from scipy import signal

        _check_samples(trace.data)
        samples = signal.detrend(trace.data) * signal.windows.tukey(len(trace), TAPER_SHARE)
        start = trace.stats.starttime.timestamp - self.origin.time
        spectrum = Spectrum.of(samples, start, trace.stats.delta, window + 2 * records.MARGIN, band)
        if not self.responses:
            return spectrum
        # To velocity, which is flat for most sensors, so that no period swamps its neighbours.
        response = self.responses[trace.stats.channel]
        try:
            gain = response.get_evalresp_response_for_frequencies(
                spectrum.omega / (2 * np.pi), "VEL"
            )
        except Exception:  # ObsPy raises bare exceptions.
            raise Unusable("no-response", "its response cannot be evaluated") from None
        power = np.maximum(np.abs(gain), WATER_LEVEL * np.abs(gain).max()) ** 2
        return replace(spectrum, values=spectrum.values * gain.conj() / power)

    def _shares(self, channels: list[Any]) -> Array:
        """Of each channel, in the upward or the transverse motion."""
        back_azimuth = self.bearings[1]
        orientations = self.stations.orientations(channels, self.origin.time, back_azimuth)
        azimuths, dips, gains = np.array(orientations).T
        scale = np.ones(len(gains)) if self.responses or np.isnan(gains).any() else 1 / gains
        if self.wave == "rayleigh":
            return -np.sign(dips) * scale
        from_transverse = np.radians(azimuths - back_azimuth - 270)
        if len(channels) == 1:
            return np.sign(np.cos(from_transverse)) * scale
        directions = np.column_stack([np.cos(from_transverse), np.sin(from_transverse)])
        if abs(np.linalg.det(directions)) < LEAST_AREA:
            raise Unusable(
                "unknown-orientation", "the horizontals' orientations are not independent"
            )
        return np.linalg.inv(directions)[0] * scale


def _check_samples(samples: Array) -> None:
    if len(samples) < CLIPPED_SAMPLES or not np.isfinite(samples).all() or not np.ptp(samples):
        raise Unusable("bad-samples", "a component is dead or has NaN")
    near = NEAR_EXTREME * np.ptp(samples)
    for inside in (samples.max() - samples, samples - samples.min()):
        at_extreme = np.count_nonzero(inside == 0)
        just_within = np.count_nonzero(inside < near) - at_extreme
        # A quiet record in whole counts has few values, and many samples at each.
        is_coarse = (
            inside[inside > 0].min() > near
            and np.ptp(samples) < 1 / NEAR_EXTREME
            and not (samples % 1).any()
        )
        if at_extreme >= max(CLIPPED_SAMPLES, CLIPPED_EXCESS * just_within) and not is_coarse:
            raise Unusable("bad-samples", "the record is clipped")


def find_seismograms(session: Session, phase_only: bool) -> list[Seismogram]:
    """One for each event and station, by time. What is passed over is said in the session."""
    settings = session.settings
    found = records.index_records(settings.records)
    stations = read_stations(settings.stations, None)
    session.include(Remarks(notes=found.notes(), warnings=found.unread.warnings(records.SET_ASIDE)))
    session.include(stations)
    has_vertical = any(
        is_vertical(piece.stats) for sensor in found.sensors for piece in sensor.pieces
    )
    wave = settings.wave or ("rayleigh" if has_vertical else "love")
    listed = _listed_events(session)
    known: list[Origin] = []
    seismograms: dict[tuple[Origin, str], Seismogram] = {}
    passed_over = NamesByReason()
    lacking = Reason("missing-component", f"it lacks the components of a {wave} wave")
    for sensor in found.sensors:
        for piece in sensor.pieces if settings.origin_at_zero else ():
            piece.stats.get("sac", {}).setdefault("o", 0.0)
        own = _by_header(sensor, known) if listed is None else _by_time(sensor, listed)
        if not own:
            passed_over[NO_ORIGIN_IN_HEADERS if listed is None else NO_LISTED_EVENT].append(
                sensor.code
            )
        for origin, pieces in own.items():
            wanted = _of_wave(pieces, wave)
            used, whole = Sensor(sensor.code, wanted), Sensor(sensor.code, pieces)
            one = Seismogram(origin, used, stations, settings, wave, phase_only, whole)
            if not wanted:
                passed_over[lacking].append(sensor.code)
            elif seismograms.setdefault((origin, one.name), one) is not one:
                passed_over[OTHER_SENSOR].append(sensor.code)
    session.warnings += passed_over.warnings()
    return sorted(seismograms.values(), key=lambda one: (one.origin.time, one.name))


def _listed_events(session: Session) -> list[Origin] | None:
    if session.settings.events is None:
        return None
    origins = records.listed_origins(session.settings.events, session)
    return [origin for origin in origins if np.isfinite(origin[:3]).all()]


def _by_time(sensor: Sensor, origins: list[Origin]) -> dict[Origin, list[records.Piece]]:
    found = {origin: sensor.within(origin.time, origin.time + LATEST_WAVE) for origin in origins}
    return {origin: pieces for origin, pieces in found.items() if pieces}


def _by_header(sensor: Sensor, known: list[Origin]) -> dict[Origin, list[records.Piece]]:
    """An event that is not yet `known` is added, so that all stations share one origin for it."""
    found = defaultdict(list)
    for piece in sensor.pieces:
        for origin, _ in Sensor(sensor.code, [piece]).events():
            if math.isnan(origin.time):
                continue
            same = next((other for other in known if _same_event(origin, other)), None)
            if same is None:
                known.append(origin)
            found[same or origin].append(piece)
    return found


def _same_event(one: Origin, other: Origin) -> bool:
    apart = max(abs(one.latitude - other.latitude), abs(one.longitude - other.longitude))
    return apart < SAME_PLACE and abs(one.time - other.time) < records.SAME_EVENT_WITHIN


def _of_wave(pieces: list[records.Piece], wave: str) -> list[records.Piece]:
    if wave == "rayleigh":
        return [piece for piece in pieces if is_vertical(piece.stats)]
    horizontals = [piece for piece in pieces if not is_vertical(piece.stats)]
    rotated = [
        piece for piece in horizontals if split_channel(piece.stats.channel).component == "T"
    ]
    return rotated or horizontals * (len({piece.stats.channel for piece in horizontals}) == 2)
