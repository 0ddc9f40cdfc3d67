"""What lives on each Dask worker."""

import threading
from typing import Any

from distributed import WorkerPlugin, get_worker

from gpuinv.backends import open_device
from gpuinv.backends.cuda import device_count
from gpuinv.backends.engine import Engine, Scorer
from gpuinv.lattice import Lattice


class Resident(WorkerPlugin):
    """The observations. Dask sends them once to each worker, a new or restarted one included."""

    def __init__(self, scorer: Scorer, lattice: Lattice, backend: str, threads: int | None) -> None:
        self.scorer, self.lattice, self.backend, self.threads = scorer, lattice, backend, threads

    def setup(self, worker: Any) -> None:
        numbered = self.backend == "cuda" and isinstance(worker.name, int)
        device = open_device(
            self.backend, self.threads, worker.name % device_count() if numbered else 0
        )
        self.engine, self.lock = Engine(self.scorer, device, self.lattice), threading.Lock()


def call(name: str, method: str, *arguments: Any) -> Any:
    resident: Any = get_worker().plugins[name]
    # An engine already uses all the cores, or the whole of its device.
    with resident.lock:
        return getattr(resident.engine, method)(*arguments)
