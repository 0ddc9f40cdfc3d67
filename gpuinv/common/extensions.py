"""Functions that generic code calls, and that each kind of data implements in its own folder."""

from collections.abc import Callable
from functools import cache, singledispatch
from importlib import import_module
from importlib.util import find_spec
from typing import Any, Concatenate, Generic, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")
Function = TypeVar("Function", bound=Callable[..., Any])


class Extension(Generic[Arguments, Returned]):
    """A function that dispatches on the type of its first argument, such as a target.

    The implementations lie in `module`, beside the module of that type. It is imported at the
    first call, so a target imports neither its own figures nor Matplotlib.
    """

    def __init__(
        self, module: str, default: Callable[Concatenate[Any, Arguments], Returned]
    ) -> None:
        self.module = module
        self.dispatcher = singledispatch(default)

    def register(self, function: Function) -> Function:
        """Adds an implementation, for the annotated type of its first argument."""
        self.dispatcher.register(function)
        return function

    def __call__(self, owner: Any, *given: Arguments.args, **named: Arguments.kwargs) -> Returned:
        _import_beside(type(owner).__module__, self.module)
        return self.dispatcher(owner, *given, **named)


def extension(
    module: str,
) -> Callable[[Callable[Concatenate[Any, Arguments], Returned]], Extension[Arguments, Returned]]:
    """Declares an extension. The decorated function serves the types that register none."""
    return lambda default: Extension(module, default)


@cache
def _import_beside(neighbour: str, module: str) -> None:
    package = neighbour.rpartition(".")[0]
    if package.startswith("gpuinv.data.") and find_spec(f"{package}.{module}"):
        import_module(f"{package}.{module}")
