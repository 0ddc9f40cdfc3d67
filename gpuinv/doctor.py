"""What this installation can do, and the remedy for what it cannot."""

import platform
from importlib.util import find_spec
from typing import Any

import numpy as np

from gpuinv import __version__, forward
from gpuinv.backends import cpu, open_device
from gpuinv.backends.probe import TOLERANCE, parity
from gpuinv.errors import InputError
from gpuinv.kernels.build import find_compiler


def examine() -> dict[str, Any]:
    found = {
        "gpuinv": (
            f"{__version__}, on Python {platform.python_version()}, "
            f"{platform.system()} {platform.machine()}"
        ),
        "compiler": " ".join(find_compiler() or ["none (only needed to build the CPU kernels)"]),
        "kernels built": ", ".join(name for name in cpu.LANES if cpu.library_path(name).exists())
        or "none",
        "instruction set": (cpu.instruction_sets() or ["none"])[0],
        "cores": str(cpu.core_count()),
        **_cuda(),
        "Dask": "installed"
        if find_spec("distributed")
        else "not installed (the extra `cluster` adds --cluster)",
    }
    return {
        "found": found,
        "backends": {"cuda": _check("cuda"), "cpu": _check("cpu"), "numpy": _check_reference()},
    }


def _cuda() -> dict[str, str]:
    try:
        import cupy
    except ImportError:
        return {"CuPy": "not installed", "driver": "not asked", "devices": "not asked"}
    found, runtime = (
        {"CuPy": cupy.__version__, "driver": "none", "devices": "none"},
        cupy.cuda.runtime,
    )
    try:
        if version := runtime.driverGetVersion():
            found["driver"] = f"CUDA {version // 1000}.{version % 1000 // 10}"
        found["devices"] = (
            ", ".join(
                runtime.getDeviceProperties(i)["name"].decode()
                for i in range(runtime.getDeviceCount())
            )
            or "none"
        )
    except runtime.CUDARuntimeError:
        pass
    return found


def _check(backend: str) -> dict[str, str]:
    try:
        device = open_device(backend)
        assert device is not None
        errors = parity(device)
    except InputError as error:
        return {"status": "missing", "detail": str(error)}
    except Exception as error:  # CuPy has no common base for driver and compiler errors.
        return {
            "status": "wrong",
            "detail": f"{error}. Install the extra (cuda12 or cuda13) that matches the driver.",
        }
    if wrong := [name for name, error in errors.items() if not error < TOLERANCE]:
        return {
            "status": "wrong",
            "detail": (
                f"{', '.join(wrong)} differ from the reference. Use another "
                "backend, and report this."
            ),
        }
    return {
        "status": "ok",
        "detail": f"all four forward models are within {max(errors.values()):.0e} of the reference",
    }


def _check_reference() -> dict[str, str]:
    speed = forward.dispersion([0], [3**0.5], [1], [1], [1], backend="numpy")[0, 0]
    error = abs(speed - np.sqrt(2 - 2 / 3**0.5))
    return {
        "status": "ok" if error < 1e-8 else "wrong",
        "detail": (
            "the Rayleigh speed of a Poisson solid is within "
            f"{max(error, 1e-16):.0e} of its exact value"
        ),
    }
