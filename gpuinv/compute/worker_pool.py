"""The interface of a worker pool, and a pool of this machine's GPUs or threads."""

import threading
from concurrent.futures import Future, ThreadPoolExecutor
from queue import SimpleQueue
from typing import Any, Protocol

from gpuinv.compute.cuda import Cuda
from gpuinv.compute.engine import Engine
from gpuinv.compute.gpus import exclude
from gpuinv.errors import DeviceFault


class Pending(Protocol):
    """The future result of a submitted call."""

    def result(self) -> Any: ...

    def cancel(self) -> object: ...


class WorkerPool(Protocol):
    """Workers with an engine each. A worker that fails is excluded, and another does its work."""

    def size(self) -> int:
        """Return the number of usable workers."""

    def submit(self, method: str, *arguments: Any) -> Pending:
        """Start a call of the named method of `Engine` on a free worker."""


class LocalPool:
    """A `WorkerPool` of this process's engines, called on the threads of an executor."""

    def __init__(self, engines: list[Engine], executor: ThreadPoolExecutor) -> None:
        self.executor = executor
        self.workers = len(engines)
        self.lock = threading.Lock()
        # Once no engine is left, the queue holds the last engine's fault.
        self.idle: SimpleQueue[Engine | DeviceFault] = SimpleQueue()
        for engine in engines:
            self.idle.put(engine)

    def size(self) -> int:
        return max(self.workers, 1)

    def submit(self, method: str, *arguments: Any) -> Future[Any]:
        return self.executor.submit(self._call, method, arguments)

    def _call(self, method: str, arguments: tuple[Any, ...]) -> Any:
        while isinstance(engine := self.idle.get(), Engine):
            healthy = True
            try:
                return getattr(engine, method)(*arguments)
            except DeviceFault as fault:
                healthy = False
                self._exclude(engine, fault)
            finally:
                if healthy:
                    self.idle.put(engine)
        self.idle.put(engine)
        raise engine

    def _exclude(self, engine: Engine, fault: DeviceFault) -> None:
        assert isinstance(engine.device, Cuda)
        with self.lock:
            self.workers -= 1
            if self.workers:
                exclude(engine.device.index, fault)
            else:
                self.idle.put(fault)
