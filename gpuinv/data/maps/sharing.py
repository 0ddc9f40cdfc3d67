"""Gives waves of nodes to threads, GPUs or a cluster's workers, and returns them in order."""

import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial

from gpuinv.common.arrays import Array
from gpuinv.compute import host_backend, open_device
from gpuinv.compute.cluster import open_pool
from gpuinv.compute.cpu import core_count
from gpuinv.compute.device import groups_of
from gpuinv.compute.engine import Engine
from gpuinv.compute.worker_pool import LocalPool, Pending, WorkerPool
from gpuinv.data.maps.node_posterior import Found, NodeJob

# Waves that are started ahead for each worker, so that a slow one does not idle the rest.
AHEAD = 8
# A node has about 128 chains, so this many give a GPU 100,000 threads. Each takes about 6 MB on
# the host.
NODES_ON_A_GPU = 800


@dataclass(frozen=True)
class Sharing:
    crew: WorkerPool
    work: Callable[..., list[Found]]
    most_together: int

    def wave_size(self, nodes: int) -> int:
        """The waves are even, and give every worker the same number."""
        workers = self.crew.size()
        waves = workers * groups_of(workers * self.most_together, max(nodes, 1))
        return groups_of(waves, max(nodes, 1))

    def in_order(self, nodes: Sequence[Array]) -> Iterator[Found]:
        size = self.wave_size(len(nodes))
        started: deque[Pending] = deque()
        try:
            for first in range(0, len(nodes), size):
                started.append(self.crew.submit("apply", self.work, nodes[first : first + size]))
                while len(started) >= AHEAD * self.crew.size():
                    yield from started.popleft().result()
            while started:
                yield from started.popleft().result()
        finally:
            for pending in started:
                pending.cancel()


@contextmanager
def sharing(job: NodeJob, typical: Array, cluster: str, threads: int | None) -> Iterator[Sharing]:
    """GPUs and workers prove themselves on the points of a `typical` node."""
    host = open_device("numpy" if job.backend == "numpy" else host_backend(), 1)
    home = job.sampling(typical, host).problem.engine
    ended = threading.Event()

    def tick() -> None:
        if ended.is_set():
            raise CancelledError

    with ExitStack() as stack:
        crew: WorkerPool
        if cluster or job.backend == "cuda":
            crew = stack.enter_context(open_pool(home, job.backend, cluster, threads))
        else:
            engines = [Engine(home.scorer, host)] * (threads or core_count())
            crew = LocalPool(engines, stack.enter_context(ThreadPoolExecutor(len(engines))))
        # Or Ctrl-C would wait for the waves that have begun.
        stack.callback(ended.set)
        work = job if cluster else partial(job, tick=tick)
        yield Sharing(crew, work, NODES_ON_A_GPU if job.backend == "cuda" else 1)
