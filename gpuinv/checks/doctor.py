"""What this installation can do, and the remedy for what it cannot."""

import platform
from dataclasses import dataclass
from importlib.util import find_spec
from typing import Literal

import numpy as np

from gpuinv import __version__, forward
from gpuinv.compute import cpu
from gpuinv.compute.cuda import device_count, import_cupy
from gpuinv.compute.device import Device
from gpuinv.compute.gpus import open_gpu
from gpuinv.data.parity import TOLERANCE, parity
from gpuinv.errors import DeviceFault, InputError
from gpuinv.kernels.build import find_compiler

# The Rayleigh speed of a Poisson solid over its Vs, and how near the reference must come.
POISSON_RAYLEIGH = np.sqrt(2 - 2 / 3**0.5)
REFERENCE_TOLERANCE = 1e-8


@dataclass(frozen=True)
class Health:
    status: Literal["ok", "missing", "wrong"]
    detail: str


@dataclass(frozen=True)
class Examination:
    found: dict[str, str]
    backends: dict[str, Health]


def examine() -> Examination:
    system = f"{platform.system()} {platform.machine()}"
    built = [name for name in cpu.LANES if cpu.library_path(name).exists()]
    dask = "not installed (the extra `cluster` adds --cluster)"
    found = {
        "gpuinv": f"{__version__}, on Python {platform.python_version()}, {system}",
        "compiler": " ".join(find_compiler() or ["none (only needed to build the CPU kernels)"]),
        "kernels built": ", ".join(built) or "none",
        "instruction set": (cpu.instruction_sets() or ["none"])[0],
        "cores": str(cpu.core_count()),
        **_cuda(),
        "Dask": "installed" if find_spec("distributed") else dask,
    }
    backends = {"cuda": _check("cuda"), "cpu": _check("cpu"), "numpy": _check_reference()}
    return Examination(found, backends)


def _cuda() -> dict[str, str]:
    try:
        cupy = import_cupy()
    except InputError as error:
        state = "installed, but cannot be imported" if error.__cause__ else "not installed"
        return {"CuPy": state, "driver": "not asked", "devices": "not asked"}
    found = {"CuPy": cupy.__version__, "driver": "none", "devices": "none"}
    runtime = cupy.cuda.runtime
    try:
        if version := runtime.driverGetVersion():
            found["driver"] = f"CUDA {version // 1000}.{version % 1000 // 10}"
        devices = map(runtime.getDeviceProperties, range(runtime.getDeviceCount()))
        found["devices"] = ", ".join(device["name"].decode() for device in devices) or "none"
    except runtime.CUDARuntimeError:
        pass
    return found


def _check(backend: str) -> Health:
    try:
        errors = [parity(device) for device in _devices(backend)]
    except InputError as error:
        return Health("missing", str(error))
    except DeviceFault as fault:
        remedy = "Check that the extra (cuda12 or cuda13) matches the driver, and report this."
        return Health("wrong", f"{fault} {remedy}")
    if wrong := [name for each in errors for name, error in each.items() if not error < TOLERANCE]:
        remedy = "Use another backend, and report this."
        return Health("wrong", f"{', '.join(wrong)} differ from the reference. {remedy}")
    worst = max(max(each.values()) for each in errors)
    models = len(errors[0])
    return Health("ok", f"all {models} forward models are within {worst:.0e} of the reference")


def _devices(backend: str) -> list[Device]:
    return [cpu.Cpu()] if backend == "cpu" else [*map(open_gpu, range(device_count()))]


def _check_reference() -> Health:
    speed = forward.dispersion([0], [3**0.5], [1], [1], [1], backend="numpy")[0, 0]
    error = max(abs(speed - POISSON_RAYLEIGH), 1e-16)
    detail = f"the Rayleigh speed of a Poisson solid is within {error:.0e} of its exact value"
    return Health("ok" if error < REFERENCE_TOLERANCE else "wrong", detail)
