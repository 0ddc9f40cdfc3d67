"""A stopped run of many sites, with the finished sites that its journal holds."""

import os
from collections.abc import Iterator

from gpuinv.common.arrays import Array
from gpuinv.runs.run_file import FORMAT_VERSION, RunFile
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
        self._outcomes = list(journalled_sites(journal, self.identity ^ self.code_checksum))
        results = [
            document.completed(study, survey, site, [outcome.result]).as_json()
            for site, outcome in enumerate(self._outcomes)
        ]
        self.summary = document.summarise(self.summary, survey, results, finished=False)

    def site_arrays(self) -> Iterator[dict[str, Array]]:
        for outcome in self._outcomes:
            yield {path.removeprefix("posterior/"): each for path, each in outcome.arrays.items()}
