"""Compiles the kernels with NVRTC, which needs no driver, and reads what they would use."""

import ctypes
import re
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from gpuinv.kernels.build import source

from gpuinv.backends.cuda import BLOCK, compiler_options


@dataclass(frozen=True)
class Resources:
    registers: int
    spilled_bytes: int
    local_bytes: int

    def occupancy(self, resident_threads: int = 1536) -> float:
        """The share of a multiprocessor's threads that its 65,536 registers allow."""
        blocks = 65536 // (-(-self.registers // 8) * 8 * BLOCK)
        return min(blocks * BLOCK / resident_threads, 1)


@cache
def library() -> ctypes.CDLL | None:
    package = find_spec("nvidia")
    for root in (package and package.submodule_search_locations) or ():
        for path in Path(root).glob("*/lib/libnvrtc.so.*"):
            for builtins in path.parent.glob("libnvrtc-builtins.so.*"):
                ctypes.CDLL(str(builtins), ctypes.RTLD_GLOBAL)
            return ctypes.CDLL(str(path))
    return None


def compile_kernels(architecture: int, layers: int) -> tuple[str, dict[str, Resources]]:
    """The PTX, and the resources of each kernel."""
    nvrtc, program = library(), ctypes.c_void_p()
    assert nvrtc is not None
    nvrtc.nvrtcCreateProgram(ctypes.byref(program), source().encode(), b"kernels.cu", 0, None, None)
    # CuPy adds -ftz itself.
    options = [
        *compiler_options(layers),
        "-ftz=true",
        f"-arch=sm_{architecture}",
        "--ptxas-options=-v",
    ]
    status = nvrtc.nvrtcCompileProgram(
        program, len(options), (ctypes.c_char_p * len(options))(*map(str.encode, options))
    )

    def text(what: str) -> str:
        size = ctypes.c_size_t()
        getattr(nvrtc, f"nvrtcGet{what}Size")(program, ctypes.byref(size))
        buffer = ctypes.create_string_buffer(size.value)
        getattr(nvrtc, f"nvrtcGet{what}")(program, buffer)
        return buffer.value.decode()

    log = text("ProgramLog")
    if status:
        raise RuntimeError(log)
    pattern = (
        r"properties for (\w+).*?(\d+) bytes stack frame, (\d+) bytes spill "
        r"stores.*?Used (\d+) registers"
    )
    found = re.findall(pattern, log, re.DOTALL)
    return text("PTX"), {
        name: Resources(int(used), int(spilled), int(stack)) for name, stack, spilled, used in found
    }
