"""Writes a run file. It is only ever replaced whole, since HDF5 does not survive a kill."""

import errno
import io
import json
import os
import shutil
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import tomli_w

from gpuinv.common.arrays import Array
from gpuinv.common.files import real
from gpuinv.common.input_names import stored_name
from gpuinv.common.trees import Tree, plain
from gpuinv.problems.result import KeptModels
from gpuinv.runs.run_file import DATASET, ROWS
from gpuinv.runs.study import Study
from gpuinv.runs.workspace import Workspace

# In bytes. A smaller file is built in memory; a larger one needs this many times its size free.
BUILT_IN_MEMORY = 2**26
ROOM_NEEDED = 1.2
# The rows of an ensemble's chunks: few for a small one, which would otherwise be mostly padding.
LEAST_CHUNK, MOST_CHUNK = 64, 2**15


@contextmanager
def replacing(workspace: Workspace, expected_bytes: int, copy: bool = False) -> Iterator[h5py.File]:
    """The run's next version, new or a copy. It replaces the last only once it is complete.

    HDF5 crashes if a write fails. So a file is built in memory or, if it is too large for that,
    only where there is room for it.
    """
    small = expected_bytes < BUILT_IN_MEMORY
    if not small and shutil.disk_usage(workspace.folder).free < ROOM_NEEDED * expected_bytes:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    with workspace.writing(copy) as stream:
        image = io.BytesIO(stream.read() if small else b"")
        with h5py.File(image if small else stream, "r+" if copy else "w") as file:
            yield file
        if small:
            stream.seek(0)
            stream.write(image.getbuffer())
            stream.truncate()


def write_study(file: h5py.File, study: Study, path: Path) -> None:
    """Inputs are named relative to `path`, the run file."""
    write_text(file, "study", study.to_toml(partial(stored_name, folder=real(path).parent)))


def write_text(group: h5py.Group, name: str, text: str) -> None:
    group[name] = np.bytes_(text.encode("utf-8", "replace"))


def write_summary(file: h5py.File, summary: Mapping[str, Any]) -> None:
    write_text(file, "summary", json.dumps(summary, allow_nan=False))


def write_arrays(group: h5py.Group, arrays: Mapping[str, Array]) -> None:
    for name, given in arrays.items():
        array = np.asarray(given)
        if array.dtype.kind == "U":
            array = np.char.encode(array, "utf-8", "replace").astype("S")
        group[name] = array


def _without_arrays(item: Any, path: str, store: Callable[[str, Array], Tree]) -> Any:
    """A copy of a tree, in which each array is what `store` returns for its path."""
    if isinstance(item, np.ndarray):
        return store(path.lstrip("/"), item)
    if isinstance(item, dict):
        return {key: _without_arrays(item[key], f"{path}/{key}", store) for key in item}
    if isinstance(item, list):
        return [_without_arrays(each, f"{path}/{n}", store) for n, each in enumerate(item)]
    return item.item() if isinstance(item, np.generic) else item


def split_tree(tree: Tree) -> tuple[str, dict[str, Array]]:
    """A problem's definition as TOML, and the arrays that it names, by their paths."""
    arrays = {}

    def store(path: str, array: Array) -> Tree:
        arrays[path] = array
        return {DATASET: path}

    return tomli_w.dumps(_without_arrays(tree, "", store)), arrays


def split_sites(tree: Tree) -> tuple[str, dict[str, Array]]:
    """The same for a survey, as JSON. The arrays of its many sites are joined end to end."""
    pieces: dict[str, list[Array]] = defaultdict(list)
    ends: Counter[str] = Counter()

    def store(path: str, array: Array) -> Tree:
        pieces[path].append(array)
        ends[path] += len(array)
        return {DATASET: path, ROWS: [ends[path] - len(array), ends[path]]}

    sites = [
        _without_arrays(site | {"data": {each["type"]: each for each in site["data"]}}, "", store)
        for site in tree["sites"]
    ]
    for site in sites:
        site["data"] = list(site["data"].values())
    definition = _without_arrays(tree | {"sites": []}, "", store) | {"sites": sites}
    return json.dumps(plain(definition)), {
        path: np.concatenate(each) for path, each in pieces.items()
    }


def write_ensemble(group: h5py.Group, blocks: Iterable[KeptModels]) -> None:
    for block in blocks:
        for name, rows in block._asdict().items():
            if name not in group:
                shape = rows.shape[1:]
                chunks = (min(max(len(rows), LEAST_CHUNK), MOST_CHUNK), *shape)
                group.create_dataset(
                    name, (0, *shape), rows.dtype, maxshape=(None, *shape), chunks=chunks
                )
            group[name].resize(len(group[name]) + len(rows), axis=0)
            if len(rows):
                group[name][-len(rows) :] = np.ascontiguousarray(rows)
