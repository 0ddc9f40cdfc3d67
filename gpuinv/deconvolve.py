"""From three-component records to receiver functions in SAC."""

import re
from collections import Counter
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import Field

from gpuinv.arrays import Array
from gpuinv.deconvolution import Deconvolver
from gpuinv.errors import InputError
from gpuinv.files import check_output, write_file
from gpuinv.io import records
from gpuinv.io.catalogue import Origin
from gpuinv.io.catalogues import read_catalogue
from gpuinv.io.receiver_trace import KM_PER_DEGREE, Unusable, first_p
from gpuinv.io.sac import sac_bytes
from gpuinv.io.times import iso
from gpuinv.problems.picks import geodesic
from gpuinv.problems.trace_selection import Span
from gpuinv.settings import Settings, Source, Sources

# Seconds before the direct P that are written.
LEAD = 10.0


class DeconvolveSettings(Settings):
    waveforms: Sources
    events: Source | None = None
    stations: Source | None = None
    method: Literal["iterative", "waterlevel"] = "iterative"
    gauss: float = Field(2.5, gt=0, le=100)
    water_level: float = Field(0.01, gt=0, le=1)
    iterations: int = Field(400, ge=1, le=10**5)
    distance: Span = (30.0, 90.0)
    window: Span = (-25.0, 75.0)
    band: Span = (0.05, 2.0)
    min_snr: float = Field(1.5, ge=0)
    min_fit: float = Field(60, le=100)


def deconvolve(settings: DeconvolveSettings, folder: Path, force: bool = False) -> dict[str, Any]:
    """What was written, and what was skipped and why."""
    (low, high), (first, last) = settings.band, settings.window
    if (
        settings.distance[0] > settings.distance[1]
        or not (-1000 < first <= -5 and 10 <= last < 1000)
        or min(low, high) < 0
        or 0 < high <= low
    ):
        raise InputError(
            "--distance and --band need their lower value first, and --window "
            "must cover at least -5:10."
        )
    sensors, unread = records.index_records(settings.waveforms)
    inventory = None if settings.stations is None else records.read_inventory(settings.stations)
    catalogue = (
        None
        if settings.events is None
        else list(read_catalogue(settings.events, "events").events.values())
    )
    skipped, written, files = (
        [{"name": name, "reason": reason} for name, reason in unread.items()],
        [],
        dict[Path, bytes](),
    )
    for sensor in sensors:
        events = sensor.events() if catalogue is None else catalogue
        if not events:
            skipped.append(
                {"name": sensor.code, "reason": "no event in its headers (give --events)"}
            )
        for origin in events:
            name = re.sub(
                r"[^\w.-]",
                "_",
                f"{sensor.code}.{re.sub('[-:]', '', iso(origin.time) or 'unknown')[:15]}",
            )
            try:
                traces, facts = _one_event(sensor, origin, inventory, settings)
            except Unusable as reason:
                skipped.append({"name": name, "reason": str(reason)})
                continue
            files |= {
                folder / f"{name}.a{settings.gauss:g}.{component}.sac": content
                for component, content in traces.items()
            }
            written.append({"name": name, **facts})
    if not written:
        reasons = "; ".join(
            f"{count} {reason}"
            for reason, count in Counter(
                re.sub(r" \([\d.-]+.?\)", "", s["reason"]) for s in skipped
            ).most_common(4)
        )
        raise InputError(f"no receiver function could be made: {reasons}.")
    for path in files:
        check_output(path, force)
    for path, content in files.items():
        write_file(path, content, force)
    return {"written": written, "skipped": skipped}


def _one_event(
    sensor: records.Sensor, origin: Origin, inventory: Any, settings: DeconvolveSettings
) -> tuple[dict[str, bytes], dict[str, float]]:
    from obspy import UTCDateTime

    if not np.isfinite(origin[:4]).all():
        raise Unusable("the event lacks an origin time, a place or a depth")
    nearby = sensor.within(origin.time, origin.time + 1500)
    if not nearby:
        raise Unusable("no record of this event")
    stats = nearby[0][1]
    latitude, longitude, elevation = records.place_of(inventory, stats, origin.time)
    back_azimuth, _, metres = geodesic().inv(longitude, latitude, origin.longitude, origin.latitude)
    back_azimuth, distance = back_azimuth % 360, metres / 1000 / KM_PER_DEGREE
    if not settings.distance[0] <= distance <= settings.distance[1]:
        raise Unusable(f"outside --distance ({distance:.1f}°)")
    travel, slowness = first_p(distance, origin.depth_km)
    onset = origin.time + travel
    vertical, radial, transverse, interval = _rotated(
        sensor, onset, back_azimuth, inventory, settings
    )
    lead = round(-settings.window[0] / interval)
    ratio = _signal_to_noise(vertical, interval, lead)
    if ratio < settings.min_snr:
        raise Unusable(f"signal-to-noise ratio under --min-snr ({ratio:.1f})")

    deconvolver = Deconvolver(vertical, interval, lead, settings.gauss)
    found = {
        component: deconvolver.iterative(trace, settings.iterations)
        if settings.method == "iterative"
        else deconvolver.water_level(trace, settings.water_level)
        for component, trace in (("R", radial), ("T", transverse))
    }
    if found["R"][1] < settings.min_fit:
        raise Unusable(f"fit under --min-fit ({found['R'][1]:.0f}%)")
    moment, kept = UTCDateTime(onset), min(lead, round(LEAD / interval))
    header = {
        **dict(
            zip(
                ("nzyear", "nzjday", "nzhour", "nzmin", "nzsec"),
                (moment.year, moment.julday, moment.hour, moment.minute, moment.second),
            )
        ),
        "nzmsec": moment.microsecond // 1000,
        "o": -travel,
        "knetwk": stats.network or None,
        "kstnm": stats.station,
        "stla": latitude,
        "stlo": longitude,
        "stel": elevation,
        "baz": back_azimuth,
        "gcarc": distance,
        "evla": origin.latitude,
        "evlo": origin.longitude,
        "evdp": origin.depth_km,
        "cmpinc": 90.0,
    }
    files = {
        name: sac_bytes(
            trace[lead - kept :],
            -kept * interval,
            interval,
            slowness,
            settings.gauss,
            kcmpnm=stats.channel[:-1] + name,
            cmpaz=(back_azimuth + turn) % 360,
            user5=fit,
            **header,
        )
        for (name, (trace, fit)), turn in zip(found.items(), (180, 270))
    }
    return files, {
        "distance": distance,
        "back_azimuth": back_azimuth,
        "slowness": slowness,
        "snr": ratio,
        "fit": found["R"][1],
    }


def _signal_to_noise(vertical: Array, interval: float, lead: int) -> float:
    """The rms of the 10 s after P over that before it, in the band above the microseisms."""
    from scipy import signal

    band = np.array([0.3, 1.5]) * min(1, 0.3 / interval)
    filtered = signal.sosfiltfilt(
        signal.butter(2, band, "bandpass", fs=1 / interval, output="sos"), vertical
    )
    noise = filtered[lead // 5 : lead - round(2 / interval)]
    return float(filtered[lead : lead + round(10 / interval)].std() / max(noise.std(), 1e-300))


def _rotated(
    sensor: records.Sensor,
    onset: float,
    back_azimuth: float,
    inventory: Any,
    settings: DeconvolveSettings,
) -> tuple[Array, Array, Array, float]:
    """Up, radial (away from the event) and transverse, filtered and tapered; and their interval."""
    from scipy import signal

    first, last = onset + settings.window[0], onset + settings.window[1]
    stream = sensor.cut(first, last)
    interval, (low, high) = stream[0].stats.delta, settings.band
    count, samples = round((last - first) / interval) + 1, []
    if interval > 1 or count < 50 or low >= 0.5 / interval:
        raise Unusable("sampled too slowly for a receiver function")
    for trace in stream:
        # Components are not always sampled at the same instants.
        start = round((first - stream[0].stats.starttime.timestamp) / interval) * interval + (
            stream[0].stats.starttime - trace.stats.starttime
        )
        samples.append(np.interp(start + interval * np.arange(count), trace.times(), trace.data))
    if not np.isfinite(samples).all() or not np.ptp(samples, axis=1).all():
        raise Unusable("a component is dead or has NaN")
    azimuth, dip, gain = np.array(
        [records.orientation_of(inventory, trace.stats, onset) for trace in stream]
    ).T
    turn, dip = np.radians(azimuth - back_azimuth - 180), np.radians(dip)
    sensing = np.column_stack(
        [-np.sin(dip), np.cos(dip) * np.cos(turn), np.cos(dip) * np.sin(turn)]
    )
    if abs(np.linalg.det(sensing)) < 0.5:
        raise Unusable("the three components' orientations are not independent")
    motion = signal.detrend(
        np.linalg.solve(
            sensing, np.array(samples) / (gain[:, None] if np.isfinite(gain).all() else 1)
        )
    )
    motion *= signal.windows.tukey(count, min(0.1, 10 / (last - first)))
    for corner, kind in ((low, "highpass"), (high, "lowpass")):
        if 0 < corner < 0.5 / interval:
            motion = signal.sosfiltfilt(
                signal.butter(4, corner, kind, fs=1 / interval, output="sos"), motion
            )
    return motion[0], motion[1], motion[2], interval
