"""CuPy's RawModule and its kernels, with the stand-in's checks of the arguments."""

import ctypes
import re
import threading
from collections import defaultdict
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from types import SimpleNamespace

import numpy as np

import standin
from standin.ptx.building import entry_of, library_of

WARP = 32
# The stand-in's letter for each type of argument, and the bits that PTX passes it in.
TYPES = {
    "float": ("f", 32),
    "int": ("i", 32),
    "long long": ("l", 64),
    "float*": ("F", 64),
    "int*": ("I", 64),
}
# What the macro KERNEL puts before a kernel's own arguments.
LAUNCH_TYPES = ["long long", "long long", "int"]
_compiling = threading.Lock()
_adding = threading.Lock()
# One for each `counting_warps` that is open.
_tallies = []


class Fault(AssertionError):
    """A thread did what a GPU would refuse, or answer with rubbish."""


@dataclass
class WarpCounts:
    # PTX instructions, counted once for a warp and once for each of its active threads.
    issued: int = 0
    executed: int = 0

    @property
    def efficiency(self):
        return self.executed / (WARP * self.issued)


@contextmanager
def counting_warps():
    """Gives the WarpCounts of the launches within it, by kernel."""
    tally = defaultdict(WarpCounts)
    _tallies.append(tally)
    try:
        yield tally
    finally:
        _tallies.pop()


class RawModule:
    def __init__(self, *, code, options):
        self._code = code
        self._options = tuple(options)

    def get_function(self, name):
        return Kernel(self._code, self._options, name)


class Kernel:
    num_regs = standin.RawKernel.num_regs

    def __init__(self, code, options, name):
        self._name = name
        self._library = partial(library_of, code, options, name)
        with _compiling:
            entry = entry_of(code, options, name)
        letters, bits = zip(*(TYPES[kind] for kind in _declared_types(code, name)))
        assert bits == tuple(entry.parameters.values()), f"the arguments of {name}"
        self._signature = "".join(letters).encode()

    def __call__(self, grid, block, args):
        views = [array._view for array in standin.reachable(self._name, args)]
        spans = [(view.ctypes.data, view.ctypes.data + view.nbytes) for view in views]
        library = SimpleNamespace(
            signature=lambda: self._signature, launch=partial(self._run, np.array(spans, np.uint64))
        )
        standin.RawKernel(library, self._name)(grid, block, args)

    def _run(self, spans, blocks, threads, pointers):
        with _compiling:
            library = self._library(bool(_tallies))
        counts = (ctypes.c_uint64 * 2)()
        fault = (ctypes.c_char_p * 2)()
        library.launch(blocks, threads, pointers, spans.ctypes, len(spans), counts, fault)
        problem, instruction = fault
        if problem:
            raise Fault(f"{problem.decode()} in {self._name}: {instruction.decode()}")
        issued, executed = counts
        with _adding:
            for tally in _tallies:
                tally[self._name].issued += issued
                tally[self._name].executed += executed


def _declared_types(code, name):
    """From the source, since PTX does not say what a pointer points to."""
    found = re.search(rf"(?:(^KERNEL)\({name},|__global__ void {name}\()([^)]*)\)", code, re.M)
    macro, arguments = found.groups()
    declarations = arguments.replace("const ", "").split(",")
    types = [" ".join(declaration.split()[:-1]) for declaration in declarations]
    return LAUNCH_TYPES + types if macro else types
