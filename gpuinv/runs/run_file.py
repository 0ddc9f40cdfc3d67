"""Reads a run file as plain data. It runs no code from it and follows no link out of it."""

import json
import os
import tomllib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import h5py
import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.common.files import real
from gpuinv.common.hdf5 import (
    DAMAGE_ERRORS,
    largest_unpacked_bytes,
    open_for_reading,
    why_not_plain,
)
from gpuinv.common.input_names import (
    absolute_paths,
    found_name,
    shown_name,
    with_texts,
    without_folders,
)
from gpuinv.common.limits import LIMITS
from gpuinv.errors import InputError, command_line
from gpuinv.kinds import Kind, find_kind
from gpuinv.runs.migrations import format2
from gpuinv.runs.study import Study, make_study
from gpuinv.search import NO_SEARCH

if TYPE_CHECKING:
    from gpuinv.common.trees import Tree
    from gpuinv.problems.result import KeptModels

FORMAT = "gpuinv run"
FORMAT_VERSION = 3
# In a definition, a table with these keys stands for a dataset, or for some of its rows.
DATASET, ROWS = "dataset", "rows"
# The rows of each site's profile in a run of many problems, in km and km/s.
PROFILE_ROWS = ("depth", "vs", "vs_std", "vs_q05", "vs_q50", "vs_q95", "resolved")
# The group of each site that holds them, and its predicted data.
OVERVIEW = "overview"
MODELS_IN_BLOCK = 2**18
# No group lies deeper within a site. A damaged file could nest without end.
MOST_NESTED = 8
GIVE_RUN_FILE = "Give the .h5 file that a run wrote."


class RunFile:
    # Whether it is opened for its search's sake, even under a posterior.
    is_reselected = False

    def __init__(self, path: str | os.PathLike[str], folder: Path | None = None) -> None:
        """The run's inputs are named relative to `folder`, by default that of the file."""
        self.path = Path(path)
        self.folder = folder or real(self.path).parent
        if not self.path.is_file():
            raise InputError(f"{self.path}: no such file. {GIVE_RUN_FILE}")
        with self.reading() as file:
            if file.attrs.get("format") != FORMAT:
                raise InputError(f"{self.path}: not a gpuinv run file. {GIVE_RUN_FILE}")
            self.version = int(file.attrs["format_version"])
            if self.version > FORMAT_VERSION:
                raise InputError(
                    f"{self.path}: format {self.version} is newer than this gpuinv reads "
                    f"({FORMAT_VERSION}). Upgrade gpuinv."
                )
            # These tie a journal to its run, and to the code whose scores it holds.
            self.identity = int(file.attrs["identity"])
            self.code_checksum = int(file.attrs.get("code_checksum", -1))
            self._stored_study = self._read(file, "study").item()
            data = tomllib.loads(self._stored_study).get("data", {})
            # Release 0.1 stored absolute paths, which must reach no report or export.
            self._absolute_inputs = absolute_paths(data)
            summary = json.loads(self._read(file, "summary").item())
            self.summary: dict[str, Any] = without_folders(summary, self._absolute_inputs)
            self.finished = self.summary["status"] == "finished"
            if self.version < 3:
                format2.add_to_summary(self.summary, self.arrays)
            # Whether each site has its own problem, as a map's nodes have.
            self.has_many_problems = "site_count" in self.summary

    @cached_property
    def study(self) -> str:
        """The TOML that repeats the run from its folder. It is for this machine's eyes only."""
        import tomli_w

        table = tomllib.loads(self._stored_study)
        data = with_texts(table.get("data", {}), partial(found_name, folder=self.folder))
        return tomli_w.dumps(table | {"data": data})

    def settings(self, **changes: Any) -> Study:
        """The study, with the paths at which its inputs should be now."""
        with self.trusting():
            return make_study(tomllib.loads(self.study) | changes, self.folder)

    def inputs(self) -> list[Path]:
        """The files that nothing made from this run may replace."""
        return [self.path, *self.settings().inputs()]

    def shown_name(self, path: Path) -> str:
        """The name of an input in a report or an export."""
        return shown_name(path, self.folder)

    @property
    def kind(self) -> Kind:
        with self.trusting():
            return find_kind(self.summary["kind"])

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
            with self.trusting(), open_for_reading(self.path) as file:
                yield file
        except InputError:
            raise
        except (*DAMAGE_ERRORS, MemoryError) as error:
            raise self._damaged(error) from None

    def require_finished(self) -> "RunFile":
        if not self.finished:
            raise InputError(
                f"{self.path}: the run is not finished. "
                f"Run `{command_line('resume', self.path)}` first."
            )
        return self

    def require_search(self) -> "RunFile":
        if self.has_many_problems:
            raise self.kind.many_sites_error()
        if self.summary["search"] == NO_SEARCH:
            raise InputError(
                f"{self.path} has no search, and so no best model or χ² ensemble. "
                "Run its study again with --search auto."
            )
        return self

    def problem_tree(self) -> "Tree":
        if self.version == 1:
            from gpuinv.runs.migrations.format1_run import problem_tree

            study = tomllib.loads(self.study)
            tree = problem_tree(study, self.summary["units"], self.arrays("observations"))
        else:
            tree = self._definition("problem", tomllib.loads)
        tree = without_folders(tree, self._absolute_inputs)
        return format2.problem_tree(tree) if self.version < 3 else tree

    def survey_tree(self) -> "Tree":
        if self.version < 3:
            return format2.survey_tree(self.summary, self.problem_tree, self.arrays)
        return self._definition("sites", json.loads)

    def _definition(self, group: str, parse: Callable[[str], Any]) -> "Tree":
        with self.reading() as file:
            read = cache(lambda name: self._read(file, f"{group}/{name}"))
            return _with_arrays(parse(read("definition").item()), read)

    def all_arrays_of(self, site: int) -> dict[str, Array]:
        """In a run of many problems, every array of one site by its path."""
        with self.reading() as file:
            return dict(self._below(self.find(file, f"results/{site}"), "", MOST_NESTED))

    def _below(self, group: h5py.Group, path: str, levels: int) -> Iterator[tuple[str, Array]]:
        for name in group:
            if isinstance(item := self.find(group, name), h5py.Dataset):
                yield path + name, self._read(group, name)
            elif levels:
                yield from self._below(item, f"{path}{name}/", levels - 1)

    def site_problem_trees(self) -> Iterator["Tree | None"]:
        """In a run that keeps them, each finished site's problem; None where it has no result."""
        with self.reading() as file:
            for site in range(len(self.summary["results"])):
                group = self.find(file, f"results/{site}/problem")
                yield group and site_problem_tree(dict(self._below(group, "problem/", MOST_NESTED)))

    def site_arrays(self) -> Iterator[dict[str, Array]]:
        """In a run of many problems, the profile and the predictions of each finished site."""
        if self.version < 3:
            yield from format2.site_arrays(self.summary, self.arrays)
            return
        with self.reading() as file:
            results = self.find(file, "results")
            for site in range(len(self.summary["results"])):
                group = self.find(results, f"{site}/{OVERVIEW}") or {}
                yield {name: self._read(group, name) for name in group}

    def arrays(self, name: str) -> dict[str, Array]:
        """The datasets directly in a group; none if it is absent."""
        with self.reading() as file:
            group = self.find(file, name)
            if group is None:
                return {}
            datasets = [key for key in group if isinstance(self.find(group, key), h5py.Dataset)]
            return {key: self._read(group, key) for key in datasets}

    def ensemble(self, site: int) -> "Iterator[KeptModels]":
        from gpuinv.problems.result import KeptModels

        with self.reading() as file:
            group = f"results/{site}/ensemble"
            columns = [self._dataset(file, f"{group}/{name}") for name in KeptModels._fields]
            for first in range(0, len(columns[0]), MODELS_IN_BLOCK):
                yield KeptModels(*(column[first : first + MODELS_IN_BLOCK] for column in columns))

    def find(self, group: h5py.Group, name: str) -> Any:
        """None if it is absent."""
        item = group
        for part in name.split("/"):
            link = item.get(part, getlink=True)
            if link is None:
                return None
            fault = "a link"
            if isinstance(link, h5py.HardLink):
                item = item[part]
                fault = why_not_plain(item)
            if fault:
                raise InputError(
                    f"{self.path}: '{name}' points outside the file or needs a plug-in (it has "
                    f"{fault}), which no run file does. Do not trust it."
                )
        return item

    def _dataset(self, group: h5py.Group, name: str) -> h5py.Dataset:
        dataset = self.find(group, name)
        if dataset.nbytes > largest_unpacked_bytes(dataset, self.path.stat().st_size):
            raise ValueError("a dataset is larger than its file")
        return dataset

    def _read(self, group: h5py.Group, name: str) -> Array:
        dataset = self._dataset(group, name)
        if dataset.size > LIMITS["values in one array"]:
            raise ValueError("a dataset is too large")
        array = np.asarray(dataset[()])
        if array.dtype.kind == "S":
            return np.char.decode(array, "utf-8", "replace").astype(str)
        return array

    def _damaged(self, error: Exception) -> InputError:
        return InputError(
            f"{self.path}: damaged, or not a gpuinv run file ({type(error).__name__}: "
            f"{str(error)[:80]}). Restore it, or run the study again."
        )


def _with_arrays(tree: Any, read: Callable[[str], Array]) -> Any:
    """A definition, with each array in the place of its name."""
    if isinstance(tree, list):
        return [_with_arrays(item, read) for item in tree]
    if not isinstance(tree, dict):
        return tree
    if tree.keys() - {ROWS} == {DATASET}:
        array = read(tree[DATASET])
        return array[slice(*tree[ROWS])] if ROWS in tree else array
    return {name: _with_arrays(item, read) for name, item in tree.items()}


def site_problem_tree(arrays: dict[str, Array]) -> "Tree":
    """The problem among the arrays of one site of many."""
    definition = arrays["problem/definition"].item()
    text = definition.decode() if isinstance(definition, bytes) else definition
    return _with_arrays(tomllib.loads(text), lambda name: arrays[f"problem/{name}"])
