"""Spreads scoring over the GPUs of one machine, or over a Dask cluster.

A model's score does not depend on its batch, so the result does not depend on the division.
"""

import logging
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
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

# Starts a call of an engine's method on some worker, and returns its future.
Submit = Callable[..., Any]
# Work that is quicker than this stays at home, where it costs no messages.
WORTH_SENDING = {"devices": 0.002, "cluster": 0.05}
PIECES_PER_WORKER = 2


class Divided:
    def __init__(
        self, home: Engine, submit: Submit, workers: Callable[[], int], worth: float
    ) -> None:
        self.home, self.submit, self.workers, self.worth = home, submit, workers, worth
        self.seconds_per_model = 0.0
        self.ahead: dict[tuple[Any, ...], list[Any]] = {}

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
        return np.concatenate(
            [
                future.result()
                for future in [self.submit("score_points", *piece) for piece in pieces]
            ]
        )

    def sweep(
        self, start: int, count: int, limits: Array, member: int = 0, abandon: bool = True
    ) -> Sifted:
        """Starts the next stretch too, so that no worker waits for the slowest."""
        assert self.home.lattice is not None

        def begun(start: int, count: int) -> tuple[tuple[Any, ...], list[Any]]:
            key, size = (
                (start, count, limits.tobytes(), member, abandon),
                padded(-(-count // (PIECES_PER_WORKER * self.workers()))),
            )
            pieces = ((start + i, min(size, count - i)) for i in range(0, count, size))
            return key, self.ahead.pop(key, None) or [
                self.submit("sweep", *piece, limits, member, abandon) for piece in pieces
            ]

        _, futures = begun(start, count)
        self.cancel()
        if following := min(count, self.home.lattice.size - start - count):
            self.ahead = dict([begun(start + count, following)])
        return Sifted.join([future.result() for future in futures])

    def cancel(self) -> None:
        """Drops what was started ahead, and is not wanted after all."""
        while self.ahead:
            for future in self.ahead.popitem()[1]:
                future.cancel()


@contextmanager
def open_workers(
    problem: Problem, cluster: str = "", threads: int | None = None
) -> Iterator[Workers]:
    with ExitStack() as stack:
        if cluster:
            divided = _on_cluster(
                problem, stack.enter_context(connect(cluster)), cluster, threads, stack
            )
        elif problem.backend == "cuda" and device_count() > 1:
            divided = _on_devices(problem, stack.enter_context(ThreadPoolExecutor(device_count())))
        else:
            yield problem.engine
            return
        stack.callback(divided.cancel)
        yield divided


def _on_devices(problem: Problem, pool: ThreadPoolExecutor) -> Divided:
    idle: SimpleQueue[Engine] = SimpleQueue()
    for index in range(device_count()):
        idle.put(Engine(problem.engine.scorer, open_device("cuda", index=index), problem.lattice))

    def call(method: str, *arguments: Any) -> Any:
        engine = idle.get()
        try:
            return getattr(engine, method)(*arguments)
        finally:
            idle.put(engine)

    def submit(*arguments: Any) -> Any:
        return pool.submit(call, *arguments)

    return Divided(problem.engine, submit, device_count, WORTH_SENDING["devices"])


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
                # Its HTTP server starts even with no dashboard: keep it local, on any free port.
                "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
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
    submit = partial(client.submit, call, name, pure=False)
    return Divided(
        problem.engine, submit, lambda: max(1, len(client.nthreads())), WORTH_SENDING["cluster"]
    )
