"""This machine's GPUs, and which of them are excluded for a fault."""

import logging
from collections.abc import Callable, Iterator
from functools import cache

import numpy as np

from gpuinv.compute.cuda import Cuda, device_count
from gpuinv.compute.device import TILE
from gpuinv.errors import DeviceFault

log = logging.getLogger("gpuinv")

# The fault of each excluded GPU, by its index.
excluded: dict[int, str] = {}


def open_gpu(index: int) -> Cuda:
    """Return the GPU with this index. Raises DeviceFault if it cannot be used."""
    if index in excluded:
        raise DeviceFault(excluded[index])
    return _open_and_check(index)


def usable_gpus(check: Callable[[Cuda], object] | None = None) -> Iterator[Cuda]:
    """Yield each GPU that opens and passes `check`. Raises DeviceFault if none does."""
    count = device_count()
    for index in range(count):
        try:
            gpu = open_gpu(index)
            if check:
                check(gpu)
        except DeviceFault as fault:
            exclude(index, fault)
        else:
            yield gpu
    if len(excluded) >= count:
        raise DeviceFault(" ".join(excluded.values()))


def exclude(index: int, fault: DeviceFault) -> None:
    """Stop using a GPU for the rest of the process, and warn if there are others."""
    # A lone GPU's fault ends its use altogether, so the caller reports it.
    if index not in excluded and device_count() > 1:
        log.warning("%s Going on without it.", fault)
    excluded.setdefault(index, str(fault))


def reset() -> None:
    """Discard the open GPUs and the record of their faults."""
    excluded.clear()
    _open_and_check.cache_clear()


@cache
def _open_and_check(index: int) -> Cuda:
    gpu = Cuda(index)
    # The smallest kernel shows that the driver, the compiler and the copies all work.
    scores = gpu.upload(np.ones(2 * TILE))
    gpu.launch(
        "weigh_objectives", TILE, weights=gpu.upload(np.array([2.0])), targets=1, scores=scores
    )
    if not (gpu.download(scores)[:TILE] == 2).all():
        raise DeviceFault(f"{gpu.name} gives a wrong product of two numbers.")
    return gpu
