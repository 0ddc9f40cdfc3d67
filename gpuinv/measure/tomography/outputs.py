"""The maps as a folder that `map` and `joint` read, and as an xarray Dataset."""

import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from gpuinv.common.files import Content, Folder, check_outputs, write_files
from gpuinv.formats.spreadsheet import csv_text
from gpuinv.measure.options import TomographySettings
from gpuinv.measure.tomography.mapping import Tomography, make_maps
from gpuinv.measure.tomography.periods import PERIOD

if TYPE_CHECKING:
    import xarray

# The maps' reader takes every table at the top of a folder, so the other files lie below it.
MAPS, OUTLIERS, PICTURES = "maps.csv", "checks/outliers.csv", "pictures"


def tomography(
    settings: TomographySettings,
    folder: Path | None,
    force: bool = False,
    threads: int | None = None,
    progress: Callable[..., None] | None = None,
) -> Tomography:
    """With no folder, nothing is written."""
    report = progress or (lambda *_, **__: None)
    output = None if folder is None else Folder(folder, "tomography")
    if output:
        known = {output.path / MAPS, *output.own_files()}
        check_outputs(sorted(known), force, settings.inputs(), output)
    made = make_maps(settings, threads, lambda *done: report(*done, unit="maps"))
    if not output:
        return made
    files: dict[str, Content] = {MAPS: csv_text(_rows(made)), OUTLIERS: csv_text(_outliers(made))}
    if not settings.no_pictures:
        from gpuinv.measure.tomography.pictures import pictures

        for done, (own, picture) in enumerate(zip(made.maps, pictures(made)), 1):
            files[f"{PICTURES}/{own.wave}-{own.velocity}-{own.period:g}s.png"] = picture
            report(done, len(made.maps), math.inf, unit="pictures")
    write_files(
        {output.path / name: own for name, own in files.items()}, force, settings.inputs(), output
    )
    return made


def _labels(own: Any, count: int) -> dict[str, Any]:
    return {
        "wave": [own.wave] * count,
        "type": [own.velocity] * count,
        "period (s)": [own.period] * count,
    }


def _rows(made: Tomography) -> Iterator[dict[str, Any]]:
    for own in made.maps:
        found, kept = own.found, made.kept(own)
        yield {
            "longitude": made.cells.longitude[kept],
            "latitude": made.cells.latitude[kept],
            **_labels(own, kept.sum()),
            "velocity (km/s)": found.value[kept].round(6),
            "error (km/s)": found.error[kept].round(6),
            "resolution (km)": found.resolution_km[kept].round(4),
            "crossings": found.crossings[kept],
        }


def _outliers(made: Tomography) -> Iterator[dict[str, Any]]:
    for own in made.maps:
        rows = own.found.is_outlier
        yield {
            **dict(zip(("lat1", "lon1", "lat2", "lon2"), own.paths.ends[rows].T)),
            **_labels(own, rows.sum()),
            "observed (km/s)": own.paths.points[rows, PERIOD + 1],
            "predicted (km/s)": own.found.predicted[rows].round(6),
        }


def as_dataset(made: Tomography) -> "xarray.Dataset":
    """Over (period, latitude, longitude), with NaN where a cell has no value."""
    import xarray

    cells, periods = made.cells, sorted({own.period for own in made.maps})
    north, east = (((edges[1:] + edges[:-1]) / 2).round(8) for edges in cells.edges())
    axes = {
        "period": (periods, "s"),
        "latitude": (north, "degrees_north"),
        "longitude": (east, "degrees_east"),
    }
    dataset = xarray.Dataset(
        coords={name: (name, own, {"units": unit}) for name, (own, unit) in axes.items()}
    )
    for own in made.maps:
        curve, found = f"{own.wave}_{own.velocity}", own.found
        for name, values, unit in (
            (f"{curve}_velocity", found.value.round(6), "km/s"),
            (f"{curve}_error", found.error.round(6), "km/s"),
            (f"resolution_{curve}", found.resolution_km, "km"),
        ):
            if name not in dataset:
                empty = np.full((len(periods), len(north), len(east)), np.nan)
                dataset[name] = tuple(axes), empty, {"units": unit}
            dataset[name][periods.index(own.period)] = cells.as_grid(
                np.where(made.wanted, values, np.nan)
            )
    return dataset
