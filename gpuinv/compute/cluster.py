"""Spreads scoring over the GPUs of one machine, or over a Dask cluster.

A model's score does not depend on its batch, so the result does not depend on the division.
"""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any, NamedTuple, Protocol

import numpy as np

from gpuinv.common.arrays import Array
from gpuinv.compute.cuda import Cuda, device_count
from gpuinv.compute.device import TILE, Device, padded
from gpuinv.compute.engine import Engine, Piece, SweepResult
from gpuinv.compute.gpus import usable_gpus
from gpuinv.compute.self_check import SelfCheck
from gpuinv.compute.worker_pool import LocalPool, Pending, WorkerPool
from gpuinv.errors import InputError

# A batch that is quicker than this is scored locally, where it costs no messages.
MIN_REMOTE_SECONDS = 0.05
# A sweep is split finely, so that a slow piece does not leave the other workers idle.
PIECES_PER_WORKER = 2
# The first tiles of the first batch are timed, to learn what a model costs.
TILES_TIMED = 8


class Workers(Protocol):
    """The methods that `Engine` and `DistributedEngine` share."""

    def score_points(self, points: Array, sites: Array | int = 0) -> Array: ...

    def sweep(
        self, start: int, count: int, limits: Array, site: int = 0, abandon: bool = True
    ) -> SweepResult: ...

    def share(
        self, work: Callable[[Device, Any], Piece], split: Callable[[int], list[Any]]
    ) -> list[Piece]: ...


class SweepRequest(NamedTuple):
    """The arguments of a sweep, in a hashable form."""

    start: int
    models: int
    limits: bytes
    site: int
    abandon: bool


class DistributedEngine:
    """Splits the calls of an `Engine` among the workers of a pool.

    Parameters
    ----------
    local : the engine of this process.
    pool : the workers.
    min_seconds : a batch that is quicker than this, in s, is scored by `local`. Give 0 if `local`
        is on another kind of device than the workers, since its last digits would differ.
    """

    def __init__(self, local: Engine, pool: WorkerPool, min_seconds: float) -> None:
        self.local = local
        self.submit = pool.submit
        self.workers = pool.size
        self.min_seconds = min_seconds
        self.seconds_per_model = 0.0
        self.prefetched: dict[SweepRequest, list[Pending]] = {}

    def score_points(self, points: Array, sites: Array | int = 0) -> Array:
        site_of_tile = np.broadcast_to(sites, padded(len(points)) // TILE)
        if not len(points) or (
            self.min_seconds and self._seconds(points, site_of_tile) < self.min_seconds
        ):
            return self.local.score_points(points, site_of_tile)
        size = padded(-(-len(points) // self.workers()))
        futures = []
        for first in range(0, len(points), size):
            tiles = slice(first // TILE, (first + size) // TILE)
            piece = points[first : first + size]
            futures.append(self.submit("score_points", piece, site_of_tile[tiles]))
        return np.concatenate([future.result() for future in futures])

    def _seconds(self, points: Array, site_of_tile: Array) -> float:
        """Estimate how long the batch would take locally, in s."""
        if not self.seconds_per_model:
            timed = points[: TILES_TIMED * TILE]
            # The first call may load or compile.
            self.local.score_points(timed[:1], site_of_tile[:1])
            began = time.perf_counter()
            self.local.score_points(timed, site_of_tile[:TILES_TIMED])
            self.seconds_per_model = (time.perf_counter() - began) / len(timed)
        return len(points) * self.seconds_per_model

    def sweep(
        self, start: int, count: int, limits: Array, site: int = 0, abandon: bool = True
    ) -> SweepResult:
        """Sweep a range of the grid, and prefetch the next, so that no worker idles."""
        assert self.local.lattice is not None
        request = SweepRequest(start, count, limits.tobytes(), site, abandon)
        futures = self.prefetched.pop(request, None) or self._start(request, limits)
        self.cancel()
        if left := self.local.lattice.size - start - count:
            following = request._replace(start=start + count, models=min(count, left))
            self.prefetched[following] = self._start(following, limits)
        return SweepResult.join([future.result() for future in futures])

    def share(
        self, work: Callable[[Device, Any], Piece], split: Callable[[int], list[Any]]
    ) -> list[Piece]:
        futures = [self.submit("apply", work, piece) for piece in split(self.workers())]
        return [future.result() for future in futures]

    def _start(self, request: SweepRequest, limits: Array) -> list[Pending]:
        size = padded(-(-request.models // (PIECES_PER_WORKER * self.workers())))
        end = request.start + request.models
        return [
            self.submit(
                "sweep", first, min(size, end - first), limits, request.site, request.abandon
            )
            for first in range(request.start, end, size)
        ]

    def cancel(self) -> None:
        """Cancel the prefetched sweep."""
        while self.prefetched:
            for future in self.prefetched.popitem()[1]:
                future.cancel()


@contextmanager
def open_workers(
    local: Engine, backend: str, cluster: str = "", threads: int | None = None
) -> Iterator[Workers]:
    """Open whatever should score a problem.

    Parameters
    ----------
    local : the problem's engine in this process.
    backend : `cuda`, `cpu` or `numpy`.
    cluster : a Dask scheduler's address, `local:N`, or empty for this machine alone.
    threads : the CPU threads of each worker. By default the workers share the cores.

    Yields
    ------
    `local` itself if there is one device, and otherwise a `DistributedEngine`.
    """
    if local.device is None:
        backend = "numpy"
    if not cluster and (backend != "cuda" or device_count() == 1):
        yield local
        return
    with open_pool(local, backend, cluster, threads) as pool:
        engine = DistributedEngine(local, pool, 0 if backend == "cuda" else MIN_REMOTE_SECONDS)
        try:
            yield engine
        finally:
            engine.cancel()


@contextmanager
def open_pool(
    local: Engine, backend: str, cluster: str, threads: int | None
) -> Iterator[WorkerPool]:
    """Open a pool of the cluster's workers, or else of this machine's GPUs.

    The parameters are those of `open_workers`. Each worker must first pass the self-check.
    """
    check = SelfCheck.of(local)
    if cluster:
        if find_spec("distributed") is None:
            raise InputError(
                "--cluster needs Dask. In gpuinv's folder, run `pip install '.[cluster]'`."
            )
        from gpuinv.compute.cluster_pool import open_cluster

        with open_cluster(cluster, check, backend, threads) as pool:
            yield pool
        return
    engines = []

    def add_engine(gpu: Cuda) -> None:
        engines.append(check.engine_on(gpu, gpu.name))

    with ThreadPoolExecutor(len(list(usable_gpus(add_engine)))) as executor:
        yield LocalPool(engines, executor)
