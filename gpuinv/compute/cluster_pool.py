"""The workers of a Dask cluster, which may come, go and fail."""

import asyncio
import logging
import threading
import time
import uuid
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from typing import Any
from urllib.parse import urlsplit

import dask
from distributed import Client, KilledWorker, LocalCluster

from gpuinv.compute.cluster_worker import EnginePlugin, LocalRank, WorkerFault, call
from gpuinv.compute.self_check import SelfCheck
from gpuinv.errors import InputError, RunError

log = logging.getLogger("gpuinv")

MAX_LOCAL_WORKERS = 1024
CONNECT_SECONDS = 15
# How often a wait checks which workers are still connected.
POLL_SECONDS = 2.0
# Dask raises any of these once its scheduler has gone.
LOST = (OSError, CancelledError, asyncio.CancelledError)
# By default a worker hands every freed array back to the system, which cost a quarter of its time.
LOCAL_CONFIG = {
    "distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 2**26,
    "distributed.nanny.pre-spawn-environ.MALLOC_MMAP_THRESHOLD_": 2**25,
    "distributed.worker.profile.enabled": False,
}


class ClusterPool:
    """A `WorkerPool` of a Dask client's workers, whose engines are in the plugin `name`."""

    def __init__(self, client: Client, cluster: str, name: str) -> None:
        self.client = client
        self.cluster = cluster
        self.name = name
        # By address: the rank of each worker in use, and the fault of each excluded worker.
        self.ranks: dict[str, LocalRank] = {}
        self.excluded: dict[str, str] = {}
        self.numbers: dict[str, int] = {}
        self.lock = threading.RLock()
        # Results are awaited in order, so the earliest task must run first.
        self.priorities = count(0, -1)

    def size(self) -> int:
        """Return the number of usable workers. With none, warn and wait for one to join."""
        for polls in count():
            present = self._assign_ranks()
            if self.ranks:
                break
            if present:
                reason = self.excluded[present[-1]]
                raise RunError(f"no worker of the cluster can be used. The last one: {reason}")
            if not polls:
                log.warning("Waiting for a worker to join %s. Ctrl-C stops.", self.cluster)
            time.sleep(POLL_SECONDS)
        return len(self.ranks)

    def submit(self, method: str, *arguments: Any) -> "Task":
        return Task(self, (method, *arguments))

    def exclude(self, fault: WorkerFault) -> None:
        """Stop using a worker, and warn once."""
        with self.lock:
            if fault.address not in self.excluded:
                log.warning("Leaving out the worker at %s: %s", *fault)
                self.excluded[fault.address] = fault.reason

    @contextmanager
    def translating_errors(self) -> Iterator[None]:
        """Turn the loss of the scheduler, or of every worker of a task, into RunError."""
        lost = RunError(f"the scheduler at {self.cluster} was lost.")
        if self.client.status != "running":
            raise lost
        try:
            yield
        except KilledWorker:
            raise RunError("workers die on their piece. Give them more memory.") from None
        except Exception as error:
            if isinstance(error, LOST) or self.client.status != "running":
                raise lost from None
            raise
        except asyncio.CancelledError:
            raise lost from None

    def _assign_ranks(self) -> list[str]:
        """Give each new worker the lowest free rank on its machine, and return all addresses."""
        with self.translating_errors():
            present = sorted(self.client.nthreads())
        machines = defaultdict(list)
        for address in present:
            machines[urlsplit(address).hostname].append(address)
        ranks = {}
        with self.lock:
            for addresses in machines.values():
                taken = {self.numbers.get(address) for address in addresses}
                free = (number for number in count() if number not in taken)
                for address in addresses:
                    if address not in self.numbers:
                        self.numbers[address] = next(free)
                    if address not in self.excluded:
                        ranks[address] = LocalRank(self.numbers[address], len(addresses))
            self.ranks = ranks
        return present


class Task:
    """A submitted call. It is sent again if its worker fails, or if all its workers have left."""

    def __init__(self, pool: ClusterPool, request: tuple[Any, ...]) -> None:
        self.pool = pool
        self.request = request
        self.priority = next(pool.priorities)
        self.future: Any = None
        # The workers that may run the task.
        self.ranks: dict[str, LocalRank] = {}
        self._send()

    def result(self) -> Any:
        while True:
            with self.pool.translating_errors(), suppress(TimeoutError):
                answer = self.future.result(POLL_SECONDS)
                if not isinstance(answer, WorkerFault):
                    return answer
                self.pool.exclude(answer)
                self.ranks = {}
            self.pool.size()
            if not self.ranks.keys() & self.pool.ranks.keys():
                self.cancel()
                self._send()

    def cancel(self) -> None:
        with suppress(RunError), self.pool.translating_errors():
            self.future.cancel()

    def _send(self) -> None:
        if not self.pool.ranks:
            self.pool.size()
        self.ranks = self.pool.ranks
        with self.pool.translating_errors():
            self.future = self.pool.client.submit(
                call,
                self.pool.name,
                self.ranks,
                *self.request,
                pure=False,
                priority=self.priority,
                workers=list(self.ranks),
            )


@contextmanager
def open_cluster(
    cluster: str, check: SelfCheck, backend: str, threads: int | None
) -> Iterator[ClusterPool]:
    """Connect to `cluster`, send the check to every worker, and yield the pool."""
    with _connected(cluster) as client:
        pool = ClusterPool(client, cluster, f"gpuinv-{uuid.uuid4().hex}")
        try:
            with pool.translating_errors():
                client.register_plugin(EnginePlugin(check, backend, threads), name=pool.name)
        except (ImportError, AttributeError) as error:
            raise RunError(
                f"the cluster cannot load gpuinv ({error}). Install the same version on it."
            ) from None
        try:
            yield pool
        finally:
            # The workers may have left, or never have loaded the plugin.
            with suppress(RunError, KeyError, ValueError), pool.translating_errors():
                client.unregister_worker_plugin(pool.name)


def _local_workers(cluster: str) -> int:
    """Return the N of local:N, or 0 for an address."""
    place, _, number = cluster.partition(":")
    if place != "local":
        return 0
    if not number.isdecimal() or not 1 <= int(number) <= MAX_LOCAL_WORKERS:
        raise InputError(
            f"--cluster {cluster}: write local:N, with N from 1 to {MAX_LOCAL_WORKERS}."
        )
    return int(number)


@contextmanager
def _connected(cluster: str) -> Iterator[Client]:
    with ExitStack() as stack:
        address: Any = cluster
        if workers := _local_workers(cluster):
            stack.enter_context(dask.config.set(LOCAL_CONFIG))
            local = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                # The HTTP server starts even with no dashboard: keep it local, on any free port.
                scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                silence_logs=logging.CRITICAL,
            )
            address = stack.enter_context(local)
        try:
            client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError):
            raise InputError(
                f"no Dask scheduler answers at {cluster}. Check the address, or use local:N."
            ) from None
        stack.callback(_close, client)
        yield client


def _close(client: Client) -> None:
    with suppress(*LOST):
        client.close()
