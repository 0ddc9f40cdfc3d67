"""A stopped run of many sites, with the finished sites that its journal holds."""

import os
from collections.abc import Iterator
from functools import partial
from itertools import islice

from gpuinv.common.arrays import Array
from gpuinv.common.trees import Tree
from gpuinv.runs.run_file import FORMAT_VERSION, OVERVIEW, RunFile, site_problem_tree
from gpuinv.runs.workspace import find_workspace


def open_run(path: str | os.PathLike[str]) -> RunFile:
    """Reads a run file. A kill leaves finished sites in the journal alone, so they are added."""
    file = RunFile(path)
    if file.finished or not file.has_many_problems or file.version < FORMAT_VERSION:
        return file
    with file.trusting():
        stopped = Stopped(path)
    return stopped if len(stopped.summary["results"]) > len(file.summary["results"]) else file


class Stopped(RunFile):
    def __init__(self, path: str | os.PathLike[str]) -> None:
        from gpuinv.runs import document
        from gpuinv.runs.posing import stored_survey
        from gpuinv.runs.site_sampler import journalled_sites

        super().__init__(path)
        study, survey = self.settings(), stored_survey(self)
        journal = find_workspace(self.path).journal_path
        self._outcomes = partial(journalled_sites, journal, self.identity ^ self.code_checksum)
        results = [
            document.completed(study, survey, site, [outcome.result]).as_json()
            for site, outcome in enumerate(self._outcomes())
        ]
        self.summary = document.summarise(self.summary, survey, results, finished=False)

    def _arrays_by_site(self) -> Iterator[dict[str, Array]]:
        """The run may have gone on since it was opened."""
        return (each.arrays for each in islice(self._outcomes(), len(self.summary["results"])))

    def site_arrays(self) -> Iterator[dict[str, Array]]:
        for arrays in self._arrays_by_site():
            paths = (path.partition("/") for path in arrays)
            yield {name: arrays[f"{own}/{name}"] for own, _, name in paths if own == OVERVIEW}

    def all_arrays_of(self, site: int) -> dict[str, Array]:
        return next(islice(self._arrays_by_site(), site, None))

    def site_problem_trees(self) -> Iterator[Tree | None]:
        return (site_problem_tree(arrays) if arrays else None for arrays in self._arrays_by_site())
