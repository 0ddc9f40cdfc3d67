"""Adds the outcome of a test to a finished run file."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gpuinv import store
from gpuinv.arrays import Array
from gpuinv.run import working_folder
from gpuinv.store import RunFile

# For one result: the name of the test, its summary and its arrays.
Amendment = tuple[str, dict[str, Any], dict[str, Array]]


@contextmanager
def amending(path: Path) -> Iterator[tuple[RunFile, Path, list[Amendment]]]:
    """Gives the file, a working folder, and a list to fill with an amendment for each result."""
    RunFile(path).require_finished()
    with working_folder(path) as folder:
        file, amendments = RunFile(path), list[Amendment]()
        yield file, folder, amendments
        shutil.copyfile(path, folder / "next.h5")
        with store.replacing(path, folder / "next.h5", path.stat().st_size) as copy:
            for member, (name, summary, arrays) in enumerate(amendments):
                file.summary["results"][member][name] = summary
                group = file.find(copy, f"results/{member}")
                if group.get(name, getlink=True) is not None:
                    del group[name]
                store.write_arrays(group.create_group(name), arrays)
            del copy["summary"]
            store.write_summary(copy, file.summary)
        (folder / "journal").unlink(missing_ok=True)
