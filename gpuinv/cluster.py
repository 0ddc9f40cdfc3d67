"""Spreads scoring over the GPUs of one machine, or over a Dask cluster.

A model's score does not depend on its batch, so the result does not depend on the division.
"""

import logging
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from queue import SimpleQueue
from typing import Any

import numpy as np

from gpuinv.arrays import Array
from gpuinv.backends import open_device
from gpuinv.backends.cpu import core_count
from gpuinv.backends.cuda import device_count
from gpuinv.backends.device import TILE, padded
from gpuinv.backends.engine import Engine, Sifted
from gpuinv.errors import InputError
from gpuinv.problems.base import Problem
from gpuinv.scoring import Workers

# Calls one method of an engine with each set of arguments, and returns the results in order.
Spreader = Callable[[str, Sequence[tuple[Any, ...]]], list[Any]]
# Work that is quicker than this stays at home, where it costs no messages.
WORTH_SENDING = {"devices": 0.002, "cluster": 0.05}
PIECES_PER_WORKER = 6


class Divided:
    def __init__(
        self, home: Engine, spread: Spreader, workers: Callable[[], int], worth: float
    ) -> None:
        self.home, self.spread, self.workers, self.worth = home, spread, workers, worth
        self.seconds_per_model = 0.0

    def score_points(self, points: Array, members: Array | int = 0) -> Array:
        members = np.broadcast_to(members, padded(len(points)) // TILE)
        if not self.seconds_per_model:
            began = time.perf_counter()
            self.home.score_points(points[: 8 * TILE], members[:8])
            self.seconds_per_model = (time.perf_counter() - began) / min(len(points), 8 * TILE)
        if len(points) * self.seconds_per_model < self.worth:
            return self.home.score_points(points, members)
        size = padded(-(-len(points) // self.workers()))
        pieces = [
            (points[i : i + size], members[i // TILE : (i + size) // TILE])
            for i in range(0, len(points), size)
        ]
        return np.concatenate(self.spread("score_points", pieces))

    def sweep(
        self, start: int, count: int, limits: Array, member: int = 0, abandon: bool = True
    ) -> Sifted:
        size = padded(-(-count // (PIECES_PER_WORKER * self.workers())))
        pieces = [
            (start + i, min(size, count - i), limits, member, abandon)
            for i in range(0, count, size)
        ]
        return Sifted.join(self.spread("sweep", pieces))


@contextmanager
def open_workers(
    problem: Problem, cluster: str = "", threads: int | None = None
) -> Iterator[Workers]:
    with ExitStack() as stack:
        if cluster:
            yield _on_cluster(
                problem, stack.enter_context(connect(cluster)), cluster, threads, stack
            )
        elif problem.backend == "cuda" and device_count() > 1:
            yield _on_devices(problem, stack.enter_context(ThreadPoolExecutor(device_count())))
        else:
            yield problem.engine


def _on_devices(problem: Problem, pool: ThreadPoolExecutor) -> Divided:
    idle: SimpleQueue[Engine] = SimpleQueue()
    for index in range(device_count()):
        idle.put(Engine(problem.engine.scorer, open_device("cuda", index=index), problem.lattice))

    def call(method: str, arguments: tuple[Any, ...]) -> Any:
        engine = idle.get()
        try:
            return getattr(engine, method)(*arguments)
        finally:
            idle.put(engine)

    def spread(method: str, pieces: Sequence[tuple[Any, ...]]) -> list[Any]:
        return list(pool.map(call, [method] * len(pieces), pieces))

    return Divided(problem.engine, spread, device_count, WORTH_SENDING["devices"])


def _local_workers(cluster: str) -> int:
    """The N of local:N, or 0 for an address."""
    if cluster.partition(":")[0] != "local":
        return 0
    count = cluster.partition(":")[2]
    if not count.isdecimal() or not 1 <= int(count) <= 1024:
        raise InputError(f"--cluster {cluster}: write local:N, with N from 1 to 1024.")
    return int(count)


@contextmanager
def connect(cluster: str) -> Iterator[Any]:
    try:
        from distributed import Client, LocalCluster
    except ImportError:
        raise InputError("--cluster needs Dask. Install the extra `cluster`.") from None
    with ExitStack() as stack:
        address: Any = cluster
        if count := _local_workers(cluster):
            options = {
                "host": "127.0.0.1",
                "dashboard_address": None,
                "silence_logs": logging.CRITICAL,
            }
            address = stack.enter_context(
                LocalCluster(n_workers=count, threads_per_worker=1, **options)
            )
        try:
            client = Client(address, timeout=15, set_as_default=False)
        except (OSError, ValueError):
            raise InputError(
                f"no Dask scheduler answers at {cluster}. Check the address, or use local:N."
            ) from None
        yield stack.enter_context(client)


def _on_cluster(
    problem: Problem, client: Any, cluster: str, threads: int | None, stack: ExitStack
) -> Divided:
    from gpuinv.cluster_worker import Resident, call

    if count := _local_workers(cluster):
        threads = threads or max(1, core_count() // count)
    name = f"gpuinv-{uuid.uuid4().hex}"
    client.register_plugin(
        Resident(problem.engine.scorer, problem.lattice, problem.backend, threads), name=name
    )
    stack.callback(client.unregister_worker_plugin, name)

    def spread(method: str, pieces: Sequence[tuple[Any, ...]]) -> list[Any]:
        return client.gather(
            [client.submit(call, name, method, *piece, pure=False) for piece in pieces]
        )

    return Divided(
        problem.engine, spread, lambda: max(1, len(client.nthreads())), WORTH_SENDING["cluster"]
    )
