"""Layered crust and upper mantle from traveltimes, receiver functions and dispersion.

The public names are those in `__all__`; see docs/python.md.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gpuinv.version import __version__ as __version__

# The module of each public name. It is imported on first use, so that `--help` waits for no NumPy.
_MODULES = {
    "CustomData": "data.custom.data",
    "InputError": "errors",
    "Run": "api.run",
    "check": "api.inverting",
    "deconvolve": "api.measuring",
    "forward": "forward",
    "invert": "api.inverting",
    "measure_dispersion": "api.measuring",
    "minimise": "api.own_functions",
    "open": "api.run",
    "problem": "api.inverting",
    "resume": "api.inverting",
    "sample": "api.own_functions",
    "tomography": "api.measuring",
}
__all__ = [
    "CustomData",
    "InputError",
    "Run",
    "check",
    "deconvolve",
    "forward",
    "invert",
    "measure_dispersion",
    "minimise",
    "open",
    "problem",
    "resume",
    "sample",
    "tomography",
]

if TYPE_CHECKING:
    from gpuinv import forward
    from gpuinv.api.inverting import check, invert, problem, resume
    from gpuinv.api.measuring import deconvolve, measure_dispersion, tomography
    from gpuinv.api.own_functions import minimise, sample
    from gpuinv.api.run import Run, open
    from gpuinv.data.custom.data import CustomData
    from gpuinv.errors import InputError
else:

    def __getattr__(name: str) -> Any:
        if name not in _MODULES:
            raise AttributeError(f"module 'gpuinv' has no attribute {name!r}")
        module = import_module(f"gpuinv.{_MODULES[name]}")
        return module if name == "forward" else getattr(module, name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
