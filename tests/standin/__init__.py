"""A strict stand-in for CuPy. It compiles the real entry points for the host and runs their grid.

Unlike CuPy, it checks each argument's type, contiguity and device, and writes past a buffer.
"""

import ctypes
import hashlib
import os
import subprocess
import tempfile
import threading
from collections import Counter
from functools import cache
from pathlib import Path
from types import ModuleType, SimpleNamespace

import numpy as np

GUARD = 64
POISON = 0x7FA5A5A5
# How the stand-in behaves, and what it was asked. Tests set and read these.
state = SimpleNamespace()
_current = threading.local()
_compiling = threading.Lock()


def reset():
    vars(state).update(
        devices=1, largest=2**40, faulty=False, launches=Counter(), threads=[], uploads=0
    )


class CUDARuntimeError(RuntimeError):
    pass


class OutOfMemoryError(MemoryError):
    pass


class Device:
    mem_info = (2**33, 2**33)
    attributes = {"MultiProcessorCount": 48}

    def __init__(self, device=0):
        assert 0 <= device < state.devices
        self.id = device

    def __enter__(self):
        vars(_current).setdefault("stack", []).append(self.id)
        return self

    def __exit__(self, *_):
        _current.stack.pop()

    def synchronize(self):
        pass


def _device():
    return (vars(_current).get("stack") or [0])[-1]


class ndarray:
    def __init__(self, view, block, device):
        self._view, self._block, self._device = view, block, device

    dtype = property(lambda self: self._view.dtype)
    flags = property(lambda self: self._view.flags)
    size = property(lambda self: self._view.size)

    def __getitem__(self, key):
        assert isinstance(key, slice)
        return ndarray(self._view[key], self._block, self._device)

    def __array__(self, *_, **__):
        raise TypeError("a device array cannot be read on the host")


def empty(shape, dtype):
    size = int(np.prod(shape))
    assert np.dtype(dtype).itemsize == 4, "a GPU array must be float32 or int32"
    if 4 * size > state.largest:
        raise OutOfMemoryError
    block = np.full(size + 2 * GUARD, POISON, np.int32)
    return ndarray(block[GUARD : GUARD + size].view(dtype).reshape(shape), block, _device())


def asarray(a):
    state.uploads += 1
    array = empty(a.shape, a.dtype)
    array._view[...] = a
    return array


def asnumpy(a):
    assert a._device == _device()
    return -a._view if state.faulty else a._view.copy()


@cache
def _library(code, defines, name):
    prelude = Path(__file__).with_name("prelude.h").read_text()
    entry = f"""
        extern "C" const char* signature() {{ return letters({name}); }}
        extern "C" void launch(unsigned b, unsigned t, void** v) {{ run_grid({name}, b, t, v); }}
    """
    source = prelude + code + entry
    digest = hashlib.sha256((source + str(defines)).encode()).hexdigest()[:20]
    path = Path(tempfile.gettempdir(), f"gpuinv-standin-{os.getuid()}", f"{digest}.so")
    path.parent.mkdir(mode=0o700, exist_ok=True)
    if not path.exists():
        partial = path.with_suffix(f".{os.getpid()}")
        command = [
            "g++",
            "-std=c++17",
            "-O1",
            "-shared",
            "-fPIC",
            "-fvisibility-inlines-hidden",
            *defines,
            "-x",
            "c++",
            "-",
        ]
        subprocess.run([*command, "-o", partial], input=source, text=True, check=True)
        partial.replace(path)
    library = ctypes.CDLL(path)
    library.signature.restype = ctypes.c_char_p
    return library


class RawKernel:
    def __init__(self, library, name):
        self._library, self._name = library, name

    def __call__(self, grid, block, args):
        (blocks,), (threads,) = grid, block
        assert 0 < blocks < 2**31 and 0 < threads <= 1024
        letters, values = self._library.signature().decode(), []
        assert len(letters) == len(args)
        for number, (letter, value) in enumerate(zip(letters, args)):
            where = f"argument {number} of {self._name}"
            assert isinstance(value, ndarray if letter.isupper() else np.generic), where
            assert value.dtype == np.dtype(letter.lower()), where
            if letter.isupper():
                assert value.flags.c_contiguous and value._device == _device(), where
            values.append(np.array(value._view.ctypes.data if letter.isupper() else value))
        pointers = (ctypes.c_void_p * len(values))(*(value.ctypes.data for value in values))
        self._library.launch(ctypes.c_uint(blocks), ctypes.c_uint(threads), pointers)
        for value in args:
            if isinstance(value, ndarray):
                guards = np.append(value._block[:GUARD], value._block[-GUARD:])
                assert (guards == POISON).all(), f"{self._name} wrote outside a buffer"
        state.launches[_device()] += 1
        state.threads.append((self._name, int(args[1] - args[0])))


class RawModule:
    def __init__(self, *, code, options):
        self._code, self._defines = code, tuple(o for o in options if o.startswith("-D"))

    def get_function(self, name):
        with _compiling:
            return RawKernel(_library(self._code, self._defines, name), name)


def getDeviceCount():
    if not state.devices:
        raise CUDARuntimeError("cudaErrorNoDevice")
    return state.devices


def module():
    """What goes in sys.modules["cupy"]."""
    from importlib.machinery import ModuleSpec

    cupy = ModuleType("cupy")
    runtime = SimpleNamespace(
        getDeviceCount=getDeviceCount,
        CUDARuntimeError=CUDARuntimeError,
        driverGetVersion=lambda: 12080,
        getDeviceProperties=lambda device: {"name": b"stand-in"},
    )
    cuda = SimpleNamespace(
        Device=Device, runtime=runtime, memory=SimpleNamespace(OutOfMemoryError=OutOfMemoryError)
    )
    vars(cupy).update(
        __spec__=ModuleSpec("cupy", None), __version__="stand-in", cuda=cuda, ndarray=ndarray
    )
    vars(cupy).update(
        empty=empty, asarray=asarray, asnumpy=asnumpy, RawModule=RawModule, RawKernel=RawKernel
    )
    reset()
    return cupy
