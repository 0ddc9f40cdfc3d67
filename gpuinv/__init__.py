"""Layered crust and upper mantle from traveltimes, receiver functions and dispersion.

The public names are those in `__all__`; see docs/python.md.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gpuinv.version import __version__ as __version__

__all__ = [
    "InputError",
    "Run",
    "check",
    "forward",
    "invert",
    "measure_dispersion",
    "minimise",
    "open",
    "problem",
    "sample",
]

if TYPE_CHECKING:
    from gpuinv import forward
    from gpuinv.api import Run, check, invert, measure_dispersion, minimise, open, problem, sample
    from gpuinv.errors import InputError


def __getattr__(name: str) -> Any:
    # Imported on first use, so that `gpuinv --help` does not wait for NumPy.
    if name == "forward":
        return import_module("gpuinv.forward")
    if name in __all__:
        return getattr(
            import_module("gpuinv.errors" if name == "InputError" else "gpuinv.api"), name
        )
    raise AttributeError(f"module 'gpuinv' has no attribute {name!r}")
