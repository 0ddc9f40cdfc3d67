"""Tables, models and events for other programs."""

import io
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gpuinv.arrays import Array
from gpuinv.errors import InputError, suggestion
from gpuinv.files import check_output, write_file
from gpuinv.io import model_writers
from gpuinv.io.spreadsheet import csv_text
from gpuinv.io.times import iso
from gpuinv.problems.location import event_entries
from gpuinv.problems.picks import LAG
from gpuinv.store import RunFile
from gpuinv.view import View, views

FILES = {
    "ensemble": "ensemble.csv",
    "stations": "stations.csv",
    "events": "events.csv",
    "picks": "picks.csv",
    "profile": "profile.csv",
    "model": "model.csv",
    "model96": "model.model96",
    "velest": "velest.mod",
    "hypo71": "hypo71.crust",
    "nonlinloc": "nonlinloc.layers",
    "quakeml": "events.xml",
}
Makers = dict[str, Callable[[], str | bytes | Iterable[str]]]


def export(
    file: RunFile,
    folder: Path,
    formats: Sequence[str] = (),
    force: bool = False,
    mean: bool = False,
) -> list[Path]:
    makers = _makers(views(file), mean)
    for name in formats:
        if name not in makers:
            cause = "this run has nothing to write as" if name in FILES else "there is no format"
            raise InputError(
                f"{cause} '{name}'. {suggestion('' if name in FILES else name, makers)}"
            )
    paths = {name: folder / FILES[name] for name in formats or makers}
    for path in paths.values():
        check_output(path, force)
    for name, path in paths.items():
        write_file(path, makers[name](), force)
    return list(paths.values())


def _makers(results: list[View], mean: bool) -> Makers:
    view, kind = results[0], results[0].study.kind
    makers: Makers = {}
    if kind == "hk":
        blocks = (
            {"station": [v.result["name"]] * len(block["misfit"])} | block
            for v in results
            for block in v.columns()
        )
        return {
            "ensemble": lambda: csv_text(blocks),
            "stations": lambda: csv_text(map(_hk_station, results)),
        }
    if kind != "locate":
        makers["ensemble"] = lambda: csv_text(view.columns())
    if "profile_depth" in view.arrays:
        names = {"depth_km": "depth", "vs_mean": "mean", "vs_std": "std"}
        makers["profile"] = lambda: csv_text(
            [{heading: view.arrays[f"profile_{name}"] for heading, name in names.items()}]
        )
    if "event_event" in view.arrays:
        makers["stations"] = lambda: csv_text([_pick_stations(view)])
        makers["events"] = lambda: csv_text([_events(view)])
        makers["picks"] = lambda: csv_text([_picks(view)])
        makers["quakeml"] = lambda: _quakeml(view)
    values = (
        np.array([view.result["ensemble"]["mean"][name] for name in view.problem.names])
        if mean
        else view.best
    )
    models = view.layers(values[None])
    assert models is not None
    layers: Array = models[0, np.append(models[0, :-1, 0] > 0, True)]
    settings = view.study.data
    makers["model"] = lambda: model_writers.table(layers)
    makers["model96"] = lambda: model_writers.model96(
        layers, getattr(settings, "spherical", False), getattr(settings, "qs", None) or 0
    )
    # The location programs' columns hold neither water nor layers a few metres thick.
    if (layers[:, 2] > 0).all() and (layers[:-1, 0] >= 0.02).all():
        makers["velest"] = lambda: model_writers.velest(layers)
        makers["hypo71"] = lambda: model_writers.hypo71(layers)
        makers["nonlinloc"] = lambda: model_writers.nonlinloc(layers)
    return makers


def _hk_station(view: View) -> dict[str, list[Any]]:
    result = view.result
    errors, station = result.get("bootstrap", result["ensemble"])["std"], result["station"]
    row = {"station": result["name"]} | {
        key: station[key] for key in ("latitude", "longitude", "elevation", "traces", "gauss")
    }
    row |= result["best"]["parameters"] | {
        "moho_std": errors["moho"],
        "vpvs_std": errors["vpvs"],
        "stack": -result["best"]["misfit"],
    }
    row |= {
        "ps_p": result["ps_p"]["delay"],
        "ps_p_std": result["ps_p"]["error"],
        "warnings": " ".join(result["warnings"]),
    }
    return {name: [value] for name, value in row.items()}


def _pick_stations(view: View) -> dict[str, Array]:
    picks = view.problem.observations
    known, station = np.isfinite(picks.station_latitude), picks.pick_station[picks.used]
    counts = np.bincount(station, minlength=len(known))
    residual = np.bincount(
        station, view.arrays["pick_residual"][picks.used], len(known)
    ) / np.where(counts, counts, np.nan)
    columns = {
        "station": picks.station_name,
        "latitude": picks.station_latitude,
        "longitude": picks.station_longitude,
        "elevation_m": 1000 * picks.station_elevation,
    }
    columns |= {
        "p_correction": picks.station_delay[:, 0],
        "s_correction": picks.station_delay[:, 1],
        "picks": counts,
        "mean_residual": residual,
    }
    return {name: column[known] for name, column in columns.items()}


def _catalogue(view: View) -> dict[str, Array]:
    names = (
        "event",
        "time",
        "latitude",
        "longitude",
        "depth_km",
        "rms",
        "horizontal_error_km",
        "depth_error_km",
        "gap",
        "picks",
    )
    return {name: view.arrays[f"event_{name}"] for name in names}


def _events(view: View) -> dict[str, Any]:
    catalogue = _catalogue(view)
    return catalogue | {
        "event": view.problem.observations.event_name[catalogue["event"]],
        "time": [iso(time) or "" for time in catalogue["time"]],
    }


def _picks(view: View) -> dict[str, Any]:
    picks = view.problem.observations
    lag = picks.pick_phase == LAG
    times = picks.pick_time + np.where(lag, 0, picks.event_time[picks.pick_event])
    return {
        "event": picks.event_name[picks.pick_event],
        "station": picks.station_name[picks.pick_station],
        "phase": np.where(lag, "S-P", picks.pick_label),
        "time": [f"{time:.4f}" if own else iso(time) or "" for time, own in zip(times, lag)],
        "weight": picks.pick_weight * picks.used,
        "distance_km": view.arrays["pick_distance"],
        "residual": view.arrays["pick_residual"],
        "set_aside": picks.reasons[picks.pick_reason],
    }


def _quakeml(view: View) -> bytes:
    """An event with only S−P readings has no origin time, which QuakeML needs, and is left out."""
    from obspy import UTCDateTime
    from obspy.core import event as quake

    picks, catalog, catalogue = view.problem.observations, quake.Catalog(), _catalogue(view)
    timed = np.flatnonzero(picks.used & (picks.pick_phase != LAG))
    timed = timed[np.argsort(picks.pick_event[timed], kind="stable")]
    of_event = np.split(timed, np.searchsorted(picks.pick_event[timed], catalogue["event"][1:]))
    for number, entry, own in zip(catalogue["event"], event_entries(picks, catalogue), of_event):
        if entry["time"] is None:
            continue
        metres = {
            key: None if np.isnan(entry[key]) else 1000 * entry[key]
            for key in ("depth_km", "depth_error_km", "horizontal_error_km")
        }
        origin = quake.Origin(
            time=UTCDateTime(entry["time"]),
            latitude=entry["latitude"],
            longitude=entry["longitude"],
            depth=metres["depth_km"],
        )
        origin.depth_type = "operator assigned" if picks.event_fixed[number] else "from location"
        origin.depth_errors.uncertainty = metres["depth_error_km"]
        origin.origin_uncertainty = quake.OriginUncertainty(
            horizontal_uncertainty=metres["horizontal_error_km"]
        )
        origin.quality = quake.OriginQuality(
            standard_error=entry["rms"], azimuthal_gap=entry["gap"], used_phase_count=entry["picks"]
        )
        identifier = f"smi:local/gpuinv/{number + 1}/" + re.sub(
            r"[^\w.-]", "_", entry["event"], flags=re.ASCII
        )
        event = quake.Event(
            resource_id=identifier, origins=[origin], preferred_origin_id=origin.resource_id
        )
        for i in own:
            network, _, code = "".join(
                filter(str.isprintable, picks.station_name[picks.pick_station[i]])
            ).rpartition(".")
            phase, time = (
                "PS"[picks.pick_phase[i]],
                UTCDateTime(picks.event_time[number] + picks.pick_time[i]),
            )
            event.picks.append(
                quake.Pick(
                    time=time, phase_hint=phase, waveform_id=quake.WaveformStreamID(network, code)
                )
            )
            arrival = quake.Arrival(
                pick_id=event.picks[-1].resource_id,
                phase=phase,
                time_residual=view.arrays["pick_residual"][i],
                time_weight=picks.pick_weight[i],
            )
            origin.arrivals.append(arrival)
        catalog.append(event)
    stream = io.BytesIO()
    catalog.write(stream, "QUAKEML")
    return stream.getvalue()
