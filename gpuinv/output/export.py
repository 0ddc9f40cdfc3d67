"""Tables and models for other programs. Each kind of data adds its own."""

import zlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gpuinv.common.files import Content, Folder, write_files
from gpuinv.common.part import Export, FolderExport
from gpuinv.earth import model_writers
from gpuinv.errors import InputError, suggestion
from gpuinv.formats.spreadsheet import csv_text
from gpuinv.output.formats import all_formats
from gpuinv.output.samples import samples_of
from gpuinv.output.view import View, views
from gpuinv.runs.run_file import RunFile

# In km. The location programs' columns hold no thinner layer, nor water.
THINNEST_FOR_LOCATION = 0.02
PROFILE_COLUMNS = {"depth_km": "profile_depth", "vs_mean": "profile_mean", "vs_std": "profile_std"}


def export(
    file: RunFile,
    folder: Path,
    formats: Sequence[str] = (),
    force: bool = False,
    mean: bool = False,
    more: Mapping[str, Content] = {},
    inputs: Sequence[Path] = (),
) -> list[Path]:
    """`more` are further files by name, and `inputs` further files that none may replace."""
    if runner := file.kind.runner:
        offered, mean = {name: [entry] for name, entry in runner.exports(file).items()}, False
    else:
        offered = _offered(views(file), mean)
    for name in formats:
        if name in offered:
            continue
        if mean and name in _offered(views(file), mean=False):
            raise InputError(f"'{name}' holds the events of the best model. Leave out --mean.")
        if name in all_formats():
            raise InputError(
                f"this run has nothing to write as '{name}'. {suggestion('', offered)}"
            )
        raise InputError(f"there is no format '{name}'. {suggestion(name, offered)}")
    contents: dict[Path, Content] = {}
    for name in formats or offered:
        is_all_that_was_asked = bool(formats) and len(offered[name]) == 1
        for entry in offered[name]:
            contents |= _contents(entry, folder / entry.file_name, is_all_that_was_asked)
    contents |= {folder / name: content for name, content in more.items()}
    result = zlib.crc32(repr((file.summary, mean)).encode())
    write_files(contents, force, [*file.inputs(), *inputs], Folder(folder, "export", str(result)))
    return list(contents)


def _contents(entry: Export, path: Path, must_succeed: bool) -> dict[Path, Content]:
    """A program that cannot hold the run does not keep the other files from being written."""
    if not isinstance(entry, FolderExport):
        return {path: entry.content}
    try:
        files = entry.content()
    except InputError as error:
        if must_succeed:
            raise
        files = {"not-written.txt": f"{error}\n"}
    return {path / name: text for name, text in files.items()}


def _offered(sites: list[View], mean: bool) -> dict[str, list[Export]]:
    """A format may be both the model alone and a folder of all that its program needs."""
    view = sites[0]
    offered = {}
    if view.kind.searches:
        offered["ensemble"] = Export("ensemble.csv", lambda: csv_text(_ensemble_blocks(sites)))
    if len(sites) == 1 and "profile_depth" in view.arrays:
        profile = {heading: view.arrays[name] for heading, name in PROFILE_COLUMNS.items()}
        offered["profile"] = Export("profile.csv", lambda: csv_text([profile]))
    if samples := samples_of(view):
        offered |= samples.exports()
    for part in view.problem.parts:
        offered |= part.exports(sites)
    by_format = {
        name: [entry]
        for name, entry in offered.items()
        if not (mean and isinstance(entry, FolderExport))
    }
    if len(sites) == 1 and not view.problem.parameterisation.nominal:
        for name, model in _models(view, mean).items():
            by_format.setdefault(name, []).insert(0, model)
    return by_format


def _ensemble_blocks(sites: list[View]) -> Iterator[dict[str, Any]]:
    for view in sites:
        name = view.problem.sites[view.site]
        for block in view.columns():
            station = {"station": [name] * len(block["misfit"])} if name else {}
            yield station | block


def _models(view: View, mean: bool) -> dict[str, Export]:
    values = view.best
    if mean:
        values = np.array([view.result.ensemble.mean[name] for name in view.problem.names])
    earth = view.earths(values[None])
    (rows,), surface = earth.layers, earth.surface
    layers = rows[np.append(rows[:-1, 0] > 0, True)]
    lower = model_writers.from_sea_level(layers, surface)
    settings = view.study.data.as_table()
    spherical, qs = settings.get("spherical", False), settings.get("qs", 0)
    models = {
        "model": Export("model.csv", lambda: model_writers.table(layers, surface)),
        "model96": Export("model.model96", lambda: model_writers.model96(lower, spherical, qs)),
    }
    if (layers[:, 2] > 0).all() and (layers[:-1, 0] >= THINNEST_FOR_LOCATION).all():
        models["velest"] = Export("velest.mod", lambda: model_writers.velest(layers, surface))
        if model_writers.fits_hypo71(lower):
            models["hypo71"] = Export("hypo71.crust", lambda: model_writers.hypo71(lower))
        models["nonlinloc"] = Export(
            "nonlinloc.layers", lambda: model_writers.nonlinloc(layers, surface)
        )
    return models
