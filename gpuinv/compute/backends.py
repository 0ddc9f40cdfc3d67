"""Chooses and opens a backend: `cuda`, `cpu`, or `numpy`, which has no device."""

import logging
from functools import cache
from importlib.util import find_spec

from gpuinv.compute.device import Device
from gpuinv.errors import DeviceFault, InputError, suggestion

BACKENDS = ("auto", "cuda", "cpu", "numpy")
log = logging.getLogger("gpuinv")


def choose_backend(name: str = "auto", large: bool = True) -> str:
    """Resolve `auto`, and check that a named backend can run.

    Parameters
    ----------
    name : one of BACKENDS.
    large : whether the job repays the start of CUDA. If not, `auto` keeps to the CPU kernels.

    Returns
    -------
    `cuda`, `cpu` or `numpy`. Raises InputError, with the remedy, if the backend cannot run.
    """
    if name not in BACKENDS:
        raise InputError(f"there is no backend '{name}'. {suggestion(str(name), BACKENDS)}")
    if name == "auto":
        return "cpu" if not large and host_backend() == "cpu" else _best_backend()
    if name == "cuda" and (fault := gpu_fault()):
        raise InputError(f"the cuda backend cannot run: {fault}")
    open_device(name)
    return name


def host_backend() -> str:
    """Return `cpu` if the CPU kernels are built, and otherwise `numpy`."""
    from gpuinv.compute.cpu import instruction_sets

    return "cpu" if instruction_sets() else "numpy"


def open_device(backend: str, threads: int | None = None) -> Device | None:
    """Open the device of a backend.

    Parameters
    ----------
    backend : `cuda`, `cpu` or `numpy`.
    threads : the CPU threads to use. The default is one for each core.

    Returns
    -------
    The first usable GPU, the CPU, or None for `numpy`.
    """
    if threads is not None and threads not in range(1, 4097):
        raise InputError(f"threads must be from 1 to 4096, not {threads}.")
    if backend == "cuda":
        from gpuinv.compute.gpus import usable_gpus

        return next(usable_gpus())
    if backend == "cpu":
        from gpuinv.compute.cpu import Cpu

        return Cpu(threads)
    return None


def gpu_fault() -> str:
    """Return the reason why no GPU can be used, or an empty string if one can."""
    try:
        open_device("cuda")
    except (InputError, DeviceFault) as error:
        return str(error)
    return ""


@cache
def _best_backend() -> str:
    if find_spec("cupy") is not None:
        if not (fault := gpu_fault()):
            return "cuda"
        log.warning("Not using a GPU: %s", fault)
    if host_backend() == "numpy":
        log.warning(
            "Running on NumPy, which is far slower. For the fast kernels, install GCC or Clang and "
            "run `python -m gpuinv.kernels.build`."
        )
    return host_backend()
