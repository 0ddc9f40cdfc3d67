"""The run file. It is only ever replaced whole, since HDF5 does not survive a kill in a write."""

import errno
import io
import json
import math
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from gpuinv import __version__
from gpuinv.arrays import Array
from gpuinv.errors import InputError
from gpuinv.limits import LIMITS

FORMAT = "gpuinv run"
FORMAT_VERSION = 1
BLOCK = 2**18
BUILT_IN_MEMORY = 2**26


def plain(value: Any) -> Any:
    """Fit for strict JSON: Python types only, and null for what is not finite."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        value = float(str(value)) if isinstance(value, np.float32) else value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


@contextmanager
def replacing(path: Path, scratch: Path, expected_bytes: int) -> Iterator[h5py.File]:
    """`scratch`, new or a copy, takes the place of `path` only once it is complete and on disk.

    HDF5 crashes if a write fails. So a file is built in memory or, if it is too large for that,
    only where there is room for it.
    """
    copied, small = scratch.exists(), expected_bytes < BUILT_IN_MEMORY
    try:
        if not small and shutil.disk_usage(scratch.parent).free < 1.2 * expected_bytes:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        with scratch.open("r+b" if copied else "w+b") as stream:
            image = io.BytesIO(stream.read() if small else b"")
            with h5py.File(image if small else stream, "r+" if copied else "w") as file:
                yield file
            if small:
                stream.seek(0)
                stream.write(image.getbuffer())
                stream.truncate()
            stream.flush()
            os.fsync(stream.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write_header(file: h5py.File, study: str, summary: Mapping[str, Any], identity: int) -> None:
    file.attrs.update(
        format=FORMAT, format_version=FORMAT_VERSION, gpuinv_version=__version__, identity=identity
    )
    write_text(file, "study", study)
    write_summary(file, summary)


def write_summary(file: h5py.File, summary: Mapping[str, Any]) -> None:
    write_text(file, "summary", json.dumps(plain(summary), allow_nan=False))


def write_text(group: h5py.Group, name: str, text: str) -> None:
    group[name] = np.bytes_(text.encode("utf-8", "replace"))


def write_arrays(group: h5py.Group, arrays: Mapping[str, Array]) -> None:
    for name, array in arrays.items():
        array = np.asarray(array)
        group[name] = (
            np.char.encode(array, "utf-8", "replace").astype("S")
            if array.dtype.kind == "U"
            else array
        )


def write_ensemble(group: h5py.Group, blocks: Iterable[tuple[Array, Array]]) -> None:
    for records, acceptable in blocks:
        columns = {
            "points": records["point"],
            "scores": records["scores"],
            "acceptable": acceptable,
        }
        for name, rows in columns.items():
            if name not in group:
                shape = rows.shape[1:]
                chunks = (min(max(len(rows), 64), 2**15), *shape)
                group.create_dataset(
                    name, (0, *shape), rows.dtype, maxshape=(None, *shape), chunks=chunks
                )
            group[name].resize(len(group[name]) + len(rows), axis=0)
            if len(rows):
                group[name][-len(rows) :] = np.ascontiguousarray(rows)


class RunFile:
    """Reads a run file as plain data. It runs no code from it and follows no link out of it."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        if not self.path.is_file():
            raise InputError(f"{self.path}: no such file. Give the .h5 file that a run wrote.")
        with self.reading() as file:
            if file.attrs.get("format") != FORMAT:
                raise InputError(
                    f"{self.path}: not a gpuinv run file. Give the .h5 file that a run wrote."
                )
            if (version := int(file.attrs["format_version"])) > FORMAT_VERSION:
                raise InputError(
                    f"{self.path}: format {version} is newer than this gpuinv reads "
                    f"({FORMAT_VERSION}). Upgrade gpuinv."
                )
            self.identity = int(file.attrs["identity"])
            self.study = self._read(file, "study").item()
            self.summary: dict[str, Any] = json.loads(self._read(file, "summary").item())
            self.finished = self.summary["status"] == "finished"

    @contextmanager
    def trusting(self) -> Iterator[None]:
        """Whatever does not fit together while the file's contents are in use means damage."""
        try:
            yield
        except InputError:
            raise
        except (LookupError, ValueError, TypeError, AttributeError) as error:
            raise self._damaged(error) from None

    @contextmanager
    def reading(self) -> Iterator[h5py.File]:
        try:
            with self.trusting(), h5py.File(self.path, "r", locking=False) as file:
                yield file
        except (OSError, RuntimeError, MemoryError) as error:
            raise self._damaged(error) from None

    def _damaged(self, error: Exception) -> InputError:
        return InputError(
            f"{self.path}: damaged, or not a gpuinv run file ({type(error).__name__}: "
            f"{str(error)[:80]}). Restore it, or run the study again."
        )

    def require_finished(self) -> "RunFile":
        if not self.finished:
            raise InputError(
                f"{self.path}: the run is not finished. Run `gpuinv resume {self.path}` first."
            )
        return self

    def arrays(self, name: str) -> dict[str, Array]:
        """The datasets directly in a group; none if it is absent."""
        with self.reading() as file:
            group = self.find(file, name)
            if group is None:
                return {}
            return {
                key: self._read(group, key)
                for key in group
                if isinstance(self.find(group, key), h5py.Dataset)
            }

    def ensemble(self, member: int) -> Iterator[dict[str, Array]]:
        """Blocks of the kept models' `points` and `scores`, and which are `acceptable`."""
        with self.reading() as file:
            names = ("points", "scores", "acceptable")
            columns = {name: self.find(file, f"results/{member}/ensemble/{name}") for name in names}
            if columns["points"].nbytes > 2 * self.path.stat().st_size:
                raise ValueError("a dataset is larger than its file")
            for first in range(0, len(columns["points"]), BLOCK):
                yield {name: column[first : first + BLOCK] for name, column in columns.items()}

    def find(self, group: h5py.Group, name: str) -> Any:
        item = group
        for part in name.split("/"):
            link = item.get(part, getlink=True)
            if link is None:
                return None
            if not isinstance(link, h5py.HardLink) or not self_contained(item := item[part]):
                raise InputError(
                    f"{self.path}: '{name}' points outside the file or needs a plug-in, which no "
                    "run file does. Do not trust it."
                )
        return item

    def _read(self, group: h5py.Group, name: str) -> Array:
        dataset = self.find(group, name)
        if (
            dataset.nbytes > max(self.path.stat().st_size, 2**20)
            or dataset.size > LIMITS["values in one array"]
        ):
            raise ValueError("a dataset is larger than its file")
        array = np.asarray(dataset[()])
        return (
            np.char.decode(array, "utf-8", "replace").astype(str)
            if array.dtype.kind == "S"
            else array
        )


def self_contained(item: Any) -> bool:
    """Whether an object is plain data held in its own file."""
    if not isinstance(item, h5py.Dataset):
        return True
    filtered = item.id.get_create_plist().get_nfilters()
    return not (item.is_virtual or item.external or filtered) and item.dtype.kind in "biufS"
