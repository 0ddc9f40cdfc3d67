"""The code that runs on each Dask worker."""

import threading
from typing import Any, NamedTuple

from distributed import WorkerPlugin, get_worker

from gpuinv.compute.backends import open_device
from gpuinv.compute.cpu import core_count
from gpuinv.compute.cuda import device_count
from gpuinv.compute.engine import Engine
from gpuinv.compute.gpus import open_gpu
from gpuinv.compute.self_check import SelfCheck
from gpuinv.errors import DeviceFault


class LocalRank(NamedTuple):
    """A worker's rank among the `size` workers of its machine, which share its GPUs and cores."""

    rank: int
    size: int


class WorkerFault(NamedTuple):
    """The answer of a worker that cannot be used."""

    address: str
    reason: str


class EnginePlugin(WorkerPlugin):
    """Holds the observations. Dask sends it once to each worker, even a new or restarted one."""

    def __init__(self, check: SelfCheck, backend: str, threads: int | None) -> None:
        self.check = check
        self.backend = backend
        self.threads = threads

    def setup(self, worker: Any) -> None:
        """Open no device yet: a failure here would make Dask end the run for every worker."""
        self.engine: Engine | None = None
        self.lock = threading.Lock()

    def checked_engine(self, local: LocalRank) -> Engine:
        """Open this worker's device, and return an engine that has passed the self-check."""
        if self.backend == "cuda":
            gpu = open_gpu(local.rank % device_count())
            return self.check.engine_on(gpu, gpu.name)
        threads = self.threads or max(1, core_count() // local.size)
        return self.check.engine_on(open_device(self.backend, threads), "it")


def call(name: str, ranks: dict[str, LocalRank], method: str, *arguments: Any) -> Any:
    """Call a method of the engine in the plugin `name`. Returns its result, or a WorkerFault."""
    worker = get_worker()
    if name not in worker.plugins:
        return WorkerFault(worker.address, "it could not load the observations.")
    plugin: EnginePlugin = worker.plugins[name]
    # An engine already uses all its cores, or the whole of its device.
    with plugin.lock:
        try:
            plugin.engine = plugin.engine or plugin.checked_engine(ranks[worker.address])
        except Exception as error:  # Whatever stops its set-up must not stop the others.
            return WorkerFault(worker.address, str(error) or type(error).__name__)
        try:
            return getattr(plugin.engine, method)(*arguments)
        except DeviceFault as fault:
            return WorkerFault(worker.address, str(fault))
        except MemoryError:
            return WorkerFault(worker.address, "it is out of memory.")
