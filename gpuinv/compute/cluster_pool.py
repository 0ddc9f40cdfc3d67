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

from distributed import Client, KilledWorker, LocalCluster

from gpuinv.compute.cluster_worker import Resident, Seat, Unfit, call
from gpuinv.compute.self_check import SelfCheck
from gpuinv.errors import InputError, RunError

log = logging.getLogger("gpuinv")

MOST_LOCAL_WORKERS = 1024
CONNECT_SECONDS = 15
# How often a wait looks at who is still there.
POLL_SECONDS = 2.0
# What Dask raises, by turns, once its scheduler has gone.
LOST = (OSError, CancelledError, asyncio.CancelledError)


class ClusterPool:
    def __init__(self, client: Client, cluster: str, name: str) -> None:
        self.client = client
        self.cluster = cluster
        self.name = name
        # By address: the workers that are there and in use, and why others are not.
        self.seats: dict[str, Seat] = {}
        self.left_out: dict[str, str] = {}
        self.numbers: dict[str, int] = {}
        self.lock = threading.RLock()

    def size(self) -> int:
        """Waits, aloud, until there is a worker."""
        for polls in count():
            present = self._roll_call()
            if self.seats:
                break
            if present:
                reason = self.left_out[present[-1]]
                raise RunError(f"no worker of the cluster can be used. The last one: {reason}")
            if not polls:
                log.warning("Waiting for a worker to join %s. Ctrl-C stops.", self.cluster)
            time.sleep(POLL_SECONDS)
        return len(self.seats)

    def submit(self, method: str, *arguments: Any) -> "Task":
        return Task(self, (method, *arguments))

    def leave_out(self, unfit: Unfit) -> None:
        with self.lock:
            if unfit.address not in self.left_out:
                log.warning("Leaving out the worker at %s: %s", *unfit)
                self.left_out[unfit.address] = unfit.reason

    @contextmanager
    def in_contact(self) -> Iterator[None]:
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

    def _roll_call(self) -> list[str]:
        """Each newcomer takes the lowest seat that is free on its machine."""
        with self.in_contact():
            present = sorted(self.client.nthreads())
        machines = defaultdict(list)
        for address in present:
            machines[urlsplit(address).hostname].append(address)
        seats = {}
        with self.lock:
            for addresses in machines.values():
                taken = {self.numbers.get(address) for address in addresses}
                free = (number for number in count() if number not in taken)
                for address in addresses:
                    if address not in self.numbers:
                        self.numbers[address] = next(free)
                    if address not in self.left_out:
                        seats[address] = Seat(self.numbers[address], len(addresses))
            self.seats = seats
        return present


class Task:
    """It is sent again if its worker is unfit, or if all that may take it have gone."""

    def __init__(self, crew: ClusterPool, request: tuple[Any, ...]) -> None:
        self.crew = crew
        self.request = request
        self.future: Any = None
        # The workers that may take it.
        self.seats: dict[str, Seat] = {}
        self._send()

    def result(self) -> Any:
        while True:
            with self.crew.in_contact(), suppress(TimeoutError):
                answer = self.future.result(POLL_SECONDS)
                if not isinstance(answer, Unfit):
                    return answer
                self.crew.leave_out(answer)
                self.seats = {}
            self.crew.size()
            if not self.seats.keys() & self.crew.seats.keys():
                self.cancel()
                self._send()

    def cancel(self) -> None:
        with suppress(RunError), self.crew.in_contact():
            self.future.cancel()

    def _send(self) -> None:
        if not self.crew.seats:
            self.crew.size()
        self.seats = self.crew.seats
        with self.crew.in_contact():
            self.future = self.crew.client.submit(
                call,
                self.crew.name,
                self.seats,
                *self.request,
                pure=False,
                workers=list(self.seats),
            )


@contextmanager
def open_cluster(
    cluster: str, proof: SelfCheck, backend: str, threads: int | None
) -> Iterator[ClusterPool]:
    with _connected(cluster) as client:
        crew = ClusterPool(client, cluster, f"gpuinv-{uuid.uuid4().hex}")
        try:
            with crew.in_contact():
                client.register_plugin(Resident(proof, backend, threads), name=crew.name)
        except (ImportError, AttributeError) as error:
            raise RunError(
                f"the cluster cannot load gpuinv ({error}). Install the same version on it."
            ) from None
        try:
            yield crew
        finally:
            # Its workers may have gone, or never have loaded it.
            with suppress(RunError, KeyError, ValueError), crew.in_contact():
                client.unregister_worker_plugin(crew.name)


def _local_workers(cluster: str) -> int:
    """The N of local:N, or 0 for an address."""
    place, _, number = cluster.partition(":")
    if place != "local":
        return 0
    if not number.isdecimal() or not 1 <= int(number) <= MOST_LOCAL_WORKERS:
        raise InputError(
            f"--cluster {cluster}: write local:N, with N from 1 to {MOST_LOCAL_WORKERS}."
        )
    return int(number)


@contextmanager
def _connected(cluster: str) -> Iterator[Client]:
    with ExitStack() as stack:
        address: Any = cluster
        if workers := _local_workers(cluster):
            local = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address=None,
                # Its HTTP server starts even with no dashboard: keep it local, on any free port.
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
