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
from gpuinv.compute.engine import Engine, Piece, Sifted
from gpuinv.compute.gpus import fit_gpus
from gpuinv.compute.self_check import SelfCheck
from gpuinv.compute.worker_pool import LocalPool, Pending, WorkerPool
from gpuinv.errors import InputError

# In s. Work that is quicker than this stays at home, where it costs no messages.
WORTH_SENDING = 0.05
# So that a slow piece does not leave the other workers idle.
PIECES_PER_WORKER = 2
# The first tiles of the first batch are timed, to learn what a model costs.
TILES_TIMED = 8


class Workers(Protocol):
    """An engine, or several behind one face."""

    def score_points(self, points: Array, sites: Array | int = 0) -> Array: ...

    def sweep(
        self, start: int, count: int, limits: Array, site: int = 0, abandon: bool = True
    ) -> Sifted: ...

    def share(
        self, work: Callable[[Device, Any], Piece], split: Callable[[int], list[Any]]
    ) -> list[Piece]: ...


class Stretch(NamedTuple):
    """All that the answer to a sweep depends on."""

    start: int
    models: int
    limits: bytes
    site: int
    abandon: bool


class Divided:
    """With a `worth` of 0 nothing is scored at home, whose last digits may be another device's."""

    def __init__(self, home: Engine, crew: WorkerPool, worth: float) -> None:
        self.home = home
        self.submit = crew.submit
        self.workers = crew.size
        self.worth = worth
        self.seconds_per_model = 0.0
        self.ahead: dict[Stretch, list[Pending]] = {}

    def score_points(self, points: Array, sites: Array | int = 0) -> Array:
        site_of_tile = np.broadcast_to(sites, padded(len(points)) // TILE)
        if not len(points) or (self.worth and self._seconds(points, site_of_tile) < self.worth):
            return self.home.score_points(points, site_of_tile)
        size = padded(-(-len(points) // self.workers()))
        futures = []
        for first in range(0, len(points), size):
            tiles = slice(first // TILE, (first + size) // TILE)
            piece = points[first : first + size]
            futures.append(self.submit("score_points", piece, site_of_tile[tiles]))
        return np.concatenate([future.result() for future in futures])

    def _seconds(self, points: Array, site_of_tile: Array) -> float:
        """What the batch would take at home."""
        if not self.seconds_per_model:
            timed = points[: TILES_TIMED * TILE]
            # The first call may load or compile.
            self.home.score_points(timed[:1], site_of_tile[:1])
            began = time.perf_counter()
            self.home.score_points(timed, site_of_tile[:TILES_TIMED])
            self.seconds_per_model = (time.perf_counter() - began) / len(timed)
        return len(points) * self.seconds_per_model

    def sweep(
        self, start: int, count: int, limits: Array, site: int = 0, abandon: bool = True
    ) -> Sifted:
        """Starts the next stretch too, so that no worker waits for the slowest."""
        assert self.home.lattice is not None
        stretch = Stretch(start, count, limits.tobytes(), site, abandon)
        futures = self.ahead.pop(stretch, None) or self._start(stretch, limits)
        self.cancel()
        if left := self.home.lattice.size - start - count:
            following = stretch._replace(start=start + count, models=min(count, left))
            self.ahead[following] = self._start(following, limits)
        return Sifted.join([future.result() for future in futures])

    def share(
        self, work: Callable[[Device, Any], Piece], split: Callable[[int], list[Any]]
    ) -> list[Piece]:
        futures = [self.submit("apply", work, piece) for piece in split(self.workers())]
        return [future.result() for future in futures]

    def _start(self, stretch: Stretch, limits: Array) -> list[Pending]:
        size = padded(-(-stretch.models // (PIECES_PER_WORKER * self.workers())))
        end = stretch.start + stretch.models
        return [
            self.submit(
                "sweep", first, min(size, end - first), limits, stretch.site, stretch.abandon
            )
            for first in range(stretch.start, end, size)
        ]

    def cancel(self) -> None:
        """Drops what was started ahead, and is not wanted after all."""
        while self.ahead:
            for future in self.ahead.popitem()[1]:
                future.cancel()


@contextmanager
def open_workers(
    home: Engine, backend: str, cluster: str = "", threads: int | None = None
) -> Iterator[Workers]:
    if home.device is None:
        backend = "numpy"
    if not cluster and (backend != "cuda" or device_count() == 1):
        yield home
        return
    with open_pool(home, backend, cluster, threads) as crew:
        divided = Divided(home, crew, 0 if backend == "cuda" else WORTH_SENDING)
        try:
            yield divided
        finally:
            divided.cancel()


@contextmanager
def open_pool(
    home: Engine, backend: str, cluster: str, threads: int | None
) -> Iterator[WorkerPool]:
    """The cluster's workers, or else this machine's GPUs. Each must first match the host."""
    proof = SelfCheck.of(home)
    if cluster:
        if find_spec("distributed") is None:
            raise InputError(
                "--cluster needs Dask. In gpuinv's folder, run `pip install '.[cluster]'`."
            )
        from gpuinv.compute.cluster_pool import open_cluster

        with open_cluster(cluster, proof, backend, threads) as crew:
            yield crew
        return
    engines = []

    def enlist(gpu: Cuda) -> None:
        engines.append(proof.engine_on(gpu, gpu.name))

    with ThreadPoolExecutor(len(list(fit_gpus(enlist)))) as pool:
        yield LocalPool(engines, pool)
