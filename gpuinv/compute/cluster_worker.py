"""What lives on each Dask worker."""

import threading
from typing import Any, NamedTuple

from distributed import WorkerPlugin, get_worker

from gpuinv.compute import open_device
from gpuinv.compute.cpu import core_count
from gpuinv.compute.cuda import device_count
from gpuinv.compute.engine import Engine
from gpuinv.compute.gpus import open_gpu
from gpuinv.compute.self_check import SelfCheck
from gpuinv.errors import DeviceFault


class Seat(NamedTuple):
    """A worker's place among those of its machine, which share out its GPUs and cores."""

    number: int
    neighbours: int


class Unfit(NamedTuple):
    """The answer of a worker that cannot be used."""

    address: str
    reason: str


class Resident(WorkerPlugin):
    """The observations. Dask sends them once to each worker, a new or restarted one included."""

    def __init__(self, proof: SelfCheck, backend: str, threads: int | None) -> None:
        self.proof = proof
        self.backend = backend
        self.threads = threads

    def setup(self, worker: Any) -> None:
        """Nothing here can fail, since Dask would then end the run for every worker."""
        self.engine: Engine | None = None
        self.lock = threading.Lock()

    def proven_engine(self, seat: Seat) -> Engine:
        if self.backend == "cuda":
            gpu = open_gpu(seat.number % device_count())
            return self.proof.engine_on(gpu, gpu.name)
        threads = self.threads or max(1, core_count() // seat.neighbours)
        return self.proof.engine_on(open_device(self.backend, threads), "it")


def call(name: str, seats: dict[str, Seat], method: str, *arguments: Any) -> Any:
    """Calls a method of the engine that this worker holds under `name`."""
    worker = get_worker()
    if name not in worker.plugins:
        return Unfit(worker.address, "it could not load the observations.")
    resident: Resident = worker.plugins[name]
    # An engine already uses all its cores, or the whole of its device.
    with resident.lock:
        try:
            resident.engine = resident.engine or resident.proven_engine(seats[worker.address])
        except Exception as error:  # Whatever stops its set-up must not stop the others.
            return Unfit(worker.address, str(error) or type(error).__name__)
        try:
            return getattr(resident.engine, method)(*arguments)
        except DeviceFault as fault:
            return Unfit(worker.address, str(fault))
        except MemoryError:
            return Unfit(worker.address, "it is out of memory.")
