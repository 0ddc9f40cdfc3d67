"""Starting and resuming a run, with its file kept whole at every instant."""

import secrets
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from gpuinv import store
from gpuinv.cluster import open_workers
from gpuinv.errors import InputError, RunError
from gpuinv.files import check_output
from gpuinv.forecast import announce_grid, expected_evaluations
from gpuinv.journal import Journal
from gpuinv.loop import Loop
from gpuinv.problems.base import Problem
from gpuinv.result import Result
from gpuinv.scoring import Scoring
from gpuinv.store import RunFile
from gpuinv.study import Study, build_problem, reopen, settled

CHECKPOINT_SECONDS = 10.0
# They come less often if they would take more than this share of the time.
CHECKPOINT_SHARE = 0.05
# Called with the evaluations done, their total if it is known, and the best misfit.
Progress = Callable[[int, int | None, float], None]


class Interrupted(KeyboardInterrupt):
    """The run was stopped, and can be resumed. Its argument is the run file."""


@contextmanager
def working_folder(path: Path) -> Iterator[Path]:
    """The folder beside a run file that holds its lock and journal. Only one process gets it."""
    folder = path.with_name(path.name + ".work")
    lock = FileLock(folder / "lock")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(blocking=False)
    except Timeout:
        raise InputError(
            f"{path}: another process is writing this run. Wait for it, or stop it."
        ) from None
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror}. Choose another place with -o."
        ) from None
    try:
        for stale in folder.glob("models-*"):
            shutil.rmtree(stale)
        (folder / "next.h5").unlink(missing_ok=True)
        yield folder
    finally:
        if not (folder / "journal").exists():
            shutil.rmtree(folder, ignore_errors=True)
        lock.release()


def journalled(folder: Path) -> closing[Journal]:
    return closing(Journal(folder / "journal"))


def start(
    study: Study,
    path: Path,
    force: bool = False,
    cluster: str = "",
    progress: Progress | None = None,
) -> RunFile:
    check_output(path, force)
    with working_folder(path) as folder:
        check_output(path, force)
        problem = build_problem(study)
        Writer(settled(study, problem), problem, path, folder, secrets.randbits(32)).run(
            cluster, progress
        )
    return RunFile(path)


def resume(
    path: Path, cluster: str = "", progress: Progress | None = None, **changes: Any
) -> RunFile:
    RunFile(path)
    with working_folder(path) as folder:
        file = RunFile(path)
        if file.finished:
            (folder / "journal").unlink(missing_ok=True)
            return file
        Writer(*reopen(file, **changes), path, folder, file.identity).run(
            cluster, progress, resuming=True
        )
    return RunFile(path)


def summarise(study: Study, problem: Problem, results: list[Result], status: str) -> dict[str, Any]:
    """The document that --json prints."""
    shared = problem.observations.warnings.tolist()

    def truth(name: str) -> dict[str, Any]:
        """A value named STATION.PARAMETER holds for that station alone."""
        own = {key.removeprefix(f"{name}."): value for key, value in study.truth.items()}
        return (
            {"truth": {key: value for key, value in own.items() if "." not in key}} if own else {}
        )

    return {
        "kind": study.kind,
        "name": study.name,
        "status": status,
        "backend": study.backend,
        "search": study.search.method,
        "seed": study.seed,
        "misfit": problem.misfit_name,
        "ranges": study.ranges,
        "units": {axis.name: axis.unit for axis in problem.lattice.axes},
        "notes": problem.observations.notes.tolist(),
        "results": [
            r.summary | truth(r.summary["name"]) | {"warnings": shared + r.summary["warnings"]}
            for r in results
        ],
    }


class Writer:
    """Runs the loop, and keeps the run file up to date."""

    def __init__(
        self, study: Study, problem: Problem, path: Path, folder: Path, identity: int
    ) -> None:
        self.study, self.problem, self.path, self.folder, self.identity = (
            study,
            problem,
            path,
            folder,
            identity,
        )
        self.loop = Loop(problem, study.search, study.seed, study.name, folder)
        self.next_checkpoint = time.monotonic() + CHECKPOINT_SECONDS

    def run(self, cluster: str, progress: Progress | None, resuming: bool = False) -> None:
        if not resuming:
            announce_grid(self.problem, self.study.search, shared=bool(cluster))
        total, log = expected_evaluations(self.problem, self.study.search), self.folder / "journal"
        with open_workers(self.problem, cluster, self.study.threads) as workers:
            try:
                with journalled(self.folder) as journal:

                    def tick() -> None:
                        if progress:
                            progress(self.loop.evaluations, total, self.loop.best_misfit)
                        if time.monotonic() > self.next_checkpoint and not journal.replaying:
                            journal.sync()
                            self.write("unfinished")

                    if not resuming:
                        self.write("unfinished")
                    self.loop.run(Scoring(workers, journal, self.identity), tick)
                self.write("finished")
            except InputError:
                if not resuming:
                    log.unlink()
                    self.path.unlink(missing_ok=True)
                raise
            except KeyboardInterrupt:
                with suppress(OSError):
                    self.write("unfinished")
                raise Interrupted(self.path) from None
            except OSError as error:
                again = f"run `gpuinv resume {self.path}`" if self.path.exists() else "run it again"
                raise RunError(
                    f"{self.path} cannot be written: {error.strerror or error}. "
                    f"Make room, then {again}."
                ) from None
        log.unlink()

    def write(self, status: str) -> None:
        began, results = time.monotonic(), self.loop.results()
        size = sum(array.nbytes for array in self.problem.observations.arrays().values())
        size += sum(
            self.loop.ledgers[member].models.most_bytes() + 2**16 for member in self.loop.finished
        )
        with store.replacing(self.path, self.folder / "next.h5", size) as file:
            store.write_header(
                file,
                self.study.to_toml(),
                summarise(self.study, self.problem, results, status),
                self.identity,
            )
            store.write_arrays(
                file.create_group("observations"), self.problem.observations.arrays()
            )
            store.write_arrays(
                file.create_group("axes", track_order=True),
                {a.name: a.values for a in self.problem.lattice.axes},
            )
            for member, result in enumerate(results):
                group = file.create_group(f"results/{member}")
                store.write_arrays(group, result.arrays)
                store.write_ensemble(group.create_group("ensemble"), result.ensemble())
        self.next_checkpoint = time.monotonic() + max(
            CHECKPOINT_SECONDS, (time.monotonic() - began) / CHECKPOINT_SHARE
        )
