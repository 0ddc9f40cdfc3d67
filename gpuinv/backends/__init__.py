"""Where models are scored: `cuda`, `cpu`, or `numpy`, which has no device."""

import logging
from functools import cache
from importlib.util import find_spec

from gpuinv.backends.device import Device
from gpuinv.errors import InputError, suggestion

BACKENDS = ("auto", "cuda", "cpu", "numpy")
log = logging.getLogger("gpuinv")


def choose_backend(name: str = "auto") -> str:
    """Settles `auto`, and fails clearly for a named backend that cannot run."""
    if name not in BACKENDS:
        raise InputError(f"there is no backend '{name}'. {suggestion(str(name), BACKENDS)}")
    if name == "auto":
        return _best_backend()
    if name == "cuda" and (fault := gpu_fault()):
        raise InputError(f"the cuda backend cannot run: {fault}")
    open_device(name)
    return name


def open_device(backend: str, threads: int | None = None, index: int = 0) -> Device | None:
    if threads is not None and not 1 <= threads <= 4096:
        raise InputError(f"threads must be from 1 to 4096, not {threads}.")
    if backend == "cuda":
        return _gpu(index)
    if backend == "cpu":
        from gpuinv.backends.cpu import Cpu

        return Cpu(threads)
    return None


@cache
def _gpu(index: int) -> Device:
    from gpuinv.backends.cuda import Cuda

    return Cuda(index)


@cache
def gpu_fault() -> str:
    """Why the GPU cannot be trusted, or nothing if it passes the probe."""
    from gpuinv.backends.probe import disagreement

    try:
        return disagreement(_gpu(0))
    except Exception as error:  # CuPy has no common base for driver and compiler errors.
        return (str(error).strip() or type(error).__name__).splitlines()[0]


@cache
def _best_backend() -> str:
    from gpuinv.backends.cpu import instruction_sets

    if find_spec("cupy") is not None:
        if not gpu_fault():
            return "cuda"
        log.warning("Not using a GPU: %s", gpu_fault())
    if instruction_sets():
        return "cpu"
    log.warning(
        "Running on NumPy, which is far slower. For the fast kernels, install GCC or Clang and "
        "run `python -m gpuinv.kernels.build`."
    )
    return "numpy"
