"""Engines that take calls in turn: those of this machine's GPUs or threads."""

import threading
from concurrent.futures import Future, ThreadPoolExecutor
from queue import SimpleQueue
from typing import Any, Protocol

from gpuinv.compute.cuda import Cuda
from gpuinv.compute.engine import Engine
from gpuinv.compute.gpus import leave_out
from gpuinv.errors import DeviceFault


class Pending(Protocol):
    def result(self) -> Any: ...

    def cancel(self) -> object: ...


class WorkerPool(Protocol):
    """A member that fails is named and left out, and another does its work."""

    def size(self) -> int: ...

    def submit(self, method: str, *arguments: Any) -> Pending:
        """Starts a call of an engine's method."""


class LocalPool:
    def __init__(self, engines: list[Engine], pool: ThreadPoolExecutor) -> None:
        self.pool = pool
        self.members = len(engines)
        self.lock = threading.Lock()
        # Once no engine is left, it holds the last one's fault.
        self.idle: SimpleQueue[Engine | DeviceFault] = SimpleQueue()
        for engine in engines:
            self.idle.put(engine)

    def size(self) -> int:
        return max(self.members, 1)

    def submit(self, method: str, *arguments: Any) -> Future[Any]:
        return self.pool.submit(self._call, method, arguments)

    def _call(self, method: str, arguments: tuple[Any, ...]) -> Any:
        while isinstance(engine := self.idle.get(), Engine):
            sound = True
            try:
                return getattr(engine, method)(*arguments)
            except DeviceFault as fault:
                sound = False
                self._dismiss(engine, fault)
            finally:
                if sound:
                    self.idle.put(engine)
        self.idle.put(engine)
        raise engine

    def _dismiss(self, engine: Engine, fault: DeviceFault) -> None:
        assert isinstance(engine.device, Cuda)
        with self.lock:
            self.members -= 1
            if self.members:
                leave_out(engine.device.index, fault)
            else:
                self.idle.put(fault)
