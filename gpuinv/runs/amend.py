"""Adds the outcome of a test to a finished run file."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from gpuinv.common.arrays import Array
from gpuinv.common.files import explaining
from gpuinv.common.trees import plain
from gpuinv.problems.result import Recovery, Validation
from gpuinv.runs import writing
from gpuinv.runs.run_file import RunFile
from gpuinv.runs.workspace import Workspace, workspace_of


@dataclass(frozen=True)
class Amendment:
    """For one site."""

    # Its key in the result, and its group in the file.
    name: str
    outcome: Validation | Recovery
    arrays: dict[str, Array]


@contextmanager
def amending(path: Path) -> Iterator[tuple[RunFile, Workspace, list[Amendment]]]:
    """Gives the file, its workspace, and a list to fill with an amendment for each site."""
    RunFile(path).require_finished().require_search()
    with workspace_of(path) as workspace, explaining(path):
        file = RunFile(path)
        amendments: list[Amendment] = []
        yield file, workspace, amendments
        with writing.replacing(workspace, path.stat().st_size, copy=True) as copy:
            for site, amendment in enumerate(amendments):
                file.summary["results"][site][amendment.name] = plain(amendment.outcome)
                group = file.find(copy, f"results/{site}")
                if group.get(amendment.name, getlink=True) is not None:
                    del group[amendment.name]
                writing.write_arrays(group.create_group(amendment.name), amendment.arrays)
            del copy["summary"]
            writing.write_summary(copy, file.summary)
        workspace.forget_journal()
